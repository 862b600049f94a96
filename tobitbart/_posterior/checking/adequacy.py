"""Whether the errors' model misleads, judged by the fit's own held-out residuals.

A fault counts if it is both clear of chance and large enough to change an answer.
"""

import numpy as np
import scipy

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._posterior.checking.held_out import has_complete_limits, held_out
from tobitbart._warnings import ModelWarning, warn

_ROWS, _DRAWS, _VARIABLES = 1500, 120, 200  # enough to judge by, at a small share of a fit's cost
_FEWEST_ROWS = 30
_CLEAR = 3.3  # standard errors


def findings(fit: Fit) -> str | None:
    """What is wrong and what mends it, or None. An adaptive fit has nothing left to turn on."""
    if (
        fit.settings.adaptive
        or fit.posterior.binary
        or (fit.posterior.curve and fit.posterior.variance)
    ):
        return None
    table = held_out(fit, _ROWS, posterior := fit.posterior.thinned(_DRAWS))
    rows, residual = table.index.to_numpy(), table["residual"].to_numpy()
    if len(rows) < _FEWEST_ROWS or not np.isfinite(residual).all() or residual.std() < 0.3:
        return None  # the last with no noise, where the prior sets sigma
    shape = _shape(residual)
    # Not the held-out value, which among rows that are alike would sort them by their residuals.
    fitted = table["location"].to_numpy()
    spread = None if posterior.variance else _spread(fit, rows, residual, fitted)
    censoring = None
    if has_complete_limits(fit):
        censored = (fit.data.lo < fit.data.hi)[rows]
        censoring = _censoring(censored, table["prob_censored"].to_numpy())
    if not (faults := [fault for fault in (shape, spread, censoring) if fault]):
        return None
    remedy = "Refit with adaptive=True"
    if faults == [spread]:
        remedy += ", or with variance=True alone"
    elif faults == [censoring] and fit.posterior.gate is None:
        remedy += ", or with hurdle=True if being at the limit has its own cause"
    return (
        f"Held-out checks show that {'; and that '.join(faults)}. Intervals, chances and imputed "
        f"values may mislead. {remedy}; tb.compare shows what that gains."
    )


def warn_if_inadequate(fit: Fit) -> None:
    if message := fit.once(findings):
        warn(message, ModelWarning)


def _shape(residual: Floats) -> str | None:
    n, skew, excess = len(residual), scipy.stats.skew(residual), scipy.stats.kurtosis(residual)
    if abs(skew) > max(0.35, _CLEAR * np.sqrt(6 / n)):
        return f"the errors are skewed to the {'right' if skew > 0 else 'left'} ({skew:.1f})"
    if excess > max(1.5, 2 * _CLEAR * np.sqrt(24 / n)):  # its own sampling tail is long
        return f"the errors have heavy tails (excess kurtosis {excess:.1f})"
    return None


def _spread(fit: Fit, rows: np.ndarray, residual: Floats, fitted: Floats) -> str | None:
    """The residuals' size against the fitted value and each predictor, by thirds or levels."""
    size, variables = np.abs(residual - np.median(residual)), fit.data.encoding.variables
    candidates = {}
    # With little signal, a fitted value mostly follows its own row's residual.
    if np.ptp(fitted) > 0 and abs(np.corrcoef(fitted, residual)[0, 1]) < 0.25:
        candidates["the fitted value"] = fitted, 0
    for variable, values in zip(variables[:_VARIABLES], fit.data.x, strict=False):
        candidates[variable.name] = values[rows], variable.n_levels
    found = []
    for name, (values, n_levels) in candidates.items():
        known = ~np.isnan(values)
        if not n_levels and known.any():
            cuts = np.quantile(values[known], [1 / 3, 2 / 3])
            values = np.searchsorted(cuts, values) + np.searchsorted(cuts, values, "right") / 4
        _, group, counts = np.unique(values[known], return_inverse=True, return_counts=True)
        means, large = np.bincount(group, size[known]) / counts, counts >= 10
        if large.sum() > 1:
            means, counts = means[large], counts[large]
            statistic = counts @ (means - counts @ means / counts.sum()) ** 2 / size.var()
            chance = scipy.stats.chi2.sf(statistic, len(means) - 1) * len(candidates)
            found.append((chance, means.max() / means.min(), name))
    chance, ratio, name = min(found, default=(1, 1, ""))
    if chance < 2e-3 and ratio > 1.35:
        return f"the errors' spread varies {ratio:.1f}-fold with {name}"
    return None


def _censoring(censored: np.ndarray, chance: Floats) -> str | None:
    gap, error = censored.mean() - chance.mean(), np.sqrt(chance @ (1 - chance)) / len(chance)
    if abs(gap) > max(0.03, _CLEAR * error):
        expected, found = chance.mean(), censored.mean()
        return f"the model expects {expected:.0%} of rows to be censored, not {found:.0%}"
    return None
