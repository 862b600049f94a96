"""Where a hurdle is, and which rows are at it."""

from dataclasses import dataclass

import numpy as np

from tobitbart._data import Dataset
from tobitbart._data.tables.columns import Mask
from tobitbart._data.tables.messages import rows
from tobitbart._model.kept import Floats


@dataclass(frozen=True)
class Hurdle:
    side: int  # as in Gate
    at_limit: Mask
    limits: Floats  # by row

    @classmethod
    def of(cls, data: Dataset) -> "Hurdle":
        """At the lower limit, unless no row is there. The other side stays a Tobit limit."""
        side = -1 if np.isinf(data.lo).any() else 1
        outer, inner = (data.lo, data.hi) if side < 0 else (data.hi, data.lo)
        at_limit, argument = np.isinf(outer), "below" if side < 0 else "above"
        if not at_limit.any():
            raise ValueError(
                "hurdle= models the rows at a limit, and no row is at one. Give below= or above=."
            )
        limits = np.full(len(inner), np.inf) if data.limits is None else data.limits[side > 0]
        limits = np.where(at_limit, inner, limits)
        if np.isinf(limits).any():
            if np.ptp(inner[at_limit]) > 0:
                raise ValueError(
                    "hurdle= needs every row's limit, and the censored rows have several. Give "
                    f"them as a column with {argument}=, or leave out hurdle=."
                )
            limits = np.full(len(inner), inner[at_limit][0])
        if (beyond := ~at_limit & (side * (inner - limits) >= 0)).any():
            raise ValueError(
                f"hurdle= allows no value at or beyond the limit, but there is one in "
                f"{rows(data.frame.index, beyond)}. Censor those with {argument}=, or leave out "
                "hurdle=."
            )
        return cls(side, at_limit, limits)

    def distances(self, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
        """Bounds as distances from the limit, signed as the outcome is.

        The rows clear of the hurdle never reach it, so for them a bound there is an open end.
        """
        lo, hi = lo - self.limits, hi - self.limits
        near, far = (lo, hi) if self.side < 0 else (hi, lo)
        touches = ~self.at_limit & (self.side * near >= 0)
        ends = np.concatenate([near[~self.at_limit & ~touches], far[~self.at_limit]])
        ends = ends[np.isfinite(ends)]
        # A curve needs two knots, even if all the rows are in one band.
        one_band = np.isfinite(far) & (len(np.unique(ends)) < 2)
        near[touches] = np.where(one_band, far / 3, self.side * np.inf)[touches]
        return lo, hi
