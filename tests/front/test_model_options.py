"""Every option of the model, through every method and plot."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from support_checking import small_fit

import tobitbart as tb

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")


def make_table(n=150, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((n, 3)), columns=["a", "b", "c"], index=np.arange(n) + 500)
    data["site"], data["well"] = rng.choice(list("pqrs"), n), rng.integers(3, size=n)
    data["z"], data["w"] = rng.integers(2, size=n), rng.choice([0, 0.5, 1, 1, 2, 3], n)
    data["limit"] = np.where(data.c > 0.5, 1.5, 1.2)
    star = np.exp(2 * data.a + 0.4 * data.z + rng.normal(0, 0.4, n) - 0.3).round(1)
    data["y"], data["seen"] = np.maximum(star, 1.5), data.c + rng.normal(0, 0.4, n) > 0.3
    data["by_row"], data["partly"] = np.maximum(star, data.limit), data.y.where(data.seen)
    data["text"] = np.where(star <= 1.5, "<1.5", star.astype(str))
    return data.assign(lo=np.floor(star) - 4, hi=np.floor(star) - 3)


DATA, NEW = make_table(), make_table(12, 1)
ADAPTIVE = {"adaptive": True, "below": 1.5, "treatment": "z"}
CASES = {
    "adaptive": ("y ~ a + b + z + site", ADAPTIVE | {"above": 8}),
    "intervals of any sign": (
        "interval(lo, hi) ~ a + z",
        ADAPTIVE | {"below": None, "soft": False},
    ),
    "everything": (
        "log(y) ~ a + b + z + offset(b) + (1 | site/well)",
        ADAPTIVE | {"errors": "dp", "variance": "~ c", "precision_weights": "w"},
    ),
    "survey": ("text ~ a + z + (1 | site)", {"treatment": "z", "survey_weights": "w"}),
    "hurdle": ("text ~ a + b + z", {"hurdle": "~ a + c + z", "treatment": "z"}),
    "hurdle by row": (
        "sqrt(by_row) ~ a + z + (1 | site)",
        ADAPTIVE | {"hurdle": True, "below": "limit", "above": 9, "soft": False},
    ),
    "selection": (
        "partly ~ a + z + (1 | site)",
        ADAPTIVE | {"selection": "seen ~ a + c", "precision_weights": "w"},
    ),
}
LENGTHS = {"n_trees": 5, "burnin": 60, "draws": 25}


def fit_case(name, **more):
    formula, options = CASES[name]
    return small_fit(formula, DATA, **options | LENGTHS | more)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return request.param, fit_case(request.param)


def assert_sound(table):
    assert len(table) and np.isfinite(table.to_numpy()).all()
    assert (table["lower"] <= table["upper"]).all()


def test_every_method_answers(case):
    name, fit = case
    for type in ("observed", "median", "sd"):
        for scale in ("model", "original"):
            assert_sound(fit.predict(NEW, type, scale=scale))
    assert_sound(fit.predict(NEW, "truncated", below=2, interval="prediction", groups="new"))
    assert fit.predict(NEW, "prob_above", above=3)["mean"].between(0, 1).all()
    assert (np.diff(fit.quantiles(NEW).to_numpy()) >= 0).all()
    assert np.isfinite(fit.sample(NEW, predictive=True)).all()
    assert np.isfinite(fit.log_likelihood(NEW)).all()
    for table in (fit.cate(NEW), fit.ate(by="site"), fit.describe(by="z"), fit.error_density()):
        assert_sound(table)
    assert fit.slopes(variables="a").loc["a", "lower"] > 0
    assert fit.partial_dependence("a", "median", grid=[0.1, 0.9])["mean"].is_monotonic_increasing
    assert fit.importance().loc["a", "prob_used"] == 1
    assert fit.to_arviz().log_likelihood["y"].shape == (2, 25, len(DATA))
    if "hurdle" not in name:
        assert_sound(fit.impute())
        assert len(fit.impute(datasets=2)[1]) == len(DATA)


def test_every_plot_draws(case):
    name, fit = case
    kinds = ["overview", "residuals", "errors", "calibration", "ppc", "effects"]
    kinds += ["transform"] * (name != "survey") + ["groups"] * ("|" in CASES[name][0])
    for figure in [*map(fit.plot, kinds), fit.plot("partial", "a", grid=3)]:
        assert all(ax.has_data() for ax in figure.axes)
        plt.close(figure)


def test_every_check_runs(case):
    _, fit = case
    assert fit.summary().parameters.notna().all(axis=None) and np.isfinite(fit.loo().elpd)


def test_saving_and_extending(case, tmp_path, monkeypatch):
    monkeypatch.setattr("tobitbart._front.result.warn_if_unconverged", lambda fit: None)
    _, fit = case
    fit.save(tmp_path / "fit", columns="used")
    again, longer = tb.load(tmp_path / "fit"), fit.extend(15)
    draws = fit.sample(NEW)
    assert_array_equal(again.sample(NEW), draws)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).sample(NEW), draws)
    assert_array_equal(again.extend(15).sample(NEW), longer.sample(NEW))
    assert_allclose(longer.sample(NEW)[:, :25], draws, 1e-12)
    old, new = np.split(longer.sample(NEW, "median"), [25], axis=1)
    varies = old.std((0, 1)) > 0  # a hurdle's median may be at its limit in every draw
    assert (
        np.median(np.abs(new.mean((0, 1)) - old.mean((0, 1)))[varies] / old.std((0, 1))[varies]) < 1
    )


@pytest.mark.parametrize("name", ["everything", "selection"])
def test_an_executor_gives_the_same_draws(name):
    class Pickling(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            return super().submit(function, *pickle.loads(pickle.dumps(arguments)))

    with Pickling(2) as pool:
        assert_array_equal(fit_case(name, executor=pool).sample(NEW), fit_case(name).sample(NEW))


@pytest.mark.parametrize(
    ("formula", "options", "error", "words"),
    [
        ("y ~ a", {"weights": "w"}, TypeError, "precision_weights.*survey_weights"),
        ("y ~ a", {"adaptve": True}, TypeError, "unexpected keyword argument 'adaptve'"),
        ("y ~ a", {"transform": "log"}, ValueError, "'learn'"),
        ("y ~ a", {"variance": 3}, TypeError, "variance must be True or a formula"),
        ("y ~ a", {"hurdle": True}, ValueError, "no row is at one"),
        ("y ~ a + offset(b)", {"hurdle": True, "below": 1.5}, ValueError, "offset.*hurdle"),
        ("y ~ a", {"hurdle": True, "selection": "seen ~ c"}, ValueError, "hurdle= and selection="),
        ("by_row ~ a", {"hurdle": True, "left_censored": DATA.by_row == DATA.limit}, ValueError,
         "every row's limit"),
    ],
)  # fmt: skip
def test_what_has_no_meaning_is_refused_by_name(formula, options, error, words):
    with pytest.raises(error, match=words):
        small_fit(formula, DATA, **options)


def test_a_predictor_with_censored_cells_is_interpreted_as_numbers():
    fit = small_fit("a ~ text", DATA, **LENGTHS)
    assert fit.partial_dependence("text", grid=[2, 6])["mean"].is_monotonic_increasing
    assert fit.slopes().loc["text", "lower"] > 0
    figure = fit.plot("partial", "text")
    assert figure.axes[0].lines[0].get_xdata().min() >= 1.5
    plt.close(figure)


def test_a_hurdle_invents_no_latent_values():
    fit = fit_case("hurdle")
    for call in (fit.impute, lambda: fit.predict(type="latent"), lambda: fit.slopes("latent")):
        with pytest.raises(ValueError, match="no values behind its limit"):
            call()
    new = fit.sample(NEW, predictive=True)
    assert new.min() == 1.5 and fit.sample(NEW, "truncated", predictive=True).min() > 1.5
    assert np.mean(new == 1.5) == pytest.approx(fit.sample(NEW, "prob_below").mean(), abs=0.05)
    assert set(fit.importance("hurdle").index) == {"a", "c", "z"}


@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"hurdle": True, "soft": False}])
def test_a_fit_with_no_predictor(options):
    fit = small_fit("y ~ 1", DATA, below=1.5, **options | LENGTHS)
    assert fit.describe().loc["50%", "mean"] == pytest.approx(DATA.y.median(), rel=0.1)
    assert fit.predict()["mean"].nunique() == 1 and fit.importance().empty
    assert "y ~ 1" in str(fit.extend(5).summary())
    plt.close(fit.plot())
    with pytest.raises(ValueError, match="no predictor"):
        fit.slopes()


@pytest.mark.parametrize(
    "y",
    [
        [0, 1] * 20,
        [0] * 37 + [1, 2, 50],
        [0] * 39 + [5],
        [5] * 38 + [0, 6],
        10.0 ** np.arange(-20, 20),
        1e9 + np.arange(40) % 7,
        -np.exp(np.arange(40) / 4),
    ],
)
@pytest.mark.parametrize("censored", [False, True])
def test_awkward_outcomes_do_not_break_the_adaptive_model(y, censored):
    data, below = {"y": np.array(y, float), "x": np.arange(40) % 5}, min(y) if censored else None
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        fit = small_fit("y ~ x", data, adaptive=True, below=below, **LENGTHS)
        assert_sound(fit.predict(interval="prediction"))
        assert np.isfinite(fit.loo().elpd)
