"""The groups of a random intercept, and the clusters of a standard error."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.predictors.factors import find_levels, match_levels
from tobitbart._data.tables.frames import optional_column
from tobitbart._data.tables.messages import rows, show


@dataclass(frozen=True, eq=False)
class Grouping:
    columns: tuple[Hashable, ...]
    values: tuple[tuple[Any, ...], ...]  # each column's levels
    members: NDArray[np.int32]  # (column, group): the positions among those that make each group

    @property
    def name(self) -> str:
        return ":".join(map(str, self.columns))

    @cached_property
    def levels(self) -> tuple[Any, ...]:
        """A label for each group: the column's value, or several joined as in "north:3"."""
        parts = [
            [values[at] for at in codes]
            for values, codes in zip(self.values, self.members.tolist(), strict=True)
        ]
        if len(parts) == 1:
            return tuple(parts[0])
        return tuple(":".join(map(str, group)) for group in zip(*parts, strict=True))

    def codes(self, frame: pd.DataFrame) -> NDArray[np.int32]:
        """Each row's group, or -1 if that is unseen, missing or not in the frame."""
        found = []
        for label, values in zip(self.columns, self.values, strict=True):
            if (column := optional_column(frame, label)) is None:
                return np.full(len(frame), -1, dtype=np.int32)
            found.append(match_levels(column, values))
        if len(found) == 1:
            return found[0].astype(np.int32)
        known = pd.MultiIndex.from_arrays(self.members)
        return known.get_indexer(pd.MultiIndex.from_arrays(found)).astype(np.int32)


def learn_grouping(labels: tuple[Hashable, ...], frame: pd.DataFrame) -> Grouping:
    term = f"(1 | {':'.join(map(str, labels))})"
    found = [_complete(frame[label], f"The group {show(label)} of {term}") for label in labels]
    members = combinations(np.array([codes for _, codes in found], dtype=np.int32))
    grouping = Grouping(labels, tuple(values for values, _ in found), members)
    _check_several(grouping.levels, term, frame.index)
    return grouping


def combinations(codes: NDArray[np.int32]) -> NDArray[np.int32]:
    """The distinct columns, sorted. np.unique(axis=1) gives the same, many times more slowly."""
    ordered = codes[:, np.lexsort(codes[::-1])]
    return ordered[:, np.r_[True, np.diff(ordered).any(axis=0)]]


def read_clusters(column: pd.Series, what: str) -> NDArray[np.intp]:
    levels, codes = _complete(column, what)
    _check_several(levels, what, column.index)
    return codes


def _complete(column: pd.Series, what: str) -> tuple[tuple[Any, ...], NDArray[np.intp]]:
    levels = find_levels(column)
    codes = match_levels(column, levels)
    if (missing := codes < 0).any():
        raise ValueError(
            f"{what} is missing in {rows(column.index, missing)}. Fill it in, giving a row that "
            "belongs to no group a label of its own, or drop those rows."
        )
    return levels, codes


def _check_several(levels: tuple[Any, ...], what: str, index: pd.Index) -> None:
    if len(levels) < 2:
        raise ValueError(
            f"{what} has only one level: it is {show(levels[0])} in all of "
            f"{rows(index, np.ones(len(index), dtype=bool))}. Groups can be compared only if "
            "there are several; remove it, or name another column."
        )
