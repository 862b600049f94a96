"""An outcome as it would be recorded: whatever is in a tied value's cell becomes that value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tobitbart._data import Transform
from tobitbart._model.draws import Floats
from tobitbart._model.resolution import Resolution, find_cells
from tobitbart._posterior.prediction.distribution import CHANCES, Outcome, opened, restore

_ROUNDED = ("observed", "truncated")
_RARE = 1e-4  # a smaller chance of being uncensored is too imprecise to divide by


@dataclass(frozen=True, eq=False)
class RecordedOutcome:
    true: Outcome
    cells: Resolution
    undo: Transform

    @property
    def location(self) -> Floats:
        return self.true.location

    def given(self, selected: np.ndarray | None) -> Outcome:
        """What a row's record hides is its true value."""
        return self.true.given(selected)

    def log_likelihood(self, lo: Floats, hi: Floats) -> Floats:
        """A value in a cell scores the cell's mean density, so that a spike on it gains nothing."""
        start, end = self.cells.widen(lo, hi)
        width = np.where((lo == hi) & (start < end), end - start, 1.0)
        return self.true.log_likelihood(start, end) - np.log(width)[:, None]

    def expected(self, type: str, lo: Floats, hi: Floats) -> Floats:
        if not self.cells.predicts or type not in (*_ROUNDED, *CHANCES):
            return self.true.expected(type, lo, hi)
        start, end = self._edges(lo, hi)
        values = self.true.expected(type, start, end)
        if type in CHANCES:
            return values
        shift = sum(self._shift(run, start, end) for run in self._coarse_runs)
        if type == "observed":
            for chance, limit, edge in (("prob_below", lo, start), ("prob_above", hi, end)):
                if (moved := limit != edge).any():
                    gap = np.zeros((len(limit), 1))
                    gap[moved] = self._own(limit[moved]) - self._own(edge[moved])
                    shift = shift + gap * self.true.expected(chance, start, end)
        elif self._coarse_runs:
            inside = 1 - self.true.expected("prob_censored", start, end)
            rounded = self._round(values) - values
            shift = np.where(inside > _RARE, shift / inside.clip(_RARE), rounded)
        return np.clip(values + shift, self._own(lo), self._own(hi))

    def quantiles(self, type: str, lo: Floats, hi: Floats, p: Floats) -> Floats:
        if not self.cells.predicts or type not in _ROUNDED:
            return self.true.quantiles(type, lo, hi, p)
        return self._record(self.true.quantiles(type, *self._edges(lo, hi), p), lo, hi)

    def simulate(self, type: str, lo: Floats, hi: Floats, rng: np.random.Generator) -> Floats:
        if not self.cells.predicts or type not in _ROUNDED:
            return self.true.simulate(type, lo, hi, rng)
        return self._record(self.true.simulate(type, *self._edges(lo, hi), rng), lo, hi)

    def _own(self, z: Floats) -> Floats:
        """In the units of the answer, as (row, 1)."""
        return restore(self.undo, z)[:, None]

    def _edges(self, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
        """A threshold applies to the recorded value, so one within a cell moves to its edge."""
        cells, moved = self.cells, []
        for limit, passes, inward in ((lo, np.less_equal, -np.inf), (hi, np.less, np.inf)):
            k = find_cells(cells.lower, cells.upper, limit)
            edge = np.where(passes(cells.values[k], limit), cells.upper[k], cells.lower[k])
            edge = np.where(np.isin(edge, cells.limits), np.nextafter(edge, inward), edge)
            moved.append(np.where((k < 0) | np.isin(limit, cells.limits), limit, edge))
        apart = moved[0] < moved[1]
        return np.where(apart, moved[0], lo), np.where(apart, moved[1], hi)

    def _round(self, values: Floats) -> Floats:
        cells, inverse = self.cells, self.undo.inverse
        k = find_cells(inverse(cells.lower), inverse(cells.upper), values)
        seen, position = np.unique(k, return_inverse=True)
        return np.where(k < 0, values, restore(self.undo, cells.values[seen])[position])

    def _record(self, values: Floats, lo: Floats, hi: Floats) -> Floats:
        start, end = map(self._own, self._edges(lo, hi))
        floor, ceiling = self._own(lo), self._own(hi)
        # A hurdle's own value is at a cell's edge, whatever limits were asked for.
        kept = np.isin(values, restore(self.undo, np.array(self.cells.limits)))
        recorded = np.where(kept, values, self._round(values)).clip(floor, ceiling)
        return np.where(values <= start, floor, np.where(values >= end, ceiling, recorded))

    @cached_property
    def _coarse_runs(self) -> list[np.ndarray]:
        """The cells that matter to a mean, in runs with no gaps between them."""
        k, cells = np.flatnonzero(self.cells.coarse), self.cells
        breaks = np.flatnonzero(cells.upper[k[:-1]] != cells.lower[k[1:]]) + 1
        return np.split(k, breaks) if len(k) else []

    def _shift(self, run: np.ndarray, lo: Floats, hi: Floats) -> Floats:
        """The mean of (recorded less true) over these cells, within the limits."""
        whole = np.append(self.cells.lower[run], self.cells.upper[run[-1]])[:, None]
        some = (lo < whole[-1]) & (whole[0] < hi)
        edges = np.where(some, whole.clip(lo, hi), whole)
        first, last = edges[0], edges[-1]
        # The chance of being at or under each edge, and of being strictly under the last.
        under = [self.true.expected("prob_below", *opened(e, e, False, True)) for e in edges[:-1]]
        under.append(1 - self.true.expected("prob_above", *opened(last, last, True, False)))
        total = self._own(first) * under[0] + self._own(last) * (1 - under[-1])
        for value, before, after in zip(self.cells.values[run], under, under[1:], strict=False):
            total += self._own(np.clip(value, first, last)) * (after - before)
        return some[:, None] * (total - self.true.expected("observed", first, last))
