"""A yes-or-no outcome, as bounds on the side of zero that y* is on."""

import numpy as np
import pandas as pd

from tobitbart._data.formula.left import LeftSide
from tobitbart._data.outcome.bounds import Bounds
from tobitbart._data.outcome.flags import read_truth
from tobitbart._data.outcome.ranges import Conventions
from tobitbart._data.tables.columns import Floats, distinct
from tobitbart._data.tables.messages import cells
from tobitbart._data.tables.notation import read_cell


def read_binary(left: LeftSide, frame: pd.DataFrame) -> Bounds:
    if len(left.ends) > 1 or left.transform.kind != "identity":
        raise ValueError(
            f"With binary=True the left side is one column of 0 and 1, or a comparison such as "
            f"I(y > 0), and not {left.text}."
        )
    column, *others = left.ends[0].evaluate(frame)
    codes, values = distinct(column)
    truths = [read_truth(value) for value in values]
    odd = [t is None and not read_cell(v).is_blank for t, v in zip(truths, values, strict=True)]
    if others or any(odd):
        raise ValueError(
            f"With binary=True, {left.text} must be 0/1, True/False or yes/no, but has "
            f"{cells(column, np.array([*odd, False])[codes] | bool(others))}. Recode it, or write "
            f"a comparison, as in I({left.text} > 0) ~ x."
        )
    side = np.array([*(np.nan if truth is None else truth - 0.5 for truth in truths), np.nan])[
        codes
    ]
    return Bounds(np.minimum(side * np.inf, 0), np.maximum(side * np.inf, 0), (), Conventions())


def check_both_answers(outcome: str, lo: Floats) -> None:
    if np.ptp(np.isinf(lo) * 1) == 0:
        raise ValueError(
            f"With binary=True, {outcome!r} needs both 0 and 1, but is {int(lo[0] == 0)} in all "
            f"{len(lo):,} of the rows in which it is seen, so there is nothing to fit."
        )
