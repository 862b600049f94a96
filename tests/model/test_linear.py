import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tobitbart._model.linear import fit_linear_tobit, independent_columns


def mixed_censoring(n=120):
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(n), rng.normal(5, 3, n), rng.random(n)])
    y = design @ [1, 0.5, -2] + rng.normal(0, 1.5, n)
    lo = np.where(y < 1, -np.inf, np.minimum(y, 5))
    hi = np.where(y > 5, np.inf, np.maximum(y, 1))
    lo[::4], hi[::4] = np.floor(y[::4]), np.ceil(y[::4])
    return design, lo, hi


def test_agrees_with_a_general_optimiser():
    design, lo, hi = mixed_censoring()

    def loss(point):
        law, exact = stats.norm(design @ point[:-1], np.exp(point[-1])), lo == hi
        return -np.log(np.where(exact, law.pdf(lo), law.cdf(hi) - law.cdf(lo))).sum()

    fit = fit_linear_tobit(design, lo, hi)
    best = optimize.minimize(loss, [2, 0, 0, 1])
    point = np.append(fit.coef, np.log(fit.sigma))
    assert_allclose(point, best.x, atol=1e-4)
    assert fit.log_likelihood == pytest.approx(-best.fun)
    steps = 1e-4 * np.eye(4)
    hessian = [
        [
            loss(point + u + v) - loss(point + u - v) - loss(point - u + v) + loss(point - u - v)
            for v in steps
        ]
        for u in steps
    ]
    assert_allclose(np.linalg.inv(fit.covariance), np.array(hessian) / 4e-8, atol=1e-2)


@pytest.mark.parametrize(("factor", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9), (1e100, 0)])
def test_follows_the_units(factor, shift):
    design, lo, hi = mixed_censoring()
    plain = fit_linear_tobit(design, lo, hi)
    moved = fit_linear_tobit(design, lo * factor + shift, hi * factor + shift)
    assert_allclose((moved.coef - [shift, 0, 0]) / factor, plain.coef, atol=1e-5)
    assert moved.sigma / factor == pytest.approx(plain.sigma)


def test_a_limit_far_from_the_data_is_harmless():
    design, lo, hi = mixed_censoring()
    lo[0], hi[0] = -np.inf, 1e12
    with_it, without = (fit_linear_tobit(design[k:], lo[k:], hi[k:]) for k in (0, 1))
    assert_allclose(with_it.coef, without.coef, atol=1e-6)


@pytest.mark.parametrize("limit", [-np.inf, 3.0])
def test_an_exact_fit_is_an_error(limit):
    x = np.arange(10.0)
    with pytest.raises(ValueError, match="no maximum"):
        fit_linear_tobit(np.c_[np.ones(10), x], np.where(x < limit, -np.inf, x), np.fmax(x, limit))


def test_independent_columns_keeps_the_first_of_each_alias():
    x = np.arange(6.0)
    design = np.column_stack([np.ones(6), 0 * x, 1e9 + x, x**2, 3 - 2 * x**2, 1e-200 * x**3])
    assert independent_columns(design).tolist() == [True, False, True, True, False, True]
