"""Plots with a point for each training row: the fit, and its residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from tobitbart._data.tables.frames import get_column
from tobitbart._front.plots import style
from tobitbart._front.plots.predictors import quantity_name
from tobitbart._front.plots.style import Canvas, label, legend
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._posterior.checking.held_out import PLOTTED_DRAWS, fitted_type, held_out, shown_rows
from tobitbart._posterior.interpretation.population import thinned
from tobitbart._posterior.prediction.blocks import count_draws, map_blocks
from tobitbart._posterior.prediction.quantity import Query, Request

_MOST_LIMITS = 5  # more lines than this would hide the points


def fitted(fit: Fit, canvas: Canvas) -> None:
    """The recorded outcome against the posterior latent mean."""
    data, rows, fit = fit.data, shown_rows(fit), thinned(fit, PLOTTED_DRAWS)
    query = Query(fit, Request(type=fitted_type(fit), below=None, above=None))
    blocks = map_blocks(
        lambda at: query.expected(rows[at]).mean(axis=1), len(rows), count_draws(fit), fit
    )
    latent = np.concatenate([block for _, block in blocks])
    lo, hi = data.lo[rows], data.hi[rows]
    between = (lo < hi) & np.isfinite(lo) & np.isfinite(hi)
    recorded = np.where(np.isfinite(lo), lo, hi)
    if fit.posterior.binary:
        recorded = 1.0 * (lo == 0)
    recorded[between] = (lo[between] + hi[between]) / 2

    ax = canvas.panel()
    ax.vlines(latent[between], lo[between], hi[between], style.GREEN, linewidth=0.7, alpha=0.4)
    _scatter(fit, ax, rows, latent, recorded)
    draw_limits(fit, ax)
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # the diagonal must not stretch the view
    ends = [min(*ax.get_xlim()), max(*ax.get_xlim())]
    ax.plot(ends, ends, **style.REFERENCE, label="Recorded = fitted")
    outcome = data.encoding.outcome
    label(ax, f"Fitted {_fitted_name(fit)}{_sample_note(fit, rows)}", f"Recorded {outcome}")
    legend(ax)


def draw_limits(fit: Fit, ax: Axes, *, vertical: bool = False) -> None:
    """Dashed lines at the limits, on each side that has only a few."""
    data = fit.data
    limits: list[float] = []
    if fit.posterior.binary:
        return
    for bounds in (data.hi[np.isinf(data.lo)], data.lo[np.isinf(data.hi)]):
        distinct = np.unique(bounds[np.isfinite(bounds)])
        if len(distinct) <= _MOST_LIMITS:
            limits.extend(distinct)
    line = ax.axvline if vertical else ax.axhline
    for i, limit in enumerate(limits):
        line(limit, linestyle="--", label=None if i else "Limit", **style.REFERENCE)


def residuals(fit: Fit, canvas: Canvas, *, variable: Any = None) -> None:
    """Held-out residuals against fitted values or a column, and against normal scores."""
    column = None if variable is None else get_column(fit.data.frame, variable, "variable=")
    table = held_out(fit)
    rows = table.index.to_numpy()
    ax, *others = canvas.panels(2)
    if column is None:
        x, name = table["fitted"].to_numpy(), f"Held-out {_fitted_name(fit)}"
    else:
        x, name = style.spread(ax.xaxis, column.iloc[rows]), str(column.name)
    ax.axhline(0, **style.REFERENCE)
    _scatter(fit, ax, rows, x, table["residual"].to_numpy())
    label(ax, f"{name}{_sample_note(fit, rows)}", "Held-out quantile residual")
    if others:
        normal_scores(fit, others[0], table)
    elif len(ax.collections) > 1:
        legend(ax)


def normal_scores(fit: Fit, ax: Axes, table: pd.DataFrame) -> None:
    """A normal quantile plot of `held_out` residuals, with a pointwise band."""
    table = table.dropna(subset="residual").sort_values("residual")
    rows, n = table.index.to_numpy(), len(table)
    rank = np.arange(1, n + 1)
    # The k-th smallest of n uniform values is Beta(k, n + 1 - k).
    low, scores, high = special.ndtri(
        special.betaincinv(rank, n + 1 - rank, np.array([[0.025], [0.5], [0.975]]))
    )
    ax.plot(scores, scores, **style.REFERENCE)
    ax.fill_between(scores, low, high, color=style.GREY, label="95% pointwise band", **style.BAND)
    _scatter(fit, ax, rows, scores, table["residual"].to_numpy())
    label(ax, f"Normal score{_sample_note(fit, rows)}", "Held-out quantile residual")
    legend(ax, "upper left")


def _scatter(fit: Fit, ax: Axes, rows: np.ndarray, x: Floats, y: Floats) -> None:
    """Points marked by their censoring. A triangle points to where the true value lies."""
    lo, hi = fit.data.lo[rows], fit.data.hi[rows]
    left, right = np.isinf(lo), np.isinf(hi)
    sides = ("No (0)", "Yes (1)") if fit.posterior.binary else ("Censored below", "Censored above")
    for name, chosen, marker, color in (
        ("Measured", lo == hi, "o", style.BLUE),
        (sides[0], left, "v", style.VERMILION),
        (sides[1], right, "^", style.ORANGE),
        ("In an interval", (lo < hi) & ~left & ~right, "s", style.GREEN),
    ):
        if chosen.any():
            options = style.dots(len(rows))
            options["s"] *= 1.4 if marker in "v^" else 1
            ax.scatter(x[chosen], y[chosen], marker=marker, color=color, label=name, **options)


def _fitted_name(fit: Fit) -> str:
    return quantity_name(fit, fitted_type(fit), "model")


def _sample_note(fit: Fit, rows: np.ndarray) -> str:
    total = len(fit.data.lo)
    return "" if len(rows) == total else f"\n({len(rows):,} of {total:,} rows)"
