"""How much work a draw gets, from how well the chain mixes late in burn-in.

The pace is then fixed, so the kept draws come from one Markov chain with the stated posterior.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._model.scheme import sweeps_at

_WATCHED = 40  # rows
_LONGEST_WATCH = 1000  # iterations
_FEWEST_PROPOSALS, _VARIANCE_PROPOSALS = 2, 3
_MOST_BESIDE_VARIANCE = 0.55  # of the full work; with more, the mean waits for the variance forest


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

    def settle(self, equations: list[Any], share: float, iterations: int, target: float) -> None:
        """Run at ``share``, and then aim at ``target`` iterations for an effective draw."""
        self.chain.advance(max(iterations - _LONGEST_WATCH, 0))
        iterations = min(iterations, _LONGEST_WATCH)
        means = [np.asarray(equation.mean) for equation in equations]
        watched = [values[:: -(-len(values) // _WATCHED)] for values in means]
        history = [np.empty((iterations, len(values))) for values in watched]
        for step in range(iterations):
            self.chain.advance(1)
            for kept, values in zip(history, watched, strict=True):
                kept[step] = values
        slowest = max(np.quantile(autocorrelation_time(kept), 0.75) for kept in history)
        variance = self.chain.parts.get("variance")
        self.set(min(share * slowest / target, 1 if variance is None else _MOST_BESIDE_VARIANCE))
        if variance is not None:  # it mixes slowly, and gains more from sweeps than from proposals
            variance.every, variance.forest.proposals = 1, _VARIANCE_PROPOSALS


def autocorrelation_time(draws: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each column, from its autocorrelations up to the first that is not positive."""
    centered = draws - draws.mean(axis=0)
    lagged = np.fft.irfft(np.abs(np.fft.rfft(centered, 2 * len(draws), axis=0)) ** 2, axis=0)
    correlation = lagged[1 : len(draws) // 2] / np.maximum(lagged[0], 1e-300)
    return 1 + 2 * np.sum(correlation * np.logical_and.accumulate(correlation > 0), axis=0)
