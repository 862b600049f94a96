"""Whether the chains have converged: R-hat, effective sample sizes and a verdict."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from tobitbart._model.draws import Floats, add_up
from tobitbart._model.fit import Fit
from tobitbart._model.job import OWN_TRACES
from tobitbart._model.parts.treatment import effect_terms
from tobitbart._model.settings import Settings
from tobitbart._posterior.prediction.estimates import Estimates
from tobitbart._warnings import ConvergenceWarning, warn

_N_ROWS = 50  # enough for a 90th percentile, and cheap enough to check after every fit
_PART_ROWS = 17  # of those, enough for a median
_N_KNOTS = 5
_MIN_DRAWS = 8  # one chain is cut in four, and each part needs a variance
_TRACES = ("sigma", "log_likelihood")

# The largest R-hat and the smallest effective sample size that pass.
_STRICT = 1.05, 100
_LENIENT = 1.10, 40  # for what mixes more slowly in a forest than a typical prediction does
_DRIFT = 1.20, 20  # nobody reports the log-likelihood; it only catches chains still climbing

# Trees either isolate an extreme row or leave it to sigma, and chains rarely cross between the two.
_SPLIT_SIGMA = 1.20  # sigma's R-hat, above which the chains may be on different sides
_LONG_RUN = 500  # draws a chain; shorter runs disagree for want of length alone
_POOLED = (
    "Predictions and their intervals are still safe to use: they pool the chains, whose "
    "disagreement widens them. Treat importance(), loo() and the summary's parameters as rough."
)
_SHORT = "Predicted means can be used as forecasts, but no interval is safe to report yet."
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
    flat = draws.reshape(-1, size)
    order = np.argsort(flat, axis=1)
    by_rank = special.ndtri((np.arange(2, 2 * size + 1) / 2 - 0.375) / (size + 0.25))
    scores = np.empty(flat.shape)
    for out, values, at in zip(scores, flat, order, strict=True):
        ranked = values[at]  # ties share the mean of their first and last ranks
        edges = np.flatnonzero(np.r_[True, ranked[1:] != ranked[:-1], True])
        out[at] = np.repeat(by_rank[edges[:-1] + edges[1:] - 1], np.diff(edges))
    scores[np.isnan(flat).any(axis=1)] = np.nan
    return scores.reshape(draws.shape)


def model_parameters(fit: Fit) -> list[str]:
    """The traces of coefficients, of the groups' sds and correlations, and of rho."""
    return [name for name in fit.posterior.traces if name not in OWN_TRACES]


def aligned(fit: Fit, draws: Floats) -> Floats:
    """Draws (..., chain, draw) that can be compared between chains.

    Each chain rounds survey weights in its own way, and so has a slightly different target.
    """
    if fit.posterior.powers is None:
        return draws
    return draws - draws.mean(axis=-1, keepdims=True) + draws.mean(axis=(-2, -1), keepdims=True)


class Watched(NamedTuple):
    names: list[str]
    draws: Floats  # (quantity, chain, draw)


def monitored(fit: Fit) -> dict[str, Watched]:
    """Some quantities for each part of the model.

    Fitted values are on the learned scale if there is one, and a probit's are its index.
    """
    posterior, data = fit.posterior, fit.data
    at = np.arange(len(data.lo))
    if len(at) > _N_ROWS:
        # Not evenly spaced: in a panel, a regular step can land on the same period every time.
        at = np.sort(np.random.default_rng(0).choice(at, _N_ROWS, replace=False))
    rows, labels = data.rows[at], data.frame.index[at]

    def named(kind: str, values: Floats, labels: Iterable[Any] = labels) -> Watched:
        draws = aligned(fit, values.reshape(len(values), *posterior.shape))
        return Watched([f"{kind}[{label}]" for label in labels], draws)

    traces = [*_TRACES, *model_parameters(fit)]
    found = {
        "traces": Watched(traces, aligned(fit, np.array([posterior.traces[t] for t in traces]))),
        "fitted": named("fitted", add_up(posterior.terms, rows) + posterior.errors.overall_mean),
    }
    if posterior.gate is not None:
        found["probit"] = named(posterior.gate.name, add_up(posterior.gate.terms, rows))
    for term in effect_terms(posterior):
        found["the treatment's effect"] = named("effect", term.forests.evaluate(rows.x).T)
    if posterior.variance is not None:
        sd = np.exp(add_up((posterior.variance,), rows) / 2) * posterior.traces["sigma"].ravel()
        found["the error's sd by row"] = named("sd", sd)
    if (curve := posterior.curve) is not None and curve.last - curve.first > 1:
        knots = np.unique(np.linspace(curve.first, curve.last, _N_KNOTS).round().astype(np.intp))
        values = (f"{knot:.3g}" for knot in curve.knots[knots])
        found["the learned transform"] = named("transform", curve.heights[:, knots].T, values)
    return found


def diagnostics(fit: Fit) -> pd.DataFrame:
    """R-hat and effective sample sizes, one row for each monitored quantity."""
    parts = monitored(fit).values()
    names, draws = (
        [n for part in parts for n in part.names],
        np.concatenate([p.draws for p in parts]),
    )
    columns = {"r_hat": r_hat(draws), "ess_bulk": ess(draws), "ess_tail": ess(draws, "tail")}
    table = Estimates(columns, index=pd.Index(names, name="quantity"))
    return table.iloc[int(fit.posterior.binary) :]  # whose sigma is fixed


def verdict(fit: Fit) -> Verdict:
    """Judge the chains, and say what to change if they fall short."""
    parts = {name: part.draws for name, part in monitored(fit).items()}
    draws = np.concatenate([parts.pop(k) for k in ("traces", "fitted", "probit") if k in parts])
    result = judge(draws, fit.settings, model_parameters(fit), parts, not fit.posterior.binary)
    if fit.posterior.powers is None or fit.settings.chains == 1:
        return result
    note = " Each chain rounds the survey weights differently, so R-hat only compares its halves."
    return Verdict(result.converged, result.message + note)


def warn_if_unconverged(fit: Fit) -> None:
    result = fit.once(verdict)
    if not result.converged:
        warn(result.message, ConvergenceWarning)


def judge(
    draws: Floats,
    settings: Settings,
    parameters: Sequence[str] = (),
    parts: Mapping[str, Floats] | None = None,
    has_sigma: bool = True,
) -> Verdict:
    """``draws`` holds sigma, the log-likelihood, the ``parameters`` and then the fitted values.

    Each of the other ``parts`` is judged by its median quantity.
    """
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
        *[("sigma", r_hats[0], sizes[0], *_LENIENT)] * has_sigma,
        ("the log-likelihood", r_hats[1], sizes[1], *_DRIFT),
        *(
            (name, r_hats[k], sizes[k], *_LENIENT)
            for k, name in enumerate(parameters, len(_TRACES))
        ),
    ]
    for name, values in (parts or {}).items():
        values = values[:: -(-len(values) // _PART_ROWS)]
        typical = np.median(np.nan_to_num(r_hat(values), nan=99.0, posinf=99.0))
        checks.append((name, typical, np.median(ess(values)), *_LENIENT))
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
            split = has_sigma and r_hats[0] > _SPLIT_SIGMA and draws.shape[-1] >= _LONG_RUN
            outliers = split and settings.errors == "normal" and not settings.transform
            pooled = settings.chains > 1 and draws.shape[-1] >= _LONG_RUN
            use = _POOLED if pooled else _SHORT
            message = f"The chains have not converged: {reason}. {use} {remedy}"
            return Verdict(False, message + (_OUTLIERS if outliers else ""))

    message = (
        f"The chains have converged: fitted values have median R-hat {median:.3f} (90th "
        f"percentile {slowest:.3f}) and median effective sample size {median_size:,.0f}."
    )
    if has_sigma and (r_hats[0] > _STRICT[0] or sizes[0] < _STRICT[1]):
        message += " Sigma mixes more slowly; run for longer if its own interval matters."
    if settings.chains == 1:
        message += " With one chain, R-hat only compares its parts; chains=4 is a sterner test."
    return Verdict(True, message)


def _disagreement(fitted: Floats) -> str:
    """How far the chains' answers lie apart, beside the uncertainty that is reported anyway."""
    if fitted.shape[1] == 1:
        return ""
    gaps = np.ptp(fitted.mean(axis=2), axis=1) / (fitted.std() or 1)
    if np.allclose(gaps, 0):  # the chains of a survey fit have been aligned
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
