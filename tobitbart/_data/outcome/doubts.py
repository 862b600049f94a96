"""Signs that flags, limits or codes do not mean what they were taken to mean."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.outcome.cells import Readings
from tobitbart._data.outcome.limits import Limit
from tobitbart._data.tables.columns import Floats, Mask
from tobitbart._data.tables.messages import cells, listing
from tobitbart._data.tables.notation import LEFT, MEASURED

PILE = 5  # fewer rows than this share a value by chance
_MISSING_CODE = re.compile(r"-\d|-?(?:9+[5-9]|77+|88+|66+)(?:\.9+)?|-11+")
_ROUND_LIMITS = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10])


@dataclass(frozen=True)
class Evidence:
    """One side's censoring, as the user gave it."""

    outcome: str
    readings: Readings
    side: int
    limit: Limit
    flag: str | None  # how the flag was given
    flagged: Mask
    unmarked: Mask  # the rows with a number that no flag or sign censors
    repeats: NDArray[np.intp]  # how many times each row counts

    def doubts(self) -> Iterator[str]:
        """Only the first, since one mistake often sets off several."""
        checks = (self._inverted, self._other_units, self._past_limit, self._filled, self._coded)
        if (found := next(filter(None, (check() for check in checks)), None)) is not None:
            yield found

    def _values(self, mask: Mask) -> Floats:
        return self._written_out(self.readings.number, mask & np.isfinite(self.readings.number))

    def _written_out(self, values: NDArray[Any], mask: Mask) -> NDArray[Any]:
        return values[mask].repeat(self.repeats[mask])

    def _inverted(self) -> str | None:
        measured, censored = self._values(self.unmarked), self._values(self.flagged)
        few, many = np.unique(measured), np.unique(censored)
        if not (
            len(measured) >= max(PILE, 3 * len(few))
            and len(many) >= max(2 * PILE, 4 * len(few))
            and self.side * (np.median(measured) - np.median(censored)) > 0
        ):
            return None
        return (
            f"{self.flag} may be the wrong way round: the {len(measured):,} rows taken as measured "
            f"sit on {listing(few)}, while the {len(censored):,} taken as censored have "
            f"{len(many):,} distinct values. True must mean censored; if 1 means detected, or an "
            "event, pass data[column] == 0."
        )

    def _other_units(self) -> str | None:
        """With marked rows, the measured values should start near the limit."""
        marked = self.flagged | ((self.readings.side == self.side) & np.isnan(self.readings.number))
        limits = self._written_out(self.limit.values, marked & np.isfinite(self.limit.values))
        measured = self._values(self.unmarked)
        if len(limits) == 0 or len(measured) < PILE:
            return None
        typical = np.median(limits)
        own = np.where(np.isfinite(self.limit.values), self.limit.values, typical)
        beyond = np.mean(
            self._written_out(self.side * (self.readings.number - own), self.unmarked) > 0
        )
        if beyond > 0.75:
            sign = f"{beyond:.0%} of the measured values lie beyond it"
        elif self.side == LEFT and len(limits) >= PILE and 0 < 200 * typical < measured.min():
            sign = f"the smallest measured value is {measured.min():g}"
        else:
            return None
        return (
            f"{self.limit.name} may be in other units than {self.outcome!r}, such as µg/L beside "
            f"mg/L: the censored rows' limit is typically {typical:g}, but {sign}. Convert the "
            "limits to the outcome's units."
        )

    def _past_limit(self) -> str | None:
        limit, number = self.limit.values, self.readings.number
        wrong = self.flagged & (self.readings.side == MEASURED) & np.isfinite(limit)
        wrong &= self.side * (limit - number) > 1e-3 * np.abs(limit)
        if not (self.limit.by_row and wrong.any()):
            return None
        return (
            f"{self.flag} marks values {'above' if self.side == LEFT else 'below'} their own limit "
            f"in {self.limit.name}: {cells(self.readings.column, wrong)}. They are censored at "
            "that limit. It may be in other units, or be another kind of limit, such as a "
            "detection limit beside values at a reporting limit; to censor them at their values, "
            "leave the limit out."
        )

    def _filled(self) -> str | None:
        """Flagged values that stand in for the limit, as the limit over √2 or 2 does."""
        own = self.flagged & (self.readings.side == MEASURED) & ~np.isfinite(self.limit.values)
        fills, measured = np.unique(self._values(own)), self._values(self.unmarked)
        if self.side != LEFT or len(fills) == 0 or len(measured) == 0 or fills[0] <= 0:
            return None
        # Measured values crowd down to the true limit, and leave a gap above the stand-in.
        ratio = measured.min() / fills[0]
        near = measured[measured < measured.min() * ratio]
        if 1.3 <= ratio <= 2.3 and len(near) >= 2 * PILE and len(np.unique(near)) >= 3:
            sign = f"the measured values start at {measured.min():g}"
        elif _is_round(fills * np.sqrt(2), 3e-3).all() and not _is_round(fills, 1e-6, True).any():
            sign = f"√2 times that is {listing([float(f'{v:.2g}') for v in fills * np.sqrt(2)])}"
        else:
            return None
        return (
            f"The rows that {self.flag} marks are censored at their values, {listing(fills)}, but "
            f"{sign}. Those may be stand-ins such as LOD/√2 or LOD/2; if so, give the limit itself "
            "with below=."
        )

    def _coded(self) -> str | None:
        """A second pile beyond the limit, such as -9 for "refused"."""
        limited = self.unmarked & np.isfinite(self.limit.values)
        if (self.flag is not None and self.limit.by_row) or not limited.any():
            return None
        # Mirrored, so that the most extreme values come first on either side.
        outward = -self.side * self.readings.number
        values, counts = np.unique(
            self._written_out(outward, limited & np.isfinite(outward)), return_counts=True
        )
        limit = (-self.side * self.limit.values[limited]).max()
        outside = np.searchsorted(values, min(limit, 0) if self.side == LEFT else limit)
        codes = [bool(_MISSING_CODE.fullmatch(f"{-self.side * v:.12g}")) for v in values[:12]]
        n_codes = min([*codes, False].index(False), outside)
        for end in (outside, n_codes):
            if not 0 < end < len(values) - 2 or values[end] > limit:
                continue
            heaped = counts[end] >= max(PILE, 3 * counts[end + 1 : end + 4].max())
            apart = values[end] - values[end - 1] > 2.5 * np.median(np.diff(values[end : end + 10]))
            coded = end == n_codes and counts[:end].sum() > 1 - heaped and (heaped or apart)
            if coded or (heaped and end <= 4 and counts[:end].max() >= PILE):
                odd = limited & (outward <= values[end - 1])
                found = pd.Series(self.readings.number, self.readings.column.index)
                return (
                    f"{self.outcome!r} has a second pile beyond {self.limit.name}, counted as "
                    f"censored: {cells(found, odd)}. If those are codes for missing or refused "
                    "answers, replace them with NaN; if they are censored, with the limit."
                )
        return None


def _is_round(values: Floats, tolerance: float, two_digits: bool = False) -> Mask:
    leading = values / 10 ** np.floor(np.log10(values))
    grid = np.arange(10, 101) / 10 if two_digits else _ROUND_LIMITS
    return np.isclose(leading[:, None], grid, rtol=tolerance, atol=0).any(axis=1)
