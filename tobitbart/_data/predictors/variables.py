"""One predictor as the trees see it: learned from the training rows, then applied to any."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.outcome.cells import read_numbers, read_readings
from tobitbart._data.predictors.factors import find_levels, match_levels
from tobitbart._data.predictors.text import (
    find_bands,
    has_own_order,
    is_measurements,
    refuse_disguised,
)
from tobitbart._data.tables.columns import TIMES, Floats, as_floats, as_sortable, distinct, kind_of
from tobitbart._data.tables.messages import listing

MAX_LEVELS = 65_000
_RANK_STEPS = 2**14
_ISO = r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+)?"  # the one way of writing a date that is not ambiguous


@dataclass(frozen=True, kw_only=True, eq=False)
class Variable:
    name: str
    columns: tuple[Hashable, ...]  # the raw columns that it reads
    kind: str  # as from kind_of
    levels: tuple[Any, ...] | None = None
    knots: NDArray[Any] | None = None  # sorted training values, or both ends of each band
    positions: Floats  # what each level or knot is encoded as
    n_levels: int = 0  # 0 if it is ordered
    complete: bool  # no training value was missing

    def encode(self, column: pd.Series) -> Floats:
        if self.levels is not None:
            codes = match_levels(column, self.levels)
            found = np.append(self.positions, np.nan)[codes]
            if self.knots is not None and kind_of(column) in ("number", "text", "category"):
                # A number that is no band's label falls in a band, or between two.
                numbers = as_sortable(column[codes < 0], kind_of(column))
                found[codes < 0] = _interpolate(numbers, self.knots, self.positions.repeat(2))
            return found
        assert self.knots is not None
        if len(self.knots) == 0:
            return np.full(len(column), np.nan)
        return _interpolate(self.sortable(column), self.knots, self.positions)

    def sortable(self, column: pd.Series) -> NDArray[Any]:
        return as_sortable(*self._conform(column))

    def numbers(self, column: pd.Series) -> Floats:
        column, kind = self._conform(column)
        if kind == "text":
            return read_numbers(column, f"In a linear model, the predictor {self.name!r}")
        return as_floats(column, kind)

    def _conform(self, column: pd.Series) -> tuple[pd.Series, str]:
        """New values as the kind of thing that training had."""
        kind = kind_of(column)
        if kind == "category":
            kind = kind_of(column := column.astype(object))
        if kind == self.kind or (kind == "bool" and self.kind == "number"):
            return column, kind
        if column.isna().all():
            return pd.Series(np.full(len(column), np.nan)), "number"
        if kind == "text" and self.kind not in TIMES:
            read_readings(column, f"Predictor {self.name!r}")  # to refuse what is not a number
            return column, kind
        if (
            kind == "text"
            and self.kind == "date"
            and column.dropna().astype(str).str.fullmatch(_ISO).all()
        ):
            return pd.to_datetime(column, format="ISO8601"), "date"
        convert = {"date": "pandas.to_datetime, without a time zone", "duration": "to_timedelta"}
        convert["zoned date"] = "pandas.to_datetime and .dt.tz_localize"
        raise ValueError(
            f"Predictor {self.name!r} was a {self.kind} in training, but the new data has "
            f"{listing(column.dropna().iloc[:1].tolist())}. Convert it with "
            f"{convert.get(self.kind, 'pandas.to_numeric')}."
        )


def learn_variable(
    name: str,
    columns: tuple[Hashable, ...],
    column: pd.Series,
    read_text: bool = True,
    copies: Floats | None = None,
) -> Variable:
    """Without `read_text`, text is a factor whatever it says. `copies` are positive."""
    kind = kind_of(column)
    if read_text and kind in ("text", "category") and not has_own_order(column):
        cells = distinct(column)[1]
        if is_measurements(cells):
            return learn_variable(
                name, columns, pd.Series(as_sortable(column, kind)), copies=copies
            )
        if (bands := find_bands(cells)) is not None:
            return learn_factor(name, columns, column, *bands, copies=copies)
        if kind == "text":
            refuse_disguised(column, name)
    if kind not in ("number", "empty", *TIMES):
        return learn_factor(name, columns, column, find_levels(column), copies=copies)
    values = as_sortable(column, kind)
    present = ~np.isnan(values)
    knots, counts = np.unique(values[present], return_counts=True)
    if copies is not None:
        counts = np.bincount(np.searchsorted(knots, values[present]), copies[present])
    ranks = _mid_ranks(counts)
    # Long columns keep only the values on either side of each small step in rank.
    steps = np.diff(np.floor(ranks * _RANK_STEPS)) > 0
    keep = (np.r_[True, steps] | np.r_[steps, True])[: len(knots)]
    return Variable(
        name=name,
        columns=columns,
        kind=kind,
        knots=knots[keep],
        positions=ranks[keep],
        complete=bool(present.all()),
    )


def learn_factor(
    name: str,
    columns: tuple[Hashable, ...],
    column: pd.Series,
    levels: tuple[Any, ...],
    ends: Floats | None = None,
    *,
    copies: Floats | None = None,
) -> Variable:
    ordered = len(levels) <= 2 or ends is not None or getattr(column.dtype, "ordered", False)
    if not ordered and len(levels) > MAX_LEVELS:
        raise ValueError(
            f"Predictor {name!r} has {len(levels):,} levels, and a factor may have "
            f"{MAX_LEVELS:,}. Group its levels, or if it identifies rows, leave it out."
        )
    codes = match_levels(column, levels)
    counts = np.bincount(
        codes[codes >= 0], None if copies is None else copies[codes >= 0], minlength=len(levels)
    )
    return Variable(
        name=name,
        columns=columns,
        kind=kind_of(column),
        levels=levels,
        knots=ends,
        positions=_mid_ranks(counts) if ordered else np.arange(len(levels), dtype=np.float64),
        n_levels=0 if ordered else len(levels),
        complete=bool((codes >= 0).all()),
    )


def _mid_ranks(counts: NDArray[Any]) -> Floats:
    if len(counts) < 2:
        return np.full(len(counts), 0.5)
    ranks = np.cumsum(counts) - counts / 2
    return (ranks - ranks[0]) / (ranks[-1] - ranks[0])


def _interpolate(values: NDArray[Any], knots: NDArray[Any], ranks: Floats) -> Floats:
    """np.interp, but right for infinities, spans that overflow and pairs from as_sortable."""
    after = np.searchsorted(knots, values, side="right")
    left, right = np.maximum(after - 1, 0), np.minimum(after, len(knots) - 1)
    start, stop = knots[left], knots[right]
    with np.errstate(all="ignore"):
        share = _half_gap(values, start) / _half_gap(stop, start)
    # A finite value next to an infinite knot takes the rank of the finite one.
    share = np.where(np.isfinite(share), share, (start == -np.inf) & (values != start))
    result = ranks[left] + share * (ranks[right] - ranks[left])
    result[np.isnan(values)] = np.nan
    return result


def _half_gap(a: NDArray[Any], b: NDArray[Any]) -> Floats:
    gap = a.real / 2 - b.real / 2
    return gap + (a.imag - b.imag) / 2 if np.iscomplexobj(a) or np.iscomplexobj(b) else gap
