"""A free coefficient on the fitted mean of each exposure: a linear term's column, or a dose."""

from dataclasses import dataclass, replace

import numpy as np

from tobitbart._data import Encoding, Rows
from tobitbart._model.fitted_mean import FittedMean, fitted_mean
from tobitbart._model.kept import Floats, require
from tobitbart._model.parts.coefficients import linear_columns
from tobitbart._model.parts.linear import Columns, ColumnsTerm
from tobitbart._model.problem import Problem

_MOST_MEANS = 20  # each takes a short chain; a longer list is of controls, and not of exposures


@dataclass(frozen=True, kw_only=True)
class AdjustmentTerm(ColumnsTerm):
    means: tuple[FittedMean, ...]

    def columns(self, rows: Rows) -> Floats:
        return np.array([mean.at(rows) for mean in self.means])

    def reads(self) -> list[int]:
        return [j for mean in self.means for j in mean.reads()]

    def check(self, encoding: Encoding, n_draws: int) -> None:
        super().check(encoding, n_draws)
        require(len(self.means) == len(self.center), "the fitted means are miscounted")
        for mean in self.means:
            mean.check(encoding)


def adjustment_columns(problem: Problem) -> list[Columns]:
    """For an equation that has trees beside its exposures."""
    if problem.earlier is not None:
        means = [m for t in problem.earlier.terms_of(AdjustmentTerm, problem.name) for m in t.means]
    else:
        means = [mean for mean in _fitted_means(problem) if mean.forests is not None]
    if not means:
        return []
    none = np.zeros((0, len(means)))
    term = AdjustmentTerm(center=np.zeros(len(means)), coefficients=none, means=tuple(means))
    values = term.columns(problem.data.rows[problem.all_rows])
    # A mean that hardly varies is mostly noise, so the prior is in sds of the exposure itself.
    spreads = np.array([mean.forests.scale for mean in means if mean.forests is not None])
    return [Columns(replace(term, center=values.mean(axis=1)), np.diag(1 / spreads))]


def _fitted_means(problem: Problem) -> list[FittedMean]:
    if problem.inputs.is_empty:
        return []
    sources = [
        source
        for share in linear_columns(problem)
        for source in share.term.sources[~share.term.marks_gaps].tolist()  # type: ignore[attr-defined]
    ]
    means = [fitted_mean(problem, source, screened=True) for source in sources[:_MOST_MEANS]]
    if problem.dose is not None:
        means.append(fitted_mean(problem, problem.dose, screened=False))
    return means
