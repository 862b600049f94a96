"""Each group's random intercept and slopes."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._model.fit import Fit
from tobitbart._model.parts.groups import GroupTerm
from tobitbart._model.parts.slopes import SlopesTerm
from tobitbart._options import check_between, check_choice
from tobitbart._posterior.prediction.blocks import count_draws, stack_blocks
from tobitbart._posterior.prediction.estimates import estimates, summarize_draws
from tobitbart._posterior.prediction.likelihood import error_scale


def group_effects(fit: Fit, level: float = 0.95, equation: str | None = None) -> pd.DataFrame:
    """Columns mean, lower and upper, by level; or by term and level if there are several terms."""
    level, equation = check_between("level", level, 0, 1), grouped_equation(fit, equation)
    found = effects_by_name(fit, equation)
    effects = np.hstack([draws for _, draws in found.values()])
    values = stack_blocks(
        lambda at: summarize_draws(effects[:, at].T.astype(np.float64, order="C"), level),
        effects.shape[1],
        count_draws(fit),
        fit,
    )
    pairs = [(name, label) for name, (labels, _) in found.items() for label in labels]
    index = pd.Index([label for _, label in pairs], name=pairs[0][0], tupleize_cols=False)
    if len(found) > 1:
        index = pd.MultiIndex.from_tuples(pairs, names=["group", "level"])
    kind = "effects" if fit.posterior.terms_of(SlopesTerm, equation) else "intercepts"
    return estimates(values, index, f"Random {kind} in {effect_scale(fit, equation)}", level)


def grouped_equation(fit: Fit, equation: str | None) -> str:
    """The one asked for; by default the mean, unless only a probit has groups."""
    grouped = dict.fromkeys(own.equation for own in fit.data.encoding.parsed.effects)
    if not grouped:
        raise ValueError("This fit has no groups. Add a term such as (1 | site) to the formula.")
    check_choice("equation", equation := equation or next(iter(grouped)), grouped)
    return equation


def effect_scale(fit: Fit, equation: str) -> str:
    return error_scale(fit) if equation == "mean" else f"the {equation} probit's index"


def effects_by_name(fit: Fit, equation: str) -> dict[str, tuple[tuple[Any, ...], np.ndarray]]:
    """For "g" or "t | g", the groups' labels and their draws (draw, group)."""
    groups, found = fit.data.encoding.groups, {}
    for term in fit.posterior.equations[equation]:
        if isinstance(term, GroupTerm):
            found[groups[term.grouping].name] = groups[term.grouping].levels, term.effects
        elif isinstance(term, SlopesTerm):
            for name, draws in zip(
                term.labels, np.moveaxis(term.in_own_units(), 2, 0), strict=True
            ):
                found[name] = groups[term.grouping].levels, draws
    return found
