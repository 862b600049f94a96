"""Predictions at rows: summarised, or draw by draw."""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_choice, check_flag
from tobitbart._posterior.prediction.blocks import (
    all_draws,
    allocate,
    count_draws,
    map_blocks,
    stack_blocks,
)
from tobitbart._posterior.prediction.distribution import Outcome
from tobitbart._posterior.prediction.estimates import (
    Estimates,
    estimates,
    interval_ends,
    posterior_mean,
    read_levels,
    summarize_draws,
)
from tobitbart._posterior.prediction.quantity import Quantity, Query, Request

_MOST_LEVELS = 256  # in one block
_SEARCHED_VALUES = 6_000_000  # rows times draws times levels, in one block


def predict(fit: Fit, request: Request, interval: str = "credible") -> pd.DataFrame:
    """Columns mean, lower and upper, on the rows' index."""
    query = Query(fit, request)
    return summarize_rows(
        fit,
        query.quantity,
        lambda at: query.outcome(query.rows[at]),
        query.frame.index,
        interval,
        request.level,
    )


def summarize_rows(
    fit: Fit,
    quantity: Quantity,
    outcome_of: Callable[[slice], Outcome],
    index: pd.Index,
    interval: str,
    level: float,
) -> pd.DataFrame:
    """The table of predict(), from the outcome at each block of rows."""
    check_choice("interval", interval, ("credible", "prediction"))
    if interval == "prediction":
        quantity.require_outcome("interval='prediction'")

    def work(at: slice) -> Floats:
        outcome = outcome_of(at)
        values = quantity.expected(outcome, at)
        if interval == "credible":
            return summarize_draws(values, level)
        ends = quantity.quantiles(outcome, at, interval_ends(level))
        return np.column_stack([posterior_mean(values), ends])

    values = stack_blocks(work, len(index), count_draws(fit), fit)
    quantity.warn_if_unstable()
    return estimates(values, index, f"Prediction: {quantity.label}", level, interval)


def quantiles(fit: Fit, request: Request, q: Any) -> pd.DataFrame:
    """A column for each level, on the rows' index."""
    levels, query = read_levels(q), Query(fit, request)
    query.quantity.require_outcome("quantiles()")
    n_rows, n_draws = len(query.frame), count_draws(fit)
    values = allocate(
        f"A table of {len(levels):,} quantiles for {n_rows:,} rows",
        (n_rows, len(levels)),
        "Ask for fewer levels, or pass fewer rows at a time as newdata.",
    )

    def work(some: Floats, at: slice) -> Floats:
        return query.quantity.quantiles(query.outcome(query.rows[at]), at, some)

    # Each level is a search over the draws, and Ctrl-C waits for the block that is under way.
    for start in range(0, len(levels), _MOST_LEVELS):
        some = levels[start : start + _MOST_LEVELS]
        size = int(np.clip(_SEARCHED_VALUES // (n_draws * len(some)), 1, 1024))
        for at, block in map_blocks(partial(work, some), n_rows, n_draws, fit, size):
            values[at, start : start + len(some)] = block
    table = Estimates(values, index=query.frame.index, columns=levels, copy=False)
    table.attrs["caption"] = f"Quantiles of a new outcome: {query.quantity.label}"
    return table


def sample(fit: Fit, request: Request, predictive: bool = False) -> Floats:
    """The quantity, or new outcomes, as (chain, draw, row).

    New observed outcomes are the new latent ones, censored.
    """
    query = Query(fit, request)
    if not check_flag("predictive", predictive):
        return all_draws(fit, query.expected, len(query.frame))
    query.quantity.require_outcome("predictive=True")
    purpose = "sample" if fit.data.encoding.legacy else f"sample {_fingerprint(query)}"

    def work(at: slice) -> Floats:
        outcome = query.outcome(query.rows[at])
        return query.quantity.simulate(outcome, at, block_rng(fit, purpose, at))

    return all_draws(fit, work, len(query.frame))


def _fingerprint(query: Query) -> str:
    """Other rows get other noise, so that batches of them are independent."""
    index, digest = query.frame.index, hashlib.blake2b(digest_size=8)
    labels = index.to_numpy() if index.dtype.kind in "iuf" else np.array(list(map(str, index)))
    for part in (pd.util.hash_array(labels.astype(object)), *vars(query.rows).values()):
        digest.update(np.nan_to_num(part, nan=-1).tobytes())
    return digest.hexdigest()


def block_rng(fit: Fit, purpose: str, rows: slice) -> np.random.Generator:
    """A stream of its own for each block, so that threads cannot change the answer."""
    return np.random.default_rng([fit.settings.stream, rows.start, *purpose.encode()])
