"""The variables that one equation's trees may split on, and their place among all."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._core.mcmc import Predictors
from tobitbart._data import Encoding
from tobitbart._model.forests import Forests, gather_forests
from tobitbart._model.job import Draws
from tobitbart._model.kept import Floats, Positions, require
from tobitbart._model.propensity import with_score

_DONORS = 4096


def levels_or_blank(encoding: Encoding) -> NDArray[np.int32]:
    return encoding.n_levels if len(encoding.n_levels) else np.zeros(1, np.int32)


@dataclass(frozen=True, kw_only=True)
class Inputs:
    predictors: Any
    variables: Positions
    n_levels: NDArray[np.int32]  # of all the variables, without the score
    propensity: Floats
    donors: NDArray[np.float32]  # training rows drawn at random, with the score
    is_empty: bool  # no variable can be split on

    @classmethod
    def of(
        cls,
        x: NDArray[np.float32],
        n_levels: NDArray[np.int32],
        allowed: list[int],
        propensity: Floats,
        soft: bool,
        weight: Floats | None = None,
    ) -> "Inputs":
        """``weight`` is each row's share of the population."""
        whole, levels = with_score(x, n_levels, propensity)
        variables = np.array([*allowed, *range(len(x), len(whole))] or [0], np.intp)
        # A systematic sample, in random order, has close to the rows' own shares.
        rng, weight = np.random.default_rng(0), np.ones(x.shape[1]) if weight is None else weight
        order = rng.permutation(len(weight))
        steps = (np.arange(_DONORS) + 0.5) / _DONORS * weight.sum()
        donors = rng.permutation(order[np.searchsorted(np.cumsum(weight[order]), steps)])
        chosen = whole if len(variables) == len(whole) else whole[variables]
        return cls(
            predictors=Predictors(chosen, levels[variables], soft),
            variables=variables,
            n_levels=n_levels,
            propensity=propensity,
            donors=whole[:, donors],
            is_empty=not allowed,
        )

    def gather(self, draws: Draws, **units: float) -> Forests:
        draws["variable"] = self.variables.astype(np.int32)[draws["variable"]]
        forests = gather_forests(
            draws, self.predictors.soft, self.n_levels, propensity=self.propensity, **units
        )
        complete = np.zeros(len(self.donors), bool)
        complete[self.variables] = self.predictors.has_missing == 0
        donors = self.donors[:, np.arange(len(forests.n_splits)) % _DONORS]
        return forests.routed_like(donors, complete, len(forests.cut))

    def local(self, forests: Forests) -> Forests:
        """Kept trees, renumbered by these variables."""
        require(np.isin(forests.variable, self.variables).all(), "a tree uses a foreign variable")
        variable = np.searchsorted(self.variables, forests.variable).astype(np.int32)
        return replace(forests, variable=variable)


def varying(x: NDArray[np.float32]) -> NDArray[np.bool_]:
    """No tree splits on a constant, which would only soak up the prior's splits."""
    gaps = np.isnan(x)
    varies: NDArray[np.bool_] = np.fmin.reduce(x, axis=1) < np.fmax.reduce(x, axis=1)
    return varies | gaps.any(axis=1) & ~gaps.all(axis=1)
