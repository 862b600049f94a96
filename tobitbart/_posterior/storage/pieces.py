"""Kept draws as JSON values and named arrays. A new part of a model needs nothing here."""

from dataclasses import fields
from typing import Any

import numpy as np

from tobitbart._model.kept import Kept
from tobitbart._posterior.storage.archive import Arrays


def store_piece(value: Any, path: str, arrays: Arrays) -> Any:
    """Arrays go into ``arrays``, and the rest is returned."""
    if isinstance(value, np.ndarray):
        arrays[path] = value
        return {"array": path}
    if isinstance(value, tuple):
        return [store_piece(item, f"{path}/{k}", arrays) for k, item in enumerate(value)]
    if isinstance(value, dict):  # keys may hold a column's name, which no path should
        items = store_piece(tuple(value.values()), path, arrays)
        return {"names": list(value), "values": items}
    if isinstance(value, Kept):
        names = [field.name for field in fields(value)]  # type: ignore[arg-type]
        stored = {
            name: store_piece(getattr(value, name), f"{path}/{name}", arrays) for name in names
        }
        return {"kind": type(value).__name__, "fields": stored}
    return value.item() if isinstance(value, np.generic) else value


def restore_piece(spec: Any, arrays: Arrays) -> Any:
    """Takes the arrays that it uses out of ``arrays``. The result has yet to be checked."""
    if isinstance(spec, list):
        return tuple(restore_piece(item, arrays) for item in spec)
    if not isinstance(spec, dict):
        return spec
    if "array" in spec:
        return arrays.pop(spec["array"])
    if "names" in spec:
        return dict(zip(spec["names"], restore_piece(spec["values"], arrays), strict=True))
    values = {name: restore_piece(item, arrays) for name, item in spec["fields"].items()}
    return Kept.KINDS[spec["kind"]](**values)
