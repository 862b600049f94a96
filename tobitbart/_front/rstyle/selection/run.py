"""A sample-selection call, from its matrices to its result."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from tobitbart._data import prepare
from tobitbart._front.fitting import fit_dataset
from tobitbart._front.matrices import free_name, summed, with_outcome
from tobitbart._front.options import read_options
from tobitbart._front.rstyle.inputs import read_numbers, read_precisions
from tobitbart._front.rstyle.result import RStyleResult
from tobitbart._front.rstyle.selection.arguments import by_name, translate
from tobitbart._front.rstyle.selection.columns import Columns
from tobitbart._front.rstyle.selection.draws import Draws
from tobitbart._front.rstyle.table import Call
from tobitbart._model.sample import Workers
from tobitbart._options import check_count


def run_selection(
    call: Call,
    columns: Columns,
    y: Any,
    n_iter: int,
    n_burnin: int,
    censored_value: Any,
    further: tuple[Any, ...],
    named: dict[str, Any],
) -> RStyleResult:
    given = by_name(call, further, named)
    filler = math.nan if censored_value is None else censored_value
    if not isinstance(filler, Real) or math.isinf(filler):
        raise TypeError(f"censored_value must be one finite number, or NaN, not {filler!r}.")
    outcome = _outcome(y, len(columns.train), float(filler))
    options, own, values = translate(call, given, float(np.nanstd(outcome, ddof=1)))
    n_jobs = options.pop("n_jobs")
    workers = Workers.of(n_jobs, None, options.pop("progress"))
    settings, seeds = read_options(
        draws=check_count("n_iter", n_iter),
        burnin=check_count("n_burnin", n_burnin, low=0),
        selection=True,
        **options,
    )
    formula, data = with_outcome(columns.train, outcome, columns.x)
    linear = values.get("linearterms") or "linear" in call.name
    linear = linear and not (values.get("interceptonly") and values["n_trees_censoring"])
    x = _right_side(columns.x, call.trees, linear and not values.get("interceptonly"))
    w = _right_side(columns.w, call.trees and values["n_trees_censoring"] > 0, linear)
    flag = free_name("selected", data.columns)
    dataset = prepare(
        f"{formula.partition(' ~ ')[0]} ~ {x}",
        data.assign(**{flag: ~np.isnan(outcome)}),
        selection=f"{flag} ~ {w}",
        binary=call.name == "tbart2binary",
        precision_weights=read_precisions(values.get("SB_weights"), len(data)),
    )
    fit = fit_dataset(dataset, replace(settings, **own), seeds, workers, n_jobs)
    return RStyleResult(fit, Draws(call, fit._fit, columns, float(filler), values))


def _right_side(labels: list[Any], trees: bool, linear: bool) -> str:
    return " + ".join([summed(labels)] * trees + [f"linear({summed(labels)})"] * linear)


def _outcome(y: Any, n_rows: int, filler: float) -> np.ndarray:
    """With NaN in the rows that were not selected."""
    remedy = f"A row that was not selected must hold censored_value, which is {filler:g}."
    values = read_numbers("y", y, n_rows, remedy, blanks=math.isnan(filler))
    outcome = np.where(values == filler, np.nan, values)
    if not np.isnan(outcome).any():
        raise ValueError(
            f"No value of y is censored_value, which is {filler:g}, so every row is selected. "
            "Set censored_value to what y holds in the rows that were not."
        )
    if len(np.unique(outcome[~np.isnan(outcome)])) < 2:
        raise ValueError(
            f"y needs at least two different values other than censored_value, which is {filler:g}."
        )
    return outcome
