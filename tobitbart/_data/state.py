"""A dataset as JSON values and plain arrays.

The state is the call and its rows, and the encoding is learned from them again. The bounds and
a sample of x are kept to prove that it came out the same.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.dataset import BY_ROW, Dataset, encode
from tobitbart._data.formula.scope import Scope
from tobitbart._data.outcome.limits import read_source
from tobitbart._data.tables import codec
from tobitbart._data.tables.codec import Arrays, Spec
from tobitbart._data.tables.frames import read_frame
from tobitbart._data.tables.messages import listing
from tobitbart._options import check_count

_SAMPLE_ROWS = 256


class FunctionsError(ValueError):
    """The state is sound, but the caller's functions are absent or are not the same ones."""


def dataset_state(dataset: Dataset) -> tuple[Spec, Arrays]:
    encoding = dataset.encoding
    arrays: Arrays = {"data/lo": dataset.lo, "data/hi": dataset.hi, "data/x": _sample(dataset)}
    spec: Spec = {
        "formula": encoding.formula,
        "sides": encoding.parsed.sides,
        "functions": list(encoding.functions),
        "constants": {name: codec.store_cell(v) for name, v in encoding.constants.items()},
        "treatment": None if encoding.treatment is None else str(encoding.treatment.column),
        "reserved": list(encoding.reserved),
        "n_dropped": dataset.n_dropped,
        "frame": codec.store_frame(dataset.frame, arrays),
    }
    for argument, source in encoding.sources.items():
        is_array = isinstance(source, pd.Series)
        spec[argument] = codec.store_column(source, arrays) if is_array else source
    return spec, arrays


def dataset_from_state(
    spec: Spec, arrays: Arrays, functions: Mapping[str, Callable[..., Any]] | None = None
) -> Dataset:
    functions = functions or {}
    if absent := [name for name in spec["functions"] if name not in functions]:
        raise FunctionsError(
            f"The saved formula calls {listing(absent)}, and a file cannot hold code. Pass each "
            f"function by its name in the formula: load(path, functions={{{absent[0]!r}: ...}})."
        )
    namespace = {name: codec.restore_cell(value) for name, value in spec["constants"].items()}
    namespace |= {name: functions[name] for name in spec["functions"]}

    arrays = dict(arrays)
    lo, hi, sample = (arrays.pop(f"data/{name}") for name in ("lo", "hi", "x"))
    frame = read_frame(codec.restore_frame(spec["frame"], arrays, len(lo)))
    sources = {}
    for argument in BY_ROW:
        given = spec.get(argument)
        if isinstance(given, dict):
            given = codec.restore_column(given, arrays).set_axis(frame.index)
        sources[argument] = read_source(argument, given, frame)
    if arrays:
        raise ValueError(f"nothing uses the arrays {listing(list(arrays))}")

    n_dropped = check_count("n_dropped", spec["n_dropped"], 0, 2**31)
    scope, reserved = Scope(namespace, restricted=True), tuple(spec["reserved"])
    try:
        dataset = encode(
            spec["formula"],
            spec.get("sides", {}),
            frame,
            sources,
            reserved,
            spec["treatment"],
            scope,
            n_dropped,
        )
        for stored, found in ((lo, dataset.lo), (hi, dataset.hi), (sample, _sample(dataset))):
            noise = 1e-6 if found.dtype == np.float32 else 1e-12
            if stored.shape != found.shape or not np.allclose(stored, found, noise, noise, True):
                raise ValueError("the formula and data do not give the values that were fitted")
    except ValueError as error:
        if not scope.functions:
            raise
        raise FunctionsError(
            f"With functions= as given, {error}. Check that {listing(list(scope.functions))} "
            "is the same function as in the fit."
        ) from error
    return dataset


def _sample(dataset: Dataset) -> np.ndarray:
    return dataset.x[:, :: -(-len(dataset.frame) // _SAMPLE_ROWS)]
