"""The probit equation of a hurdle or of selection: its rows and its prior."""

from dataclasses import replace

import numpy as np
from scipy import special

from tobitbart._data.tables.columns import Mask
from tobitbart._model.calibrate import Model
from tobitbart._model.counts import Counts, representative
from tobitbart._model.hurdle import Hurdle
from tobitbart._model.job import EquationPlan
from tobitbart._model.prior import Prior
from tobitbart._model.problem import Problem

REACH = 3.0  # the index of a probit seldom leaves (-3, 3)


def probit_rows(yes: Mask, share: float) -> EquationPlan:
    """The trees are centred on the overall ``share``."""
    center = float(special.ndtri(share))
    lo, hi = np.where(yes, -center, -np.inf), np.where(yes, np.inf, -center)
    return EquationPlan(
        lo=lo, hi=hi, weight=np.ones(len(yes)), n_censored=len(yes), center=center, scale=1.0
    )


def probit_model(model: Model, prior: Prior, n_trees: int, n_variables: int) -> Model:
    """Its trees' prior follows the range of a probit's index, and not that of any outcome."""
    return replace(
        model,
        n_trees=n_trees,
        base=prior.base,
        power=prior.power,
        sparsity_a=prior.sparsity_a,
        sparsity_b=prior.sparsity_b,
        leaf_scale=REACH / (prior.k * np.sqrt(n_trees)),
        effect_leaf_scale=REACH / (prior.effect_k * np.sqrt(model.n_effect_trees)),
        effect_sd=REACH,
        sparsity_scale=prior.sparsity_scale or float(n_variables or 1),
    )


def probit_problems(outcome: Problem, counts: Counts) -> list[Problem]:
    """One, or none."""
    data, settings = outcome.data, outcome.settings
    if data.selected is not None:
        name, yes = "selection", data.selected
    elif "hurdle" in data.encoding.parts:
        name, yes = "hurdle", Hurdle.of(data).at_limit
    else:
        return []
    n_trees = settings.probit_trees or outcome.model.n_trees
    prior = settings.probit_prior or settings.prior
    model = probit_model(outcome.model, prior, n_trees, len(data.encoding.parts[name]))
    proposals, rounds = (-(-k * 3 // 5) for k in (outcome.scheme.proposals, outcome.scheme.rounds))
    all_rows = representative(data, data.fitted)
    problem = replace(
        outcome,
        name=name,
        model=model,
        scheme=replace(outcome.scheme, proposals=proposals, rounds=rounds),
        units=probit_rows(yes[counts.rows], yes[all_rows].mean()),
        rows=counts.rows,
        all_rows=all_rows,
        link=np.arange(len(counts.rows)),
        curve=None,
    )
    return [problem]
