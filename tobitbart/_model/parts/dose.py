"""A dose's term: its value less its fitted mean, times a constant plus a forest."""

from dataclasses import dataclass

import numpy as np

from tobitbart._data import Encoding, Rows
from tobitbart._model.draws import Posterior
from tobitbart._model.fitted_mean import FittedMean, fitted_mean
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats, require
from tobitbart._model.parts.forest import tree_fields
from tobitbart._model.parts.treatment import EffectPlan, EffectTerm, effect_model, nonzero
from tobitbart._model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class DoseTerm(EffectTerm):
    """The forest is the effect of one ``step``. A row with no dose has its fitted mean."""

    source: int  # the dose's row of `Rows.numbers`
    mean: FittedMean
    step: float

    def factor(self, rows: Rows) -> Floats:
        return np.nan_to_num(rows.numbers[self.source] - self.mean.at(rows)) / self.step

    def reads(self) -> list[int]:
        return [self.treatment, *self.mean.reads()]

    def check(self, encoding: Encoding, n_draws: int) -> None:
        super().check(encoding, n_draws)
        self.mean.check(encoding)
        known = self.source in range(len(encoding.products)) and 0 < self.step < np.inf
        require(known, "the trees have another dose")


@dataclass(frozen=True, kw_only=True)
class DosePlan(EffectPlan):
    source: int
    mean: FittedMean
    step: float

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        self.resume_trees(site, start, start.term(DoseTerm, self.equation), True)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        term = DoseTerm(
            forests=self.inputs.gather(draws, scale=harvest.equations[self.equation].scale),
            treatment=self.treatment,
            source=self.source,
            mean=self.mean,
            step=self.step,
        )
        harvest.terms[self.equation].append(term)


def plan_dose(problem: Problem) -> list[Plan]:
    """For an equation that has a dose among its predictors."""
    if (source := problem.dose) is None:
        return []
    if problem.earlier is None:
        mean = fitted_mean(problem, source, screened=False)
    else:
        mean = problem.earlier.term(DoseTerm, problem.name).mean
    rows = problem.data.rows[problem.rows]
    # Two sds, as are the arms of an even trial, so that the effect's prior is the same.
    step = 2 * float(problem.data.rows.numbers[source, problem.all_rows].std()) or 1.0
    plan = DosePlan(
        name=f"{problem.name} effect",
        model=effect_model(problem),
        treatment=problem.treatment,
        factor=nonzero((rows.numbers[source] - mean.at(rows)) / step).astype(np.float32),
        source=source,
        mean=mean,
        step=step,
        **tree_fields(problem),
    )
    return [plan]
