"""The linear Tobit model by maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from tobitbart._core.distributions.normal import log_mass
from tobitbart._model.draws import Floats

_LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)

# The log-likelihood; each row's slopes in its index and in 1 / sigma; and minus the Hessian.
_Local = tuple[float, Floats, Floats]


@dataclass(frozen=True)
class LinearTobit:
    coef: Floats
    sigma: float
    covariance: Floats  # of coef and, last, log(sigma)
    log_likelihood: float
    # The inverse information, for weights of mean 1. Unlike a sandwich, it shows separation.
    model_covariance: Floats


def independent_columns(design: Floats) -> NDArray[np.bool_]:
    """Mark each column that those before it do not span."""
    basis = np.zeros((min(design.shape), len(design)))
    keep = np.zeros(design.shape[1], dtype=bool)
    for j, column in enumerate(design.T):
        found = basis[: keep.sum()]
        rest = column / (np.abs(column).max() or 1.0)
        length = np.linalg.norm(rest)
        for _ in range(2):  # the second pass removes the first one's rounding
            rest = rest - (found @ rest) @ found
        if len(found) < len(basis) and np.linalg.norm(rest) > 1e-11 * length:
            basis[len(found)] = rest / np.linalg.norm(rest)
            keep[j] = True
    return keep


def recorded_values(lo: Floats, hi: Floats) -> Floats:
    """What ignoring the censoring would see: the value, the limit or the interval's middle."""
    return np.where(np.isfinite(lo), lo, hi) / 2 + np.where(np.isfinite(hi), hi, lo) / 2


def fit_linear_tobit(
    design: Floats,
    lo: Floats,
    hi: Floats,
    *,
    precision: Floats | None = None,
    weights: Floats | None = None,
    clusters: NDArray[np.intp] | None = None,
    copies: Floats | None = None,
    robust: bool = False,
) -> LinearTobit:
    """Fit y* = design @ coef + N(0, sigma^2 / precision) to bounds on y*.

    The design has full rank. `weights` multiply the rows' log-likelihoods; they and `precision`
    are positive, as are `copies`, which say how many rows each one is. With `clusters`, the
    covariance is a sandwich of the scores summed in each; if only `robust`, of each copy's own.
    """
    root = np.ones(len(lo)) if precision is None else np.sqrt(precision)
    copies = np.ones(len(lo)) if copies is None else copies
    weights = copies if weights is None else weights * copies
    # Orthogonal columns and a unit-size outcome make the steps independent of the units.
    size = np.abs(design).max(axis=0)
    basis, triangle = np.linalg.qr(design / size * root[:, None])
    recorded = recorded_values(lo, hi)
    measured = lo == hi
    # A far-off limit says little about location, so it must not set the scale.
    typical = np.median(recorded[measured] if measured.any() else recorded)
    start_values = root * (np.clip(typical, lo, hi) if measured.sum() > 2 else recorded)
    start = basis.T @ start_values
    offset = basis @ start
    unit = float(linalg.norm(start_values - offset) / np.sqrt(len(lo)))
    if not unit > 1e-14 * np.abs(start_values).max():
        raise ValueError(_NO_ERROR)

    rows = basis, (root * lo - offset) / unit, (root * hi - offset) / unit, weights / weights.mean()
    olsen, (value, scores, information) = _maximise(*rows)
    theta, h = olsen[:-1], olsen[-1]
    to_coef = linalg.solve_triangular(triangle, np.eye(len(theta))) / size[:, None]
    jacobian = np.zeros_like(information)
    jacobian[:-1, :-1] = unit * to_coef / h
    jacobian[:-1, -1] = -unit * to_coef @ theta / h**2
    jacobian[-1, -1] = -1 / h
    sensitivity = np.linalg.solve(information, jacobian.T)
    covariance = model_covariance = jacobian @ sensitivity / copies.mean()
    if clusters is not None or robust:
        by_row = np.column_stack([scores[0][:, None] * basis, scores[1]])
        if clusters is None:
            totals = by_row / np.sqrt(copies)[:, None]
        else:
            totals = np.zeros((clusters.max() + 1, len(olsen)))
            np.add.at(totals, clusters, by_row)
        influence = totals @ sensitivity
        covariance = influence.T @ influence
    return LinearTobit(
        coef=to_coef @ (start + unit * theta / h),
        sigma=float(unit / h),
        covariance=covariance,
        log_likelihood=float(value * weights.mean() + measured * weights @ np.log(root / unit)),
        model_covariance=model_covariance,
    )


_NO_ERROR = (
    "The linear Tobit has no maximum: the predictors fit the outcome exactly, so sigma is zero. "
    "Use fewer predictors or more uncensored rows."
)


def _maximise(design: Floats, lo: Floats, hi: Floats, weights: Floats) -> tuple[Floats, _Local]:
    """Newton's method in (coef / sigma, 1 / sigma), where the likelihood is concave (Olsen)."""
    point = np.append(np.zeros(design.shape[1]), 1.0)
    value, scores, information = _derivatives(point, design, lo, hi, weights)
    for _ in range(200):
        gradient = np.append(scores[0] @ design, scores[1].sum())
        try:
            step = np.linalg.solve(information, gradient)
        except np.linalg.LinAlgError:
            break
        if abs(step @ gradient) < 1e-12:
            if value > -1e-6 and not (lo == hi).any():  # every row is explained with certainty
                raise ValueError(_NO_ERROR)
            return point, (value, scores, information)
        for _ in range(60):
            if point[-1] + step[-1] > 0:
                trial = _derivatives(point + step, design, lo, hi, weights)
                if trial[0] >= value - 1e-12 * abs(value):
                    point, (value, scores, information) = point + step, trial
                    break
            step /= 2
        else:
            break
        if point[-1] > 1e8:
            raise ValueError(_NO_ERROR)
    raise ValueError(
        "The linear Tobit has no maximum: too few rows are uncensored to determine sigma and "
        "every coefficient. Use fewer predictors or more uncensored rows."
    )


def _derivatives(point: Floats, design: Floats, lo: Floats, hi: Floats, weights: Floats) -> _Local:
    index, h = design @ point[:-1], point[-1]
    a, b = h * lo - index, h * hi - index
    # Narrower than this, an interval's derivatives cancel, and it acts as a measurement anyway.
    narrow = hi - lo < 1e-6
    with np.errstate(all="ignore"):
        log_p = np.where(
            narrow,
            np.log(h * np.where(lo == hi, 1, hi - lo)) - (a + b) ** 2 / 8 - _LOG_SQRT_2PI,
            log_mass(a, b),
        )
        at_a, at_b = (
            np.where(narrow, 0, np.exp(-(end**2) / 2 - _LOG_SQRT_2PI - log_p)) for end in (a, b)
        )
    a, b, lo, hi = (np.where(np.isfinite(v), v, 0) for v in (a, b, lo, hi))

    # First and (negated) second derivatives in a and b; a measurement depends on a alone.
    d_a, d_b = np.where(narrow, -a, -at_a), at_b
    aa, bb, ab = np.where(narrow, 1, at_a * (at_a - a)), at_b * (at_b + b), -at_a * at_b
    scores = weights * np.array([-(d_a + d_b), d_a * lo + d_b * hi + narrow / h])
    aa, bb, ab = weights * aa, weights * bb, weights * ab
    information = np.empty((len(point), len(point)))
    information[:-1, :-1] = (design.T * (aa + bb + 2 * ab)) @ design
    information[-1, :-1] = information[:-1, -1] = -((aa + ab) * lo + (bb + ab) * hi) @ design
    information[-1, -1] = (aa * lo) @ lo + (bb * hi + 2 * ab * lo) @ hi + weights @ narrow / h**2
    return float(weights @ log_p), scores, information
