"""The true values behind censored training rows."""

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_count, check_memory
from tobitbart._posterior.prediction.blocks import count_draws, forest_values, map_blocks
from tobitbart._posterior.prediction.distribution import Outcome, select_draws
from tobitbart._posterior.prediction.predict import block_rng, summarize_rows
from tobitbart._posterior.prediction.quantity import Quantity


def impute(fit: Fit, *, level: float = 0.95, scale: str = "model") -> pd.DataFrame:
    """Columns mean, lower and upper for y* at each censored row, given its bounds."""
    data, encoding = fit.data, fit.data.encoding
    censored = np.flatnonzero(data.lo < data.hi)
    names = encoding.outcome, encoding.outcome_column
    bounds = data.lo[censored], data.hi[censored]
    quantity = Quantity(
        fit.posterior.errors, encoding.transform, bounds, len(censored), "truncated", scale, names
    )
    quantity.label = f"true value of {names[quantity.outcome.curved]} in censored rows"
    index = data.frame.index[censored]
    return summarize_rows(fit, quantity, data.x[:, censored], index, "prediction", level)


def completed_datasets(fit: Fit, count: int) -> list[pd.DataFrame]:
    """Copies of the training rows, each with the censored values of one posterior draw."""
    data, n_draws = fit.data, count_draws(fit)
    count = check_count("datasets", count, high=n_draws)
    size = count * (int(data.frame.memory_usage().sum()) + 16 * len(data.frame))
    check_memory(f"datasets={count}", size, "Ask for fewer; 20 to 100 are usually enough.")
    draws = ((np.arange(count) + 0.5) * n_draws / count).astype(np.intp)  # as far apart as can be
    outcome = Outcome(
        select_draws(fit.posterior.errors, draws), data.encoding.transform, "original"
    )
    censored = np.flatnonzero(data.lo < data.hi)

    def work(rows: slice) -> Floats:
        at = censored[rows]
        f = np.ascontiguousarray(forest_values(fit, data.x[:, at])[:, draws])
        rng = block_rng(fit, "impute", rows)
        return outcome.simulate("truncated", f, data.lo[at], data.hi[at], rng)

    column, measured = _measured_values(fit, outcome)
    values = np.tile(measured, (count, 1))
    for rows, block in map_blocks(work, len(censored), n_draws, fit.n_jobs):
        values[:, censored[rows]] = block.T
    frames = [data.frame.copy() for _ in range(count)]
    for frame, completed in zip(frames, values, strict=True):
        frame[column] = completed
    return frames


def _measured_values(fit: Fit, outcome: Outcome) -> tuple[object, Floats]:
    """The column to fill and its values. An outcome that is no single column gets a new one."""
    name, frame = fit.data.encoding.outcome_column, fit.data.frame
    column = next((label for label in frame.columns if str(label) == name), name)
    if column in frame.columns and pd.api.types.is_numeric_dtype(frame[column]):
        return column, frame[column].to_numpy(dtype=np.float64, na_value=np.nan)
    return column, outcome.restore(fit.data.lo)
