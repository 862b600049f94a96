"""The posterior as plain arrays. Draws are flattened chain by chain along the first axis."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tobitbart._core.trees.predict import LEAF_LIMIT, evaluate
from tobitbart._model.propensity import confounders, count_weights, with_score

Floats = NDArray[np.float64]

_LAYOUT = {
    "n_levels": (np.int32, 1),
    "n_splits": (np.uint8, 2),
    "bandwidth": (np.float32, 2),
    "parent": (np.uint8, 1),
    "variable": (np.int32, 1),
    "cut": (np.float32, 1),
    "missing_right": (np.uint8, 1),
    "subsets": (np.uint32, 1),
    "leaves": (np.float32, 1),
    "propensity": (np.float64, 1),
}


def _require(condition: ArrayLike, name: str) -> None:
    if not np.all(condition):
        raise ValueError(f"The trees' {name} entry does not agree with the rest of the fit.")


@dataclass(frozen=True, kw_only=True)
class Forests:
    """Every kept forest. A tree is a list of splits, stored one tree after another.

    All rows start in leaf 0. Split ``j`` of a tree moves those rows of leaf ``parent[j]`` that
    go right into the new leaf ``j + 1``.
    """

    soft: bool
    center: float  # f(x) = center + scale * (sum of leaves)
    scale: float
    n_levels: NDArray[np.int32]  # (variable,); 0 for an ordered variable
    n_splits: NDArray[np.uint8]  # (draw, tree)
    bandwidth: NDArray[np.float32]  # (draw, tree) if soft, else (draw, 0)
    parent: NDArray[np.uint8]  # (split,)
    variable: NDArray[np.int32]  # (split,)
    cut: NDArray[np.float32]  # (split,); ordered values above it go right
    missing_right: NDArray[np.uint8]  # (split,)
    subsets: NDArray[np.uint32]  # ceil(levels / 32) words per factor split; set bits go right
    leaves: NDArray[np.float32]  # n_splits + 1 values per tree
    # With a treatment, each draw ends in trees whose sum is multiplied by its value less the
    # propensity score, or less 1/2 if there is none.
    treatment: int = -1
    n_effect_trees: int = 0
    # Weights of the propensity score, which is then the variable after the user's last.
    propensity: Floats = field(default_factory=lambda: np.zeros(0))

    def check(self) -> None:
        """Raise ValueError unless the arrays are consistent, and so safe to hand to a kernel."""
        for name, (dtype, ndim) in _LAYOUT.items():
            array = getattr(self, name)
            _require(array.dtype == dtype and array.ndim == ndim and array.flags.c_contiguous, name)
        n_draws, n_trees = self.n_splits.shape
        _require(self.n_splits.size > 0 and self.n_splits.max() < LEAF_LIMIT, "n_splits")
        _require(self.n_levels.size > 0, "n_levels")
        _require(self.n_levels.min() >= 0 and self.n_levels.max() < 2**16, "n_levels")
        _require(-1 <= self.treatment < len(self.n_levels), "treatment")
        _require(0 <= self.n_effect_trees <= (n_trees if self.treatment >= 0 else 0), "treatment")
        sizes = self.n_splits.ravel().astype(np.int64)
        for name in ("parent", "variable", "cut", "missing_right"):
            _require(len(getattr(self, name)) == sizes.sum(), name)
        position = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        _require(self.parent <= position, "parent")
        _require(len(self.propensity) in (0, count_weights(self.n_levels)), "propensity")
        _require(np.abs(self.propensity) < 1e100, "propensity")
        n_levels = np.pad(self.n_levels, (0, min(len(self.propensity), 1)))
        _require((self.variable >= 0) & (self.variable < len(n_levels)), "variable")
        _require(self.cut >= 0, "cut")
        _require(self.missing_right <= 1, "missing_right")
        words = (n_levels[self.variable] + 31) // 32
        _require(len(self.subsets) == words.sum(dtype=np.int64), "subsets")
        _require(len(self.leaves) == sizes.sum() + len(sizes), "leaves")
        _require(np.isfinite(self.leaves), "leaves")
        _require(self.bandwidth.shape == (n_draws, n_trees if self.soft else 0), "bandwidth")
        _require(self.bandwidth >= 0, "bandwidth")
        _require(np.isfinite([self.center, self.scale]), "center and scale")

    def evaluate(self, x: NDArray[np.float32]) -> Floats:
        """f at encoded predictors (variable, row), as (draw, row). Releases the GIL."""
        values: Floats = evaluate(self, *with_score(x, self.n_levels, self.propensity))
        return values

    def split_counts(self) -> NDArray[np.int64]:
        """Splits on each variable, as (draw, variable).

        An effect tree counts for the treatment, and a split on the score for all that it reads.
        """
        n_draws, n_variables = len(self.n_splits), len(self.n_levels) + 1
        draw = np.repeat(np.arange(n_draws), self.n_splits.sum(axis=1, dtype=np.int64))
        counts = np.bincount(draw * n_variables + self.variable, minlength=n_draws * n_variables)
        counts = counts.reshape(n_draws, n_variables)
        counts, on_score = counts[:, :-1], counts[:, -1:]
        counts[:, confounders(self.n_levels, self.propensity)] += on_score
        counts[:, self.treatment] += self.n_effect_trees
        return counts


@dataclass(frozen=True, kw_only=True)
class ErrorMixture:
    """Each draw's distribution for a new error, on the model's scale.

    It is a mixture of normals plus, with ``base_weight``, a Student t centred at zero: the
    Dirichlet process's base distribution. Normal errors are one component with no base.
    Occupied components come first; the padding has weight 0, mean 0 and sd 1.
    """

    weight: Floats  # (draw, component); a row and its base_weight sum to one
    mean: Floats  # (draw, component)
    sd: Floats  # (draw, component)
    base_weight: Floats  # (draw,)
    base_scale: float
    base_df: float  # above 2

    @classmethod
    def normal(cls, sigma: Floats) -> "ErrorMixture":
        sd = np.array(sigma, dtype=np.float64).reshape(-1, 1)
        return cls(
            weight=np.ones_like(sd),
            mean=np.zeros_like(sd),
            sd=sd,
            base_weight=np.zeros(len(sd)),
            base_scale=1.0,
            base_df=10.0,
        )

    @property
    def overall_mean(self) -> Floats:
        """E[error] by draw. The latent mean is f plus this."""
        return (self.weight * self.mean).sum(axis=1)

    @property
    def overall_sd(self) -> Floats:
        """The error's standard deviation by draw, reported as sigma."""
        center = self.overall_mean
        spread = (self.weight * (self.sd**2 + (self.mean - center[:, None]) ** 2)).sum(axis=1)
        base = self.base_scale**2 * self.base_df / (self.base_df - 2) + center**2
        return np.sqrt(spread + self.base_weight * base)


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """All that is kept from the chains."""

    forests: Forests
    errors: ErrorMixture
    # Each (chain, draw). Always "sigma", "leaf_scale", "leaves_per_tree" and "log_likelihood";
    # "sparsity" if sparse; "components" and "concentration" with Dirichlet-process errors.
    traces: dict[str, Floats]

    @property
    def shape(self) -> tuple[int, int]:
        """Chains, and draws in each."""
        chains, draws = self.traces["sigma"].shape
        return chains, draws
