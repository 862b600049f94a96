"""Turns a ``Prior`` into numbers for the core, on a standardised outcome."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import special

from tobitbart._model.draws import Floats
from tobitbart._model.linear import fit_linear_tobit, independent_columns, recorded_values
from tobitbart._model.settings import Settings

# Past these sizes the calibrating regression would cost more than it is worth.
_MOST_ROWS = 20_000
_MOST_COLUMNS = 300


@dataclass(frozen=True, kw_only=True)
class Model:
    """The prior as the core reads it. The outcome has been centred and scaled."""

    n_trees: int
    base: float
    power: float
    max_leaves: int = 64
    leaf_scale: float
    learn_leaf_scale: bool
    bandwidth: float
    sparsity: float  # fixed, or where learning starts
    learn_sparsity: bool
    sparsity_a: float
    sparsity_b: float
    sparsity_scale: float
    n_effect_trees: int = 0
    effect_leaf_scale: float = 1.0
    effect_sd: float = 1.0
    nu: float
    lam: float
    tail_ratio: float = 2.8  # of learned tails: the wide component's sd over sigma
    most_wide: float = 0.25  # the ceiling on its share
    tail_counts: tuple[float, float] = (2.0, 0.5)  # Beta prior: the ceiling's unused and used parts
    k0: float = 1.0
    # Under selection, (slant - center) / sqrt(phi) has a variance of scale / chi^2(df); or with a
    # df of 0, of scale.
    slant_center: float = 0.0
    slant_scale: float = 1.0
    slant_df: float = 2.0
    concentration_shape: float = 2.0
    concentration_rate: float = 2.0
    grid: Floats = field(default_factory=lambda: np.zeros(0))  # empty for the gamma prior
    grid_log_weight: Floats = field(default_factory=lambda: np.zeros(0))

    def effect_forest(self) -> "Model":
        return replace(self, n_trees=self.n_effect_trees, leaf_scale=self.effect_leaf_scale)


def location_and_scale(lo: Floats, hi: Floats) -> tuple[float, float]:
    """The latent outcome's mean and sd, by the intercept-only Tobit where that has a maximum."""
    try:
        fit = fit_linear_tobit(np.ones((len(lo), 1)), lo, hi)
    except ValueError:
        ends = np.concatenate([lo, hi])
        ends = ends[np.isfinite(ends)]
        return float(ends.mean()), float(ends.std()) or 1.0
    return float(fit.coef[0]), fit.sigma


def calibrate(
    settings: Settings,
    x: NDArray[np.float32],
    n_levels: NDArray[np.int32],
    lo: Floats,
    hi: Floats,
    *,
    scale: float,
    unit: float = 1.0,
    paired: bool = False,
) -> Model:
    """``lo`` and ``hi`` are standardised. ``scale`` and ``unit`` are as in `EquationPlan`."""
    prior, dp = settings.prior, settings.errors == "dp"
    p, n = x.shape
    # Under selection, a prior that holds a component's variance up also pulls rho towards zero.
    nu = prior.nu or (10.0 if dp and not paired else 3.0)
    method = prior.sigma_hat or ("linear_tobit" if dp else "intercept_tobit")
    rows = np.linspace(0, n - 1, min(n, _MOST_ROWS)).astype(np.intp)
    design = _design(x[:, rows], n_levels) if dp or method in ("linear", "linear_tobit") else None
    if prior.lam is not None:
        lam = prior.lam / (scale * unit) / (scale * unit)
    else:
        sigma_hat = (
            _sigma_hat(method, design, lo[rows], hi[rows])
            if isinstance(method, str)
            else method / scale
        )
        lam = sigma_hat * sigma_hat * special.chdtri(nu, prior.q) / nu
    if not 1e-16 < lam < 1e12:
        raise ValueError(
            f"The prior puts sigma near {np.sqrt(lam) * scale:.3g}, but the outcome's sd is "
            f"{scale:.3g}. Give Prior sigma_hat or lam on the scale of the formula's left side."
        )

    k0, grid, grid_log_weight = 1.0, np.zeros(0), np.zeros(0)
    if dp:
        residuals = _residuals(design if prior.k0_residuals else None, lo[rows], hi[rows])
        k0 = lam * (prior.k_s / max(np.abs(residuals).max(), np.sqrt(lam))) ** 2
        if prior.concentration == "grid":
            grid, grid_log_weight = concentration_grid(n, prior.grid_size, prior.grid_power)
    spread = latent_range(lo, hi)
    slant = settings.slant_prior or (0.0, 1.0, 2.0 if dp else nu - 1)
    n_effect_trees = prior.effect_trees or math.ceil(0.4 * settings.n_trees)
    return Model(
        n_trees=settings.n_trees,
        base=prior.base,
        power=prior.power,
        leaf_scale=spread / (2 * prior.k * np.sqrt(settings.n_trees)),
        learn_leaf_scale=prior.learn_leaf_scale,
        bandwidth=prior.bandwidth,
        sparsity=prior.sparsity or 1.0,
        learn_sparsity=prior.sparsity is None,
        sparsity_a=prior.sparsity_a,
        sparsity_b=prior.sparsity_b,
        sparsity_scale=prior.sparsity_scale or float(max(p, 1)),
        n_effect_trees=n_effect_trees,
        effect_leaf_scale=spread / (2 * prior.effect_k * np.sqrt(n_effect_trees)),
        effect_sd=spread / 2,
        nu=nu,
        lam=lam,
        k0=k0,
        slant_center=slant[0] / (scale * unit),
        slant_scale=slant[1],
        slant_df=slant[2],
        concentration_shape=prior.concentration_shape,
        concentration_rate=prior.concentration_rate,
        grid=grid,
        grid_log_weight=grid_log_weight,
    )


def latent_range(lo: Floats, hi: Floats) -> float:
    """The observed range, widened on each censored side to where n standard normals reach."""
    reach = -special.ndtri(1 / (len(lo) + 1))
    # Each row counts as its point nearest the centre, so a far-off limit widens nothing.
    nearest = np.clip(0.0, lo, hi)
    censored = lo < hi
    bottom = np.maximum(lo[censored], -reach).min(initial=nearest.min())
    top = np.minimum(hi[censored], reach).max(initial=nearest.max())
    return float(top - bottom) or 1.0


def concentration_grid(n: int, size: int, power: float) -> tuple[Floats, Floats]:
    """The prior of George et al., from one component at its low end to n / 10 at its top.

    The weights include the factor Gamma(alpha) / Gamma(n + alpha) of the likelihood.
    """
    n_prior = max(n, 3)
    # One component is the mode while alpha is below 1 / (1 + 1/2 + ... + 1/(n - 1)).
    low = 0.5 / (special.digamma(n_prior) + np.euler_gamma)
    # The number of components is a sum of Bernoullis, so a whole mean is also its mode.
    most = max(2, n // 10)
    high = scipy.optimize.brentq(
        lambda a: a * (special.digamma(a + n_prior) - special.digamma(a)) - most, low, n_prior
    )
    grid = np.linspace(low, high, size)
    log_prior = special.xlogy(power, np.linspace(1, 0, size))
    return grid, log_prior + special.gammaln(grid) - special.gammaln(grid + n)


def _design(x: NDArray[np.float32], n_levels: NDArray[np.int32]) -> Floats | None:
    """An intercept, ranks and level indicators; None if there are too many to fit."""
    if np.maximum(n_levels - 1, 1).sum() + 2 > min(x.shape[1], _MOST_COLUMNS):
        return None
    columns = [np.ones(x.shape[1])]
    for values, levels in zip(x, n_levels, strict=True):
        if levels:
            columns.extend(values == level for level in range(1, levels))
        else:
            columns.append(np.nan_to_num(values, nan=0.5))
    design = np.column_stack(columns)
    return design[:, independent_columns(design)]


def _residuals(design: Floats | None, lo: Floats, hi: Floats) -> Floats:
    """Of least squares on the recorded values."""
    y = recorded_values(lo, hi)
    return y - (y.mean() if design is None else design @ np.linalg.lstsq(design, y)[0])


def _sigma_hat(method: str, design: Floats | None, lo: Floats, hi: Floats) -> float:
    sigma = 1.0  # the intercept-only Tobit's, by which the outcome was scaled
    if method in ("naive", "linear"):
        residuals = _residuals(design, lo, hi) if method == "linear" else _residuals(None, lo, hi)
        used = design.shape[1] if design is not None and method == "linear" else 1
        sigma = np.sqrt(float(residuals @ residuals) / max(len(lo) - used, 1))
    elif method == "linear_tobit" and design is not None:
        try:
            sigma = fit_linear_tobit(design, lo, hi).sigma
        except ValueError:
            return sigma
    return max(float(sigma), 1e-3)  # a noise-free line must not leave a prior with no width
