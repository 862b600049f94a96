"""One equation's split counts, and draws of its sparsity prior's unknowns given them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from tobitbart._data.tables.columns import Mask
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._posterior.prediction.predict import block_rng

_GRID = 2000


class Splits:
    """Matrices are draws by `variables`. The equation was fitted to `rows`."""

    def __init__(self, fit: Fit, equation: str, variables: Sequence[int], rows: Mask) -> None:
        self.fit, self.equation, self.variables, self.rows = fit, equation, list(variables), rows

    def _rng(self, purpose: str) -> np.random.Generator:
        prefix = "train" if self.equation == "mean" else self.equation
        return block_rng(self.fit, f"{prefix} {purpose}", slice(0, 0))

    @cached_property
    def counts(self) -> np.ndarray:
        main = self.fit.posterior.equations[self.equation][0]
        return np.asarray(main.split_counts())[:, self.variables]

    @cached_property
    def _varies(self) -> Mask:
        """A constant takes no share of the prior."""
        x = pd.DataFrame(self.fit.data.x[self.variables][:, self.rows].T)
        return x.nunique(dropna=False).to_numpy() > 1

    @cached_property
    def concentration(self) -> Floats:
        """The chains keep the mean's alone. A probit's is drawn on its prior's quantiles."""
        if self.equation == "mean":
            return self.fit.posterior.traces["sparsity"].ravel()
        prior = self.fit.settings.probit_prior or self.fit.settings.prior
        if prior.sparsity is not None:
            return np.full(len(self.counts), prior.sparsity)
        levels = (np.arange(_GRID) + 0.5) / _GRID
        share = special.betaincinv(prior.sparsity_a, prior.sparsity_b, levels).clip(1e-9, 1 - 1e-9)
        grid = (prior.sparsity_scale or len(self.variables)) * share / (1 - share)
        each, rng = grid / max(self._varies.sum(), 1), self._rng("concentration")
        drawn = np.empty(len(self.counts))
        for draw, counts in enumerate(self.counts):  # Dirichlet-multinomial, less its constant
            fits = -special.betaln(each, counts[counts > 0, None]).sum(axis=0)
            fits += special.betaln(grid, counts.sum()) if counts.any() else 0
            drawn[draw] = rng.choice(grid, p=special.softmax(fits))
        return drawn

    @cached_property
    def probabilities(self) -> Floats:
        rng, varies, drawn = self._rng("splits"), self._varies, np.zeros(self.counts.shape)
        if varies.any():
            shapes = self.counts[:, varies] + self.concentration[:, None] / varies.sum()
            drawn[:, varies] = [rng.dirichlet(shape) for shape in shapes]
        return drawn
