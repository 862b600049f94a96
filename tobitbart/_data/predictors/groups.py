"""The groups of a random effect, and the clusters of a standard error."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.predictors.factors import find_levels, match_levels
from tobitbart._data.tables.columns import Mask, distinct
from tobitbart._data.tables.frames import find_label, optional_column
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


def learn_grouping(
    labels: tuple[Hashable, ...], frame: pd.DataFrame, needed: Mask, argument: str | None = None
) -> Grouping:
    """Only the `needed` rows must have a group. Errors name the `argument`, or else the term."""
    term = argument or f"(1 | {':'.join(map(str, labels))})"
    labelled = np.ones(len(frame), dtype=bool)
    for label in labels:
        labelled &= distinct(frame[label])[0] >= 0
        if (missing := needed & ~labelled).any():
            what = (
                argument if argument and len(labels) == 1 else f"The group {show(label)} of {term}"
            )
            raise ValueError(
                f"{what} is missing in {rows(frame.index, missing)}. Fill it in, giving a row that "
                "belongs to no group a label of its own, or drop those rows."
            )
    columns = [frame[label][labelled] for label in labels]
    values = tuple(map(find_levels, columns))
    codes = np.array([*map(match_levels, columns, values)], dtype=np.int32)
    grouping = Grouping(labels, values, combinations(codes))
    _check_several(grouping.levels, term, frame.index[labelled])
    return grouping


def combinations(codes: NDArray[np.int32]) -> NDArray[np.int32]:
    """The distinct columns, sorted. np.unique(axis=1) gives the same, many times more slowly."""
    ordered = codes[:, np.lexsort(codes[::-1])]
    return ordered[:, np.r_[True, np.diff(ordered).any(axis=0)]]


def cluster_columns(cluster: Any, frame: pd.DataFrame) -> tuple[Hashable, ...]:
    """The columns that a spelling such as "stratum:psu" combines; none for any other cluster=."""
    if not isinstance(cluster, str) or ":" not in cluster:
        return ()
    if optional_column(frame, cluster) is not None:
        return ()
    names = (name.strip().strip("`") for name in cluster.split(":"))
    return tuple(dict.fromkeys(find_label(frame, name, "cluster=") for name in names))


def learn_clusters(
    source: str | pd.Series, frame: pd.DataFrame, counted: Mask
) -> tuple[Grouping, pd.DataFrame]:
    """The clusters of the rows that count, and the table that holds their labels."""
    labels: tuple[Hashable, ...]
    if isinstance(source, pd.Series):
        what, frame, labels = "cluster", source.to_frame("cluster"), ("cluster",)
    else:
        what = f"cluster={source!r}"
        labels = cluster_columns(source, frame) or (find_label(frame, source, "cluster="),)
    table = frame[list(labels)][counted]
    return learn_grouping(labels, table, np.ones(len(table), dtype=bool), what), frame


def _check_several(levels: tuple[Any, ...], what: str, index: pd.Index) -> None:
    if len(levels) < 2:
        raise ValueError(
            f"{what} has only one level: it is {show(levels[0])} in all of "
            f"{rows(index, np.ones(len(index), dtype=bool))}. Groups can be compared only if "
            "there are several; remove it, or name another column."
        )
