"""Treatment effects: by row, and averaged."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_choice, check_memory
from tobitbart._posterior.interpretation.population import Averaging, split_rows
from tobitbart._posterior.prediction.blocks import count_draws, group_sums, stack_blocks
from tobitbart._posterior.prediction.estimates import estimates, summarize_draws
from tobitbart._posterior.prediction.outcome import read_frame, read_rows
from tobitbart._posterior.prediction.quantity import Query, Request, Selection, with_columns


def cate(fit: Fit, request: Request) -> pd.DataFrame:
    """Columns mean, lower and upper, on the rows' index."""
    query, effect, label = _effect(fit, request, read_frame(fit, request.newdata))
    values = stack_blocks(
        lambda rows: summarize_draws(effect(rows), request.level),
        len(query.frame),
        count_draws(fit),
        fit.n_jobs,
    )
    query.quantity.warn_if_unstable()
    return estimates(values, query.frame.index, f"Effect of {label}", request.level)


def ate(fit: Fit, request: Request, among: str = "all", by: Any = None) -> pd.DataFrame:
    """Columns mean, lower and upper: one row, named by ``among``, or one for each group."""
    check_choice("among", among, ("all", "treated", "control"))
    frame = read_frame(fit, request.newdata)
    query, effect, label = _effect(fit, request, frame)
    chosen, treatment = np.arange(len(frame)), fit.data.encoding.treatment
    if among != "all" and treatment is not None:
        chosen = np.flatnonzero(read_rows(fit, frame).x[treatment.index] == (among == "treated"))
    if not len(chosen) or not len(chosen := (weights := Averaging(query)).counted(chosen)):
        raise ValueError(
            f"newdata has no rows to average over with among={among!r}. "
            "Pass other rows, or leave newdata out to use the training rows."
        )
    group, index = split_rows(frame, by, chosen)
    index = pd.Index([among], name="among") if index is None else index
    check_memory(
        f"Effects in the {len(index):,} groups of by=",
        16 * len(index) * count_draws(fit),
        "Use fewer groups (pd.qcut bins a number), or cate() for an effect by row.",
    )
    order = np.argsort(group, kind="stable")
    chosen, group = chosen[order], group[order]
    means = group_sums(fit, lambda at: effect(chosen[at]) * weights.at(chosen[at]), group)
    means /= group_sums(fit, lambda at: weights.at(chosen[at]), group)
    query.quantity.warn_if_unstable()
    rows = f"{len(chosen):,} {'' if among == 'all' else among + ' '}{weights.label}"
    what = f"Average effect of {label}, over {rows}"
    return estimates(summarize_draws(means, request.level), index, what, request.level)


def _effect(
    fit: Fit, request: Request, frame: pd.DataFrame
) -> tuple[Query, Callable[[Selection], Floats], str]:
    """The query, a function from rows to their effects as (row, draw), and what it compares."""
    treatment = fit.data.encoding.treatment
    if treatment is None:
        raise ValueError(
            "This fit has no treatment. Refit with treatment= naming a two-valued predictor."
        )
    column = treatment.column
    if frame is not fit.data.frame:  # new rows need no treatment of their own
        frame = with_columns(frame, {column: treatment.treated})
    query = Query(fit, request, frame)

    def under(arm: int, at: Selection) -> Floats:
        rows = query.rows[at]
        x = rows.x.copy()
        x[treatment.index] = arm
        return query.expected(at, replace(rows, x=x))

    contrast = f"{column} = {treatment.treated} vs {column} = {treatment.control}"
    return query, lambda at: under(1, at) - under(0, at), f"{contrast} on {query.quantity.label}"
