"""The user's own predictor columns: finding them, and the values to try them at."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data import Dataset
from tobitbart._data.tables.columns import as_floats, kind_of
from tobitbart._data.tables.frames import find_label
from tobitbart._data.tables.messages import listing


def find_predictor(data: Dataset, name: Any) -> Any:
    """A predictor's raw column, from its own name or that of a term such as ``log(x)``."""
    if not isinstance(name, Hashable):
        raise TypeError(f"variable must be a column's name, or a list of names, not {name!r}.")
    encoding = data.encoding
    for variable in encoding.variables:
        if variable.name == str(name) and len(variable.columns) == 1:
            return variable.columns[0]
    column = find_label(data.frame, name, "variable=")
    if column not in encoding.columns:
        raise ValueError(
            f"variable={name!r} is not a predictor of this fit. "
            f"Use one of {listing(encoding.columns)}."
        )
    return column


def categories(data: Dataset, column: Any) -> list | None:
    """The column's training levels, or None if it is a number, a date or a duration."""
    levels = data.encoding.levels(column)
    return None if levels is None else list(levels)


def ordered_values(data: Dataset, column: Any) -> pd.Series:
    """The finite training values of a number, a date or a duration, sorted."""
    values = data.frame[column].dropna().infer_objects()
    numbers = as_floats(values, kind_of(values))
    order = np.argsort(numbers, kind="stable")
    return values.iloc[order[np.isfinite(numbers[order])]].reset_index(drop=True)
