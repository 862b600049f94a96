"""Chains against posteriors that are small enough to enumerate.

Trees and partitions are listed one by one. Cuts, bandwidth, variances and latent outcomes are
integrated on a Sobol grid, and leaves and component means in closed form.
"""

from functools import cache
from itertools import product
from math import factorial, prod

import numpy as np
import pytest
from scipy import integrate, special, stats
from support_sampler import SMALL_MODEL as MODEL
from support_sampler import make_chain, share_right, worst_z

from tobitbart._model.calibrate import concentration_grid
from tobitbart._model.scheme import SOFT_MOVES, Scheme

X = np.array([[0.0, 0.5, 1.0, 1.0, 0.25], [0.0, 1.0, 0.0, 1.0, 1.0]])
LO = np.array([-0.9, 1.6, -np.inf, 1.0, 0.1])
HI = np.array([-0.9, 1.6, -0.5, np.inf, 0.6])
U = stats.qmc.Sobol(14, seed=1).random(2**12).T
SIGMA2 = MODEL.nu * MODEL.lam / stats.chi2.ppf(U[:5], MODEL.nu)
BANDWIDTH = -MODEL.bandwidth * np.log(U[5])
CUTS, LATENT = U[6:9], U[9:]


def trees(n_splits):
    """A leaf is None, and a split is (variable, left, right)."""
    if n_splits == 0:
        return [None]
    return [
        (variable, left, right)
        for k in range(n_splits)
        for variable, left, right in product(range(2), trees(k), trees(n_splits - 1 - k))
    ]


def variables(tree):
    return [] if tree is None else [tree[0], *variables(tree[1]), *variables(tree[2])]


def tree_prior(tree, base=MODEL.base):
    def shape(node, depth):
        p = base * (1 + depth) ** -MODEL.power
        return 1 - p if node is None else p * shape(node[1], depth + 1) * shape(node[2], depth + 1)

    counts = np.bincount(np.array(variables(tree), int), minlength=2)
    a = MODEL.sparsity
    return shape(tree, 0) * special.poch(a / 2, counts).prod() / special.poch(a, counts.sum())


def tree_covariance(tree, soft):
    cuts = iter(CUTS)

    def leaves(node, weight):
        if node is None:
            return [weight]
        right = share_right(X[node[0]], next(cuts)[:, None], BANDWIDTH[:, None] if soft else None)
        return leaves(node[1], weight * (1 - right)) + leaves(node[2], weight * right)

    weights = np.stack(leaves(tree, np.ones((U.shape[1], 5))), axis=-1)
    return MODEL.leaf_scale**2 * weights @ weights.transpose(0, 2, 1)


def likelihood(covariance):
    """At each grid point, conditioning on one row after another."""
    root = np.linalg.cholesky(covariance)
    value, shocks = 1.0, np.zeros(root.shape[:2])
    for i in range(5):
        mean, sd = (root[:, i] * shocks).sum(axis=1), root[:, i, i]
        a, b = (LO[i] - mean) / sd, (HI[i] - mean) / sd
        if LO[i] == HI[i]:
            value, shocks[:, i] = value * np.exp(-(a**2) / 2) / sd, a
        else:
            mass = special.ndtr(b) - special.ndtr(a)
            value = value * mass
            shocks[:, i] = special.ndtri(special.ndtr(a) + LATENT[i] * mass).clip(-9, 9)
    return value


ALL_TREES = [tree for size in range(4) for tree in trees(size)]


@cache
def tree_likelihoods(soft):
    noise = SIGMA2[0, :, None, None] * np.eye(5)
    return np.array([likelihood(tree_covariance(tree, soft) + noise) for tree in ALL_TREES])


def tree_posterior(soft, base=MODEL.base):
    """Each tree's probability, then the means of sigma, the root's cut and the bandwidth."""
    joint = tree_likelihoods(soft) * np.array([tree_prior(t, base) for t in ALL_TREES])[:, None]
    joint /= joint.sum()
    means = [joint * np.sqrt(SIGMA2[0]), joint[1:] * CUTS[0], joint * BANDWIDTH][: 2 + soft]
    return np.append(joint.sum(axis=1), [part.sum() for part in means])


def nest(splits, label=0, start=0):
    """The sampler's list of (parent, variable) as a nested tree."""
    for j in range(start, len(splits)):
        if splits[j][0] == label:
            return splits[j][1], nest(splits, label, j + 1), nest(splits, j + 1, j + 1)
    return None


def sampled_trees(soft, moves, **changes):
    scheme = Scheme(**{"moves": moves, "proposals": 4, "step": 0.3} | changes)
    chain = make_chain(X, LO, HI, soft=soft, scheme=scheme)
    chain.advance(100)
    draws = chain.sample(60_000, 2)
    ends = np.cumsum(draws["n_splits"], dtype=int)
    starts = ends - draws["n_splits"]
    splits = list(zip(draws["parent"].tolist(), draws["variable"].tolist(), strict=True))
    number = cache(lambda key: ALL_TREES.index(nest(key)))
    visited = [number(tuple(splits[a:b])) for a, b in zip(starts, ends, strict=True)]
    root_cut = np.where(ends > starts, np.append(draws["cut"], 0)[starts], 0)
    extras = [draws["components"]["sd"], root_cut, draws["bandwidth"]][: 2 + soft]
    return np.column_stack([np.eye(len(ALL_TREES))[visited], *extras])


def discrepancy(values, expected):
    common = expected > 0.002  # rarer states are visited too seldom for a standard error
    return worst_z(values[:, common], expected[common], 0.002 * expected[common])


@pytest.mark.parametrize("soft", [False, True], ids=["hard", "soft"])
@pytest.mark.parametrize("move", SOFT_MOVES)
def test_each_move_keeps_the_tree_posterior(soft, move):
    # Something must change the size, and the bandwidth, for the chain to reach every state.
    moves = {"grow_or_prune": float(move != "insert_or_delete"), "bandwidth": 0.2, move: 2.0}
    values, expected = sampled_trees(soft, moves), tree_posterior(soft)
    assert discrepancy(values, expected) < 4.5
    assert np.abs(values.mean(axis=0) - expected)[: len(ALL_TREES)].sum() / 2 < 0.025


LARGE_DATA = {
    "proposals": 1,
    "rounds": 3,
    "look_ahead": True,
    "start_strength": 0.1,
    "settle": 80,
}


def test_the_scheme_for_large_data_keeps_the_tree_posterior():
    assert discrepancy(sampled_trees(True, SOFT_MOVES, **LARGE_DATA), tree_posterior(True)) < 4.5


@cache
def three_tree_posterior():
    """Of three trees with up to one split each, by the numbers of splits on each variable."""
    options = trees(0) + trees(1)
    shape = [tree_prior(tree) for tree in options]
    # Each tree needs its own cut and bandwidth, so each takes the grid's points in its own order.
    orders = [np.random.default_rng(t).permutation(U.shape[1]) for t in range(3)]
    covariances = [tree_covariance(tree, True) for tree in options]
    joint, a = np.zeros((4, 4)), MODEL.sparsity
    for chosen in product(range(3), repeat=3):
        counts = np.bincount(chosen, minlength=3)[1:]
        urn = special.poch(a / 2, counts).prod() / special.poch(a, counts.sum())
        prior = prod(shape[k] for k in chosen) * 2.0 ** counts.sum() * urn
        signal = sum(covariances[k][order] for k, order in zip(chosen, orders, strict=True))
        noise = SIGMA2[0, :, None, None] * np.eye(5)
        joint[tuple(counts)] += prior * likelihood(signal + noise).mean()
    return joint.ravel() / joint.sum()


@pytest.mark.parametrize(
    "changes",
    [{}, LARGE_DATA, LARGE_DATA | {"visits": 2, "block_columns": 1}, {"block": 2, "rounds": 2}],
    ids=["together", "looking ahead", "partial sweeps", "uneven blocks"],
)
def test_trees_that_share_a_block_and_an_urn(changes):
    scheme = Scheme(moves=SOFT_MOVES, **changes)
    chain = make_chain(X, LO, HI, soft=True, scheme=scheme, n_trees=3, max_leaves=2)
    chain.advance(100)
    draws = chain.sample(40_000, 2)
    sizes = draws["n_splits"].reshape(-1, 3).sum(axis=1, dtype=int)
    second = np.bincount(np.repeat(np.arange(len(sizes)), sizes), draws["variable"], len(sizes))
    values = np.eye(16)[4 * (sizes - second.astype(int)) + second.astype(int)]
    assert discrepancy(values, three_tree_posterior()) < 4.5


@pytest.mark.parametrize("soft", [False, True], ids=["hard", "soft"])
def test_the_comparison_notices_a_slightly_wrong_target(soft):
    assert discrepancy(sampled_trees(soft, SOFT_MOVES), tree_posterior(soft, base=0.74)) > 4.5


PARTITIONS = [
    labels
    for labels in product(range(5), repeat=5)
    if all(label <= max(labels[:i], default=-1) + 1 for i, label in enumerate(labels))
]


@cache
def partition_likelihoods(soft):
    forests = [(tree_prior(tree), tree_covariance(tree, soft)) for tree in trees(0) + trees(1)]
    values = []
    for labels in map(np.array, PARTITIONS):
        pattern = np.eye(5) + (labels[:, None] == labels) / MODEL.k0
        noise = SIGMA2[labels].T[:, :, None] * pattern
        values.append(sum(p * likelihood(signal + noise).mean() for p, signal in forests))
    return np.array(values)


def partition_prior(labels, grid):
    sizes = np.bincount(labels)

    def given(alpha):
        return alpha ** len(sizes) * prod(factorial(n - 1) for n in sizes) / special.poch(alpha, 5)

    if len(grid):
        return np.sum(given(grid) * np.sqrt((grid[-1] - grid) / (grid[-1] - grid[0])))
    density = stats.gamma(MODEL.concentration_shape, scale=1 / MODEL.concentration_rate).pdf
    return integrate.fixed_quad(lambda alpha: given(alpha) * density(alpha), 0, 30, n=200)[0]


@pytest.mark.parametrize("soft", [False, True], ids=["hard", "soft"])
@pytest.mark.parametrize("concentration", ["gamma", "grid"])
def test_dp_partitions(soft, concentration):
    grid, weight = concentration_grid(5, 20, 0.5) if concentration == "grid" else np.zeros((2, 0))
    expected = partition_likelihoods(soft) * [partition_prior(p, grid) for p in PARTITIONS]
    expected /= expected.sum()
    chain = make_chain(
        X, LO, HI, soft=soft, scheme=Scheme(moves=SOFT_MOVES, proposals=2),
        dp=True, max_leaves=2, grid=grid, grid_log_weight=weight,
    )  # fmt: skip
    number = {labels: k for k, labels in enumerate(PARTITIONS)}
    visited = []
    for _ in range(40_000):
        chain.advance(2)
        seen = {}
        visited.append(number[tuple(seen.setdefault(c, len(seen)) for c in chain.rows()[1])])
    values = np.eye(len(PARTITIONS))[visited]
    assert discrepancy(values, expected) < 4.5
    assert np.abs(values.mean(axis=0) - expected).sum() / 2 < 0.025
