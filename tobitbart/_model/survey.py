"""From survey weights to the powers of a weighted likelihood, whose target is the population's.

The part of a weight that the predictors explain cannot bias a regression on them, and would only
cost precision, so it is divided out (Pfeffermann and Sverchkov 1999).
"""

import numpy as np

from tobitbart._data import Dataset
from tobitbart._model.job import EquationPlan
from tobitbart._model.kept import Floats
from tobitbart._model.side_forest import draws_by_block, side_forest, some_rows

_MOST_ROWS = 2000  # any function of the predictors would be valid, so a rough one will do
_DRAWS = 100


def survey_powers(data: Dataset) -> Floats | None:
    """By row. None if there are no survey weights, or they are all alike."""
    # Only what every equation conditions on may be divided out.
    parts = [set(own) for name, own in data.encoding.parts.items() if name != "variance"]
    return stabilised_weights(data, sorted(set.intersection(*parts)))


def stabilised_weights(data: Dataset, variables: list[int]) -> Floats | None:
    """Each weight over what is typical for these variables, scaled to sum to the effective size."""
    fitted = np.flatnonzero(data.fitted)
    if data.survey is None or np.ptp(logs := np.log(data.survey[fitted])) < 1e-9:
        return None
    rows = some_rows(fitted, _MOST_ROWS)
    # Rounded, so that the weights' units cannot change the chain.
    y = ((np.log(data.survey[rows]) - logs.mean()) / logs.std()).round(8)
    target = EquationPlan(
        lo=y, hi=y, weight=np.ones(len(y)), n_censored=0, center=0.0, scale=float(logs.std())
    )
    typical = np.full(len(data.lo), logs.mean())
    if (forests := side_forest(data, variables, rows, target, _DRAWS)) is not None:
        for at, draws in draws_by_block(forests, data):
            typical[at] += draws.mean(axis=0)
    powers, left = np.zeros(len(data.lo)), logs - typical[fitted]
    powers[fitted] = np.exp(left - left.max())
    return (powers * (data.copies @ powers) / (data.copies @ powers**2)).round(8)
