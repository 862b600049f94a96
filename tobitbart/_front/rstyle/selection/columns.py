"""The two equations' predictors as one table, in which a column that they share appears once."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._front.matrices import free_name, spelling
from tobitbart._front.rstyle.inputs import read_predictors


@dataclass(frozen=True)
class Columns:
    train: pd.DataFrame
    x: list[Any]  # each equation's labels, in the order given
    w: list[Any]
    # A shared column may differ between x_test and w_test, so each equation has its own table.
    x_test: pd.DataFrame
    w_test: pd.DataFrame

    @classmethod
    def of(cls, x_train: Any, x_test: Any, w_train: Any, w_test: Any) -> "Columns":
        x, new_x = read_predictors("x", x_train, x_test)
        w, new_w = read_predictors("w", w_train, w_test)
        for part, first, second in (("train", x, w), ("test", new_x, new_w)):
            if len(first) != len(second):
                raise ValueError(
                    f"x_{part} has {len(first)} rows and w_{part} has {len(second)}. Both need "
                    "every row, selected or not, in the same order."
                )
        for name, frame in (("x_train", x), ("w_train", w)):
            if not frame.shape[1]:
                raise ValueError(f"{name} has no columns; give it at least one predictor.")
        new_x, new_w = new_x[x.columns], new_w[w.columns]
        taken = {str(label) for label in x}
        x_labels = [label if spelling(label) else _fresh(label, taken) for label in x]
        x, new_x = (frame.set_axis(x_labels, axis=1) for frame in (x, new_x))
        w_labels = _shared_or_fresh(x, w, taken)
        w, new_w = (frame.set_axis(w_labels, axis=1) for frame in (w, new_w))
        return cls(_joined(x, w), x_labels, w_labels, _joined(new_x, new_w), _joined(new_w, new_x))


def _shared_or_fresh(x: pd.DataFrame, w: pd.DataFrame, taken: set[str]) -> list[Any]:
    """For each of w's columns, the label of its twin in x, or one that x does not use."""
    twins = defaultdict(list)
    for label, column in x.items():
        twins[_contents(column)].append(label)
    labels = []
    for label, column in w.items():
        if alike := twins[_contents(column)]:
            labels.append(alike.pop(alike.index(label) if label in alike else 0))
        else:
            labels.append(_fresh(label, taken))
    return labels


def _contents(column: pd.Series) -> bytes:
    if column.dtype.kind in "biuf":  # a matrix turns whole numbers into floats
        column = pd.Series(column.to_numpy(float, na_value=np.nan))
    return pd.util.hash_pandas_object(column, index=False).to_numpy().tobytes()


def _fresh(label: Any, taken: set[str]) -> Any:
    if str(label) in taken or not spelling(label):
        label = free_name(str(label).replace("`", "'"), taken)
    taken.add(str(label))
    return label


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Side by side, by position. The first's column stands for one that both have."""
    rest = second.loc[:, ~second.columns.isin(first.columns)]
    parts = [frame.reset_index(drop=True) for frame in (first, rest)]
    return pd.concat(parts, axis=1).set_axis(first.index)
