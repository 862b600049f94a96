"""The learned transform behind a lower limit."""

import numpy as np
import pytest

from tobitbart._model.continuation import continue_curve


def continued(bottom, top, power=0.5, rows=1, has_zero=True):
    """The curve y^power, seen from ``bottom`` to ``top``, with some rows censored below."""
    knots = np.linspace(bottom, top, 21)
    lo, hi = np.r_[-np.inf, knots.repeat(rows)], np.r_[bottom, knots.repeat(rows)]
    heights = np.tile(4 * (knots**power - bottom**power) / np.ptp(knots**power) - 1, (2000, 1))
    rules = {"sign": 0, "has_zero": has_zero, "earlier": None, "rng": np.random.default_rng(0)}
    return continue_curve(knots, heights, lo, hi, **rules)


def steepening(curve):
    """The median slope at half the limit, over the slope just above the limit."""
    slopes = np.median(np.diff(curve.heights) / np.diff(curve.knots), axis=0)
    return (
        slopes[np.searchsorted(curve.knots, curve.knots[curve.first] / 2) - 1] / slopes[curve.first]
    )


def test_a_curve_that_is_all_but_straight_goes_on_straight():
    curve = continued(10, 20)
    assert curve.sign == 1
    assert steepening(curve) == pytest.approx(1, abs=0.15)


def test_a_clearly_bent_curve_steepens_and_stays_positive():
    curve = continued(1, 20)
    assert steepening(curve) > 2
    assert (curve.knots > 0).all()


def hidden_mean(curve):
    """Of y at a latent value one below the limit's."""
    z = curve.heights[0, curve.first] - 1
    return np.mean([np.interp(z, heights, curve.knots) for heights in curve.heights])


def test_positivity_is_given_up_gradually_as_rows_show_a_straight_curve():
    curves = [continued(1, 20, power=1, rows=rows) for rows in range(1, 6)]
    shares = [curve.share_positive for curve in curves]
    assert shares[0] > 0.7 and shares[-1] == 0 and any(0 < share < 1 for share in shares)
    assert (np.diff(shares) <= 0).all()
    for curve in curves:
        curve.check(2000)
    assert hidden_mean(curves[-1]) < -1 < hidden_mean(curves[0])


def test_the_hidden_values_move_little_with_the_curve():
    means = [hidden_mean(continued(1, 20, power, rows=3)) for power in np.linspace(0.4, 1, 31)]
    assert np.abs(np.diff(means)).max() < 0.15 * np.ptp(means)


def test_a_logarithm_is_not_kept_positive():
    assert continued(1, 20, has_zero=False).knots[0] < 0
