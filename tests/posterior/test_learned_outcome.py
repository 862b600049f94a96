"""Every predictive quantity of the new models, against quadrature on a fine grid of errors."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support_mixture import make_errors

from tobitbart._data import Transform
from tobitbart._model.draws import Curve
from tobitbart._posterior.prediction.distribution import Distribution
from tobitbart._posterior.prediction.hurdle import HurdleOutcome
from tobitbart._posterior.prediction.selection import SelectionOutcome

INF = np.inf
RNG = np.random.default_rng(0)
LO, HI = np.array([[0.6, INF], [-INF, 1.7], [0.9, 2.4], [-INF, INF]]).T
SHAPE = len(LO), 3
LOCATION, SCALE = RNG.normal(0, 0.5, SHAPE), RNG.uniform(0.5, 1.3, SHAPE)
INDEX, SLANT = RNG.normal(0, 1.2, SHAPE), np.tile([-1.5, 0.1, 0.6], (len(LO), 1))
OFFSET = np.array([0.6, 0.2, -0.3, 0.0])
KNOTS = np.array([1e-60, 1e-6, 0.05, 0.3, 1.0, 2.0, 3.0])
HEIGHTS = np.array([-60, -8, -2, -0.8, 0.2, 1.0, 2.2]) + RNG.uniform(-0.1, 0.1, (3, 7))
CURVE = Curve(knots=KNOTS, heights=HEIGHTS, first=2, last=6, sign=1)
EDGES = np.linspace(-12, 12, 280_001)
ERROR = (EDGES[1:] + EDGES[:-1]) / 2
UNDO = [Transform(), Transform("log", 0.5), Transform("sqrt")]


@cache
def build(model, undo):
    errors = make_errors("normal" if "selection" in model else "mixture", 0.7)
    own = Distribution(location=LOCATION, errors=errors, scale=SCALE, transform=undo)
    if model.startswith("curved"):
        own = replace(own, curve=CURVE, offset=OFFSET)
    if "selection" in model:
        return SelectionOutcome(own, INDEX, SLANT), errors
    return HurdleOutcome(own, INDEX, OFFSET, -1) if "hurdle" in model else own, errors


@cache
def atoms(model, i, d, selected):
    """Values of y for one row and draw, with their probabilities."""
    errors = build(model, Transform())[1]
    sd = errors.sd[d] * SCALE[i, d]
    if "selection" in model:
        whole = np.hypot(sd[0], SLANT[i, d])
        rho, mass = SLANT[i, d] / whole, stats.norm.pdf(ERROR, 0, whole)
        if selected:
            mass *= stats.norm.cdf((INDEX[i, d] + rho * ERROR / whole) / np.sqrt(1 - rho**2))
    else:
        mass = stats.norm.pdf(ERROR[:, None], errors.mean[d], sd) @ errors.weight[d]
    y, mass = LOCATION[i, d] + ERROR, mass / mass.sum()
    if model.startswith("curved"):
        beyond = np.maximum(y - HEIGHTS[d, -1], 0) / (HEIGHTS[d, -1] - HEIGHTS[d, -2])
        y = OFFSET[i] + np.interp(y, HEIGHTS[d], KNOTS) + beyond
    if "hurdle" in model:
        chance = stats.norm.cdf(INDEX[i, d])
        y, mass = np.r_[OFFSET[i], y + 1e-12], np.r_[chance, (1 - chance) * mass]
    return y, mass


MODELS = ["scaled", "curved", "curved hurdle", "selection", "curved selection"]


@pytest.mark.parametrize("undo", UNDO, ids=lambda t: t.kind)
@pytest.mark.parametrize("model", MODELS)
def test_means_chances_medians_and_sds(model, undo):
    outcome, _ = build(model, undo)
    types = ["observed", "truncated", "prob_below", "prob_above", "prob_censored", "median", "sd"]
    types += ["latent"] * ("hurdle" not in model)
    got = {type: outcome.expected(type, LO, HI) for type in types}
    for i, d in zip(range(len(LO)), [0, 1, 2, 0], strict=True):
        (y, mass), (_, everyone) = (atoms(model, i, d, seen) for seen in (True, False))
        values, inside = undo.inverse(y), (y > LO[i]) & (y < HI[i])
        want = {
            "observed": mass @ undo.inverse(y.clip(LO[i], HI[i])),
            "truncated": (mass * inside) @ values / (mass @ inside),
            "prob_below": mass @ (y <= LO[i]),
            "prob_above": mass @ (y >= HI[i]),
            "prob_censored": mass @ ~inside,
            "latent": everyone @ values,
            "median": values[np.searchsorted(everyone.cumsum(), 0.5)],
            "sd": np.sqrt(everyone @ (values - everyone @ values) ** 2),
        }
        for type in types:
            assert_allclose(got[type][i, d], want[type], 3e-4, 1e-4, err_msg=f"{type}, row {i}")


@pytest.mark.parametrize("model", MODELS)
def test_quantiles_and_new_outcomes(model):
    (outcome, _), p = build(model, Transform()), np.array([0.02, 0.3, 0.6, 0.975])
    rng = np.random.default_rng(1)
    for type in ("observed", "truncated"):
        got = outcome.quantiles(type, LO, HI, p)
        drawn = np.hstack([outcome.simulate(type, LO, HI, rng) for _ in range(200)])
        for i in range(len(LO)):
            y, mass = np.transpose([atoms(model, i, d, True) for d in range(3)], (1, 0, 2))
            if type == "truncated":
                mass = mass * ((y > LO[i]) & (y < HI[i]))
            mass, y = mass / mass.sum(axis=1, keepdims=True) / 3, y.clip(LO[i], HI[i])
            for level, q in zip(p, got[i], strict=True):
                below, upto = mass[y < q - 1e-9].sum(), mass[y <= q + 1e-9].sum()
                assert below - 3e-4 <= level <= upto + 3e-4
                assert np.mean(drawn[i] <= q + 1e-9) == pytest.approx(upto, abs=0.07)


@pytest.mark.parametrize("model", MODELS)
def test_likelihood_of_ranges_and_points(model):
    outcome, _ = build(model, Transform())
    lo, hi, points = LO[:], HI[:], np.array([1.1, 0.7, 2.0, 1.4])
    ranges, densities = (np.exp(outcome.log_likelihood(*b)) for b in ((lo, hi), (points, points)))
    for i, d in zip(range(len(LO)), [0, 1, 2, 0], strict=True):
        y, mass = atoms(model, i, d, True)
        seen = stats.norm.cdf(INDEX[i, d]) if "selection" in model else 1.0
        unseen = "selection" in model and np.isinf([lo[i], hi[i]]).all()
        want = 1 - seen if unseen else seen * mass[(y > lo[i]) & (y <= hi[i])].sum()
        assert_allclose(ranges[i, d], want, 1e-3, 1e-4)
        k = np.searchsorted(y, points[i])
        assert_allclose(densities[i, d], seen * mass[k] / (y[k + 1] - y[k]), 2e-3)


def test_a_hurdle_from_above_mirrors_one_from_below():
    below, errors = build("curved hurdle", Transform())
    curve = replace(CURVE, knots=-KNOTS[::-1], heights=-HEIGHTS[:, ::-1])
    rest = replace(
        below.rest, location=-LOCATION, errors=replace(errors, mean=-errors.mean), curve=curve,
        offset=-OFFSET,
    )  # fmt: skip
    above, p = HurdleOutcome(rest, INDEX, -OFFSET, 1), np.array([0.1, 0.8])
    for type, sign in (("observed", -1), ("truncated", -1), ("median", -1), ("sd", 1)):
        assert_allclose(sign * above.expected(type, -HI, -LO), below.expected(type, LO, HI), 1e-6)
    assert_allclose(above.log_likelihood(-HI, -LO), below.log_likelihood(LO, HI), atol=1e-9)
    assert_allclose(
        -above.quantiles("observed", -HI, -LO, 1 - p), below.quantiles("observed", LO, HI, p), 1e-5
    )


def test_unselected_and_selected_rows_make_up_everyone():
    outcome, _ = build("curved selection", Transform())
    chance = outcome.expected("prob_selected", LO, HI)
    seen, unseen = (
        outcome.given(np.full(len(LO), flag)).expected("latent", LO, HI) for flag in (True, False)
    )
    assert_allclose(chance * seen + (1 - chance) * unseen, outcome.expected("latent", LO, HI), 1e-6)
