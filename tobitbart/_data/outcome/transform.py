"""The increasing transform on a formula's left side."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tobitbart._data.tables.columns import Floats

FORWARD = {"log": np.log, "log10": np.log10, "log2": np.log2, "log1p": np.log1p, "sqrt": np.sqrt}
_RATES = {"log": 1.0, "log10": math.log(10), "log2": math.log(2), "log1p": 1.0}


@dataclass(frozen=True)
class Transform:
    """z = kind(y + shift), from the column's own units y to the model's scale z.

    Undone, it is y = exp(rate * z) - offset for the logarithms, and y = max(z, 0)**2 - offset
    for the square root.
    """

    kind: str = "identity"
    shift: float = 0.0

    @property
    def rate(self) -> float | None:
        return _RATES.get(self.kind)

    @property
    def offset(self) -> float:
        return self.shift + (self.kind == "log1p")

    def forward(self, y: ArrayLike) -> Floats:
        """NaN outside the domain, except that -inf, an open end, stays -inf."""
        y = np.asarray(y, dtype=np.float64)
        if self.kind == "identity":
            return y
        with np.errstate(all="ignore"):
            return np.where(y == -np.inf, y, FORWARD[self.kind](y + self.shift))

    def inverse(self, z: ArrayLike) -> Floats:
        z = np.asarray(z, dtype=np.float64)
        if self.kind == "identity":
            return z
        with np.errstate(over="ignore"):
            if self.rate is None:
                return np.maximum(z, 0.0) ** 2 - self.shift
            return (np.expm1 if self.kind == "log1p" else np.exp)(self.rate * z) - self.shift
