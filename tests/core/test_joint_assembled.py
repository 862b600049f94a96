"""The joint-distribution test for jobs that come from a formula through `assemble`, as a user's do.

Only the priors' sizes are changed, so that a chain on six rows can cross them. The prior is then
simulated from what each plan says that it is.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support_joint import DRAWS, MODEL, prior_forest, statistics
from support_sampler import batch_error, start_chain, worst_z

from tobitbart._data import prepare
from tobitbart._front.options import read_options
from tobitbart._model.assemble import assemble
from tobitbart._model.parts.dose import DosePlan
from tobitbart._model.parts.forest import ForestPlan, TreesPlan
from tobitbart._model.parts.gate import PairsPlan, SelectionPlan
from tobitbart._model.parts.groups import GroupsPlan
from tobitbart._model.parts.linear import LinearPlan
from tobitbart._model.parts.slopes import SlopesPlan
from tobitbart._model.scheme import SOFT_MOVES, Scheme

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")

STEPS = 8000
DATA = pd.DataFrame(np.random.default_rng(0).random((7, 5)), columns=list("abdtu")).assign(
    y=[0, 1, 0, 1, 1, 0, 1], s=[1] * 6 + [0], g=[0, 0, 0, 1, 1, 2, 2], w=[1, 0.5, 2, 1, 3, 0.7, 1]
)
PAIRED = {"selection": "s ~ a + u", "precision_weights": "w"}
CASES = {
    "linear terms and a dose": ("y ~ a + b + d + linear(t + u)", {"treatment": "d"}),
    "correlated slopes": ("y ~ a + (1 + t + u | g)", {"precision_weights": "w"}),
    "uncorrelated slopes": ("y ~ a + linear(t) + (1 + t || g)", {}),
    "a probit's terms": ("y ~ linear(t)", {"selection": "s ~ a + linear(u) + (1 | g)"}),
    "van Hasselt's prior": ("y ~ a + b", PAIRED | {"slant_prior": [0.2, 0.8, 0]}),
    "pairs": ("y ~ a + b", PAIRED | {"errors": "dp", "slant_prior": [0.1, 3.0, 6.0]}),
    "binary": ("y ~ a + b", {"selection": "s ~ a + u", "binary": True}),
}


@cache
def make_job(case):
    formula, options = CASES[case][0], dict(CASES[case][1])
    errors, slant = options.pop("errors", "normal"), options.pop("slant_prior", None)
    run = {"n_trees": 2, "burnin": 0, "draws": 1, "thin": 1, "chains": 1, "prior": None, "seed": 0}
    settings, _ = read_options(soft=True, sparse=False, errors=errors, **run)
    job = assemble(prepare(formula, DATA, **options), replace(settings, slant_prior=slant))
    return replace(job, plans=tuple(map(shrunk, job.plans)), sweeps=2)


def shrunk(plan):
    if isinstance(plan, LinearPlan):
        return replace(plan, columns=np.float32(0.15) * plan.columns)
    if isinstance(plan, GroupsPlan | SlopesPlan):
        return replace(plan, prior_scale=0.4, joint_every=2)
    if isinstance(plan, TreesPlan):
        plan = replace(plan, model=MODEL, scheme=Scheme(moves=SOFT_MOVES, proposals=2))
        return replace(plan, constant_sd=0.5) if isinstance(plan, ForestPlan) else plan
    if hasattr(plan, "model"):
        slant = {k: v for k, v in vars(plan.model).items() if k.startswith("slant_")}
        return replace(plan, model=replace(MODEL, **slant))
    return plan


def prior_term(plan, rng, found):
    """A term's values as (draw, row). Its own parameters go into ``found``."""
    if isinstance(plan, TreesPlan):
        x = plan.inputs.predictors.x[:, : plan.inputs.predictors.n]
        values = 0.5 * rng.normal(size=(DRAWS, 1))
        if plan.inputs.is_empty:
            return values + np.sqrt(2) * MODEL.leaf_scale * rng.normal(size=(DRAWS, 1)) + 0 * x[0]
        values = values + prior_forest(rng, x, True, MODEL.leaf_scale)
        return values * plan.factor if isinstance(plan, DosePlan) else values
    if isinstance(plan, LinearPlan):
        found[f"{plan.name}/values"] = rng.normal(size=(DRAWS, len(plan.columns)))
        return found[f"{plan.name}/values"] @ plan.columns
    width = len(plan.design) if isinstance(plan, SlopesPlan) else 1
    sds = plan.prior_scale * np.abs(rng.standard_t(3, (DRAWS, width, 1)))
    if isinstance(plan, GroupsPlan):
        found[f"{plan.name}/sd"] = sds[:, 0]
        return sds[:, 0] * rng.normal(size=(DRAWS, plan.size))[:, plan.codes]
    # Normalising a Wishart with one more degree of freedom than columns makes it uniform.
    root = rng.normal(size=(DRAWS, width, width + 1))
    root /= np.linalg.norm(root, axis=2, keepdims=True)
    together = plan.block_end[:, None] == plan.block_end
    factor = sds * np.linalg.cholesky(root @ root.mT * together)
    effects = rng.normal(size=(DRAWS, plan.term.effects.shape[1], width)) @ factor.mT
    found[f"{plan.name}/factor"] = factor[:, np.tril(together)]
    return np.einsum("drj,jr->dr", effects[:, plan.codes], plan.design)


def prior_errors(job, rng):
    """Of the first row's component."""
    plans = {type(plan): plan for plan in job.plans}
    found = {"sd": np.sqrt(MODEL.nu * MODEL.lam / rng.chisquare(MODEL.nu, (DRAWS, 1)))}
    if (selection := plans.get(SelectionPlan)) is not None and selection.binary:
        found["slant"] = 2 * rng.beta(*[(MODEL.nu - 1) / 2] * 2, (DRAWS, 1)) - 1
        found["sd"] = np.sqrt(1 - found["slant"] ** 2)
    elif selection is not None:
        model = selection.model
        tau = model.slant_scale / (rng.chisquare(df, (DRAWS, 1)) if (df := model.slant_df) else 1)
        found["slant"] = rng.normal(model.slant_center, np.sqrt(tau) * found["sd"])
    if PairsPlan in plans:
        found["shift"] = rng.normal(0, found["sd"] / np.sqrt(MODEL.k0))
        found["alpha"] = rng.gamma(
            MODEL.concentration_shape, 1 / MODEL.concentration_rate, (DRAWS, 1)
        )
    return found


@cache
def prior_statistics(case):
    job, rng = make_job(case), np.random.default_rng(1)
    found = prior_errors(job, rng)
    for plan in job.plans:
        if isinstance(plan, TreesPlan | LinearPlan | GroupsPlan | SlopesPlan):
            found[plan.equation] = found.get(plan.equation, 0) + prior_term(plan, rng, found)
    values = statistics(found)
    return list(found), values.mean(axis=0), batch_error(values)


def simulate_data(site, binary, rng):
    rows, gate = site.equations["mean"], site.equations.get("selection")
    if gate is not None:
        np.asarray(gate.latent)[:] = z = gate.mean + rng.normal(size=len(gate.mean))
        gate.set_bounds(np.where(z > 0, 0, -np.inf), np.where(z > 0, np.inf, 0))
        site.parts["turn"].step()
    noise = rng.normal(size=len(rows.mean)) / np.sqrt(rows.precision)
    np.asarray(rows.latent)[:] = y = noise + rows.mean + rows.shift
    lo, hi = np.where(y < 0, -np.inf, y * (not binary)), np.where(y < 0, 0, np.inf if binary else y)
    if gate is not None:  # a row that is open at both ends might as well be left out
        lo[z[:-1] < 0], hi[z[:-1] < 0] = -np.inf, np.inf
    rows.set_bounds(lo, hi)


def discrepancy(case, job):
    names, expected, error = prior_statistics(case)
    (chain, site), rng = start_chain(job, 0), np.random.default_rng(3)
    errors, history = site.parts.get("mixture", site.parts["errors"]), []
    for _ in range(STEPS):
        simulate_data(site, case == "binary", rng)
        chain.keep(1)
        own = errors.component[0]
        state = {"sd": errors.sd[own], "slant": errors.slant[own], "shift": errors.mean[own]}
        history.append(state | {name: np.array(rows.mean) for name, rows in site.equations.items()})
    kept = chain.take() | {name: np.array([h[name] for h in history]) for name in history[0]}
    kept["alpha"] = kept.get("mixture/scalars", kept["errors/scalars"])["concentration"]
    found = {name: kept[name].reshape(STEPS, -1) for name in names}
    for plan in job.plans:
        if isinstance(plan, SlopesPlan):
            used = np.tril(plan.block_end[:, None] == plan.block_end).ravel()
            found[f"{plan.name}/factor"] = found[f"{plan.name}/factor"][:, used]
    return worst_z(statistics(found), expected, error)


@pytest.mark.parametrize("case", CASES)
def test_chain_on_simulated_data_keeps_the_prior(case):
    assert discrepancy(case, make_job(case)) < 4.5


@pytest.mark.parametrize(
    ("case", "name", "fault"),
    [
        ("linear terms and a dose", "mean linear", lambda p: {"columns": p.columns[::-1].copy()}),
        ("linear terms and a dose", "mean effect", lambda p: {"factor": 2 * p.factor}),
        ("correlated slopes", "mean slopes 0", lambda p: {"block_end": p.block_end + 2}),
        ("a probit's terms", "selection: sd(g)", lambda p: {"prior_scale": 0.55}),
        ("pairs", "errors", lambda p: {"model": replace(p.model, slant_center=0.7)}),
        ("binary", "errors", lambda p: {"model": replace(p.model, nu=5.0)}),
    ],
)
def test_the_comparison_notices_a_planted_fault(case, name, fault):
    job = make_job(case)
    plans = tuple(replace(plan, **fault(plan)) if plan.name == name else plan for plan in job.plans)
    assert discrepancy(case, replace(job, plans=plans)) > 4.5


@pytest.mark.parametrize("fault", [False, True])
def test_counted_rows_have_the_posterior_of_their_powers(fault):
    """Against quadrature over the mean and sigma. The planted fault miscounts one row."""
    data = {
        "lo": [np.nan, 0.2, 1.0, 0.5, 1.4],
        "hi": [0, 0.9, np.nan, 0.5, 1.4],
        "n": [3, 4, 1, 2, 1],
    }
    run = {"n_trees": 2, "burnin": 0, "draws": 1, "thin": 1, "chains": 1, "prior": None, "seed": 0}
    settings, _ = read_options(soft=True, sparse=False, errors="normal", **run)
    job = assemble(prepare("interval(lo, hi) ~ 1", data, frequency_weights="n"), settings)
    (forest, errors), rows = job.plans, job.equations["mean"]
    mean, sd = np.meshgrid(np.linspace(-4, 4, 200), np.linspace(0.1, 6, 300))
    a, b = ((side[:, None, None] - mean) / sd for side in (rows.lo, rows.hi))
    each = np.where(a == b, stats.norm.pdf(a) / sd, special.ndtr(b) - special.ndtr(a))
    posterior = np.prod(
        each ** (errors.copies + fault * (errors.copies == 4) * 2)[:, None, None], axis=0
    )
    nu, lam = errors.model.nu, errors.model.lam
    posterior *= (
        stats.norm.pdf(mean, 0, forest.constant_sd)
        * stats.invgamma.pdf(sd**2, nu / 2, 0, nu * lam / 2)
        * sd
    )
    expected = [np.average(np.tanh(values), weights=posterior) for values in (mean, sd)]
    chain, site = start_chain(job, 0)
    found = np.empty((STEPS, 2))
    for state in found:
        chain.advance(1)
        state[:] = site.equations["mean"].mean[0], site.parts["errors"].sd[0]
    assert (worst_z(np.tanh(found), expected) > 4.5) == fault
