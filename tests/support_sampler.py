"""Plain NumPy twins of the trees, and the tools to compare a chain with a known answer."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from tobitbart._model.calibrate import Model
from tobitbart._model.job import EquationPlan, Job, build_chain
from tobitbart._model.parts.errors import DirichletPlan, NormalPlan
from tobitbart._model.parts.forest import ForestPlan, Inputs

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


class OneForest:
    """A chain of one forest and its errors, whose records are under their short names."""

    def __init__(self, job, seed):
        self.chain, self.site = start_chain(job, seed)
        self.advance = self.chain.advance

    def sample(self, draws, thin=1):
        return {key.partition("/")[2]: v for key, v in self.chain.sample(draws, thin).items()}

    def rows(self):
        """Each row's fit, and its component."""
        fit, errors = self.site.equations["mean"].mean, self.site.parts["errors"]
        return np.array(fit), np.array(errors.component)


def start_chain(job, seed):
    flags = np.zeros(1, np.uint8), np.zeros(1, np.int64)
    chain, site = build_chain(job, np.random.default_rng(seed), None, *flags)
    chain.begin(2)
    return chain, site


def plain_rows(lo, hi, weight=None):
    weight = np.ones(len(lo)) if weight is None else weight
    return EquationPlan(lo=lo, hi=hi, weight=weight, n_censored=len(lo), center=0.0, scale=1.0)


def make_chain(
    x, lo, hi, *, soft, scheme, n_levels=None, seed=0, sparse=True, dp=False, weight=None, **model
):
    x, model = np.asarray(x, np.float32), replace(SMALL_MODEL, **model)
    n_levels = np.zeros(len(x), np.int32) if n_levels is None else n_levels
    inputs = Inputs.of(x, n_levels, list(range(len(x))), np.zeros(0), soft)
    plans = (
        ForestPlan(
            name="mean", urn="mean", inputs=inputs, model=model, scheme=scheme, sparse=sparse
        ),
        DirichletPlan(model=model, scheme=scheme) if dp else NormalPlan(model=model),
    )
    equations = {"mean": plain_rows(lo, hi, weight)}
    job = Job(equations=equations, plans=plans, sweeps=scheme.sweeps, burnin=0, draws=0, thin=1)
    return OneForest(job, seed)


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
