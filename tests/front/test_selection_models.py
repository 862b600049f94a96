"""Selection with a mixture of error pairs, and a yes-or-no outcome."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support_fits import short_fit

import tobitbart as tb

FORMULAS = {"selection": "seen ~ linear(x + v)", "n_trees": None}


def sample(shared, own, n=1500):
    rng = np.random.default_rng(0)
    data, xi = pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "v"]), rng.normal(size=n)
    data["seen"] = 0.3 + 0.4 * data.x + data.v + xi > 0
    data["latent"] = data.x + shared * xi + own(rng, n)
    return data.assign(
        y=data.latent.where(data.seen), yes=(1.0 * (data.latent > 0)).where(data.seen)
    )


def holds(row, truth):
    return bool(row["lower"] <= truth <= row["upper"])


def test_skew_is_not_taken_for_selection():
    data = sample(0, lambda rng, n: rng.gamma(1, 1, n) - 1)
    fit = short_fit("y ~ linear(x)", data, errors="dp", chains=1, draws=200, **FORMULAS)
    rho = fit.summary().parameters.loc["rho"]
    assert holds(rho, 0) and rho["upper"] < 0.25
    assert holds(fit.describe().loc["mean"], data.latent.mean())
    density = fit.error_density([-1.5, -0.7, 1.5])["mean"].to_numpy()
    assert density[0] < 0.3 * density[2] < 0.1 * density[1]


@pytest.mark.parametrize("seed", range(3))
def test_skew_beside_selection_does_not_trap_a_short_chain_at_a_correlation_of_one(seed):
    data = sample(0.6, lambda rng, n: 0.8 * (rng.gamma(1, 1, n) - 1))
    options = {"errors": "dp", "chains": 1, "burnin": 200, "draws": 100, "seed": seed}
    fit = short_fit("y ~ linear(x)", data, **options, **FORMULAS)
    assert 0.4 < fit.summary().parameters.loc["rho", "mean"] < 0.8


@pytest.mark.parametrize("options", [{}, {"variance": "~ x"}])
def test_a_mixture_s_answers_agree_with_its_simulations(options):
    data = sample(0.8, lambda rng, n: rng.choice([-1.2, 1.2], n) + rng.normal(0, 0.3, n))
    fit = short_fit(
        "y ~ linear(x)",
        data,
        errors="dp",
        chains=1,
        burnin=300,
        draws=60,
        thin=4,
        **FORMULAS,
        **options,
    )
    assert holds(fit.summary().parameters.loc["rho"], 0.8 / np.sqrt(0.64 + 1.44 + 0.09))
    row = pd.DataFrame({"x": [0.0], "v": [-1.0]})
    for type in ("latent", "observed"):
        new = fit.sample(row.loc[[0] * 200], type, predictive=True)
        assert fit.predict(row, type)["mean"].item() == pytest.approx(new.mean(), abs=0.06)
        assert np.mean(new < fit.quantiles(row, 0.3, type).iloc[0, 0]) == pytest.approx(
            0.3, abs=0.02
        )
    assert fit.predict(row, below=1)["mean"].item() == pytest.approx(new.clip(1).mean(), abs=0.04)


def test_a_binary_outcome_is_corrected_for_selection():
    data = sample(0.7, lambda rng, n: rng.normal(0, 0.51**0.5, n))
    fit = short_fit("yes ~ linear(x)", data, binary=True, draws=200, **FORMULAS)
    table, share = fit.summary().parameters, (data.latent > 0).mean()
    assert "sigma" not in table.index and holds(table.loc["rho"], 0.7) and holds(table.loc["x"], 1)
    assert holds(fit.describe().loc["mean"], share) and data.yes.mean() > share + 0.1
    assert fit.predict(type="prob_above")["mean"].mean() == pytest.approx(share, abs=0.03)
    among = fit.predict(data[data.seen])["mean"].mean()
    assert among == pytest.approx(data.yes.mean(), abs=0.01)


def test_a_binary_outcome_alone_is_a_probit_forest(tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(-1, 1, 600), "z": np.arange(600) % 2})
    chance = special.ndtr(2 * data.x**2 - 1 + 0.5 * data.z)
    data["y"] = np.where(rng.random(600) < chance, "yes", "no")
    fit = short_fit("y ~ x + z", data, binary=True, treatment="z", adaptive=True)
    fit.save(tmp_path / "fit")
    found = tb.load(tmp_path / "fit").predict()
    assert np.abs(found["mean"] - chance).mean() < 0.06
    np.testing.assert_allclose(fit.predict(type="prob_above"), found)
    np.testing.assert_allclose(fit.sample(type="prob_below"), 1 - fit.sample())
    assert set(np.unique(fit.sample(predictive=True))) == {0, 1}
    assert holds(fit.ate(type="prob_above").iloc[0], chance.groupby(data.z).mean().diff()[1])
    scores = np.where(data.y == "yes", fit.sample(), 1 - fit.sample())
    np.testing.assert_allclose(fit.log_likelihood(data), np.log(scores), rtol=1e-6)
    with pytest.raises(ValueError, match="With binary=True there are no limits"):
        fit.predict(above=1)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([0, 1, 2, 1], {}, "must be 0/1, True/False or yes/no, but has 2"),
        (["m", "f", "m", "f"], {}, "must be 0/1"),
        ([1, 1, 1, 1], {}, "needs both 0 and 1, but is 1 in all 4"),
        ([0, 0, None, None], {"selection": "I(x < 2) ~ 1"}, "is 0 in all 2"),
        ([0, 1, 0, 1], {"below": 0}, "cannot have below="),
        ([0, 1, 0, 1], {"errors": "dp", "hurdle": True}, "cannot have hurdle= or errors='dp'"),
    ],
)
def test_what_is_not_binary_is_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        tb.tbart("y ~ x", {"x": range(4), "y": y}, binary=True, **options)
