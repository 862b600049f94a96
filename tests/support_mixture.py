"""Error mixtures, and their predictive quantities by quadrature."""

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from tobitbart._model.draws import ErrorMixture

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def make_errors(kind, sigma=1.0, n_draws=3):
    """Normal errors, or padded mixtures without ("mixture") or with ("dp") a Student t base."""
    rng = np.random.default_rng(n_draws)
    if kind == "normal":
        return ErrorMixture.normal(sigma * rng.uniform(0.9, 1.0, n_draws))
    weight = rng.dirichlet([4, 2, 1], n_draws)
    mean = sigma * ([-0.4, 1.2, 0.3] + 0.1 * rng.standard_normal((n_draws, 3)))
    sd = sigma * rng.uniform(0.9, 1.0, (n_draws, 3)) * [0.3, 0.6, 1.0]
    weight[0, 2], mean[0, 2], sd[0, 2] = 0, 0, 1
    base = np.full(n_draws, 0.05 if kind == "dp" else 0.0)
    weight *= ((1 - base) / weight.sum(axis=1))[:, None]
    return ErrorMixture(
        weight=weight, mean=mean, sd=sd, base_weight=base, base_scale=1.5 * sigma, base_df=6.5
    )


def log_density(errors, draw, error, base=True):
    used = errors.weight[draw] > 0
    weight, mean, sd = (part[draw, used] for part in (errors.weight, errors.mean, errors.sd))
    error = np.asarray(error, dtype=float)[..., None]
    terms = np.log(weight / sd) - 0.5 * ((error - mean) / sd) ** 2 - 0.5 * np.log(2 * np.pi)
    if base and errors.base_weight[draw] > 0:
        student = stats.t.logpdf(error, errors.base_df, scale=errors.base_scale)
        terms = np.concatenate([terms, np.log(errors.base_weight[draw]) + student], axis=-1)
    return logsumexp(terms, axis=-1) - (0 if base else np.log(weight.sum()))


def integrate(errors, draw, lo, hi, g=None, base=True, kinks=()):
    """log P(lo < error < hi) and E[g(error) | lo < error < hi], by Gauss-Legendre panels."""
    unit = errors.sd[draw, 0]
    center = np.clip(0.0, lo, hi)
    offsets = (
        unit * np.r_[np.geomspace(1e-4, 1, 12), np.arange(1.5, 40, 0.5), 40 * 1.5 ** np.arange(30)]
    )
    edges = np.unique(np.clip(np.r_[center - offsets, center, center + offsets, kinks], lo, hi))
    points = (edges[:-1, None] + np.outer(np.diff(edges), _NODES + 1) / 2).ravel()
    logs = np.log(np.outer(np.diff(edges) / 2, _WEIGHTS).ravel())
    logs += log_density(errors, draw, points, base)
    total = logsumexp(logs)
    share = np.exp(logs - total)
    points, share = points[share > 0], share[share > 0]
    return total, share @ (points if g is None else g(points))
