"""Quick fits, paced chains, and the adaptive model's positions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support_fits import short_fit

import tobitbart as tb
from tobitbart._data import prepare
from tobitbart._data.predictors.spacing import spaced_out
from tobitbart._model import pacing


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = rng.random(100)
    return pd.DataFrame({"x": x, "y": (2 * x + rng.normal(0, 0.5, 100)).clip(0.5)})


def test_a_quick_fit_is_silent_and_extends_to_a_full_one(data, tmp_path):
    with warnings.catch_warnings(action="error"):
        quick = tb.tbart("y ~ x", data, below=0.5, quick=True, n_trees=5, seed=1)
    quick.save(tmp_path / "fit")
    assert quick.sample().shape == (4, 100, 100)
    assert "intervals are rough" in " ".join(str(tb.load(tmp_path / "fit").summary()).split())
    full = quick.extend()
    assert full.sample().shape == (4, 1000, 100) and "have converged" in str(full.summary())
    np.testing.assert_allclose(quick.predict()["mean"], full.predict()["mean"], atol=0.06)


def test_quick_sets_only_what_the_call_leaves_unset(data):
    with warnings.catch_warnings(action="error"):
        fit = tb.tbart("y ~ x", data, below=0.5, quick=True, chains=1, burnin=3, draws=9, seed=1)
    assert "1 chain of 9 draws, after a burn-in of 3" in str(fit.summary())
    with pytest.raises(TypeError, match="quick must be True or False"):
        tb.tbart("y ~ x", data, quick="yes")


def test_autocorrelation_times_are_those_of_an_autoregression():
    noise = np.random.default_rng(0).normal(size=(20_000, 3))
    times = pacing.autocorrelation_time(lfilter([1], [1, -0.8], noise, axis=0))
    np.testing.assert_allclose(times, 9, rtol=0.2)


def ripples(waves, n, noise):
    rng = np.random.default_rng(0)
    a, b = rng.random((2, n))
    return {"a": a, "b": b, "y": np.sin(waves * a) * np.sin(waves * b) + rng.normal(0, noise, n)}


@pytest.mark.parametrize(("waves", "slow"), [(0, False), (12, True)])
def test_the_pace_follows_the_mixing_and_is_settled_in_burn_in(monkeypatch, waves, slow):
    data, real, shares = ripples(waves, 300, 0.02), pacing.Pace.set, []
    monkeypatch.setattr(pacing.Pace, "set", lambda *given: (shares.append(given[1]), real(*given)))
    short_fit("y ~ a + b", data, chains=1, burnin=200, draws=50)
    assert len(shares) == 2 and (shares[1] > 0.8 if slow else shares[1] < 0.4)


@pytest.mark.parametrize(("waves", "slow"), [(0, False), (9, True)])
def test_the_adaptive_pace_gives_a_strong_signal_more_proposals(monkeypatch, waves, slow):
    data, real, chains = ripples(waves, 200, 0.05), pacing.Pace.of, []
    monkeypatch.setattr(pacing.Pace, "of", lambda chain: (chains.append(chain), real(chain))[1])
    short_fit("y ~ a + b", data, adaptive=True, chains=1, burnin=300, draws=20)
    parts = chains[-1].parts
    work = chains[-1].sweeps_per_iteration * parts["mean"].forest.proposals
    assert work > 12 if slow else work <= 6
    assert parts["transform"].every == (1 if slow else 4)


def test_the_adaptive_prior_invents_less_uneven_spread_on_a_small_table():
    def unevenness(seed, prior):
        rng = np.random.default_rng(seed)
        x = rng.random(30)
        data = {"x": x, "y": 10 * x + rng.normal(0, 0.3, 30)}
        fit = short_fit("y ~ x", data, prior=prior, adaptive=True, chains=1, draws=300)._fit
        return fit.posterior.variance.evaluate(fit.data.rows).std(axis=0).mean()

    ours, usual = (
        np.mean([unevenness(seed, prior) for seed in range(4)])
        for prior in (None, tb.Prior(sparsity_a=2.5))
    )
    assert ours < 0.7 * usual


def test_the_adaptive_model_finds_a_hot_spot():
    rng = np.random.default_rng(0)
    load, t = np.exp(rng.normal(0, 1.3, 400)), rng.random(400)
    data = {"load": load, "t": t, "y": (1 + load + t + rng.normal(size=400)).clip(1.5)}
    fit = short_fit("y ~ load + t", data, below=1.5, adaptive=True, n_trees=25, chains=1)
    top = load.argmax()
    assert fit.predict()["mean"][top] == pytest.approx(1 + load[top] + t[top], rel=0.15)


@pytest.mark.parametrize("wild", [1e9, 1e308, np.inf])
def test_one_wild_value_moves_the_other_positions_little(wild):
    x = np.exp(np.random.default_rng(0).normal(size=200))
    tame, with_wild = (
        spaced_out(prepare("y ~ x", {"x": np.append(x, last), "y": np.arange(201)})).x[0, :200]
        for last in (x.max() + 1, wild)
    )
    assert np.abs(with_wild - tame).max() < 0.11
    assert np.diff(np.sort(with_wild)[-2:]) > 3 / 200
