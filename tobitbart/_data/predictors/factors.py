"""The levels of a factor, and finding them again in new data."""

import datetime as dt
from collections import Counter
from decimal import Decimal, InvalidOperation
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.tables.columns import distinct


def find_levels(column: pd.Series) -> tuple[Any, ...]:
    """The values that occur: in a categorical's own order, and otherwise sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        used = column.cat.remove_unused_categories().cat.categories
        return tuple(distinct(pd.Series(used, dtype=used.dtype))[1])
    return tuple(sorted(distinct(column)[1], key=_order))


def match_levels(column: pd.Series, levels: tuple[Any, ...]) -> NDArray[np.intp]:
    """Each row's position among the levels, or -1. Codes match across types, as "1" and 1.0."""
    codes, values = distinct(column)
    exact = {level: at for at, level in enumerate(levels)}
    found = [exact.get(value, -1) for value in values]
    if -1 in found:
        keys = [_meaning(level) for level in levels]
        uses = Counter(keys)
        loose = {key: at for at, key in enumerate(keys) if uses[key] == 1}
        for i, value in enumerate(values):
            at = loose.get(_meaning(value), -1) if found[i] < 0 else -1
            # Two pieces of text, such as "01" and "1", are different codes.
            if at >= 0 and not (isinstance(value, str) and isinstance(levels[at], str)):
                found[i] = at
    return np.array([*found, -1], dtype=np.intp)[codes]


def _order(value: Any) -> tuple[int, Any]:
    if isinstance(value, dt.timedelta):
        return 0, value.total_seconds()
    return (0, value) if isinstance(value, Real | Decimal) else (1, str(value))


def _meaning(value: Any) -> Any:
    text = str(value).strip().removesuffix(" 00:00:00")
    text = {"true": "1", "false": "0"}.get(text.lower(), text)
    try:
        number = Decimal(text)
    except InvalidOperation:
        return text
    return number if number.is_finite() else text
