"""The optional parts, and the answers that were once wrong, on data whose truth is known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support_checking import small_fit

import tobitbart as tb

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")


def uniform(n, names="abc", seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.random((n, len(names))), columns=list(names)), rng


def holds(row, truth):
    return row["lower"] <= truth <= row["upper"]


def test_a_learned_transform_finds_the_logarithm_and_imputes_positive_values():
    data, rng = uniform(500)
    star = np.exp(3 * data.a + rng.normal(0, 0.5, 500))
    fit = small_fit("y ~ a", data.assign(y=np.maximum(star, 2.5)), below=2.5, transform="learn")
    grid = {"a": [0.4, 0.6, 0.9]}
    median = np.exp(3 * np.array(grid["a"]))
    assert_allclose(fit.predict(grid, "median")["mean"], median, 0.12)
    assert_allclose(fit.quantiles(grid, 0.9)[0.9], median * np.exp(0.5 * 1.2816), 0.12)
    hidden = fit.impute()
    assert (hidden["lower"] > 0).all()
    assert star[hidden.index].between(hidden["lower"], hidden["upper"]).mean() > 0.9


@pytest.mark.parametrize("soft", [True, False])
def test_the_variance_forest_tells_spread_from_level(soft):
    data, rng = uniform(800)
    data["y"] = np.maximum(3 * data.a + (0.3 + 2 * data.b**2) * rng.normal(size=800), 1.5)
    fit = small_fit("y ~ a + b + c", data, below=1.5, variance=True, soft=soft, burnin=200)
    assert holds(fit.slopes().loc["b"], 0)
    assert_allclose(fit.partial_dependence("b", "sd", grid=[0.2, 0.8])["mean"], [0.38, 1.58], 0.25)
    assert fit.importance("variance").index[0] == "b"


def test_a_heap_gains_no_flexible_model_a_spike():
    data, rng = uniform(300)
    data["y"] = np.where(data.a < 0.5, 10, np.round(10 + 8 * rng.normal(size=300)))
    fits = {"adaptive": small_fit("y ~ a", data, adaptive=True), "plain": small_fit("y ~ a", data)}
    assert fits["adaptive"].loo().elpd_i.max() <= 0  # a cell of width one holds at most everything
    assert fits["adaptive"]._fit.posterior.traces["leaves_per_tree"].mean() < 4
    table = tb.compare(fits)
    assert table.index[0] == "adaptive" and table["weight"].sum() == pytest.approx(1)
    assert table.loc["adaptive", "elpd"] == pytest.approx(fits["adaptive"].loo().elpd)
    assert table.loc["plain", "elpd_diff"] < -4 * table.loc["plain", "se_diff"] < 0


def test_compare_allows_another_left_side_but_not_other_rows_or_limits():
    data, rng = uniform(120)
    data["y"] = np.maximum(np.exp(2 * data.a + rng.normal(size=120)), 1.5)
    raw, log = (small_fit(f"{left} ~ a", data, below=1.5) for left in ("y", "log(y)"))
    assert tb.compare({"raw": raw, "log": log}).index.tolist() == ["log", "raw"]
    for other, words in (
        (small_fit("y ~ a", data[1:], below=1.5, draws=5), "different rows"),
        (small_fit("y ~ a", data, below=2, draws=5), "censoring"),
    ):
        with pytest.raises(ValueError, match=words):
            tb.compare({"raw": raw, "other": other})
    with pytest.raises(TypeError, match="by name"):
        tb.compare([raw, log])


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        (lambda data, e: e, None),
        (lambda data, e: np.exp(e), "skewed to the right.*adaptive=True"),
        (lambda data, e: (0.3 + data.b) * e, "spread varies .* with b.*variance=True"),
    ],
)
def test_a_model_warning_names_the_fault_and_the_remedy(noise, words):
    data, rng = uniform(500)
    data["y"] = np.maximum(3 * data.a + noise(data, rng.normal(size=500)), 0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = tb.tbart("y ~ a + b", data, below=0, n_trees=8, burnin=100, draws=60, seed=1)
    found = [str(w.message) for w in caught if w.category is tb.ModelWarning]
    assert len(found) == bool(words) == ("Held-out checks" in str(fit.summary()))
    assert not words or pd.Series(found).str.contains(words).all()


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ g"])
def test_rows_that_are_alike_raise_no_false_alarm(formula):
    g = np.arange(1000) % 2
    y = 3 * g * ("g" in formula) + np.random.default_rng(0).normal(size=1000)
    assert "Held-out" not in str(small_fit(formula, {"g": g, "y": y}).summary())


def test_groups_their_sd_and_a_group_that_is_wholly_censored():
    data, rng = uniform(360)
    data["g"], effects = np.arange(360) % 60, rng.normal(0, 1.5, 60)
    data["y"] = np.maximum(2 * data.a + effects[data.g] + rng.normal(0, 0.5, 360), 0)
    fit = small_fit("y ~ a + (1 | g)", data, below=0, draws=300)
    table, sd = fit.group_effects(), fit.summary().parameters.loc["sd(g)"]
    assert holds(sd, effects.std()) and sd["r_hat"] < 1.05
    assert pd.Series(effects).between(table["lower"], table["upper"]).mean() > 0.88
    empty = data.groupby("g").y.max() == 0
    assert empty.any() and (table["upper"][empty] < 0).all()

    new = pd.DataFrame({"a": 0.5, "g": [effects.argmax(), 900, 900, 901]})
    with warnings.catch_warnings(action="error"):
        own, fresh = (fit.sample(new, "latent", groups=kind) for kind in ("own", "new"))
    assert own[..., 0].mean() > fresh[..., 0].mean() + 2
    assert_array_equal(own[..., 1:], fresh[..., 1:])
    assert_array_equal(own[..., 1], own[..., 2])
    assert own[..., 1].std() == pytest.approx(sd["mean"], rel=0.1)
    assert abs(np.corrcoef(own[..., 1].ravel(), own[..., 3].ravel())[0, 1]) < 0.2


@pytest.mark.parametrize("transform", [None, "learn"])
def test_an_offset_is_added_on_the_left_sides_scale(transform):
    data, rng = uniform(200)
    data["y"] = np.maximum(10 * data.b + data.a + rng.normal(0, 0.3, 200), 3)
    fit = small_fit("y ~ a + b + offset(10 * b)", data, below=3, transform=transform)
    assert_allclose(fit.slopes()["mean"], [1, 10], atol=0.35)
    assert fit.summary().parameters.loc["sigma", "mean"] < 1


def test_precision_weights_scale_the_variance_and_zero_drops_a_row():
    data, rng = uniform(400)
    data["w"] = rng.choice([0, 1, 25], 400)
    data["y"] = np.where(data.w, data.a + rng.normal(size=400) / np.sqrt(data.w.clip(1)), 1e3)
    fit = small_fit("y ~ a", data, precision_weights="w")
    assert holds(fit.summary().parameters.loc["sigma"], 1)
    sd = fit.predict({"a": [0.5, 0.5], "w": [1, 25]}, "sd")["mean"]
    assert sd[0] == pytest.approx(5 * sd[1])
    assert len(fit.loo().elpd_i) == (data.w > 0).sum()


def test_survey_weights_speak_of_the_population():
    rng = np.random.default_rng(0)
    rich, z = rng.random(800) < 0.7, rng.integers(2, size=800)  # a fifth of the population
    y = 3 * rich + z * (1 + 2 * rich) + rng.normal(0, 0.5, 800)
    data = {"y": y.clip(0), "z": z, "w": np.where(rich, 0.2 / 0.7, 0.8 / 0.3)}
    # The population's errors have two modes, which one normal would carry behind the limit.
    fit = small_fit("y ~ z", data, below=0, treatment="z", survey_weights="w", errors="dp")
    for row, truth in ((fit.describe().loc["mean"], 1.3), (fit.ate().iloc[0], 1.4)):
        assert holds(row, truth) and row["upper"] - row["lower"] < 0.6
    # Those modes are further apart among the treated, which only a variance forest can follow.
    uneven = small_fit("y ~ z", data, below=0, survey_weights="w", adaptive=True)
    assert holds(uneven.slopes().loc["z"], 1.4)
    assert_allclose(fit.predict({"z": [0, 1]}, "latent")["mean"], [0.6, 2.0], atol=0.25)


def test_describe_recovers_a_lognormal_behind_its_limit():
    rng = np.random.default_rng(0)
    site = np.repeat(["near", "far"], 400)
    y = np.exp(np.where(site == "near", 1, 0) + 0.8 * rng.normal(size=800))
    fit = small_fit("log(y) ~ site", {"y": y.clip(1), "site": site}, below=1, draws=200)
    law, table = stats.lognorm(0.8), fit.describe(by="site").loc["far"]
    truths = [law.mean(), law.std(), *law.ppf([0.25, 0.5, 0.75, 0.95])]
    assert table.index.tolist() == ["mean", "sd", "25%", "50%", "75%", "95%"]
    assert_allclose(table["mean"], truths, 0.15)
    assert holds(table.loc["mean"], truths[0]) and holds(table.loc["25%"], truths[2])


@pytest.mark.parametrize("soft", [True, False])
def test_selection_recovers_rho_and_the_mean_for_everyone(soft):
    data, rng = uniform(1200)
    xi = rng.normal(size=1200)
    data["seen"] = 4 * data.b - 2 + xi > 0
    data["y"] = (2 * data.a + 0.7 * xi + 0.714 * rng.normal(size=1200)).where(data.seen)
    fit = small_fit("y ~ a", data, selection="seen ~ a + b", soft=soft)
    assert holds(fit.summary().parameters.loc["rho"], 0.7)
    assert holds(fit.describe().loc["mean"], 1) and data.y.mean() > 1.25
    assert_allclose(
        fit.predict({"a": [0.5, 0.5], "b": [0.25, 0.75]}, "prob_selected")["mean"],
        stats.norm.cdf([-1, 1]),
        atol=0.08,
    )
    assert fit.slopes("observed").loc["b", "upper"] < 0 == fit.slopes().loc["b", "mean"]


def test_a_hurdle_parts_whether_from_how_much():
    data, rng = uniform(600)
    data["y"] = (rng.random(600) < data.a) * np.exp(2 * data.b + rng.normal(0, 0.3, 600))
    hurdle, tobit = (small_fit("y ~ a + b", data, below=0, hurdle=h) for h in (True, None))
    whether, amount = hurdle.slopes("prob_below"), hurdle.slopes("truncated")
    assert holds(whether.loc["a"], -1) and holds(whether.loc["b"], 0) and holds(amount.loc["a"], 0)
    assert tb.compare({"tobit": tobit, "hurdle": hurdle}).index[0] == "hurdle"


@pytest.mark.parametrize(("soft", "levels"), [(True, 2), (False, 2), (True, 3)])
def test_dp_errors_leave_a_predictors_effect_to_the_trees(soft, levels):
    data, rng = uniform(1000, "abcde")
    data["z"] = rng.integers(levels, size=1000)
    data["y"] = 5 * data.z + data.a + 0.5 * rng.normal(size=1000)
    fit = small_fit(
        "y ~ .", data, errors="dp", soft=soft, chains=16, burnin=80, draws=5, n_trees=15
    )
    assert np.median(fit._fit.posterior.traces["sigma"], axis=1).max() < 0.65


def test_slopes_see_a_confounder_that_acts_through_the_propensity_score():
    data, rng = uniform(1000, "abcdefghij")
    data["z"] = rng.random(1000) < 0.1 + 0.8 * data.a
    data["y"] = 2 * data.z - 1.6 * data.a + 3 * np.sin(6 * data.b) + 0.5 * rng.normal(size=1000)
    fit = small_fit("y ~ .", data, treatment="z")
    assert fit.slopes(variables="a").loc["a", "mean"] == pytest.approx(-1.6, abs=0.3)
    assert fit.importance().loc["a", "prob_used"] == 1


def test_a_mean_that_one_draw_dominates_points_to_the_median():
    data, rng = uniform(300)
    y = np.exp(data.a + 1.5 * rng.normal(size=300))
    data["y"], new = np.minimum(y, y.median()), {"a": [0.5]}
    fit = small_fit("log(y) ~ a", data, above=y.median(), errors="dp", draws=1000)
    for call in (lambda: fit.predict(new, "latent", scale="original"),
                 lambda: fit.impute(scale="original")):  # fmt: skip
        with pytest.warns(tb.ConvergenceWarning, match="type='median'"):
            call()
    with warnings.catch_warnings(action="error"):
        median = fit.predict(new, "median", scale="original")
    assert median.loc[0, "mean"] == pytest.approx(np.exp(0.5), rel=0.3)


def test_batches_of_new_outcomes_have_their_own_noise():
    data, rng = uniform(200)
    fit = small_fit("y ~ a", data.assign(y=data.a + rng.normal(size=200)), draws=500)
    for batches in ([data[:50], data[50:100]], [{"a": data.a[k::4].tolist()} for k in (0, 1)]):
        first, second = (
            (fit.sample(rows, predictive=True) - fit.sample(rows)).ravel() for rows in batches
        )
        assert abs(np.corrcoef(first, second)[0, 1]) < 0.02
    assert_array_equal(*(fit.sample(data[:50], predictive=True) for _ in range(2)))


@pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")
@pytest.mark.parametrize("soft", [True, False])
@pytest.mark.parametrize("kind", ["number", "two levels", "three levels"])
def test_a_value_never_seen_is_averaged_over_the_training_shares(soft, kind):
    data, rng = uniform(500)
    rare = np.arange(500) < 20
    common = np.where(data.b < 0.5, "p", "q") if kind == "three levels" else "p"
    data["d"] = 1.0 * rare if kind == "number" else np.where(rare, "r", common)
    data["y"] = 10 * rare + data.a + rng.normal(0, 0.1, 500)
    fit = small_fit("y ~ a + d", data, soft=soft, draws=1000, n_trees=4)
    new = {"a": [0.5], "d": [np.nan if kind == "number" else "unseen"]}
    assert fit.predict(new).loc[0, "mean"] == pytest.approx(0.9, abs=0.12)


def test_no_tree_splits_on_a_constant():
    data, rng = uniform(100)
    fit = small_fit("y ~ a + year", data.assign(year=2020, y=data.a + rng.normal(size=100)))
    assert fit.importance().loc["year"].tolist() == [0, 0]


def test_a_longer_fit_starts_where_the_shorter_one_stopped():
    data, rng = uniform(400)
    data["y"] = 10 * np.sin(9 * data.a * data.b) + rng.normal(0, 0.2, 400)
    with pytest.warns(tb.ConvergenceWarning, match=r"width of its 95% interval.*fit\.extend\("):
        fit = tb.tbart("y ~ a + b", data, n_trees=10, burnin=300, draws=10, chains=2, seed=1)
    sigma = fit.extend(10)._fit.posterior.traces["sigma"]
    assert_array_equal(sigma[:, :10], fit._fit.posterior.traces["sigma"])
    assert_allclose(sigma[:, 10:].mean(axis=1), sigma[:, :10].mean(axis=1), 0.15)
