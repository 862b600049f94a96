"""What five rows cannot show: rounding under a strong signal, and rows shared among threads."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support_sampler import make_chain

from tobitbart._model.scheme import SOFT_MOVES, Scheme, choose_scheme, for_run


def two_group_trees(soft, n, noise):
    """Leaves in a tree, and their size over the prior's. Sigma may be as small as it likes."""
    g, n_trees = np.arange(n) % 2, 25 if soft else 400
    y = 2.0 * g - 0.7 + noise * np.random.default_rng(0).normal(size=n)
    scheme = for_run(choose_scheme(soft, n, n_trees), 300, 1, resumed=False)
    chain = make_chain(
        [g], y, y, soft=soft, scheme=scheme, n_trees=n_trees, base=0.95, power=2.0, max_leaves=64,
        leaf_scale=2 / np.sqrt(n_trees), lam=1e-4,
    )  # fmt: skip
    chain.advance(300)
    draws = chain.sample(100)
    return draws["n_splits"].mean() + 1, np.sqrt(n_trees * np.mean(draws["leaves"] ** 2)) / 2


def prior_size(depth=0):
    split = 0.95 / (1 + depth) ** 2
    return 1 if depth == 9 else 1 - split + 2 * split * prior_size(depth + 1)


@pytest.mark.parametrize("soft", [False, True], ids=["hard", "soft"])
@pytest.mark.parametrize(("n", "noise"), [(100, 0.3), (2100, 0.003), (2100, 0.0)])
def test_trees_depend_on_neither_noise_nor_rows(soft, n, noise):
    # Any forest can fit two means, so the data say next to nothing about its trees.
    leaves, scale = two_group_trees(soft, n, noise)
    assert leaves == pytest.approx(prior_size(), abs=0.15)
    assert scale == pytest.approx(1, abs=0.1)


def wavy_chain(**changes):
    rng = np.random.default_rng(0)
    x = np.vstack([rng.random((2, 700)), rng.integers(5, size=700)])
    y = np.sin(6 * x[0]) * x[1] + 0.3 * x[2] + 0.1 * rng.normal(size=700)
    lo = np.where(y < 0.2, -np.inf, y)
    scheme = replace(Scheme(moves=SOFT_MOVES, shard=64, block=6, rounds=2), **changes)
    chain = make_chain(
        x, lo, np.maximum(y, 0.2), soft=True, scheme=scheme, n_levels=np.int32([0, 0, 5]),
        n_trees=11, max_leaves=64, power=2.0,
    )  # fmt: skip
    chain.advance(40)
    return chain


@pytest.mark.parametrize("look_ahead", [False, True])
@pytest.mark.parametrize("threads", [2, 3, 50])
def test_threads_do_not_change_the_draws(threads, look_ahead):
    one, many = (wavy_chain(threads=k, look_ahead=look_ahead) for k in (1, threads))
    assert_array_equal(one.sample(3)["leaves"], many.sample(3)["leaves"])


def test_shards_only_change_the_rounding():
    whole, cut = (wavy_chain(shard=shard, rounds=0, reflections=0) for shard in (1000, 64))
    assert_allclose(whole.rows()[0], cut.rows()[0], atol=1e-4)


@pytest.mark.parametrize("soft", [False, True], ids=["hard", "soft"])
def test_rows_of_no_precision_are_fitted_but_not_followed(soft):
    x = np.linspace(0, 1, 200)
    weight = np.arange(200) % 2 * 10.0 ** (np.arange(200) % 7)
    y = np.where(weight > 0, 1.0, 50.0)
    scheme = Scheme(moves=SOFT_MOVES)
    chain = make_chain([x], y, y, soft=soft, scheme=scheme, weight=weight, n_trees=3)
    chain.advance(50)
    assert np.median(np.abs(chain.rows()[0] - 1)[weight == 0]) < 0.05
