"""The user's own predictor columns: finding them, and the values to try them at."""

from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._model.fit import Fit


def find_column(argument: str, name: Any, columns: Collection) -> Any:
    """The label that ``name`` stands for, or an error that suggests one."""
    spelled = {str(column): column for column in columns}
    if str(name) in spelled:
        return spelled[str(name)]
    near = get_close_matches(str(name), spelled, n=1)
    listed = ", ".join(map(repr, list(spelled)[:20])) + (", ..." if len(spelled) > 20 else "")
    remedy = f"Did you mean {near[0]!r}?" if near else f"Use one of {listed}."
    raise ValueError(f"{argument}={name!r} is not among the columns available. {remedy}")


def find_predictor(fit: Fit, name: Any) -> Any:
    """A predictor's raw column, from its own name or that of a term such as ``log(x)``."""
    encoding = fit.data.encoding
    for variable in encoding.variables:
        if variable.name == str(name) and len(variable.columns) == 1:
            return variable.columns[0]
    return find_column("variable", name, encoding.columns)


def categories(fit: Fit, column: Any) -> list | None:
    """The column's training levels, or None if it is a number, a date or a duration."""
    levels = fit.data.encoding.levels(column)
    if levels is not None:
        return list(levels)
    values = ordered_values(fit, column)
    if values.dtype.kind in "iufmM":
        return None
    return list(values.unique())  # text that the formula only compares, as in I(g == "a")


def ordered_values(fit: Fit, column: Any) -> pd.Series:
    """The column's finite training values, sorted."""
    values = fit.data.frame[column].dropna().infer_objects()
    if values.dtype.kind == "f":
        values = values[np.isfinite(values.to_numpy(dtype=np.float64))]
    return values.sort_values(ignore_index=True)
