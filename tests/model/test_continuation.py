"""The learned transform behind a lower limit."""

import numpy as np
import pytest

from tobitbart._model.parts.continuation import continue_curve


def continued_root(bottom, top):
    """The curve sqrt(y), seen from ``bottom`` to ``top``, with some rows censored below."""
    knots = np.linspace(bottom, top, 21)
    lo, hi = np.r_[-np.inf, knots], np.r_[bottom, knots]
    heights = np.tile(np.sqrt(knots), (2000, 1))
    return continue_curve(knots, heights, lo, hi, 0, None, np.random.default_rng(0))


def steepening(curve):
    """The median slope at half the limit, over the slope just above the limit."""
    slopes = np.median(np.diff(curve.heights) / np.diff(curve.knots), axis=0)
    return (
        slopes[np.searchsorted(curve.knots, curve.knots[curve.first] / 2) - 1] / slopes[curve.first]
    )


def test_a_curve_that_is_all_but_straight_goes_on_straight():
    curve = continued_root(10, 20)
    assert curve.sign == 1
    assert steepening(curve) == pytest.approx(1, abs=0.15)


def test_a_clearly_bent_curve_steepens_and_stays_positive():
    curve = continued_root(1, 20)
    assert steepening(curve) > 2
    assert (curve.knots > 0).all()
