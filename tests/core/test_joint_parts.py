"""The joint-distribution test for the optional parts, and a planted fault for each.

The prior is simulated here directly. Trees are kept small, since their own moves are tested
elsewhere.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from support_joint import DRAWS, MODEL, prior_forest, statistics
from support_sampler import batch_error, plain_rows, start_chain, worst_z

from tobitbart._core.mcmc import Variance
from tobitbart._model.job import Job
from tobitbart._model.parts.errors import DirichletPlan, MarginalPlan, NormalPlan, TailsPlan
from tobitbart._model.parts.forest import ForestPlan, Inputs
from tobitbart._model.parts.gate import HurdlePlan, SelectionPlan, TurnPlan
from tobitbart._model.parts.groups import plan_groups
from tobitbart._model.parts.transform import CurvePrior, TransformPlan
from tobitbart._model.parts.treatment import EffectPlan
from tobitbart._model.parts.variance import VariancePlan
from tobitbart._model.scheme import HARD_MOVES, SOFT_MOVES, Scheme

X = np.float32([[0.0, 0.2, 0.5, 0.8, 1.0, 0.6], [1.0, 0.4, 0.3, 0.0, 0.9, 0.7]])
N = X.shape[1]
WEIGHT = np.array([1.0, 0.5, 2.0, 1.0, 3.0, 0.7])
FACTOR = np.float32([0.5, -0.5, 0.7, 0.5, -0.3, -0.5])
CODES = np.int32([[0, 0, 0, 1, 1, 1], [0, 0, 1, 2, 2, 3]])  # the second is nested in the first
BELOW = np.array([0.0, 1.2, -np.inf, -np.inf, 0.0, 1.5])
ABOVE = np.array([np.inf, np.inf, 1.6, np.inf, 3.0, np.inf])
VARIANCE = replace(MODEL, leaf_scale=0.4, learn_leaf_scale=True)
BOUND, GROUP_SCALE = 1.0, 0.6
CURVE = CurvePrior(
    knots=np.array([0.0, 1.0, 1.5, 3.0]),
    basis=np.array([[-1.0, 0.2, 0.8], [0.5, 0.0, -0.5], [0.3, -0.6, 0.3]]),
    trend_prior=np.array([[0.5, 0.1, -0.5, 0.5], [0.7, 0.1, 0.2, 0.4], [0.7, 0.1, 0.0, 0.4]]),
    roughness=0.2,
    knot_share=np.array([0.2, 0.3, 0.3, 0.2]),
    center=0.2,
    spread=0.7,
    start=np.zeros(3),
)
STEPS = 10_000


@dataclass(frozen=True)
class Case:
    soft: bool = True
    errors: str = "normal"
    transform: bool = False
    variance: bool = False
    groups: bool = False  # with a treatment and a free intercept, which move with them
    gate: str | None = None
    leaf_scale: bool = False  # is learned


def prior_heights(rng):
    share, spike, mean, sd = CURVE.trend_prior.T
    normals = rng.normal(size=(DRAWS, 3))
    trend = np.where(rng.random((DRAWS, 3)) < share, spike * normals, mean + sd * normals)
    walk = rng.exponential(CURVE.roughness, (DRAWS, 1)) * rng.normal(size=(DRAWS, 3))
    rises = np.diff(CURVE.knots) * np.exp(trend @ CURVE.basis + walk.cumsum(axis=1))
    heights = np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0)))
    heights -= (heights @ CURVE.knot_share)[:, None]
    return CURVE.center + CURVE.spread * heights / np.sqrt(heights**2 @ CURVE.knot_share)[:, None]


@cache
def prior_statistics(case):
    rng, kept = np.random.default_rng(1), np.ones(DRAWS, bool)
    found = {}
    if case.leaf_scale:
        found["leaf_scale"] = MODEL.leaf_scale * np.abs(rng.standard_cauchy((DRAWS, 1)))
    found["mean"] = prior_forest(rng, X, case.soft, found.get("leaf_scale", MODEL.leaf_scale))
    found["sd"] = np.sqrt(MODEL.nu * MODEL.lam / rng.chisquare(MODEL.nu, (DRAWS, 1)))
    if case.errors == "tails":
        wide = MODEL.most_wide * rng.beta(*MODEL.tail_counts[::-1], DRAWS)
        found["shares"] = np.column_stack([1 - wide, wide])
        found["sd"] *= MODEL.tail_ratio ** (rng.random((DRAWS, 1)) < found["shares"][:, 1:])
    if case.errors == "dp":
        found["shift"] = rng.normal(0, found["sd"] / np.sqrt(MODEL.k0))
    if case.groups:
        intercept, effect = rng.normal(0, MODEL.effect_sd, (2, DRAWS, 1))
        found["mean"] += intercept + FACTOR * (effect + prior_forest(rng, X, case.soft, 0.5))
        sds = GROUP_SCALE * np.abs(rng.standard_t(3, (2, DRAWS, 1)))
        effects = sds * rng.normal(size=(2, DRAWS, 4))
        found["mean"] += effects[0][:, CODES[0]] + effects[1][:, CODES[1]]
        found |= {"sds": np.hstack(sds), "effects": np.hstack([effects[0][:, :2], effects[1]])}
    if case.variance:
        scale = rng.exponential(VARIANCE.leaf_scale, (DRAWS, 1))
        h = prior_forest(rng, X, case.soft, scale)
        kept = np.abs(h - h.mean(axis=1, keepdims=True)).max(axis=1) <= BOUND
        found |= {"log_variance": h, "variance_scale": scale}
    if case.transform:
        found["heights"] = prior_heights(rng)
    if case.gate:
        found["index"] = prior_forest(rng, X, case.soft, MODEL.leaf_scale)
    if case.gate == "selection":
        rho = 2 * rng.beta((MODEL.nu - 1) / 2, (MODEL.nu - 1) / 2, (DRAWS, 1)) - 1
        found["slant"] = found["sd"] * rho / np.sqrt(1 - rho**2)
    return statistics({name: values[kept] for name, values in found.items()})


def make_job(case):
    scheme = Scheme(moves=SOFT_MOVES if case.soft else HARD_MOVES, proposals=2)
    inputs = Inputs.of(X, np.zeros(2, np.int32), [0, 1], np.zeros(0), case.soft)
    trees = {"inputs": inputs, "scheme": scheme, "sparse": False}
    mean = {"urn": "mean", "model": replace(MODEL, learn_leaf_scale=case.leaf_scale), **trees}
    plans = [ForestPlan(name="mean", constant_sd=MODEL.effect_sd * case.groups, **mean)]
    equations = {"mean": plain_rows(np.zeros(N), np.ones(N), WEIGHT)}
    if case.groups:
        plans.append(EffectPlan(name="mean effect", treatment=0, factor=FACTOR, **mean))
        plans += [replace(p, prior_scale=GROUP_SCALE) for p in plan_groups("ab", CODES, [2, 4])]
    if case.transform:
        plans.append(TransformPlan(prior=CURVE, lo=np.zeros(N), hi=np.ones(N)))
    if case.variance:
        plans.append(VariancePlan(model=VARIANCE, bound=BOUND, **trees))
    if case.gate == "selection":
        plans.append(SelectionPlan(model=MODEL, link=np.arange(N)))
    elif case.errors == "dp":
        plans.append(DirichletPlan(model=MODEL, scheme=scheme))
    elif case.errors == "tails":
        plans += [TailsPlan(model=MODEL), MarginalPlan()]
    else:
        plans.append(NormalPlan(model=MODEL))
    if case.gate:
        equations[case.gate] = plain_rows(np.zeros(N), np.full(N, np.inf))
        plans.append(ForestPlan(name="gate", equation=case.gate, urn="gate", model=MODEL, **trees))
        hurdle = HurdlePlan(model=MODEL, side=-1, limit=0.0)
        plans.append(hurdle if case.gate == "hurdle" else TurnPlan())
    return Job(equations=equations, plans=tuple(plans), sweeps=2, burnin=0, draws=0, thin=1)


def censor(y):
    """The fourth row is known only to the nearest half."""
    lo = np.where(y <= BELOW, -np.inf, np.minimum(y, ABOVE))
    hi = np.where(y >= ABOVE, np.inf, np.maximum(y, BELOW))
    lo[3] = np.floor(2 * y[3]) / 2
    hi[3] = lo[3] + 0.5
    return lo, hi


def positions(transform, latent):
    """Beyond its knots the curve has slope one."""
    heights = transform.current_heights()
    return np.interp(latent, heights, range(4)) + (latent - latent.clip(heights[0], heights[-1]))


def chain_statistics(case, job):
    rng = np.random.default_rng(3)
    chain, site = start_chain(job, 0)
    rows, errors, gate = site.equations["mean"], site.parts["errors"], site.equations.get(case.gate)
    mean, shift, precision, spread = (
        np.asarray(part) for part in (rows.mean, rows.shift, rows.precision, rows.spread)
    )
    index = np.asarray(gate.mean) if case.gate else np.zeros(N)
    states = np.empty((STEPS, 5, N))
    for state, (noise, xi) in zip(states, rng.normal(size=(STEPS, 2, N)), strict=True):
        if case.gate == "selection":
            shift[:] = errors.slant[0] * xi / np.sqrt(WEIGHT)
        latent = mean + shift + noise / np.sqrt(precision)
        np.asarray(rows.latent)[:] = latent
        lo, hi = censor(
            positions(site.parts["transform"], latent) if case.transform else latent + 1
        )
        if case.gate:
            # A row with no amount is open at both ends, which is the same as leaving it out.
            np.asarray(gate.latent)[:], seen = index + xi, index + xi > 0
            gate.set_bounds(np.where(seen, 0, -np.inf), np.where(seen, np.inf, 0))
            lo[~seen], hi[~seen] = -np.inf, np.inf
        if case.transform:
            site.parts["transform"].set_bounds(lo, hi)
        else:
            rows.set_bounds(lo - 1, hi - 1)
        chain.keep(1)
        state[:] = mean, shift, precision, spread, index
    draws, (mean, shift, precision, spread, index) = chain.take(), states.transpose(1, 0, 2)
    found = {"mean": mean, "sd": np.sqrt(WEIGHT * spread / precision)[:, :1]}
    if case.leaf_scale:
        found["leaf_scale"] = draws["mean/leaf_scale"]
    if case.errors == "tails":
        found["shares"] = draws["errors/components"]["share"]
    if case.errors == "dp":
        found["shift"] = shift[:, :1]
    if case.groups:
        found["sds"] = np.column_stack([draws["sd(a)/sd"], draws["sd(b)/sd"]])
        found["effects"] = np.hstack([draws[f"sd({g})/effects"].reshape(STEPS, -1) for g in "ab"])
    if case.variance:
        found |= {"log_variance": -np.log(spread), "variance_scale": draws["variance/leaf_scale"]}
    if case.transform:
        found["heights"] = draws["transform/heights"]
    if case.gate:
        found["index"] = index
    if case.gate == "selection":
        found["slant"] = draws["errors/components"]["slant"]
    return statistics({name: values.reshape(STEPS, -1) for name, values in found.items()})


def discrepancy(case, name=None, **fault):
    """``fault`` changes the named plan, and not the prior that it is compared with."""
    job, prior = make_job(case), prior_statistics(case)
    plans = tuple(replace(plan, **fault) if plan.name == name else plan for plan in job.plans)
    values = chain_statistics(case, replace(job, plans=plans))
    return worst_z(values, prior.mean(axis=0), batch_error(prior))


ADAPTIVE = Case(errors="tails", transform=True, variance=True)
CASES = {
    "adaptive": ADAPTIVE,
    "adaptive, learned leaf scale": replace(ADAPTIVE, leaf_scale=True),
    "adaptive, groups": replace(ADAPTIVE, groups=True),
    "adaptive, groups, hard": replace(ADAPTIVE, groups=True, soft=False),
    "dp": replace(ADAPTIVE, errors="dp"),
    "hurdle": Case(transform=True, gate="hurdle"),
    "selection": Case(gate="selection"),
    "selection, hard, all parts": Case(False, "normal", True, True, True, "selection"),
}


@pytest.mark.parametrize("name", CASES)
def test_chain_on_simulated_data_keeps_the_prior(name):
    assert discrepancy(CASES[name]) < 4.5


@pytest.mark.parametrize(
    ("case", "name", "fault"),
    [
        ("adaptive", "transform", {"prior": replace(CURVE, basis=1.25 * CURVE.basis)}),
        ("adaptive", "variance", {"model": replace(VARIANCE, leaf_scale=0.5)}),
        ("adaptive", "errors", {"model": replace(MODEL, tail_counts=(2.0, 0.7))}),
        ("adaptive, groups", "sd(b)", {"outer": ("sd(a)", np.int32([0, 1, 1, 1]))}),
        ("hurdle", "gate", {"model": replace(MODEL, leaf_scale=0.6)}),
        ("selection", "errors", {"link": np.array([1, 2, 0, 4, 3, 5])}),
    ],
)
def test_the_comparison_notices_a_planted_fault(case, name, fault):
    assert discrepancy(CASES[case], name, **fault) > 4.5


class OverweightMarginal(MarginalPlan):
    """The move alone sees weights that are a fifth too large."""

    def build(self, site):
        weight = np.asarray(site.equations["mean"].weight)
        weight *= 1.2
        part = super().build(site)
        weight[:] = WEIGHT
        return part


def test_the_comparison_notices_a_fault_in_the_marginal_move():
    case = ADAPTIVE
    job, prior = make_job(case), prior_statistics(case)
    plans = [OverweightMarginal() if plan.name == "marginal" else plan for plan in job.plans]
    values = chain_statistics(case, replace(job, plans=tuple(plans)))
    assert worst_z(values, prior.mean(axis=0), batch_error(prior)) > 4.5


class CrudeVariance(VariancePlan):
    def build(self, site):
        normals = [0.1] * 10, np.linspace(-6, 2, 10).tolist(), [3.0] * 10
        return Variance(
            site.generator, site.equations["mean"], self.grow(site), False, BOUND, normals
        )


class AnchoredVariance(VariancePlan):
    """Half the rows count as outliers."""

    def build(self, site):
        equation = site.equations["mean"]
        return Variance(site.generator, equation, self.grow(site), False, BOUND, outlying=0.5)


@pytest.mark.parametrize("kind", [CrudeVariance, AnchoredVariance])
def test_the_variance_forest_is_exact_whatever_its_approximation(kind):
    case = Case(variance=True)
    job, prior = make_job(case), prior_statistics(case)
    plans = [kind(**vars(p)) if p.name == "variance" else p for p in job.plans]
    values = chain_statistics(case, replace(job, plans=tuple(plans)))
    assert worst_z(values, prior.mean(axis=0), batch_error(prior)) < 4.5
