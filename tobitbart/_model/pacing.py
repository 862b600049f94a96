"""How much work a draw gets, from how well the chain mixes late in burn-in.

The pace is then fixed, so the kept draws come from one Markov chain with the stated posterior.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tobitbart._model.kept import Floats
from tobitbart._model.scheme import sweeps_at

_WATCHED = 40  # rows
_LONGEST_WATCH = 1000  # iterations
_FEWEST_PROPOSALS, _VARIANCE_PROPOSALS = 2, 3
_USEFUL_PROPOSALS = 3, 12  # in a sweep, on weak signals and on strong ones, which reject more
_AFFORDABLE = 8000  # rows times a tree's proposals, in an iteration
_EASY_VARIANCE, _HARD_VARIANCE = 11, 20  # iterations for an effective draw of the sd by row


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
        if "variance" in self.chain.parts:
            self._settle_with_variance(equations[0], means, share / target, iterations)
        else:
            slowest = max(map(_slow_rows, self._watch(means, iterations)))
            self.set(min(share * slowest / target, 1))

    def _settle_with_variance(
        self, outcome: Any, means: list[Floats], share_per_lag: float, iterations: int
    ) -> None:
        """Strong signals wait on their trees, and weak ones on what each sweep redraws."""
        spread, *histories = self._watch([np.asarray(outcome.spread), *means], iterations)
        by_row = _slow_rows(np.log(spread) - np.log(spread).mean(axis=1, keepdims=True))
        # A watch misses slow drift, and seldom sees a time above a tenth of its own length.
        seen = max(map(_slow_rows, histories))
        needed = self.sweeps * share_per_lag * seen / max(1 - 10 * seen / iterations, 0.1)
        signal = means[0].var() * np.median(outcome.precision)
        useful, most = np.clip(signal / 2, *_USEFUL_PROPOSALS), _AFFORDABLE / len(means[0])
        is_slow = needed > 1.5 or by_row > _HARD_VARIANCE
        sweeps = self.chain.sweeps_per_iteration = 2 if is_slow and most > 1.5 * useful else 1
        proposals = round(np.clip(min(needed * useful, most) / sweeps, _FEWEST_PROPOSALS, useful))
        for forest in self.forests:
            forest.proposals = proposals
        variance = self.chain.parts["variance"]
        variance.forest.proposals = _VARIANCE_PROPOSALS
        variance.every = 2 if by_row < _EASY_VARIANCE else 1
        if sweeps * proposals > self.sweeps * self.proposals[0]:  # beside those, these cost little
            for name in self.chain.parts.keys() & {"variance", "transform"}:
                self.chain.parts[name].every = 1

    def _watch(self, arrays: list[Floats], iterations: int) -> list[Floats]:
        """Run the chain, and return the history of some rows of each of its arrays."""
        watched = [values[:: -(-len(values) // _WATCHED)] for values in arrays]
        history = [np.empty((iterations, len(values))) for values in watched]
        for step in range(iterations):
            self.chain.advance(1)
            for kept, values in zip(history, watched, strict=True):
                kept[step] = values
        return history


def _slow_rows(history: Floats) -> float:
    return float(np.quantile(autocorrelation_time(history), 0.75))


def autocorrelation_time(draws: Floats) -> Floats:
    """For each column, from its autocorrelations up to the first that is not positive."""
    centered = draws - draws.mean(axis=0)
    lagged = np.fft.irfft(np.abs(np.fft.rfft(centered, 2 * len(draws), axis=0)) ** 2, axis=0)
    correlation = lagged[1 : len(draws) // 2] / np.maximum(lagged[0], 1e-300)
    return 1 + 2 * np.sum(correlation * np.logical_and.accumulate(correlation > 0), axis=0)
