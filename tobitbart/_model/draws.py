"""The posterior as plain arrays. Draws are flattened chain by chain along the first axis."""

from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from tobitbart._data import Encoding, Rows
from tobitbart._model.forests import Forests
from tobitbart._model.kept import Floats, Kept, Positions, require, require_floats
from tobitbart._model.resolution import Resolution

__all__ = ["Curve", "ErrorMixture", "Floats", "Forests", "Gate", "Posterior", "Term"]


class Term(Kept):
    """A summand of an equation's mean."""

    def evaluate(self, rows: Rows) -> Floats:
        """As (draw, row)."""
        raise NotImplementedError

    def split_counts(self) -> NDArray[np.int64] | int:
        """As (draw, variable)."""
        return 0

    def reads(self) -> list[int]:
        """The variables that the term depends on in every draw, whatever its splits."""
        return []

    def check(self, encoding: Encoding, n_draws: int) -> None:
        raise NotImplementedError


AnyTerm = TypeVar("AnyTerm", bound=Term)


def add_up(terms: tuple[Term, ...], rows: Rows) -> Floats:
    """As (row, draw)."""
    total = terms[0].evaluate(rows)
    for term in terms[1:]:
        total += term.evaluate(rows)
    return np.ascontiguousarray(total.T)


@dataclass(frozen=True, kw_only=True)
class ErrorMixture(Kept):
    """Each draw's distribution for a new error, on the model's scale.

    It is a mixture of normals plus, with ``base_weight``, a Student t centred at zero: the
    Dirichlet process's base distribution. Normal errors are one component with no base.
    Occupied components come first; the padding has weight 0, mean 0 and sd 1.
    """

    BY_DRAW = ("weight", "mean", "sd", "base_weight", "slant")

    weight: Floats  # (draw, component); a row and its base_weight sum to one
    mean: Floats  # (draw, component)
    sd: Floats  # (draw, component)
    base_weight: Floats  # (draw,)
    base_scale: float
    base_df: float  # above 2
    slant: Floats | None = None  # of a mixture under selection: each component's, as in Gate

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

    def overall_sd(self) -> Floats:
        """By draw."""
        center = self.overall_mean
        between = (self.weight * (self.mean - center[:, None]) ** 2).sum(axis=1)
        base = self.base_weight * self.base_scale**2 * self.base_df / (self.base_df - 2)
        within = (self.weight * self.sd**2).sum(axis=1) + base
        return np.sqrt(between + self.base_weight * center**2 + within)

    def choose(self, n_rows: int, rng: np.random.Generator) -> tuple[Positions, Positions]:
        """An occupied component for each row and draw, as an index into the arrays here."""
        passed = self.weight.cumsum(axis=1)
        picks = rng.random((n_rows, len(passed))) * passed[:, -1]
        return np.arange(len(passed)), sum(
            (picks > p for p in passed.T), np.zeros(picks.shape, np.intp)
        )

    def with_shared_part(self) -> Self:
        """A mixture's errors in everyone, and not given the selection equation's."""
        assert self.slant is not None
        return replace(self, sd=np.hypot(self.sd, self.slant), slant=None)

    def without_base(self) -> Self:
        """The occupied components alone, which have every moment."""
        weight = self.weight / self.weight.sum(axis=1, keepdims=True)
        return replace(self, weight=weight, base_weight=np.zeros_like(self.base_weight))

    def followed_by(self, other: Self) -> Self:
        width = max(self.weight.shape[1], other.weight.shape[1])
        return Kept.followed_by(self._padded(width), other._padded(width))

    def _padded(self, width: int) -> Self:
        more = (0, 0), (0, width - self.weight.shape[1])
        weight, mean = np.pad(self.weight, more), np.pad(self.mean, more)
        sd, slant = np.pad(self.sd, more, constant_values=1), self.slant
        slant = None if slant is None else np.pad(slant, more)
        return replace(self, weight=weight, mean=mean, sd=sd, slant=slant)

    def check(self, n_draws: int) -> None:
        width = self.weight.shape[-1]
        for name in ("weight", "mean", "sd", *["slant"] * (self.slant is not None)):
            require_floats(f"errors/{name}", getattr(self, name), (n_draws, width))
        require_floats("errors/base_weight", self.base_weight, (n_draws,))
        require(0 < self.base_scale < np.inf, "base_scale is not positive")
        require(2 < self.base_df < np.inf, "base_df is not above 2")
        require(width >= 1 and (self.sd > 0).all(), "an error scale is not positive")
        weights = np.column_stack([self.weight, self.base_weight])
        require(
            (weights >= 0).all() and np.allclose(weights.sum(axis=1), 1),
            "the error weights do not sum to one",
        )


@dataclass(frozen=True, kw_only=True)
class Curve(Kept):
    """The learned transform of y less its offset: linear between the knots, and beyond them."""

    BY_DRAW = ("heights",)

    knots: Floats
    heights: Floats  # (draw, knot)
    first: int  # the knots from here to `last` span the data; the others continue the curve
    last: int
    sign: int  # 1 if the continuation keeps y above zero, -1 if below, else 0
    partly_positive: float = 0.0  # with a sign of 0, the share of draws that keep y above zero

    @property
    def share_positive(self) -> float:
        return 1.0 if self.sign > 0 else self.partly_positive

    def check(self, n_draws: int) -> None:
        require_floats("curve/knots", self.knots, (len(self.knots),))
        require_floats("curve/heights", self.heights, (n_draws, len(self.knots)))
        ends = type(self.first) is type(self.last) is int and self.sign in (-1, 0, 1)
        require(0 <= self.partly_positive < 1, "the curve's share of positive draws is no share")
        require(ends and 0 <= self.first < self.last < len(self.knots), "the curve's ends are off")
        rises = (np.diff(self.knots) > 0).all() and (np.diff(self.heights) > 0).all()
        require(rises, "the transform is not increasing")


@dataclass(frozen=True, kw_only=True)
class Gate(Kept):
    """A probit equation: the chance of being at the hurdle, or of being selected."""

    BY_DRAW = ("terms", "slant")

    terms: tuple[Term, ...]
    side: int = 0  # of a hurdle: -1 at the lower limit, 1 at the upper; 0 for selection
    limit: float | None = None  # of a hurdle, if it is the same for all rows
    slant: Floats | None = None  # with selection, the covariance of the two errors by draw

    @property
    def name(self) -> str:
        return "hurdle" if self.side else "selection"

    def check(self, n_draws: int) -> None:
        require(self.side in (-1, 0, 1) and np.isfinite(self.limit or 0), "the hurdle is off")
        if not self.side:
            require_floats("gate/slant", self.slant, (n_draws,))


@dataclass(frozen=True, kw_only=True)
class Posterior(Kept):
    """All that is kept from the chains."""

    BY_DRAW = ("terms", "errors", "curve", "variance", "gate")

    terms: tuple[Term, ...]
    errors: ErrorMixture  # of a typical row; with selection, the part that is not shared
    # Each (chain, draw). Always "sigma", "leaf_scale", "leaves_per_tree" and "log_likelihood".
    traces: dict[str, Floats]
    curve: Curve | None = None
    variance: Term | None = None  # the log of a row's error variance over a typical row's
    gate: Gate | None = None
    resolution: Resolution | None = None  # for a model that could pile up on tied values
    binary: bool = False  # the outcome says only whether y* is above zero
    powers: Floats | None = None  # with survey weights, of each training row's likelihood

    @property
    def shape(self) -> tuple[int, int]:
        """Chains, and draws in each."""
        chains, draws = self.traces["sigma"].shape
        return chains, draws

    def forests_of(self, equation: str = "mean") -> Forests:
        """The equation's main term's."""
        forests: Forests = self.equations[equation][0].forests  # type: ignore[attr-defined]
        return forests

    def terms_of(self, kind: type[AnyTerm], equation: str = "mean") -> list[AnyTerm]:
        """The equation's terms of just this kind."""
        return [term for term in self.equations[equation] if type(term) is kind]

    def term(self, kind: type[AnyTerm], equation: str = "mean") -> AnyTerm:
        (found,) = self.terms_of(kind, equation)
        return found

    @property
    def equations(self) -> dict[str, tuple[Term, ...]]:
        found = {"mean": self.terms}
        if self.variance is not None:
            found["variance"] = (self.variance,)
        if self.gate is not None:
            found[self.gate.name] = self.gate.terms
        return found

    def take(self, draws: Positions) -> Self:
        """The chosen draws, as one chain."""
        traces = {name: trace.ravel()[None, draws] for name, trace in self.traces.items()}
        return replace(super().take(draws), traces=traces)

    def thinned(self, most: int) -> Self:
        """At most this many draws, as far apart as can be."""
        total = self.traces["sigma"].size
        count = min(most, total)
        return self.take(((np.arange(count) + 0.5) * total / count).astype(np.intp))

    def continued(self, later: Self) -> Self:
        """Each chain followed by its later draws."""
        (chains, first), second = self.shape, later.shape[1]
        earlier = np.arange(chains * first).reshape(chains, first)
        order = np.hstack([earlier, earlier.size + np.arange(chains * second).reshape(chains, -1)])
        traces = {name: np.hstack([old, later.traces[name]]) for name, old in self.traces.items()}
        return replace(Kept.take(self.followed_by(later), order.ravel()), traces=traces)

    def check(self, encoding: Encoding, shape: tuple[int, int]) -> None:
        """Raise ValueError unless the arrays agree, and so are safe to hand to a kernel."""
        n_draws = shape[0] * shape[1]
        require(set(self.equations) == set(encoding.parts), "its equations are not the formula's")
        for terms in self.equations.values():
            require(terms, "an equation has no term")
            for term in terms:
                term.check(encoding, n_draws)
        for piece in (self.errors, self.curve, self.gate):
            if piece is not None:
                piece.check(n_draws)
        require(self.binary is encoding.binary, "its outcome is not the formula's")
        if self.resolution is not None:
            self.resolution.check()
        if self.powers is not None:
            require_floats("powers", self.powers, (len(encoding.training),))
            require((self.powers >= 0).all() and self.powers.any(), "its row weights are off")
        for name in ("sigma", "leaf_scale", "leaves_per_tree", "log_likelihood", *self.traces):
            require(name in self.traces, f"it lacks traces/{name}")
            require_floats(f"traces/{name}", self.traces[name], shape)
        require((self.traces["sigma"] > 0).all(), "a draw of sigma is not positive")
