"""The compiled mixture, against quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support_mixture import integrate, log_density, make_errors

from tobitbart._data import Transform
from tobitbart._model.draws import ErrorMixture
from tobitbart._posterior.prediction.distribution import Distribution, restore

INF = np.inf
KINDS = ["normal", "mixture", "dp"]
UNITS = [(1.0, 0.0), (1e-3, 0.0), (1e3, 0.0), (1.0, 1e9)]
# In standard deviations: central, one-sided, across the table's edge, far out and narrow.
LIMITS = np.array(
    [
        *[(-1, 0.5), (0.25, INF), (-INF, -2), (-INF, INF), (9.5, 10.5), (-40, 40)],
        *[(40, INF), (-INF, -40), (40, 41), (-40 - 2.0**-20, -40), (0.5, 0.5 + 2.0**-20)],
    ]
)


def case(kind, sigma, origin, n_draws=3):
    errors = make_errors(kind, sigma, n_draws)
    f = np.tile(origin + sigma * (np.arange(n_draws) % 3) / 8, (len(LIMITS), 1))
    lo, hi = origin + sigma * LIMITS.T
    return errors, Distribution(location=f, errors=errors), f, lo, hi


@pytest.mark.parametrize(("sigma", "origin"), UNITS)
@pytest.mark.parametrize("kind", KINDS)
def test_means_probabilities_and_likelihoods_match_quadrature(kind, sigma, origin):
    errors, outcome, f, lo, hi = case(kind, sigma, origin)
    means = {t: outcome.expected(t, lo, hi) for t in ("observed", "latent", "truncated")}
    chances = {t: outcome.expected(f"prob_{t}", lo, hi) for t in ("below", "above", "censored")}
    log_mass = outcome.log_likelihood(lo, hi)
    tolerance = 1e-8 * sigma + 2 * np.spacing(origin)
    for i, d in np.ndindex(f.shape):
        a, b = lo[i] - f[i, d], hi[i] - f[i, d]
        inside, truncated = integrate(errors, d, a, b)
        below = np.exp(integrate(errors, d, -INF, a)[0]) if a > -INF else 0.0
        above = np.exp(integrate(errors, d, b, INF)[0]) if b < INF else 0.0
        observed = np.exp(inside) * truncated + (below and below * a) + (above and above * b)
        latent = integrate(errors, d, -INF, INF)[1]
        got = [means[t][i, d] - f[i, d] for t in means]
        assert_allclose(got, [observed, latent, truncated], rtol=0, atol=tolerance)
        got = [chances[t][i, d] for t in chances]
        assert_allclose(got, [below, above, below + above], rtol=1e-9, atol=1e-290)
        assert_allclose(log_mass[i, d], inside, rtol=0, atol=1e-7)
    for type in ("observed", "truncated"):
        assert ((lo[:, None] <= means[type]) & (means[type] <= hi[:, None])).all()


@pytest.mark.parametrize("sigma", [1e-3, 1e3])
@pytest.mark.parametrize("kind", KINDS)
def test_density_is_right_far_into_the_tails(kind, sigma):
    errors = make_errors(kind, sigma)
    y = sigma * np.r_[np.linspace(-41, 41, 999), -1e3, 1e6]
    got = Distribution(location=np.zeros((len(y), 3)), errors=errors).log_likelihood(y, y)
    want = np.column_stack([log_density(errors, d, y) for d in range(3)])
    assert_allclose(got, want, rtol=1e-12, atol=1e-10)


@pytest.mark.parametrize("df", [2.1, 10, 300, 1e6])
def test_base_matches_scipy_for_any_degrees_of_freedom(df):
    none, one = np.zeros((1, 1)), np.ones((1, 1))
    errors = ErrorMixture(
        weight=none, mean=none, sd=one, base_weight=one[0], base_scale=1, base_df=df
    )
    y = np.linspace(-35, 35, 1001)
    outcome = Distribution(location=np.zeros((len(y), 1)), errors=errors)
    got = outcome.log_likelihood(np.full(len(y), -INF), y)
    assert_allclose(got[:, 0], np.log(stats.t.cdf(y, df)), atol=1e-9)


def test_truncated_mean_keeps_its_digits_a_million_sd_out():
    outcome = Distribution(location=np.array([[-1e6]]), errors=ErrorMixture.normal([1.0]))
    got = outcome.expected("truncated", np.zeros(1), np.array([INF]))
    assert_allclose(got, 1e-6, rtol=1e-3)


def share_below(errors, f, lo, hi, q, draws):
    return np.mean(
        [
            np.exp(
                integrate(errors, d, lo - f[d], q - f[d])[0]
                - integrate(errors, d, lo - f[d], hi - f[d])[0]
            )
            for d in draws
        ]
    )


@pytest.mark.parametrize("sigma", [1e-3, 1e3])
@pytest.mark.parametrize("kind", KINDS)
def test_interval_ends_match_quadrature(kind, sigma):
    errors, outcome, f, lo, hi = case(kind, sigma, 0.0)
    p = np.array([0.025, 0.5, 0.9995])
    ends = outcome.quantiles("truncated", lo, hi, p)
    for i in range(len(lo)):
        got = [share_below(errors, f[i], lo[i], hi[i], q, range(3)) for q in ends[i]]
        assert_allclose(got, p, rtol=2e-6)
    latent = outcome.quantiles("latent", lo, hi, p)
    assert_allclose(latent, np.tile(ends[3], (len(lo), 1)))
    observed = outcome.quantiles("observed", lo, hi, p)
    assert_allclose(observed, np.clip(latent, lo[:, None], hi[:, None]))


@pytest.mark.parametrize("kind", KINDS)
def test_interval_ends_move_with_the_origin(kind):
    ends = []
    for origin in (0.0, 1e9):
        _, outcome, _, lo, hi = case(kind, 1.0, origin)
        ends.append(outcome.quantiles("truncated", lo, hi, np.array([0.025, 0.975])) - origin)
    assert_allclose(*ends, rtol=0, atol=3e-7)


@pytest.mark.parametrize("spread", [0.1, 3, 1e4])
@pytest.mark.parametrize("kind", KINDS)
def test_root_finder_copes_with_many_draws_far_apart(kind, spread):
    errors, rng = make_errors(kind, n_draws=300), np.random.default_rng(1)
    f = spread * rng.standard_cauchy((20, 300))
    p, free = np.array([1e-9, 0.0251, 0.4, 0.9749]), np.full(20, INF)
    ends = Distribution(location=f, errors=errors).quantiles("latent", -free, free, p)
    error = ends[..., None] - f[:, None]
    normals = errors.weight * stats.norm.cdf(error[..., None], errors.mean, errors.sd)
    base = errors.base_weight * stats.t.cdf(error / errors.base_scale, errors.base_df)
    assert_allclose((normals.sum(axis=-1) + base).mean(axis=-1), np.tile(p, (20, 1)), rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_new_outcomes_invert_the_distribution_function(kind):
    errors, outcome, f, lo, hi = case(kind, 1e-3, 0.0)
    drawn = outcome.simulate("truncated", lo, hi, np.random.default_rng(5))
    uniform = np.random.default_rng(5).random(f.shape)
    for i, d in np.ndindex(f.shape):
        got = share_below(errors, f[i], lo[i], hi[i], drawn[i, d], [d])
        assert_allclose(got, uniform[i, d], atol=1e-6)


TRANSFORMS = [Transform("log"), Transform("log10", 0.5), Transform("log1p"), Transform("sqrt", 2.0)]


@pytest.mark.parametrize("transform", TRANSFORMS, ids=lambda t: t.kind)
@pytest.mark.parametrize(("kind", "sigma"), [("normal", 0.5), ("dp", 0.5), ("dp", 1e-3)])
def test_original_scale_matches_quadrature(kind, sigma, transform):
    errors = make_errors(kind, sigma)
    lo, hi = 0.75 + sigma * LIMITS[[0, 1, 3, 6, 8, 10]].T
    f = np.full((len(lo), 3), 0.75)
    outcome = Distribution(location=f, errors=errors, transform=transform)
    base = transform.rate is None  # the base has a second moment, but no exponential one
    got = {t: outcome.expected(t, lo, hi) for t in ("observed", "latent", "truncated")}
    for i, d in np.ndindex(f.shape):
        a, b = lo[i] - 0.75, hi[i] - 0.75

        def mean(start, stop, floor=-INF, ceiling=INF, d=d, kinks=(a, b, -0.75)):
            def g(error):
                return transform.inverse(0.75 + np.clip(error, floor, ceiling))

            kinks = [k for k in kinks if np.isfinite(k)]
            return integrate(errors, d, start, stop, g, base, kinks)[1]

        want = [mean(-INF, INF, a, b), mean(-INF, INF), mean(a, b)]
        assert_allclose([got[t][i, d] for t in got], want, rtol=1e-8, atol=1e-10)


def test_limits_come_back_as_the_user_wrote_them():
    limits = np.array([0.05, 0.1, 3.0, 1234.5, 7e-9, 0.0])
    for transform in (Transform("log", 0.1), Transform("log1p"), Transform("sqrt")):
        assert restore(transform, transform.forward(limits)).tolist() == limits.tolist()


def test_kernel_refuses_arrays_that_disagree():
    errors, ends = make_errors("dp"), np.zeros(2)
    for shape, problem in (((2, 4), "differ in shape"), ((3, 3), "one lo and one hi")):
        with pytest.raises(ValueError, match=problem):
            Distribution(location=np.zeros(shape), errors=errors).log_likelihood(ends, ends)
    outcome = Distribution(location=np.zeros((2, 3)), errors=errors)
    with pytest.raises(ValueError, match="differ in shape"):
        outcome.invert("truncated", ends, ends + 1, np.full((2, 2), 0.5))
