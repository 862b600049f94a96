"""How much work a draw gets, from how well the chain mixes late in burn-in.

The pace is then fixed, so the kept draws come from one Markov chain with the stated posterior.
"""

from dataclasses import dataclass
from itertools import cycle
from operator import truediv
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._model.scheme import sweeps_at

_WATCHED = 40  # rows
# Iterations for an effective draw, of a row's mean and of its spread. From the default 4,000 draws,
# they make 500 and 250.
_TARGETS = 8.0, 16.0
_FEWEST_PROPOSALS = 2


@dataclass(frozen=True)
class Pace:
    """A chain's dials. At full work, they stand as its scheme set them."""

    chain: Any
    forests: list[Any]
    sweeps: int
    proposals: list[int]

    @classmethod
    def of(cls, chain: Any) -> "Pace":
        forests = [part.forest for part in chain.parts.values() if hasattr(part, "forest")]
        return cls(chain, forests, chain.sweeps_per_iteration, [f.proposals for f in forests])

    def set(self, share: float) -> None:
        """Do this share of the full work: by fewer sweeps, and by fewer proposals in each."""
        sweeps = sweeps_at(self.sweeps, share)
        self.chain.sweeps_per_iteration, each = sweeps, min(share * self.sweeps / sweeps, 1)
        for forest, most in zip(self.forests, self.proposals, strict=True):
            forest.proposals = min(max(round(most * each), _FEWEST_PROPOSALS), most)

    def settle(self, equations: list[Any], share: float, iterations: int) -> None:
        """Run at ``share``, and then choose the share that would reach the target."""
        watched = [
            np.asarray(values)[:: -(-len(values) // _WATCHED)]
            for equation in equations
            for values in (equation.mean, equation.spread)
        ]
        history = [np.empty((iterations, len(values))) for values in watched]
        for step in range(iterations):
            self.chain.advance(1)
            for kept, values in zip(history, watched, strict=True):
                kept[step] = values
        times = (np.quantile(autocorrelation_time(kept), 0.75) for kept in history)
        self.set(min(share * max(map(truediv, times, cycle(_TARGETS))), 1))


def autocorrelation_time(draws: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each column, from its autocorrelations up to the first that is not positive."""
    centered = draws - draws.mean(axis=0)
    lagged = np.fft.irfft(np.abs(np.fft.rfft(centered, 2 * len(draws), axis=0)) ** 2, axis=0)
    correlation = lagged[1 : len(draws) // 2] / np.maximum(lagged[0], 1e-300)
    return 1 + 2 * np.sum(correlation * np.logical_and.accumulate(correlation > 0), axis=0)
