"""Limits and flags as the user gives them: a number, a column's name or an array."""

from collections.abc import Mapping, Set
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tobitbart._data.outcome.cells import read_numbers
from tobitbart._data.outcome.transform import Transform
from tobitbart._data.tables.cleaning import clean_column
from tobitbart._data.tables.columns import Floats, Mask, kind_of, precision
from tobitbart._data.tables.frames import find_label, get_column, read_vector
from tobitbart._data.tables.messages import cells, listing, rows, show
from tobitbart._data.tables.notation import LEFT, read_cell, to_float

NO_LIMIT = {"below": -np.inf, "above": np.inf}
FLAGS = ("left_censored", "right_censored")

# A number, a column's name, or values on the rows of one particular frame.
Source: TypeAlias = float | str | pd.Series | None


class _Unset(Enum):
    UNSET = "<as fitted>"

    def __repr__(self) -> str:
        return self.value


UNSET: Any = _Unset.UNSET


def read_source(argument: str, value: Any, frame: pd.DataFrame) -> Source:
    """Check a limit, a flag or any other argument with a value for each row, against a frame."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    is_limit = argument in NO_LIMIT
    is_number = isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64)
    if value is None:
        return None
    if is_number and is_limit:
        # A float32 limit of 0.7 means 0.7, and not 0.699999988.
        number = to_float(str(value) if isinstance(value, np.floating) else value)
        if np.isnan(number) or number == -NO_LIMIT[argument]:
            raise ValueError(f"{argument}={number} is not a limit; for none, pass None.")
        return None if np.isinf(number) else number
    if (
        isinstance(value, str)
        and value not in frame.columns.astype(str)
        and is_limit
        and np.isfinite(read_cell(value).number)
    ):
        raise ValueError(f"{argument}={value!r} is not a column; write a number without quotes.")
    if is_number or isinstance(value, str):
        return str(find_label(frame, value, f"{argument}="))
    if not pd.api.types.is_list_like(value) or isinstance(value, Mapping | Set):
        accepted = "a number, a column name" if is_limit else "a column name"
        raise TypeError(f"{argument} must be {accepted} or an array, not {show(value)}.")
    return _align(argument, read_vector(value), frame.index)


def _align(argument: str, values: Any, index: pd.Index) -> pd.Series:
    if isinstance(values, pd.Series) and not values.index.equals(index):
        comparable = values.index.is_unique and values.index.nlevels == index.nlevels
        at = values.index.get_indexer(index) if comparable else np.full(len(index), -1)
        if (at < 0).any():
            raise ValueError(
                f"{argument} is a Series, so it is aligned by index, but it has no single value "
                f"for {rows(index, at < 0)}. To go by position, pass its .to_numpy()."
            )
        values = values.iloc[at]
    if getattr(values, "ndim", 1) != 1 or not hasattr(values, "__len__"):
        raise ValueError(f"{argument} must be a one-dimensional array with a value for each row.")
    if len(values) != len(index):
        raise ValueError(
            f"{argument} has length {len(values):,}, but the data has {len(index):,} rows. "
            "Give one value for each row."
        )
    return pd.Series(values, name=argument, copy=True).set_axis(index)


def cleaned(source: Source) -> Source:
    return clean_column(source) if isinstance(source, pd.Series) else source


def on_rows(sources: dict[str, Source], keep: Mask) -> dict[str, Source]:
    return {name: s[keep] if isinstance(s, pd.Series) else s for name, s in sources.items()}


def describe(argument: str, source: Source) -> str:
    return argument if isinstance(source, pd.Series) else f"{argument}={source!r}"


def source_column(argument: str, source: str | pd.Series, frame: pd.DataFrame) -> pd.Series:
    return get_column(frame, source, f"{argument}=") if isinstance(source, str) else source


class Limit:
    """One side's limit for every row of a frame, in the outcome's own units."""

    def __init__(self, argument: str, source: Source, frame: pd.DataFrame) -> None:
        self.name, self.index = describe(argument, source), frame.index
        self.by_row = isinstance(source, str | pd.Series)
        self.precision: type[np.floating[Any]] = np.float64
        none = NO_LIMIT[argument]
        if isinstance(source, str | pd.Series):
            column = source_column(argument, source, frame)
            if kind_of(column) == "bool" and column.notna().any():
                raise TypeError(
                    f"{self.name} holds {listing(column.dropna().unique())}, not limits. "
                    f"A flag goes in {FLAGS[argument == 'above']}=."
                )
            numbers = read_numbers(column, self.name)
            self.values = np.where(np.isfinite(numbers), numbers, none)
            self.precision = precision(column)
        else:
            self.values = np.full(len(frame), none if source is None else source)

    def transformed(self, transform: Transform, outcome: str) -> Floats:
        result = transform.forward(self.values)
        wrong = np.isfinite(self.values) & ~np.isfinite(result)
        if wrong.any():
            where = f", with {cells(pd.Series(self.values, self.index), wrong)}," * self.by_row
            raise ValueError(
                f"{self.name}{where} is a limit that {outcome} cannot take. "
                + domain_advice(transform)
            )
        return result


def reaches(value: Floats, limit: Floats, side: int, dtype: type[np.floating[Any]]) -> Mask:
    """Whether each value is at or past its limit, at the precision they were stored in."""
    with np.errstate(over="ignore"):
        rounded = value.astype(dtype)
        equal = (rounded == limit.astype(dtype)) & np.isfinite(rounded)
    return equal | (value < limit if side == LEFT else value > limit)


def check_order(below: Limit, above: Limit) -> None:
    if (crossed := below.values >= above.values).any():
        where = f" in {rows(below.index, crossed)}" * (below.by_row or above.by_row)
        at = crossed.argmax()
        raise ValueError(
            f"below must be less than above, but {below.values[at]:g} >= {above.values[at]:g}"
            f"{where}. below is the lower limit and above the upper one."
        )


def domain_advice(transform: Transform) -> str:
    bound = f"{'at least' if transform.kind == 'sqrt' else 'greater than'} {0 - transform.offset:g}"
    return (
        f"Values and limits are in the column's own units, before the transform, and must be "
        f"{bound}. If zeros are non-detects, give their limit as below=; if they are real, use "
        "log1p(y), a shift such as log(y + 1), or in tbart below=0 with hurdle=True."
    )
