"""Average marginal effects of the linear Tobit, with intervals by the delta method."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tobitbart._data import Dataset, Encoding
from tobitbart._data.copies import written_out
from tobitbart._data.formula.expression import is_listed, walk
from tobitbart._data.tables.columns import TIMES, as_floats, kind_of
from tobitbart._front.linear.quantity import LinearQuantity
from tobitbart._front.linear.regressors import Regressors
from tobitbart._model.draws import Floats
from tobitbart._model.linear import LinearTobit
from tobitbart._posterior.interpretation.grids import categories, find_predictor, ordered_values
from tobitbart._posterior.interpretation.slopes import secant, slope_labels
from tobitbart._posterior.prediction.estimates import estimates, interval_ends
from tobitbart._posterior.prediction.quantity import with_columns

_STEP = 1e-3  # of a central difference, relative to the scale of what is varied
_JUMPS = "< <= > >= == != ! %in% %% %/% mod floor_divide round np.round floor ceil trunc sign"
_JUMPS += " as.integer cut factor as.factor ordered"


@dataclass(frozen=True, eq=False)
class _Average:
    """A quantity's weighted sum over rows, followed by its gradient in the estimates."""

    regressors: Regressors
    estimate: LinearTobit
    quantity: LinearQuantity
    frame: pd.DataFrame
    shares: Floats

    def at(self, changes: dict[Any, Any], weight: Floats | float = 1.0) -> Floats:
        frame, sigma = with_columns(self.frame, changes), self.estimate.sigma
        x = self.regressors.matrix(frame, quiet=True)
        f = x @ self.estimate.coef + self.regressors.design.encoding.offset(frame)
        in_f, in_log_sigma = _STEP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])
        values = self.quantity.expected(
            f[:, None] + sigma * in_f, sigma * np.exp(in_log_sigma), slice(None)
        )
        value, up, down, wider, narrower = values.T * self.shares * weight
        gradient = np.append((up - down) @ x / sigma, np.sum(wider - narrower)) / (2 * _STEP)
        return np.append(value.sum(), gradient)

    def slope(self, column: Any, low: Any, high: Any, width: Floats) -> Floats:
        """Between two values for each row. A row with no width has no slope."""
        known = width > 0
        if not (total := self.shares[known].sum()):
            return np.zeros(len(self.estimate.covariance) + 1)
        weight = np.divide(1 / total, width, out=np.zeros(len(width)), where=known)
        return self.at({column: high}, weight) - self.at({column: low}, weight)


def slopes(
    data: Dataset,
    regressors: Regressors,
    estimate: LinearTobit,
    quantity: LinearQuantity,
    frame: pd.DataFrame,
    variables: Any,
    level: float,
) -> pd.DataFrame:
    encoding = data.encoding
    columns = _columns(data, variables)
    if not len(frame):
        raise ValueError("newdata has no rows to average over. Pass some, or leave it out.")
    regressors.matrix(frame, quiet=frame is data.frame)  # new rows are warned about, once
    survey, frequency = encoding.survey(frame), encoding.frequency(frame)
    copies = np.ones(len(frame)) if frequency is None else frequency
    if not (shares := copies if survey is None else copies * survey).any():
        raise ValueError("Every row of newdata has a weight of zero, so none is left to average.")
    average = _Average(regressors, estimate, quantity, frame, shares / shares.sum())

    labels, changes = [], []
    for column in columns:
        labels += slope_labels(column, levels := categories(data, column))
        if levels is None:
            changes.append(_slope(average, column, _training_values(data, column), encoding))
        else:
            first, *others = (average.at({column: value}) for value in levels)
            changes += [other - first for other in others]
    table = np.reshape(changes, (len(labels), len(estimate.covariance) + 1))
    mean, gradient = table[:, 0], table[:, 1:]
    se = np.sqrt((gradient @ estimate.covariance * gradient).sum(axis=1))
    reach = special.ndtri(interval_ends(level)[1]) * se
    values = np.column_stack([mean, mean - reach, mean + reach])
    values[~table.any(axis=1)] = np.nan  # its columns were left out of the fit

    dated = any(kind_of(data.frame[column]) in TIMES for column in columns)
    over = f"{copies.sum():,.0f} rows{'' if survey is None else ', weighted to their population'}"
    what = f"Average change per unit{' or day' * dated} in {quantity.label}, over {over}"
    return estimates(values, pd.Index(labels, name="variable"), what, level, "confidence")


def _training_values(data: Dataset, column: Any) -> pd.Series:
    if data.frequency is not None:
        data = replace(data, frame=written_out(data.frame[[column]], data.frequency))
    return ordered_values(data, column)


def _columns(data: Dataset, variables: Any) -> list[Any]:
    own = list(dict.fromkeys(c for atom in data.encoding.parsed.atoms for c in atom.columns))
    if not own:
        raise ValueError(f"{data.encoding.formula!r} has no predictor, so it has no slopes.")
    if variables is None:
        return own
    names = variables if pd.api.types.is_list_like(variables) else [variables]
    columns = list(dict.fromkeys(find_predictor(data, name) for name in names))
    if not columns or not set(columns) <= set(own):
        raise ValueError(f"variables={variables!r} must name predictors among {own}.")
    return columns


def _slope(average: _Average, column: Any, training: pd.Series, encoding: Encoding) -> Floats:
    """The mean derivative; or where there is none, the secant that tbart would take."""
    values = average.frame[column]
    if kind_of(training) == "number" and training.nunique() > 2 and _smooth(column, encoding):
        grid, at = as_floats(training, "number"), as_floats(values, "number")
        size = spread = (grid[-1] - grid[0]) / 4
        if grid[0] > 0:  # under a logarithm, a small value needs a small step
            size = np.minimum(np.abs(at), spread).clip(1e-6 * spread)
        found = []
        for step in (_STEP * size / 10, _STEP * size):
            # Outside the training range, a function such as sqrt may be undefined.
            low = np.maximum(at - step, np.minimum(at, grid[0]))
            high = np.minimum(at + step, np.maximum(at, grid[-1]))
            found.append(average.slope(column, low, high, high - low))
        if np.linalg.norm(found[0][1:] - found[1][1:]) <= 0.01 * np.linalg.norm(found[0][1:]):
            return found[0]
    start, stop = secant(column, values, training)
    if not start.changes:
        return average.at({}, 0.0)
    low, high = start.changes[column], stop.changes[column]
    width = np.subtract(*(as_floats(pd.Series(end), kind_of(training)) for end in (high, low)))
    return average.slope(column, low, high, np.where(values.isna(), 0, width))


def _smooth(column: Any, encoding: Encoding) -> bool:
    atoms = [atom for atom in encoding.parsed.atoms if column in atom.columns]
    jumps = any(is_listed(node, *_JUMPS.split()) for atom in atoms for node in walk(atom.root))
    return not jumps and all(v.levels is None for v in encoding.variables if column in v.columns)
