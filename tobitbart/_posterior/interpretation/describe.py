"""The mean, sd and percentiles of the true outcome in the population that the rows come from.

In each draw the hidden values are filled in from the model, and the rows are reweighted by the
Bayesian bootstrap. Measured rows so speak for themselves, however wrong the errors' shape. New
outcomes from the model get the weight of two more rows, so that a small sample still has tails.
"""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_between, check_memory
from tobitbart._posterior.interpretation.population import Members, thinned
from tobitbart._posterior.prediction.blocks import count_draws
from tobitbart._posterior.prediction.distribution import opened
from tobitbart._posterior.prediction.estimates import estimates, read_levels, summarize_draws
from tobitbart._posterior.prediction.impute import answered, completed_answers
from tobitbart._posterior.prediction.outcome import has_hurdle, outcome_at, read_rows
from tobitbart._posterior.prediction.predict import block_rng

_CELLS = 10**6  # rows times draws
_DRAWS = 400, 2000
_MODEL_WEIGHT = 2.0
_MODEL_ROWS = 50


def describe(fit: Fit, by: Any, q: Any, level: float) -> pd.DataFrame:
    data, levels, level = fit.data, read_levels(q, ()), check_between("level", level, 0, 1)
    members, labels = Members.of(fit, data.frame).split(data.frame, by)
    members, transform = members.written_out(fit), data.encoding.transform
    fit = thinned(fit, int(np.clip(_CELLS // len(members.rows), *_DRAWS)))
    check_memory(
        "describe()", 48 * len(members.rows) * count_draws(fit), "Fit a sample of the rows."
    )
    values, rows = completed_answers(fit, transform, members.rows, "impute"), read_rows(fit)
    weights, rng = members.weights(fit, rows.groups), block_rng(fit, "describe", slice(0, 0))
    type = "observed" if has_hurdle(fit) else "latent"

    tables = []
    for at in np.split(np.arange(len(values)), np.flatnonzero(np.diff(members.part)) + 1):
        own = members.weight[at]
        like = rng.choice(members.rows[at], _MODEL_ROWS, p=own / own.sum())
        far = opened(data.lo[like], data.hi[like], True, True)
        new = outcome_at(fit.posterior, rows[like], transform).simulate(type, *far, rng)
        one_row = own @ (own / members.copies[at]) / own.sum()
        weight = np.vstack([
            weights(at) / one_row, rng.gamma(_MODEL_WEIGHT / _MODEL_ROWS, size=new.shape)
        ])  # fmt: skip
        draws = _statistics(np.vstack([values[at], answered(fit, new)]).T, weight.T, levels)
        tables.append(summarize_draws(draws, level))
    names = pd.Index(["mean", "sd", *(f"{100 * p:.10g}%" for p in levels)], name="statistic")
    if labels is not None:
        keys = [key if isinstance(key, tuple) else (key,) for key in labels]
        names = pd.MultiIndex.from_tuples(
            [(*key, name) for key in keys for name in names], names=[*labels.names, "statistic"]
        )
    what = f"True {data.encoding.outcome_column} in the population"
    return estimates(np.concatenate(tables), names, what, level)


def _statistics(values: Floats, weight: Floats, levels: Floats) -> Floats:
    """From (draw, row) to (statistic, draw)."""
    order = np.argsort(values, axis=1)
    values, weight = np.take_along_axis(values, order, 1), np.take_along_axis(weight, order, 1)
    weight /= weight.sum(axis=1, keepdims=True)
    mean, below = (weight * values).sum(axis=1), weight.cumsum(axis=1)
    sd = np.sqrt((weight * (values - mean[:, None]) ** 2).sum(axis=1))
    at = [np.minimum((below < p).sum(axis=1), values.shape[1] - 1) for p in levels]
    return np.array([mean, sd, *(values[np.arange(len(values)), k] for k in at)])
