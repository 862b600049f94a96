"""From encoded data and settings to a job: which parts the model has, and their priors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tobitbart._data import Dataset
from tobitbart._model.calibrate import Model, calibrate, location_and_scale
from tobitbart._model.draws import Posterior
from tobitbart._model.forests import or_blank
from tobitbart._model.heaps import spread_ties
from tobitbart._model.job import EquationPlan, Job, Plan
from tobitbart._model.kept import Positions
from tobitbart._model.parts.errors import DirichletPlan, MarginalPlan, NormalPlan, TailsPlan
from tobitbart._model.parts.forest import ForestPlan, Inputs, levels_or_blank
from tobitbart._model.parts.gate import Hurdle, HurdlePlan, SelectionPlan, TurnPlan, probit_rows
from tobitbart._model.parts.groups import plan_groups
from tobitbart._model.parts.survey import TiltPlan
from tobitbart._model.parts.transform import CurvePrior, TransformPlan
from tobitbart._model.parts.treatment import EffectPlan, contrast
from tobitbart._model.parts.variance import VariancePlan, variance_prior
from tobitbart._model.propensity import Encoded, fit_propensity
from tobitbart._model.scheme import Scheme, choose_scheme, for_run
from tobitbart._model.settings import Settings

_PROBIT_RANGE = 6.0  # the index of a probit seldom leaves (-3, 3)


def assemble(
    data: Dataset, settings: Settings, earlier: Posterior | None = None, threads: int = 1
) -> Job:
    """``threads`` is for each chain."""
    encoding, parts = data.encoding, data.encoding.parts
    hurdle = Hurdle.of(data) if "hurdle" in parts else None
    counted = data.fitted
    recorded = counted.copy()
    if hurdle is not None:
        recorded &= ~hurdle.at_limit
    if data.selected is not None:
        recorded &= data.selected
    used = np.flatnonzero(recorded)
    used = used[np.argsort((data.lo == data.hi)[used], kind="stable")]  # censored rows first
    scheme = choose_scheme(settings.soft, len(used), settings.n_trees)
    scheme = for_run(scheme, settings.burnin, threads, resumed=earlier is not None)
    builder = _Builder(data, settings, scheme, earlier)

    flexible = settings.transform or "variance" in parts
    bounds = spread_ties(data, hurdle is None) if flexible else (data.lo, data.hi)
    origin = data.rows.offset if hurdle is None else hurdle.limits
    lo, hi = ((side - origin)[used] for side in bounds)
    extras: list[Plan] = []
    if settings.transform:
        prior, sign = CurvePrior.of(lo, hi), 0 if hurdle is None else -hurdle.side
        extras.append(TransformPlan(prior=prior, lo=lo, hi=hi, sign=sign, every=scheme.sweeps))
        lo, hi, center, scale = prior.first_guess(lo), prior.first_guess(hi), 0.0, 1.0
    else:
        center, scale = location_and_scale(lo, hi)
        lo, hi = (lo - center) / scale, (hi - center) / scale
    weight = data.rows.precision[used]
    n_censored = int((data.lo < data.hi)[used].sum())
    outcome = EquationPlan(
        lo=lo, hi=hi, weight=weight, n_censored=n_censored, center=center, scale=scale
    )
    own = list(parts["mean"])
    x = data.x.take(used, axis=1)
    ours = x if len(own) == len(x) else x[own]
    model = calibrate(settings, ours, encoding.n_levels[own], lo, hi, scale=scale)
    if settings.prior.lam is None:  # sigma is that of a row of weight one
        model = replace(model, lam=model.lam / float(np.mean(1 / weight)))

    free_intercept = bool(encoding.groups) or data.survey is not None
    plans = builder.forests("mean", used, x, model, free_intercept)
    plans += plan_groups(
        [grouping.name for grouping in encoding.groups],
        np.ascontiguousarray(data.rows.groups[:, used]),
        [len(grouping.levels) for grouping in encoding.groups],
    )
    plans += extras
    if "variance" in parts:
        plans.append(builder.variance(used, x, model))
    equations = {"mean": outcome}
    everyone = np.flatnonzero(counted)
    if data.selected is not None:
        equations["selection"] = probit_rows(data.selected[everyone])
        plans.append(SelectionPlan(model=model, link=np.searchsorted(everyone, used)))
        plans += [*builder.probit("selection", everyone, model), TurnPlan()]
    elif settings.errors == "dp":
        plans.append(DirichletPlan(model=model, scheme=scheme))
    elif settings.tails:
        plans += [TailsPlan(model=model), MarginalPlan(every=scheme.marginal_every)]
    else:
        plans.append(NormalPlan(model=model))
    if hurdle is not None:
        equations["hurdle"] = probit_rows(hurdle.at_limit[everyone])
        limit = float(hurdle.limits[0]) if np.ptp(hurdle.limits) == 0 else None
        plans += builder.probit("hurdle", everyone, model)
        plans.append(HurdlePlan(model=model, side=hurdle.side, limit=limit))
    return Job(
        equations=equations,
        plans=tuple(plans),
        sweeps=scheme.sweeps,
        burnin=settings.burnin,
        draws=settings.draws,
        thin=settings.thin,
    )


@dataclass(frozen=True)
class _Builder:
    """Plans for the forests of each equation, on the rows that it is fitted to."""

    data: Dataset
    settings: Settings
    scheme: Scheme
    earlier: Posterior | None

    def forests(
        self, name: str, rows: Positions, x: Encoded, model: Model, free_intercept: bool
    ) -> list[Plan]:
        """The main term, and a treatment's. ``x`` holds every variable at those rows."""
        treatment, settings = self.data.encoding.treatment, self.settings
        n_levels, own = self.data.encoding.n_levels, list(self.data.encoding.parts[name])
        index = treatment.index if treatment is not None and treatment.index in own else -1
        if self.earlier is None:
            propensity = fit_propensity(x, n_levels, index, own)
        else:
            propensity = self.earlier.forests_of(name).propensity
        inputs = self._inputs(name, rows, x, propensity, index)
        shared: dict[str, Any] = {"equation": name, "urn": name, "inputs": inputs}
        shared |= {"scheme": self.scheme, "sparse": settings.sparse}
        # A learned leaf scale would shrink a lone intercept to where the data put it.
        constant_sd = model.effect_sd if free_intercept or inputs.is_empty else 0.0
        if inputs.is_empty:
            model = replace(model, leaf_scale=1e-3 * model.leaf_scale, learn_leaf_scale=False)
            model = replace(model, effect_leaf_scale=model.leaf_scale)
        plans: list[Plan] = [ForestPlan(name=name, model=model, constant_sd=constant_sd, **shared)]
        if index >= 0:
            factor = contrast(x, n_levels, propensity, index, settings.soft)
            plan = EffectPlan(
                name=f"{name} effect",
                model=model.effect_forest(),
                treatment=index,
                factor=factor,
                **shared,
            )
            plans.append(plan)
            if self.data.survey is not None and self.data.encoding.survey_index is not None:
                plans.append(TiltPlan.beside(plan, x[-1], self.data.survey[rows]))
        return plans

    def probit(self, name: str, rows: Positions, model: Model) -> list[Plan]:
        prior, half = self.settings.probit_prior or self.settings.prior, _PROBIT_RANGE / 2
        n_trees = self.settings.probit_trees or model.n_trees
        model = replace(
            model,
            n_trees=n_trees,
            base=prior.base,
            power=prior.power,
            sparsity_a=prior.sparsity_a,
            sparsity_b=prior.sparsity_b,
            leaf_scale=half / (prior.k * np.sqrt(n_trees)),
            effect_leaf_scale=half / (prior.effect_k * np.sqrt(model.n_effect_trees)),
            effect_sd=half,
            sparsity_scale=prior.sparsity_scale or float(len(self.data.encoding.parts[name]) or 1),
        )
        proposals, rounds = (-(-k * 3 // 5) for k in (self.scheme.proposals, self.scheme.rounds))
        lighter = replace(self.scheme, proposals=proposals, rounds=rounds)
        x = self.data.x.take(rows, axis=1)
        return replace(self, scheme=lighter).forests(name, rows, x, model, free_intercept=True)

    def variance(self, rows: Positions, x: Encoded, model: Model) -> Plan:
        return VariancePlan(
            inputs=self._inputs("variance", rows, x, np.zeros(0)),
            model=variance_prior(model, self.settings.soft),
            scheme=replace(self.scheme, settle=0),  # it starts late in burn-in
            sparse=self.settings.sparse,
            every=min(self.scheme.sweeps, 3),
        )

    def _inputs(
        self, name: str, rows: Positions, x: Encoded, propensity: np.ndarray, skip: int = -1
    ) -> Inputs:
        """No tree splits on a constant, which would only soak up the prior's splits."""
        data, x = self.data, or_blank(x)
        gaps = np.isnan(x)
        varies = np.fmin.reduce(x, axis=1) < np.fmax.reduce(x, axis=1)
        varies |= gaps.any(axis=1) & ~gaps.all(axis=1)
        if self.earlier is not None:  # fits from the first release did split on constants
            for term in self.earlier.equations[name]:
                varies |= np.any(term.split_counts(), axis=0)
        allowed = [j for j in sorted(data.encoding.parts[name]) if varies[j] and j != skip]
        survey = None if data.survey is None else data.survey[rows]
        n_levels = levels_or_blank(data.encoding)
        return Inputs.of(x, n_levels, allowed, propensity, self.settings.soft, survey)
