"""The Bayesian bootstrap, by which an average over rows allows for the sampling of those rows."""

import numpy as np
from numpy.typing import NDArray

from tobitbart._model.draws import Floats

_SLOTS = 2000  # more units share weights at random, which leaves the variance of a total as it is
_FEW = 100  # units in an average, up to which their number widens its interval


class Bootstrap:
    """Weights of mean one for each row and draw.

    Each ``part`` of the rows has an average of its own. Its units are the coarsest ``groups`` that
    it holds several of, or else its rows. A row that stands for ``copies`` is as many units.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        n_draws: int,
        groups: NDArray[np.int32],
        part: NDArray[np.intp],
        copies: Floats,
    ) -> None:
        unit, n_units = np.arange(len(part)), np.bincount(part)
        clustered = np.zeros(len(n_units), bool)
        for codes in groups:
            pairs, position = _pairs(part, np.unique(codes, return_inverse=True)[1])
            count = np.bincount(pairs)
            coarser = (count > 1) & (count < n_units)
            unit, n_units = (
                np.where(coarser[part], position, unit),
                np.where(coarser, count, n_units),
            )
            clustered |= coarser
        owner, unit = _pairs(part, unit)
        size = np.where(clustered, n_units, np.bincount(part, copies)).astype(np.intp)[owner]
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        slot = np.where(size > _FEW, rng.permutation(len(owner)) % _SLOTS, size * _SLOTS + place)
        slots, key = np.unique(slot, return_inverse=True)
        # These gamma shapes give a mean of k units the variance of Student's t.
        k = slots[:, None] // _SLOTS
        shape = np.where(k > 0, np.maximum(k - 4, 1) / np.maximum(k, 1), 1.0)
        self._units, self._unit = (
            rng.gamma(shape, 1 / shape, (len(slots), n_draws)).clip(1e-12),
            key[unit],
        )
        self._damping = np.where(clustered[part], 1.0, copies**-0.5)[:, None]
        # A few clusters can agree by chance, so their rows keep a share of their own noise.
        self._own = np.where(clustered[part], (n_units[part] * copies) ** -0.5, 0.0)[:, None]
        self._row = rng.permutation(len(part)) % _SLOTS
        self._rows = rng.standard_exponential((clustered.any() * min(len(part), _SLOTS), n_draws))

    def at(self, rows: np.ndarray | slice) -> Floats:
        weights = 1 - self._damping[rows] + self._damping[rows] * self._units[self._unit[rows]]
        if len(self._rows):
            weights *= 1 + self._own[rows] * (self._rows[self._row[rows]] - 1)
        return weights


def _pairs(part: NDArray[np.intp], code: NDArray[np.intp]) -> tuple[np.ndarray, np.ndarray]:
    """The part of each distinct pair, in order, and each row's pair."""
    width = code.max() + 1
    pairs, position = np.unique(part * width + code, return_inverse=True)
    return pairs // width, position
