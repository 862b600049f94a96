"""Weights, offsets and sandwich errors, against values from R (r_survreg.R)."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tobitbart as tb

pytestmark = pytest.mark.filterwarnings("error::tobitbart.DataWarning", "error::RuntimeWarning")
R = json.loads(Path(__file__).with_name("r_survreg.json").read_text())
D = pd.DataFrame(R["data"])
OPTIONS = {
    "robust": {"robust": True},
    "cluster": {"cluster": "g"},
    "survey": {"survey_weights": "w"},
    "precision": {"precision_weights": "p"},
}


def fit(formula="y ~ x + f", data=D, **options):
    return tb.tobit(formula, data, below=0.5, above=3.5, **options)


@pytest.mark.parametrize("case", R["fits"])
def test_matches_survreg(case):
    words, expected = case.split("_"), R["fits"][case]
    options = {key: value for word in words for key, value in OPTIONS.get(word, {}).items()}
    if "ranges" in words:
        found = tb.tobit("interval(from, to) ~ x + f", D, **options)
    else:
        right = {"null": "1", "offset": "x + f + offset(o)"}.get(words[0], "x + f")
        found = fit(f"y ~ {right}", **options)
    covariance = np.reshape(expected["cov"], (len(found.params) + 1, -1))
    assert_allclose([*found.params, found.sigma], expected["coef"] + expected["sigma"], rtol=1e-6)
    assert_allclose(found.cov_params(), covariance[:-1, :-1], rtol=1e-5)
    se = found.summary().parameters["se"] / [*[1] * len(found.params), found.sigma]
    assert_allclose(se, np.sqrt(np.diag(covariance)), rtol=1e-6)
    # R saw rows scaled by the root of their precision, which scales a measured row's density.
    scaling = D.y.between(0.5, 3.5, "neither") * np.log(D.p) / 2 * ("precision" in words)
    scaling = (scaling * (D.w if "survey" in words else 1)).sum()
    assert found.llf == pytest.approx(expected["llf"][0] + scaling)


@pytest.mark.parametrize("kind", ["precision_weights", "survey_weights"])
def test_a_row_of_weight_zero_takes_no_part(kind):
    data = D.assign(w=D.w.mask(D.g <= 3, 0), x=D.x.mask(D.g == 1, 1e6))
    found, expected = (fit(data=d, cluster="g", **{kind: "w"}) for d in (data, data[data.w > 0]))
    assert_allclose(found.summary().parameters, expected.summary().parameters)
    assert np.isfinite(found.predict(interval="prediction").to_numpy()).all()
    assert "zero in 12 rows" in str(found.summary())
    assert "15 clusters" in str(found.summary())


@pytest.mark.parametrize("kind", ["precision_weights", "survey_weights"])
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_scale_of_the_weights_changes_no_coefficient(kind, factor):
    found, expected = (fit(**{kind: D.w.to_numpy() * k}) for k in (factor, 1))
    assert_allclose(found.conf_int(), expected.conf_int(), rtol=1e-6)


def test_predictions_use_each_rows_offset_and_precision():
    found = fit("y ~ x + offset(o)", precision_weights="p")
    f = found.params["Intercept"] + found.params["x"] * D.x + D.o
    assert_allclose(found.predict(D, "latent")["mean"], f)
    for rows, precision in ((None, D.p), (D, D.p), (D.drop(columns="p"), 1)):
        expected = stats.norm.cdf(0.5, f, found.sigma / np.sqrt(precision))
        assert_allclose(found.predict(rows, "prob_below")["mean"], expected)
    new = {"x": [0, 0], "o": [0, 0], "p": [0.01, 0.04]}
    wide, narrow = found.predict(new, "latent", interval="prediction").eval("upper - lower")
    assert wide / narrow == pytest.approx(2, rel=0.01)


def test_means_use_each_rows_precision_on_either_scale():
    found = tb.tobit("log(v) ~ x", D.assign(v=np.exp(D.y)), below=1, precision_weights="p")
    f, sd = found.predict(type="latent")["mean"], found.sigma / np.sqrt(D.p)
    assert_allclose(
        found.predict()["mean"], f * stats.norm.cdf(f / sd) + sd * stats.norm.pdf(f / sd)
    )
    assert_allclose(found.predict(type="latent", scale="original")["mean"], np.exp(f + sd**2 / 2))


def test_dot_leaves_out_weights_and_clusters():
    found = fit(
        "y ~ .",
        D[["y", "x", "w", "p", "g"]],
        survey_weights="w",
        precision_weights="p",
        cluster="g",
    )
    assert found.params.index.tolist() == ["Intercept", "x"]
    assert found.slopes().index.tolist() == ["x"]
    assert "AIC" not in str(found.summary())
    assert found.predict({"x": [1]}).shape == (1, 3)


def test_conf_int_takes_alpha_or_level():
    found = fit(robust=True)
    assert_allclose(found.conf_int(0.2), found.conf_int(level=0.8))
    assert_allclose(found.conf_int(0.2)["upper"], found.params + 1.2815516 * found.bse)
    with pytest.raises(ValueError, match="level=0"):
        found.conf_int(0.95)


def test_robust_errors_do_not_hide_separation():
    data = D.assign(rare=1 * (D.y < -0.5))
    with pytest.warns(tb.DataWarning, match="single out"):
        fit("y ~ x + rare", data, survey_weights=D.w.to_numpy() * 1e9)


def test_few_clusters_are_pointed_out():
    with pytest.warns(tb.DataWarning, match="only 3 clusters"):
        fit("y ~ x", cluster="f")


@pytest.mark.parametrize(
    ("formula", "options", "error", "message"),
    [
        ("y ~ x", {"weights": "w"}, TypeError, "precision_weights=.*survey_weights="),
        ("y ~ x", {"robust": "HC1"}, TypeError, "robust must be True or False"),
        ("y ~ x + (1 | g)", {}, ValueError, "cluster='g'.*tbart"),
        ("y ~ 0 + offset(o)", {}, ValueError, "no coefficient"),
        ("y ~ x", {"survey_weights": 1.0 * (D.y < 0)}, ValueError, "Every row.*is left-censored"),
    ],
)
def test_refusals_name_the_remedy(formula, options, error, message):
    with pytest.raises(error, match=message):
        fit(formula, **options)
