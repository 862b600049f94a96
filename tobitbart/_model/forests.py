"""Kept forests as plain arrays."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from tobitbart._core.mcmc import LEAF_LIMIT, evaluate
from tobitbart._model.kept import Floats, Kept, Positions
from tobitbart._model.propensity import confounders, count_weights, with_score

_BY_SPLIT = ("parent", "variable", "cut", "missing_right")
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
class Forests(Kept):
    """Every kept forest. A tree is a list of splits, stored one tree after another.

    All rows start in leaf 0. Split ``j`` of a tree moves those rows of leaf ``parent[j]`` that
    go right into the new leaf ``j + 1``.
    """

    BY_DRAW = ("n_splits", "bandwidth", *_BY_SPLIT, "subsets", "leaves")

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
        _require((self.n_levels >= 0) & (self.n_levels < 2**16), "n_levels")
        sizes = self.n_splits.ravel().astype(np.int64)
        for name in _BY_SPLIT:
            _require(len(getattr(self, name)) == sizes.sum(), name)
        position = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        _require(self.parent <= position, "parent")
        size = count_weights(self.n_levels)
        _require(len(self.propensity) in (0, size, size + len(self.n_levels)), "propensity")
        _require(np.abs(self.propensity) < 1e100, "propensity")
        n_variables = len(self.n_levels) + (len(self.propensity) > 0)
        _require((self.variable >= 0) & (self.variable < n_variables), "variable")
        _require(self.cut >= 0, "cut")
        _require(self.missing_right <= 1, "missing_right")
        _require(len(self.subsets) == self._words().sum(), "subsets")
        _require(len(self.leaves) == sizes.sum() + len(sizes), "leaves")
        _require(np.isfinite(self.leaves), "leaves")
        _require(self.bandwidth.shape == (n_draws, n_trees if self.soft else 0), "bandwidth")
        _require(self.bandwidth >= 0, "bandwidth")
        _require(np.isfinite([self.center, self.scale]), "center and scale")

    def evaluate(self, x: NDArray[np.float32]) -> Floats:
        """f at encoded predictors (variable, row), as (draw, row). Releases the GIL."""
        values: Floats = evaluate(self, *with_score(or_blank(x), self.n_levels, self.propensity))
        return values

    def split_counts(self) -> NDArray[np.int64]:
        """Splits on each variable, as (draw, variable).

        A split on the score counts for all that it reads.
        """
        n_draws, n_variables = len(self.n_splits), len(self.n_levels) + 1
        cells = self._draws() * n_variables + self.variable
        counts = np.bincount(cells, minlength=n_draws * n_variables)
        counts = counts.reshape(n_draws, n_variables)
        counts, on_score = counts[:, :-1], counts[:, -1:]
        counts[:, confounders(self.n_levels, self.propensity)] += on_score
        return counts

    def take(self, draws: Positions, trees: slice = slice(None)) -> Self:
        sizes = self.n_splits.ravel().astype(np.intp)
        chosen = np.arange(sizes.size).reshape(self.n_splits.shape)[draws, trees].ravel()
        splits = _runs(sizes, chosen)
        by_split: dict[str, Any] = {name: getattr(self, name)[splits] for name in _BY_SPLIT}
        return replace(
            self,
            n_splits=np.ascontiguousarray(self.n_splits[draws, trees]),
            bandwidth=np.ascontiguousarray(self.bandwidth[draws, trees]),
            subsets=self.subsets[_runs(self._words(), splits) if len(self.subsets) else slice(0)],
            leaves=self.leaves[_runs(sizes + 1, chosen)],
            **by_split,
        )

    def routed_like(
        self, donors: NDArray[np.float32], complete: NDArray[np.bool_], seed: int
    ) -> Self:
        """Send missing values of the ``complete`` variables where each draw's donor row goes.

        Training had none to learn from. Donors drawn from the training rows make the prediction
        an average over the values that the variable took there.
        """
        value = donors[self.variable, self._draws()]
        if self.soft:
            width = np.repeat(self.bandwidth.ravel(), self.n_splits.ravel()).clip(1e-20)
            gate = special.expit((value - self.cut) / width)
            right = np.random.default_rng(seed).random(len(gate)) < gate
        else:
            right = to_bins(value) > self.cut
        if len(self.subsets):
            words = self._words()
            at = np.flatnonzero(words)
            level = np.nan_to_num(value[at]).astype(np.intp)
            word = self.subsets[(np.cumsum(words) - words)[at] + level // 32]
            right[at] = word >> (level % 32) & 1
        sides = np.where(complete[self.variable], right, self.missing_right)
        return replace(self, missing_right=sides.astype(np.uint8))

    def _draws(self) -> Positions:
        """The draw that each split belongs to."""
        return np.repeat(np.arange(len(self.n_splits)), self.n_splits.sum(axis=1, dtype=np.intp))

    def _words(self) -> Positions:
        """How many of ``subsets`` each split has."""
        return ((np.append(self.n_levels, 0).astype(np.intp) + 31) // 32)[self.variable]


def gather_forests(
    draws: dict[str, NDArray[Any]], soft: bool, n_levels: NDArray[np.int32], **fields: Any
) -> Forests:
    """From a forest's flat record."""
    arrays: dict[str, Any] = {name: draws[name] for name in Forests.BY_DRAW}
    for name in ("n_splits", "bandwidth"):
        arrays[name] = arrays[name].reshape(len(draws["leaf_scale"]), -1)
    arrays |= {"center": 0.0, "scale": 1.0} | fields
    return Forests(soft=soft, n_levels=n_levels, **arrays)


def or_blank(x: NDArray[np.float32]) -> NDArray[np.float32]:
    """The kernels need a variable, even for `y ~ 1`."""
    return x if len(x) else np.zeros((1, x.shape[1]), np.float32)


def to_bins(ranks: NDArray[np.float32]) -> NDArray[np.float32]:
    """Ranks as hard trees see them, on a grid of 254 steps."""
    return np.floor(ranks.astype(np.float64) * 254 + 0.5).astype(np.float32) / np.float32(254)


def _runs(sizes: Positions, chosen: Positions) -> Positions:
    """Positions of the chosen runs, in an array of runs of these sizes laid end to end."""
    starts, kept = (np.cumsum(sizes) - sizes)[chosen], sizes[chosen]
    return np.arange(kept.sum()) + np.repeat(starts - (np.cumsum(kept) - kept), kept)
