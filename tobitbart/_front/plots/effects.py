"""Treatment effects, by row or by group."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.tables.frames import get_column
from tobitbart._front.plots import style
from tobitbart._front.plots.predictors import quantity_name
from tobitbart._front.plots.style import Canvas, label, legend
from tobitbart._model.fit import Fit
from tobitbart._posterior.interpretation.effects import ate, cate
from tobitbart._posterior.prediction.outcome import read_frame
from tobitbart._posterior.prediction.quantity import LATENT, Request, resolve_type


def effects(
    fit: Fit,
    canvas: Canvas,
    *,
    variable: Any = None,
    by: Any = None,
    newdata: Any = None,
    type: str = LATENT,
    level: float = 0.95,
    scale: str = "model",
) -> None:
    """Each row's effect, in order or against `variable`; or the average in each group of `by`."""
    treatment = fit.data.encoding.treatment
    if treatment is None:
        raise ValueError(
            "plot('effects') needs a treatment. Refit with treatment= naming a two-valued "
            "predictor or a dose, or use plot('partial') for any other."
        )
    if variable is not None and by is not None:
        raise ValueError("Pass variable= for effects by row or by= for group averages, not both.")
    type = resolve_type(fit, type)
    request = Request(newdata, type, level, scale)
    averages = ate(fit, request, by=by)
    arms = f"{treatment.column} = {treatment.treated} vs {treatment.control}"
    name = f"Effect of {treatment.label if treatment.is_dose else arms}\n"
    name += f"on {quantity_name(fit, type, scale)}"
    interval = f"{100 * level:g}% credible interval"
    if by is not None:
        _groups(canvas, averages, name, interval)
        return

    frame, ax = read_frame(fit, newdata), canvas.panel()
    column = None if variable is None else get_column(frame, variable, "variable=")
    table = cate(fit, request)
    if column is None:
        table = table.sort_values("mean")
        x, along = 100 * (np.arange(len(table)) + 0.5) / len(table), "Percentile of the effect"
    else:
        x, along = style.spread(ax.xaxis, column), str(column.name)
    crowded = len(table) > 5000  # as vectors, these would make a huge PDF
    bars: dict[str, Any] = {"alpha": float(np.clip(200 / len(table), 0.05, 0.5)), "linewidth": 0.8}
    ax.vlines(
        x, table["lower"], table["upper"], style.SKY, label=interval, rasterized=crowded, **bars
    )
    options: dict[str, Any] = style.dots(len(table)) | {"rasterized": crowded, "zorder": 3}
    ax.scatter(x, table["mean"], color=style.BLUE, label="Row", **options)
    ax.axhline(0, **style.REFERENCE | {"zorder": 2.5})
    ax.axhline(averages["mean"].iloc[0], color=style.VERMILION, linestyle="--", label="Average")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.1 * (high - low))
    label(ax, along, name)
    legend(ax, "upper center", 3)


def _groups(canvas: Canvas, table: pd.DataFrame, name: str, interval: str) -> None:
    ax = canvas.panel((5.6, float(np.clip(1.4 + 0.35 * len(table), 2.4, 10))))
    at = np.arange(len(table))
    ax.axvline(0, **style.REFERENCE)
    ax.hlines(at, table["lower"], table["upper"], style.BLUE)
    ax.plot(table["mean"], at, "o", color=style.BLUE)
    keys = (key if isinstance(key, tuple) else (key,) for key in table.index)
    style.name_ticks(ax.yaxis, (", ".join(map(str, key)) for key in keys))
    ax.set_ylim(len(table) - 0.5, -0.5)
    groups = ", ".join(str(part) for part in table.index.names if part is not None)
    label(ax, f"{name}\n({interval}s)", groups or "Group")
