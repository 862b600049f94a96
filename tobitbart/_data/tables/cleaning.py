"""Undoing what other programs' file formats leave in a table, before anything reads it."""

import re
import unicodedata
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataMissingValue

from tobitbart._data.tables.columns import as_floats
from tobitbart._data.tables.notation import NUMBER, is_padded, to_float

# pandas reads each zero of a SAS transport file as 2**-260. Exports round that to 5.4e-79.
_SAS_ZERO = (5.39e-79, 5.41e-79)
_QUANTITY = re.compile(rf"\s*(?:{NUMBER})?\s*", re.IGNORECASE)


def clean_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame itself if nothing needs cleaning, and otherwise a copy."""
    cleaned = frame
    for at, (_, column) in enumerate(frame.items()):
        if (found := clean_column(column)) is not column:
            cleaned = frame.copy(deep=False) if cleaned is frame else cleaned
            cleaned.isetitem(at, found)
    return cleaned


def clean_column(column: pd.Series) -> pd.Series:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _clean_categories(column)
    if dtype.kind == "f":
        values = as_floats(column, "number")
        zero = (values > _SAS_ZERO[0]) & (values < _SAS_ZERO[1])
        return _like(column, np.where(zero, 0.0, values)) if zero.any() else column
    if dtype.kind not in "OSU" or isinstance(dtype, pd.PeriodDtype | pd.IntervalDtype):
        return column
    cells = column.to_numpy(dtype=object)
    try:
        kinds = pd.unique(cells)
    except TypeError:  # Stata's missing values cannot be hashed
        kinds = cells
    if all(_clean_cell(cell) is cell for cell in kinds):
        return column
    cleaned = _like(column, np.fromiter(map(_clean_cell, cells), dtype=object))
    present = cleaned.notna().to_numpy()
    if present.sum() == column.notna().sum() or not all(map(_is_quantity, cleaned[present])):
        return cleaned
    # Only its missing values had kept the column from being one of numbers.
    numbers = np.full(len(column), np.nan)
    numbers[present] = [to_float(c) if str(c).strip() else np.nan for c in cleaned[present]]
    if any(isinstance(cell, StataMissingValue) for cell in kinds):
        with np.errstate(over="ignore"):  # Stata's usual type, at which limits must be compared
            single = numbers.astype(np.float32)
        numbers = single if np.array_equal(single, numbers, equal_nan=True) else numbers
    return _like(column, numbers)


def composed(text: str) -> str:
    """One spelling for an accent, which Unicode can write as one character or as two."""
    return text if unicodedata.is_normalized("NFC", text) else unicodedata.normalize("NFC", text)


def _clean_cell(cell: Any) -> Any:
    """The very same object if it is clean."""
    if isinstance(cell, bytes):
        try:
            cell = cell.decode()
        except UnicodeDecodeError:  # SAS's default; any code page keeps its levels apart
            cell = cell.decode("latin-1")
    if isinstance(cell, str):
        return None if cell.strip() == "." else composed(cell)
    if isinstance(cell, float) and _SAS_ZERO[0] < cell < _SAS_ZERO[1]:
        return 0.0
    return None if isinstance(cell, StataMissingValue) else cell


def _clean_categories(column: pd.Series) -> pd.Series:
    old = column.cat.categories.tolist()
    new = [*map(_clean_cell, old)]
    if all(a is b for a, b in zip(old, new, strict=True)):
        return column
    merged, categories = pd.factorize(np.fromiter(new, dtype=object))
    codes = np.append(merged, -1)[column.cat.codes]
    return _like(column, pd.Categorical.from_codes(codes, categories, column.cat.ordered))


def _is_quantity(cell: Any) -> bool:
    if isinstance(cell, str):
        return _QUANTITY.fullmatch(cell) is not None and not is_padded(cell)
    return isinstance(cell, Real)


def _like(column: pd.Series, values: Any) -> pd.Series:
    return pd.Series(values, column.index, dtype=values.dtype, name=column.name)
