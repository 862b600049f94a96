"""The learned transform beyond the recorded values, where the likelihood does not depend on it.

Each draw goes on as the power law that it was following, with a random change of slope and power.
That doubt is all that the intervals behind a limit know about the transform. A curve that has been
straight over all the data earns more trust, and goes on straight.
"""

import numpy as np

from tobitbart._model.draws import Curve
from tobitbart._model.kept import Floats
from tobitbart._model.linear import recorded_values

_SLOPE_DOUBT = 0.35  # sd of the change in log slope at a limit
_POWER_DOUBT = 0.3
_FLOORING = 0.5  # real quantities thin out towards zero sooner than their power law says
_BENDS = 0.12, 0.3  # sds of the log slope: up to the first is straight, and from the second bent
_SKEWED = 0.6  # with a power under this, a positive outcome is taken to stay positive
_TOWARDS_ZERO = np.array([1, 0.8, 0.6, 0.4, 0.22, 0.1, 0.04, 0.01, 1e-3, 1e-6, 1e-14, 1e-60])
_OUTWARDS = np.array([1, 1.15, 1.4, 1.8, 2.5, 4, 6])


def pivot(values: Floats, bottom: float, top: float) -> float:
    """The point below the values from which a power law measures them: zero, if that is near."""
    if bottom > 0:
        return max(0.0, bottom - (top - bottom))
    return bottom - (float(np.median(values)) - bottom or top - bottom) / 4


def continue_curve(
    knots: Floats,
    heights: Floats,
    lo: Floats,
    hi: Floats,
    sign: int,
    earlier: Curve | None,
    rng: np.random.Generator,
) -> Curve:
    values = recorded_values(lo, hi)
    values = values[closed] if (closed := np.isfinite(lo) & np.isfinite(hi)).any() else values
    if earlier is not None:
        sign = earlier.sign
    elif not sign and knots[0] > 0 and pivot(values, knots[0], knots[-1]) == 0:
        sign = int(_power(knots, heights, slice(None)).mean() < _SKEWED)
    bend = np.log(np.diff(heights) / np.diff(knots)).mean(axis=0).std()
    bent = float(np.interp(bend, _BENDS, [0.2, 1]))
    upper = _beyond(knots, heights, values, bent * (np.inf in hi), sign < 0, rng)
    mirrored = -knots[::-1], -heights[:, ::-1], -values
    lower = _beyond(*mirrored, bent * (-np.inf in lo), sign > 0, rng)
    return Curve(
        knots=np.concatenate([-lower[0][::-1], knots, upper[0]]),
        heights=np.hstack([-lower[1][:, ::-1], heights, upper[1]]),
        first=len(lower[0]),
        last=len(lower[0]) + len(knots) - 1,
        sign=sign,
    )


def _power(distance: Floats, heights: Floats, pieces: slice) -> Floats:
    """By draw, the p for which the slope goes most nearly as distance^(p - 1) over these pieces."""
    logs = np.log(np.abs(distance))
    x = ((logs[1:] + logs[:-1]) / 2)[pieces]
    slopes = np.log(np.diff(heights) / np.diff(distance))[:, pieces]
    x = x - x.mean()
    return 1 + slopes @ x / (x @ x + 1e-3)


def _beyond(
    knots: Floats,
    heights: Floats,
    values: Floats,
    bent: float,
    stays_negative: bool,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Further knots and heights above the last. ``bent`` is zero if no row is censored there."""
    origin = 0.0 if stays_negative else pivot(values, knots[0], knots[-1])
    distance = knots - origin
    ratios = _TOWARDS_ZERO if stays_negative else _OUTWARDS if bent else np.array([1.0, 2.0])
    power = _power(distance, heights, slice((len(knots) - 1) // 2, None))
    slopes = np.log(np.diff(heights) / np.diff(knots))
    trust = bent or 1.0  # in the last piece, against the whole curve
    slope = np.exp(trust * slopes[:, -1] + (1 - trust) * slopes.mean(axis=1))
    shocks = bent * rng.standard_normal((2, len(slope)))
    slope = slope * np.exp(_SLOPE_DOUBT * (shocks[0] + _SLOPE_DOUBT * bent**2 / 2))
    doubt = _POWER_DOUBT * shocks[1]
    middle = np.sqrt(ratios[1:] * ratios[:-1])
    if stays_negative:  # the power fades to a logarithm, which never arrives at zero
        power = power.clip(-0.5, 0.5) - _FLOORING * bent
        power = (1 + trust**2 * (power - 1) + doubt)[:, None]
        rises = -np.diff(np.log(ratios)) * np.exp(-4 * power * (1 - middle**0.25))
    else:
        power = (1 + bent**2 * (power.clip(0, 1) - 1) + doubt)[:, None]
        rises = np.diff(ratios) * middle ** (power - 1)
    rises = np.maximum(slope[:, None] * abs(distance[-1]) * rises, 1e-9)
    return origin + distance[-1] * ratios[1:], heights[:, -1:] + np.cumsum(rises, axis=1)
