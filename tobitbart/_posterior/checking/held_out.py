"""Residuals and replicated data that respect censoring."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtri_exp, softmax

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._posterior.prediction.blocks import count_draws, forest_values, map_blocks
from tobitbart._posterior.prediction.distribution import Outcome, kernel, select_draws
from tobitbart._posterior.prediction.predict import block_rng

MAX_ROWS = 2000  # more points add time to a plot, but no information


def shown_rows(fit: Fit) -> np.ndarray:
    """Positions of the training rows to check: all of them, or a fixed random sample."""
    n_rows = len(fit.data.lo)
    if n_rows <= MAX_ROWS:
        return np.arange(n_rows)
    rng = block_rng(fit, "rows", slice(0, n_rows))
    return np.sort(rng.choice(n_rows, MAX_ROWS, replace=False))


def has_complete_limits(fit: Fit) -> bool:
    """Whether the fit's limits account for all censoring, so that it can be replicated."""
    data = fit.data
    if data.limits is None or not (data.lo < data.hi).any():
        return False
    below, above = data.limits
    measured = (data.lo == data.hi) & (below <= data.lo) & (data.lo <= above)
    left = np.isinf(data.lo) & (data.hi == below)
    right = np.isinf(data.hi) & (data.lo == above)
    return bool((measured | left | right).all())


def held_out(fit: Fit) -> pd.DataFrame:
    """Columns fitted, residual and prob_censored, as if each row had been left out of the fit.

    Trees bend towards their own rows, so in-sample residuals are too small even when the model
    is right. The residual is the normal score of the row's place in its predictive distribution;
    a censored row is placed at random within its bounds (Dunn and Smyth's randomised quantile
    residual). The index is the row's position.
    """
    data, errors, shown = fit.data, fit.posterior.errors, shown_rows(fit)
    mixture, error_mean = kernel(errors), errors.overall_mean

    def work(rows: slice) -> Floats:
        at = shown[rows]
        f, lo, hi = forest_values(fit, data.x[:, at]), data.lo[at], data.hi[at]
        log_likelihood, far = mixture.log_likelihood(f, lo, hi), np.full(len(at), np.inf)
        weight = _leave_out_weights(log_likelihood)

        def log_mass(start: Floats, end: Floats) -> Floats:
            """Log of the held-out probability of a range, which may be empty."""
            out, some = np.full(len(at), -np.inf), start < end
            values = mixture.log_likelihood(f[some], start[some], end[some])
            out[some] = logsumexp(values, b=weight[some], axis=1)
            return out

        # Both tails are kept in logs, so that an outlier on either side stays finite.
        inside, share = log_mass(lo, hi), 1 - block_rng(fit, "residual", rows).random(len(at))
        lower = np.logaddexp(log_mass(-far, lo), inside + np.log(share))
        upper = np.logaddexp(log_mass(hi, far), inside + np.log1p(-share))
        residual = np.sign(upper - lower) * ndtri_exp(np.minimum(lower, upper))
        below, above = (-far, far) if data.limits is None else (side[at] for side in data.limits)
        means = [
            (weight * v).sum(axis=1) for v in (f + error_mean, mixture.outside(f, below, above))
        ]
        return np.column_stack([means[0], residual, means[1]])

    blocks = [block for _, block in map_blocks(work, len(shown), count_draws(fit), fit.n_jobs)]
    return pd.DataFrame(np.concatenate(blocks), shown, ["fitted", "residual", "prob_censored"])


def replicates(fit: Fit, count: int) -> tuple[Floats, Floats]:
    """Pairs of data sets of y*, as (row, replicate), each pair from one posterior draw.

    The first is the data, with censored values drawn within their bounds. The second is new.
    """
    data, shown, n_draws = fit.data, shown_rows(fit), count_draws(fit)
    draws = np.unique(np.linspace(0, n_draws - 1, count).astype(np.intp))
    outcome = Outcome(select_draws(fit.posterior.errors, draws), data.encoding.transform, "model")
    blocks = map_blocks(
        lambda rows: forest_values(fit, data.x[:, shown[rows]])[:, draws],
        len(shown),
        n_draws,
        fit.n_jobs,
    )
    f = np.ascontiguousarray(np.concatenate([block for _, block in blocks]))
    lo, hi, rng = data.lo[shown], data.hi[shown], block_rng(fit, "replicate", slice(0, None))
    completed, censored = np.repeat(lo[:, None], len(draws), axis=1), lo < hi
    completed[censored] = outcome.simulate(
        "truncated", f[censored], lo[censored], hi[censored], rng
    )
    return completed, outcome.simulate("latent", f, lo, hi, rng)


def _leave_out_weights(log_likelihood: Floats) -> Floats:
    """Importance weights (row, draw), truncated so that no single draw takes over."""
    weight = softmax(-log_likelihood, axis=1)
    weight = np.minimum(weight, weight.shape[1] ** -0.5)
    return weight / weight.sum(axis=1, keepdims=True)
