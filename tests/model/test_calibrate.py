import numpy as np
import pytest
from scipy import stats

from tobitbart import Prior
from tobitbart._model.calibrate import (
    calibrate,
    concentration_grid,
    latent_range,
    location_and_scale,
)
from tobitbart._model.linear import fit_linear_tobit
from tobitbart._model.settings import Settings

RNG = np.random.default_rng(0)
X = np.float32(RNG.random((2, 400)))
LATENT = 10 + 30 * X[0].astype(float) + RNG.normal(0, 4, 400)
Y = np.maximum(LATENT, 22)
LO = np.where(LATENT < 22, -np.inf, Y)
DESIGN = np.column_stack([np.ones(400), *X])
RESIDUALS = Y - DESIGN @ np.linalg.lstsq(DESIGN, Y)[0]
CENTER, SCALE = location_and_scale(LO, Y)


def model_for(errors="normal", x=X, **prior):
    settings = Settings(
        soft=True, sparse=True, errors=errors, n_trees=25, burnin=0, draws=1, thin=1, chains=1,
        prior=Prior(**prior), stream=0,
    )  # fmt: skip
    lo, hi = (LO - CENTER) / SCALE, (Y - CENTER) / SCALE
    return calibrate(settings, x, np.zeros(len(x), np.int32), lo, hi, scale=SCALE)


def sigma_quantile(model, q=0.9):
    return SCALE * np.sqrt(stats.invgamma(model.nu / 2, scale=model.nu * model.lam / 2).ppf(q))


@pytest.mark.parametrize(
    ("sigma_hat", "expected"),
    [
        (None, stats.norm.fit(stats.CensoredData.left_censored(Y, LO < Y))[1]),
        ("linear_tobit", fit_linear_tobit(DESIGN, LO, Y).sigma),
        ("naive", Y.std(ddof=1)),
        ("linear", np.sqrt(RESIDUALS @ RESIDUALS / 397)),
        (2.5, 2.5),
    ],
)
def test_sigma_hat_is_the_prior_quantile(sigma_hat, expected):
    model = model_for(sigma_hat=sigma_hat, q=0.8)
    assert model.nu == 3
    assert sigma_quantile(model, 0.8) == pytest.approx(expected, rel=1e-4)


def test_dp_base_distribution():
    model = model_for("dp", k_s=10)
    assert model.nu == 10
    assert sigma_quantile(model) == pytest.approx(fit_linear_tobit(DESIGN, LO, Y).sigma)
    assert 10 * SCALE * np.sqrt(model.lam / model.k0) == pytest.approx(np.abs(RESIDUALS).max())


def test_more_predictors_than_rows_fall_back_to_the_intercept():
    wide = np.float32(np.random.default_rng(1).random((500, 400)))
    assert sigma_quantile(model_for("dp", wide)) == pytest.approx(SCALE)


def test_range_widens_on_the_censored_side_only():
    values = np.linspace(-0.5, 1, 99)
    assert latent_range(values, values) == 1.5
    lo = np.where(values == -0.5, -np.inf, values)
    assert latent_range(lo, values) == pytest.approx(1 + stats.norm.ppf(0.99))


def test_concentration_grid_spans_one_component_to_a_tenth_of_the_rows():
    def modal_components(alpha):
        law = np.ones(1)
        for i in range(200):
            law = np.convolve(law, [i / (alpha + i), alpha / (alpha + i)])
        return law.argmax()

    grid, _ = concentration_grid(200, 100, 0.5)
    assert (modal_components(grid[0]), modal_components(grid[-1])) == (1, 20)


@pytest.mark.parametrize(
    "option",
    [{"base": 1}, {"k": -1}, {"q": "high"}, {"sigma_hat": "mad"}, {"nu": np.nan}, {"grid_size": 1}],
)
def test_a_bad_hyperparameter_is_named(option):
    with pytest.raises((ValueError, TypeError), match=next(iter(option))):
        Prior(**option)


def test_a_prior_in_the_wrong_units_is_refused():
    with pytest.raises(ValueError, match="sigma_hat"):
        model_for(sigma_hat=1e-30)
