"""Columns that say which rows are censored."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.outcome.cells import Readings
from tobitbart._data.outcome.limits import FLAGS, Source, describe, source_column
from tobitbart._data.tables.columns import Mask, distinct
from tobitbart._data.tables.messages import cells, rows
from tobitbart._data.tables.notation import (
    EITHER,
    LEFT,
    MEASURED,
    RIGHT,
    UNREADABLE,
    read_cell,
    read_mark,
    tidy,
)

_TRUTHS = dict.fromkeys(("true", "t", "yes", "y"), True)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n"), False)
_CODES = {1: LEFT, 0: MEASURED, -1: RIGHT}  # CENS, as Monolix and NONMEM have it


def read_truth(value: Any) -> bool | None:
    if isinstance(value, str) and (text := tidy(value)) in _TRUTHS:
        return _TRUTHS[text]
    number, side, _ = read_cell(value)
    return bool(number) if side == MEASURED and number in (0, 1) else None


def read_flags(
    sources: dict[str, Source], frame: pd.DataFrame, outcome: Readings, notes: list[str] | None
) -> dict[int, Mask]:
    """The rows flagged on each side. `notes` gathers warnings, and is None for new rows."""
    columns = {
        argument: source_column(argument, source, frame)
        for argument in FLAGS
        if isinstance(source := sources[argument], str | pd.Series)
    }
    two_sided = len(columns) == 2
    # With no -1 in training, a 1 could as well mean "at one limit or the other".
    coded = two_sided and columns[FLAGS[0]].equals(columns[FLAGS[1]])
    if coded and notes is not None:
        coded = any(read_cell(value).number == -1 for value in distinct(columns[FLAGS[0]])[1])
    flagged = {side: np.zeros(len(frame), dtype=bool) for side in (LEFT, RIGHT)}
    for argument, column in columns.items():
        side, name = LEFT if argument == FLAGS[0] else RIGHT, describe(argument, sources[argument])
        codes, values = distinct(column)
        marks = [_read_flag(value, side, coded) for value in values]
        if {"d", "n"} <= {tidy(str(value)) for value in values}:  # this N is no "no"
            marks = [UNREADABLE] * len(marks)
        found = np.array([*marks, MEASURED])[codes]
        if (wrong := (found == UNREADABLE) | ((found == -side) & (not two_sided))).any():
            raise ValueError(
                f"{name} has codes that are neither true nor false: {cells(column, wrong)}. Use "
                f"True/False, 1/0, 'yes'/'no' or '{'<' if side == LEFT else '>'}'/blank, or pass a "
                "comparison such as data['code'] == 'K'. A column that marks both sides, as with "
                "1/0/-1 or '<'/'='/'>', goes in both left_censored= and right_censored=."
            )
        flagged[side] = found == side
        # Beside a plain "no" a blank is unknown, but beside qualifiers such as J it is the usual.
        spelled = any(read_truth(v) is False or v in ("=", "==") for v in values)
        unsaid = (codes < 0) & spelled & (outcome.side == MEASURED) & ~np.isnan(outcome.number)
        if notes is not None and unsaid.any():
            notes.append(
                f"{name} is missing in {rows(frame.index, unsaid)}, taken as not censored. "
                "Fill in the flag, or drop those rows."
            )
    if coded and notes is not None:
        _check_codes(describe(FLAGS[0], sources[FLAGS[0]]), flagged, outcome, notes)
    return flagged


def _read_flag(value: Any, side: int, coded: bool) -> int:
    """The side on which a flag's cell says that its row is censored."""
    cell = read_cell(value)
    if coded and cell.side == MEASURED and cell.number in _CODES:
        return _CODES[int(cell.number)]
    if (truth := read_truth(value)) is not None:
        return side if truth else MEASURED
    if not isinstance(value, str):
        return UNREADABLE
    if (mark := read_mark(value)) == EITHER or tidy(value) in ("censored", "cens"):
        return side
    return MEASURED if cell.is_blank else mark


def _check_codes(name: str, flagged: dict[int, Mask], outcome: Readings, notes: list[str]) -> None:
    """brms gives 1 and -1 the opposite meanings, which shows in the values."""
    known = ~np.isnan(outcome.number)
    left, right = (outcome.number[flagged[side] & known] for side in (LEFT, RIGHT))
    measured = outcome.number[known & ~flagged[LEFT] & ~flagged[RIGHT]]
    lower = left if len(left) else measured
    if len(lower) and len(right) and np.median(lower) > np.median(right):
        problem = (
            f"In {name}, 1 is read as left-censored and -1 as right-censored, as in Monolix, but "
            "the rows coded -1 have the lower values. Say which is which: for brms's codes, pass "
            "left_censored=data[column] == -1 and right_censored=data[column] == 1."
        )
        if len(left):
            raise ValueError(problem)
        notes.append(problem)
