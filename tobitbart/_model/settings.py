"""The options of one fit, after defaults have been filled in."""

from collections.abc import Sequence
from dataclasses import dataclass

from tobitbart._model.prior import Prior


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What was fitted and for how long. Every field is a plain value, or the prior."""

    soft: bool
    sparse: bool
    errors: str  # "normal" or "dp"
    n_trees: int
    burnin: int
    draws: int
    thin: int
    chains: int
    prior: Prior
    stream: int  # seeds whatever is drawn after the fit, so asking twice gives one answer
    transform: bool = False
    tails: bool = False  # normal errors become a scale mixture
    adaptive: bool = False
    quick: bool = False  # the chains are short and light, and nobody expects them to converge
    # A probit equation's own trees, which only the R-style calls set. None means the mean's.
    probit_trees: int | None = None
    probit_prior: Prior | None = None  # of which base, power, k and the sparsity's fields count
    slant_prior: Sequence[float] | None = None  # likewise: Model's three, in the outcome's units

    @property
    def model_name(self) -> str:
        """The model's name, as in the paper."""
        name = ("Soft " if self.soft else "") + "TOBART" + ("-NP" if self.errors == "dp" else "")
        return f"Adaptive {name}" if self.adaptive else name
