"""R's spellings of names and numbers, and its matrices and vectors."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

import numpy as np
import pandas as pd

from tobitbart._data.weights import read_weights
from tobitbart._front.matrices import as_frame, is_frame
from tobitbart._front.rstyle.arguments import is_default
from tobitbart._front.rstyle.result import RStyleResult

_P = ParamSpec("_P")


def dotted(function: Callable[_P, RStyleResult]) -> Callable[_P, RStyleResult]:
    """Let ``n.iter`` stand for ``n_iter``, and 1e3 for 1000, as they do in R."""

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> RStyleResult:
        named: dict[str, Any] = {}
        for spelling, value in kwargs.items():
            name = spelling.replace(".", "_")
            if name in named:
                raise TypeError(f"{name} was given twice, with a dot and with an underscore.")
            named[name] = _whole(value)
        return function(*map(_whole, args), **named)  # type: ignore[arg-type]

    return call


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def read_predictors(letter: str, given: Any, given_test: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """x_train and x_test, or w_train and w_test, with the same labels."""
    name, test_name = f"{letter}_train", f"{letter}_test"
    train = as_frame(name, given, letter)
    test = train[:0] if given_test is None else as_frame(test_name, given_test)
    if not len(test):
        return train, train[:0]
    if is_frame(given) and is_frame(given_test):
        if absent := [label for label in train if label not in test]:
            raise ValueError(
                f"{test_name} lacks {name}'s columns {absent}; give both the same ones."
            )
        return train, test
    if np.ndim(given_test) == 1 and train.shape[1] > 1:
        test = test.T.infer_objects()  # one row, as x[0] gives it
    if test.shape[1] != train.shape[1]:
        raise ValueError(
            f"{test_name} has {test.shape[1]} columns and {name} has {train.shape[1]}; "
            "give both the same ones."
        )
    return train, test.set_axis(train.columns, axis=1)


def read_numbers(
    name: str, given: Any, n_rows: int, remedy: str, *, blanks: bool = False
) -> np.ndarray:
    """One number for each training row, by position. With `blanks`, a missing one is NaN."""
    frame = as_frame(name, given)
    if frame.shape != (n_rows, 1):
        raise ValueError(
            f"{name} must hold one value for each of x_train's {n_rows} rows, "
            f"not {np.shape(given)}."
        )
    column = frame.iloc[:, 0]
    values = pd.to_numeric(column, errors="coerce")
    if len(bad := np.flatnonzero(values.isna() & (column.notna() | (not blanks)))):
        raise ValueError(
            f"{name} must be numbers, but position {bad[0]} holds {column.iat[bad[0]]!r}. {remedy}"
        )
    return values.to_numpy(float, na_value=np.nan) if blanks else values.to_numpy()


def read_precisions(given: Any, n_rows: int) -> np.ndarray | None:
    if is_default(given, None):
        return None
    values = read_numbers("SB_weights", given, n_rows, "Give 0 to a row that should not count.")
    return read_weights(pd.Series(values), "SB_weights")
