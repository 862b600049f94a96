"""A yes-or-no outcome, which says only whether y* is above zero."""

from dataclasses import dataclass

import numpy as np

from tobitbart._model.draws import Floats
from tobitbart._posterior.prediction.distribution import Outcome
from tobitbart._posterior.prediction.selection import SelectionOutcome

OF_THE_ANSWER = ("observed", "prob_below", "prob_above")


@dataclass(frozen=True, eq=False)
class BinaryOutcome:
    """The chances are for everyone, and "observed" is for the selected. There are no limits."""

    latent: Outcome

    @property
    def location(self) -> Floats:
        return self.latent.location

    def given(self, selected: np.ndarray | None) -> Outcome:
        return self.latent.given(selected)

    def log_likelihood(self, lo: Floats, hi: Floats) -> Floats:
        return self.latent.log_likelihood(lo, hi)

    def expected(self, type: str, lo: Floats, hi: Floats) -> Floats:
        if type not in OF_THE_ANSWER:
            return self.latent.expected(type, lo, hi)
        whose, zero = self.latent, np.zeros(len(lo))
        if type != "observed" and isinstance(whose, SelectionOutcome):
            whose = whose.everyone
        return (
            whose.expected("prob_below", zero, hi)
            if type == "prob_below"
            else whose.expected("prob_above", lo, zero)
        )

    def quantiles(self, type: str, lo: Floats, hi: Floats, p: Floats) -> Floats:
        if type != "observed":
            return self.latent.quantiles(type, lo, hi, p)
        return 1.0 * (p > 1 - self.expected(type, lo, hi).mean(axis=1, keepdims=True))

    def simulate(self, type: str, lo: Floats, hi: Floats, rng: np.random.Generator) -> Floats:
        values = self.latent.simulate(type, lo, hi, rng)
        return (values > 0).astype(np.float64) if type == "observed" else values
