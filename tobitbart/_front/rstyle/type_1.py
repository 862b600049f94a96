"""A Type I call, from its matrices to its result."""

import math
from numbers import Real
from typing import Any

from tobitbart._front.fitting import tbart
from tobitbart._front.matrices import with_outcome
from tobitbart._front.rstyle.arguments import translate
from tobitbart._front.rstyle.draws import Draws
from tobitbart._front.rstyle.inputs import read_numbers, read_precisions, read_predictors
from tobitbart._front.rstyle.result import RStyleResult
from tobitbart._front.rstyle.table import Call
from tobitbart._options import check_count
from tobitbart._warnings import warn


def run_type_1(
    call: Call,
    x_train: Any,
    x_test: Any,
    y: Any,
    n_iter: int,
    n_burnin: int,
    limits: tuple[float, float],
    n_trees: int,
    options: dict[str, Any],
) -> RStyleResult:
    train, test = read_predictors("x", x_train, x_test)
    outcome = read_numbers(
        "y",
        y,
        len(train),
        "Drop such rows, or use tbart(), which reads blanks and text such as '<0.05'.",
    )
    below, above = _limits(*limits)
    settings = translate(call, options, wide=train.shape[1] >= len(train))
    if below == 0 and (negative := int((outcome < 0).sum())):
        warn(
            f"below_cens is 0, as it is by default in R, so the {negative} negative values of y "
            "count as censored at 0. If they are measurements, pass below_cens=-np.inf."
        )
    fit = tbart(
        *with_outcome(train, outcome, train.columns),
        below=below,
        above=above,
        precision_weights=read_precisions(options.get("SB_weights"), len(train)),
        draws=check_count("n_iter", n_iter),
        burnin=check_count("n_burnin", n_burnin, low=0),
        n_trees=check_count("n_trees", n_trees),
        **settings,
    )
    return RStyleResult(fit, Draws(fit._fit, test, below, above))


def _limits(below: Any, above: Any) -> tuple[float | None, float | None]:
    """The limits as tbart takes them: None on a side without one."""
    below, above = -math.inf if below is None else below, math.inf if above is None else above
    for name, limit in (("below_cens", below), ("above_cens", above)):
        if not isinstance(limit, Real):
            raise TypeError(f"{name} must be one number; for a limit per row, use tbart().")
    if not below < above:
        raise ValueError(
            f"below_cens={below} must be less than above_cens={above}. "
            "For no censoring from below, pass below_cens=-np.inf."
        )
    return None if below == -math.inf else below, None if above == math.inf else above
