"""What every part of the state needs: named arrays, checks, and the caller's functions."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.outcome.limits import Source
from tobitbart._data.tables import codec
from tobitbart._data.tables.codec import Arrays, Spec
from tobitbart._data.tables.messages import listing

Functions = Mapping[str, Callable[..., Any]]


class FunctionsError(ValueError):
    """The state is sound, but the caller's functions are absent or are not the same ones."""


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def typed(value: Any, *types: type) -> Any:
    require(type(value) in types, f"it has {value!r:.40} in place of a {types[0].__name__}")
    return value


def take(arrays: Arrays, name: str, dtype: Any, *shape: int) -> NDArray[Any]:
    """Remove an array, so that none is used twice, and check what it holds."""
    array = arrays.pop(name)
    require(
        array.dtype == dtype and array.shape == shape,
        f"{name} is not a {np.dtype(dtype)} array of shape {shape}",
    )
    return array


def require_used_up(arrays: Arrays) -> None:
    require(not arrays, f"nothing uses the arrays {listing(list(arrays))}")


def restore_source(stored: Any, arrays: Arrays, index: pd.Index) -> Source:
    if isinstance(stored, dict):
        return codec.restore_column(stored, arrays).set_axis(index)
    return typed(stored, float, str, type(None))


def pick_functions(spec: Spec, functions: Functions | None) -> dict[str, Callable[..., Any]]:
    functions = functions or {}
    if absent := [name for name in spec["functions"] if name not in functions]:
        raise FunctionsError(
            f"The saved formula calls {listing(absent)}, and a file cannot hold code. Pass each "
            f"function by its name in the formula: load(path, functions={{{absent[0]!r}: ...}})."
        )
    return {name: functions[name] for name in spec["functions"]}


@contextmanager
def blaming(functions: Functions) -> Iterator[None]:
    """If the caller gave functions, they are the likeliest cause of values that differ."""
    try:
        yield
    except ValueError as error:
        if not functions:
            raise
        raise FunctionsError(
            f"With functions= as given, {error}. Check that {listing(list(functions))} "
            "is the same function as in the fit."
        ) from error


def require_fitted(stored: NDArray[Any], found: NDArray[Any]) -> None:
    noise = 1e-6 if found.dtype == np.float32 else 1e-12
    require(
        stored.shape == found.shape and np.allclose(stored, found, noise, noise, equal_nan=True),
        "the formula and data do not give the values that were fitted",
    )
