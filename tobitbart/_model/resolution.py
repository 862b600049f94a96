"""The outcome's resolution: each tied value stands for the cell of true values recorded as it.

A density can grow without bound on a heap, and a flexible model would chase that. A probability
cannot. So such a model is fitted to the cells, is scored on them, and predicts their values.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tobitbart._data import Dataset
from tobitbart._data.tables.columns import Mask
from tobitbart._model.kept import Floats, Kept, Positions, require, require_floats

_SAME = 1e-12  # values this close, for their size, differ only by floating-point error
# The neighbours of a value with n rows are those from the sqrt(n) / 4-th to the sqrt(n)-th on each
# side. The nearest few are passed over, so that stray rows cannot shrink a heap's cell.
_STRAYS = 0.25
_LEAST_SHIFT = 0.001  # of the mean, in sds of the outcome
_MOST_COARSE = 8


@dataclass(frozen=True, kw_only=True)
class Resolution(Kept):
    """Disjoint cells in increasing order, on the left side's scale."""

    values: Floats
    lower: Floats
    upper: Floats
    coarse: Mask  # whether a cell's rounding can move a mean
    limits: tuple[float, ...]  # the fit's own that touch a cell; they censor a value first
    predicts: bool = True  # False if the model is only scored on the cells

    @classmethod
    def of(cls, data: Dataset) -> Self:
        """Cells are cut in the column's own units, so that fits of y and of log(y) share them."""
        transform, fitted = data.encoding.transform, data.fitted
        lo, hi, copies = data.lo[fitted], data.hi[fitted], data.copies[fitted]
        limits = np.concatenate([hi[np.isinf(lo)], lo[np.isinf(hi)], *(data.limits or ())])
        limits = np.unique(limits[np.isfinite(limits)])
        scores, position = np.unique(lo[lo == hi], return_inverse=True)
        values = transform.inverse(scores)
        kept, counts = _merge_equal(
            values, np.bincount(position, copies[lo == hi]).astype(np.float64)
        )
        scores, values = scores[kept], values[kept]
        if not (counts > 1).any():
            none = np.zeros(0)
            return cls(values=none, lower=none, upper=none, coarse=none > 0, limits=())

        floor = limits[limits < scores[0]].max(initial=-np.inf)
        ceiling = limits[limits > scores[-1]].min(initial=np.inf)
        walls = transform.inverse([floor, ceiling])
        walls[np.isinf([floor, ceiling])] = np.inf
        tied, start, end = _cells(values, counts, *np.abs(walls - values[[0, -1]]))
        if np.isinf(floor):
            # A cell may go halfway to zero, or to the end of the left side's domain.
            ends = [0.0] * int(values[0] > 0) + [-transform.offset] * (transform.kind != "identity")
            start = np.maximum(start, (values[0] + max(ends, default=-np.inf)) / 2)
        lower, upper = transform.forward(start), transform.forward(end)
        slack = 1e-6 * (end - start)
        lower[(np.abs(start - walls[0]) <= slack) | np.isnan(lower)] = floor
        upper[np.abs(end - walls[1]) <= slack] = ceiling
        lower, upper = lower.clip(floor, scores[tied]), upper.clip(scores[tied], ceiling)
        valid = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)

        share = counts[tied] / copies.sum()
        shift = share * (np.abs(values[tied] - (start + end) / 2) + share * (end - start) / 4)
        spread = np.sqrt(np.cov(values, aweights=counts, ddof=0))
        lower, upper, shift = lower[valid], upper[valid], shift[valid]
        least = max(_LEAST_SHIFT * spread, np.sort(shift)[:-_MOST_COARSE].max(initial=0))
        touch = (find_cells(lower, upper, limits) >= 0) | np.isin(limits, upper)
        return cls(
            values=scores[tied][valid],
            lower=lower,
            upper=upper,
            coarse=shift > least,
            limits=tuple(limits[touch].tolist()),
        )

    def widen(self, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
        """The bounds, with each measured value that lies in a cell replaced by that cell."""
        cell = find_cells(self.lower, self.upper, lo)
        inside, lo, hi = (cell >= 0) & (lo == hi), lo.copy(), hi.copy()
        lo[inside], hi[inside] = self.lower[cell[inside]], self.upper[cell[inside]]
        return lo, hi

    def check(self) -> None:
        for name in ("values", "lower", "upper"):
            require_floats(f"resolution/{name}", getattr(self, name), (len(self.values),))
        require(all(type(limit) is float for limit in self.limits), "a limit is not a number")
        edges = np.column_stack([self.lower, self.values, self.upper]).ravel()
        require((np.diff(edges) >= 0).all(), "the outcome's cells overlap")
        matches = self.coarse.dtype == bool and self.coarse.shape == self.values.shape
        require(matches, "the outcome's coarse cells are not among its cells")


def find_cells(lower: Floats, upper: Floats, y: Floats) -> Positions:
    """The cell that holds each value, or -1."""
    cell = np.searchsorted(lower, y, side="right") - 1
    return np.where(y < np.append(upper, -np.inf)[cell], cell, -1)


def _merge_equal(values: Floats, counts: Floats) -> tuple[Positions, Floats]:
    """The commonest spelling of each distinct value, and the rows of all its spellings."""
    if not len(values):
        return np.zeros(0, np.intp), counts
    size = np.maximum(np.abs(values[1:]), np.median(np.abs(values)))
    first = np.r_[True, np.diff(values) > _SAME * size]
    run = np.cumsum(first) - 1
    return np.lexsort((-counts, run))[first], np.bincount(run, counts).astype(np.float64)


def _cells(
    values: Floats, counts: Floats, to_floor: float, to_ceiling: float
) -> tuple[Positions, Floats, Floats]:
    """The tied values, and cells that reach halfway to their neighbours, or up to a limit."""
    tied = np.flatnonzero(counts > 1)
    below = _half_gap(-values[::-1], counts[::-1], len(values) - 1 - tied, to_floor)
    above = _half_gap(values, counts, tied, to_ceiling)
    # An end with no limit mirrors the other side, and a gap in the data is not part of a cell.
    below, above = np.where(below > 0, below, above), np.where(above > 0, above, below)
    usual = np.median(np.diff(values)) if len(values) > 1 else 0.0
    start = values[tied] - np.minimum(below, np.maximum(2 * above, usual))
    end = values[tied] + np.minimum(above, np.maximum(2 * below, usual))

    # A value well inside the cell of a commoner one is a stray, and is recorded as that one.
    stray = np.zeros(len(tied), bool)
    first = np.searchsorted(values[tied], values[tied] + 0.499 * (start - values[tied]))
    last = np.searchsorted(values[tied], values[tied] + 0.499 * (end - values[tied]))
    for k in np.flatnonzero(last - first > 1):
        stray[first[k] : last[k]] |= counts[tied[first[k] : last[k]]] < counts[tied[k]]
    tied, start, end = tied[~stray], start[~stray], end[~stray]
    middle = values[tied[:-1]] / 2 + values[tied[1:]] / 2
    touch = end[:-1] >= start[1:] - 0.02 * np.diff(values[tied])
    start[1:][touch] = end[:-1][touch] = middle.clip(*np.sort([start[1:], end[:-1]], axis=0))[touch]
    return tied, start, end


def _half_gap(values: Floats, counts: Floats, at: Positions, to_limit: float) -> Floats:
    """Half the mean distance to the neighbours above; zero if there are none.

    A limit counts as endless neighbours at twice its distance. With no limit, the last value does.
    """
    most = np.sqrt(counts[at])
    beyond = values[-1] + (2 * to_limit if np.isfinite(to_limit) else 0.0)
    values, counts = np.append(values, beyond), np.append(counts, most.max())
    rows = np.cumsum(counts)
    first = np.searchsorted(rows, rows[at] + _STRAYS * most, side="right")
    total = np.zeros(len(at))
    for step in range(int(np.max(np.searchsorted(rows, rows[at] + most) - first)) + 1):
        k = np.minimum(first + step, len(values) - 1)
        ends = np.clip([rows[k] - counts[k], rows[k]], rows[at] + _STRAYS * most, rows[at] + most)
        total += (first + step == k) * (ends[1] - ends[0]) * (values[k] - values[at])
    return np.minimum(total / (1 - _STRAYS) / most / 2, values[-2] - values[at] + to_limit)
