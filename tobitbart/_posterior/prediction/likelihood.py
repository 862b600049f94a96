"""The censored likelihood of rows, and the density of the error."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._model.draws import ErrorMixture, Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_between
from tobitbart._posterior.prediction.blocks import all_draws, count_draws, stack_blocks
from tobitbart._posterior.prediction.distribution import Distribution
from tobitbart._posterior.prediction.estimates import estimates, interval_ends, summarize_draws
from tobitbart._posterior.prediction.outcome import outcome_at, read_frame, read_rows


def log_likelihood(fit: Fit, newdata: Any = None, groups: str = "own") -> Floats:
    """As (chain, draw, row), on the model's scale; NaN for a new row with a blank outcome."""
    frame = read_frame(fit, newdata)
    rows = read_rows(fit, frame, groups)
    lo, hi = (fit.data.lo, fit.data.hi) if newdata is None else fit.data.encoding.bounds(frame)

    def work(at: slice) -> Floats:
        with np.errstate(invalid="ignore"):
            values = outcome_at(fit.posterior, rows[at]).log_likelihood(lo[at], hi[at])
        values[np.isnan(lo[at]) | np.isnan(hi[at])] = np.nan
        return values

    return all_draws(fit, work, len(frame))


def error_scale(fit: Fit) -> str:
    """What the errors, sigma and the group intercepts are in."""
    name = fit.data.encoding.outcome
    return name if fit.posterior.curve is None else f"{name}, on the learned scale"


def error_density(fit: Fit, grid: Any = None, *, level: float = 0.95) -> pd.DataFrame:
    """Columns mean, lower and upper, indexed by a typical row's error about its mean."""
    level, errors = check_between("level", level, 0, 1), fit.posterior.errors
    if errors.slant is not None:
        errors = errors.with_shared_part()
    elif fit.data.selected is not None:
        errors = ErrorMixture.normal(fit.posterior.traces["sigma"].ravel())

    def centered(n_rows: int) -> Distribution:  # only f + E[error] is identified
        return Distribution(location=np.tile(-errors.overall_mean, (n_rows, 1)), errors=errors)

    if grid is None:
        far = np.array([np.inf])
        low, high = centered(1).quantiles("latent", -far, far, interval_ends(0.999))[0]
        points = np.linspace(low, high, 401)
    else:
        points = _read_grid(grid)

    def work(rows: slice) -> Floats:
        at = points[rows]
        return summarize_draws(np.exp(centered(len(at)).log_likelihood(at, at)), level)

    values = stack_blocks(work, len(points), count_draws(fit), fit)
    what = f"Density of the error in {error_scale(fit)}"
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
