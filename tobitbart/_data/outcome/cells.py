"""A column of numbers and laboratory text, read by the grammar of cells."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.outcome.bands import has_bands, read_bands
from tobitbart._data.tables.columns import Floats, Mask, as_floats, distinct, kind_of
from tobitbart._data.tables.messages import cells, listing
from tobitbart._data.tables.notation import MEASURED, SIGN, UNREADABLE, Cell, read_cell, tidy

GROUPED = re.compile(rf"(?:{SIGN})? ?[+-]?\d[\d.]*(?:[,' \u2019]\d[\d.]*)+(?:e[+-]?\d+)?")
_HOW_TO_CENSOR = (
    "Write a censored cell as '<0.05' or '>800', or as '<' or '>' with its limit in below= or "
    "above=; .replace({old: new}) does that. Write a band as '20-40', or put its ends in two "
    "columns for interval(lo, hi). Remove any units, and blank a cell only if its value is "
    "missing, since that drops its row."
)
_HOW_TO_BLANK = (
    "Correct those cells, removing any units, or if they mean that the value is missing, list "
    "them in read_csv(..., na_values=)."
)


@dataclass(frozen=True)
class Readings:
    """Each row's cell, in the parts that `Cell` has."""

    column: pd.Series
    number: Floats
    side: NDArray[np.int8]
    inclusive: Mask
    until: Floats | None = None  # among bands, the upper end of each; `number` is the lower


def read_readings(
    column: pd.Series, what: str, *, is_outcome: bool = False, banded: bool | None = None
) -> Readings:
    """Bands are refused if `banded` is None. If it is True, the column need not show any."""
    kind = kind_of(column)
    if kind in ("number", "bool", "empty"):
        none = np.zeros(len(column), dtype=np.int8)
        return Readings(column, as_floats(column, kind), none, none.astype(bool))
    if kind not in ("text", "category"):
        raise TypeError(
            f"{what} must hold numbers, but has {listing(column.dropna().iloc[:1].tolist())}. "
            "Convert it first; for a duration, divide by pandas.Timedelta(days=1)."
        )
    codes, values = distinct(column)
    until = None
    if banded is not None and (banded or has_bands(values)):
        found, ends = zip(*read_bands(values, what), (Cell(np.nan), np.nan), strict=True)
        until = np.array(ends)[codes]
    else:
        found = (*map(read_cell, values), Cell(np.nan))
    number, side, inclusive = np.array(found)[codes].T
    if (unreadable := side == UNREADABLE).any():
        odd = column[unreadable].unique().tolist()
        advice = remedy(odd, _HOW_TO_CENSOR if is_outcome else _HOW_TO_BLANK)
        raise ValueError(
            f"{what} has text that is not a number: {cells(column, unreadable)}. "
            + ("A row repeats the header; drop it." if odd == [column.name] else advice)
        )
    _refuse_lookalikes(values, what, is_outcome)
    return Readings(column, number.copy(), side.astype(np.int8), inclusive.astype(bool), until)


def read_numbers(column: pd.Series, what: str) -> Floats:
    return plain_numbers(read_readings(column, what), what)


def plain_numbers(readings: Readings, what: str) -> Floats:
    if readings.side.any():
        raise ValueError(
            f"{what} must hold plain numbers, but has "
            f"{cells(readings.column, readings.side != MEASURED)}. Replace those cells with "
            "numbers. Only the outcome, or a bare predictor of trees, may hold censored cells."
        )
    return readings.number


def _refuse_lookalikes(values: list[Any], what: str, is_outcome: bool) -> None:
    """Notations that the grammar reads, but that the column as a whole shows to be others."""
    texts = {tidy(value) for value in values if isinstance(value, str)}
    colons = sorted(text for text in texts if ":" in text)
    if len(colons) > 5 and all(re.fullmatch(r"1:[1-5]\d", text) for text in colons):
        raise ValueError(
            f"{what} has {listing(colons)}, which may be times or titres. Convert times to "
            "minutes or seconds; for titres, remove the '1:'."
        )
    if is_outcome and {"1+", "2+"} <= texts and not any(read_cell(v).number > 4 for v in values):
        raise ValueError(
            f"{what} has '1+' and '2+', which may be grades, or values censored above. For "
            "grades, remove the '+'; for censored values, write '>1' and '>2'."
        )


def remedy(values: list[Any], otherwise: str = _HOW_TO_BLANK) -> str:
    """What to do about text that is not a number."""
    grouped = [text for value in values[:1000] if GROUPED.fullmatch(text := tidy(str(value)))]
    if not grouped:
        return otherwise
    if not any("," in text for text in grouped):
        return "Name the thousands separator in read_csv(..., thousands=)."
    return (
        "The comma is a decimal or a thousands separator: read the file with "
        "read_csv(..., decimal=',') or read_csv(..., thousands=','). Those options skip a column "
        "that also has text such as '<0,05'; there, use .str.replace(',', '.') for a decimal comma."
    )
