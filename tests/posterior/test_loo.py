import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp
from support_checking import make_data, quiet_loo, small_fit

import tobitbart as tb
from tobitbart._posterior.checking.loo import log_jacobian
from tobitbart._posterior.checking.psis import leave_one_out


def log_score(fit, rows=None):
    values = fit.log_likelihood(rows)
    return logsumexp(values, axis=(0, 1)) - np.log(values[..., 0].size)


def test_psis_matches_the_exact_answer_for_a_normal_mean():
    rng = np.random.default_rng(0)
    y = rng.normal(size=10)
    mean = rng.normal(y.mean(), 10**-0.5, size=20_000)
    elpd, k, p_loo = leave_one_out(stats.norm.logpdf(y[:, None], mean)).T
    exact = stats.norm.logpdf(y, (y.sum() - y) / 9, np.sqrt(1 + 1 / 9))
    np.testing.assert_allclose(elpd, exact, atol=0.02)
    in_sample = stats.norm.logpdf(y, y.mean(), np.sqrt(1.1))
    np.testing.assert_allclose(p_loo, in_sample - exact, atol=0.02)
    assert k.max() < 0.5


def test_loo_agrees_with_refitting_without_each_row():
    data = make_data(30)
    options = {"below": 0, "above": 5, "draws": 400, "n_trees": 5}
    fit = small_fit("y ~ x + w", data, **options | {"draws": 2000})
    refits = [small_fit("y ~ x + w", data.drop(row), **options) for row in data.index]
    real = np.concatenate([log_score(refit, data.iloc[[i]]) for i, refit in enumerate(refits)])
    result = quiet_loo(fit)
    optimism = log_score(fit).sum() - real.sum()
    assert optimism > 3
    assert abs(result.elpd - real.sum()) < optimism / 3
    assert np.corrcoef(result.elpd_i, real)[0, 1] > 0.98
    assert result.se == pytest.approx(real.std() * np.sqrt(30), rel=0.15)
    assert result.elpd_i.index.equals(data.index)
    assert f"{result.elpd:.1f}" in repr(result)


@pytest.mark.parametrize("left", ["v", "log(v)", "log10(v + 2)", "log2(v)", "log1p(v)", "sqrt(v)"])
def test_jacobian_is_the_slope_of_the_transform(left):
    data = make_data(30).eval("v = exp(star / 2)")
    fit = small_fit(f"{left} ~ x", data, below=1, draws=1, burnin=0)._fit
    forward, v = fit.data.encoding.transform.forward, data["v"].to_numpy()
    slope = (forward(v + 1e-6) - forward(v - 1e-6)) / 2e-6
    np.testing.assert_allclose(log_jacobian(fit), np.where(v > 1, np.log(slope), 0), atol=1e-6)


def test_scores_are_comparable_across_transforms():
    data = make_data().eval("v = exp(star)")
    raw, natural, decimal = (
        quiet_loo(small_fit(f"{left} ~ x", data, below=1, draws=300)).elpd
        for left in ("v", "log(v)", "log10(v)")
    )
    assert natural == pytest.approx(decimal, abs=3)  # about 85 apart on their own scales
    assert natural > raw + 50


def test_a_measured_zero_under_a_square_root_is_reported():
    fit = small_fit("sqrt(y) ~ x", make_data())
    with pytest.warns(tb.DataWarning, match="measured zero"):
        assert np.isfinite(quiet_loo(fit).elpd)


def test_an_outlier_is_named():
    data = make_data(40)
    data.loc[1007, "star"] = 40
    with pytest.warns(tb.ConvergenceWarning, match="Pareto k .* row 1007"):
        small_fit("star ~ x", data, draws=500).loo()


def test_rows_far_beyond_a_limit_raise_no_alarm():
    scores = np.random.default_rng(0).normal([[8], [60]], 1, size=(2, 1000))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_allclose(leave_one_out(stats.norm.logcdf(scores)), 0, atol=1e-6)


def test_tied_weights_are_unreliable_not_an_error():
    elpd, k, _ = leave_one_out(np.repeat([[-1.0, -3.0]], 50, axis=1))[0]
    assert elpd == pytest.approx(-np.log((np.exp(1) + np.exp(3)) / 2))
    assert k == np.inf


def test_too_few_draws():
    with pytest.raises(ValueError, match="at least 25 draws"):
        small_fit("y ~ x", make_data(20), draws=12).loo()
    assert np.isfinite(quiet_loo(small_fit("y ~ x", make_data(20), draws=25, chains=1)).elpd)
