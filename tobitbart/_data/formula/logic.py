"""Comparisons and logic. As in R, a missing value gives a missing result."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.formula.categories import all_levels, respell
from tobitbart._data.formula.values import State, items, numbers, plain
from tobitbart._data.predictors.factors import match_levels
from tobitbart._data.tables.columns import TIMES, distinct, kind_of

COMPARISONS = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt,
    "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip


def _truth(values: Any, missing: Any) -> Any:
    if np.ndim(values) == 0:
        return np.nan if missing else bool(values)
    return pd.arrays.BooleanArray(np.array(values, dtype=bool), np.array(missing, dtype=bool))


def compare_values(test: Callable[..., Any], a: Any, b: Any) -> Any:
    missing = np.asarray(pd.isna(a)) | np.asarray(pd.isna(b))
    if missing.all():
        return _truth(missing, missing)
    column, other = (a, b) if isinstance(a, pd.Series) else (b, a)
    if isinstance(column, pd.Series) and kind_of(column) not in TIMES:
        if test not in (operator.eq, operator.ne):
            a, b = numbers(a), numbers(b)  # text has no order that new data must share
        elif np.ndim(other) == 0 and (isinstance(other, str) or kind_of(column) != "number"):
            return _truth((match_levels(column, (other,)) >= 0) == (test is operator.eq), missing)
    result = test(a, b)
    return _truth(result.fillna(False) if isinstance(result, pd.Series) else result, missing)


def compare(test: Callable[..., Any], a: Any, b: Any, *, _state: State) -> Any:
    """Compare values, or an ordered factor's positions among its training levels."""
    a, b = respell(a, b), respell(b, a)
    if test in (operator.eq, operator.ne):  # pandas would want both to have the same categories
        a, b = (side.astype(object) if _is_factor(side) else side for side in (a, b))
        return compare_values(test, a, b)
    if not _state:
        _state["levels"] = _shared_order(a, b) or _shared_order(b, a)
    if levels := tuple(_state["levels"]):
        a, b = (_positions(side, levels) for side in (a, b))
    return compare_values(test, a, b)


def _is_factor(value: Any) -> bool:
    return isinstance(value, pd.Series) and kind_of(value) == "category"


def _shared_order(column: Any, other: Any) -> list[Any]:
    if not (_is_factor(column) and column.cat.ordered):
        return []
    levels = all_levels(column)
    if np.ndim(other) == 0:
        return plain(levels) if match_levels(pd.Series([other]), levels)[0] >= 0 else []
    return plain(levels) if _is_factor(other) and all_levels(other) == levels else []


def _positions(value: Any, levels: tuple[Any, ...]) -> Any:
    codes = match_levels(pd.Series(value), levels)
    return pd.Series(np.where(codes < 0, np.nan, codes)) if np.ndim(value) else codes[0]


def connect(decisive: bool, a: Any, b: Any) -> Any:
    """Or when `decisive` is true, and otherwise: one decisive side settles a missing other."""
    a, b = numbers(a), numbers(b)
    settled = (np.abs(np.sign(a)) == decisive) | (np.abs(np.sign(b)) == decisive)
    return _truth(settled == decisive, ~settled & (np.isnan(a) | np.isnan(b)))


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    test = numbers(test)
    text = any(kind_of(pd.Series(branch)) in ("text", "category") for branch in (yes, no))
    yes, no = (np.asarray(b, dtype=object) if text else numbers(b) for b in (yes, no))
    return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))


def is_na(x: pd.Series) -> Any:
    return distinct(x)[0] < 0


def is_in(x: Any, table: Any, *, _state: State) -> Any:
    if not isinstance(x, pd.Series):
        found = is_in(pd.Series(items(x), dtype=object), table, _state=_state)
        return found if isinstance(x, list) else found[0]
    if not _state:
        given = [respell(value, x) for value in items(table)]
        present = plain(dict.fromkeys(value for value in given if not pd.isna(value)))
        _state.update(values=present, missing=any(map(pd.isna, given)))
    return (match_levels(x, tuple(_state["values"])) >= 0) | (is_na(x) & bool(_state["missing"]))
