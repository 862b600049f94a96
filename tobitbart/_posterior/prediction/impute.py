"""The true values behind censored training rows."""

import numpy as np
import pandas as pd

from tobitbart._data import Rows, Transform
from tobitbart._model.draws import Floats, Posterior
from tobitbart._model.fit import Fit
from tobitbart._options import check_count, check_memory
from tobitbart._posterior.prediction.blocks import count_draws, map_blocks
from tobitbart._posterior.prediction.distribution import Outcome, restore
from tobitbart._posterior.prediction.hurdle import NO_LATENT
from tobitbart._posterior.prediction.outcome import has_hurdle, outcome_at, read_rows
from tobitbart._posterior.prediction.predict import block_rng, summarize_rows
from tobitbart._posterior.prediction.quantity import Quantity, Request, Selection


def impute(fit: Fit, request: Request) -> pd.DataFrame:
    """Columns mean, lower and upper for y* at each censored or unselected row."""
    _refuse_hurdle(fit)
    data, censored = fit.data, _hidden_rows(fit)
    bounds, everyone = (data.lo[censored], data.hi[censored]), read_rows(fit)
    quantity = Quantity(data.encoding, bounds, len(censored), "truncated", request.scale)
    kind = "censored" if data.selected is None else "censored or unselected"
    quantity.label = f"true value of {quantity.name} in {kind} rows"
    return summarize_rows(
        fit,
        quantity,
        lambda at: _given_data(fit, fit.posterior, everyone, censored[at], quantity.undo),
        data.frame.index[censored],
        "prediction",
        request.level,
    )


def completed_datasets(fit: Fit, count: int) -> list[pd.DataFrame]:
    """Copies of the training rows, each with the censored values of one posterior draw."""
    _refuse_hurdle(fit)
    data = fit.data
    count = check_count("datasets", count, high=count_draws(fit))
    size = count * (int(data.frame.memory_usage().sum()) + 16 * len(data.frame))
    check_memory(f"datasets={count}", size, "Ask for fewer; 20 to 100 are usually enough.")
    values = answered(fit, completed(fit, fit.posterior.thinned(count), data.encoding.transform))
    name, frame, measured = data.encoding.outcome_column, data.frame, data.lo == data.hi
    # An outcome that is no single column gets a new one.
    column = next((label for label in frame.columns if str(label) == name), name)
    if column in frame.columns and pd.api.types.is_numeric_dtype(frame[column]):
        values[measured] = frame[column].to_numpy(np.float64, na_value=np.nan)[measured, None]
    frames = [frame.copy() for _ in range(count)]
    for copy, filled in zip(frames, values.T, strict=True):
        copy[column] = filled
    return frames


def completed(
    fit: Fit,
    posterior: Posterior,
    undo: Transform,
    rows: Selection = slice(None),
    purpose: str = "impute",
    type: str = "truncated",
) -> Floats:
    """Training outcomes as (row, draw), with each hidden one drawn within its bounds."""
    data, rows = fit.data, np.arange(len(fit.data.lo))[rows]
    place = np.flatnonzero(np.isin(rows, _hidden_rows(fit)))
    hidden, everyone = rows[place], read_rows(fit)
    known = restore(undo, np.where(np.isfinite(data.lo), data.lo, data.hi)[rows])
    values = np.repeat(known[:, None], len(posterior.errors.weight), axis=1)

    def work(block: slice) -> Floats:
        at, rng = hidden[block], block_rng(fit, purpose, block)
        outcome = _given_data(fit, posterior, everyone, at, undo)
        return outcome.simulate(type, data.lo[at], data.hi[at], rng)

    for block, drawn in map_blocks(work, len(hidden), count_draws(fit), fit):
        values[place[block]] = drawn
    return values


def completed_answers(fit: Fit, undo: Transform, rows: np.ndarray, purpose: str) -> Floats:
    """What `answered` makes of `completed`, with no search where the bounds need none."""
    data, values = fit.data, np.empty((len(rows), count_draws(fit)))
    seen = np.ones(len(rows), bool) if data.selected is None else data.selected[rows]
    values[~seen] = completed(fit, fit.posterior, undo, rows[~seen], f"{purpose} unseen", "latent")
    if fit.posterior.binary:
        values[seen] = data.hi[rows[seen], None]
    else:
        values[seen] = completed(fit, fit.posterior, undo, rows[seen], purpose)
    return answered(fit, values)


def answered(fit: Fit, latent: Floats) -> Floats:
    """Latent values as the outcome's column would hold them, were there no limits."""
    return (latent > 0).astype(np.float64) if fit.posterior.binary else latent


def _hidden_rows(fit: Fit) -> np.ndarray:
    """A row at a hurdle hides nothing."""
    data, gate = fit.data, fit.posterior.gate
    hidden = data.lo < data.hi
    if gate is not None and gate.side:
        hidden &= np.isfinite(data.lo if gate.side < 0 else data.hi)
    return np.flatnonzero(hidden)


def _given_data(
    fit: Fit, posterior: Posterior, rows: Rows, at: np.ndarray, undo: Transform
) -> Outcome:
    selected = None if fit.data.selected is None else fit.data.selected[at]
    return outcome_at(posterior, rows[at], undo).given(selected)


def _refuse_hurdle(fit: Fit) -> None:
    """Unless some rows are known only to lie between the hurdle and a detection limit, say."""
    if has_hurdle(fit) and not len(_hidden_rows(fit)):
        raise ValueError(NO_LATENT.format("impute()"))
