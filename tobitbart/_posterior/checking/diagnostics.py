"""Whether the chains have converged: R-hat, effective sample sizes and a verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from scipy import special

from tobitbart._model.draws import Floats, add_up
from tobitbart._model.fit import Fit
from tobitbart._model.settings import Settings
from tobitbart._warnings import ConvergenceWarning, warn

_N_ROWS = 50  # enough for a 90th percentile, and cheap enough to check after every fit
_MIN_DRAWS = 8  # one chain is cut in four, and each part needs a variance
_TRACES = ("sigma", "log_likelihood")

# The largest R-hat and the smallest effective sample size that pass.
_STRICT = 1.05, 100
_LENIENT = 1.10, 40  # for what mixes more slowly in a forest than a typical prediction does
_DRIFT = 1.20, 20  # nobody reports the log-likelihood; it only catches chains still climbing

# Trees either isolate an extreme row or leave it to sigma, and chains rarely cross between the two.
_SPLIT_SIGMA = 1.20  # sigma's R-hat, above which the chains may be on different sides
_LONG_RUN = 500  # draws a chain; shorter runs disagree for want of length alone
_OUTLIERS = (
    " The chains also disagree about sigma. If the outcome has a few extreme values, a transform"
    " such as log(y), adaptive=True or errors='dp' will help more than a longer run."
)


@dataclass(frozen=True)
class Verdict:
    converged: bool
    message: str


def r_hat(draws: Floats) -> Floats:
    """Rank-normalised split R-hat of (..., chain, draw). A lone chain counts as two halves."""
    *lead, chains, length = draws.shape
    if length < _MIN_DRAWS:
        return np.full(lead, np.nan)
    if chains == 1:
        draws = draws[..., length % 2 :].reshape(*lead, 2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a constant trace has no R-hat
        halves = _halves(draws)
        folded = np.abs(halves - np.median(halves, axis=(-2, -1), keepdims=True))
        bulk, tail = (_spread_ratio(_scores(part)) for part in (halves, folded))
    return np.where(tail > bulk, tail, bulk)


def ess(draws: Floats, method: str = "bulk") -> Floats:
    """Effective sample size of (..., chain, draw), in the "bulk" or the "tail"."""
    from arviz_stats.base import array_stats  # slow to import when xarray is installed

    if draws.shape[-1] < _MIN_DRAWS:
        return np.full(draws.shape[:-2], np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        if method == "tail":
            return np.asarray(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)))
        return np.asarray(array_stats.ess(_scores(_halves(draws)), method="identity"))


def _spread_ratio(draws: Floats) -> Floats:
    within, between = draws.var(axis=-1, ddof=1).mean(axis=-1), draws.mean(axis=-1).var(-1, ddof=1)
    return np.sqrt(between / within + 1 - 1 / draws.shape[-1])


def _halves(draws: Floats) -> Floats:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=-2)


def _scores(draws: Floats) -> Floats:
    """Normal scores of all quantities at once. ArviZ takes them one by one, which is slow."""
    size = draws.shape[-2] * draws.shape[-1]
    ranks = scipy.stats.rankdata(draws.reshape(-1, size), axis=1)
    return special.ndtri((ranks - 0.375) / (size + 0.25)).reshape(draws.shape)


def model_parameters(fit: Fit) -> list[str]:
    """The traces of the groups' sds, and of rho."""
    return [name for name in fit.posterior.traces if name == "rho" or name.startswith("sd(")]


def monitored(fit: Fit) -> tuple[list[str], Floats]:
    """Names and draws (quantity, chain, draw) of sigma, the log-likelihood, fitted values and more.

    Fitted values are on the learned scale if there is one, and a probit's are its index.
    """
    posterior, index = fit.posterior, fit.data.frame.index
    rows = np.arange(len(index))
    if len(rows) > _N_ROWS:
        # Not evenly spaced: in a panel, a regular step can land on the same period every time.
        rows = np.sort(np.random.default_rng(0).choice(rows, _N_ROWS, replace=False))
    fitted = {
        "fitted": add_up(posterior.terms, fit.data.rows[rows]) + posterior.errors.overall_mean
    }
    if posterior.gate is not None:
        fitted[posterior.gate.name] = add_up(posterior.gate.terms, fit.data.rows[rows])
    traces = [*_TRACES, *model_parameters(fit)]
    names = [*traces, *(f"{kind}[{label}]" for kind in fitted for label in index[rows])]
    by_row = [values.reshape(len(rows), *posterior.shape) for values in fitted.values()]
    return names, np.concatenate([[posterior.traces[name] for name in traces], *by_row])


def diagnostics(fit: Fit) -> pd.DataFrame:
    """R-hat and effective sample sizes, one row for each monitored quantity."""
    names, draws = monitored(fit)
    columns = {"r_hat": r_hat(draws), "ess_bulk": ess(draws), "ess_tail": ess(draws, "tail")}
    return pd.DataFrame(columns, index=pd.Index(names, name="quantity"))


def verdict(fit: Fit) -> Verdict:
    """Judge the chains, and say what to change if they fall short."""
    return judge(monitored(fit)[1], fit.settings, model_parameters(fit))


def warn_if_unconverged(fit: Fit) -> None:
    result = verdict(fit)
    if not result.converged:
        warn(result.message, ConvergenceWarning)


def judge(draws: Floats, settings: Settings, parameters: Sequence[str] = ()) -> Verdict:
    """The verdict on draws laid out as `monitored` gives them."""
    if draws.shape[-1] < _MIN_DRAWS:
        reason = f"draws={draws.shape[-1]} is too few to compute R-hat or ESS"
        return Verdict(False, f"The chains have not converged: {reason}. {_remedy(settings, 10)}")

    # A quantity that never moved has no R-hat, and is as far from converged as can be.
    r_hats, sizes = np.nan_to_num(r_hat(draws), nan=99.0, posinf=99.0), ess(draws)
    fitted = slice(len(_TRACES) + len(parameters), None)
    median, slowest = np.quantile(r_hats[fitted], [0.5, 0.9])
    median_size, slowest_size = np.quantile(sizes[fitted], [0.5, 0.1])
    checks = [
        ("the median fitted value", median, median_size, *_STRICT),
        ("the slowest tenth of fitted values", slowest, slowest_size, *_LENIENT),
        ("sigma", r_hats[0], sizes[0], *_LENIENT),
        ("the log-likelihood", r_hats[1], sizes[1], *_DRIFT),
        *(
            (name, r_hats[k], sizes[k], *_LENIENT)
            for k, name in enumerate(parameters, len(_TRACES))
        ),
    ]
    for name, value, size, most, least in checks:
        faults = []
        if value > most:
            faults.append(f"R-hat {value:.3f} (above {most:.2f})")
        if not size >= least:
            faults.append(f"effective sample size {np.floor(size):.0f} (below {least})")
        if faults:
            reason = f"{name} has {' and '.join(faults)}"
            # Aim for twice the least, so that the next run is not another near miss.
            factor = min(max(math.ceil(2 * least / max(1.0, size)), 2), 10)
            remedy = f"{_disagreement(draws[fitted])}{_remedy(settings, factor)}"
            split = r_hats[0] > _SPLIT_SIGMA and draws.shape[-1] >= _LONG_RUN
            if split and settings.errors == "normal" and not settings.transform:
                remedy += _OUTLIERS
            return Verdict(False, f"The chains have not converged: {reason}. {remedy}")

    message = (
        f"The chains have converged: fitted values have median R-hat {median:.3f} (90th "
        f"percentile {slowest:.3f}) and median effective sample size {median_size:,.0f}."
    )
    if r_hats[0] > _STRICT[0] or sizes[0] < _STRICT[1]:
        message += " Sigma mixes more slowly; run for longer if its own interval matters."
    if settings.chains == 1:
        message += " With one chain, R-hat only compares its parts; chains=4 is a sterner test."
    return Verdict(True, message)


def _disagreement(fitted: Floats) -> str:
    """How far the chains' answers lie apart, beside the uncertainty that is reported anyway."""
    if fitted.shape[1] == 1:
        return ""
    low, high = np.quantile(fitted, [0.025, 0.975], axis=(1, 2))
    error = fitted.mean(axis=2).std(axis=1, ddof=1) / math.sqrt(fitted.shape[1])
    typical, worst = np.quantile(error / np.maximum(high - low, 1e-300), [0.5, 0.9])
    return (
        f"Their disagreement leaves a typical fitted value uncertain by {typical:.0%} of the "
        f"width of its 95% interval, and the worst tenth by {worst:.0%} or more. "
    )


def _remedy(settings: Settings, factor: int) -> str:
    """Arguments for a run `factor` times as long, thinned so that memory does not grow."""
    draws = max(settings.draws, 1000)
    thin = math.ceil(factor * settings.draws * settings.thin / draws)
    options = [f"burnin={max(2 * settings.burnin, 500)}", f"draws={draws}"]
    if thin > 1:
        options.append(f"thin={thin}")
    if settings.chains < 4:
        options.append("chains=4")
    more = max((factor - 1) * settings.draws, 100)
    return (
        f"Run them for longer: go on with fit = fit.extend({more}), or refit with "
        f"{', '.join(options)}."
    )
