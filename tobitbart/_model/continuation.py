"""The learned transform beyond the recorded values, where the likelihood does not depend on it.

Each draw goes on as the power law that it was following, with a random change of slope and power.
That doubt is all that the intervals behind a limit know about the transform. Every rule here is
continuous in the data, so that no answer jumps with the seed or with one row.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from tobitbart._model.draws import Curve
from tobitbart._model.kept import Floats
from tobitbart._model.linear import recorded_values

_SLOPE_DOUBT = 0.35  # sd of the change in log slope at a limit
_POWER_DOUBT = 0.3
_FLOORING = 0.5  # real quantities thin out towards zero sooner than their power law says
_BENDS = 0.12, 0.3  # sds of the log slope: up to the first is straight, and from the second bent
_LEAST_BEND = 0.2
_OVERSHOOTS = 0.02, 0.15  # shares of the hidden values that a straight line would take past zero
_SKEWED = 0.6  # the largest power that is typical of a positive quantity
_CLEARLY = 1.5, 3.0  # standard errors above that power, over which positivity is given up
_TOWARDS_ZERO = np.array([1, 0.8, 0.6, 0.4, 0.22, 0.1, 0.04, 0.01, 1e-3, 1e-6, 1e-14, 1e-60])
_OUTWARDS = np.array([1, 1.15, 1.4, 1.8, 2.5, 4, 6])
_LEAST_RISE = 1e-9
_OUT_OF_REACH = 100.0  # a rise that no latent outcome climbs

Tail = tuple[Floats, Floats]  # knots and heights (draw, knot), from the last fitted knot on


def pivot(values: Floats, bottom: float, top: float, has_zero: bool) -> float:
    """The point below the values from which a power law measures them: zero, if that is near."""
    if has_zero and bottom > 0:
        return max(0.0, bottom - (top - bottom))
    return bottom - (float(np.median(values)) - bottom or top - bottom) / 4


def continue_curve(
    knots: Floats,
    heights: Floats,
    lo: Floats,
    hi: Floats,
    *,
    sign: int,
    has_zero: bool,
    earlier: Curve | None,
    rng: np.random.Generator,
) -> Curve:
    """``sign`` is the outcome's, if the model fixes it. ``has_zero`` says that 0 means "none"."""
    values = recorded_values(lo, hi)
    values = values[closed] if (closed := np.isfinite(lo) & np.isfinite(hi)).any() else values
    positive = float(sign > 0)
    if earlier is not None:
        positive = earlier.share_positive
    elif not sign and has_zero and knots[0] > 0:
        positive = _share_positive(knots, heights, values)
    spread = np.log(np.diff(heights) / np.diff(knots)).mean(axis=0).std()
    bend = float(np.interp(spread, _BENDS, [_LEAST_BEND, 1]))
    top = _End(knots, heights, values, bend, np.inf in hi, has_zero)
    bottom = _End(-knots[::-1], -heights[:, ::-1], -values, bend, -np.inf in lo, has_zero)
    upper, lower = top.tail(float(sign < 0), rng), bottom.tail(positive, rng)
    if earlier is not None:  # the draws that these join have knots already
        upper = _on_knots(upper, earlier.knots[earlier.last :])
        lower = _on_knots(lower, -earlier.knots[earlier.first :: -1])
    return Curve(
        knots=np.concatenate([-lower[0][:0:-1], knots, upper[0][1:]]),
        heights=np.hstack([-lower[1][:, :0:-1], heights, upper[1][:, 1:]]),
        first=len(lower[0]) - 1,
        last=len(lower[0]) + len(knots) - 2,
        sign=sign or int(positive == 1),
        partly_positive=positive % 1,
    )


def _share_positive(knots: Floats, heights: Floats, values: Floats) -> float:
    """A positive outcome stays positive, unless the curve is clearly too straight for that.

    A Box-Cox power from n values has a variance of about 2 / (3 n var(log y)).
    """
    power = _power(knots, heights, slice(None)).mean()
    evidence = (power - _SKEWED) * np.sqrt(1.5 * len(values)) * np.log(values).std()
    return float(np.interp(evidence, _CLEARLY, [1, 0]))


def _power(distance: Floats, heights: Floats, pieces: slice) -> Floats:
    """By draw, the p for which the slope goes most nearly as distance^(p - 1) over these pieces."""
    logs = np.log(np.abs(distance))
    x = ((logs[1:] + logs[:-1]) / 2)[pieces]
    slopes = np.log(np.diff(heights) / np.diff(distance))[:, pieces]
    x = x - x.mean()
    return 1 + slopes @ x / (x @ x + 1e-3)


@dataclass(frozen=True)
class _End:
    """The curve's upper end. The lower end is the upper end of its mirror image."""

    knots: Floats
    heights: Floats
    values: Floats
    bend: float  # up to 1; a curve that is straight over the data goes on straight, with less doubt
    censored: bool
    has_zero: bool

    def tail(self, share_short_of_zero: float, rng: np.random.Generator) -> Tail:
        n_draws = len(self.heights)
        shocks = self.censored * rng.standard_normal((2, n_draws))
        if share_short_of_zero == 0:
            return self._outwards(shocks)
        if share_short_of_zero == 1:
            return self._bent_enough()._towards_zero(shocks)
        tails = self._bent_enough()._towards_zero(shocks), self._outwards(shocks)
        knots = np.union1d(tails[0][0], tails[1][0])
        stops = rng.permutation(n_draws) + 0.5 < share_short_of_zero * n_draws
        return knots, np.where(stops[:, None], *(_on_knots(tail, knots)[1] for tail in tails))

    def _bent_enough(self) -> "_End":
        """However straight it looks, a curve has to bend if its values would pile up at zero."""
        if not self.censored:
            return self
        last = self.heights[:, -1].mean()  # in normal scores
        at_zero = last - self.knots[-1] * np.mean(np.diff(self.heights) / np.diff(self.knots))
        overshoot = np.exp(special.log_ndtr(-at_zero) - special.log_ndtr(-last))
        bend = float(np.interp(overshoot, _OVERSHOOTS, [_LEAST_BEND, 1]))
        return replace(self, bend=max(self.bend, bend))

    def _outwards(self, shocks: Floats) -> Tail:
        origin = pivot(self.values, self.knots[0], self.knots[-1], self.has_zero)
        ratios = _OUTWARDS if self.censored else np.array([1.0, 2.0])
        own = self._own_power(origin).clip(0, 1) if self.censored else np.ones(len(self.heights))
        middle = np.sqrt(ratios[1:] * ratios[:-1])
        rises = np.diff(ratios) * middle ** (self._shrunk(own, shocks) - 1)
        return self._climb(origin, ratios, rises, shocks)

    def _towards_zero(self, shocks: Floats) -> Tail:
        """The power fades to a logarithm, which never arrives at zero."""
        own = self._own_power(0.0).clip(-0.5, 0.5) - _FLOORING * self.bend * self.censored
        middle = np.sqrt(_TOWARDS_ZERO[1:] * _TOWARDS_ZERO[:-1])
        fading = np.exp(-4 * self._shrunk(own, shocks) * (1 - middle**0.25))
        knots, heights = self._climb(
            0.0, _TOWARDS_ZERO, -np.diff(np.log(_TOWARDS_ZERO)) * fading, shocks
        )
        heights[:, -1] += _OUT_OF_REACH
        return knots, heights

    def _own_power(self, origin: float) -> Floats:
        outer_half = slice((len(self.knots) - 1) // 2, None)
        return _power(self.knots - origin, self.heights, outer_half)

    def _shrunk(self, power: Floats, shocks: Floats) -> Floats:
        """As (draw, 1)."""
        return (1 + self.bend**2 * (power - 1) + _POWER_DOUBT * self.bend * shocks[1])[:, None]

    def _climb(self, origin: float, ratios: Floats, rises: Floats, shocks: Floats) -> Tail:
        """Knots at these multiples of the last one's distance, with rises in units of its slope."""
        slopes = np.log(np.diff(self.heights) / np.diff(self.knots))
        slope = self.bend * slopes[:, -1] + (1 - self.bend) * slopes.mean(axis=1)
        slope += _SLOPE_DOUBT * (
            self.bend * shocks[0] + _SLOPE_DOUBT * self.censored * self.bend**2 / 2
        )
        distance = self.knots[-1] - origin
        rises = np.maximum(np.exp(slope)[:, None] * abs(distance) * rises, _LEAST_RISE)
        heights = self.heights[:, -1:] + np.pad(np.cumsum(rises, axis=1), ((0, 0), (1, 0)))
        return np.append(self.knots[-1], origin + distance * ratios[1:]), heights


def _on_knots(tail: Tail, knots: Floats) -> Tail:
    """The same curves, which go on straight past their last knot, at other knots."""
    own, heights = tail
    if np.array_equal(own, knots):
        return tail
    piece = (np.searchsorted(own, knots, side="right") - 1).clip(0, len(own) - 2)
    along = (knots - own[piece]) / np.diff(own)[piece]
    found = heights[:, piece] + along * np.diff(heights)[:, piece]
    size = 1 + np.abs(found).min(axis=1, keepdims=True)
    return knots, found + _LEAST_RISE * np.arange(len(knots)) * size
