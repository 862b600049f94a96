"""Tied values as the intervals that they were rounded from.

A density can grow without bound on a heap, and a flexible model would chase that. A probability
cannot.
"""

import numpy as np

from tobitbart._data import Dataset
from tobitbart._model.kept import Floats


def spread_ties(data: Dataset, to_limits: bool = True) -> tuple[Floats, Floats]:
    """The bounds, with each tied value widened halfway to its nearer neighbour on both sides.

    The cells are cut in the column's own units, so fits of y and of log(y) share them. With
    ``to_limits``, a cell next to a limit reaches it: a count of 1 may be anything above 0.
    """
    transform, lo, hi = data.encoding.transform, data.lo.copy(), data.hi.copy()
    measured = np.flatnonzero(lo == hi)
    scores, position, counts = np.unique(lo[measured], return_inverse=True, return_counts=True)
    if not (counts > 1).any():
        return lo, hi
    values, lower, upper = (
        transform.inverse(np.unique(side[np.isfinite(side)]))
        for side in (scores, hi[np.isinf(lo)], lo[np.isinf(hi)])
    )
    # Neither zero nor the end of the left side's domain may be crossed.
    walls = [0.0] * int(values[0] > 0) + [-transform.shift] * (transform.kind != "identity")
    around = np.unique(np.r_[-np.inf, values, lower, upper, walls, np.inf])
    at = np.searchsorted(around, values)
    before, after = around[at - 1], around[at + 1]
    half = np.minimum(values - before, after - values) / 2
    start, end = values - half, values + half
    if to_limits:
        start = np.where(np.isin(before, lower) & (values - before < 2.01 * half), before, start)
        end = np.where(np.isin(after, upper) & (after - values < 2.01 * half), after, end)
    start, end = transform.forward(start), transform.forward(end)
    start = np.where(np.isnan(start), scores, start)  # a measured zero, under a square root
    tied = ((counts > 1) & np.isfinite(start) & np.isfinite(end))[position]
    lo[measured[tied]], hi[measured[tied]] = start[position[tied]], end[position[tied]]
    return lo, hi
