"""Optional columns that new data has, but in its index or under another name."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from tobitbart._data.predictors.factors import match_levels
from tobitbart._data.tables.columns import kind_of
from tobitbart._data.tables.frames import optional_column
from tobitbart._data.tables.messages import fold, near_match, show


class OptionalColumn(NamedTuple):
    """A column that new rows may leave out."""

    label: Hashable
    without: str  # what happens if they do
    levels: tuple[Any, ...] | None = None  # a group's


def from_index(frame: pd.DataFrame, wanted: list[OptionalColumn]) -> pd.DataFrame:
    """The rows, with each wanted level of their index as a column too."""
    for label, *_ in wanted:
        names = [str(name) if name is not None else None for name in frame.index.names]
        if optional_column(frame, label) is None and str(label) in names:
            frame = frame.copy(deep=False)
            frame[label] = frame.index.get_level_values(names.index(str(label))).array
    return frame


def misplaced(frame: pd.DataFrame, wanted: list[OptionalColumn], known: pd.Index) -> Iterator[str]:
    """`known` are the training columns, which are what their names say."""
    for column in wanted:
        if optional_column(frame, column.label) is None and (hint := _hint(frame, column, known)):
            yield f"The new data has no column {show(column.label)}, so {column.without}. {hint}"


def _hint(frame: pd.DataFrame, column: OptionalColumn, known: pd.Index) -> str | None:
    for at, name in enumerate(frame.index.names):
        if _resembles(name, pd.Series(frame.index.get_level_values(at)), column):
            return f"It seems to be in the index: make that a column named {show(column.label)}."
    for name in frame.columns[~frame.columns.isin(known)]:
        if _resembles(name, frame[name], column):
            return f"If {show(name)} is that column, rename it."
    return None


def _resembles(name: Hashable, values: pd.Series, column: OptionalColumn) -> bool:
    own, other = fold(column.label), "" if name is None else fold(name)
    if own == other:
        return True
    close = bool(other) and near_match(column.label, [name]) is not None
    within = len(other) > 1 and (own in other or other in own)
    if column.levels is None or kind_of(values) == "other":
        return close and within
    # Numbers match by chance, so they need a name such as subject_id for id.
    telling = close or within
    telling = telling or all(
        isinstance(level, str) and not level.isdigit() for level in column.levels
    )
    return telling and bool((match_levels(values, column.levels) >= 0).any())
