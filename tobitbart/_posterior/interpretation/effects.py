"""Treatment effects: by row, and averaged."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.tables.frames import optional_column
from tobitbart._model.assignment import inverse_chances
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._model.parts.dose import DoseTerm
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
_DOSE_GAP = 0.05  # of a central difference, as a share of two sds of the dose


class Arms:
    """A query, with each row's treatment set to either value, or its dose a little down or up."""

    def __init__(self, fit: Fit, request: Request, frame: pd.DataFrame) -> None:
        encoding, treatment = fit.data.encoding, fit.data.encoding.treatment
        if treatment is None:
            raise ValueError(
                "This fit has no treatment. Refit with treatment= naming a two-valued predictor, "
                "or a dose."
            )
        column, self.treatment, self.gap = treatment.column, treatment, 1.0
        own = optional_column(frame, column)
        if frame is not fit.data.frame:  # new rows need no treatment of their own
            frame = with_columns(frame, {column: fit.data.frame[column].iloc[0]})
        self.query = Query(fit, request, frame)
        self.label = f"{treatment.label} on {self.query.quantity.label}"
        arms, variable = [treatment.control, treatment.treated], encoding.variables[treatment.index]
        if treatment.is_dose:
            term = fit.posterior.term(DoseTerm)
            usual = term.mean.at(self.query.rows)
            dose = usual if own is None else variable.numbers(own)
            dose, self.gap = np.where(np.isnan(dose), usual, dose), _DOSE_GAP * term.step
            arms = [dose - self.gap / 2, dose + self.gap / 2]
        frames = [with_columns(frame, {column: arm}) for arm in arms]
        self._x = [variable.encode(each[column]) for each in frames]
        self._numbers = [encoding.numbers(each) for each in frames]

    def under(self, arm: int, at: Selection) -> Floats:
        rows = self.query.rows[at]
        rows.x[self.treatment.index], rows.numbers[:] = self._x[arm][at], self._numbers[arm][:, at]
        return self.query.expected(at, rows)

    def effect(self, at: Selection) -> Floats:
        return (self.under(1, at) - self.under(0, at)) / self.gap


def cate(fit: Fit, request: Request) -> pd.DataFrame:
    """Columns mean, lower and upper, on the rows' index."""
    arms = Arms(fit, request, frame := read_frame(fit, request.newdata))
    values = stack_blocks(
        lambda rows: summarize_draws(arms.effect(rows), request.level),
        len(frame),
        count_draws(fit),
        fit,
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
    if among != "all" and arms.treatment.is_dose:
        raise ValueError(f"A dose has no {among} rows. Leave out among=, and use by= for groups.")
    if among != "all":
        wanted = read_rows(fit, frame).x[arms.treatment.index] == (among == "treated")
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
    if corrected and arms.treatment.is_dose:
        means = _corrected_slope(arms, members.written_out(fit))
    elif corrected:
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
    means: Floats = effect / weight
    return means


def _corrected(arms: Arms, members: Members, wanted: np.ndarray, inverse: Floats) -> Floats:
    """Each draw's mean effect, plus the mean residual of the treated, less that of the controls.

    Each arm is weighted to resemble the ``wanted`` rows (Yiu, Fong, Holmes and Rousseau 2025).
    """
    query, fit = arms.query, arms.query.fit
    treated = fit.data.x[arms.treatment.index] == 1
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
    means: Floats = effect / np.maximum(weight, 1e-300)
    spread = np.sqrt(squares.sum(axis=0) / members.copies.sum())
    rng = block_rng(fit, "ate", slice(0, 0))
    for sign, arm, missed, share in (
        (1, treated, by_arm[0], by_arm[1]),
        (-1, ~treated, by_arm[2], by_arm[3]),
    ):
        # One more row with a typical residual, or a group with very few would be too sure.
        own = members.weight * (arm * balance)[members.rows]
        total = np.maximum(np.bincount(members.part, own), 1e-300)
        one_row = np.bincount(members.part, own**2 / members.copies) / total
        extra = one_row[:, None] * rng.standard_exponential(share.shape)
        missed = missed + extra * spread * rng.standard_normal(share.shape)
        means += sign * missed / np.maximum(share + extra, 1e-300)
    return means


def _corrected_slope(arms: Arms, members: Members) -> Floats:
    """Each draw's mean slope, plus that of its residuals on the dose less its fitted mean."""
    query, fit = arms.query, arms.query.fit
    term, weights = fit.posterior.term(DoseTerm), members.weights(fit, read_rows(fit).groups)
    surprise = term.factor(fit.data.rows)[members.rows] * term.step
    centers = np.bincount(members.part, members.weight * surprise) / np.bincount(
        members.part, members.weight
    )
    typical = np.sqrt(np.average(surprise**2, weights=members.weight))
    surprise = (surprise - centers[members.part])[:, None]

    def work(at: slice) -> list[Floats]:
        rows, weight = members.rows[at], weights(at)
        missed, pull = residuals(query, rows), weight * surprise[at]
        sums = [weight * arms.effect(rows), weight, pull * missed, pull * surprise[at]]
        return [*sums, members.copies[at, None] * missed**2]

    effect, weight, products, squares, missed = totals(fit, work, members.part)
    # One more row with a typical dose and residual, or a group with very few would be too sure.
    rng, spread = (
        block_rng(fit, "ate", slice(0, 0)),
        np.sqrt(missed.sum(axis=0) / members.copies.sum()),
    )
    extra = np.mean(members.weight / members.copies) * rng.standard_exponential(weight.shape)
    products += extra * typical * spread * rng.standard_normal(weight.shape)
    means: Floats = effect / weight + products / np.maximum(squares + extra * typical**2, 1e-300)
    return means
