"""Plots about predictors: importance and partial dependence."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tobitbart._data import UNSET
from tobitbart._front.plots import style
from tobitbart._front.plots.style import Canvas, label, legend
from tobitbart._model.fit import Fit
from tobitbart._options import check_count
from tobitbart._posterior.checking.held_out import shown_rows
from tobitbart._posterior.interpretation.dependence import partial_dependence
from tobitbart._posterior.interpretation.grids import categories, find_predictor, ordered_values
from tobitbart._posterior.interpretation.importance import importance as importance_table
from tobitbart._posterior.prediction.quantity import LATENT, Request, resolve_type

_NO_PREDICTOR = "This fit has no predictor to plot. Use plot('ppc') or describe()."
_LEADING = 4
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^D"


def importance(fit: Fit, canvas: Canvas, *, top: int = 20, equation: str | None = None) -> None:
    """Each leading variable's share of the splits, and the probability that it is used at all."""
    everything = importance_table(fit, equation)
    if everything.empty:
        raise ValueError(_NO_PREDICTOR)
    table = everything.head(check_count("top", top))
    row_height = 0.4 if max(map(len, table.index)) > style.TICK_WIDTH else 0.28
    ax = canvas.panel((6.0, min(1.2 + row_height * len(table), 60)))
    thickness = min(0.1 + 0.15 * len(table), 0.7)
    bars = ax.barh(np.arange(len(table)), table["split_share"], thickness, color=style.BLUE)
    used = [f"{p:.2f}" for p in table["prob_used"]]
    ax.bar_label(bars, used, padding=3, fontsize="small", color=style.GREY)
    style.name_ticks(ax.yaxis, table.index, most=len(table))
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.set_xlim(0, 1.2 * max(table["split_share"].max(), 0.01))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    ax.set_xlabel("Share of splits\n(beside each bar: probability of use)")
    if len(table) < len(everything):
        label(ax, y=f"Top {len(table)} of {len(everything):,} predictors")


def partial(
    fit: Fit,
    canvas: Canvas,
    *,
    variable: Any = None,
    type: str = LATENT,
    grid: Any = None,
    newdata: Any = None,
    level: float = 0.95,
    scale: str = "model",
    below: Any = UNSET,
    above: Any = UNSET,
    groups: str = "own",
) -> None:
    """A curve for one variable, a surface for two, or curves for the leading ones."""
    type = resolve_type(fit, type)
    request = Request(newdata, type, level, scale, below, above, groups)
    if not (names := [variable] if variable is not None else _leading_columns(fit)):
        raise ValueError(_NO_PREDICTOR)
    axes = canvas.panels(len(names), size=(5.6, 4.2) if len(names) == 1 else (4.4, 3.3))
    for ax, name in zip(axes, names, strict=False):
        table = partial_dependence(fit, request, name, grid)
        quantity = quantity_name(fit, type, scale)
        title = quantity[0].upper() + quantity[1:]
        if table.index.nlevels == 2:
            _pair(fit, ax, table, title)
        else:
            _curve(fit, ax, table, 0)
            _rug(fit, ax, table.index.name)
            label(ax, table.index.name, title)
    if len(axes) > 1:  # one scale, so that effects can be compared by eye
        ends = np.array([ax.get_ylim() for ax in axes])
        for ax in axes:
            ax.set_ylim(ends.min(), ends.max())


def quantity_name(fit: Fit, type: str, scale: str) -> str:
    """A type of prediction, in words short enough for an axis."""
    encoding = fit.data.encoding
    if type == "prob_selected":
        return f"probability that {encoding.outcome_column} is seen"
    if encoding.binary and type in ("observed", "prob_above", "prob_below"):
        return f"probability that {encoding.outcome_column} is {int(type != 'prob_below')}"
    if type.startswith("prob_"):
        side = {"prob_below": " below", "prob_above": " above"}.get(type, "")
        return f"probability that {encoding.outcome_column} is censored{side}"
    what = {"median": "median", "sd": "standard deviation"}.get(type, f"{type} mean")
    return f"{what} of {encoding.outcome if scale == 'model' else encoding.outcome_column}"


def _leading_columns(fit: Fit) -> list:
    reads = {variable.name: variable.columns for variable in fit.data.encoding.variables}
    ranked = dict.fromkeys(c for name in importance_table(fit).index for c in reads[name])
    ranked |= dict.fromkeys(fit.data.encoding.columns)  # those that no tree sees
    return [column for column in ranked if fit.data.frame[column].notna().any()][:_LEADING]


def _levels(fit: Fit, values: pd.Index) -> list | None:
    """The values in their order, if they are a factor's."""
    is_factor = categories(fit.data, find_predictor(fit.data, values.name)) is not None
    return list(values.unique()) if is_factor else None


def _curve(
    fit: Fit, ax: Axes, table: pd.DataFrame, group: int, groups: int = 1, name: str | None = None
) -> None:
    """A line with a band, or points with bars for a factor; as one of several groups."""
    levels, color = _levels(fit, table.index), style.PALETTE[group]
    x = style.place(ax.xaxis, table.index, levels)
    order = np.argsort(x)
    x, (mean, lower, upper) = x[order], table.to_numpy()[order].T
    if levels is None and len(x) > 2:
        ax.plot(x, mean, _DASHES[group], color=color, label=name)
        ax.fill_between(x, lower, upper, color=color, **style.BAND)
    else:
        step = 1.0 if levels is not None else np.ptp(x) or 1.0
        ax.set_xlim(x[0] - step / 2, x[-1] + step / 2)
        if levels is None:
            ax.set_xticks(x)
        x = x + 0.15 * step * (group - (groups - 1) / 2)
        ax.vlines(x, lower, upper, color, linewidth=1.2)
        ax.plot(x, mean, _MARKERS[group], markersize=5, color=color, label=name)
    if levels is None and table.index.dtype.kind in "iu" and len(x) > 2:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _rug(fit: Fit, ax: Axes, column: Any) -> None:
    """Marks along the axis where the training values lie."""
    if categories(fit.data, column) is None:
        values = ordered_values(fit.data, column)
        values = values.iloc[:: max(len(values) // len(shown_rows(fit)), 1)]
        style.rug(ax, style.place(ax.xaxis, values, None))


def _pair(fit: Fit, ax: Axes, table: pd.DataFrame, title: str) -> None:
    """A curve for each value of a variable that has only a few; otherwise a map of the mean."""
    first, second = (table.index.unique(i) for i in range(2))
    if min(len(first), len(second)) <= len(_DASHES):
        by = int(len(second) <= len(first))
        along, groups = (first, second) if by else (second, first)
        for i, value in enumerate(groups):
            part = table[table.index.get_level_values(by) == value].droplevel(by)
            _curve(fit, ax, part, i, len(groups), f" {style.shorten(value, 24, 1)}")
        label(ax, along.name, title)
        legend(ax, title=style.shorten(groups.name, 24, 2))
        return
    levels = _levels(fit, first), _levels(fit, second)
    x, y = style.place(ax.xaxis, first, levels[0]), style.place(ax.yaxis, second, levels[1])
    z = table["mean"].to_numpy().reshape(len(x), len(y))[np.ix_(np.argsort(x), np.argsort(y))].T
    if levels == (None, None):
        image: Any = ax.contourf(np.sort(x), np.sort(y), z, 12, cmap="viridis")
    else:
        image = ax.pcolormesh(np.sort(x), np.sort(y), z, shading="nearest", cmap="viridis")
    ax.figure.colorbar(image, ax=ax).set_label(style.shorten(title), **style.PLAIN)
    label(ax, first.name, second.name)
