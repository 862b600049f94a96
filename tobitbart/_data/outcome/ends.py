"""The values of a formula's left side, with censored cells carried through any arithmetic."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from tobitbart._data.formula.expression import Column, Expression
from tobitbart._data.outcome.cells import Readings, read_readings
from tobitbart._data.tables.frames import find_label, get_column
from tobitbart._data.tables.messages import cells, rows
from tobitbart._data.tables.notation import BETWEEN, LEFT, RIGHT

# How far beyond a limit an expression is tried, as shares of the limit.
_PROBES = ((1e-6, 1e-6), (0.5, 1.0), (0.99, 100.0))


def read_end(end: Expression, frame: pd.DataFrame, what: str, banded: bool | None) -> Readings:
    """`banded` is as in `read_readings`."""
    if isinstance(end.root, Column):
        column = get_column(frame, end.root.label, "The outcome")
    elif not end.columns:
        column = pd.Series([end.constant()] * len(frame), frame.index)
    else:
        try:
            column = _evaluate(end, frame)
        except ValueError:
            if len(censored := _censored_columns(end, frame, banded)) != 1:
                raise
            return _carry(end, frame, *censored.popitem())
    return read_readings(column, what, is_outcome=True, banded=banded)


def _evaluate(end: Expression, frame: pd.DataFrame) -> pd.Series:
    column, *others = end.evaluate(frame)
    if others:
        raise ValueError(f"The left side {end.text} gives several columns; there is one outcome.")
    if (undefined := end.undefined(column, frame)).any():
        raise ValueError(
            f"The outcome {end.text} is undefined in {rows(frame.index, undefined)}. Correct "
            "those rows, or use a plain transform such as log(y) with below=."
        )
    return column


def _censored_columns(
    end: Expression, frame: pd.DataFrame, banded: bool | None
) -> dict[Hashable, Readings]:
    """A lone column must be readable. Among several, an unreadable one may be a factor."""
    found, labels = {}, [find_label(frame, name, "The outcome") for name in end.columns]
    for label in labels:
        with suppress(*(ValueError, TypeError) * (len(labels) > 1)):
            readings = read_readings(
                frame[label], f"The outcome {label!r}", is_outcome=True, banded=banded
            )
            if readings.side.any() or readings.until is not None:
                found[label] = readings
    return found


def _carry(end: Expression, frame: pd.DataFrame, label: Hashable, given: Readings) -> Readings:
    """Evaluate at each cell's number, and see which way the result moves beyond it."""
    frame = frame.copy(deep=False)

    def put(values: np.ndarray) -> pd.DataFrame:
        frame[label] = values
        return frame

    number = _evaluate(end, put(given.number)).to_numpy(dtype=np.float64, na_value=np.nan)
    censored = np.isin(given.side, (LEFT, RIGHT))
    known = given.number[np.isfinite(given.number)]
    start = np.where(np.isnan(given.number), np.median(known) if len(known) else 1.0, given.number)
    step = given.side * censored * np.where(start == 0, 1.0, np.abs(start))
    tried = [start, *(start + step * np.where(step < 0, down, up) for down, up in _PROBES)]
    with np.errstate(invalid="ignore"):
        results = [end.evaluate(put(at))[0].to_numpy(np.float64, na_value=np.nan) for at in tried]
        moves = np.sign(np.diff(results, axis=0))
    until = None
    if given.until is not None:
        middle, until = (
            _evaluate(end, put(at)).to_numpy(dtype=np.float64, na_value=np.nan)
            for at in (given.number / 2 + given.until / 2, given.until)
        )
        with np.errstate(invalid="ignore"):
            turns = (given.side == BETWEEN) & (
                np.sign(middle - number) * np.sign(until - middle) < 0
            )
        if turns.any():
            raise ValueError(
                f"{end.text} neither rises nor falls steadily within {cells(given.column, turns)}, "
                "so those cells give it no bounds. Use the column alone, or inside log() or sqrt()."
            )
        number, until = np.fmin(number, until), np.maximum(number, until)
    censored &= ~np.isnan(results[0])  # or another of its columns is missing, and so is the row
    steady = (np.abs(moves[0]) == 1) & ~(moves == -moves[0]).any(axis=0)
    if (unsteady := censored & ~steady).any():
        raise ValueError(
            f"{end.text} neither rises nor falls steadily beyond {cells(given.column, unsteady)}, "
            "so those cells give it no bound. Use the column alone, or inside log() or sqrt()."
        )
    side = np.where(censored, moves[0], given.side * (given.side > RIGHT)).astype(np.int8)
    return Readings(given.column, number, side, given.inclusive, until)
