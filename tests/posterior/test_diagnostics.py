import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter
from support_checking import make_data, small_fit

import tobitbart as tb
from tobitbart._posterior.checking.diagnostics import ess, judge, r_hat


@pytest.fixture(scope="module")
def fit():
    return small_fit("y ~ x + w", make_data(), below=0, above=5, errors="dp")


@pytest.fixture(scope="module")
def settings(fit):
    return replace(fit._fit.settings, burnin=300, draws=1000, chains=4)


def autoregressive(rho, count=22, chains=4, draws=1000):
    noise = np.random.default_rng(0).normal(size=(count, chains, draws + 500))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[..., 500:]


def test_ess_is_that_of_an_autoregression():
    assert np.median(ess(autoregressive(0.8))) == pytest.approx(4000 * 0.2 / 1.8, rel=0.1)


@pytest.mark.parametrize("length", [9, 200])
def test_r_hat_and_ess_are_arviz_s(length):
    rng = np.random.default_rng(0)
    draws = rng.standard_t(2, (5, 3, length)).cumsum(axis=2) * [[1], [1], [4]]
    draws[0], draws[1] = draws[0].round(), draws[1] > 0  # ties
    np.testing.assert_allclose(r_hat(draws), array_stats.rhat(draws))
    np.testing.assert_allclose(ess(draws), array_stats.ess(draws))


def test_one_chain_is_judged_by_its_drift():
    steady = autoregressive(0.0, count=3, chains=1, draws=501)
    assert (r_hat(steady) < 1.02).all()
    assert (r_hat(steady + np.linspace(0, 3, 501)) > 1.2).all()


def test_table_describes_sigma_and_the_latent_mean(fit):
    table = fit.diagnostics()
    assert list(table.columns) == ["r_hat", "ess_bulk", "ess_tail"]
    assert list(table.index[:2]) == ["sigma", "log_likelihood"]
    assert len(table) == 52
    rows = [int(name.removeprefix("fitted[")[:-1]) - 1000 for name in table.index[2:]]
    latent = np.moveaxis(fit.sample(type="latent")[..., rows], -1, 0)
    np.testing.assert_allclose(table["r_hat"][2:], array_stats.rhat(latent), rtol=1e-3)
    np.testing.assert_allclose(table["ess_bulk"][2:], array_stats.ess(latent), rtol=1e-2)
    tail = array_stats.ess(fit._fit.posterior.traces["sigma"], method="tail", prob=0.05)
    assert table.loc["sigma", "ess_tail"] == pytest.approx(tail)
    assert table.equals(fit.diagnostics())


def test_a_few_slow_rows_are_tolerated_and_many_are_not(settings):
    draws = autoregressive(0.85, count=52)
    draws[2:5] = autoregressive(0.999, count=3)
    assert judge(draws, settings).converged
    draws[2:12] = autoregressive(0.999, count=10)
    assert "slowest tenth" in judge(draws, settings).message


@pytest.mark.parametrize(
    ("rows", "culprit"), [(0, "sigma"), (1, "log-likelihood"), (slice(2, None), "median fitted")]
)
def test_a_stray_chain_is_named(settings, rows, culprit):
    draws = autoregressive(0.5)
    draws[rows, 0] += 2
    result = judge(draws, settings)
    assert not result.converged
    assert re.search(f"{culprit}.* has R-hat", result.message)
    assert re.search(r"burnin=600, draws=1000, thin=\d+", result.message)


def test_long_chains_that_disagree_about_sigma_point_to_outliers(settings):
    normal, draws = replace(settings, errors="normal"), autoregressive(0.5)
    draws[2:, 0] += 2
    assert "extreme values" not in judge(draws, normal).message
    draws[0, 0] += 3
    assert "extreme values" in judge(draws, normal).message
    assert "extreme values" not in judge(draws[..., :100], normal).message
    assert "extreme values" not in judge(draws, replace(settings, errors="dp")).message


def test_slow_mixing_fails_even_when_chains_agree(settings):
    result = judge(autoregressive(0.965), settings)
    assert not result.converged
    assert "effective sample size" in result.message


def test_a_slow_sigma_is_mentioned_in_a_passing_verdict(settings):
    draws = autoregressive(0.5)
    assert "Sigma" not in judge(draws, settings).message
    draws[0] = autoregressive(0.965)[0]
    result = judge(draws, settings)
    assert result.converged
    assert "Sigma mixes more slowly" in result.message


def test_chains_that_never_move_have_not_converged(settings):
    assert not judge(np.ones((5, 4, 100)), settings).converged


def test_short_chains_warn_and_the_advice_cures_them():
    def run(**options):
        options |= {"below": 0, "above": 5, "n_trees": 8, "seed": 1, "progress": False}
        return tb.tbart("y ~ x + w", make_data(), **options)

    with pytest.warns(tb.ConvergenceWarning, match="not converged") as caught:
        run(burnin=0, draws=20, chains=2)
    assert caught[0].filename == __file__
    advice = dict(re.findall(r"(\w+)=(\d+)", str(caught[0].message)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        longer = run(**{name: int(value) for name, value in advice.items()})
    assert "have converged" in str(longer.summary())


@pytest.mark.parametrize(("chains", "draws"), [(1, 1), (1, 7), (3, 2), (1, 8), (1, 9)])
def test_very_few_draws(chains, draws):
    fit = small_fit("y ~ x", make_data(20), below=0, chains=chains, draws=draws)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table, text = fit.diagnostics(), str(fit.summary())
    assert len(table) == 22
    assert table["r_hat"].isna().all() == (draws < 8)
    assert "not converged" in text
