"""From predictors and an outcome given apart, as R and scikit-learn give them, to a formula."""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from scipy import sparse

from tobitbart._data.tables.frames import read_frame, read_vector


def is_frame(values: Any) -> bool:
    if isinstance(values, Mapping):
        return not sparse.issparse(values)  # one of SciPy's formats is a dict
    return nw.dependencies.is_into_dataframe(values)


def as_frame(name: str, values: Any) -> pd.DataFrame:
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
    return frame.set_axis([f"x{j + 1}" for j in range(frame.shape[1])], axis=1)


def with_outcome(predictors: pd.DataFrame, y: Any) -> tuple[str, pd.DataFrame]:
    """A formula on every column, and a copy of the table with the outcome under a free name."""
    name = "y"
    while name in predictors.columns:
        name += "_"
    return f"{name} ~ .", predictors.assign(**{name: y})
