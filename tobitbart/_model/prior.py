"""The hyperparameters a user may set."""

from dataclasses import dataclass

from tobitbart._options import check_between, check_choice, check_count, check_flag

SIGMA_HATS = ("intercept_tobit", "linear_tobit", "naive", "linear")

# Wide enough for any sensible prior, and narrow enough for single-precision kernels.
_RANGES = {
    "base": (0.0, 1.0),
    "power": (-1e-300, 100.0),
    "k": (1e-3, 1e3),
    "effect_k": (1e-3, 1e3),
    "bandwidth": (1e-6, 1e3),
    "sparsity_a": (1e-2, 1e6),
    "sparsity_b": (1e-2, 1e6),
    "q": (1e-6, 1 - 1e-9),
    "k_s": (1e-3, 1e3),
    "concentration_shape": (1e-2, 1e4),
    "concentration_rate": (1e-4, 1e6),
    "grid_power": (-1e-300, 1e3),
}
_OPTIONAL_RANGES = {
    "sparsity_scale": (1e-6, 1e9),
    "sparsity": (1e-6, 1e9),
    "nu": (0.1, 1e6),
    "lam": (0.0, float("inf")),
}


@dataclass(frozen=True, kw_only=True)
class Prior:
    """Hyperparameters of a Tobit BART model.

    Attributes
    ----------
    base, power : float
        A node at depth ``d`` splits with probability ``base * (1 + d) ** -power``.
    k : float
        Leaves have scale ``R / (2 * k * sqrt(n_trees))``, where ``R`` is the range of the
        latent outcome. A larger ``k`` shrinks more.
    learn_leaf_scale : bool
        Give the leaf scale a half-Cauchy prior with that scale. False fixes it, as in the paper.
    bandwidth : float
        Mean of the exponential prior on each soft tree's bandwidth, on the rank scale.
    sparsity_a, sparsity_b, sparsity_scale : float
        Split probabilities are Dirichlet with total concentration ``a``, and
        ``a / (a + sparsity_scale)`` is Beta(``sparsity_a``, ``sparsity_b``). The scale defaults
        to the number of predictors.
    sparsity : float, optional
        Fix ``a`` at this value instead of learning it.
    effect_trees : int, optional
        With ``treatment=``, the extra trees that say how its effect varies. By default two for
        every five of ``n_trees``.
    effect_k : float
        ``k`` for those trees. A larger value pulls harder towards a constant effect.
    nu : float, optional
        Degrees of freedom of the prior ``sigma**2 ~ nu * lam / chi2(nu)``: 3 for normal errors
        or selection, and otherwise 10 for Dirichlet-process errors, which need more than 2.
    q : float
        ``lam`` is set so that ``sigma < sigma_hat`` with this prior probability.
    sigma_hat : {"intercept_tobit", "linear_tobit", "naive", "linear"} or float, optional
        Sigma of a Tobit fit without or with predictors, the outcome's standard deviation, the
        residual standard deviation of least squares, or a number on the model's scale. By
        default the first for normal errors and the second for Dirichlet-process errors. Where
        the predictors cannot be fitted, the intercept-only version is used.
    lam : float, optional
        Set ``lam`` directly, in squared units of the model's scale.
    k_s : float
        The largest residual lies ``k_s`` prior scale units from zero for a component mean.
        The paper's 10 holds the means so close to zero that separate modes blur into one.
    k0_residuals : bool
        Take that residual from a linear model. False takes the largest deviation from the mean.
    concentration : {"gamma", "grid"}
        Prior on the Dirichlet process's concentration: Gamma(``concentration_shape``,
        ``concentration_rate``), or that of George et al. (2019).
    concentration_shape, concentration_rate : float
        Parameters of the gamma prior.
    grid_size, grid_power : int, float
        Number of points and exponent of the grid prior.

    Examples
    --------
    >>> import tobitbart as tb
    >>> tb.Prior(k=3, sigma_hat="linear_tobit").k
    3.0
    """

    base: float = 0.95
    power: float = 2.0
    k: float = 2.0
    learn_leaf_scale: bool = True
    bandwidth: float = 0.1
    sparsity_a: float = 0.5
    sparsity_b: float = 1.0
    sparsity_scale: float | None = None
    sparsity: float | None = None
    effect_trees: int | None = None
    effect_k: float = 4.0
    nu: float | None = None
    q: float = 0.90
    sigma_hat: str | float | None = None
    lam: float | None = None
    k_s: float = 3.0
    k0_residuals: bool = True
    concentration: str = "gamma"
    concentration_shape: float = 2.0
    concentration_rate: float = 2.0
    grid_size: int = 100
    grid_power: float = 0.5

    def __post_init__(self) -> None:
        # Values are stored as plain Python numbers, so that a prior can be written as JSON.
        clean: dict[str, object] = {
            name: check_between(f"Prior {name}", getattr(self, name), *ends)
            for name, ends in (_RANGES | _OPTIONAL_RANGES).items()
            if name in _RANGES or getattr(self, name) is not None
        }
        for name in ("learn_leaf_scale", "k0_residuals"):
            clean[name] = check_flag(f"Prior {name}", getattr(self, name))
        clean["grid_size"] = check_count("Prior grid_size", self.grid_size, 2, 100_000)
        if self.effect_trees is not None:
            clean["effect_trees"] = check_count("Prior effect_trees", self.effect_trees, 1, 10_000)
        check_choice("Prior concentration", self.concentration, ("gamma", "grid"))
        if isinstance(self.sigma_hat, str):
            check_choice("Prior sigma_hat", self.sigma_hat, SIGMA_HATS)
        elif self.sigma_hat is not None:
            clean["sigma_hat"] = check_between("Prior sigma_hat", self.sigma_hat)
        for name, value in clean.items():
            object.__setattr__(self, name, value)
