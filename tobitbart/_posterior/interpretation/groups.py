"""Each group's random intercept."""

import numpy as np
import pandas as pd

from tobitbart._model.fit import Fit
from tobitbart._model.parts.groups import group_terms
from tobitbart._options import check_between
from tobitbart._posterior.prediction.blocks import count_draws, stack_blocks
from tobitbart._posterior.prediction.estimates import estimates, summarize_draws
from tobitbart._posterior.prediction.likelihood import error_scale


def group_effects(fit: Fit, level: float = 0.95) -> pd.DataFrame:
    """Columns mean, lower and upper, by level; or by term and level if there are several terms."""
    level, groups = check_between("level", level, 0, 1), fit.data.encoding.groups
    if not groups:
        raise ValueError("This fit has no groups. Add a term such as (1 | site) to the formula.")
    effects = np.hstack([term.effects for term in group_terms(fit.posterior)])
    values = stack_blocks(
        lambda at: summarize_draws(effects[:, at].T.astype(np.float64, order="C"), level),
        effects.shape[1],
        count_draws(fit),
        fit.n_jobs,
    )
    index = pd.Index(groups[0].levels, name=groups[0].name, tupleize_cols=False)
    if len(groups) > 1:
        pairs = [(grouping.name, label) for grouping in groups for label in grouping.levels]
        index = pd.MultiIndex.from_tuples(pairs, names=["group", "level"])
    return estimates(values, index, f"Random intercepts in {error_scale(fit)}", level)
