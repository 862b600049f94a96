"""The mean of an exposure given the trees' predictors, which keeps confounding out of its effect.

Trees shrink a confounder's effect, and an unshrunk exposure that follows it would take up the
rest. Given its own fitted mean, only what the predictors cannot explain of the exposure is left to
estimate its effect (Robinson 1988; Hahn, Carvalho, Puelz and He 2018).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tobitbart._data import Encoding, Rows
from tobitbart._model.forests import Forests
from tobitbart._model.job import EquationPlan
from tobitbart._model.kept import Floats, Kept, require
from tobitbart._model.problem import Problem
from tobitbart._model.side_forest import side_forest, some_rows

_MOST_ROWS = 10_000
_DRAWS, _KEPT_EVERY = 60, 3
_BINS = 6
_FALSE_ALARM = 0.2  # chance that an exposure which follows no predictor is thought to


@dataclass(frozen=True, kw_only=True)
class FittedMean(Kept):
    """It is the same in every draw of the fit."""

    center: float
    forests: Forests | None = None  # whose draws are averaged

    def at(self, rows: Rows) -> Floats:
        if self.forests is None:
            return np.full(len(rows), self.center)
        return self.center + self.forests.evaluate(rows.x).mean(axis=0)

    def reads(self) -> list[int]:
        return [] if self.forests is None else np.unique(self.forests.variable).tolist()

    def check(self, encoding: Encoding) -> None:
        require(np.isfinite(self.center), "a fitted mean is not finite")
        if self.forests is not None:
            self.forests.check()
            same = np.array_equal(self.forests.n_levels, encoding.n_levels)
            require(same, "a fitted mean is of other predictors")


def fitted_mean(problem: Problem, source: int, screened: bool) -> FittedMean:
    """Of one row of `Rows.numbers`. If ``screened``, it is flat unless a predictor moves it."""
    if (key := (problem.name, source)) not in problem.known:
        problem.known[key] = _fit(problem, source, screened)
    found: FittedMean = problem.known[key]
    return found


def _fit(problem: Problem, source: int, screened: bool) -> FittedMean:
    data, variables = problem.data, problem.data.encoding.variables
    own = {c for at, _ in data.encoding.products[source] for c in variables[at].columns}
    others = [j for j in data.encoding.parts[problem.name] if not own & set(variables[j].columns)]
    # The treatment is no confounder, and a dose must be free to change with all else fixed.
    others = [j for j in others if j != problem.treatment]
    values = data.rows.numbers[source]
    rows = some_rows(problem.all_rows[~np.isnan(values[problem.all_rows])], _MOST_ROWS)
    center, spread = float(values[rows].mean()), float(values[rows].std())
    if not spread > 0:
        return FittedMean(center=center)
    y = ((values[rows] - center) / spread).round(8)  # so that its units cannot change the chain
    chances = (_unrelated(data.x[j, rows], variables[j].n_levels, y) for j in others)
    if screened and not any(chance < _FALSE_ALARM / len(others) for chance in chances):
        return FittedMean(center=center)
    target = EquationPlan(
        lo=y, hi=y, weight=np.ones(len(y)), n_censored=0, center=0.0, scale=spread
    )
    forests = side_forest(data, others, rows, target, _DRAWS)
    thinned = forests and forests.take(np.arange(0, _DRAWS, _KEPT_EVERY))
    return FittedMean(center=center, forests=thinned)


def _unrelated(x: np.ndarray, n_levels: int, y: Floats) -> float:
    """The p-value of a standardised y's differences between levels, or bins of positions."""
    group = np.nan_to_num(x if n_levels else np.floor(x * (_BINS - 0.001)), nan=-1)
    _, group, size = np.unique(group, return_inverse=True, return_counts=True)
    return float(special.chdtrc(max(len(size) - 1, 1), np.sum(np.bincount(group, y) ** 2 / size)))
