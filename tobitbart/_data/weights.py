"""Precision, survey and frequency weights."""

import numpy as np
import pandas as pd

from tobitbart._data.outcome.cells import read_numbers
from tobitbart._data.tables.columns import Floats, Mask
from tobitbart._data.tables.messages import cells, rows

WEIGHTS = ("precision_weights", "survey_weights", "frequency_weights")
_USE_SURVEY = "If a row stands for that many units of a population, use survey_weights=."
_MOST_COPIES = 2.0**53


def read_weights(column: pd.Series, what: str, *, complete: bool = True) -> Floats:
    weights = read_numbers(column, what)
    if complete and (missing := np.isnan(weights)).any():
        raise ValueError(
            f"{what} is missing in {rows(column.index, missing)}. Fill it in, with 0 for a row "
            "that should not count, or drop those rows."
        )
    for wrong, problem in ((weights < 0, "negative"), (np.isinf(weights), "infinite")):
        if wrong.any():
            raise ValueError(
                f"{what} is {problem}: it has {cells(column, wrong)}. Weights are finite and at "
                "least 0; correct or drop those rows."
            )
    if complete and len(weights) and not weights.any():
        raise ValueError(
            f"{what} is zero in all of {rows(column.index, weights == 0)}, so no row would count. "
            "Give at least some rows a positive weight."
        )
    return weights


def read_precision(column: pd.Series, what: str, unselected: Mask) -> Floats:
    """An unselected row has no outcome to be precise, so it may have no weight, which counts as 1.

    Zeros on all such rows mean the same, and not that the rows should be left out.
    """
    weights = np.ones(len(column))
    weights[~unselected] = read_weights(column[~unselected], what)
    others = read_weights(column[unselected], what, complete=False)
    if (others > 0).any():
        weights[unselected] = np.where(np.isnan(others), 1.0, others)
    return weights


def read_frequencies(column: pd.Series, what: str, remedy: str = _USE_SURVEY) -> Floats:
    counts = read_weights(column, what)
    if (wrong := np.abs(counts - np.rint(counts)) > 1e-9 * counts).any():
        raise ValueError(f"{what} must count rows, but has {cells(column, wrong)}. {remedy}")
    if (wrong := counts > _MOST_COPIES).any():
        raise ValueError(f"{what} has {cells(column, wrong)}, which is too large to count rows.")
    return np.rint(counts)
