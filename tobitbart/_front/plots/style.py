"""Figures, colours and labels shared by every plot."""

import re
from collections.abc import Iterable
from typing import Any

import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.collections import PathCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.lines import Line2D

from tobitbart._data.tables.columns import as_floats, kind_of
from tobitbart._model.draws import Floats

# Okabe and Ito's palette. Whatever differs in colour differs in shape or label too.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#555555"
REFERENCE: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "zorder": 1.5}
BAND: dict[str, Any] = {"alpha": 0.22, "linewidth": 0}
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a column may be named $x_1$

TICK_WIDTH = 24  # characters in a line of a tick's label
_MOST_TICKS = 30


class Figure(matplotlib.figure.Figure):
    """A pyplot figure that a notebook shows once, whether or not it is the cell's result."""

    def _repr_mimebundle_(self, **_: Any) -> dict:
        # It is about to be shown as a result, so it must not be shown again as the cell ends.
        if "inline" in plt.get_backend():
            plt.close(self)
        return {}


class Canvas:
    """Where a plot goes: the user's Axes, or a new figure with as many panels as it asks for."""

    def __init__(self, ax: Axes | None) -> None:
        self.ax = ax
        self.figure: matplotlib.figure.Figure | None = None

    def panels(
        self, count: int, *, columns: int = 2, size: tuple[float, float] = (4.6, 3.6)
    ) -> list[Axes]:
        """New panels, each of this size in inches; or the user's one Axes, whatever the count."""
        if self.ax is not None:
            return [self.ax]
        columns = min(columns, count)
        rows = -(-count // columns)
        self.figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), FigureClass=Figure)
        self.figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.08)
        axes = [self.figure.add_subplot(rows, columns, i + 1) for i in range(count)]
        for ax in axes:
            ax.spines[["top", "right"]].set_visible(False)
            ax.locator_params(nbins=6)
        return axes

    def panel(self, size: tuple[float, float] = (5.6, 4.2)) -> Axes:
        return self.panels(1, size=size)[0]


def shorten(name: Any, width: int = 40, lines: int = 3) -> str:
    """Wrap a long name. If it must be cut, keep both ends: names often differ only in the last."""
    text = str(name)
    parts = [""]
    # Unlike textwrap, break after an underscore rather than inside a word.
    for word in re.findall(rf"[^\s_-]{{1,{width - 1}}}[\s_-]?|[\s_-]", text):
        if len(parts[-1] + word.rstrip()) > width:
            parts.append("")
        parts[-1] += word
    parts = [" ".join(part.split()) for part in parts]
    if len(parts) > lines:
        head = text[: width // 2] if lines == 1 else ""
        parts[lines - 1 :] = [f"{head}…{text[len(head) + 1 - width :]}"]
    return "\n".join(parts)


def label(ax: Axes, x: Any = None, y: Any = None) -> None:
    for text, width, write in ((x, 44, ax.set_xlabel), (y, 38, ax.set_ylabel)):
        if text is not None:
            write("\n".join(shorten(line, width) for line in str(text).splitlines()), **PLAIN)


def legend(ax: Axes, loc: Any = "best", columns: int = 1, title: str | None = None) -> None:
    box = ax.legend(
        loc=loc,
        ncols=columns,
        title=title,
        fontsize="small",
        title_fontsize="small",
        edgecolor="none",
        columnspacing=0.8,
        handlelength=1.5,
        handletextpad=0.4,
    )
    for text in (*box.get_texts(), box.get_title()):
        text.update(PLAIN)
    for key in box.legend_handles:  # what is faint enough for a crowd is invisible on its own
        if isinstance(key, Line2D):
            key.set(alpha=1, linewidth=max(key.get_linewidth(), 1.2))
        elif isinstance(key, PathCollection):
            key.set(alpha=1, sizes=[24])


def name_ticks(axis: Axis, names: Iterable, *, most: int = _MOST_TICKS) -> None:
    """Label positions 0, 1, ... with names, leaving some out if there are too many to read."""
    names = list(names)
    at = range(0, len(names), max(-(-len(names) // most), 1))
    longest = max(len(str(names[i])) for i in at)
    slant: dict[str, Any] = {}
    if isinstance(axis, XAxis) and len(at) * longest > 36:
        slant = {"rotation": 45 if len(at) <= 12 else 90, "ha": "right", "rotation_mode": "anchor"}
        slant["va"] = "center"
    lines = 1 if slant and len(at) > 6 else 2
    size = "small" if slant or longest > TICK_WIDTH else None
    texts = [shorten(names[i], TICK_WIDTH, lines) for i in at]
    axis.set_ticks(at, texts, fontsize=size, **PLAIN, **slant)


def place(axis: Axis, values: pd.Series | pd.Index, levels: list | None) -> np.ndarray:
    """Coordinates for a column's values, with the axis set up to show them. Missing is NaN."""
    values = pd.Series(values).infer_objects()
    if levels is not None:
        name_ticks(axis, levels)
        codes = pd.Index(levels, dtype=object).get_indexer(pd.Index(values, dtype=object))
        return np.where(codes < 0, np.nan, codes)
    if values.dtype.kind == "M":
        locator = AutoDateLocator(maxticks=7)
        axis.set_major_locator(locator)
        axis.set_major_formatter(ConciseDateFormatter(locator))
        return date2num(values.dt.tz_localize(None).to_numpy("datetime64[us]"))
    if values.dtype.kind == "m":
        axis.set_major_formatter("{x:g} d")
        values = values / pd.Timedelta(days=1)
    return as_floats(values, kind_of(values))  # which reads a cell such as "<1" as its number


def spread(axis: Axis, values: pd.Series) -> Floats:
    """Coordinates for a scatter over any column. Points of one level are set side by side."""
    values = values.infer_objects()
    if values.dtype.kind in "iufmM":
        return place(axis, values, None)
    levels = list(values.astype("category").cat.remove_unused_categories().cat.categories)
    return place(axis, values, levels) + np.random.default_rng(0).uniform(-0.25, 0.25, len(values))


def dots(n_points: int) -> dict[str, Any]:
    """Scatter options that keep both ten points and thousands legible."""
    crowd = np.log([50, 2000])
    return {
        "s": np.interp(np.log(n_points), crowd, [26, 9]),
        "alpha": np.interp(np.log(n_points), crowd, [0.85, 0.45]),
        "linewidths": 0,
    }


def rug(ax: Axes, x: Floats) -> None:
    """Marks along the bottom axis, which keeps its range."""
    ends = ax.get_xlim()
    marks: dict[str, Any] = {"color": "black", "alpha": 0.25, "transform": ax.get_xaxis_transform()}
    ax.plot(x, np.zeros(len(x)), "|", markersize=10, scaley=False, **marks)
    ax.set_xlim(ends)
