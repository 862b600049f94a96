"""The learned transform's knots and prior, from the recorded values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import special

from tobitbart._model.continuation import pivot
from tobitbart._model.draws import Curve
from tobitbart._model.kept import Floats
from tobitbart._model.linear import recorded_values

_PIECES = 20
_ROUGHNESS = 0.1  # prior mean of the sd of a step in log slope
# For each trend, the share and sd of a spike at zero, then the mean and sd of a slab. The trends
# are powers of the distance from below (Box and Cox), from above, and from the middle.
_TRENDS = np.array([[0.5, 0.03, -0.6, 0.6], [0.8, 0.03, -0.2, 0.5], [0.8, 0.03, -0.1, 0.5]])


@dataclass(frozen=True, kw_only=True)
class CurvePrior:
    knots: Floats
    basis: Floats  # (trend, piece), for the log slopes
    trend_prior: Floats
    roughness: float
    # With these shares for the knots, every curve has this mean and sd.
    knot_share: Floats
    center: float
    spread: float
    start: Floats  # the trends that come nearest to making the outcome normal
    has_zero: bool = True  # zero means "none", as it does not for a logarithm or beside an offset

    @classmethod
    def of(cls, lo: Floats, hi: Floats, has_zero: bool, earlier: Curve | None) -> "CurvePrior":
        """More draws for an ``earlier`` curve keep its knots and its units."""
        ends = np.concatenate([lo, hi])
        values, ends = recorded_values(lo, hi), ends[np.isfinite(ends)]
        closed = np.isfinite(lo) & np.isfinite(hi)
        inner = values[closed] if len(np.unique(values[closed])) > 2 else values
        bottom, top = ends.min(), ends.max()
        if bottom == top:
            raise ValueError(
                "A learned transform needs at least two different values or limits. Leave out "
                "transform=, adaptive= and hurdle=."
            )
        fitted = slice(0) if earlier is None else slice(earlier.first, earlier.last + 1)
        if earlier is not None:
            bottom, top = earlier.knots[fitted][[0, -1]]
            inner = inner.clip(bottom, top)
        below, above = pivot(inner, bottom, top, has_zero), -pivot(-inner, -top, -bottom, has_zero)
        knots = _knots(inner, bottom, top, below) if earlier is None else earlier.knots[fitted]
        middle = np.sqrt(knots[1:] - below) * np.sqrt(knots[:-1] - below)
        q1, median, q3 = np.quantile(inner, [0.25, 0.5, 0.75])
        away = (below + middle - median) / (q3 - q1 or top - bottom)
        basis = np.log([middle, above - (knots[1:] + knots[:-1]) / 2, np.hypot(1, away)])
        basis -= basis.mean(axis=1, keepdims=True)

        position = np.interp(inner, knots, np.arange(len(knots)))
        share: Any = np.bincount(np.rint(position).astype(np.intp), minlength=len(knots)) + 0.1
        share /= share.sum()
        # An open end counts as lying beyond its limit.
        ranks = scipy.stats.rankdata(
            np.where(closed, values, np.nextafter(values, np.nan_to_num(lo + hi)))
        )
        order = np.argsort(values[closed] if closed.sum() > 2 else values)
        chosen = (np.flatnonzero(closed) if closed.sum() > 2 else np.arange(len(values)))[order]
        scores = np.interp(knots, values[chosen], special.ndtri(ranks[chosen] / (len(lo) + 1)))
        center = float(share @ scores)
        spread = max(float(np.sqrt(share @ (scores - center) ** 2)), 0.2)
        if earlier is not None:
            heights = earlier.heights[:, fitted]
            center = float(np.mean(heights @ share))
            spread = float(np.sqrt(np.mean((heights - center) ** 2 @ share)))

        def misfit(power: float) -> float:
            heights = np.append(0, np.cumsum(np.diff(knots) * np.exp(power * basis[0])))
            heights = (heights - share @ heights) / heights[-1]
            return float(-share @ (heights * scores) / np.sqrt(share @ heights**2))

        return cls(
            knots=knots,
            basis=basis,
            trend_prior=_TRENDS,
            roughness=_ROUGHNESS,
            knot_share=share,
            center=center,
            spread=spread,
            start=np.array([min(np.linspace(0, -1, 11), key=misfit), 0, 0]),
            has_zero=has_zero,
        )

    def positions(self, y: Floats) -> Floats:
        """Knot k is at k, and an open end stays open."""
        return np.where(np.isinf(y), y, np.interp(y, self.knots, np.arange(len(self.knots))))

    def first_guess(self, y: Floats) -> Floats:
        """The starting curve at y. The other priors are calibrated on this scale."""
        heights = np.append(0, np.cumsum(np.diff(self.knots) * np.exp(self.start @ self.basis)))
        heights = (heights - self.knot_share @ heights) / heights[-1]
        heights = self.center + self.spread * heights / np.sqrt(self.knot_share @ heights**2)
        return np.where(np.isinf(y), y, np.interp(y, self.knots, heights))


def _knots(values: Floats, bottom: float, top: float, below: float) -> Floats:
    """Evenly spaced in a blend of rank and log distance, to serve both the bulk and the tails."""
    distinct, counts = np.unique(values, return_counts=True)
    logs = np.log(np.array([bottom, *distinct, top]) - below)
    # The root keeps a heap from drawing all the knots to itself.
    ranks = np.cumsum(np.sqrt(counts)) - np.sqrt(counts) / 2
    blend = np.r_[0, ranks / np.sqrt(counts).sum(), 1] + (logs - logs[0]) / (logs[-1] - logs[0])
    inner = below + np.exp(np.interp(np.linspace(0, 2, _PIECES + 1)[1:-1], blend, logs))
    knots = [bottom]
    for knot in inner:
        if min(knot - knots[-1], top - knot) > 2e-3 * (knot - below):
            knots.append(knot)
    return np.array([*knots, top])
