"""Predictions at rows: summarised, or draw by draw."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._checks import check_between, check_choice, check_flag
from tobitbart._data import UNSET, Transform
from tobitbart._model.fit import Fit
from tobitbart._model.posterior import ErrorMixture, Floats
from tobitbart._posterior.blocks import all_draws, count_draws, forest_values, stack_blocks
from tobitbart._posterior.estimates import estimates, interval_ends, posterior_mean, summarize_draws
from tobitbart._posterior.quantity import Limits, Quantity, encode, read_frame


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
    return summarize_rows(
        quantity,
        lambda rows: forest_values(fit, x[:, rows]),
        frame.index,
        interval,
        level,
        count_draws(fit),
        fit.n_jobs,
    )


def predict_from_draws(
    f: Floats | Callable[[slice], Floats],
    errors: ErrorMixture,
    transform: Transform,
    limits: Limits,
    index: pd.Index,
    type: str = "observed",
    interval: str = "credible",
    level: float = 0.95,
    scale: str = "model",
    *,
    names: tuple[str, str] = ("the outcome", "the outcome"),
) -> pd.DataFrame:
    """predict() for any model with draws of f, as (draw, row), or a function from a slice to them.

    ``names`` is the outcome's label on the model's scale and on the original one.
    """
    quantity = Quantity(errors, transform, limits, len(index), type, scale, names)

    def f_at(rows: slice) -> Floats:
        return np.ascontiguousarray((f(rows) if callable(f) else f[:, rows]).T)

    return summarize_rows(quantity, f_at, index, interval, level, len(errors.weight), None)


def summarize_rows(
    quantity: Quantity,
    f_at: Callable[[slice], Floats],
    index: pd.Index,
    interval: str,
    level: float,
    n_draws: int,
    n_jobs: int | None,
) -> pd.DataFrame:
    """The table of predict(), from a function that gives f as (row, draw)."""
    check_choice("interval", interval, ("credible", "prediction"))
    level = check_between("level", level, 0, 1)
    if interval == "prediction":
        quantity.require_outcome("interval='prediction'")

    def work(rows: slice) -> Floats:
        f = f_at(rows)
        values = quantity.expected(f, rows)
        if interval == "credible":
            return summarize_draws(values, level)
        ends = quantity.quantiles(f, rows, interval_ends(level))
        return np.column_stack([posterior_mean(values), ends])

    values = stack_blocks(work, len(index), n_draws, n_jobs)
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
