"""Plots of a model's optional parts: the learned transform, and the groups' effects."""

from typing import Any

import numpy as np

from tobitbart._front.plots import style
from tobitbart._front.plots.rows import draw_limits
from tobitbart._front.plots.style import Canvas, label, legend
from tobitbart._model.fit import Fit
from tobitbart._options import check_between, check_choice
from tobitbart._posterior.checking.held_out import shown_rows
from tobitbart._posterior.interpretation.groups import (
    effect_scale,
    effects_by_name,
    group_effects,
    grouped_equation,
)
from tobitbart._posterior.prediction.estimates import summarize_draws
from tobitbart._posterior.prediction.outcome import has_hurdle, read_rows

_MOST_NAMES = 40


def transform(fit: Fit, canvas: Canvas, *, level: float = 0.95) -> None:
    """The learned function over the recorded values, with a mark for each of them."""
    curve, level = fit.posterior.curve, check_between("level", level, 0, 1)
    if curve is None:
        raise ValueError(
            "plot('transform') needs a learned transform. Refit with transform='learn' or "
            "adaptive=True."
        )
    inner, ax = slice(curve.first, curve.last + 1), canvas.panel()
    rows, offset, name = shown_rows(fit), read_rows(fit).offset, fit.data.encoding.outcome
    shift = offset[0] if np.ptp(offset) == 0 else 0.0
    y = curve.knots[inner] + shift
    mean, lower, upper = summarize_draws(curve.heights[:, inner].T.copy(), level).T
    ax.plot(y, mean, color=style.BLUE, label="Learned transform")
    band = f"{100 * level:g}% credible band"
    ax.fill_between(y, lower, upper, color=style.BLUE, label=band, **style.BAND)
    ax.plot(y[[0, -1]], mean[[0, -1]], ":", **style.REFERENCE, label="No transform")
    measured = (fit.data.lo - offset + shift)[rows[(fit.data.lo == fit.data.hi)[rows]]]
    style.rug(ax, measured)
    if np.ptp(offset) == 0:
        draw_limits(fit, ax, vertical=True)
    else:
        name += " less its limit" if has_hurdle(fit) else " less its offset"
    label(ax, name, "Learned scale")
    legend(ax)


def groups(
    fit: Fit,
    canvas: Canvas,
    *,
    variable: str | None = None,
    level: float = 0.95,
    equation: str | None = None,
) -> None:
    """Each term's intercepts or slopes, sorted, with their intervals."""
    table, equation = group_effects(fit, level, equation), grouped_equation(fit, equation)
    names = list(effects_by_name(fit, equation))
    if variable is not None:
        check_choice("variable", variable, names)
    chosen = names if variable is None else [variable]
    for ax, name in zip(canvas.panels(len(chosen), size=(5.2, 4.8)), chosen, strict=False):
        part = (table.loc[name] if len(names) > 1 else table).sort_values("mean")
        at, crowded = np.arange(len(part)), len(part) > _MOST_NAMES
        ax.axvline(0, **style.REFERENCE | {"zorder": 2.5})
        bars: dict[str, Any] = {
            "linewidth": 0.8 if crowded else 1.4,
            "rasterized": len(part) > 2000,
        }
        ax.hlines(at, part["lower"], part["upper"], style.SKY, **bars)
        ax.plot(part["mean"], at, "o", color=style.BLUE, markersize=2 if crowded else 4)
        if not crowded:
            style.name_ticks(ax.yaxis, part.index, most=_MOST_NAMES)
            ax.tick_params(axis="y", labelsize="small" if len(part) <= 25 else "x-small")
        slope, _, grouping = name.rpartition(" | ")
        what = f"Slope on {slope}" if slope else "Intercept"
        what += f", with its {100 * level:g}% interval\nin {effect_scale(fit, equation)}"
        label(ax, what, f"{grouping}, by rank" if crowded else grouping)
