"""Every spelling of the outcome with every model option: finite answers, or a refusal by name.

Options that go together share a fit, so that each pair is met at a small cost.
"""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from support_fits import short_fit

import tobitbart as tb

N = 60


def make_data():
    rng = np.random.default_rng(20)
    x, z, e = rng.normal(size=(3, N))
    y = np.where(rng.random(N) < 0.25, 0, np.exp(1 + 0.5 * x + 0.7 * e)).round(2)
    band = np.searchsorted([0, 2, 4, 7], y)
    trace, seen = (y > 0) & (y < 1.5), z + 0.3 * e > -0.7
    lod = np.resize([1.0, 1.5], N)
    data = pd.DataFrame({"x": x, "z": z, "y": y, "seen": seen, "t": np.resize([0, 1], N)})
    return data.assign(
        g=np.resize(list("abcde"), N),
        firm=np.where(seen, np.resize(list("pqr"), N), None),
        o=rng.uniform(0, 0.2, N),
        hours=np.where(seen, rng.uniform(1, 2, N), 0),
        w=rng.uniform(0.5, 3, N),
        p=np.where(seen, rng.uniform(0.5, 2, N), np.nan),
        n=rng.integers(0, 4, N),
        lod=lod,
        nd=y < lod,
        at_lod=np.maximum(y, lod),
        trace=trace,
        filled=np.where(trace, 1.5, y),
        text=np.where(trace, "<1.5", np.where(y > 7, ">7", y.astype(str))),
        mirrored=np.where(trace, ">-1.5", (0 - y).astype(str)),
        positive=np.where(y > 6, ">0", y.astype(str)),
        bands=np.array(["0", "0-2", "2-4", "4-7", "7+"])[band],
        cut=pd.cut(y, [0, 2, 4, 7, np.inf], include_lowest=True),
        lo=np.array([0, 0, 2, 4, 7])[band],
        hi=np.array([0, 2, 4, 7, 999])[band],
        titre=2.0 ** np.ceil(np.log2(np.maximum(y, 1))),
        bid=np.resize([1.0, 2, 3, 5], N),
        yes=y > np.resize([1.0, 2, 3, 5], N),
        no=y <= np.resize([1.0, 2, 3, 5], N),
    )


DATA = make_data()
SPELLINGS = {
    "limits": ("y", {"below": 0, "above": 8}),
    "log of zeros": ("log(y)", {"below": 0}),
    "limits by row": ("log(at_lod)", {"below": "lod", "left_censored": "nd"}),
    "flags": ("sqrt(filled)", {"below": 0, "left_censored": "trace"}),
    "text": ("log1p(text)", {"below": 0}),
    "mirrored text": ("mirrored", {"above": 0}),
    "unknown amounts": ("positive", {"below": 0}),
    "bands": ("bands", {"below": 0}),
    "pandas.cut": ("log(cut)", {}),
    "intervals": ("interval(lo, hi)", {"below": 0, "above": 999}),
    "dilutions": ("log2(interval(titre / 2, titre))", {"below": 1}),
    "bids": ("log(bid)", {"left_censored": "no", "right_censored": "yes"}),
}
MODELS = {
    "paper": ("+ (1 | g) + offset(o)", {"treatment": "t", "frequency_weights": "n"}),
    "hard": ("", {"soft": False, "errors": "dp", "precision_weights": "w", "survey_weights": "w"}),
    "adaptive": ("+ (1 | g)", {"adaptive": True, "frequency_weights": "n"}),
    "hurdle": ("+ (1 | g)", {"hurdle": True, "treatment": "t", "survey_weights": "w"}),
    "selection": (
        "+ (1 | firm) + offset(log(hours))",
        {"selection": "seen ~ z", "precision_weights": "p", "transform": "learn"},
    ),
    "tobit": ("+ offset(o)", {"cluster": "g:t", "frequency_weights": "n", "survey_weights": "w"}),
}


def refusal(spelling, options):
    """The words that the error must have, if the pair has no sound meaning."""
    if spelling == "log of zeros" and "hurdle" not in options:
        return r"below=0.* log\(y\) cannot take"
    if spelling == "bids" and "hurdle" in options:
        return "hurdle= needs every row's limit"
    return None


def answers(fit, options, new):
    """What each method gives, as numbers."""
    yield "predict", fit.predict(new, interval="prediction")
    yield "slopes", fit.slopes("observed", variables="x")
    if "cluster" in options:
        yield "summary", fit.summary().parameters[["estimate", "se"]]
        return
    yield "summary", fit.summary().parameters[["mean", "sd"]]
    # The exponential of a learned tail need not have a finite mean, but it has a median.
    yield "median", fit.predict(type="median", scale="original")
    yield "quantiles", fit.quantiles(new, q=[0.1, 0.9])
    yield "sample", fit.sample(new, predictive=True)
    yield "describe", fit.describe()
    yield "log_likelihood", fit.log_likelihood(new)
    yield "loo", fit.loo().elpd
    yield "error_density", fit.error_density([0.0])
    yield "importance", fit.importance()
    yield "partial_dependence", fit.partial_dependence("x", grid=[0, 1], newdata=new)
    if "hurdle" not in options:
        yield "impute", fit.impute()
    if "treatment" in options:
        yield "cate", fit.cate(new)
        # On the training rows it is corrected, which costs as much as all the rest.
        yield "ate", fit.ate(None if fit._fit.data.encoding.outcome == "bands" else new)
    if fit._fit.data.encoding.groups:
        yield "group_effects", fit.group_effects()


def used_columns(spelling, terms, options):
    """Reading the other spellings' columns would take much of the time."""
    words = re.findall(r"\w+", f"x t {SPELLINGS[spelling]} {terms} {options}")
    return DATA.loc[:, DATA.columns.isin(words)]


def fit_pair(spelling, terms, options):
    left, limits = SPELLINGS[spelling]
    formula, data = f"{left} ~ x + t {terms}", used_columns(spelling, terms, options)
    if "cluster" in options:
        return tb.tobit(formula, data, **limits, **options)
    return short_fit(formula, data, n_trees=3, burnin=5, draws=25, chains=1, **limits, **options)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_pair_answers_or_is_refused_by_name(spelling, model, tmp_path):
    terms, options = MODELS[model]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for ours in (tb.DataWarning, tb.ConvergenceWarning, tb.ModelWarning):
            warnings.simplefilter("ignore", ours)
        if (words := refusal(spelling, options)) is not None:
            with pytest.raises(ValueError, match=words):
                fit_pair(spelling, terms, options)
            return
        fit, new = fit_pair(spelling, terms, options), used_columns(spelling, terms, options)[:12]
        if model != "tobit":
            fit.save(tmp_path / "fit.tbart", columns="used")
            fit = tb.load(tmp_path / "fit.tbart")
            data = fit._fit.data  # the same rows, brought anew, are read as they were in training
            again = data.encoding.bounds(data.encoding.read(new))
            np.testing.assert_array_equal(again, (data.lo[:12], data.hi[:12]))
        for method, values in answers(fit, options, new):
            assert np.isfinite(np.asarray(values, dtype=float)).all(), method
