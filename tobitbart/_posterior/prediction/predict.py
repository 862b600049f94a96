"""Predictions at rows: summarised, or draw by draw."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data import UNSET
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_between, check_choice, check_flag
from tobitbart._posterior.prediction.blocks import (
    all_draws,
    count_draws,
    forest_values,
    stack_blocks,
)
from tobitbart._posterior.prediction.estimates import (
    estimates,
    interval_ends,
    posterior_mean,
    summarize_draws,
)
from tobitbart._posterior.prediction.quantity import Quantity, encode, read_frame


def predict(
    fit: Fit,
    newdata: Any = None,
    type: str = "observed",
    *,
    interval: str = "credible",
    level: float = 0.95,
    scale: str = "model",
    below: Any = UNSET,
    above: Any = UNSET,
) -> pd.DataFrame:
    """Columns mean, lower and upper, on the rows' index."""
    frame = read_frame(fit, newdata)
    x = encode(fit, frame)
    quantity = Quantity.of(fit, frame, type, scale, below, above)
    return summarize_rows(fit, quantity, x, frame.index, interval, level)


def summarize_rows(
    fit: Fit, quantity: Quantity, x: np.ndarray, index: pd.Index, interval: str, level: float
) -> pd.DataFrame:
    """The table of predict(), at encoded predictors."""
    check_choice("interval", interval, ("credible", "prediction"))
    level = check_between("level", level, 0, 1)
    if interval == "prediction":
        quantity.require_outcome("interval='prediction'")

    def work(rows: slice) -> Floats:
        f = forest_values(fit, x[:, rows])
        values = quantity.expected(f, rows)
        if interval == "credible":
            return summarize_draws(values, level)
        ends = quantity.quantiles(f, rows, interval_ends(level))
        return np.column_stack([posterior_mean(values), ends])

    values = stack_blocks(work, len(index), count_draws(fit), fit.n_jobs)
    return estimates(values, index, f"Prediction: {quantity.label}", level, interval)


def sample(
    fit: Fit,
    newdata: Any = None,
    type: str = "observed",
    *,
    predictive: bool = False,
    scale: str = "model",
    below: Any = UNSET,
    above: Any = UNSET,
) -> Floats:
    """The quantity, or new outcomes, as (chain, draw, row).

    New observed outcomes are the new latent ones, censored.
    """
    frame = read_frame(fit, newdata)
    x = encode(fit, frame)
    quantity = Quantity.of(fit, frame, type, scale, below, above)
    if check_flag("predictive", predictive):
        quantity.require_outcome("predictive=True")

    def work(rows: slice) -> Floats:
        f = forest_values(fit, x[:, rows])
        if predictive:
            return quantity.simulate(f, rows, block_rng(fit, "sample", rows))
        return quantity.expected(f, rows)

    return all_draws(fit, work, len(frame))


def block_rng(fit: Fit, purpose: str, rows: slice) -> np.random.Generator:
    """A stream of its own for each block, so that threads cannot change the answer."""
    return np.random.default_rng([fit.settings.stream, rows.start, *purpose.encode()])
