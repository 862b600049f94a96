"""The censored likelihood of rows, and the density of the error."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_between
from tobitbart._posterior.prediction.blocks import (
    all_draws,
    count_draws,
    forest_values,
    stack_blocks,
)
from tobitbart._posterior.prediction.distribution import kernel
from tobitbart._posterior.prediction.estimates import estimates, interval_ends, summarize_draws
from tobitbart._posterior.prediction.quantity import encode, read_frame


def log_likelihood(fit: Fit, newdata: Any = None) -> Floats:
    """As (chain, draw, row), on the model's scale; NaN for a new row with a blank outcome."""
    frame = read_frame(fit, newdata)
    x = encode(fit, frame)
    lo, hi = (fit.data.lo, fit.data.hi) if newdata is None else fit.data.encoding.bounds(frame)
    mixture = kernel(fit.posterior.errors)

    def work(rows: slice) -> Floats:
        values = mixture.log_likelihood(forest_values(fit, x[:, rows]), lo[rows], hi[rows])
        values[np.isnan(lo[rows]) | np.isnan(hi[rows])] = np.nan
        return values

    return all_draws(fit, work, len(frame))


def error_density(fit: Fit, grid: Any = None, *, level: float = 0.95) -> pd.DataFrame:
    """Columns mean, lower and upper, indexed by the error: y* less its latent mean."""
    level = check_between("level", level, 0, 1)
    mixture = kernel(fit.posterior.errors)
    centered = -fit.posterior.errors.overall_mean[None, :]  # only f + E[error] is identified
    if grid is None:
        everywhere = np.array([-np.inf]), np.array([np.inf])
        low, high = mixture.pooled_quantiles(centered, *everywhere, interval_ends(0.999))[0]
        points = np.linspace(low, high, 401)
    else:
        points = _read_grid(grid)

    def work(rows: slice) -> Floats:
        at = points[rows]
        f = np.repeat(centered, len(at), axis=0)
        return summarize_draws(np.exp(mixture.log_likelihood(f, at, at)), level)

    values = stack_blocks(work, len(points), count_draws(fit), fit.n_jobs)
    what = f"Density of the error in {fit.data.encoding.outcome}"
    return estimates(values, pd.Index(points, name="error"), what, level)


def _read_grid(grid: Any) -> Floats:
    remedy = "Pass the errors at which to evaluate the density, such as np.linspace(-3, 3, 101)."
    try:
        points = np.array(grid, dtype=np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"grid must hold numbers. {remedy}") from None
    if points.ndim != 1 or not np.isfinite(points).all():
        raise ValueError(f"grid must be a one-dimensional list of finite numbers. {remedy}")
    return points
