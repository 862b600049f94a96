"""Rows as a sample: their weights in an average, and the groups that ``by=`` splits them into."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data import Rows
from tobitbart._data.tables.frames import get_column
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._posterior.prediction.blocks import count_draws
from tobitbart._posterior.prediction.predict import block_rng
from tobitbart._posterior.prediction.quantity import Query

_MOST_UNITS = 2000  # more are pooled at random, which leaves the variance of a total as it is


class Bootstrap:
    """Exponential weights for each draw. Rows of one group, of the coarsest kind, share theirs."""

    def __init__(self, fit: Fit, rows: Rows, n_draws: int) -> None:
        rng = block_rng(fit, "bootstrap", slice(0, 0))
        units = [np.unique(codes, return_inverse=True)[1] for codes in rows.groups]
        unit = min(units, key=np.max, default=np.arange(len(rows)))
        self._unit = rng.permutation(unit.max() + 1)[unit] % _MOST_UNITS
        self._weights = rng.standard_exponential((self._unit.max() + 1, n_draws))

    def at(self, rows: np.ndarray) -> Floats:
        return self._weights[self._unit[rows]]


class Averaging:
    """How much each row counts. With survey weights the rows are a sample, and add their noise."""

    def __init__(self, query: Query) -> None:
        self.survey = query.fit.data.encoding.survey(query.frame)
        if self.survey is not None:
            self._bootstrap = Bootstrap(query.fit, query.rows, count_draws(query.fit))

    @property
    def label(self) -> str:
        return "rows" if self.survey is None else "rows, weighted to the population"

    def counted(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.survey is None else rows[self.survey[rows] > 0]

    def at(self, rows: np.ndarray) -> Floats:
        """As (row, draw), or (row, 1) if all are one."""
        if self.survey is None:
            return np.ones((len(rows), 1))
        return self.survey[rows, None] * self._bootstrap.at(rows)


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
