import numpy as np
import pytest
from scipy import stats
from support_checking import make_data, small_fit

from tobitbart._posterior.checking import held_out as checks
from tobitbart._posterior.checking.held_out import has_complete_limits, held_out, replicates


@pytest.fixture(scope="module")
def data():
    data = make_data(400)
    rounded = data["w"] < 0.3
    lo, hi = (data["star"].mask(rounded, np.floor(data["star"]) + step) for step in (0, 1))
    low, high = data["star"] < 0, data["star"] > 5
    return data.assign(lo=lo.mask(low).mask(high, 5), hi=hi.mask(high).mask(low, 0))


@pytest.fixture(scope="module", params=["normal", "dp"])
def mixed(request, data):
    return small_fit("interval(lo, hi) ~ x + arm", data, errors=request.param)._fit


def test_residuals_are_standard_normal_under_all_kinds_of_censoring(mixed, data):
    residual = held_out(mixed)["residual"].to_numpy()
    assert stats.kstest(residual, "norm").pvalue > 0.05
    noise = (data["star"] - 6 * data["x"] + 1 - (data["arm"] == "drug")).to_numpy()
    measured = mixed.data.lo == mixed.data.hi
    assert np.corrcoef(residual[measured], noise[measured])[0, 1] > 0.95
    assert residual[np.isinf(mixed.data.lo)].mean() < 0 < residual[np.isinf(mixed.data.hi)].mean()
    np.testing.assert_array_equal(residual, held_out(mixed)["residual"])


def test_residuals_expose_skewed_errors(data):
    skewed = data.assign(y=data["x"] + np.random.default_rng(1).exponential(size=len(data)))
    residual = held_out(small_fit("y ~ x", skewed, below=0.5)._fit)["residual"]
    assert stats.kstest(residual, "norm").pvalue < 0.01


def test_held_out_values_do_not_flatter_the_fit():
    data = make_data(60)
    fit = small_fit("star ~ x + w + site", data, soft=False, n_trees=50, draws=500)
    inside = fit.predict(type="latent")["mean"]
    outside = held_out(fit._fit)["fitted"].to_numpy()
    assert (data["star"] - outside).std() > 1.1 * (data["star"] - inside).std()


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_gross_outlier_has_a_finite_residual(data, sign):
    wild = data.assign(star=data["star"].mask(data.index == 1000, sign * 1e3))
    residual = held_out(small_fit("star ~ x", wild)._fit)["residual"]
    assert 10 < sign * residual[0] < np.inf


def test_probabilities_of_censoring_add_up(data):
    fit = small_fit("y ~ x + arm", data, below=0, above=5)._fit
    assert has_complete_limits(fit)
    share = data["y"].isin([0, 5]).mean()
    assert held_out(fit)["prob_censored"].mean() == pytest.approx(share, abs=0.02)


def test_replicates_respect_the_bounds_and_resemble_the_truth(mixed, data):
    completed, new = replicates(mixed, 30)
    assert completed.shape == new.shape == (400, 30)
    assert (mixed.data.lo[:, None] <= completed).all()
    assert (completed <= mixed.data.hi[:, None]).all()
    for values in (completed, new):
        assert stats.ks_2samp(values.ravel(), data["star"]).statistic < 0.06
    assert not has_complete_limits(mixed)


def test_limits_that_leave_some_censoring_unexplained_are_not_complete(data):
    text = data["y"].astype(str).mask(data["w"] < 0.1, "<3")
    fit = small_fit("y ~ x", data.assign(y=text), below=0, draws=1, burnin=0)
    assert not has_complete_limits(fit._fit)


def test_large_data_are_sampled(mixed, monkeypatch):
    whole = held_out(mixed)
    monkeypatch.setattr(checks, "MAX_ROWS", 50)
    part = held_out(mixed)
    assert len(part) == len(replicates(mixed, 5)[0]) == 50
    np.testing.assert_allclose(part["fitted"], whole.loc[part.index, "fitted"], atol=1e-5)
