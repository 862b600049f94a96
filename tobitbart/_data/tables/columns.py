"""What a column holds, whatever its dtype, and its values as numbers or as levels."""

import datetime as dt
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.tables.messages import show
from tobitbart._data.tables.notation import read_cell, to_float

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

TIMES = ("date", "zoned date", "duration")
_WRITTEN = ("text", "category")
_KINDS = {"b": "bool", "i": "number", "u": "number", "f": "number", "m": "duration"}
_OTHER = list | dict | set | np.ndarray | complex | np.complexfloating | bytearray
_CELL_KINDS: tuple[tuple[Any, str], ...] = (
    (bool | np.bool_, "bool"),
    (dt.timedelta | np.timedelta64 | dt.time, "duration"),
    (Real | Decimal, "number"),
    (dt.date | np.datetime64 | pd.Period, "date"),
    (_OTHER, "other"),
)
_EXACT = 2**53


def kind_of(column: pd.Series) -> str:
    """One of number, bool, date, zoned date, duration, category, text, empty and other."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "category"
    if dtype.kind in _KINDS:
        return _KINDS[dtype.kind]
    if isinstance(dtype, pd.StringDtype):
        return "text" if column.notna().any() else "empty"
    if dtype.kind == "M":
        zone = getattr(getattr(dtype, "pyarrow_dtype", dtype), "tz", None)
        return "date" if zone is None else "zoned date"
    present = column.dropna().to_numpy(dtype=object)
    kinds = {
        next((kind for types, kind in _CELL_KINDS if issubclass(cell_type, types)), "text")
        for cell_type in set(map(type, present))
    }
    if kinds == {"date"} and getattr(present[0], "tzinfo", None):
        return "zoned date"
    if len(kinds) <= 1:
        return kinds.pop() if kinds else "empty"
    return "other" if "other" in kinds else "number" if kinds == {"bool", "number"} else "text"


def as_floats(column: pd.Series, kind: str) -> Floats:
    """Numbers as they are, dates as days since 1970, durations as days, and "<1" as 1."""
    if kind in _WRITTEN:
        return _from_cells(column, "number")
    if kind in TIMES:
        return _days(column, kind)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64)
    values, present = np.full(len(column), np.nan), column.notna().to_numpy()
    try:
        values[present] = column[present].to_numpy(dtype=np.float64)
    except OverflowError:
        values[present] = [to_float(cell) for cell in column[present]]
    return values


def as_sortable(column: pd.Series, kind: str) -> NDArray[Any]:
    """Floats, or where they would merge large integers, complex (rounded, remainder) pairs.

    NumPy sorts and searches complex numbers by the real part and then the imaginary one.
    """
    if kind in _WRITTEN:
        return _from_cells(column, "rank")
    values = as_floats(column, kind)
    if kind != "number" or column.dtype.kind == "f":
        return values
    large = np.isfinite(values) & (np.abs(values) >= _EXACT)
    if not large.any():
        return values
    pairs = values.astype(np.complex128)
    pairs.imag[large] = [
        int(cell) - int(float(cell)) if isinstance(cell, Integral) else 0
        for cell in column[large].tolist()
    ]
    return pairs


def _from_cells(column: pd.Series, part: str) -> Floats:
    codes, cells = distinct(column)
    return np.array([*(getattr(read_cell(cell), part) for cell in cells), np.nan])[codes]


def precision(column: pd.Series) -> type[np.floating[Any]]:
    """The float type to which the column's values were rounded."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    dtype = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    return dtype.type if dtype in (np.float16, np.float32) else np.float64


def distinct(column: pd.Series) -> tuple[NDArray[np.intp], list[Any]]:
    """Each row's position among the distinct values, or -1 if it is missing or blank."""
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind == "O":
        column = pd.Series(column.tolist(), name=column.name, dtype=object)  # nulls factorize badly
    if column.dtype.kind in "Oc" and kind_of(column) == "other":
        odd = next(cell for cell in column.tolist() if isinstance(cell, _OTHER))
        raise TypeError(
            f"{show(column.name)} holds values such as {show(odd)}. Use numbers, text, bools or "
            "dates, or leave that column out."
        )
    codes, uniques = pd.factorize(column.to_numpy() if column.dtype in (object, "f2") else column)
    values = [v.item() if isinstance(v, np.number | np.bool_) else v for v in uniques.tolist()]
    filled = [not (isinstance(value, str) and not value.strip()) for value in values]
    if all(filled):
        return codes, values
    renumbered = np.append(np.where(filled, np.cumsum(filled) - 1, -1), -1)
    return renumbered[codes], [value for value, keep in zip(values, filled, strict=True) if keep]


def _days(column: pd.Series, kind: str) -> Floats:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    elif column.dtype.kind not in "mM" or isinstance(column.dtype, pd.ArrowDtype):
        codes, values = distinct(column)
        stamps = np.array(
            [*map(_stamp, values), "NaT"], dtype="m8[us]" if kind == "duration" else "M8[us]"
        )
        column = pd.Series(stamps[codes])
    elif isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
    times = column.to_numpy()
    # Whole days and the rest are converted apart, so the dtype's unit does not alter the result.
    per_day = np.timedelta64(1, "D").astype(times.dtype.str.replace("M", "m")).astype(np.int64)
    days, rest = np.divmod(times.astype(np.int64), per_day)
    return np.where(np.isnat(times), np.nan, days + rest / per_day)


def _stamp(value: Any) -> Any:
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value, tzinfo=None) - dt.datetime.min
    if isinstance(value, dt.timedelta | np.timedelta64):
        return pd.Timedelta(value).to_timedelta64()
    return (value.start_time if isinstance(value, pd.Period) else pd.Timestamp(value)).asm8
