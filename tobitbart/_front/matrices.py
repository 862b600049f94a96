"""From predictors and an outcome given apart, as R and scikit-learn give them, to a formula."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from scipy import sparse

from tobitbart._data.tables.frames import read_frame, read_vector


def is_frame(values: Any) -> bool:
    if isinstance(values, Mapping):
        return not sparse.issparse(values)  # one of SciPy's formats is a dict
    arrow = nw.dependencies.get_pyarrow()
    is_batch = arrow is not None and isinstance(values, arrow.RecordBatch)
    return is_batch or nw.dependencies.is_into_dataframe(values)


def as_frame(name: str, values: Any, prefix: str = "x") -> pd.DataFrame:
    """A table as it is, or a vector or matrix with columns x1, x2, ..."""
    if is_frame(values):
        return read_frame(values, name)
    if sparse.issparse(values):
        raise TypeError(f"{name} is sparse; pass {name}.toarray().")
    try:
        frame = pd.DataFrame(read_vector(values)).infer_objects()
    except (TypeError, ValueError) as error:
        shape = f" of shape {values.shape}" if isinstance(values, np.ndarray) else ""
        raise TypeError(
            f"{name} must be a vector, a matrix or a data frame, "
            f"not {type(values).__name__}{shape}."
        ) from error
    return frame.set_axis([f"{prefix}{j + 1}" for j in range(frame.shape[1])], axis=1)


def with_outcome(
    predictors: pd.DataFrame, y: Any, columns: Iterable[Any] | None = None
) -> tuple[str, pd.DataFrame]:
    """A formula, and a copy of the table with the outcome under a free name.

    The predictors are exactly ``columns``, in order. Without them they are ".", which leaves out
    limits, flags and columns that restate the censoring.
    """
    name = free_name("y", predictors.columns)
    right = "." if columns is None else summed(columns)
    return f"{name} ~ {right}", predictors.assign(**{name: y})


def free_name(name: str, taken: Collection[Any]) -> str:
    while name in taken:
        name += "_"
    return name


def summed(labels: Iterable[Any]) -> str:
    """A right side that names these columns. A leading "." brings in any that has no spelling."""
    names = [spelling(label) for label in labels]
    return " + ".join(["."] * (None in names or not names) + [name for name in names if name])


def spelling(label: Any) -> str | None:
    """A column's label as a formula reads it, unless it holds every kind of quote."""
    text = str(label)
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.]*", text):
        return text
    marks = "`" if "\\" in text else "`\"'"
    return next((f"{mark}{text}{mark}" for mark in marks if mark not in text), None)
