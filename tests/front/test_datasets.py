import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from tobitbart.datasets import simulate

DENSITIES = {
    "normal": (stats.norm.pdf, -np.inf),
    "t": (stats.t(3).pdf, -np.inf),
    "weibull": (stats.weibull_min(0.5, scale=0.2).pdf, 0.0),
    "skew_t": (
        lambda e: (
            2 * stats.t.pdf(e - 1, 4) * stats.t.cdf((e - 1) * (5 / (4 + (e - 1) ** 2)) ** 0.5, 5)
        ),
        -np.inf,
    ),
}
FRIEDMAN = "10 * sin(pi * x1 * x2) + 20 * (x3 - 0.5)**2 + 10 * x4 + 5 * x5"
SIGRIST = (
    "0.3 * (pos(x1) + pos(x2) + pos(x3) + pos(x4) + pos(x5)) + pos(x1 * x2) + pos(x1 * x3)"
    " + pos(x1 * x4) + pos(x2 * x3) + pos(x2 * x4) + pos(x3 * x4)"
)
# Predictors, shares censored below and above, and E[y* | x].
PREDICTION = {
    "friedman": (30, 0.15, 0.15, FRIEDMAN),
    "friedman_one_sided": (30, 0.15, 0, FRIEDMAN),
    "groot": (30, 0.40, 0, "(6 * x1 - 2)**2 * sin(12 * x1 - 4)"),
    "sigrist": (30, 0, 0.05, SIGRIST),
    "jacobson": (30, 0.25, 0, "3 + 5 * x1 + x2 + 0.5 * x3 - 2 * x4 + 0.1 * x5"),
}
# Predictors, the propensity, the effect tau, and E[y* | x, z].
TREATMENT = {
    "caron": (
        10,
        "Phi(-0.4 + 0.3 * x1 + 0.2 * x2)",
        "2 + 0.8 * x1 - 0.3 * x2**2",
        "3 + x1 + 0.8 * sin(x2) + 0.7 * x3 * x4 - x5 + tau * z",
    ),
    "friedberg": (
        20,
        "0.5",
        "(1 + 1 / (1 + exp(-20 * (x1 - 1/3)))) * (1 + 1 / (1 + exp(-20 * (x2 - 1/3))))",
        "tau * z",
    ),
    "nie_a": (
        12,
        "clip(sin(pi * x1 * x2), 0.1, 0.9)",
        "(x1 + x2) / 2",
        "sin(pi * x1 * x2) + 2 * (x3 - 0.5)**2 + x4 + 0.5 * x5 + tau * (z - 0.5)",
    ),
    "nie_b": (12, "0.5", "x1 + log(1 + exp(x2))", "pos(maximum(x1 + x2, x3)) + tau * (z - 0.5)"),
    "nie_c": (12, "1 / (1 + exp(x2 + x3))", "1", "2 * log(1 + exp(x1 + x2 + x3)) + z - 0.5"),
    "nie_d": (
        12,
        "1 / (1 + exp(-x1) + exp(-x2))",
        "pos(x1 + x2 + x3) - pos(x4 + x5)",
        "(pos(x1 + x2 + x3) + pos(x4 + x5)) / 2 + tau * (z - 0.5)",
    ),
}


def evaluate(expression, frame, **extra):
    names = vars(np) | {"pos": lambda v: np.maximum(v, 0), "Phi": stats.norm.cdf}
    return eval(expression, names | dict(frame.items()) | extra)


@pytest.mark.parametrize("design", PREDICTION)
def test_prediction_designs_follow_the_paper(design):
    p, low, high, latent = PREDICTION[design]
    sim = simulate(design, seed=1)
    assert sim.train.shape == sim.test.shape == (500, p + 1)
    assert sim.treatment is None
    assert (sim.train.y == sim.below).mean() == low
    assert (sim.train.y == sim.above).mean() == high
    assert sim.train.x1.min() == pytest.approx(-1 if design == "sigrist" else 0, abs=0.05)
    for data, truth in [(sim.train, sim.train_truth), (sim.test, sim.test_truth)]:
        np.testing.assert_allclose(truth.true_latent, evaluate(latent, data), atol=1e-12)
        np.testing.assert_array_equal(data.y, truth.uncensored.clip(sim.below, sim.above))


@pytest.mark.parametrize("design", TREATMENT)
def test_treatment_designs_follow_the_paper(design):
    p, propensity, effect, latent = TREATMENT[design]
    assert simulate(design, seed=1).train.shape == (200, p + 2)
    sim = simulate(design, n=20_000, seed=2)
    data, truth = sim.train, sim.train_truth
    tau = evaluate(effect, data)
    np.testing.assert_allclose(truth.true_effect, tau, atol=1e-12)
    np.testing.assert_allclose(truth.true_latent, evaluate(latent, data, tau=tau), atol=1e-12)
    assert (data.y == sim.below).mean() == (data.y == sim.above).mean() == 0.15
    surprise = data[sim.treatment] - evaluate(propensity, data)
    for weight in (1, data.x1, data.x2, data.x3):
        assert abs((surprise * weight).mean()) < 0.012


def test_caron_predictors_are_correlated():
    covariance = simulate("caron", n=20_000, seed=3).train[["x1", "x2", "x3", "x10"]].cov()
    np.testing.assert_allclose(covariance.x1, [1, 0.7, 0.46, 0.11], atol=0.03)


@pytest.mark.parametrize("errors", DENSITIES)
def test_truths_match_quadrature(errors):
    sim = simulate("friedman", n=100, errors=errors, seed=4)
    density, start = DENSITIES[errors]
    f = evaluate(FRIEDMAN, sim.test)

    def integral(function, lo, hi):
        lo, hi = max(lo, start), max(hi, start)
        return integrate.quad(lambda e: function(e) * density(e), lo, hi)[0] if lo < hi else 0

    np.testing.assert_allclose(sim.test_truth.true_latent - f, integral(lambda e: e, start, np.inf))
    for row in (f.idxmin(), (f - sim.above).abs().idxmin(), (f - 14).abs().idxmin()):
        a, b = sim.below - f[row], sim.above - f[row]
        low, high = integral(lambda e: 1, -np.inf, a), integral(lambda e: 1, b, np.inf)
        mean = f[row] + a * low + b * high + integral(lambda e: e, a, b)
        assert sim.test_truth.true_mean[row] == pytest.approx(mean, abs=1e-6)
        assert sim.test_truth.true_censored[row] == pytest.approx(low + high, abs=1e-6)


@pytest.mark.parametrize("errors", DENSITIES)
@pytest.mark.parametrize("design", ["jacobson", "sigrist"])
def test_outcomes_average_to_their_truths(design, errors):
    sim = simulate(design, n=20_000, errors=errors, seed=5)
    censored = sim.test.y != sim.test_truth.uncensored
    for gap in (sim.test.y - sim.test_truth.true_mean, censored - sim.test_truth.true_censored):
        assert abs(gap.mean()) < 4 * gap.sem()


def test_data_hold_only_what_the_formula_names():
    sim = simulate("nie_a", n=10, seed=0)
    assert sim.formula == "y ~ " + " + ".join([f"x{j}" for j in range(1, 13)] + ["z"])
    assert set(sim.train) == set(sim.test) == {"y", *sim.formula[4:].split(" + ")}
    assert "10 train and 10 test rows" in repr(sim)


def test_seed_fixes_the_data():
    first = simulate("caron", seed=7)
    pd.testing.assert_frame_equal(first.test, simulate("caron", seed=np.random.default_rng(7)).test)
    assert first.below != simulate("caron", seed=8).below


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "Friedman"}, "design='Friedman'.*'friedman'"),
        ({"errors": "cauchy"}, "errors='cauchy'.*'skew_t'"),
        ({"n": 0}, "n=0"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"n": 10**9}, "GiB.*smaller n"),
        ({"seed": -1}, "seed must be"),
        ({"seed": "one"}, "seed must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulate(**{"design": "groot"} | options)
