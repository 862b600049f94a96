"""Leave-one-out cross-validation by Pareto-smoothed importance sampling."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._posterior.checking.held_out import likelihood_powers, scored_bounds
from tobitbart._posterior.checking.psis import leave_one_out
from tobitbart._posterior.interpretation.population import Members
from tobitbart._posterior.prediction.blocks import count_draws, stack_blocks
from tobitbart._posterior.prediction.outcome import outcome_at, read_rows
from tobitbart._warnings import ConvergenceWarning, warn

_MIN_DRAWS = 25  # the Pareto fit takes the top fifth, and needs five values


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Loo:
    """How well a model predicts rows that it has not seen.

    Attributes
    ----------
    elpd, se : float
        Expected log predictive density, summed over the rows, and its standard error. Higher is
        better. Densities are in the outcome column's own units, whatever the transform.
    p_loo : float
        Effective number of parameters.
    elpd_i, pareto_k : Series
        Each row's share of ``elpd``, and the diagnostic of its importance weights.
    good_k : float
        A row whose ``pareto_k`` is above this is not reliably estimated.
    """

    elpd: float
    se: float
    p_loo: float
    elpd_i: pd.Series
    pareto_k: pd.Series
    good_k: float

    def __repr__(self) -> str:
        n_bad = int((self.pareto_k > self.good_k).sum())
        return (
            f"Leave-one-out cross-validation (PSIS) of {len(self.elpd_i):,} rows\n"
            f"elpd      {self.elpd:,.1f} (standard error {self.se:,.1f}; higher is better)\n"
            f"p_loo     {self.p_loo:,.1f}\n"
            f"Pareto k  above {self.good_k:.2f} in {n_bad:,} row{'s' * (n_bad != 1)}"
        )


def loo(fit: Fit, bounds: tuple[Floats, Floats] | None = None) -> Loo:
    """A row of weight zero was not fitted, and is not scored."""
    data, n_draws = fit.data, count_draws(fit)
    if n_draws < _MIN_DRAWS:
        raise ValueError(
            f"loo() needs at least {_MIN_DRAWS} draws in all, and this fit has {n_draws}. "
            "Refit with more draws; the default is draws=1000."
        )
    score, scored = pointwise(fit, bounds or scored_bounds(fit)), np.flatnonzero(data.fitted)
    power, (weight, copies) = likelihood_powers(fit)[scored, None], row_weights(fit)
    blocks = stack_blocks(
        lambda at: leave_one_out(score(scored[at]), power[at]), len(scored), n_draws, fit
    )
    (elpd, k, p_loo), index = blocks.T, data.frame.index[scored]
    elpd, p_loo = weight * elpd, weight * p_loo
    result = Loo(
        elpd=float(elpd.sum()),
        se=standard_error(elpd, weight, copies),
        p_loo=float(p_loo.sum()),
        elpd_i=pd.Series(elpd, index=index, name="elpd_i"),
        pareto_k=pd.Series(k, index=index, name="pareto_k"),
        good_k=min(1 - 1 / math.log10(n_draws), 0.7),
    )
    _warn_if_unreliable(result)
    return result


def row_weights(fit: Fit) -> tuple[Floats, Floats]:
    """Each fitted row's share of a total score, which sums to their number, and its copies."""
    members = Members.of(fit, fit.data.frame)
    return members.weight * members.copies.sum() / members.weight.sum(), members.copies


def standard_error(totals: Floats, weight: Floats, copies: Floats) -> float:
    """Of the sum of scores that have been multiplied by their weights."""
    return float(np.sqrt(np.sum((totals - weight * totals.sum() / weight.sum()) ** 2 / copies)))


def pointwise(fit: Fit, bounds: tuple[Floats, Floats]) -> Callable[[np.ndarray | slice], Floats]:
    """A function from training rows to their log-likelihood (row, draw), in the column's units.

    A tied value that ``bounds`` has widened scores its mean density over that cell.
    """
    (lo, hi), data, rows = bounds, fit.data, read_rows(fit)
    units, widened = log_jacobian(fit), (data.lo == data.hi) & (lo < hi)
    inverse = data.encoding.transform.inverse
    units[widened] = -np.log(inverse(hi[widened]) - inverse(lo[widened]))

    def score(at: np.ndarray | slice) -> Floats:
        return outcome_at(fit.posterior, rows[at]).log_likelihood(lo[at], hi[at]) + units[at, None]

    return score


def log_jacobian(fit: Fit) -> Floats:
    """By row, what takes a log-likelihood to the column's own units: log dz/dy if measured."""
    data, transform = fit.data, fit.data.encoding.transform
    measured, out = data.lo == data.hi, np.zeros(len(data.lo))
    if transform.rate is not None and transform.kind != "identity":
        out[measured] = -math.log(transform.rate) - transform.rate * data.lo[measured]
    elif transform.kind == "sqrt":
        positive = measured & (data.lo > 0)
        out[positive] = -np.log(2 * data.lo[positive])
        if n_zero := int((measured & ~positive).sum()):
            warn(
                f"{data.encoding.outcome} is a measured zero in {n_zero:,} rows, where it has no "
                "density in the column's own units. Compare this fit only with others of the "
                "same left side, or censor those rows with below=."
            )
    return out


def _warn_if_unreliable(result: Loo) -> None:
    bad = result.pareto_k[result.pareto_k > result.good_k]
    if len(bad):
        warn(
            f"Pareto k is above {result.good_k:.2f} in {len(bad):,} of {len(result.pareto_k):,} "
            f"rows (at most {bad.max():.2f}, in row {bad.idxmax()}). The fit leans heavily on "
            "them, so their share of elpd is probably too high. Look at them in .pareto_k; if "
            "they are many, use more draws, or score held-out rows with log_likelihood(newdata).",
            ConvergenceWarning,
        )
