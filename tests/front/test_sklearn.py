import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import tobitbart as tb
from tobitbart._front.flagged import limit_shares
from tobitbart.sklearn import TobitBARTRegressor, log_likelihood_scorer

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")
SMALL = {"n_trees": 5, "burnin": 40, "draws": 40, "chains": 1}
SIM = tb.datasets.simulate("jacobson", n=120, seed=1)
X, Y = SIM.train[["x1", "x2", "x4"]], SIM.train["y"]
INEXACT = {"check_sample_weight_equivalence_on_dense_data": "the posterior is equal, not the draws"}


def regressor(**options):
    return TobitBARTRegressor(**SMALL | {"below": SIM.below, "random_state": 1} | options)


@pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")
@parametrize_with_checks([TobitBARTRegressor(**SMALL)], expected_failed_checks=lambda _: INEXACT)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_column_names_are_checked():
    check_dataframe_column_names_consistency("TobitBARTRegressor", TobitBARTRegressor(**SMALL))


@pytest.mark.parametrize("convert", [pd.DataFrame, np.asarray, pl.DataFrame])
def test_it_is_tbart(convert):
    options = {"soft": False, "errors": "dp", "thin": 2, "prior": tb.Prior(k=3)}
    fit = tb.tbart("y ~ x1 + x2 + x4", SIM.train, below=SIM.below, seed=1, **SMALL, **options)
    model = regressor(**options).fit(convert(X), Y)
    np.testing.assert_array_equal(model.predict(convert(X)), fit.predict()["mean"])
    latent = fit.predict(type="latent")["mean"]
    np.testing.assert_array_equal(model.predict(convert(X), type="latent"), latent)


def test_frames_keep_factors_gaps_and_limit_columns():
    frame = pd.DataFrame(
        {"y": X.x1.mask(X.x2 > 0.9), "g": np.where(X.x4 > 0.5, "hi", "lo"), "lod": SIM.below}
    ).set_axis(X.index[::-1])
    model = regressor(below="lod").fit(frame, Y)
    assert set(model.result_.importance().index) == {"y", "g"}
    assert model.score(frame, Y) > 0.4
    assert model.predict(frame.assign(lod=50.0)) == pytest.approx(50)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("scoring", [None, "neg_mean_squared_error", log_likelihood_scorer])
def test_flags_score_as_their_limit_does(scoring, routing):
    options = {"cv": 2, "scoring": scoring, "error_score": "raise"}
    with config_context(enable_metadata_routing=routing):
        params = {"left_censored": SIM.below == Y}
        flagged = cross_val_score(regressor(below=None), X, Y, params=params, **options)
    np.testing.assert_allclose(flagged, cross_val_score(regressor(), X, Y, **options))


def lifetimes(n=300):
    """Two thirds are censored, each at a time of its own."""
    rng = np.random.default_rng(0)
    x = rng.random((n, 1))
    life, end = 6 * x[:, 0] + 0.5 * rng.normal(size=n), rng.uniform(0, 4, n)
    return x, np.minimum(life, end), life > end


@pytest.mark.parametrize(
    ("routing", "scoring"), [(False, None), (True, None), (True, log_likelihood_scorer)]
)
def test_a_search_under_varied_limits_picks_the_better_model(routing, scoring):
    x, y, lost = lifetimes()
    pipeline = make_pipeline(StandardScaler(), regressor(below=None))
    grid = {"tobitbartregressor__prior": [tb.Prior(k=500, learn_leaf_scale=False), tb.Prior()]}
    flags = {("" if routing else "tobitbartregressor__") + "right_censored": lost}
    with config_context(enable_metadata_routing=routing):
        search = GridSearchCV(pipeline, grid, cv=2, scoring=scoring).fit(x, y, **flags)
    assert search.best_index_ == 1
    assert search.best_score_ > (0.1 if scoring is None else -0.5)


def test_limit_shares_recover_the_limits_that_measured_rows_hide():
    rng = np.random.default_rng(0)
    y, limit = rng.normal(size=50_000), rng.choice([-np.inf, -1, 0.5], 50_000, p=[0.2, 0.5, 0.3])
    found = limit_shares(np.where(y < limit, -np.inf, y), np.maximum(y, limit), "below")
    np.testing.assert_allclose(found, [(0.5, 0.3), (-1, 0.5)], atol=0.01)
    limit = rng.uniform(-1, 1, len(y))
    ends, shares = np.transpose(
        limit_shares(np.minimum(y, limit), np.where(y > limit, np.inf, y), "above")
    )
    np.testing.assert_allclose([shares @ ends**k for k in range(3)], [1, 0, 1 / 3], atol=0.01)


def test_the_scorer_is_the_censored_predictive_likelihood():
    x, y, lost = lifetimes(80)
    model = regressor(below=None).fit(x, y, right_censored=lost)
    expected = np.log(np.exp(model.result_.log_likelihood()).mean(axis=(0, 1))).mean()
    assert log_likelihood_scorer(model, x, y, right_censored=lost) == pytest.approx(expected)
    frame = pd.DataFrame({"x0": x[:, 0], "lost": lost})
    named = regressor(below=None).fit(frame, y, right_censored="lost")
    assert log_likelihood_scorer(named, frame, y) == pytest.approx(expected)
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        log_likelihood_scorer(model, x, y)
    with pytest.raises(ValueError, match="fit had no such array"):
        model.score(x, y, left_censored=lost, right_censored=lost)
    with pytest.raises(ValueError, match="one flag for each of 80 rows"):
        model.score(x, y, right_censored=lost[:5])
    with pytest.raises(TypeError, match="not StandardScaler"):
        log_likelihood_scorer(StandardScaler(), x, y)


def test_the_transform_option_makes_no_transformer():
    model = clone(regressor().set_params(transform="learn"))
    assert model.get_params()["transform"] == "learn"
    assert "transform='learn'" in repr(model)
    assert not hasattr(model, "transform")
    assert not hasattr(make_pipeline(StandardScaler(), model), "transform")


def test_model_options_reach_tbart_through_a_pipeline(monkeypatch):
    monkeypatch.setattr("tobitbart.sklearn.tbart", lambda *_, **options: options)
    given = {"transform": "learn", "variance": "~ x0", "adaptive": True}
    pipeline = make_pipeline(StandardScaler(), regressor())
    pipeline.set_params(**{f"tobitbartregressor__{name}": given[name] for name in given})
    assert given.items() <= clone(pipeline).fit(X, Y)[-1].result_.items()


def test_pipeline_and_grid_search():
    pipeline = make_pipeline(StandardScaler(), regressor())
    assert cross_val_score(pipeline, X, Y, cv=3).mean() > 0.5
    priors = [tb.Prior(k=500, learn_leaf_scale=False), tb.Prior()]
    search = GridSearchCV(pipeline, {"tobitbartregressor__prior": priors}, cv=2).fit(X, Y)
    assert search.best_index_ == 1
    assert search.predict(X).min() >= SIM.below


def test_a_random_state_object_is_a_seed():
    model = regressor(random_state=np.random.RandomState(3))
    first, second = (clone(model).fit(X, Y).predict(X) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert (first != regressor().fit(X, Y).predict(X)).any()


def test_scikit_learn_is_optional():
    code = "import sys; sys.modules['sklearn'] = None; import tobitbart; import tobitbart.sklearn"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'tobitbart[sklearn]'" in run.stderr.splitlines()[-1]


def test_sample_weights_are_frequency_weights():
    counts = np.arange(len(Y)) % 3
    model = regressor().fit(X, Y, pd.Series(counts, X.index[::-1]))
    options = {"below": SIM.below, "frequency_weights": counts, "seed": 1} | SMALL
    fit = tb.tbart("y ~ x1 + x2 + x4", SIM.train, **options)
    np.testing.assert_array_equal(model.predict(X), fit.predict()["mean"])
    weighted = log_likelihood_scorer(model, X, Y, sample_weight=counts)
    copies = X.index.repeat(counts)
    assert weighted == pytest.approx(log_likelihood_scorer(model, X.loc[copies], Y[copies]))
    with pytest.raises(ValueError, match=r"sample_weight must count rows.*0\.5.*whole numbers"):
        regressor().fit(X, Y, sample_weight=counts / 2)


def test_the_limits_of_weighted_rows_are_those_of_the_rows_written_out():
    hi, counts = np.array([1.0, 2, 3, 2.5, 4, 0.5]), np.array([3, 1, 0, 2, 5, 1])
    lo = np.where([True, True, True, False, False, False], -np.inf, hi)
    expected = limit_shares(lo.repeat(counts), hi.repeat(counts), "below")
    np.testing.assert_allclose(limit_shares(lo, hi, "below", 1.0 * counts), expected)


def test_quick_is_that_of_tbart():
    options = {"below": SIM.below, "quick": True, "n_trees": 3, "chains": 1}
    model = clone(TobitBARTRegressor(random_state=1, **options)).fit(X, Y)
    fit = tb.tbart("y ~ x1 + x2 + x4", SIM.train, seed=1, **options)
    np.testing.assert_array_equal(model.predict(X), fit.predict()["mean"])
