"""With survey weights, the trees are centred on a linear trend in the predictors, and not on zero.

Trees flatten a slope towards the ends of a predictor's range, by more the fewer rows there are.
Uneven weights leave few effective rows, and surveys are analysed for their slopes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tobitbart._data import Encoding, Rows
from tobitbart._model.kept import Floats, Positions, require, require_positions
from tobitbart._model.parts.linear import Columns, ColumnsTerm
from tobitbart._model.problem import Problem

# The trees then have only departures from it to fit. Their scale is learned, from this share of
# its usual prior, whose tail is heavy.
BESIDE_A_TREND = 0.1
_MOST_COLUMNS = 60
_MOST_LEVELS = 12


@dataclass(frozen=True, kw_only=True)
class TrendTerm(ColumnsTerm):
    variables: Positions  # by column
    levels: Positions  # the one that a column indicates, or -1 for an ordered variable's position
    n_variables: int
    split_size: float  # the step that a typical split makes

    def columns(self, rows: Rows) -> Floats:
        x, levels = rows.x[self.variables].astype(np.float64), self.levels[:, None]
        return np.where((levels < 0) | np.isnan(x), x, x == levels)

    def split_counts(self) -> NDArray[np.int64]:
        """As many as the trees would need to make each slope, so that importance() sees it."""
        owner = self.variables[:, None] == np.arange(self.n_variables)
        return np.rint(np.abs(self.coefficients) / self.split_size).astype(np.int64) @ owner

    def check(self, encoding: Encoding, n_draws: int) -> None:
        super().check(encoding, n_draws)
        require_positions("the trends", self.variables, len(self.center), len(encoding.variables))
        fits = self.n_variables == len(encoding.variables) and self.split_size > 0
        require(fits and self.levels.shape == self.center.shape, "the trend is in other predictors")


def trend_columns(problem: Problem) -> list[Columns]:
    data, inputs = problem.data, problem.inputs
    if inputs.is_empty or data.survey is None or data.encoding.conditions_on_survey_weight:
        return []
    n_levels = data.encoding.n_levels
    pairs = [
        (j, level)
        for j in inputs.variables
        if j < len(n_levels) and n_levels[j] <= _MOST_LEVELS
        for level in range(n_levels[j]) or [-1]
    ]
    if not 0 < len(pairs) <= _MOST_COLUMNS:
        return []
    variables, levels = np.array(pairs, np.intp).T.copy()
    term = TrendTerm(
        center=np.zeros(len(pairs)),
        coefficients=np.zeros((0, len(pairs))),
        variables=variables,
        levels=levels,
        n_variables=len(n_levels),
        split_size=float(np.sqrt(2) * problem.model.leaf_scale * problem.units.scale),
    )
    term.center[:] = np.nanmean(term.columns(data.rows[problem.all_rows]), axis=1)
    # A column spans one, so a priori the whole trend spans about the outcome's range.
    sd = problem.model.effect_sd / np.sqrt(len(set(variables)))
    return [Columns(term, sd * np.eye(len(pairs)))]
