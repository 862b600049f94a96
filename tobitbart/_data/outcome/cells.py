"""Text as laboratories and spreadsheets write it: numbers, non-detects and flags."""

import re
import unicodedata
from collections import Counter
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.tables.columns import Floats, Mask, as_floats, distinct, kind_of, to_float
from tobitbart._data.tables.messages import cells, listing

LEFT, MEASURED, RIGHT, UNREADABLE = -1, 0, 1, 2

_NUMBER = r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)"
_SIGN = r"(<=?|=<|[≤≦⩽]|less than|>=?|=>|[≥≧⩾]|greater than|=?)"
_READING = re.compile(rf"{_SIGN} ?({_NUMBER})")
_LIMIT = r"(?:l?lo[dq]|lo[rl]|[milrsp]?[dqr]l|lod/loq|(?:detection|reporting|quantification)limit)"
_LEFT_WORD = re.compile(
    rf"<|nd|bd|bdl|bld|blq|bql|brl|bmdl|bl?lo[dq]|no[nt]detect(?:s|ed)?|undetect(?:ed|able)"
    rf"|belowdetection|(?:<=?|≤|below){_LIMIT}"
)
_RIGHT_WORD = re.compile(r">|adl|alq|aql|tntc|(?:>=?|≥|above)(?:u?lo[ql]|u[dq]l)")
_WORD_AND_LIMIT = re.compile(rf"(<? ?[a-z][^\d(]*?) ?(?:\( ?<? ?({_NUMBER}) ?\)|< ?({_NUMBER}))")
_BLANKS = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "<na>"}
_GROUPED = re.compile(rf"{_SIGN} ?[+-]?\d[\d.]*(?:[,' \u2019]\d[\d.]*)+(?:e[+-]?\d+)?")
_MONEY = re.compile(r"[-(]?[$€£¥] ?-?\d[\d.,]*\)?|-?\d[\d.,]* ?[%$€£]|\(\d[\d.,]*\)|\d[\d.,]*-")
_WITH_UNIT = re.compile(rf"{_SIGN} ?[+-]?\d[\d.,]* ?(?P<unit>[^\d\s.,_-]\S{{0,7}})")
_DATE = re.compile(
    r"(?:\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9} \d{1,2}, \d{4}|\d{4}-\d\d)"
    r"(?:[t ]\d\d?:\d\d.*)?|\d\d?:\d\d(?::\d\d)?"
)
_FEW_LEVELS = 20
_PLAIN_REMEDY = "Convert it with pandas.to_numeric, after dropping any row of units or notes."
_SIGNS = {"<": LEFT, "<=": LEFT, "≤": LEFT, "=": MEASURED, ">": RIGHT, ">=": RIGHT, "≥": RIGHT}
_TRUTHS = {"true": True, "t": True, "yes": True, "y": True}
_TRUTHS |= {"false": False, "f": False, "no": False, "n": False}


def tidy(text: str) -> str:
    """Lower case, with plain signs and single spaces. Superscripts stay, so 10² is not 102."""
    if not text.isascii():
        text = "".join(c if c.isdigit() else unicodedata.normalize("NFKC", c) for c in text)
        text = text.replace("\u2212", "-").replace("\u200b", "").replace("\ufeff", "")
    return " ".join(text.split()).lower()


def read_cell(cell: Any) -> tuple[float, int]:
    """A cell's number, NaN if it gives none, and the side on which it is censored."""
    if not isinstance(cell, str):
        return (
            (to_float(cell), MEASURED) if isinstance(cell, Real | Decimal) else (np.nan, UNREADABLE)
        )
    text = tidy(cell)
    if match := _READING.fullmatch(text):
        sign = match[1]
        side = MEASURED if sign in ("", "=") else LEFT if set(sign) & set("<≤≦⩽l") else RIGHT
        return float(match[2]), side
    if text in _BLANKS:
        return np.nan, MEASURED
    number = np.nan
    if match := _WORD_AND_LIMIT.fullmatch(text):
        text, number = match[1], float(match[2] or match[3])
    word = re.sub(r"[ ._-]", "", text).replace("n/d", "nd")
    if _LEFT_WORD.fullmatch(word):
        return number, LEFT
    return number, RIGHT if _RIGHT_WORD.fullmatch(word) else UNREADABLE


def read_readings(column: pd.Series, what: str) -> tuple[Floats, NDArray[np.int8]]:
    """Every row's number and side, from a column of numbers, text or both."""
    kind = kind_of(column)
    if kind in ("number", "bool", "empty"):
        return as_floats(column, kind), np.zeros(len(column), dtype=np.int8)
    if kind not in ("text", "category"):
        raise TypeError(
            f"{what} must hold numbers, but has {listing(column.dropna().iloc[:1].tolist())}. "
            "Convert it first; for a duration, divide by pandas.Timedelta(days=1)."
        )
    codes, values = distinct(column)
    table = np.array([*map(read_cell, values), (np.nan, MEASURED)])
    number, side = table[codes, 0], table[codes, 1].astype(np.int8)
    if (unreadable := side == UNREADABLE).any():
        odd = column[unreadable].unique().tolist()
        remedy = "A row repeats the header; drop it." if odd == [column.name] else _remedy(odd)
        raise ValueError(
            f"{what} has text that is not a number: {cells(column, unreadable)}. {remedy}"
        )
    return number, side


def read_numbers(column: pd.Series, what: str) -> Floats:
    number, side = read_readings(column, what)
    if side.any():
        raise ValueError(
            f"{what} must hold plain numbers, but has {cells(column, side != MEASURED)}. "
            "Replace those cells with numbers, or leave them blank."
        )
    return number


def read_flags(column: pd.Series, side: int, what: str, two_sided: bool) -> tuple[Mask, Mask]:
    """Which rows are flagged, and which are blank although others spell out "no"."""
    codes, values = distinct(column)
    truths = [_read_flag(value, side, two_sided) for value in values]
    if None in truths:
        wrong = np.array([*(truth is None for truth in truths), False])[codes]
        raise ValueError(
            f"{what} has codes that are neither true nor false: {cells(column, wrong)}. Use "
            f"True/False, 1/0, 'yes'/'no' or '{'<' if side == LEFT else '>'}'/blank, or pass a "
            "comparison such as data['code'] == 'U'. "
            "Signs of both kinds need both left_censored= and right_censored=."
        )
    return np.array([*truths, False])[codes], (codes < 0) & (False in truths)


def _read_flag(value: Any, side: int, two_sided: bool) -> bool | None:
    if isinstance(value, str):
        text = tidy(value)
        # One column of "<", "=" and ">" can be the flag of both sides, but must not lose one.
        if text in _SIGNS and (_SIGNS[text] != -side or two_sided):
            return _SIGNS[text] == side
    return read_truth(value)


def read_truth(value: Any) -> bool | None:
    if isinstance(value, str) and (text := tidy(value)) in _TRUTHS:
        return _TRUTHS[text]
    number, found = read_cell(value)
    return bool(number) if found == MEASURED and number in (0, 1) else None


def refuse_disguised(column: pd.Series, name: str) -> None:
    """Refuse text that is really numbers or dates, which would make a meaningless factor."""
    codes, values = distinct(column)
    if not values:
        return
    step = -(-len(values) // 2000)  # a sample of the distinct values is enough to tell
    counts = np.bincount(codes[codes >= 0])[::step]
    texts = [tidy(str(value)) for value in values[::step]]
    many = len(values) > _FEW_LEVELS
    override = f"If its values really are categories, write factor({quoted(name)})."
    if many and np.mean([bool(_DATE.fullmatch(text)) for text in texts]) > 0.5:
        raise ValueError(
            f"Predictor {name!r} holds dates or times as text, such as {listing(values[:2])}. "
            f"Convert it with pandas.to_datetime, giving their format=. {override}"
        )
    numeric = np.array([any(p.fullmatch(t) for p in (_READING, _GROUPED, _MONEY)) for t in texts])
    # Many values with one suffix are measurements; with several, they are codes such as 12A.
    units = [match["unit"] if (match := _WITH_UNIT.fullmatch(text)) else "" for text in texts]
    unit, uses = Counter(units).most_common(1)[0]
    if many and unit and uses > 0.8 * len(texts):
        numeric[:] = True
    if counts[numeric].sum() > counts.sum() / 2 or (many and numeric.mean() > 0.5):
        odd = [
            v for v, t in zip(values[::step], texts, strict=True) if not re.fullmatch(_NUMBER, t)
        ]
        remedy = _remedy(odd) if odd else _PLAIN_REMEDY
        raise ValueError(
            f"Predictor {name!r} is text but mostly holds numbers; it has "
            f"{listing(odd or values)}. {remedy} {override}"
        )


def quoted(name: str) -> str:
    """A column's name as a formula needs it."""
    return name if name.replace(".", "_").isidentifier() else f"`{name}`"


def _remedy(values: list[Any]) -> str:
    grouped = [text for value in values[:1000] if _GROUPED.fullmatch(text := tidy(str(value)))]
    if not grouped:
        return (
            "Correct those cells, removing any units, or if they mean that the value is "
            "missing, list them in read_csv(..., na_values=)."
        )
    if not any("," in text for text in grouped):
        return "Name the thousands separator in read_csv(..., thousands=)."
    return (
        "The comma is a decimal or a thousands separator: read the file with "
        "read_csv(..., decimal=',') or read_csv(..., thousands=','). Those options skip a column "
        "that also has text such as '<0,05'; there, use .str.replace(',', '.') for a decimal comma."
    )
