"""Importance, partial dependence and slopes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm
from support_fits import short_fit

from tobitbart._posterior.interpretation import scenarios

START = pd.Timestamp("2020-01-01", tz="Europe/Oslo")
SHIFT = {"a": 0.0, "b": 1.0, "c": -1.0}


def truth(d):
    days = (d["day"] - START).dt.days
    return 0.002 * d["metres"] + d["u"] ** 2 + np.log(d["dose"]) + days / 200 + d["g"].map(SHIFT)


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 600
    frame = pd.DataFrame(
        {
            "metres": rng.uniform(0, 1000, n),
            "u": rng.uniform(-1, 2, n),
            "dose": rng.integers(1, 7, n),
            "day": START + pd.to_timedelta(rng.integers(0, 400, n), "D"),
            "g": rng.choice(list("abc"), n),
            "noise": np.where(rng.random(n) < 0.1, np.nan, rng.random(n)),
            "flag": rng.random(n) < 0.5,
        }
    )
    return frame.assign(y=(truth(frame) + 0.2 * rng.standard_normal(n)).clip(3))


@pytest.fixture(scope="module")
def fit(data):
    formula = "y ~ metres + u + log(dose) + day + g + noise + flag"
    return short_fit(formula, data, below=3, n_trees=25, burnin=200, draws=50)


def test_importance_ranks_signal_over_noise(fit):
    table = fit.importance()
    assert set(table.index[:5]) == {"metres", "u", "log(dose)", "day", "g"}
    assert table["split_share"].sum() == pytest.approx(1)
    assert (table["prob_used"][:5] == 1).all() and table["prob_used"].iloc[-1] < 0.9


@pytest.mark.parametrize("column", ["metres", "u", "dose", "day", "g"])
def test_partial_dependence_recovers_each_function(fit, data, column):
    table = fit.partial_dependence(column)
    assert table.index.name == column and len(table) == min(data[column].nunique(), 25)
    want = [truth(data.assign(**{column: value})).mean() for value in table.index]
    assert np.abs(table["mean"] - want).mean() < 0.05


def test_surface_is_the_average_of_predictions(fit, data):
    options = {"grid": {"u": [0, 0.5]}, "level": 0.5}
    table = fit.partial_dependence(["u", "g"], "observed", newdata=data, **options)
    assert_allclose(fit.partial_dependence(["u", "g"], "observed", **options), table, atol=0.03)
    assert table.index.names == ["u", "g"] and len(table) == 6
    draws = fit.sample(data.assign(u=0.5, g="b")).mean(axis=2)
    assert_allclose(table.loc[(0.5, "b")], [draws.mean(), *np.quantile(draws, [0.25, 0.75])])


def test_terms_and_dates_are_taken_as_the_user_writes_them(fit, data):
    assert_frame_equal(fit.partial_dependence("log(dose)"), fit.partial_dependence("dose"))
    table = fit.partial_dependence("day", grid=["2020-02-01", "2020-08-19"])
    assert table["mean"].diff().iloc[1] == pytest.approx(1, abs=0.15)


def test_slopes_are_in_the_users_units(fit, data):
    table = fit.slopes()
    want = {"metres": 0.002, "u": 2 * data["u"].mean(), "dose": 0.38, "day": 1 / 200}
    want |= {"g: b vs a": 1.0, "g: c vs a": -1.0}  # 0.38 averages log's secants over 1 to 6
    assert table.index.tolist() == [*want, "noise", "flag"]
    assert_allclose(table["mean"][:6], list(want.values()), rtol=0.15)
    assert (table["lower"][6:] <= 0).all() and (table["upper"][6:] >= 0).all()


def test_observed_slopes_shrink_by_the_chance_of_being_uncensored(fit, data):
    slope = fit.slopes("observed", variables="metres").loc["metres", "mean"]
    assert slope == pytest.approx(0.002 * norm.sf(3, truth(data), 0.2).mean(), rel=0.12)


def test_many_rows_are_sampled_unless_given_as_newdata(fit, data, monkeypatch):
    whole = fit.partial_dependence("u", grid=3)
    monkeypatch.setattr(scenarios, "_BUDGET", 3 * 100 * 200)
    monkeypatch.setattr(scenarios, "_BATCH_CELLS", 1)
    sampled = fit.partial_dependence("u", grid=3)
    assert "a random 200 of 600 rows" in repr(sampled)
    assert_frame_equal(sampled, fit.partial_dependence("u", grid=3))
    assert_allclose(sampled["mean"].diff(), whole["mean"].diff(), atol=0.03)
    assert_frame_equal(fit.partial_dependence("u", grid=3, newdata=data), whole)


@pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")
def test_awkward_columns_have_slopes_and_curves():
    rng, n = np.random.default_rng(1), 120
    count = rng.integers(0, 9, n)
    data = pd.DataFrame(
        {
            7: rng.random(n),
            "count": pd.Series(count, dtype="Int64").mask(rng.random(n) < 0.1),
            "grade": pd.Categorical(rng.choice(["lo", "hi"], n), ["lo", "hi"], ordered=True),
            "wait": pd.to_timedelta(rng.integers(0, 99, n), "h"),
            "wild": np.r_[np.inf, -np.inf, rng.random(n - 2)],
            "date": (START + pd.to_timedelta(rng.integers(0, 99, n), "D")).date,
            "month": pd.period_range("2020", periods=n, freq="M"),
            "same": 1.0,
            "blank": np.nan,
            "y": count + 0.3 * rng.standard_normal(n),
        }
    )
    fit = short_fit("y ~ .", data, soft=False, n_trees=30)
    table = fit.slopes()
    assert np.isfinite(table).all(axis=None) and len(table) == data.shape[1] - 1
    assert table.loc["count", "mean"] == pytest.approx(1, abs=0.2)
    assert (table.loc[["same", "blank"]] == 0).all(axis=None)
    assert fit.partial_dependence("grade").index.tolist() == ["lo", "hi"]
    for column in (7, "count", "wait", "date", "month", "wild", "same"):
        assert np.isfinite(fit.partial_dependence(column, grid=3)).all(axis=None)
    with pytest.raises(ValueError, match="'blank' has no value"):
        fit.partial_dependence("blank")


@pytest.mark.parametrize(
    ("variable", "grid", "message"),
    [
        ("meters", None, "variable=.*'metres'"),
        ("y", None, "not a predictor"),
        (["u", "u"], None, "two different"),
        (["u", "g", "day"], None, "two different"),
        ("g", ["z"], "no level of 'g'"),
        ("u", ["high"], "does not suit"),
        ("day", [1, 2], "does not suit"),
        ("u", [], "flat list"),
        ("u", 1, "grid=1"),
        ("u", {"g": ["a"]}, "may name only"),
    ],
)
def test_bad_requests_are_named(fit, variable, grid, message):
    with pytest.raises(ValueError, match=message):
        fit.partial_dependence(variable, grid=grid)
