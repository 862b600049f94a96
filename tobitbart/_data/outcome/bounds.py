"""Every spelling of censoring, reduced to bounds on the latent outcome."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.copies import repeats
from tobitbart._data.formula.left import LeftSide
from tobitbart._data.outcome.cells import Readings, plain_numbers
from tobitbart._data.outcome.doubts import Evidence
from tobitbart._data.outcome.ends import read_end
from tobitbart._data.outcome.flags import read_flags
from tobitbart._data.outcome.limits import (
    FLAGS,
    Limit,
    Source,
    check_order,
    describe,
    domain_advice,
    reaches,
)
from tobitbart._data.outcome.ranges import (
    Conventions,
    Side,
    apply_hurdle,
    apply_limit,
    doubt_code,
    is_open,
)
from tobitbart._data.tables.columns import Floats, Mask, precision
from tobitbart._data.tables.messages import cells, rows
from tobitbart._data.tables.notation import BETWEEN, EITHER, LEFT, MEASURED, RIGHT


@dataclass(frozen=True)
class Bounds:
    """lo <= y* <= hi on the model's scale. Both are NaN where the outcome is blank."""

    lo: Floats
    hi: Floats
    notes: tuple[str, ...]  # warnings, for the caller to raise
    conventions: Conventions


def read_bounds(
    left: LeftSide,
    sources: dict[str, Source],
    frame: pd.DataFrame,
    *,
    hurdle: bool,
    learned: Conventions | None,
    copies: Floats | None,
) -> Bounds:
    """The conventions are learned from these rows unless they are given.

    With the rows' `copies`, they are judged as a whole. New rows may come a few at a time.
    """
    below, above = (Limit(side, sources[side], frame) for side in ("below", "above"))
    check_order(below, above)
    for limit in (below, above):
        limit.transformed(left.transform, left.text)
    conventions = learned or Conventions()
    banded = conventions.banded if conventions.ranges and len(left.ends) == 1 else None
    ends = [read_end(end, frame, _name(left, end.text), banded) for end in left.ends]
    notes: list[str] = []
    if len(ends) == 2:
        if any(sources[flag] is not None for flag in FLAGS):
            raise ValueError(
                f"{left.label} already says which rows are censored; drop left_censored= and "
                "right_censored=, and leave an open end blank."
            )
        lo, hi = _read_interval(left, (below, above), *ends)
        flagged = [False, False]
    else:
        lo, hi = _read_single(left, ends[0], sources, (below, above), frame, copies, notes)
        flagged = [sources[flag] is not None for flag in FLAGS]

    measured = lo == hi
    if (infinite := (lo == np.inf) | (hi == -np.inf)).any():
        raise ValueError(
            f"The outcome {left.label!r} is infinite in {rows(frame.index, infinite)}. Record a "
            "censored value as its limit, and a missing one as NaN."
        )
    ranged = (lo < hi) & (len(ends) == 2 or ends[0].side == BETWEEN)
    value, sides, applied = lo.copy(), [], []
    for limit, has_flag, beyond in zip((below, above), flagged, (LEFT, RIGHT), strict=True):
        types = (*(precision(end.column) for end in ends), limit.precision)
        side = Side(beyond, limit, lo, hi, min(types, key=lambda t: np.finfo(t).bits))
        sides.append(side)
        if has_flag and limit.by_row:
            continue  # the flag has said which rows these limits apply to
        coarser = min(types[0], limit.precision, key=lambda t: np.finfo(t).bits)
        side.censor(measured & reaches(value, limit.values, beyond, coarser))
        applied.append(side)

    if conventions.ranges:
        floors = apply_hurdle(sides[0], sides[1], learned) if hurdle else ()
        applied = [side for side in applied if side.side not in floors]
        if learned is None:
            stepwise = len(ends) == 2 and len(left.columns) == 1
            conventions = Conventions(
                banded=ends[0].until is not None,
                floors=floors,
                open_sides=tuple(s.side for s in applied if is_open(s, ranged, stepwise)),
            )
        for side in applied:
            apply_limit(side, ranged, side.side in conventions.open_sides)
            notes += doubt_code(side, ranged)
        if hurdle:
            notes += _unplaced(left, ends[0], below, measured & (value == 0), np.isneginf(value))
        if len(ends) == 1 and left.transform.kind != "identity":
            # pandas.cut starts its lowest band just below zero, to take in a zero.
            edge = -left.transform.offset
            lo[ranged & np.isfinite(lo) & (lo < edge) & (edge < hi)] = edge
    return Bounds(*_transform(left, lo, hi, ranged, frame.index), tuple(notes), conventions)


def _unplaced(
    left: LeftSide, readings: Readings, below: Limit, zeros: Mask, marked: Mask
) -> Iterator[str]:
    """Non-detects that a hurdle cannot tell from the true zeros beside them."""
    if (marked & (below.values > 0)).any() and (zeros & (below.values > 0)).any():
        yield (
            f"The outcome {left.label!r} has both zeros and non-detects, and hurdle= counts them "
            f"all as being at {below.name}. To part them, give below=0, and record each "
            "non-detect with its limit, as in '<0.5'."
        )
    words = (readings.side == LEFT) & np.isnan(readings.number) & (below.values == 0)
    if words.any() and zeros.any():
        yield (
            f"The outcome {left.label!r} has {cells(readings.column, words)} beside zeros. They "
            "give no limit, so hurdle= counts them as zeros too. If they are small amounts, write "
            "them with their limit, as in '<0.5'."
        )


def _name(left: LeftSide, end: str) -> str:
    return f"The outcome {end!r}" if len(left.ends) == 1 else f"The end {end!r} of interval()"


def _read_interval(
    left: LeftSide, limits: tuple[Limit, Limit], start: Readings, stop: Readings
) -> tuple[Floats, Floats]:
    first, second = start.column, stop.column
    if len(left.columns) == 1 and start.side.any() and np.array_equal(start.side, stop.side):
        lo, hi = _read_steps(left, limits, start, stop)
    else:
        lo, hi = (
            plain_numbers(readings, _name(left, end.text))
            for readings, end in zip((start, stop), left.ends, strict=True)
        )
    # Ends stored at different precisions are equal if the coarser cannot tell them apart.
    coarser = min(precision(first), precision(second), key=lambda t: np.finfo(t).bits)
    same = reaches(lo, hi, LEFT, coarser) & reaches(lo, hi, RIGHT, coarser)
    lo, hi = np.where(np.isnan(lo), -np.inf, lo), np.where(np.isnan(hi), np.inf, hi)
    lo[same] = hi[same]
    if (crossed := lo > hi).any():
        at = crossed.argmax()
        raise ValueError(
            f"{left.label} has lo > hi in {rows(first.index, crossed)} ({lo[at]:g} > {hi[at]:g}). "
            "The lower end comes first; correct or swap them."
        )
    return lo, hi


def _read_steps(
    left: LeftSide, limits: tuple[Limit, Limit], start: Readings, stop: Readings
) -> tuple[Floats, Floats]:
    """A dilution series: each cell stands for a step, which "<=" includes and "<" does not."""
    side = _settle(start, limits, np.zeros(len(start.side), dtype=bool), left)
    lo, hi = start.number.copy(), stop.number.copy()
    for limit, beyond in zip(limits, (LEFT, RIGHT), strict=True):
        outer, inner = (start, stop) if beyond == LEFT else (stop, start)
        at, hit = np.where(start.inclusive, inner.number, outer.number), side == beyond
        at = np.where(np.isnan(at) & np.isfinite(limit.values), limit.values, at)
        _require_limit(left, start.column, hit & np.isnan(at), beyond)
        closed, opened = (hi, lo) if beyond == LEFT else (lo, hi)
        closed[hit], opened[hit] = at[hit], np.nan
    return lo, hi


def _settle(
    readings: Readings, limits: tuple[Limit, Limit], flagged: Mask, left: LeftSide
) -> NDArray[np.int8]:
    """Each cell's side. "Undetermined" is clear only beside a flag or a lone upper limit."""
    unclear = readings.side == EITHER
    below, above = (np.isfinite(limit.values) for limit in limits)
    if (wrong := unclear & ~flagged & (below | ~above)).any():
        raise ValueError(
            f"The outcome {left.label!r} has {cells(readings.column, wrong)}, censored on an "
            "unknown side. For cycle thresholds, give the last cycle as above=, and no below=. "
            "Otherwise replace those cells with '<' or '>', and give that limit."
        )
    return np.where(unclear, np.where(flagged, MEASURED, RIGHT), readings.side).astype(np.int8)


def _require_limit(left: LeftSide, column: pd.Series, unknown: Mask, side: int) -> None:
    if unknown.any():
        argument, other = ("below", "'>'") if side == LEFT else ("above", "'<'")
        raise ValueError(
            f"The outcome {left.label!r} is censored at an unknown limit: it has "
            f"{cells(column, unknown)}. Give the limit of those rows with {argument}=, as a number "
            f"or a column. If they lie beyond the other limit, write them as {other}."
        )


def _read_single(
    left: LeftSide,
    readings: Readings,
    sources: dict[str, Source],
    limits: tuple[Limit, Limit],
    frame: pd.DataFrame,
    copies: Floats | None,
    notes: list[str],
) -> tuple[Floats, Floats]:
    flagged = read_flags(sources, frame, readings, None if copies is None else notes)
    if readings.until is not None:
        readings = _open_flagged_bands(readings, readings.until, flagged)
    what, value = f"The outcome {left.label!r}", readings.number
    side = _settle(readings, limits, flagged[LEFT] | flagged[RIGHT], left)
    censored = {beyond: flagged[beyond] | (side == beyond) for beyond in (LEFT, RIGHT)}
    if (both := censored[LEFT] & censored[RIGHT]).any():
        raise ValueError(
            f"{what} is marked as both left_censored and right_censored in "
            f"{rows(frame.index, both)}. Keep one side; for a range, use interval(lo, hi)."
        )

    lo, hi = value.copy(), value.copy()
    if readings.until is not None:
        hi = np.where(side == BETWEEN, readings.until, hi)
    unmarked = np.isfinite(value) & ~censored[LEFT] & ~censored[RIGHT] & (side != BETWEEN)
    for limit, beyond, argument in zip(limits, (LEFT, RIGHT), FLAGS, strict=True):
        if copies is not None:
            flag = None if sources[argument] is None else describe(argument, sources[argument])
            evidence = Evidence(
                left.label,
                readings,
                beyond,
                limit,
                flag,
                flagged[beyond],
                unmarked,
                repeats(copies),
            )
            with np.errstate(all="ignore"):
                notes += evidence.doubts()
        # A flagged cell may hold a stand-in, such as 0 or half the limit, for the real limit.
        stand_in = side == MEASURED
        if not limit.by_row:
            stand_in &= value < limit.values if beyond == LEFT else value > limit.values
        supplied = (stand_in | np.isnan(value)) & np.isfinite(limit.values)
        at, hit = np.where(supplied, limit.values, value), censored[beyond]
        _require_limit(left, readings.column, hit & np.isnan(at), beyond)
        closed, opened = (hi, lo) if beyond == LEFT else (lo, hi)
        closed[hit], opened[hit] = at[hit], beyond * np.inf
        opened[hit & np.isinf(at)] = at[hit & np.isinf(at)]  # reported as an infinite outcome
    return lo, hi


def _open_flagged_bands(readings: Readings, until: Floats, flagged: dict[int, Mask]) -> Readings:
    """A flag says that its band is open on that side."""
    left, right = (flagged[side] & (readings.side == BETWEEN) for side in (LEFT, RIGHT))
    side = np.select([left, right], [LEFT, RIGHT], readings.side).astype(np.int8)
    return replace(readings, number=np.where(left, until, readings.number), side=side)


def _transform(
    left: LeftSide, lo: Floats, hi: Floats, ranged: Mask, index: pd.Index
) -> tuple[Floats, Floats]:
    low, high = left.transform.forward(lo), left.transform.forward(hi)
    # An interval may start at the edge of the domain, as 0 is for log: that end is open.
    from_edge = ranged & (low == -np.inf)
    wrong_hi = np.isfinite(hi) & ~np.isfinite(high)
    if (wrong := (np.isfinite(lo) & ~np.isfinite(low) & ~from_edge) | wrong_hi).any():
        values = pd.Series(np.where(wrong_hi, hi, lo), index)
        raise ValueError(
            f"{left.text} cannot take {cells(values, wrong)}. {domain_advice(left.transform)}"
        )
    blank = (low == -np.inf) & (high == np.inf)
    return np.where(blank, np.nan, low), np.where(blank, np.nan, high)
