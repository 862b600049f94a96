"""Predictors whose text is not just labels: bands, censored numbers, or numbers and dates."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.outcome.cells import GROUPED, remedy
from tobitbart._data.tables.columns import Floats, distinct, kind_of
from tobitbart._data.tables.messages import listing, quoted
from tobitbart._data.tables.notation import (
    LEFT,
    MEASURED,
    NUMBER,
    RIGHT,
    SIGN,
    is_none,
    is_padded,
    read_band,
    read_cell,
    tidy,
    without_units,
)

_SIGNED = re.compile(rf"(?:{SIGN})? ?{NUMBER}")
_MONEY = re.compile(r"[-(]?[$€£¥] ?-?\d[\d.,]*\)?|-?\d[\d.,]* ?[%$€£]|\(\d[\d.,]*\)|\d[\d.,]*-")
_WITH_UNIT = re.compile(rf"(?:{SIGN})? ?[+-]?\d[\d.,]* ?(?P<unit>[^\d\s.,_-]\S{{0,7}})")
_DATE = re.compile(
    r"(?:\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9} \d{1,2}, \d{4}|\d{4}-\d\d)"
    r"(?:[t ]\d\d?:\d\d.*)?|\d\d?:\d\d(?::\d\d)?"
)
_FEW_LEVELS = 20
_FEW_BANDS = 10  # with more distinct cells than this, a column is measurements
_PLAIN_REMEDY = "Convert it with pandas.to_numeric, after dropping any row of units or notes."


def has_own_order(column: pd.Series) -> bool:
    """Whether the user chose the order of its levels, which a labelled number does not show."""
    if kind_of(column) != "category":
        return False
    categories = column.cat.categories.tolist()
    n_labels = sum(isinstance(value, str) for value in categories)
    if n_labels < len(categories):
        return n_labels == 0
    return bool(column.cat.ordered) or categories != sorted(categories)


def is_measurements(values: list[Any]) -> bool:
    """Whether these are numbers, which are text only for some censored or blank cells."""
    found = []
    for value in values:
        if (cell := read_cell(value)).side not in (LEFT, MEASURED, RIGHT) or is_none(value):
            return False
        found.append(cell)
    n_numbers = sum(cell.side == MEASURED and not cell.is_blank for cell in found)
    if any(cell.side != MEASURED for cell in found):
        return n_numbers > 0 and len(found) > _FEW_BANDS
    return 1 < n_numbers < len(found) and not any(map(is_padded, values))


def find_bands(values: list[Any]) -> tuple[tuple[Any, ...], Floats] | None:
    """Labels of ranges in their order, and the two ends of each; None if they are not that."""
    spans = {}
    for value in values:
        if (span := read_band(value)) is not None:
            spans[value] = span
        elif not read_cell(value).is_blank:
            return None
    sides = {value: _side(value) for value in spans}
    if len(spans) < 2 or not any(low < high or sides[v] for v, (low, high) in spans.items()):
        return None
    levels = tuple(sorted(spans, key=lambda value: (spans[value], sides[value])))
    ends = np.array([spans[level] for level in levels]).ravel()
    # Neighbours may share an end, as 20-50 and 50+ do. Any more, and they are codes.
    if not (
        np.isclose(ends[1:], ends[:-1], rtol=1e-12, atol=1e-300) | (ends[1:] > ends[:-1])
    ).all():
        return None
    for at in range(2, len(ends)):  # a number at a shared end goes to the lower band
        floor = ends[at - 1] if at % 2 else np.nextafter(ends[at - 1], np.inf)
        ends[at] = max(ends[at], floor)
    return levels, ends


def _side(value: Any) -> int:
    return read_cell(without_units(value)).side if isinstance(value, str) else MEASURED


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
    numeric = np.array([any(p.fullmatch(t) for p in (_SIGNED, GROUPED, _MONEY)) for t in texts])
    # Many values with one suffix are measurements; with several, they are codes such as 12A.
    units = [match["unit"] if (match := _WITH_UNIT.fullmatch(text)) else "" for text in texts]
    unit, uses = Counter(units).most_common(1)[0]
    if many and unit and uses > 0.8 * len(texts):
        numeric[:] = True
    if counts[numeric].sum() > counts.sum() / 2 or (many and numeric.mean() > 0.5):
        odd = [v for v, t in zip(values[::step], texts, strict=True) if not re.fullmatch(NUMBER, t)]
        advice = remedy(odd) if odd else _PLAIN_REMEDY
        raise ValueError(
            f"Predictor {name!r} is text but mostly holds numbers; it has "
            f"{listing(odd or values)}. {advice} {override}"
        )
