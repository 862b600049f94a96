"""From survey weights to the powers of a weighted likelihood, whose target is the population's.

The part of a weight that the predictors explain cannot bias a regression on them, and would only
cost precision, so it is divided out (Pfeffermann and Sverchkov 1999).
"""

import numpy as np
from scipy import special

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
    return stabilised_weights(data, sorted(set.intersection(*parts)), for_outcome=True)


def stabilised_weights(
    data: Dataset, variables: list[int], for_outcome: bool = False
) -> Floats | None:
    """Each weight over what is typical for these variables, scaled to sum to the effective size.

    That size makes the posterior's variance match a weighted mean's (Kish). For the outcome it
    also allows for large weights that go with large residuals, or small ones (Rao and Scott).
    """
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
    pull = data.copies * powers * (_squared_residuals(data, powers) if for_outcome else 1)
    return (powers * pull.sum() / (pull @ powers)).round(8)


def _squared_residuals(data: Dataset, powers: Floats) -> Floats:
    """Of the outcome's normal scores on the predictors, so that no outlier counts for much."""
    seen = np.isfinite(data.lo) | np.isfinite(data.hi)
    weight = data.copies * powers * seen
    values = np.where(np.isinf(data.lo), np.nextafter(data.hi, -np.inf), data.lo)
    values = np.where(np.isinf(data.hi), np.nextafter(data.lo, np.inf), values)
    position = np.unique(values, return_inverse=True)[1]
    share = np.bincount(position, weight) / weight.sum()
    # The mean of a standard normal over each distinct value's share of it.
    density = np.exp(-(special.ndtri(np.append(0, share.cumsum()).clip(0, 1)) ** 2) / 2)
    scores = (-np.diff(density) / np.sqrt(2 * np.pi) / np.maximum(share, 1e-9))[position]
    ordered = np.flatnonzero(data.encoding.n_levels == 0)[: seen.sum() // 10]
    design = np.vstack([np.ones(len(scores)), np.nan_to_num(data.x[ordered], nan=0.5)])
    slopes = np.linalg.lstsq((design * weight) @ design.T, design @ (weight * scores))[0]
    squares = (scores - slopes @ design) ** 2
    return np.where(seen, squares, weight @ squares / weight.sum()) + 1e-6
