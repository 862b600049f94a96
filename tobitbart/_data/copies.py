"""Rows written out as many times as their frequency weights say."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.formula.expression import Expression
from tobitbart._data.tables.columns import Floats
from tobitbart._data.tables.frames import find_label

_MOST_ROWS = 1_000_000


def repeats(copies: Floats) -> NDArray[np.intp]:
    """The counts as integers. If they are too many to write out, fewer in the same proportions."""
    most = max(_MOST_ROWS, 2 * len(copies))
    return np.ceil(copies * min(most / max(copies.sum(), 1), 1)).astype(np.intp)


def written_out(frame: pd.DataFrame, copies: Floats) -> pd.DataFrame:
    return frame.iloc[np.repeat(np.arange(len(frame)), repeats(copies))]


def learn_from_copies(
    expressions: Iterable[Expression], frame: pd.DataFrame, copies: Floats | None
) -> None:
    """Let functions such as scale() and mean(), which remember their first rows, see them all."""
    for expression in expressions:
        if copies is not None and expression.columns and expression.may_remember:
            labels = [find_label(frame, name, "The formula") for name in expression.columns]
            expression.evaluate(written_out(frame[labels], copies))
