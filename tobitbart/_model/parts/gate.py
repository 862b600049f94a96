"""A second, probit equation: for a hurdle, or for selection with correlated errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from tobitbart._core.sampler.errors import UnitErrors
from tobitbart._core.sampler.selection import OutcomeTurn, SelectionErrors
from tobitbart._data import Dataset
from tobitbart._data.tables.columns import Mask
from tobitbart._data.tables.messages import rows
from tobitbart._model.calibrate import Model
from tobitbart._model.draws import Gate, Posterior
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats, Positions
from tobitbart._model.parts.errors import NormalPlan


def probit_rows(yes: Mask) -> EquationPlan:
    """The trees are centred on the overall share."""
    center = float(special.ndtri(yes.mean()))
    lo, hi = np.where(yes, -center, -np.inf), np.where(yes, np.inf, -center)
    return EquationPlan(
        lo=lo, hi=hi, weight=np.ones(len(yes)), n_censored=len(yes), center=center, scale=1.0
    )


@dataclass(frozen=True)
class Hurdle:
    side: int  # as in Gate
    at_limit: Mask
    limits: Floats  # by row

    @classmethod
    def of(cls, data: Dataset) -> "Hurdle":
        """At the lower limit, unless no row is there. The other side stays a Tobit limit."""
        side = -1 if np.isinf(data.lo).any() else 1
        outer, inner = (data.lo, data.hi) if side < 0 else (data.hi, data.lo)
        at_limit, argument = np.isinf(outer), "below" if side < 0 else "above"
        if not at_limit.any():
            raise ValueError(
                "hurdle= models the rows at a limit, and no row is at one. Give below= or above=."
            )
        limits = np.full(len(inner), np.inf) if data.limits is None else data.limits[side > 0]
        limits = np.where(at_limit, inner, limits)
        if np.isinf(limits).any():
            if np.ptp(inner[at_limit]) > 0:
                raise ValueError(
                    "hurdle= needs every row's limit, and the censored rows have several. Give "
                    f"them as a column with {argument}=, or leave out hurdle=."
                )
            limits = np.full(len(inner), inner[at_limit][0])
        if (beyond := ~at_limit & (side * (inner - limits) >= 0)).any():
            raise ValueError(
                f"hurdle= allows no value at or beyond the limit, but there is one in "
                f"{rows(data.frame.index, beyond)}. Censor those with {argument}=, or leave out "
                "hurdle=."
            )
        return cls(side, at_limit, limits)


@dataclass(frozen=True, kw_only=True)
class HurdlePlan(Plan):
    """The probit's errors. It comes last."""

    name: str = "hurdle errors"
    equation: str = "hurdle"
    model: Model
    side: int
    limit: float | None

    def build(self, site: Site) -> Any:
        return UnitErrors(site.generator, site.equations["hurdle"], self.model)

    def settle(self, site: Site) -> None:
        site.parts[self.name].step()

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        terms = tuple(harvest.terms["hurdle"])
        harvest.pieces["gate"] = Gate(terms=terms, side=self.side, limit=self.limit)
        harvest.traces["log_likelihood"] += draws["scalars"]["log_likelihood"]


@dataclass(frozen=True, kw_only=True)
class SelectionPlan(NormalPlan):
    """Both equations' errors. It comes between the outcome's parts and the probit's."""

    link: Positions  # each of the outcome's rows among the probit's

    def build(self, site: Site) -> Any:
        probit = site.equations["selection"]
        return SelectionErrors(site.generator, site.parts["mean"], self.model, probit, self.link)

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        assert start.gate is not None and start.gate.slant is not None
        sd, slant = start.errors.sd.item(), start.gate.slant.item()
        site.parts[self.name].resume(sd / units.scale, slant / units.scale)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        super().collect(draws, harvest)
        slant = harvest.equations["mean"].scale * draws["slant"]
        sigma = np.hypot(harvest.traces["sigma"], slant)
        harvest.traces |= {"sigma": sigma, "rho": slant / sigma}


@dataclass(frozen=True, kw_only=True)
class TurnPlan(Plan):
    """Hands back from the selection equation to the outcome's. It comes last."""

    name: str = "turn"

    def build(self, site: Site) -> Any:
        return OutcomeTurn(site.generator, site.parts["errors"])

    def settle(self, site: Site) -> None:
        site.parts[self.name].step()

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        slant = harvest.traces["rho"] * harvest.traces["sigma"]
        harvest.pieces["gate"] = Gate(terms=tuple(harvest.terms["selection"]), slant=slant)
