"""A second, probit equation: for a hurdle, or for selection with correlated errors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tobitbart._core.mcmc import DirichletErrors, OutcomeTurn, SelectionErrors, UnitErrors
from tobitbart._model.calibrate import Model
from tobitbart._model.draws import Gate, Posterior
from tobitbart._model.hurdle import Hurdle
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Positions
from tobitbart._model.parts.errors import DirichletPlan, NormalPlan, by_component
from tobitbart._model.problem import Problem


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
    binary: bool = False

    def build(self, site: Site) -> Any:
        probit, mixture = site.equations["selection"], site.parts.get("mixture")
        main = site.parts["mean"]
        return SelectionErrors(
            site.generator, main, self.model, probit, self.link, mixture, self.binary
        )

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        assert start.gate is not None and start.gate.slant is not None
        sd = np.sqrt(start.errors.weight @ start.errors.sd[0] ** 2).item()
        site.parts[self.name].resume(
            sd / units.error_scale, start.gate.slant.item() / units.error_scale
        )

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        if (errors := harvest.pieces.get("errors")) is not None:  # the mixture's
            harvest.traces["log_likelihood"] += draws["scalars"]["log_likelihood"]
            slant, sigma = (
                (errors.weight * errors.slant).sum(1),
                errors.with_shared_part().overall_sd(),
            )
        else:
            super().collect(draws, harvest)
            slant = harvest.equations["mean"].error_scale * draws["components"]["slant"]
            sigma = np.ones(len(slant)) if self.binary else np.hypot(harvest.traces["sigma"], slant)
        harvest.traces |= {"sigma": sigma, "rho": slant / sigma}


@dataclass(frozen=True, kw_only=True)
class PairsPlan(DirichletPlan):
    """A mixture whose components each have their own covariance with the probit's error.

    A new row's pair comes from the occupied components. Those hold all but one row's worth of it.
    """

    name: str = "mixture"

    def build(self, site: Site) -> Any:
        shared = site.generator, site.equations["mean"], self.model, self.scheme
        return DirichletErrors(*shared, site.parts["mean"], paired=True)

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        assert start.errors.slant is not None
        slant = start.errors.slant[start.errors.weight > 0] / units.error_scale
        np.asarray(site.parts[self.name].slant)[: len(slant)] = slant
        super().resume(site, start, units)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        super().collect(draws, harvest)
        slant = harvest.equations["mean"].error_scale * by_component(draws, "slant")
        harvest.pieces["errors"] = replace(harvest.pieces["errors"].without_base(), slant=slant)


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


def plan_selection(problem: Problem) -> list[Plan]:
    """The outcome's errors, for selection=."""
    if problem.data.selected is None:
        return []
    model, binary = problem.model, problem.data.encoding.binary
    mixture = [PairsPlan(model=model, scheme=problem.scheme)] * (problem.settings.errors == "dp")
    return [*mixture, SelectionPlan(model=model, link=problem.link, binary=binary)]


def plan_probit_errors(problem: Problem) -> list[Plan]:
    if problem.name == "selection":
        return [TurnPlan()]
    hurdle = Hurdle.of(problem.data)
    limit = float(hurdle.limits[0]) if np.ptp(hurdle.limits) == 0 else None
    return [HurdlePlan(model=problem.model, side=hurdle.side, limit=limit)]
