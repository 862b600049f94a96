"""Reading the values that a formula's functions are given."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.outcome.cells import read_numbers
from tobitbart._data.tables.columns import TIMES, as_floats, kind_of
from tobitbart._options import check_count

State = dict[str, Any]  # what a call learned from the training rows; empty until then


def numbers(value: Any) -> Any:
    """A column or a constant as floats."""
    if not isinstance(value, pd.Series):
        return np.asarray(value, dtype=np.float64)
    kind = kind_of(value)
    return as_floats(value, kind) if kind in TIMES else read_numbers(value, f"{value.name!r}")


def items(value: Any) -> list[Any]:
    """A constant or a vector as a flat list, as R's c() makes it."""
    if isinstance(value, list | pd.Series):
        return [item for part in value for item in items(part)]
    return [value]


def plain(values: Any) -> list[Any]:
    """Levels as values that a file can hold. `match_levels` finds the others by their text."""
    return [value if isinstance(value, int | float | str) else str(value) for value in values]


def flag(name: str, value: Any) -> bool:
    if np.ndim(value) or value not in (0, 1):
        raise ValueError(f"{name} must be TRUE or FALSE")
    return bool(value)


def count(name: str, value: Any, low: int, high: int) -> int:
    """Arithmetic gives floats, so 2.0 is a whole number here, as in R."""
    if np.ndim(value):
        raise ValueError(f"{name} must be one whole number")
    whole = isinstance(value, float) and value.is_integer()
    return check_count(name, int(value) if whole else value, low, high)
