"""A pandas frame as JSON values and plain arrays, keeping its index and dtypes."""

import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]
Spec = dict[str, Any]

_READERS: dict[str, Callable[..., Any]] = {
    "NA": lambda: pd.NA,
    "NaT": lambda: pd.NaT,
    "float": float,
    "decimal": Decimal,
    "bytes": bytes.fromhex,
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "timestamp": pd.Timestamp,
    "timedelta": lambda days, nanos: pd.Timedelta(days=days) + pd.Timedelta(nanos),
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "interval": lambda left, right, closed: pd.Interval(
        restore_cell(left), restore_cell(right), closed
    ),
    "tuple": lambda *items: tuple(map(restore_cell, items)),
    "list": lambda *items: list(map(restore_cell, items)),
}


def store_cell(cell: Any) -> Any:
    """One value as JSON: itself, or [type, parts...]. Any other object becomes its text."""
    if cell is pd.NA or cell is pd.NaT:
        return ["NA" if cell is pd.NA else "NaT"]
    match cell:
        case None | bool() | str():
            return cell
        case np.bool_():
            return bool(cell)
        case np.datetime64() | np.timedelta64() if np.isnat(cell):
            return ["NaT"]
        case dt.timedelta() | np.timedelta64():
            span = pd.Timedelta(cell)
            return ["timedelta", span.days, (span - pd.Timedelta(days=span.days)).value]
        case Integral():
            return int(cell)
        case Real():
            return float(cell) if math.isfinite(cell) else ["float", str(float(cell))]
        case Decimal():
            return ["decimal", str(cell)]
        case bytes():
            return ["bytes", cell.hex()]
        case dt.datetime() | np.datetime64():
            return ["timestamp", pd.Timestamp(cell).isoformat()]
        case dt.date() | dt.time():
            return ["date" if isinstance(cell, dt.date) else "time", cell.isoformat()]
        case pd.Period():
            return ["period", cell.ordinal, cell.freqstr]
        case pd.Interval():
            return ["interval", store_cell(cell.left), store_cell(cell.right), cell.closed]
        case tuple() | list():
            return ["tuple" if isinstance(cell, tuple) else "list", *map(store_cell, cell)]
    return str(cell)


def restore_cell(stored: Any) -> Any:
    if isinstance(stored, dict):
        raise TypeError("a cell cannot be a JSON object")
    return _READERS[stored[0]](*stored[1:]) if isinstance(stored, list) else stored


def put(arrays: Arrays, values: Any) -> str:
    """Add an array under a fresh name, and return that."""
    arrays[name := f"data/{len(arrays)}"] = np.asarray(values)
    return name


def store_frame(frame: pd.DataFrame, arrays: Arrays) -> Spec:
    return {
        "index": _store_index(frame.index, arrays),
        "labels": _store_index(frame.columns, arrays),
        "columns": [store_column(column, arrays) for _, column in frame.items()],
    }


def restore_frame(spec: Spec, arrays: Arrays, n_rows: int) -> pd.DataFrame:
    """Takes the arrays that it uses out of `arrays`, so that none can be used twice."""
    index, labels = _restore_index(spec["index"], arrays), _restore_index(spec["labels"], arrays)
    columns = [restore_column(column, arrays) for column in spec["columns"]]
    if {len(index), *map(len, columns)} != {n_rows} or len(labels) != len(columns):
        raise ValueError("the training data's columns differ in length")
    frame = pd.concat(columns, axis=1, ignore_index=True)
    frame.index, frame.columns = index, labels
    return frame


def store_column(column: pd.Series, arrays: Arrays) -> Spec:
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biufcmM":
        return {"layout": "plain", "values": put(arrays, column)}
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "layout": "category",
            "categories": store_column(dtype.categories.to_series(), arrays),
            "codes": put(arrays, column.cat.codes),
            "ordered": bool(dtype.ordered),
        }
    if isinstance(dtype, pd.DatetimeTZDtype):
        zone = getattr(dtype.tz, "key", None) or getattr(dtype.tz, "zone", None)
        zone = zone or (dtype.tz.utcoffset(None) or dt.timedelta()).total_seconds()
        return {"layout": "zoned", "values": put(arrays, column.dt.tz_convert(None)), "zone": zone}
    if dtype.kind in "biuf":
        plain = np.dtype(getattr(dtype, "numpy_dtype", None) or dtype.subtype)
        missing = column.isna().to_numpy()
        values = np.zeros(len(column), plain)
        values[~missing] = column[~missing].to_numpy(dtype=plain)
        return {
            "layout": "masked",
            "values": put(arrays, values),
            "missing": put(arrays, missing),
            "dtype": str(dtype),
        }

    # Equal strings are written once. Other cells go by identity, since 1 == 1.0 == True.
    cells: list[Any] = []
    seen: dict[Any, int] = {}
    codes = np.empty(len(column), dtype=np.int32)
    for row, cell in enumerate(column.tolist()):
        key = cell if isinstance(cell, str) else id(cell)
        codes[row] = seen.setdefault(key, len(cells))
        if len(seen) > len(cells):
            cells.append(store_cell(cell))
    return {"layout": "cells", "cells": cells, "codes": put(arrays, codes), "dtype": str(dtype)}


def restore_column(spec: Spec, arrays: Arrays) -> pd.Series:
    match spec["layout"]:
        case "plain":
            return pd.Series(arrays.pop(spec["values"]), copy=False)
        case "category":
            categories = _as_index(restore_column(spec["categories"], arrays))
            codes = arrays.pop(spec["codes"])
            return pd.Series(pd.Categorical.from_codes(codes, categories, bool(spec["ordered"])))
        case "zoned":
            zone = spec["zone"]
            # ZoneInfo vets the name, which pandas would also accept as the path of a file.
            zone = (
                ZoneInfo(zone).key if isinstance(zone, str) else dt.timezone(dt.timedelta(0, zone))
            )
            return pd.Series(arrays.pop(spec["values"])).dt.tz_localize("UTC").dt.tz_convert(zone)
        case "masked":
            values, missing = arrays.pop(spec["values"]), arrays.pop(spec["missing"])
            if values.dtype.kind == "f":
                return _cast(pd.Series(np.where(missing, np.nan, values)), spec["dtype"])
            masked = pd.arrays.BooleanArray if values.dtype == bool else pd.arrays.IntegerArray
            return _cast(pd.Series(masked(values, missing)), spec["dtype"])
        case "cells":
            cells = np.fromiter(map(restore_cell, spec["cells"]), dtype=object)
            return _cast(pd.Series(cells[arrays.pop(spec["codes"])], dtype=object), spec["dtype"])
    raise ValueError(f"a column has the unknown layout {spec['layout']!r}")


def _cast(column: pd.Series, name: str) -> pd.Series:
    """Restore a pandas or Arrow dtype if this installation has it; the values are the same."""
    try:
        dtype = pd.api.types.pandas_dtype(name)
        return column if isinstance(dtype, np.dtype) else column.astype(dtype)
    except (TypeError, ValueError, ImportError, NotImplementedError):
        return column


def _store_index(index: pd.Index, arrays: Arrays) -> Spec:
    spec: Spec = {"names": [store_cell(name) for name in index.names]}
    if isinstance(index, pd.RangeIndex):
        return spec | {"range": [index.start, index.stop, index.step]}
    unnamed = index.set_names([None] * index.nlevels)  # or a level named 0 would be level 0
    levels = (unnamed.get_level_values(level).to_series() for level in range(index.nlevels))
    return spec | {
        "levels": [store_column(level, arrays) for level in levels],
        "regular": isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and bool(index.freq),
    }


def _restore_index(spec: Spec, arrays: Arrays) -> pd.Index:
    names = [restore_cell(name) for name in spec["names"]]
    if "range" in spec:
        return pd.RangeIndex(*spec["range"], name=names[0])
    levels = [restore_column(level, arrays) for level in spec["levels"]]
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    index = _as_index(levels[0]).rename(names[0])
    return type(index)(index, freq="infer") if spec["regular"] else index


def _as_index(values: pd.Series) -> pd.Index:
    return pd.Index(values, dtype=values.dtype, tupleize_cols=False)
