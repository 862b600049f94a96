"""Whole fits: what they recover, what leaves them unchanged and what they refuse."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tobitbart as tb

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")

MODELS = [
    pytest.param({"soft": soft, "sparse": soft, "errors": errors}, id=f"{name}-{errors}")
    for name, soft in (("soft", True), ("hard", False))
    for errors in ("normal", "dp")
]
SHORT = {"n_trees": 10, "burnin": 100, "draws": 150, "chains": 2, "seed": 1}


def wave(n=200, noise=None, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.random(n), "z": rng.random(n)})
    frame["truth"] = 2 * np.sin(5 * frame.x)
    frame["y"] = frame.truth + (noise(rng, n) if noise else rng.normal(0, 0.5, n))
    return frame


def latent(fit, new=None):
    return fit.predict(new, "latent")


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


@pytest.mark.parametrize("model", MODELS)
def test_recovers_the_latent_mean_and_sigma(model):
    data = wave(400)
    fit = tb.tbart("y ~ x + z", data, below=-1.5, above=1.8, **SHORT | model | {"n_trees": None})
    estimate = latent(fit)
    assert rmse(estimate["mean"], data.truth) < (0.13 if model["soft"] else 0.25)
    assert data.truth.between(estimate.lower, estimate.upper).mean() > 0.85
    assert fit.summary().parameters.loc["sigma", "mean"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("model", MODELS)
def test_units_and_origin_change_nothing(model):
    data, options = wave(80), SHORT | model | {"draws": 500}
    plain = latent(tb.tbart("y ~ x + z", data, below=-1.5, **options))
    for factor, shift in (1e-8, 0), (1e8, 0), (1, 1e9):
        moved = data.assign(y=data.y * factor + shift)
        moved = latent(tb.tbart("y ~ x + z", moved, below=-1.5 * factor + shift, **options))
        moved, width = (moved - shift) / factor, plain.upper - plain.lower
        assert rmse((moved["mean"] - plain["mean"]) / width, 0) < 0.04, (factor, shift)
        assert (moved.upper - moved.lower).mean() == pytest.approx(width.mean(), rel=0.08)


@pytest.mark.parametrize(
    "law",
    [stats.expon(-1), stats.rv_histogram(([1, 0, 1], [-1.3, -0.7, 0.7, 1.3]), density=True)],
    ids=["skewed", "bimodal"],
)
def test_dp_errors_learn_the_shape(law):
    train, test = (
        wave(600, lambda rng, n: law.rvs(size=n, random_state=rng), seed) for seed in (0, 1)
    )
    grid = np.linspace(-3, 5, 161)
    score, distance = {}, {}
    for errors in ("normal", "dp"):
        fit = tb.tbart("y ~ x + z", train, below=-2, errors=errors, **SHORT)
        score[errors] = np.log(np.exp(fit.log_likelihood(test)).mean(axis=(0, 1))).mean()
        density = fit.error_density(grid)["mean"].to_numpy()
        distance[errors] = np.abs(density - law.pdf(grid)).sum() * 0.05
    assert score["dp"] > score["normal"] + 0.15
    assert distance["dp"] < 0.6 * distance["normal"]


@pytest.mark.parametrize("soft", [False, True])
def test_learns_many_levels_and_informative_gaps(soft):
    rng = np.random.default_rng(0)
    effect, level, gap = rng.normal(size=100), rng.integers(100, size=1500), rng.random(1500) < 0.2
    truth = effect[level] + 2 * gap
    data = {
        "g": [f"site {k}" for k in level],
        "x": np.where(gap, np.nan, rng.random(1500)),
        "y": truth + rng.normal(0, 0.5, 1500),
    }
    fit = tb.tbart("y ~ g + x", data, soft=soft, **SHORT | {"n_trees": 20, "chains": 1})
    assert rmse(latent(fit)["mean"], truth) < 0.2


def awkward(kind):
    data, limit = wave(120), -1.5
    if kind == "95% censored":
        limit = data.y.quantile(0.95)
    elif kind == "no noise":
        data["y"] = np.where(data.x > 0.5, 1.0, -1.0) + 1.0 * (data.x > 0.9) - 1.0 * (data.x < 0.1)
    elif kind == "outlier":
        data.loc[0, "y"] = 1000 * data.y.std()
    elif kind == "ten rows":
        data = data[:10]
    elif kind == "one measurement":
        limit = data.y.nlargest(2).mean()
    return data, limit


@pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "kind", ["95% censored", "no noise", "outlier", "ten rows", "one measurement"]
)
def test_awkward_data_give_finite_answers(model, kind):
    data, limit = awkward(kind)
    fit = tb.tbart("y ~ x + z", data, below=limit, **SHORT | model | {"draws": 40})
    observed = fit.predict()
    assert np.isfinite(observed).all(axis=None) and (observed >= limit).all(axis=None)
    assert np.isfinite(fit.log_likelihood()).all()


def test_a_noise_free_curve_is_matched_under_a_tiny_sigma():
    data = wave(2000, lambda rng, n: 0.0)
    fit = tb.tbart("y ~ x", data, prior=tb.Prior(sigma_hat=1e-5), **SHORT | {"chains": 1})
    assert rmse(latent(fit)["mean"], data.truth) < 0.03


def test_fixed_leaf_scale_and_thinning():
    data = wave(50)
    fit = tb.tbart("y ~ x", data, thin=3, prior=tb.Prior(learn_leaf_scale=False), **SHORT)
    assert fit.sample().shape == (2, 150, 50)
    assert_allclose(fit._fit.posterior.traces["leaf_scale"], np.ptp(data.y) / (4 * np.sqrt(10)))


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"draws": -1}, "draws=-1 is out of range"),
        ({"draws": 2.5}, "draws must be a whole number"),
        ({"draws": 10**12}, "draws=1000000000000 is out of range"),
        ({"draws": 10**7, "chains": 1000}, "GiB.*fewer draws"),
        ({"thin": 10**8}, "iterations"),
        ({"n_trees": 10**9}, "n_trees"),
        ({"n_trees": 0}, "n_trees"),
        ({"chains": 10**6}, "chains"),
        ({"burnin": -5}, "burnin"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"soft": "yes"}, "soft must be True or False"),
        ({"errors": "t"}, "errors='t'.*'normal', 'dp'"),
        ({"seed": -1}, "seed"),
        ({"seed": "a"}, "seed"),
        ({"prior": {"k": 2}}, "Prior"),
        ({"errors": "dp", "prior": tb.Prior(nu=2)}, "nu=2"),
        ({"below": 1, "above": 0}, "below"),
        ({"below": 100}, "censored"),
    ],
)
def test_bad_options_are_named(option, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tb.tbart("y ~ x", wave(20), **option)


def test_importing_is_light():
    heavy = {"matplotlib", "sklearn", "scipy.stats", "scipy.optimize"}
    code = f"import sys, tobitbart; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
