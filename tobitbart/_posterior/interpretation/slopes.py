"""Average marginal effects, in the predictors' own units."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.tables.columns import TIMES, as_floats, kind_of
from tobitbart._model.fit import Fit
from tobitbart._model.parts.trend import TrendTerm
from tobitbart._posterior.interpretation.grids import categories, find_predictor, ordered_values
from tobitbart._posterior.interpretation.importance import used
from tobitbart._posterior.interpretation.scenarios import Population, Scenario
from tobitbart._posterior.prediction.estimates import estimates, summarize_draws
from tobitbart._posterior.prediction.quantity import Request

# Trees are steps in the ranks, so a slope is a secant across this share of the training values
# on each side of a row.
_WINDOW = 0.05


def slopes(fit: Fit, request: Request, variables: Any = None) -> pd.DataFrame:
    """Columns mean, lower and upper: a row for each number, and for each level but the first."""
    level, encoding = request.level, fit.data.encoding
    columns = list(fit.data.encoding.columns)
    if variables is not None:
        names = variables if pd.api.types.is_list_like(variables) else [variables]
        columns = list(dict.fromkeys(find_predictor(fit.data, name) for name in names))
    elif not columns:
        raise ValueError("This fit has no predictor. describe() gives the outcome's own summary.")
    if not columns:
        raise ValueError("variables is empty. Name some predictors, or leave it out for all.")
    levels = {column: categories(fit.data, column) for column in columns}
    sizes = [2 if values is None else len(values) for values in levels.values()]
    population = Population(fit, request, sum(sizes))

    def scenarios() -> Iterator[Scenario]:
        for column, values in levels.items():
            if values is None:
                yield from secant(
                    column, population.frame[column], ordered_values(fit.data, column)
                )
            else:
                yield from (Scenario({column: value}) for value in values)

    means = np.split(population.averages(scenarios()), np.cumsum(sizes)[:-1])
    equations = population.fit.posterior.equations
    depends = used(fit, [term for terms in equations.values() for term in terms])
    for term in (t for name in equations for t in fit.posterior.terms_of(TrendTerm, name)):
        depends[:, term.variables] = True
    changes = []
    for column, mean in zip(columns, means, strict=True):
        # A draw that does not use the column gives zero, and not rounding error of either sign.
        moves = depends[:, [column in term.columns for term in encoding.variables]].any(axis=1)
        moves |= any(column in offset.columns for offset in encoding.parsed.offsets)
        change = mean[1:] - mean[:1]
        changes.append(np.where(moves & (abs(change) > 1e-14 * abs(mean[:1])), change, 0.0))
    labels = [label for column in columns for label in slope_labels(column, levels[column])]
    dated = any(kind_of(fit.data.frame[column]) in TIMES for column in columns)
    what = f"Average change per unit{' or day' if dated else ''} in {population.label}"
    index = pd.Index(labels, name="variable")
    return estimates(summarize_draws(np.concatenate(changes), level), index, what, level)


def slope_labels(column: Any, levels: list | None) -> list:
    """A bool, or a column of zeros and ones, is its own label: its contrast is a unit step."""
    if levels is None or levels == [0, 1]:
        return [column]
    return [f"{column}: {level} vs {levels[0]}" for level in levels[1:]]


def secant(column: Any, values: pd.Series, training: pd.Series) -> list[Scenario]:
    """The two ends of each row's window, weighted so that their difference is the mean slope."""
    if training.empty or values.isna().all():
        return [Scenario({}, 0.0)] * 2
    kind = kind_of(training)
    grid = as_floats(training, kind)  # dates and durations in days
    at = as_floats(values, kind).clip(grid[0], grid[-1])
    reach = max(round(_WINDOW * len(grid)), 1)
    low = (np.searchsorted(grid, at, "left") - reach).clip(0, len(grid) - 1)
    high = (np.searchsorted(grid, at, "right") - 1 + reach).clip(0, len(grid) - 1)
    width = grid[high] - grid[low]
    known = ~np.isnan(at) & (width > 0)  # a row with no value has no slope
    weight = np.divide(1, width, out=np.zeros(len(at)), where=known)
    return [Scenario({column: training.array[end]}, weight) for end in (low, high)]
