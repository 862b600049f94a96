import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import tobitbart as tb
from tobitbart.sklearn import TobitBARTRegressor

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")
SMALL = {"n_trees": 5, "burnin": 40, "draws": 40, "chains": 1}
SIM = tb.datasets.simulate("jacobson", n=120, seed=1)
X, Y = SIM.train[["x1", "x2", "x4"]], SIM.train["y"]


def regressor(**options):
    return TobitBARTRegressor(**SMALL | {"below": SIM.below, "random_state": 1} | options)


@pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")
@parametrize_with_checks([TobitBARTRegressor(**SMALL)])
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


def test_flags_follow_the_folds():
    flags = SIM.below == Y
    flagged = cross_val_score(regressor(below=None), X, Y, cv=2, params={"left_censored": flags})
    limited = cross_val_score(
        regressor(),
        X,
        Y,
        cv=2,
        scoring=lambda m, x, y: 1 - ((m.predict(x, type="latent") - y) ** 2).mean() / y.var(ddof=0),
    )
    np.testing.assert_allclose(flagged, limited)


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
