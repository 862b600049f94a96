"""What a limit means for a row that is known only to lie in a range."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tobitbart._data.outcome.limits import Limit, reaches
from tobitbart._data.tables.columns import Floats, Mask
from tobitbart._data.tables.messages import rows
from tobitbart._data.tables.notation import LEFT, RIGHT

_OPEN_CODE = re.compile(r"-?99+(?:\.9+)?")


@dataclass(frozen=True)
class Conventions:
    """What the training rows showed about how the outcome is written. New rows follow it."""

    ranges: bool = True  # False for a fit from before format 3, which left ranges as they were
    banded: bool = False
    floors: tuple[int, ...] = ()  # the sides whose limit no value lies beyond, as at a hurdle
    open_sides: tuple[int, ...] = ()  # the sides on which a range that reaches the limit is open


BEFORE_RANGES = Conventions(ranges=False)


@dataclass(frozen=True, eq=False)
class Side:
    """The bounds in the outcome's own units, as one limit sees them. Methods change them."""

    side: int
    limit: Limit
    lo: Floats
    hi: Floats
    dtype: type[np.floating[Any]]

    @property
    def _ends(self) -> tuple[Floats, Floats]:
        """The end that faces the limit, and then the other."""
        return (self.lo, self.hi) if self.side == LEFT else (self.hi, self.lo)

    def _reach(self, end: Floats) -> Mask:
        known = (self.lo < self.hi) & (np.isfinite(self.lo) | np.isfinite(self.hi))
        limit = self.limit.values
        return known & np.isfinite(limit) & reaches(end, limit, self.side, self.dtype)

    def at_limit(self) -> Mask:
        """The rows that lie wholly at or beyond the limit."""
        return self._reach(self._ends[1])

    def meeting(self) -> Mask:
        """The rows that reach the limit from within."""
        return self._reach(self._ends[0]) & ~self.at_limit()

    def crossing(self) -> Mask:
        return self.meeting() & ~reaches(self._ends[0], self.limit.values, -self.side, self.dtype)

    def censor(self, chosen: Mask) -> None:
        outer, inner = self._ends
        outer[chosen], inner[chosen] = self.side * np.inf, self.limit.values[chosen]

    def end_at_limit(self, chosen: Mask) -> None:
        self._ends[0][chosen] = self.limit.values[chosen]

    def open(self, chosen: Mask) -> None:
        self._ends[0][chosen] = self.side * np.inf


def apply_hurdle(lower: Side, upper: Side, learned: Conventions | None) -> tuple[int, ...]:
    """Nothing lies beyond a hurdle, so "<0.5" above a hurdle at 0 means from 0 to 0.5.

    Returns the sides so treated. The upper limit is the hurdle only if no row is at the lower.
    """
    raised = lower.meeting() & np.isinf(lower.lo)
    _stop_at_limit(lower)
    if learned is not None:
        floors = learned.floors
    elif (np.isinf(lower.lo) & np.isfinite(lower.hi)).any():
        floors = (LEFT,)
    else:
        floors = (LEFT, RIGHT)
        side = lower if raised.any() else upper
        if not upper.at_limit().any() and (clear := side.meeting()).any():
            raise ValueError(
                f"hurdle= models the rows at {side.limit.name}, and no row is there: "
                f"{rows(side.limit.index, clear)} are censored short of it. If those are the rows "
                "at the hurdle, give their own limit; otherwise leave out hurdle=."
            )
    if RIGHT in floors:
        _stop_at_limit(upper)
    return floors


def _stop_at_limit(side: Side) -> None:
    side.censor(side.at_limit())
    side.end_at_limit(side.meeting())


def is_open(side: Side, ranged: Mask, stepwise: bool) -> bool:
    """Whether a range that reaches the limit also holds the values beyond it.

    It does not if those have rows of their own, as "60+" beside "40-60", or 0 beside "0-20".
    A step of a dilution series may simply end at the limit.
    """
    return not side.at_limit().any() and (not stepwise or bool((ranged & side.crossing()).any()))


def apply_limit(side: Side, ranged: Mask, opens: bool) -> None:
    """Censor the ranges as the limit would censor the values in them."""
    closed = ranged & np.isfinite(side.lo if side.side == LEFT else side.hi)
    beyond, meeting = closed & side.at_limit(), closed & side.meeting()
    side.censor(beyond)
    side.open(meeting & opens)


def doubt_code(side: Side, ranged: Mask) -> Iterator[str]:
    """A limit such as 999 looks like a code for an open end, but was not read as one."""
    closed = ranged & side.meeting() & np.isfinite(side.lo) & np.isfinite(side.hi)
    if closed.any() and _OPEN_CODE.fullmatch(f"{side.limit.values[closed][0]:.12g}"):
        yield (
            f"The ranges that reach {side.limit.name} in {rows(side.limit.index, closed)} are "
            "taken to end where they say, since other rows are at the limit itself. If that "
            "number marks an open end, replace it with NaN."
        )
