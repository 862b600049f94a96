"""Outcomes that exist only on selected rows."""

import numpy as np
import pandas as pd

from tobitbart._data.formula.expression import Expression
from tobitbart._data.formula.parse import Formula
from tobitbart._data.outcome.binary import read_binary
from tobitbart._data.outcome.bounds import Bounds, read_bounds
from tobitbart._data.outcome.flags import read_truth
from tobitbart._data.outcome.limits import Source, on_rows
from tobitbart._data.outcome.ranges import Conventions
from tobitbart._data.tables.columns import Floats, Mask, distinct
from tobitbart._data.tables.frames import optional_column
from tobitbart._data.tables.messages import cells, rows


def read_outcome(
    parsed: Formula,
    sources: dict[str, Source],
    frame: pd.DataFrame,
    learned: Conventions | None = None,
    *,
    copies: Floats | None = None,
) -> Bounds:
    """The bounds of every row. An unselected row's are open at both ends, whatever it holds."""

    def read(sources: dict[str, Source], frame: pd.DataFrame, copies: Floats | None) -> Bounds:
        if parsed.binary:
            return read_binary(parsed.left, frame)
        hurdle = "hurdle" in parsed.sides
        return read_bounds(
            parsed.left, sources, frame, hurdle=hurdle, learned=learned, copies=copies
        )

    if parsed.flag is None:
        return read(sources, frame, copies=copies)
    selected = read_selected(parsed.flag, frame)
    lo, hi = np.full(len(frame), -np.inf), np.full(len(frame), np.inf)
    notes: tuple[str, ...] = ()
    conventions = learned or Conventions()
    if selected.any():
        copies = None if copies is None else copies[selected]
        found = read(on_rows(sources, selected), frame[selected], copies=copies)
        conventions = found.conventions
        lo[selected], hi[selected], notes = found.lo, found.hi, found.notes
    # A flag such as I(y > 0) says that the other rows do hold something.
    derived = set(parsed.left.columns) & set(parsed.flag.columns)
    if not derived and (ignored := ~selected & _has_outcome(parsed, frame)).any():
        notes += (
            f"The outcome {parsed.left.label!r} is ignored in {rows(frame.index, ignored)}, where "
            f"{parsed.flag.text} says that the row is not selected. If those values are real, "
            "correct the flag; if they are fillers, blank them.",
        )
    return Bounds(lo, hi, notes, conventions)


def read_selected(flag: Expression, frame: pd.DataFrame) -> Mask:
    column, *others = flag.evaluate(frame)
    what = f"The selection flag {flag.text}"
    codes, values = distinct(column)
    truths = [read_truth(value) for value in values]
    if others or None in truths:
        wrong = np.array([*(truth is None or bool(others) for truth in truths), False])[codes]
        raise ValueError(
            f"{what} must be 0/1, True/False or yes/no, but has {cells(column, wrong)}. "
            "Write a comparison, as in selection='I(hours > 0) ~ a + b'."
        )
    if (missing := codes < 0).any():
        raise ValueError(
            f"{what} is missing in {rows(frame.index, missing)}. Fill it in, or drop those rows."
        )
    return np.array(truths, dtype=bool)[codes]


def known_unselected(flag: Expression | None, frame: pd.DataFrame) -> Mask:
    """The rows that say that they are not selected. New rows need not say."""
    if flag is None or any(optional_column(frame, label) is None for label in flag.columns):
        return np.zeros(len(frame), dtype=bool)
    codes, values = distinct(flag.evaluate(frame)[0])
    return np.array([*(read_truth(value) is False for value in values), False])[codes]


def check_selected(flag: Expression, selected: Mask) -> None:
    if not selected.any():
        raise ValueError(
            f"The selection flag {flag.text} selects no row that has an outcome, so there is "
            "nothing to fit. It must be true where the outcome is seen."
        )
    if selected.all():
        raise ValueError(
            f"The selection flag {flag.text} selects every row, so selection cannot be modelled. "
            "Keep the rows that have no outcome in the data, or leave out selection=."
        )


def _has_outcome(parsed: Formula, frame: pd.DataFrame) -> Mask:
    def filled(label: object) -> Mask:
        column = optional_column(frame, label)
        return np.zeros(len(frame), dtype=bool) if column is None else distinct(column)[0] >= 0

    ends = [np.all([*map(filled, end.columns)], axis=0) for end in parsed.left.ends if end.columns]
    return np.any(ends, axis=0)
