"""The errors: normal, with learned tails, or a Dirichlet-process mixture."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tobitbart._core.distributions.normal import log_mass
from tobitbart._core.mcmc import (
    CountedErrors,
    DirichletErrors,
    Errors,
    Marginal,
    ScaleMixture,
    UnitErrors,
)
from tobitbart._model.calibrate import Model
from tobitbart._model.draws import ErrorMixture, Posterior
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats, Positions
from tobitbart._model.problem import Problem
from tobitbart._model.scheme import Scheme


@dataclass(frozen=True, kw_only=True)
class NormalPlan(Plan):
    """Comes after the outcome's other parts."""

    name: str = "errors"
    model: Model
    copies: Floats | None = None  # how many times each row counts, if not once

    def build(self, site: Site) -> Any:
        if self.copies is not None:
            return CountedErrors(site.generator, site.equations["mean"], self.model, self.copies)
        return Errors(site.generator, site.equations["mean"], self.model)

    def settle(self, site: Site) -> None:
        site.parts[self.name].step()  # the trees need latent outcomes to fit

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        errors, rows = start.errors.without_base(), site.equations["mean"]
        used = errors.weight[0] > 0
        share, mean, sd = (a[0, used] for a in (errors.weight, errors.mean, errors.sd))
        mean, sd = mean / units.scale, sd / units.error_scale
        root = np.sqrt(np.multiply(rows.weight, rows.spread))[:, None]
        centers = np.asarray(rows.mean)[:, None] + mean
        bounds = np.asarray(rows.lo), np.asarray(rows.hi)
        component = draw_components(share, centers, sd / root, *bounds, site.generator)
        site.parts[self.name].resume(share, mean, sd, component)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        units, scalars = harvest.equations["mean"], draws["scalars"]
        share, mean, sd = (by_component(draws, name) for name in ("share", "mean", "sd"))
        typical = np.sqrt(harvest.typical_variance).reshape(-1, 1)
        sd = np.where(sd > 0, units.error_scale * typical * sd, 1.0)
        errors = self.mixture(share, units.scale * mean, sd, scalars, harvest)
        harvest.pieces["errors"] = errors
        harvest.traces["sigma"] = errors.overall_sd()
        if "Intercept" in harvest.traces:  # only its sum with the errors' mean is identified
            harvest.traces["Intercept"] += errors.overall_mean
        copies = 1 if self.copies is None else self.copies
        harvest.traces["log_likelihood"] = (
            harvest.traces.get("log_likelihood", 0.0)
            + scalars["log_likelihood"]
            - np.sum((units.lo == units.hi) * copies) * np.log(units.scale)
        )

    def mixture(
        self, share: Floats, mean: Floats, sd: Floats, scalars: Any, harvest: Harvest
    ) -> ErrorMixture:
        none = np.zeros(len(sd))
        return ErrorMixture(
            weight=share, mean=mean, sd=sd, base_weight=none, base_scale=1.0, base_df=10.0
        )


@dataclass(frozen=True, kw_only=True)
class UnitPlan(NormalPlan):
    """A probit's errors."""

    def build(self, site: Site) -> Any:
        return UnitErrors(site.generator, site.equations[self.equation], self.model)


@dataclass(frozen=True, kw_only=True)
class TailsPlan(NormalPlan):
    def build(self, site: Site) -> Any:
        return ScaleMixture(site.generator, site.equations["mean"], self.model)


@dataclass(frozen=True, kw_only=True)
class MarginalPlan(Plan):
    """A joint move for learned tails, a learned transform and the forests. It keeps nothing."""

    name: str = "marginal"
    every: int = 1

    def build(self, site: Site) -> Any:
        others = (site.parts.get(name) for name in ("mean", "transform", "errors", "variance"))
        part = Marginal(site.generator, *others)
        part.every = self.every
        return part


@dataclass(frozen=True, kw_only=True)
class DirichletPlan(NormalPlan):
    scheme: Scheme

    def build(self, site: Site) -> Any:
        return DirichletErrors(
            site.generator, site.equations["mean"], self.model, self.scheme, site.parts["mean"]
        )

    def mixture(
        self, share: Floats, mean: Floats, sd: Floats, scalars: Any, harvest: Harvest
    ) -> ErrorMixture:
        """The chains integrate the weights out. Given a draw they are Dirichlet(counts, alpha).

        Their means would do for predictions, but would make the error's mean too certain.
        """
        units, model = harvest.equations["mean"], self.model
        mass = harvest.rng.gamma(share * len(units.lo))
        base = harvest.rng.gamma(scalars["concentration"])
        total = mass.sum(axis=1) + base
        harvest.traces |= {name: scalars[name] for name in ("components", "concentration")}
        return ErrorMixture(
            weight=mass / total[:, None],
            mean=mean,
            sd=sd,
            base_weight=base / total,
            base_scale=float(units.error_scale * np.sqrt(model.lam * (1 + 1 / model.k0))),
            base_df=model.nu,
        )


def by_component(draws: Draws, name: str) -> Floats:
    """A record of the errors as (draw, component), padded with zeros."""
    count = draws["scalars"]["components"]
    occupied = np.arange(count.max()) < count[:, None]
    values = np.zeros(occupied.shape)
    values[occupied] = draws["components"][name]
    return values


def plan_errors(problem: Problem) -> list[Plan]:
    """The outcome's, unless they are tied to those of a selection equation."""
    settings, model = problem.settings, problem.model
    if problem.data.selected is not None:
        return []
    if problem.data.encoding.binary:
        return [UnitPlan(model=model)]
    if settings.errors == "dp":
        return [DirichletPlan(model=model, scheme=problem.scheme)]
    if settings.tails:
        return [TailsPlan(model=model), MarginalPlan(every=problem.scheme.marginal_every)]
    return [NormalPlan(model=model, copies=problem.copies)]


def draw_components(
    share: Floats, mean: Floats, sd: Floats, lo: Floats, hi: Floats, rng: np.random.Generator
) -> Positions:
    """Each row's component, given its bounds. ``mean`` is (row, component)."""
    a, b = (lo[:, None] - mean) / sd, (hi[:, None] - mean) / sd
    odds, censored = -(a**2) / 2 - np.log(sd), lo < hi
    odds[censored] = log_mass(a[censored].ravel(), b[censored].ravel()).reshape(-1, len(share))
    return (np.log(share) + odds + rng.gumbel(size=odds.shape)).argmax(axis=1)
