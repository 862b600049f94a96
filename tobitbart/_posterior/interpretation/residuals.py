"""What the model misses in the training rows. Added back, it keeps an average true to the data."""

import numpy as np

from tobitbart._data import Transform
from tobitbart._model.draws import Floats
from tobitbart._posterior.prediction.distribution import CHANCES, restore
from tobitbart._posterior.prediction.impute import completed, completed_answers
from tobitbart._posterior.prediction.outcome import outcome_at, read_rows
from tobitbart._posterior.prediction.quantity import Query

NO_RESIDUAL = ("median", "sd")  # which are not means of anything that a row records
_LEAST_CHANCE = 0.1  # of being seen; a smaller one would let a single row decide


def residuals(query: Query, at: np.ndarray, expected: Floats | None = None) -> Floats:
    """The rows' own values less the quantity there, as (row, draw).

    A hidden value is drawn from the model. If the quantity is a mean over only the selected or the
    uncensored, those rows are weighted up to stand for the rest. ``expected`` may save work.
    """
    fit, quantity, data = query.fit, query.quantity, query.fit.data
    type, lo, hi = quantity.type, quantity.lo[at], quantity.hi[at]
    rows = read_rows(fit)[at]
    outcome = outcome_at(fit.posterior, rows, quantity.undo)
    if expected is None or not np.array_equal(rows.groups, query.rows.groups[:, at]):
        expected = quantity.expected(outcome, at)
    if type == "prob_selected":
        assert data.selected is not None
        return data.selected[at, None] - expected
    if type == "latent" and fit.posterior.binary:
        return completed(fit, fit.posterior, quantity.undo, at, f"residual {at[0]}") - expected
    if type == "latent" or (fit.posterior.binary and type in CHANCES):  # these are of everyone
        own = completed_answers(fit, quantity.undo, at, f"residual {at[0]}")
        return (1 - own if type == "prob_below" else own) - expected

    seen = np.ones(len(at), bool) if data.selected is None else data.selected[at]
    y = np.where(np.isfinite(data.hi[at]), data.hi[at], np.nan_to_num(data.lo[at], neginf=0.0))
    y = np.where(data.lo[at] >= hi, hi, y)[:, None]
    hidden = seen & (data.lo[at] < data.hi[at]) & (data.hi[at] > lo) & (data.lo[at] < hi)
    if fit.posterior.binary:
        y = 1.0 * (data.lo[at, None] == 0)
    elif hidden.any():
        y = np.repeat(y, expected.shape[1], axis=1)
        y[hidden] = completed(fit, fit.posterior, Transform(), at[hidden], f"residual {at[0]}")
    below, above = y <= lo[:, None], y >= hi[:, None]
    if type in CHANCES:
        own = 1.0 * (below & (type != "prob_above") | above & (type != "prob_below"))
    else:
        ends = (restore(quantity.undo, side)[:, None] for side in (lo, hi))
        own = np.clip(quantity.undo.inverse(y), *ends)
    counts, chance = seen[:, None], np.ones((1, 1))
    if data.selected is not None:
        chance = outcome.expected("prob_selected", lo, hi)
    if type == "truncated":
        counts = counts & ~below & ~above
        chance = chance * (1 - outcome.expected("prob_censored", lo, hi))
    return np.where(counts, own - expected, 0.0) / chance.clip(_LEAST_CHANCE)
