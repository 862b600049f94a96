"""Pareto-smoothed importance sampling (Vehtari et al. 2024), for a block of rows at once.

ArviZ has it too, but takes one row at a time, which is most of a second for every 300 rows.
"""

import math

import numpy as np
from scipy.special import softmax

from tobitbart._model.draws import Floats


def leave_one_out(log_likelihood: Floats, power: Floats | float = 1.0) -> Floats:
    """From (row, draw) to each row's elpd, Pareto k and p_loo.

    ``power`` is that of the row's likelihood in the posterior.
    """
    n_draws = log_likelihood.shape[1]
    top = log_likelihood.max(axis=1, keepdims=True)
    log_likelihood = np.sort(log_likelihood - top, axis=1)
    likelihood, spread = np.exp(log_likelihood), -power * log_likelihood[:, :1]
    log_ratio = -power * log_likelihood - spread
    ratio, k = np.exp(log_ratio), np.zeros(len(top))
    # A row far beyond its limit has likelihood 0.999... in every draw. Its ratios are all but
    # equal, yet the Pareto fit, being free of scale, would call their last digits a heavy tail.
    uneven = np.flatnonzero(spread[:, 0] > math.log(2))
    size = math.floor(min(n_draws / 5, 3 * math.sqrt(n_draws)))
    cutoff = ratio[uneven, size, None]
    with np.errstate(all="ignore"):
        k[uneven], excess = _pareto_quantiles(ratio[uneven, size - 1 :: -1] - cutoff)
        fitted = np.isfinite(excess).all(axis=1)  # unless the largest ratios are tied
        k[uneven[~fitted]] = np.inf
        ratio[uneven[fitted], :size] = np.minimum(cutoff + excess[:, ::-1], 1)[fitted]
        # In logs where one wild draw would make every product underflow.
        mass = np.einsum("ij,ij->i", ratio, likelihood)
        log_mass, lost = np.log(mass), ~(mass > 1e-280)
        log_mass[lost] = np.logaddexp.reduce(log_ratio[lost] + log_likelihood[lost], 1)
    elpd = log_mass - np.log(ratio.sum(axis=1))
    return np.column_stack([top[:, 0] + elpd, k, np.log(likelihood.mean(axis=1)) - elpd])


def _pareto_quantiles(excess: Floats) -> tuple[Floats, Floats]:
    """The shape of a generalised Pareto for each sorted row (Zhang and Stephens 2009), and the
    fitted order statistics.
    """
    n = excess.shape[1]
    points = 30 + int(math.sqrt(n))
    grid = 1 - np.sqrt(points / (np.arange(1, points + 1) - 0.5))
    rates = grid / (3 * excess[:, int(n / 4 + 0.5) - 1, None]) + 1 / excess[:, -1:]
    shapes = np.column_stack([np.log1p(-r[:, None] * excess).mean(axis=1) for r in rates.T])
    weights = softmax(n * (np.log(-rates / shapes) - shapes - 1), axis=1)
    rate = (weights * rates).sum(axis=1, keepdims=True)
    shape = np.log1p(-rate * excess).mean(axis=1, keepdims=True)
    scale, shape = -shape / rate, (n * shape + 5) / (n + 10)  # with a weak prior at 0.5
    return shape[:, 0], scale * np.expm1(-shape * np.log1p(-(np.arange(n) + 0.5) / n)) / shape
