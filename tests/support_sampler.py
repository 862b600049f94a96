"""Plain NumPy twins of the trees, and the tools to compare a chain with a known answer."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from tobitbart._core.sampler.chain import Chain
from tobitbart._core.trees.router import Predictors
from tobitbart._model.calibrate import Model

SMALL_MODEL = Model(
    n_trees=1,
    base=0.8,
    power=0.7,
    max_leaves=4,
    leaf_scale=0.8,
    learn_leaf_scale=False,
    bandwidth=0.15,
    sparsity=0.7,
    learn_sparsity=False,
    sparsity_a=0.5,
    sparsity_b=1.0,
    sparsity_scale=3.0,
    nu=8.0,
    lam=0.3,
    k0=0.6,
    concentration_shape=2.5,
    concentration_rate=1.5,
)


def make_chain(x, lo, hi, *, soft, scheme, n_levels=None, seed=0, sparse=True, **model):
    x = np.asarray(x, np.float32)
    predictors = Predictors(x, np.zeros(len(x), int) if n_levels is None else n_levels, soft)
    generator = np.random.default_rng(seed)
    chain = Chain(predictors, lo, hi, replace(SMALL_MODEL, **model), scheme, generator)
    if sparse:
        chain.start_sparsity()
    return chain


def share_right(x, cut, bandwidth):
    """A bandwidth of None is a hard split, which sees x and the cut on a grid of 254 steps."""
    if bandwidth is None:
        return 1.0 * (np.floor(x * 254 + 0.5) > np.floor(cut * 254))
    return expit((x - cut) / bandwidth)


def batch_error(values, batches=50):
    """Standard error of the mean along the first axis, allowing for autocorrelation."""
    values = np.asarray(values, float)
    means = values[: len(values) // batches * batches].reshape(batches, -1, *values.shape[1:])
    return means.mean(axis=1).std(axis=0, ddof=1) / np.sqrt(batches)


def worst_z(values, expected, expected_error=0.0):
    """The largest discrepancy among the columns, in standard errors."""
    error = np.hypot(batch_error(values), expected_error)
    return np.max(np.abs(np.mean(values, axis=0) - expected) / np.maximum(error, 1e-12))
