"""Posterior means with intervals, as a DataFrame that prints what it holds."""

import math
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._options import check_between


class Estimates(pd.DataFrame):
    """A DataFrame that prints ``attrs["caption"]`` above itself, and whose labels stay text."""

    @property
    def _constructor(self) -> type["Estimates"]:
        return Estimates

    def __repr__(self) -> str:
        table, caption = super().__repr__(), self.attrs.get("caption")
        return f"{caption}\n{table}" if caption else table

    def _repr_html_(self) -> str | None:
        table, caption = super()._repr_html_(), self.attrs.get("caption")
        if table is None:
            return None
        heading = f"<p>{escape(caption)}</p>" if caption else ""
        # The classes stop notebooks from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{table}</div>'


def estimates(
    values: Floats, index: Any, what: str, level: float, interval: str = "credible"
) -> Estimates:
    """Label a (row, 3) array."""
    frame = Estimates(values, index=index, columns=["mean", "lower", "upper"])
    frame.attrs["caption"] = f"{what}; {100 * level:.10g}% {interval} interval"
    return frame


def read_levels(q: Any, default: Any = None) -> Floats:
    """The probabilities given as ``q``. They may be none only if there is a default."""
    levels = q if pd.api.types.is_list_like(q) else default if q is None else [q]
    if levels is None or (default is None and not len(levels)):
        raise ValueError("q is empty. Give probabilities, such as q=(0.05, 0.5, 0.95).")
    return np.array([check_between("q", level, 0, 1) for level in levels], dtype=np.float64)


def interval_ends(level: float) -> Floats:
    return np.array([(1 - level) / 2, min((1 + level) / 2, np.nextafter(1, 0))])


def posterior_mean(values: Floats) -> Floats:
    """Means of (row, draw) values. Rounding must not carry one outside its draws' limits."""
    return np.clip(values.mean(axis=1), values.min(axis=1), values.max(axis=1))


def summarize_draws(values: Floats, level: float) -> Floats:
    """Mean and equal-tailed interval of (row, draw) values, as (row, 3). Reorders the values."""
    mean, (low, high) = values.mean(axis=1), interval_ends(level) * (values.shape[1] - 1)
    lower, least = _order_statistics(values, low, from_below=True)
    upper, most = _order_statistics(values, high, from_below=False)
    return np.column_stack([mean.clip(least, most), lower, upper])


def _order_statistics(values: Floats, position: float, from_below: bool) -> tuple[Floats, Floats]:
    """np.quantile and the nearer extreme, faster: NumPy vectorises a partition about one point."""
    k, later = math.floor(position), math.ceil(position)
    values.partition(later if from_below else k, axis=1)
    head, tail = values[:, : k + 1], values[:, later:]
    if from_below:
        low, high, extreme = head.max(axis=1), tail[:, 0], head.min(axis=1)
    else:
        low, high, extreme = head[:, k], tail.min(axis=1), tail.max(axis=1)
    gap = np.subtract(high, low, out=np.zeros_like(low), where=high != low)  # both may be infinite
    return low + (position - k) * gap, extreme
