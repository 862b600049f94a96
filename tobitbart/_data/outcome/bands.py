"""Outcome cells that are bands, such as "20-40", "$60,000 or more" or those of pandas.cut."""

import math
import re
from numbers import Real
from typing import Any

import pandas as pd

from tobitbart._data.tables.messages import listing
from tobitbart._data.tables.notation import (
    BETWEEN,
    LEFT,
    RIGHT,
    UNREADABLE,
    Cell,
    band_units,
    is_none,
    read_cell,
    read_range,
    without_units,
)

_DECIMAL_COMMA = re.compile(r"(?<![\d.,(\[])0,\d")  # no count of thousands starts with 0
_DOTTED = re.compile(r"(?<![\d.])[1-9]\d{0,2}\.\d{3}(?!\d)")  # which no price is
_DOTTED_EDGE = re.compile(r"[\d ](?:[-\u2013\u2014]|to) ?[1-9]\d{0,2}\.(?:000|999)(?!\d)")
_SAME_UNIT = {"y": "year", "yr": "year"}


def has_bands(values: list[Any]) -> bool:
    return any(_ends(value) is not None for value in values)


def read_bands(values: list[Any], what: str) -> list[tuple[Cell, float]]:
    """Each cell, and the upper end if it is a band. Among bands, a cell may have a unit."""
    units = {_unit(u) for value in values if isinstance(value, str) for u in band_units(value)}
    if len(units) > 1:
        raise ValueError(
            f"{what} has bands in several units: {listing(sorted(units))}. Convert them to one, "
            "or put their ends in two columns and write interval(lo, hi)."
        )
    dotted = _DOTTED if units & {*"$€£¥"} else _DOTTED_EDGE
    if found := [value for value in values if isinstance(value, str) and dotted.search(value)]:
        raise ValueError(
            f"{what} has {listing(found)}, where the point may separate thousands. If so, remove "
            "it with .str.replace('.', ''); if not, put the ends in two columns and write "
            "interval(lo, hi)."
        )
    return [_read_band(value) for value in values]


def _read_band(value: Any) -> tuple[Cell, float]:
    if (ends := _ends(value)) is not None:
        low, high = ends
        if low == -math.inf:
            return (Cell(high, LEFT) if high < math.inf else Cell(math.nan)), math.nan
        return (Cell(low, RIGHT), math.nan) if high == math.inf else (Cell(low, BETWEEN), high)
    cell = Cell(0.0) if is_none(value) else read_cell(value)
    if cell.side == UNREADABLE and isinstance(value, str) and not _DECIMAL_COMMA.search(value):
        cell = cell if (bare := read_cell(without_units(value))).is_blank else bare
    return cell, math.nan


def _ends(value: Any) -> tuple[float, float] | None:
    if isinstance(value, pd.Interval):
        return (float(value.left), float(value.right)) if isinstance(value.left, Real) else None
    if not isinstance(value, str) or _DECIMAL_COMMA.search(value):
        return None
    found = read_range(without_units(value))
    return None if found is None else found[:2]


def _unit(text: str) -> str:
    text = text.removesuffix(" old").removesuffix("s")
    return _SAME_UNIT.get(text, text)
