"""Residuals and replicated data that respect censoring."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtri_exp, softmax

from tobitbart._data import Transform
from tobitbart._model.counts import representative, round_in_turn
from tobitbart._model.draws import Floats, Posterior
from tobitbart._model.fit import Fit
from tobitbart._model.outcome import choose_resolution
from tobitbart._posterior.prediction.blocks import map_blocks
from tobitbart._posterior.prediction.distribution import Outcome
from tobitbart._posterior.prediction.impute import answered, completed
from tobitbart._posterior.prediction.outcome import outcome_at, read_rows
from tobitbart._posterior.prediction.predict import block_rng

MAX_ROWS = 2000  # more points add time to a plot, but no information
PLOTTED_DRAWS = 250  # and more draws move a point by less than its width


def likelihood_powers(fit: Fit) -> Floats:
    """By row, how many times the likelihood of one copy of it counts in the posterior."""
    return np.ones(len(fit.data.lo)) if fit.posterior.powers is None else fit.posterior.powers


def shown_rows(fit: Fit, most: int | None = None) -> np.ndarray:
    """Positions of the fitted rows with an outcome: all of them, or a fixed random sample.

    Weighted rows come up in proportion, so that checks and plots see what the model was fitted to.
    """
    data = fit.data
    rows = representative(data, np.isfinite(data.lo) | np.isfinite(data.hi))
    rows = np.repeat(rows, round_in_turn(likelihood_powers(fit)[rows], 0.5).astype(np.intp))
    if len(rows) <= (most := most or MAX_ROWS):
        return rows
    return np.sort(block_rng(fit, "rows", slice(0, 0)).choice(rows, most, replace=False))


def scored_bounds(fit: Fit) -> tuple[Floats, Floats]:
    """The bounds that a fit is judged on: cells, if it could have piled up on tied values."""
    data, cells = fit.data, fit.posterior.resolution
    if data.encoding.rules == 2:  # that format did not keep them
        cells = choose_resolution(data, fit.settings)
    return (data.lo, data.hi) if cells is None else cells.widen(data.lo, data.hi)


def fitted_type(fit: Fit) -> str:
    """The prediction that stands for a row in plots. A learned transform's mean may be far out."""
    if fit.posterior.gate is not None or fit.posterior.binary:
        return "observed"
    return "latent" if fit.posterior.curve is None else "median"


def has_complete_limits(fit: Fit) -> bool:
    """Whether the fit's limits account for all censoring, so that it can be replicated."""
    data = fit.data
    if data.limits is None or not (data.lo < data.hi).any():
        return False
    below, above = data.limits
    measured = (data.lo == data.hi) & (below <= data.lo) & (data.lo <= above)
    left = np.isinf(data.lo) & (data.hi == below)
    right = np.isinf(data.hi) & (data.lo == above)
    return bool((measured | left | right | np.isinf(data.lo) & np.isinf(data.hi)).all())


def held_out(
    fit: Fit, most_rows: int | None = None, posterior: Posterior | None = None
) -> pd.DataFrame:
    """Columns fitted, residual and prob_censored, as if each row had been left out of the fit.

    Trees bend towards their own rows, so in-sample residuals are too small even when the model
    is right. The residual is the normal score of the row's place in its predictive distribution;
    a censored row is placed at random within its bounds (Dunn and Smyth's randomised quantile
    residual). The index is the row's position, and `location` is its terms' sum, not held out.
    """
    data, shown, bounds = fit.data, shown_rows(fit, most_rows), scored_bounds(fit)
    draws = posterior or fit.posterior.thinned(PLOTTED_DRAWS)
    everyone, power = read_rows(fit), likelihood_powers(fit)

    def work(rows: slice) -> Floats:
        at = shown[rows]
        whole, lo, hi = outcome_at(draws, everyone[at]), bounds[0][at], bounds[1][at]
        outcome, far = whole.given(None), np.full(len(at), np.inf)
        weight = _leave_out_weights(power[at, None] * whole.log_likelihood(lo, hi))

        def log_mass(start: Floats, end: Floats) -> Floats:
            """Log of the held-out probability of a range, which may be empty."""
            some = start < end
            values = outcome.log_likelihood(np.where(some, start, -far), np.where(some, end, far))
            return np.where(some, logsumexp(values, b=weight, axis=1), -np.inf)

        # Both tails are kept in logs, so that an outlier on either side stays finite.
        inside, share = log_mass(lo, hi), 1 - block_rng(fit, "residual", rows).random(len(at))
        lower = np.logaddexp(log_mass(-far, lo), inside + np.log(share))
        upper = np.logaddexp(log_mass(hi, far), inside + np.log1p(-share))
        residual = np.sign(upper - lower) * ndtri_exp(np.minimum(lower, upper))
        below, above = (-far, far) if data.limits is None else (side[at] for side in data.limits)
        fitted = whole.expected(fitted_type(fit), -far, far)
        chance = outcome.expected("prob_censored", below, above)
        fitted, chance = ((weight * values).sum(axis=1) for values in (fitted, chance))
        return np.column_stack([fitted, residual, chance, whole.location.mean(axis=1)])

    n_draws = len(draws.errors.weight)
    blocks = [block for _, block in map_blocks(work, len(shown), n_draws, fit)]
    columns = ["fitted", "residual", "prob_censored", "location"]
    return pd.DataFrame(np.concatenate(blocks), shown, columns)


def replicates(fit: Fit, count: int) -> tuple[Floats, Floats]:
    """Pairs of data sets of y*, as (row, replicate), each pair from one posterior draw.

    The first is the data, with censored values drawn within their bounds. The second is new.
    """
    shown, posterior = shown_rows(fit), fit.posterior.thinned(count)
    outcome: Outcome = outcome_at(posterior, read_rows(fit)[shown])
    far, rng = np.full(len(shown), np.inf), block_rng(fit, "replicate", slice(0, None))
    values = answered(fit, completed(fit, posterior, Transform(), shown))
    return values, outcome.simulate("observed", -far, far, rng)


def _leave_out_weights(log_likelihood: Floats) -> Floats:
    """Importance weights (row, draw), truncated so that no single draw takes over."""
    weight = softmax(-log_likelihood, axis=1)
    weight = np.minimum(weight, weight.shape[1] ** -0.5)
    return weight / weight.sum(axis=1, keepdims=True)
