"""Plots that compare distributions: the error's, replicated data, and calibration."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special, stats

from tobitbart._front.plots import style
from tobitbart._front.plots.rows import draw_limits
from tobitbart._front.plots.style import Canvas, label, legend
from tobitbart._model.fit import Fit
from tobitbart._posterior.checking.held_out import (
    has_complete_limits,
    held_out,
    replicates,
    shown_rows,
)
from tobitbart._posterior.prediction.likelihood import error_density, error_scale

_REPLICATES = 50
_SMALLEST_BIN = 10


def errors(fit: Fit, canvas: Canvas, *, grid: object = None, level: float = 0.95) -> None:
    """The error's density. A mixture is set beside the normal with the same spread."""
    table = error_density(fit, grid, level=level).sort_index()
    at, ax = table.index.to_numpy(), canvas.panel()
    is_mixture = fit.settings.errors == "dp" or fit.settings.tails
    name = "Dirichlet-process mixture" if is_mixture else "Normal errors"
    name = "Errors with learned tails" if fit.settings.tails else name
    ax.plot(at, table["mean"], color=style.BLUE, label=name)
    band = f"{100 * level:g}% credible band"
    ax.fill_between(at, table["lower"], table["upper"], color=style.BLUE, label=band, **style.BAND)
    if is_mixture:
        normal = stats.norm.pdf(at, scale=fit.posterior.traces["sigma"].mean())
        ax.plot(at, normal, "--", color=style.VERMILION, label="Normal with the same sd")
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    label(ax, f"Error in {error_scale(fit)}", "Density")
    legend(ax)


def ppc(fit: Fit, canvas: Canvas) -> None:
    """The outcome's distribution function, in the data and in replicates of them."""
    data, rows = fit.data, shown_rows(fit)
    completed, new = replicates(fit, _REPLICATES)
    name, ours = data.encoding.outcome, "Data"
    if data.limits is not None and has_complete_limits(fit):
        below, above = (side[rows, None] for side in data.limits)
        completed, new = np.clip(completed[:, :1], below, above), np.clip(new, below, above)
        name = f"Recorded {name}"
    elif (np.ptp(completed, axis=1) > 0).any():
        # Measured rows' limits are unknown, so the data are uncensored to match the replicates.
        name, ours = f"{name} before censoring", "Data, censored values imputed"
        completed = completed[:, ::5]  # all of them would hide the replicates
    else:
        completed = completed[:, :1]

    ax, share = canvas.panel(), np.arange(len(rows) + 1) / len(rows)
    boldness = (1.6, 1.0) if completed.shape[1] == 1 else (0.7, 0.6)
    for values, text, color, (width, alpha) in (
        (new, "Replicates from the model", style.SKY, (0.7, 0.35)),
        (completed, ours, "black", boldness),
    ):
        steps = np.sort(values, axis=0)[np.r_[0, : len(rows)]]
        lines = ax.step(steps, share, where="post", color=color, linewidth=width, alpha=alpha)
        lines[0].set_label(text)
    draw_limits(fit, ax, vertical=True)
    # A few wild replicates should not squeeze the rest into a corner.
    low = min(np.median(values.min(axis=0)) for values in (completed, new))
    high = max(np.median(values.max(axis=0)) for values in (completed, new))
    ax.set_xlim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    label(ax, name, "Share of rows at or below")
    legend(ax)


def calibration(fit: Fit, canvas: Canvas) -> None:
    """Held-out probabilities of censoring, where limits are known, and interval coverage."""
    table = held_out(fit)
    panels = [_censoring, _coverage] if has_complete_limits(fit) else [_coverage]
    for ax, draw in zip(canvas.panels(len(panels), size=(4.4, 4.2)), panels, strict=False):
        ax.plot([0, 1], [0, 1], **style.REFERENCE, label="Perfect calibration")
        draw(fit, ax, table)
        ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
        legend(ax)


def _censoring(fit: Fit, ax: Axes, table: pd.DataFrame) -> None:
    table = table.sort_values("prob_censored")
    predicted = table["prob_censored"].to_numpy()
    censored = (fit.data.lo < fit.data.hi)[table.index]
    # Bins of equal width, not equal count: leaving a censored row out lowers its probability a
    # little, so among rows that are alike, ranking would sort them by their outcome.
    cuts, points = [0], []
    for cut in np.searchsorted(predicted, np.arange(1, 10) / 10):
        if min(cut - cuts[-1], len(table) - cut) >= _SMALLEST_BIN:
            cuts.append(cut)
    for group in np.split(np.arange(len(table)), cuts[1:]):
        test = stats.binomtest(int(censored[group].sum()), len(group))
        points.append([predicted[group].mean(), test.statistic, *test.proportion_ci()])
    x, y, low, high = np.array(points).T
    text = "Group of rows, 95% interval"
    ax.errorbar(x, y, [y - low, high - y], fmt="o", color=style.BLUE, linewidth=1, label=text)
    label(ax, "Held-out probability of censoring", "Share of rows censored")


def _coverage(fit: Fit, ax: Axes, table: pd.DataFrame) -> None:
    # The narrowest central interval that holds each row.
    needed = np.sort(special.erf(table["residual"].abs().to_numpy() / np.sqrt(2)))
    nominal, n = np.linspace(0, 1, 101), len(needed)
    low, high = np.zeros((2, 1)) + nominal
    low[1:-1], high[1:-1] = np.array(stats.binom.interval(0.95, n, nominal[1:-1])) / n
    ax.fill_between(nominal, low, high, color=style.GREY, label="95% pointwise band", **style.BAND)
    covered = np.searchsorted(needed, nominal, side="right") / n
    ax.plot(nominal, covered, color=style.BLUE, label="This model")
    label(ax, "Level of the held-out prediction interval", "Share of rows covered")
