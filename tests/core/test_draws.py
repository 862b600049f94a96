"""Truncated normal draws and masses, against quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from tobitbart._core.distributions.normal import log_mass
from tobitbart._core.distributions.random import truncated_normals

INTERVALS = [
    (-np.inf, np.inf), (-1.0, np.inf), (-0.1, np.inf), (0.0, np.inf), (2.0, np.inf),
    (40.0, np.inf), (-0.5, 1.2), (-0.1, 2.5), (-2.0, 3.0), (1.0, 1.5), (1.0, 2.5), (34.9, 35.1),
    (40.0, 40.01), (40.0, 40.1), (40.0, 40.00002), (40.0, 40.0 + 1e-8), (-1e-9, 1e-9),
    (1e4, np.inf),
]  # fmt: skip


def quadrature(a, b):
    """A grid over the interval, the distribution function on it, and the log of its mass."""
    peak = max(a, 0.0)
    grid = np.linspace(max(a, -12) - peak, min(b - peak, 40 / (3 + peak)), 20_001)
    area = integrate.cumulative_simpson(np.exp(-grid * (peak + grid / 2)), x=grid, initial=0)
    return peak + grid, area / area[-1], np.log(area[-1]) + stats.norm.logpdf(peak)


@pytest.mark.parametrize(("a", "b"), INTERVALS)
@pytest.mark.parametrize("sign", [1, -1])
def test_truncated_draws(a, b, sign):
    lo, hi = (np.full(50_000, end) for end in sorted([sign * a, sign * b]))
    draws = sign * truncated_normals(np.random.default_rng(1), lo, hi)
    grid, cdf, _ = quadrature(a, b)
    assert a <= draws.min() and draws.max() <= b
    assert stats.kstest(np.interp(draws, grid, cdf), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(("a", "b"), INTERVALS)
def test_log_mass(a, b):
    values = log_mass(np.array([a, -b]), np.array([b, -a]))
    assert values == pytest.approx(quadrature(a, b)[2], rel=1e-11, abs=1e-9)


def test_extreme_intervals_end():
    a = np.array([1e300, -np.inf, 5.0, 1e160, -1e300])
    b = np.array([np.inf, -1e300, 5.0, 2e160, 1e300])
    draws = truncated_normals(np.random.default_rng(1), a, b)
    assert np.all((a <= draws) & (draws <= b) & np.isfinite(draws))
