"""The simulation designs of O'Neill's Tobit BART paper, with their exact truths."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from tobitbart._options import check_choice, check_count, check_memory

__all__ = ["Simulation", "simulate"]

_Floats = NDArray[np.float64]
_Function = Callable[[_Floats], _Floats]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation:
    """One simulated data set, as returned by `simulate`.

    Attributes
    ----------
    train, test : DataFrame
        Predictors ``x1, x2, ...``, the 0/1 treatment ``z`` if there is one, and the censored
        outcome ``y``. Both are censored at the same limits.
    train_truth, test_truth : DataFrame
        What a model cannot see, row for row: ``true_latent`` (E[y* | x]), ``true_mean``
        (E[y | x]), ``true_censored`` (the probability of censoring), ``uncensored`` (y* itself)
        and, with a treatment, ``true_effect`` (its effect on y*).
    formula : str
        The outcome on every predictor, the treatment included.
    below, above : float or None
        The limits, which are percentiles of the training rows' y*.
    treatment : str or None
        Name of the treatment column.

    Examples
    --------
    >>> import tobitbart as tb
    >>> sim = tb.datasets.simulate("nie_c", seed=1)
    >>> sim.treatment, float(sim.train_truth["true_effect"].mean())
    ('z', 1.0)
    """

    train: pd.DataFrame
    test: pd.DataFrame
    train_truth: pd.DataFrame
    test_truth: pd.DataFrame
    formula: str
    below: float | None
    above: float | None
    treatment: str | None

    def __repr__(self) -> str:
        return (
            f"Simulation({len(self.train)} train and {len(self.test)} test rows, "
            f"below={self.below}, above={self.above}, treatment={self.treatment!r})"
        )


def simulate(
    design: str,
    *,
    n: int | None = None,
    errors: str = "normal",
    seed: int | np.random.SeedSequence | np.random.Generator | None = None,
) -> Simulation:
    """Draw a training and a test set from one of the paper's designs.

    Parameters
    ----------
    design : str
        For prediction, with 30 predictors: ``"friedman"``, ``"friedman_one_sided"``,
        ``"groot"``, ``"sigrist"`` or ``"jacobson"``. For treatment effects: ``"caron"``,
        ``"friedberg"``, ``"nie_a"``, ``"nie_b"``, ``"nie_c"`` or ``"nie_d"``.
    n : int, optional
        Rows in each set. As in the paper, 500 for prediction and 200 for treatment effects.
    errors : {"normal", "skew_t", "weibull", "t"}
        Standard normal; Azzalini's skew-t with location 1, scale 1, slant 1 and 4 degrees of
        freedom; Weibull with shape 1/2 and scale 1/5; or Student's t with 3 degrees of freedom.
    seed : int, SeedSequence or Generator, optional
        One seed gives one data set.

    Returns
    -------
    Simulation
        The data, their truths, and the arguments to fit them with.

    Notes
    -----
    The errors are not centred, so ``true_latent`` includes their mean. The paper gives no slant
    for its skew-t; 1 is our choice. It prints Groot's function as 6(x - 2)² sin(2(6x - 2)), but
    its tables come from (6x - 2)² sin(2(6x - 2)), which is used here.

    Examples
    --------
    >>> import tobitbart as tb
    >>> sim = tb.datasets.simulate("groot", n=100, seed=1)
    >>> sim.train.shape, int((sim.train["y"] == sim.below).sum()), sim.above
    ((100, 31), 40, None)
    """
    check_choice("design", design, _DESIGNS)
    check_choice("errors", errors, _ERRORS)
    spec, error = _DESIGNS[design], _ERRORS[errors]
    n = check_count("n", (200 if spec.effect else 500) if n is None else n, low=2)
    check_memory(f"Simulating n={n:,} rows", 32.0 * n * (spec.p + 7), "Use a smaller n.")
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError) as cause:
        message = f"seed must be a non-negative int, a SeedSequence or a Generator, not {seed!r}."
        raise type(cause)(message) from None

    x = spec.predictors(rng, (2 * n, spec.p)).T
    data = pd.DataFrame({f"x{j}": column for j, column in enumerate(x, start=1)})
    f, effects = spec.baseline(x), {}
    if spec.effect:
        data["z"] = (rng.random(2 * n) < spec.propensity(x)).astype(np.int64)
        effects["true_effect"] = spec.effect(x)
        f = f + effects["true_effect"] * (data["z"].to_numpy() - spec.center)
    formula = "y ~ " + " + ".join(data.columns)

    latent = f + error.draw(rng, 2 * n)
    below, above = (None if q is None else float(np.quantile(latent[:n], q)) for q in spec.limits)
    data["y"] = np.clip(latent, below, above)
    truth = pd.DataFrame(_truths(f, error, below, above) | {"uncensored": latent} | effects)
    return Simulation(
        train=data[:n].copy(),
        test=data[n:].reset_index(drop=True),
        train_truth=truth[:n].copy(),
        test_truth=truth[n:].reset_index(drop=True),
        formula=formula,
        below=below,
        above=above,
        treatment="z" if spec.effect else None,
    )


@dataclass(frozen=True)
class _Error:
    draw: Callable[[np.random.Generator, int], _Floats]
    mean: float
    lower_tail: Callable[[_Floats], tuple[_Floats, _Floats]]  # t -> P(e < t), E[e; e < t]


def _truths(
    f: _Floats, error: _Error, below: float | None, above: float | None
) -> dict[str, _Floats]:
    latent = f + error.mean
    mean, censored = latent, np.zeros_like(f)
    if above is not None:
        mass, moment = error.lower_tail(above - f)
        mean, censored = f * mass + moment + above * (1 - mass), 1 - mass
    if below is not None:
        mass, moment = error.lower_tail(below - f)
        mean, censored = mean + (below - f) * mass - moment, censored + mass
    return {"true_latent": latent, "true_mean": mean, "true_censored": censored}


def _normal_tail(t: _Floats) -> tuple[_Floats, _Floats]:
    return special.ndtr(t), -np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi)


def _student_tail(t: _Floats) -> tuple[_Floats, _Floats]:
    return special.stdtr(3, t), -(3**1.5) / (np.pi * (3 + t**2))


def _weibull_tail(t: _Floats) -> tuple[_Floats, _Floats]:
    exponential = np.sqrt(np.maximum(t, 0) / 0.2)
    return -np.expm1(-exponential), 0.4 * special.gammainc(3, exponential)


def _skew_t_tail(t: _Floats) -> tuple[_Floats, _Floats]:
    """Closed forms that hold for 4 degrees of freedom and slant 1."""
    z = t - 1
    spread = 4 + z**2
    u = z / np.sqrt(spread)
    tilt = special.stdtr(3, np.sqrt(3) * u) / spread**1.5
    mass = 0.25 + u * (0.5 + np.arctan(u) / np.pi) + 2 * z * tilt
    return mass, mass - 8 * tilt + np.sqrt(0.5) * special.stdtr(3, np.sqrt(1.5) * z)


def _draw_skew_t(rng: np.random.Generator, n: int) -> _Floats:
    # The larger of two standard normals is skew-normal with slant 1.
    return 1 + rng.standard_normal((2, n)).max(axis=0) / np.sqrt(rng.chisquare(4, n) / 4)


_ERRORS = {
    "normal": _Error(lambda rng, n: rng.standard_normal(n), 0.0, _normal_tail),
    "skew_t": _Error(_draw_skew_t, 1 + 0.5**0.5, _skew_t_tail),
    "weibull": _Error(lambda rng, n: 0.2 * rng.weibull(0.5, n), 0.4, _weibull_tail),
    "t": _Error(lambda rng, n: rng.standard_t(3, n), 0.0, _student_tail),
}


@dataclass(frozen=True)
class _Design:
    """y* = baseline(x) + effect(x) * (z - center) + error, where x[0] is the paper's x1."""

    baseline: _Function
    limits: tuple[float | None, float | None] = (0.15, 0.85)  # quantiles of the training y*
    p: int = 30
    predictors: Callable[[np.random.Generator, tuple[int, int]], _Floats] = (
        np.random.Generator.random
    )
    effect: _Function | None = None
    propensity: Callable[[_Floats], _Floats | float] = lambda x: 0.5
    center: float = 0.0


def _friedman(x: _Floats) -> _Floats:
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def _sigrist(x: _Floats) -> _Floats:
    return 0.3 * x[:5].clip(0).sum(axis=0) + sum((a * b).clip(0) for a, b in combinations(x[:4], 2))


def _correlated_normal(rng: np.random.Generator, shape: tuple[int, int]) -> _Floats:
    lag = np.abs(np.subtract.outer(np.arange(shape[1]), np.arange(shape[1])))
    return rng.standard_normal(shape) @ np.linalg.cholesky(0.6**lag + 0.1 * (lag > 0)).T


_NORMAL = np.random.Generator.standard_normal
_DESIGNS = {
    "friedman": _Design(_friedman),
    "friedman_one_sided": _Design(_friedman, limits=(0.15, None)),
    "groot": _Design(
        lambda x: (6 * x[0] - 2) ** 2 * np.sin(2 * (6 * x[0] - 2)), limits=(0.40, None)
    ),
    "sigrist": _Design(
        _sigrist, limits=(None, 0.95), predictors=lambda rng, shape: rng.uniform(-1, 1, shape)
    ),
    "jacobson": _Design(
        lambda x: 3 + 5 * x[0] + x[1] + x[2] / 2 - 2 * x[3] + x[4] / 10, limits=(0.25, None)
    ),
    "caron": _Design(
        lambda x: 3 + x[0] + 0.8 * np.sin(x[1]) + 0.7 * x[2] * x[3] - x[4],
        p=10,
        predictors=_correlated_normal,
        effect=lambda x: 2 + 0.8 * x[0] - 0.3 * x[1] ** 2,
        propensity=lambda x: special.ndtr(-0.4 + 0.3 * x[0] + 0.2 * x[1]),
    ),
    "friedberg": _Design(
        lambda x: np.zeros_like(x[0]),
        p=20,
        effect=lambda x: (1 + special.expit(20 * (x[:2] - 1 / 3))).prod(axis=0),
    ),
    "nie_a": _Design(
        lambda x: _friedman(x) / 10,
        p=12,
        effect=lambda x: (x[0] + x[1]) / 2,
        propensity=lambda x: np.sin(np.pi * x[0] * x[1]).clip(0.1, 0.9),
        center=0.5,
    ),
    "nie_b": _Design(
        lambda x: np.maximum(x[0] + x[1], x[2]).clip(0),
        p=12,
        predictors=_NORMAL,
        effect=lambda x: x[0] + np.logaddexp(0, x[1]),
        center=0.5,
    ),
    "nie_c": _Design(
        lambda x: 2 * np.logaddexp(0, x[0] + x[1] + x[2]),
        p=12,
        predictors=_NORMAL,
        effect=lambda x: np.ones_like(x[0]),
        propensity=lambda x: special.expit(-x[1] - x[2]),
        center=0.5,
    ),
    "nie_d": _Design(
        lambda x: ((x[0] + x[1] + x[2]).clip(0) + (x[3] + x[4]).clip(0)) / 2,
        p=12,
        predictors=_NORMAL,
        effect=lambda x: (x[0] + x[1] + x[2]).clip(0) - (x[3] + x[4]).clip(0),
        propensity=lambda x: 1 / (1 + np.exp(-x[0]) + np.exp(-x[1])),
        center=0.5,
    ),
}
