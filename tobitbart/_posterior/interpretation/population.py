"""Rows as a sample: their weights in an average, and the groups that ``by=`` splits them into."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.tables.frames import get_column
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._posterior.interpretation.bootstrap import Bootstrap
from tobitbart._posterior.prediction.blocks import count_draws, map_blocks
from tobitbart._posterior.prediction.predict import block_rng

_MOST_PIECES = 20_000


@dataclass(frozen=True)
class Members:
    """The rows of some averages, sorted by the average that they belong to."""

    rows: np.ndarray  # positions in the frame
    part: np.ndarray  # the average, from zero
    copies: Floats  # frequency weights
    survey: Floats | None

    @classmethod
    def of(cls, fit: Fit, frame: pd.DataFrame, keep: np.ndarray | bool = True) -> "Members":
        """One average, over the rows that have no weight of zero."""
        data, encoding = fit.data, fit.data.encoding
        survey, copies, counted = data.survey, data.frequency, data.fitted
        if frame is not data.frame:
            survey, copies = encoding.survey(frame), encoding.frequency(frame)
            counted = np.all(
                [np.ones(len(frame)), *(w for w in (survey, copies) if w is not None)], 0
            )
        copies = np.ones(len(frame)) if copies is None else copies
        everyone = cls(np.arange(len(frame)), np.zeros(len(frame), np.intp), copies, survey)
        return everyone.take(np.flatnonzero(counted & keep))

    def take(self, at: np.ndarray) -> "Members":
        survey = None if self.survey is None else self.survey[at]
        return Members(self.rows[at], self.part[at], self.copies[at], survey)

    def split(self, frame: pd.DataFrame, by: Any) -> tuple["Members", pd.Index | None]:
        """An average for each group of ``by``, and their labels."""
        part, labels = split_rows(frame, by, self.rows)
        return replace(self, part=part).take(np.argsort(part, kind="stable")), labels

    def written_out(self, fit: Fit) -> "Members":
        """Each copy of a censored training row hides a value of its own, so list them apart."""
        hidden = (fit.data.lo < fit.data.hi)[self.rows]
        most = max(_MOST_PIECES // max(hidden.sum(), 1), 1)
        pieces = np.where(hidden, np.minimum(self.copies, most), 1).astype(np.intp)
        shared = replace(self, copies=self.copies / pieces)
        return shared.take(np.repeat(np.arange(len(pieces)), pieces))

    @cached_property
    def weight(self) -> Floats:
        return self.copies * (1 if self.survey is None else self.survey / self.survey.mean())

    @property
    def label(self) -> str:
        return "rows" if self.survey is None else "rows, weighted to the population"

    def weights(
        self, fit: Fit, groups: np.ndarray | None
    ) -> Callable[[np.ndarray | slice], Floats]:
        """From members to their weights (member, draw).

        Given the frame's ``groups``, the rows are a sample, and the weights carry its noise.
        """
        if groups is None:
            return lambda at: self.weight[at, None]
        rng = block_rng(fit, "bootstrap", slice(0, 0))
        noise = Bootstrap(rng, count_draws(fit), groups[:, self.rows], self.part, self.copies)
        return lambda at: self.weight[at, None] * noise.at(at)


def totals(fit: Fit, work: Callable[[slice], Sequence[Floats]], part: np.ndarray) -> Floats:
    """Add up several (row, draw) blocks at once, as (quantity, part, draw). ``part`` is sorted."""

    def add(at: slice) -> tuple[np.ndarray, list[Floats]]:
        present, starts = np.unique(part[at], return_index=True)
        return present, [np.add.reduceat(values, starts) for values in work(at)]

    found: dict[int, Floats] = {}
    for _, (present, sums) in map_blocks(add, len(part), count_draws(fit), fit):
        for k, values in enumerate(sums):
            if k not in found:
                found[k] = np.zeros((part[-1] + 1, count_draws(fit)))
            found[k][present] += values
    return np.array(list(found.values()))


def thinned(fit: Fit, most_draws: int) -> Fit:
    """Fewer draws only add a little noise to an interval's ends, as fewer rows would not."""
    if most_draws >= count_draws(fit):
        return fit
    return replace(fit, posterior=fit.posterior.thinned(most_draws))


def split_rows(
    frame: pd.DataFrame, by: Any, chosen: np.ndarray
) -> tuple[np.ndarray, pd.Index | None]:
    """Each chosen row's group, and the groups' labels. Missing values form a group."""
    if by is None:
        return np.zeros(len(chosen), dtype=np.intp), None
    if not pd.api.types.is_list_like(by):
        keys = [get_column(frame, by, "by=")]
    elif isinstance(by, list | tuple) and _are_names(by, frame):
        keys = [get_column(frame, name, "by=") for name in by]
    else:
        keys = [_labels(frame, by)]
    keys = [key.iloc[chosen].reset_index(drop=True) for key in keys]
    grouped = pd.Series(chosen).groupby(keys, dropna=False, observed=True)
    return grouped.ngroup().to_numpy(), grouped.size().index


def _are_names(by: list | tuple, frame: pd.DataFrame) -> bool:
    """A list as long as the rows holds their labels, unless it is all distinct column names."""
    if len(by) != len(frame):
        return len(by) > 0 and all(isinstance(item, str | int) for item in by)
    return len({item for item in by if isinstance(item, str)} & set(frame.columns)) == len(by)


def _labels(frame: pd.DataFrame, by: Any) -> pd.Series:
    if isinstance(by, pd.Series) and not by.index.equals(frame.index):
        if not (by.index.is_unique and frame.index.isin(by.index).all()):
            raise ValueError(
                "by is a Series whose index does not match the rows. "
                "Give it their index, or pass by.to_numpy() to match by position."
            )
        return by.reindex(frame.index)
    if np.shape(by) != (len(frame),):
        raise ValueError(
            f"by has shape {np.shape(by)} for {len(frame):,} rows. "
            "Pass a column name, a list of names, or one label for each row."
        )
    return pd.Series(by)
