"""Any supported table as a pandas frame, and its columns by name."""

import re
import sys
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from tobitbart._data.tables.messages import listing, show, unknown_column

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


def read_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """A pandas frame as it is, or any other table converted. Treat the result as read-only."""
    if (arrow := sys.modules.get("pyarrow")) is not None and isinstance(data, arrow.RecordBatch):
        data = arrow.Table.from_batches([data])
    if isinstance(data, pd.DataFrame):
        frame = data
    elif isinstance(data, Mapping):
        frame = _from_mapping(data, argument)
    elif isinstance(data, np.ndarray) and data.dtype.names:
        frame = pd.DataFrame(data)
    elif isinstance(table := nw.from_native(data, pass_through=True), nw.DataFrame):
        frame = pd.DataFrame({name: _from_narwhals(table[name]) for name in table.columns})
    else:
        if isinstance(table, nw.LazyFrame):
            remedy = "Collect it first."
        elif isinstance(data, pd.Series):
            remedy = "For one row, use data.iloc[[i]]."
        elif isinstance(data, str) or hasattr(data, "__fspath__"):
            remedy = "Read a file with pandas.read_csv first."
        else:
            remedy = "Name its columns with pandas.DataFrame(values, columns=...)."
        raise TypeError(
            f"{argument} must be a pandas or polars DataFrame or a dict of columns, "
            f"not {type(data).__name__}. {remedy}"
        )
    if isinstance(frame.columns, pd.MultiIndex):
        raise ValueError(f"{argument} has several levels of column names; flatten them to one.")
    names = pd.Index([str(label) for label in frame.columns.tolist()], dtype=object)
    repeated = names.duplicated() | frame.columns.duplicated()
    if repeated.any():
        raise ValueError(
            f"{argument} has duplicate column names: {listing(names[repeated].unique())}. "
            "Rename or drop the repeats."
        )
    return _with_ordered_dictionaries(frame)


def index_columns(data: Any, frame: pd.DataFrame) -> list[str]:
    """The columns that were a pandas index, before the table went through Arrow or Parquet."""
    schema = None if isinstance(data, pd.DataFrame) else getattr(data, "schema", None)
    declared = (getattr(schema, "pandas_metadata", None) or {}).get("index_columns", ())
    names = map(str, frame.columns)
    return [name for name in names if name in declared or _UNNAMED_INDEX.fullmatch(name)]


def read_vector(values: Any) -> Any:
    """A polars or Arrow column as a pandas one; anything else as it is."""
    if isinstance(values, pd.Series | np.ndarray | list):
        return values
    series = nw.from_native(values, series_only=True, pass_through=True)
    return _from_narwhals(series).array if isinstance(series, nw.Series) else values


def find_label(frame: pd.DataFrame, name: Any, role: str) -> Hashable:
    """The frame's own label for a column. The label 3 and the name "3" are the same."""
    for label in _matches(frame, name):
        return label
    if str(name) in (str(level) for level in frame.index.names if level is not None):
        raise ValueError(
            f"{role} needs the column {show(name)}, which is in the data's index. Make it a "
            "column with .reset_index()."
        )
    raise unknown_column(name, frame.columns, role)


def get_column(frame: pd.DataFrame, name: Any, role: str) -> pd.Series:
    return frame[find_label(frame, name, role)]


def optional_column(frame: pd.DataFrame, name: Any) -> pd.Series | None:
    return next((frame[label] for label in _matches(frame, name)), None)


def _matches(frame: pd.DataFrame, name: Any) -> Iterator[Hashable]:
    """The labels that a name may mean, the quickest to find first."""
    text = str(name)
    if isinstance(name, str) and frame.columns.inferred_type == "string" and name in frame.columns:
        yield name
    for guess in (name, text, int(text) if text.isdecimal() and len(text) < 19 else text):
        if guess in frame.columns and isinstance(at := frame.columns.get_loc(guess), int):
            yield frame.columns[at : at + 1].tolist()[0]
    yield from (label for label in frame.columns if str(label) == text)


def _from_mapping(data: Mapping[Any, Any], argument: str) -> pd.DataFrame:
    columns = {name: read_vector(values) for name, values in data.items()}
    lengths = {name: len(v) for name, v in columns.items() if _is_sequence(v)}
    if len(set(lengths.values())) > 1:
        short, long = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
        raise ValueError(
            f"The columns of {argument} must be equally long, but {show(short)} has "
            f"{lengths[short]:,} values and {show(long)} has {lengths[long]:,}."
        )
    for name, values in columns.items():
        if getattr(values, "ndim", 1) > 1:
            raise ValueError(f"Column {show(name)} of {argument} must have one dimension.")
    frame = pd.DataFrame(columns, index=[0] if columns and not lengths else None)
    if lengths and len(frame) > max(lengths.values()):
        raise ValueError(
            f"The Series in {argument} have different indexes, so their rows do not line up. "
            "To go by position, pass each one's .to_numpy()."
        )
    return frame


def _with_ordered_dictionaries(frame: pd.DataFrame) -> pd.DataFrame:
    """Arrow's ordered dictionaries as ordered categoricals."""
    for at, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and getattr(dtype.pyarrow_dtype, "ordered", False):
            frame = frame.copy(deep=False)
            frame.isetitem(at, frame.iloc[:, at].array.__arrow_array__().to_pandas().array)
    return frame


def _is_sequence(values: Any) -> bool:
    return pd.api.types.is_list_like(values) and hasattr(values, "__len__")


def _from_narwhals(series: Any) -> pd.Series:
    """Convert through NumPy or lists, since polars' own to_pandas needs pyarrow."""
    dtype = series.dtype
    if dtype == nw.Enum:
        categories = list(series.to_native().dtype.categories)
        return pd.Series(pd.Categorical(series.to_list(), categories, ordered=True))
    if dtype == nw.Categorical and series.implementation.is_pyarrow():
        return series.to_native().to_pandas()
    if dtype == nw.Categorical:
        return pd.Series(series.to_list(), dtype="category")
    if dtype == nw.Datetime and dtype.time_zone:
        utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(utc).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype.is_float() or dtype in (nw.Datetime, nw.Duration, nw.Date):
        return pd.Series(series.to_numpy())
    if dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128):
        whole, missing = series.fill_null(0).to_numpy(), series.is_null().to_numpy()
        return pd.Series(pd.arrays.IntegerArray(whole, missing) if missing.any() else whole)
    return pd.Series(series.to_list(), dtype="boolean" if dtype == nw.Boolean else object)
