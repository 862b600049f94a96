"""Every spelling of censoring, reduced to bounds on the latent outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.formula.expression import Column, Expression
from tobitbart._data.formula.left import LeftSide
from tobitbart._data.outcome.cells import (
    LEFT,
    MEASURED,
    RIGHT,
    read_flags,
    read_numbers,
    read_readings,
)
from tobitbart._data.outcome.limits import (
    FLAGS,
    Limit,
    Source,
    check_order,
    describe,
    domain_advice,
    source_column,
)
from tobitbart._data.tables.columns import Floats, Mask, precision
from tobitbart._data.tables.frames import get_column
from tobitbart._data.tables.messages import cells, rows


@dataclass(frozen=True)
class Bounds:
    """lo <= y* <= hi on the model's scale. Both are NaN where the outcome is blank."""

    lo: Floats
    hi: Floats
    notes: tuple[str, ...]  # warnings, for the caller to raise


def read_bounds(left: LeftSide, sources: dict[str, Source], frame: pd.DataFrame) -> Bounds:
    below, above = (Limit(side, sources[side], frame) for side in ("below", "above"))
    check_order(below, above)
    for limit in (below, above):
        limit.transformed(left.transform, left.text)
    ends = [_evaluate(end, frame) for end in left.ends]
    notes: list[str] = []
    if len(ends) == 2:
        if any(sources[flag] is not None for flag in FLAGS):
            raise ValueError(
                f"{left.label} already says which rows are censored; drop left_censored= and "
                "right_censored=, and leave an open end blank."
            )
        lo, hi = _read_interval(left, *ends)
        flagged = [False, False]
    else:
        lo, hi = _read_single(left, ends[0], sources, (below, above), frame, notes)
        flagged = [sources[flag] is not None for flag in FLAGS]

    measured = lo == hi
    if (infinite := (lo == np.inf) | (hi == -np.inf)).any():
        raise ValueError(
            f"The outcome {left.label!r} is infinite in {rows(frame.index, infinite)}. Record a "
            "censored value as its limit, and a missing one as NaN."
        )
    value = lo.copy()
    for limit, has_flag, beyond in zip((below, above), flagged, (LEFT, RIGHT), strict=True):
        if has_flag and limit.by_row:
            continue  # the flag has said which rows these limits apply to
        coarser = min(precision(ends[0]), limit.precision, key=lambda t: np.finfo(t).bits)
        hit = measured & _reaches(value, limit.values, beyond, coarser)
        closed, opened = (hi, lo) if beyond == LEFT else (lo, hi)
        closed[hit], opened[hit] = limit.values[hit], beyond * np.inf
    return Bounds(*_transform(left, lo, hi, frame.index), tuple(notes))


def _evaluate(end: Expression, frame: pd.DataFrame) -> pd.Series:
    if isinstance(end.root, Column):
        return get_column(frame, end.root.label, "The outcome")
    if not end.columns:
        return pd.Series([end.constant()] * len(frame), frame.index)
    column, *others = end.evaluate(frame)
    if others:
        raise ValueError(f"The left side {end.text} gives several columns; there is one outcome.")
    if (undefined := end.undefined(column, frame)).any():
        raise ValueError(
            f"The outcome {end.text} is undefined in {rows(frame.index, undefined)}. Correct "
            "those rows, or use a plain transform such as log(y) with below=."
        )
    return column


def _reaches(value: Floats, limit: Floats, side: int, dtype: type[np.floating[Any]]) -> Mask:
    """Whether each value is at or past its limit, at the precision they were stored in."""
    with np.errstate(over="ignore"):
        rounded = value.astype(dtype)
        equal = (rounded == limit.astype(dtype)) & np.isfinite(rounded)
    return equal | (value < limit if side == LEFT else value > limit)


def _read_interval(left: LeftSide, first: pd.Series, second: pd.Series) -> tuple[Floats, Floats]:
    lo, hi = (
        read_numbers(column, f"The end {end.text!r} of interval()")
        for column, end in zip((first, second), left.ends, strict=True)
    )
    # Ends stored at different precisions are equal if the coarser cannot tell them apart.
    coarser = min(precision(first), precision(second), key=lambda t: np.finfo(t).bits)
    same = _reaches(lo, hi, LEFT, coarser) & _reaches(lo, hi, RIGHT, coarser)
    lo, hi = np.where(np.isnan(lo), -np.inf, lo), np.where(np.isnan(hi), np.inf, hi)
    lo[same] = hi[same]
    if (crossed := lo > hi).any():
        at = crossed.argmax()
        raise ValueError(
            f"{left.label} has lo > hi in {rows(first.index, crossed)} ({lo[at]:g} > {hi[at]:g}). "
            "The lower end comes first; correct or swap them."
        )
    return lo, hi


def _read_single(
    left: LeftSide,
    column: pd.Series,
    sources: dict[str, Source],
    limits: tuple[Limit, Limit],
    frame: pd.DataFrame,
    notes: list[str],
) -> tuple[Floats, Floats]:
    what = f"The outcome {left.label!r}"
    value, side = read_readings(column, what)
    blank = np.isnan(value) & (side == MEASURED)
    censored = {LEFT: side == LEFT, RIGHT: side == RIGHT}
    two_sided = all(sources[flag] is not None for flag in FLAGS)
    for argument, beyond in zip(FLAGS, (LEFT, RIGHT), strict=True):
        if isinstance(source := sources[argument], str | pd.Series):
            name = describe(argument, source)
            flag, unsaid = read_flags(
                source_column(argument, source, frame), beyond, name, two_sided
            )
            censored[beyond] |= flag
            if (unsaid := unsaid & ~blank & (side == MEASURED)).any():
                notes.append(
                    f"{name} is missing in {rows(frame.index, unsaid)}, taken as not censored. "
                    "Fill in the flag, or drop those rows."
                )
    if (both := censored[LEFT] & censored[RIGHT]).any():
        raise ValueError(
            f"{what} is marked as both left_censored and right_censored in "
            f"{rows(frame.index, both)}. Keep one side; for a range, use interval(lo, hi)."
        )

    lo, hi = value.copy(), value.copy()
    for limit, beyond, argument in zip(limits, (LEFT, RIGHT), ("below", "above"), strict=True):
        # A flagged cell may hold a stand-in, such as 0 or half the limit, for the real limit.
        stand_in = side == MEASURED
        if not limit.by_row:
            stand_in &= value < limit.values if beyond == LEFT else value > limit.values
        supplied = (stand_in | np.isnan(value)) & np.isfinite(limit.values)
        at, hit = np.where(supplied, limit.values, value), censored[beyond]
        if (unknown := hit & np.isnan(at)).any():
            raise ValueError(
                f"{what} is censored at an unknown limit: it has {cells(column, unknown)}. "
                f"Give the limit of those rows with {argument}=, as a number or a column."
            )
        closed, opened = (hi, lo) if beyond == LEFT else (lo, hi)
        closed[hit], opened[hit] = at[hit], beyond * np.inf
        opened[hit & np.isinf(at)] = at[hit & np.isinf(at)]  # reported as an infinite outcome
    return lo, hi


def _transform(left: LeftSide, lo: Floats, hi: Floats, index: pd.Index) -> tuple[Floats, Floats]:
    low, high = left.transform.forward(lo), left.transform.forward(hi)
    # An interval may start at the edge of the domain, as 0 is for log: that end is open.
    from_edge = (len(left.ends) == 2) & (low == -np.inf) & (lo < hi)
    wrong_hi = np.isfinite(hi) & ~np.isfinite(high)
    if (wrong := (np.isfinite(lo) & ~np.isfinite(low) & ~from_edge) | wrong_hi).any():
        values = pd.Series(np.where(wrong_hi, hi, lo), index)
        raise ValueError(
            f"{left.text} cannot take {cells(values, wrong)}. {domain_advice(left.transform)}"
        )
    blank = (low == -np.inf) & (high == np.inf)
    return np.where(blank, np.nan, low), np.where(blank, np.nan, high)
