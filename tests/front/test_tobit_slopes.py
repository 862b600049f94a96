import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tobitbart as tb

pytestmark = pytest.mark.filterwarnings("error::tobitbart.DataWarning", "error::RuntimeWarning")


def simulate(seed=0, n=150):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "u": np.exp(2 * rng.normal(size=n))})
    data = data.assign(f=rng.choice(["a", "b", "c"], n), k=rng.integers(0, 4, n))
    data = data.assign(z=rng.integers(0, 2, n), w=np.exp(data.x))
    return data.assign(y=(data.x + data.z + rng.normal(size=n)).clip(0))


D = simulate()


def test_latent_slopes_of_plain_terms_are_the_coefficients():
    data = D.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(D.index, "D"))
    fit = tb.tobit("y ~ x + f + z + day", data, below=0, robust=True)
    found = fit.slopes(level=0.8)
    assert found.index.tolist() == ["x", "f: b vs a", "f: c vs a", "z", "day"]
    assert_allclose(found["mean"], fit.params[1:], rtol=1e-6)
    assert_allclose(found[["lower", "upper"]], fit.conf_int(level=0.8)[1:], rtol=1e-5)
    assert "80% confidence" in repr(found)


@pytest.mark.parametrize("survey", [None, "w"])
def test_slopes_pass_through_every_term_and_average_over_the_population(survey):
    fit = tb.tobit("y ~ x * z + I(x^2) + log(u)", D, below=0, survey_weights=survey)
    b, weights = fit.params, None if survey is None else D.w
    latent = b["x"] + b["x:z"] * D.z + 2 * b["I(x^2)"] * D.x
    measured = stats.norm.cdf(fit.predict(type="latent")["mean"] / fit.sigma)
    on, off = (fit.predict(D.assign(z=z))["mean"] for z in (1, 0))
    expected = [latent * measured, on - off, b["log(u)"] / D.u * measured]
    assert_allclose(fit.slopes("observed")["mean"], np.average(expected, 1, weights), rtol=1e-4)
    some = fit.slopes(variables="x", newdata=D[:5].drop(columns="w"))
    assert some["mean"]["x"] == pytest.approx(latent[:5].mean())


def test_the_delta_method_allows_for_sigma():
    fit = tb.tobit("y ~ x", D, below=0)
    estimate, x = fit._estimate, fit._regressors.matrix(D)

    def slope(point):
        sigma = np.exp(point[-1])
        return -stats.norm.pdf(x @ point[:-1] / sigma).mean() * point[1] / sigma

    point, per_unit = (
        np.append(estimate.coef, np.log(fit.sigma)),
        fit.params["x"] / estimate.coef[1],
    )
    gradient = np.array([slope(point + h) - slope(point - h) for h in 1e-6 * np.eye(3)]) / 2e-6
    reach = 1.959964 * np.sqrt(gradient @ estimate.covariance @ gradient) * np.array([0, -1, 1])
    assert_allclose(fit.slopes("prob_below").loc["x"], per_unit * (slope(point) + reach), rtol=1e-4)


def test_the_original_scale_undoes_the_logarithm():
    fit = tb.tobit("log(v) ~ x", D.assign(v=np.exp(D.y)), below=1)
    expected = fit.params["x"] * fit.predict(type="latent", scale="original")["mean"].mean()
    assert fit.slopes(scale="original")["mean"]["x"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("term", "column"), [("I(x > 0)", "x"), ("floor(k)", "k"), ("sqrt(k)", "k")]
)
def test_a_term_with_no_derivative_gets_a_secant(term, column):
    data = D.assign(y=D[column] + 0.1 * np.sin(D.index))
    assert 0.5 < tb.tobit(f"y ~ {term}", data).slopes()["mean"][column] < 1.5


def test_missing_and_aliased_columns():
    data = D.assign(x=D.x.mask(D.index < 30), twice=2 * D.u)
    with pytest.warns(tb.DataWarning):
        fit = tb.tobit("y ~ x + u + twice", data, below=0)
    assert_allclose(fit.slopes()["mean"], fit.params[["x", "u", "twice"]], rtol=1e-6)
    assert fit.cov_params()["twice"].isna().all()


def test_bad_requests_are_named():
    with pytest.raises(ValueError, match="no predictor"):
        tb.tobit("y ~ 1", D, below=0).slopes()
    fit = tb.tobit("y ~ x", D, below=0, survey_weights="w")
    with pytest.raises(ValueError, match="variable"):
        fit.slopes(variables="w")
    with pytest.raises(ValueError, match="no rows"):
        fit.slopes(newdata=D[:0])
