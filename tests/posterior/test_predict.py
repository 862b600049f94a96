import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from support_fits import short_fit

import tobitbart as tb
from tobitbart import _options
from tobitbart._posterior.prediction.distribution import CHANCES, MEANS, TYPES
from tobitbart._posterior.prediction.estimates import summarize_draws


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = rng.random(200)
    true = np.exp(3 * x - 2 + 0.4 * rng.standard_normal(200))
    frame = pd.DataFrame({"x": x, "g": rng.choice(list("abc"), 200), "true": true})
    frame["y"] = true.clip(0.3, 2.0)
    frame["lod"] = np.where(np.arange(200) % 2, 0.3, 0.4)
    return frame.set_axis(np.arange(200)[::-1] + 1000)


@pytest.fixture(scope="module")
def normal(data):
    return short_fit("log(y) ~ x + g", data, below=0.3, above=2.0)


@pytest.fixture(scope="module", params=["soft normal", "hard dp"])
def fit(request, data, normal):
    if request.param == "soft normal":
        return normal
    return short_fit("log(y) ~ x + g", data, below=0.3, above=2.0, soft=False, errors="dp")


@pytest.mark.parametrize("scale", ["model", "original"])
@pytest.mark.parametrize("type", [type for type in TYPES if type != "prob_selected"])
def test_predict_summarises_sample(fit, data, type, scale):
    draws = fit.sample(type=type, scale=scale)
    assert draws.shape == (2, 100, 200)
    table = fit.predict(data, type, level=0.8, scale=scale)
    assert list(table) == ["mean", "lower", "upper"]
    assert table.index.equals(data.index)
    assert_allclose(table["mean"], draws.mean(axis=(0, 1)), atol=1e-14)
    assert_allclose(table[["lower", "upper"]].T, np.quantile(draws, [0.1, 0.9], axis=(0, 1)))


def test_normal_errors_give_the_textbook_formulas(normal, data):
    f = normal.sample(type="latent")
    sigma = normal._fit.posterior.traces["sigma"][..., None]
    a, b = np.log([0.3, 2.0])
    y = stats.norm(f, sigma)
    assert_allclose(normal.sample(type="prob_below"), y.cdf(a))
    assert_allclose(normal.sample(type="prob_above"), y.sf(b))
    assert_allclose(normal.sample(type="latent", scale="original"), np.exp(f + sigma**2 / 2))
    z = np.log(data["y"].to_numpy())
    want = np.where(z <= a, y.logcdf(a), np.where(z >= b, y.logsf(b), y.logpdf(z)))
    assert_allclose(normal.log_likelihood(), want, atol=1e-10)
    ends = normal.predict(type="latent", interval="prediction", level=0.9)
    assert_allclose(y.cdf(ends["lower"]).mean(axis=(0, 1)), 0.05)
    assert_allclose(y.cdf(ends["upper"]).mean(axis=(0, 1)), 0.95)


@pytest.mark.parametrize("type", MEANS)
def test_new_outcomes_agree_with_the_prediction_interval(fit, type):
    table = fit.predict(type=type, interval="prediction", level=0.8, scale="original")
    new = fit.sample(type=type, predictive=True, scale="original")
    lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
    assert (new < lower).mean() < 0.11 and (new <= lower).mean() > 0.09
    assert (new > upper).mean() < 0.11 and (new >= upper).mean() > 0.09
    assert_array_equal(table["mean"], fit.predict(type=type, scale="original")["mean"])
    if type == "observed":
        assert (new.min(), new.max()) == (lower.min(), upper.max()) == (0.3, 2.0)
        assert new.mean() == pytest.approx(table["mean"].mean(), abs=0.01)


@pytest.mark.parametrize("interval", ["credible", "prediction"])
def test_a_row_does_not_depend_on_its_company(fit, data, interval):
    limit = np.where(np.arange(200) % 3, 0.3, np.nan)
    data = data.assign(limit=limit)
    options = {"interval": interval, "below": "limit", "above": None}
    whole = fit.predict(data, **options)
    for rows in ([0], [199, 3, 3, 50], []):
        assert_frame_equal(
            fit.predict(data.iloc[rows], **options), whole.iloc[rows], check_exact=True
        )


def test_threads_and_repeats_change_nothing(normal, data):
    many = pd.concat([data] * 11)
    one, three = (tb.TobitBARTResult(replace(normal._fit, n_jobs=n)) for n in (1, 3))
    assert_frame_equal(one.predict(many), three.predict(many), check_exact=True)
    new = one.sample(many, "latent", predictive=True)
    assert_array_equal(new, three.sample(many, "latent", predictive=True))
    assert len(np.unique(new)) == new.size  # no block repeats another's noise


def test_limits_can_be_overridden(fit, data):
    exceeds = fit.predict(type="prob_above", above=0.8)["mean"]
    assert exceeds.mean() == pytest.approx((data["true"] > 0.8).mean(), abs=0.04)
    assert_allclose(fit.predict(type="prob_below", below=0.8)["mean"], 1 - exceeds)
    assert_frame_equal(fit.predict(below=None, above=None), fit.predict(type="latent"))


def test_limit_columns_are_read_from_new_rows(data):
    fit = short_fit("true ~ x", data, below="lod")
    new = {"x": [0.2, 0.2], "lod": [0.1, 5.0]}
    assert fit.predict(new)["mean"].iloc[1] == pytest.approx(5.0)
    assert len(fit.predict({"x": [0.2]}, "latent")) == 1
    with pytest.raises(ValueError, match="lod"):
        fit.predict({"x": [0.2]})


def test_a_fit_from_flags_asks_for_a_limit(data):
    fit = short_fit("true ~ x", data.assign(nd=data["y"] == 0.3), left_censored="nd")
    assert_frame_equal(fit.predict(), fit.predict(type="latent"))
    for type in ("truncated", *CHANCES):
        with pytest.raises(ValueError, match="below= or above="):
            fit.predict(type=type)
    assert "no limit applied" in str(fit.predict()) and "recorded" not in str(fit.predict())
    assert (fit.predict(type="truncated", below=0.3)["lower"] > 0.3).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type": "mean"}, "type='mean'.*'latent'"),
        ({"interval": "confidence"}, "interval='confidence'"),
        ({"level": 95}, "level=95"),
        ({"scale": "log"}, "scale='log'"),
        ({"type": "prob_below", "interval": "prediction"}, "is a probability"),
        ({"below": 3, "above": 1}, "below must be less"),
    ],
)
def test_bad_options_are_named(normal, options, message):
    with pytest.raises(ValueError, match=message):
        normal.predict(**options)


def test_a_probability_has_no_new_outcomes(normal):
    with pytest.raises(ValueError, match="predictive=True"):
        normal.sample(type="prob_censored", predictive=True)


def test_printed_forms_show_the_type_and_escape_names(data):
    fit = short_fit("`<b>` ~ x", data.rename(columns={"true": "<b>"}), below=0.3)
    table = fit.predict(type="truncated", level=0.9)
    assert isinstance(table, pd.DataFrame)
    for shown in (table, table.head(), pickle.loads(pickle.dumps(table))):
        for text in (str(shown), shown._repr_html_()):
            assert "truncated" in text and "90% credible" in text
    assert "&lt;b&gt;" in table._repr_html_() and "<b>" not in table._repr_html_()


def test_predict_holds_no_rows_by_draws_array(normal):
    new = {"x": np.linspace(0, 1, 50_000), "g": pd.Categorical(["a"] * 50_000)}
    fit = tb.TobitBARTResult(replace(normal._fit, n_jobs=2))
    tracemalloc.start()
    fit.predict(new)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.3 * 8 * 200 * 50_000


def test_arrays_too_large_for_memory_are_refused(normal, monkeypatch):
    monkeypatch.setattr(_options, "_total_memory", lambda: 200_000)
    for call in (normal.sample, normal.log_likelihood):
        with pytest.raises(ValueError, match=r"200 draws by 200 rows.*fewer rows"):
            call()


@pytest.mark.parametrize("n_draws", [1, 2, 41, 1000])
def test_summaries_match_numpy(n_draws):
    values = np.random.default_rng(0).standard_normal((5, n_draws))
    want = np.column_stack([values.mean(axis=1), *np.quantile(values, [0.025, 0.975], axis=1)])
    assert_allclose(summarize_draws(values, 0.95), want)


def test_log_likelihood_of_new_rows(fit, data):
    values = fit.log_likelihood(data.iloc[[0] * 4].assign(y=[data["y"].iloc[0], np.nan, 0.01, 0.3]))
    assert_array_equal(values[..., 0], fit.log_likelihood()[..., 0])
    assert np.isnan(values[..., 1]).all()
    assert_array_equal(values[..., 2], values[..., 3])  # both are under the limit


def test_error_density_is_a_centred_density(fit):
    density = fit.error_density()
    error = density.index.to_numpy()
    assert np.trapezoid(density["mean"], error) == pytest.approx(0.999, abs=2e-4)
    assert np.trapezoid(error * density["mean"], error) == pytest.approx(0, abs=0.005)
    at = fit.error_density([0.0]).iloc[0]
    assert at["lower"] < stats.norm.pdf(0, scale=0.4) < at["upper"]
    with pytest.raises(ValueError, match="grid"):
        fit.error_density([0, np.nan])


def test_error_density_finds_two_modes():
    rng = np.random.default_rng(2)
    x = rng.random(400)
    y = 2 * x + rng.choice([-1.5, 1.5], 400) + 0.4 * rng.standard_normal(400)
    fit = short_fit("y ~ x", {"x": x, "y": y}, below=-1.0, errors="dp", burnin=300)
    left, middle, right = fit.error_density([-1.5, 0, 1.5])["mean"]
    assert min(left, right) > 0.25 and middle < 0.1


def test_impute_covers_the_hidden_values(fit, data):
    table = fit.impute(scale="original", level=0.9)
    censored = data[data["y"] != data["true"]]
    assert table.index.equals(censored.index)
    assert 0.8 < censored["true"].between(table["lower"], table["upper"]).mean() <= 0.98
    assert (table[censored["y"] == 0.3] < 0.3).all(axis=None)
    assert (table[censored["y"] == 2.0] > 2.0).all(axis=None)
    assert_allclose(np.exp(fit.impute(level=0.9)["upper"]), table["upper"])


def test_completed_data_sets_change_only_censored_cells(fit, data):
    frames = fit.impute(datasets=40)
    censored = data["y"] != data["true"]
    assert_frame_equal(frames[0][~censored], data[~censored], check_exact=True)
    assert_frame_equal(frames[0].drop(columns="y"), data.drop(columns="y"))
    assert_frame_equal(frames[7], fit.impute(datasets=40)[7])
    values = np.column_stack([frame["y"][censored] for frame in frames])
    ends = fit.impute(scale="original", level=0.5).to_numpy()
    assert ((values > ends[:, [1]]) & (values < ends[:, [2]])).mean() == pytest.approx(
        0.5, abs=0.04
    )
    with pytest.raises(ValueError, match="datasets=201"):
        fit.impute(datasets=201)


def test_text_and_interval_outcomes_are_completed_as_numbers(data):
    low = data["y"] == 0.3
    text = data.assign(y=np.where(low, "<0.3", data["true"].round(3).astype(str)))
    (frame,) = short_fit("log(y) ~ x", text).impute(datasets=1)
    assert frame["y"][~low].tolist() == data["true"][~low].round(3).tolist()
    assert frame["y"][low].between(0, 0.3, "neither").all()
    binned = data.assign(a=np.floor(data["true"]), b=np.ceil(data["true"]))
    (frame,) = short_fit("interval(a, b) ~ x", binned).impute(datasets=1)
    assert frame["interval(a, b)"].between(frame["a"], frame["b"], "neither").all()


def test_nothing_to_impute_without_censoring(data):
    fit = short_fit("true ~ x", data)
    assert fit.impute().shape == (0, 3)
    assert_frame_equal(fit.impute(datasets=2)[1], data)


def test_the_mean_of_a_mixture_is_as_uncertain_as_a_sample_mean():
    # Nearly all the variance lies between the components, so it is the weights that are uncertain.
    rng = np.random.default_rng(0)
    y = 10 * (rng.random(400) < 0.3) + rng.standard_normal(400)
    fit = short_fit("y ~ x", {"x": rng.random(400), "y": y}, errors="dp", draws=300)
    average = fit.sample(type="latent").mean(axis=2)
    assert average.std() == pytest.approx(y.std() / 20, rel=0.15)
