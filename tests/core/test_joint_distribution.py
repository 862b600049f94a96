"""Geweke (2004): a chain whose data are redrawn at every step must sample from the prior.

The prior is simulated here directly, with no code from the sampler.
"""

from dataclasses import replace
from functools import cache
from itertools import product
from math import floor

import numpy as np
import pytest
from support_sampler import SMALL_MODEL, batch_error, plain_rows, share_right, start_chain, worst_z

from tobitbart._data import Rows
from tobitbart._model.draws import add_up
from tobitbart._model.job import Job, collect
from tobitbart._model.parts.errors import DirichletPlan, NormalPlan
from tobitbart._model.parts.forest import ForestPlan, Inputs
from tobitbart._model.parts.treatment import EffectPlan, contrast
from tobitbart._model.propensity import with_score
from tobitbart._model.scheme import HARD_MOVES, SOFT_MOVES, Scheme

NAN = np.nan
X = np.array(
    [
        [0.0, 0.2, 0.5, 0.8, 1.0, 0.6],
        [1.0, NAN, 0.3, 0.0, NAN, 0.7],
        [0, 1, 2, 33, NAN, 1],  # a factor
        [0, 1, 1, 0, 1, 0],  # the treatment
    ],
    np.float32,
)
N_LEVELS = np.array([0, 0, 40, 0], np.int32)
PROPENSITY = np.r_[-0.1, 0.2, np.zeros(41), 0.6]
X = with_score(X, N_LEVELS, PROPENSITY)[0]
SPLIT_VARIABLES = 0, 1, 2, 4
N = X.shape[1]
BELOW = np.array([-0.2, 0.3, -np.inf, -np.inf, -0.5, -np.inf])
ABOVE = np.array([np.inf, np.inf, 0.1, np.inf, 0.6, np.inf])
WEIGHT = np.array([1.0, 0.5, 2.0, 1.0, 3.0, 0.7])
ROUNDED = 3  # this row is known only to the nearest whole number
OPTIONS = {
    "n_trees": 3,
    "max_leaves": 5,
    "leaf_scale": 0.15,
    "learn_leaf_scale": True,
    "learn_sparsity": True,
    "sparsity_a": 2.0,
    "sparsity_b": 3.0,
    "n_effect_trees": 2,
    "effect_leaf_scale": 0.25,
    "effect_sd": 0.5,
}
MODEL = replace(SMALL_MODEL, **OPTIONS)
ALL_TREES = MODEL.n_trees + MODEL.n_effect_trees
STEPS, PRIOR_DRAWS = 60_000, 15_000


DEPTH = np.log2(np.arange(1, 2**MODEL.max_leaves)).astype(int)  # node k has 2k + 1 and 2k + 2


def prior_shapes(rng, count):
    """Which nodes split, as (tree, node). A tree with too many leaves is drawn again."""
    chance = MODEL.base * (1.0 + DEPTH) ** -MODEL.power
    splits = rng.random((4 * count, len(DEPTH))) < chance
    for node in range(1, len(DEPTH)):
        splits[:, node] &= splits[:, (node - 1) // 2]
    return splits[splits.sum(axis=1) < MODEL.max_leaves][:count]


def prior_trees(rng, probabilities, bandwidth):
    """A tree for each row of ``probabilities``, with standard normal leaves.

    Gives their values (tree, row), their leftmost leaves, and each split's tree, variable, cut and
    side for missing values.
    """
    count = len(probabilities)
    splits, rules, first_leaf = prior_shapes(rng, count), [], np.zeros(count)
    values, waiting = np.zeros((count, N)), [(0, np.arange(count), np.ones((count, N)))]
    for node, trees, weight in waiting:
        inner, leaves = splits[trees, node], rng.normal(size=len(trees))
        values[trees[~inner]] += (leaves[:, None] * weight)[~inner]
        if node & (node + 1) == 0:  # on the left edge, where the deepest comes last
            first_leaf[trees] = leaves
        trees, weight = trees[inner], weight[inner]
        if not len(trees):
            continue
        pick, cut, side, isolate = rng.random((4, len(trees)))
        variable = np.take(SPLIT_VARIABLES, (probabilities[trees, :-1] < pick[:, None]).sum(axis=1))
        alone = (variable == 1) & (isolate < 0.2)
        x, cut, missing_right = X[variable], np.where(alone, 1e6, cut), alone | (side < 0.5)
        right = share_right(x, cut[:, None], None if bandwidth is None else bandwidth[trees, None])
        by_level = rng.random((len(trees), 40))[:, np.fmax(X[2], 0).astype(int)] < 0.5
        right = np.where(variable[:, None] == 2, by_level, right)
        right = np.where(np.isnan(x), missing_right[:, None], right)
        rules.append([trees, variable, cut, missing_right])
        waiting += [
            (2 * node + 1, trees, weight * (1 - right)),
            (2 * node + 2, trees, weight * right),
        ]
    return values, first_leaf, np.hstack(rules)


def rule_summary(draw, variable, cut, missing_right, n_draws):
    kinds = [variable == v for v in range(5)]
    kinds += [cut < 0.3, cut > 1, missing_right * np.isin(variable, [1, 2])]
    counts = np.column_stack([np.bincount(draw, kind, n_draws) for kind in kinds])
    return np.column_stack([counts, counts[:, :5].sum(axis=1), counts[:, :5].max(axis=1)])


@cache
def prior_forests(soft):
    rng = np.random.default_rng(1)
    fraction = rng.beta(MODEL.sparsity_a, MODEL.sparsity_b, PRIOR_DRAWS)
    sparsity = MODEL.sparsity_scale * fraction / (1 - fraction)
    scale = MODEL.leaf_scale * np.abs(rng.standard_cauchy(PRIOR_DRAWS))
    effect_scale = MODEL.effect_leaf_scale * np.abs(rng.standard_cauchy(PRIOR_DRAWS))
    bandwidth = rng.exponential(MODEL.bandwidth, (PRIOR_DRAWS, ALL_TREES))
    factor = X[3] - (X[4] if soft else np.round(X[4] * 254) / 254)
    f = rng.normal(0, MODEL.effect_sd, (PRIOR_DRAWS, 1)) * factor
    shares = np.cumsum([rng.dirichlet(np.full(4, a / 4)) for a in sparsity], axis=1)
    values, leaves, rules = zip(
        *(prior_trees(rng, shares, width if soft else None) for width in bandwidth.T), strict=True
    )
    f += scale[:, None] * sum(values[: MODEL.n_trees])
    f += effect_scale[:, None] * factor * sum(values[MODEL.n_trees :])
    first_leaf, (draw, *columns) = scale * leaves[0], np.hstack(rules)
    summary = rule_summary(draw.astype(int), *columns, PRIOR_DRAWS)
    return f, forest_statistics(
        summary, sparsity, scale, first_leaf, bandwidth[:, : ALL_TREES * soft]
    )


def forest_statistics(summary, sparsity, scale, leaf, bandwidth):
    return np.column_stack([scale, summary, np.log(sparsity), (leaf / scale) ** 2, bandwidth])


def row_statistics(f, mean, sd, latent):
    f_near = np.tanh(f)  # half-Cauchy leaves have no moments
    error = (latent - f - mean) / sd
    return np.column_stack([
        f_near, f_near**2, f_near * np.roll(f_near, 1, axis=1), np.log(sd[:, 0]),
        np.tanh(mean[:, 0]), np.tanh(mean[:, 0]) ** 2, np.tanh(mean[:, 0]) * f_near[:, 0],
        error[:, 5], error[:, 5] ** 2, error[:, 5] * f_near[:, 5],
    ])  # fmt: skip


def prior_statistics(soft, dp):
    f, forest = (part.repeat(10, axis=0) for part in prior_forests(soft))  # errors are cheap
    rng, rows, size = np.random.default_rng(2), np.arange(len(f)), len(f)
    alpha = rng.gamma(MODEL.concentration_shape, 1 / MODEL.concentration_rate, size) * dp
    sd = np.sqrt(MODEL.nu * MODEL.lam / rng.chisquare(MODEL.nu, f.shape))
    mean = rng.normal(0, sd / np.sqrt(MODEL.k0)) * dp
    components = np.ones(size)
    for i in range(1, N):  # the Chinese restaurant
        new = rng.random(size) < alpha / (alpha + i)
        copy = np.where(new, i, rng.integers(i, size=size))
        sd[:, i], mean[:, i], components = sd[rows, copy], mean[rows, copy], components + new
    sd /= np.sqrt(WEIGHT)
    by_row = row_statistics(f, mean, sd, rng.normal(f + mean, sd))
    return in_the_bulk(np.column_stack([forest, by_row, alpha, components]), f)


def censor(latent):
    lo, hi = np.minimum(latent, ABOVE), np.maximum(latent, BELOW)
    lo[latent <= BELOW], hi[latent >= ABOVE] = -np.inf, np.inf
    lo[ROUNDED] = floor(latent[ROUNDED])
    hi[ROUNDED] = lo[ROUNDED] + 1
    return lo, hi


def make_job(soft, dp, scheme):
    inputs = Inputs.of(X[:-1], N_LEVELS, [0, 1, 2], PROPENSITY, soft)
    shared = {"urn": "mean", "inputs": inputs, "scheme": scheme, "sparse": True}
    effect = {"treatment": 3, "factor": contrast(X[:-1], N_LEVELS, PROPENSITY, 3, soft)}
    plans = (
        ForestPlan(name="mean", model=MODEL, **shared),
        EffectPlan(name="effect", model=MODEL.effect_forest(), **effect, **shared),
        DirichletPlan(model=MODEL, scheme=scheme) if dp else NormalPlan(model=MODEL),
    )
    equations = {"mean": plain_rows(*censor(np.zeros(N)), WEIGHT)}
    return Job(equations=equations, plans=plans, sweeps=scheme.sweeps, burnin=0, draws=0, thin=1)


def chain_statistics(soft, dp, scheme, noise, steps):
    rng, job = np.random.default_rng(3), make_job(soft, dp, scheme)
    chain, site = start_chain(job, 0)
    rows = site.equations["mean"]
    state = [np.asarray(part) for part in (rows.mean, rows.shift, rows.precision)]
    states = np.empty((steps, 4, N))
    for kept, shock in zip(states, noise * rng.normal(size=(steps, N)), strict=True):
        latent = kept[3] = state[0] + state[1] + shock / np.sqrt(state[2])
        np.asarray(rows.latent)[:] = latent
        rows.set_bounds(*censor(latent))
        chain.keep(1)
        kept[:3] = state
    draws = chain.take()
    sparsity, scale, scalars = (
        draws[name] for name in ("mean/sparsity", "mean/leaf_scale", "errors/scalars")
    )
    terms = collect(job, [draws], 0, None).terms
    f, mean, precision, latent = states.transpose(1, 0, 2)
    sd, size = precision**-0.5, 1 + np.abs(f).max(axis=1, keepdims=True)
    stored = add_up(terms, Rows(X[:-1], np.zeros((0, N)), np.zeros(N), WEIGHT, np.zeros((0, N)))).T
    assert np.quantile(np.abs(stored - f) / size, 0.999) < 1e-4

    forests = [term.forests for term in terms]
    splits = [part.n_splits.sum(axis=1, dtype=int) for part in forests]
    rules = [
        np.concatenate([getattr(part, name) for part in forests])
        for name in ("variable", "cut", "missing_right")
    ]
    draw = np.concatenate([np.repeat(np.arange(steps), count) for count in splits])
    leaves = splits[0] + MODEL.n_trees
    leaf = forests[0].leaves[np.cumsum(leaves) - leaves]
    bandwidth = np.hstack([part.bandwidth for part in forests])
    forest = forest_statistics(rule_summary(draw, *rules, steps), sparsity, scale, leaf, bandwidth)
    by_row = row_statistics(f, mean, sd, latent)
    mixture = scalars["concentration"], scalars["components"]
    return in_the_bulk(np.column_stack([forest, by_row, *mixture]), f)


def in_the_bulk(statistics, f):
    """A chain enters the half-Cauchy's tail too rarely, and stays too long, for batch means.

    So both sides are conditioned on a leaf scale under three times the prior's, and |f| < 3.
    """
    kept = statistics[(statistics[:, 0] < 3 * MODEL.leaf_scale) & (np.abs(f).max(axis=1) < 3)]
    assert len(kept) > len(statistics) / 3
    return kept


def discrepancy(soft, dp, scheme, noise=1.0, steps=STEPS):
    prior = prior_statistics(soft, dp)
    values = chain_statistics(soft, dp, scheme, noise, steps)
    return worst_z(values, prior.mean(axis=0), batch_error(prior))


LARGE = {"look_ahead": True, "rounds": 2, "visits": 3, "many_levels": 80}
SCHEMES = {
    "hard": (False, Scheme(moves=HARD_MOVES, sweeps=2, proposals=3, level_rate=0.5)),
    "soft": (True, Scheme(moves=SOFT_MOVES, sweeps=2, proposals=3)),
    "soft, in blocks": (True, Scheme(moves=SOFT_MOVES, sweeps=3, block=2, level_rate=0.5)),
    "soft, as for large data": (True, Scheme(moves=SOFT_MOVES, sweeps=2, block=2, **LARGE)),
}


@pytest.mark.parametrize(
    ("name", "dp"), [*product(list(SCHEMES)[:3], (False, True)), ("soft, as for large data", False)]
)
def test_chain_on_simulated_data_keeps_the_prior(name, dp):
    soft, scheme = SCHEMES[name]
    assert discrepancy(soft, dp, scheme) < 4.5


def test_the_comparison_notices_a_slightly_wrong_likelihood():
    soft, scheme = SCHEMES["soft"]
    assert discrepancy(soft, False, scheme, noise=1.05, steps=STEPS // 2) > 4.5
