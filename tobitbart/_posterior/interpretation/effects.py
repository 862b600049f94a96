"""Treatment effects: by row, and averaged."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._model.assignment import inverse_chances
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_choice, check_flag, check_memory
from tobitbart._posterior.interpretation.population import Members, thinned, totals
from tobitbart._posterior.interpretation.residuals import NO_RESIDUAL, residuals
from tobitbart._posterior.prediction.blocks import count_draws, stack_blocks
from tobitbart._posterior.prediction.estimates import estimates, summarize_draws
from tobitbart._posterior.prediction.outcome import read_frame, read_rows
from tobitbart._posterior.prediction.predict import block_rng
from tobitbart._posterior.prediction.quantity import Query, Request, Selection, with_columns

_CELLS = 10**7  # rows times draws of a corrected average
_FEWEST_DRAWS = 400


class Arms:
    """A query, with each row's treatment set to either value."""

    def __init__(self, fit: Fit, request: Request, frame: pd.DataFrame) -> None:
        treatment = fit.data.encoding.treatment
        if treatment is None:
            raise ValueError(
                "This fit has no treatment. Refit with treatment= naming a two-valued predictor."
            )
        column, self.index = treatment.column, treatment.index
        if frame is not fit.data.frame:  # new rows need no treatment of their own
            frame = with_columns(frame, {column: treatment.treated})
        self.query = Query(fit, request, frame)
        contrast = f"{column} = {treatment.treated} vs {column} = {treatment.control}"
        self.label = f"{contrast} on {self.query.quantity.label}"

    def under(self, arm: int, at: Selection) -> Floats:
        rows = self.query.rows[at]
        rows.x[self.index] = arm
        return self.query.expected(at, rows)

    def effect(self, at: Selection) -> Floats:
        return self.under(1, at) - self.under(0, at)


def cate(fit: Fit, request: Request) -> pd.DataFrame:
    """Columns mean, lower and upper, on the rows' index."""
    arms = Arms(fit, request, frame := read_frame(fit, request.newdata))
    values = stack_blocks(
        lambda rows: summarize_draws(arms.effect(rows), request.level),
        len(frame),
        count_draws(fit),
        fit.n_jobs,
    )
    arms.query.quantity.warn_if_unstable()
    return estimates(values, frame.index, f"Effect of {arms.label}", request.level)


def ate(
    fit: Fit, request: Request, among: str = "all", by: Any = None, corrected: bool = True
) -> pd.DataFrame:
    """Columns mean, lower and upper: one row, named by ``among``, or one for each group."""
    check_choice("among", among, ("all", "treated", "control"))
    frame = read_frame(fit, request.newdata)
    corrected = check_flag("corrected", corrected) and frame is fit.data.frame
    corrected &= request.type not in NO_RESIDUAL
    short = thinned(fit, max(_CELLS // len(frame), _FEWEST_DRAWS)) if corrected else fit
    arms, wanted = Arms(short, request, frame), np.ones(len(frame), bool)
    if among != "all":
        wanted = read_rows(fit, frame).x[arms.index] == (among == "treated")
    members = Members.of(fit, frame, wanted | corrected)
    if not wanted[members.rows].any():
        raise ValueError(
            f"newdata has no rows to average over with among={among!r}. "
            "Pass other rows, or leave newdata out to use the training rows."
        )
    rows = f"{members.copies @ wanted[members.rows]:,.0f} {'' if among == 'all' else among + ' '}"
    members, index = members.split(frame, by)
    index = pd.Index([among], name="among") if index is None else index
    check_memory(
        f"Effects in the {len(index):,} groups of by=",
        (160 if corrected else 32) * len(index) * count_draws(short),
        "Use fewer groups (pd.qcut bins a number), or cate() for an effect by row.",
    )
    if corrected:
        means = _corrected(arms, members.written_out(fit), wanted, fit.once(inverse_chances))
    else:
        means = _plain(arms, members)
    present = np.unique(members.part[wanted[members.rows]])
    arms.query.quantity.warn_if_unstable()
    kind = "doubly robust" if corrected else "the plain mean of cate()"
    what = f"Average effect of {arms.label}, over {rows}{members.label}; {kind}"
    values = summarize_draws(means[present], request.level)
    return estimates(values, index[present], what, request.level)


def _plain(arms: Arms, members: Members) -> Floats:
    """As (part, draw). With survey weights the rows are a sample, and add their noise."""
    query = arms.query
    weights = members.weights(query.fit, None if members.survey is None else query.rows.groups)

    def work(at: slice) -> list[Floats]:
        weight = weights(at)
        return [weight * arms.effect(members.rows[at]), weight]

    effect, weight = totals(query.fit, work, members.part)
    return effect / weight


def _corrected(arms: Arms, members: Members, wanted: np.ndarray, inverse: Floats) -> Floats:
    """Each draw's mean effect, plus the mean residual of the treated, less that of the controls.

    Each arm is weighted to resemble the ``wanted`` rows (Yiu, Fong, Holmes and Rousseau 2025).
    """
    query, fit = arms.query, arms.query.fit
    treated = fit.data.x[arms.index] == 1
    balance = inverse if wanted.all() else np.where(wanted, 1.0, np.maximum(inverse - 1, 1e-9))
    weights = members.weights(fit, read_rows(fit).groups)

    def work(at: slice) -> list[Floats]:
        rows, weight = members.rows[at], weights(at)
        one, zero = arms.under(1, rows), arms.under(0, rows)
        missed = residuals(query, rows, np.where(treated[rows, None], one, zero))
        own = weight * wanted[rows, None]
        sums = [own * (one - zero), own, members.copies[at, None] * missed**2]
        for arm in (treated, ~treated):
            share = weight * (arm * balance)[rows, None]
            sums += [share * missed, share]
        return sums

    effect, weight, squares, *by_arm = totals(fit, work, members.part)
    means = effect / np.maximum(weight, 1e-300)
    spread = np.sqrt(squares.sum(axis=0) / members.copies.sum())
    rng = block_rng(fit, "ate", slice(0, 0))
    for sign, arm, missed, share in ((1, treated, *by_arm[:2]), (-1, ~treated, *by_arm[2:])):
        # One more row with a typical residual, or a group with very few would be too sure.
        own = members.weight * (arm * balance)[members.rows]
        one_row = np.bincount(members.part, own**2 / members.copies)
        one_row /= np.maximum(np.bincount(members.part, own), 1e-300)
        extra = one_row[:, None] * rng.standard_exponential(share.shape)
        missed = missed + extra * spread * rng.standard_normal(share.shape)
        means += sign * missed / np.maximum(share + extra, 1e-300)
    return means
