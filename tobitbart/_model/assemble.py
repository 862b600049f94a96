"""From encoded data and settings to a job: the list of a model's parts."""

from collections.abc import Callable, Sequence
from typing import Any

from tobitbart._data import Dataset
from tobitbart._model.counts import Counts, chain_counts
from tobitbart._model.draws import Posterior
from tobitbart._model.job import Job, Plan
from tobitbart._model.outcome import outcome_problem
from tobitbart._model.parts.adjustment import adjustment_columns
from tobitbart._model.parts.coefficients import linear_columns
from tobitbart._model.parts.dose import plan_dose
from tobitbart._model.parts.errors import plan_errors
from tobitbart._model.parts.forest import plan_forest
from tobitbart._model.parts.gate import plan_probit_errors, plan_selection
from tobitbart._model.parts.groups import plan_intercepts
from tobitbart._model.parts.linear import LinearPlan
from tobitbart._model.parts.slopes import plan_slopes
from tobitbart._model.parts.tilt import plan_tilt
from tobitbart._model.parts.transform import plan_transform
from tobitbart._model.parts.treatment import plan_effect
from tobitbart._model.parts.trend import trend_columns
from tobitbart._model.parts.variance import plan_variance
from tobitbart._model.probit import probit_problems
from tobitbart._model.problem import Problem
from tobitbart._model.resolution import Resolution
from tobitbart._model.settings import Settings


def plan_linear(problem: Problem) -> list[Plan]:
    """One regression for every kind of linear term."""
    kinds = linear_columns, adjustment_columns, trend_columns
    if not (shares := [share for kind in kinds for share in kind(problem)]):
        return []
    rows = problem.data.rows[problem.rows]
    return [LinearPlan.of(shares, rows, problem.name, 1 if problem.inputs.is_empty else 2)]


# A sweep updates the parts in this order. Each gives no plan where it does not apply.
Planners = tuple[Callable[[Problem], Sequence[Plan]], ...]
TERMS: Planners = (
    plan_forest,
    plan_linear,
    plan_effect,
    plan_dose,
    plan_tilt,
    plan_intercepts,
    plan_slopes,
)
OUTCOME_PARTS: Planners = (*TERMS, plan_transform, plan_variance, plan_errors, plan_selection)
PROBIT_PARTS: Planners = (*TERMS, plan_probit_errors)


def assemble(
    data: Dataset,
    settings: Settings,
    earlier: Posterior | None = None,
    threads: int = 1,
    counts: Counts | None = None,
    resolution: Resolution | None = None,
    known: dict[Any, Any] | None = None,
) -> Job:
    """The job of one chain, which has ``threads`` threads. Chains share what is ``known``."""
    known = {} if known is None else known
    counts = counts or chain_counts(data, settings, None)[0]
    outcome = outcome_problem(data, settings, earlier, threads, counts, resolution, known)
    probits = probit_problems(outcome, counts)
    plans = [plan for part in OUTCOME_PARTS for plan in part(outcome)]
    plans += [plan for probit in probits for part in PROBIT_PARTS for plan in part(probit)]
    return Job(
        equations={problem.name: problem.units for problem in (outcome, *probits)},
        plans=tuple(plans),
        sweeps=outcome.scheme.sweeps,
        burnin=settings.burnin,
        draws=settings.draws,
        thin=settings.thin,
        work=outcome.scheme.work,
        pace=outcome.scheme.pace,
    )
