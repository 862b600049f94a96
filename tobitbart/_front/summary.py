"""The summary of a fit."""

import numpy as np
import pandas as pd

from tobitbart._data import Dataset
from tobitbart._front.table import Block, Report
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._model.job import parameter_name
from tobitbart._model.parts.coefficients import LinearTerm, repair_notes
from tobitbart._model.parts.treatment import effect_terms
from tobitbart._model.parts.trend import TrendTerm
from tobitbart._posterior.checking.adequacy import findings
from tobitbart._posterior.checking.diagnostics import aligned, ess, model_parameters, r_hat, verdict
from tobitbart._posterior.interpretation.importance import importance
from tobitbart._posterior.prediction.estimates import Estimates
from tobitbart._posterior.prediction.likelihood import error_scale

_PARAMETERS = ("sigma", "components", "concentration")
_LEADING = 10
_QUICK = (
    "This is a quick fit: its forecasts are ready to use, but its intervals are rough. "
    "fit = fit.extend() makes a full fit of it."
)


class Summary(Report):
    """A fit at a glance. It prints as text, and as HTML in a notebook.

    Attributes
    ----------
    parameters : DataFrame
        ``mean``, ``sd``, the 95% interval's ``lower`` and ``upper``, ``r_hat`` and ``ess``. The
        row ``sigma`` is the error's standard deviation on the model's scale. Dirichlet-process
        errors add ``components`` and ``concentration``, each linear term its coefficient, each
        group term rows such as ``sd(g)``, ``sd(t | g)`` and ``cor(t | g)``, and selection ``rho``.
        A probit's rows start with ``hurdle: `` or ``selection: ``. For a linear Tobit, the rows are
        the coefficients and sigma, with ``estimate``, ``se``, ``z``, ``p``, ``lower`` and
        ``upper``.
    """

    def __init__(self, title: str, parameters: pd.DataFrame, *blocks: Block) -> None:
        super().__init__(title, *blocks)
        self.parameters = parameters


def summarize(fit: Fit) -> Summary:
    parameters, ranked = _parameters(fit), importance(fit)
    heading = "predictor" if len(ranked) <= _LEADING else f"top {_LEADING} of {len(ranked):,}"
    leading = ranked.head(_LEADING).map("{:.1%}".format).rename_axis(heading)
    shown = parameters.assign(
        r_hat=[None if np.isnan(value) else f"{value:.3f}" for value in parameters["r_hat"]],
        ess=parameters["ess"].round().astype("Int64"),
    )
    whose = "a typical row's" if fit.posterior.variance else "the"
    legend = f"sigma is the standard deviation of {whose} error in {error_scale(fit)}"
    if fit.settings.errors == "dp":
        legend += ", over the whole mixture of normal components"
    if fit.data.encoding.has_precision:
        legend += ", at a weight of one"
    if fit.posterior.binary:
        legend = "The outcome is 1 where its index plus a standard normal error is above 0"
    if fit.data.selected is not None:
        legend += ". rho is that error's correlation with the error of the selection equation"
    if fit.posterior.curve is not None and fit.posterior.terms_of(LinearTerm):
        legend += ". Coefficients are on that scale too; slopes() gives the outcome's units"
    chains = _QUICK if fit.settings.quick else fit.once(verdict).message
    notes = [note for note in (chains, fit.once(findings), *repair_notes(fit.posterior)) if note]
    return Summary(
        f"{fit.settings.model_name}: Tobit Bayesian additive regression trees",
        parameters,
        data_facts(fit.data) | _model_facts(fit),
        *([shown] if len(shown) else []),
        f"{legend}. Intervals are 95%.",
        *notes,
        *([leading] if len(leading) else []),
    )


def data_facts(data: Dataset) -> dict[str, str]:
    """The formula, and counts of the rows used, dropped and censored."""
    copies, inverse = data.copies, data.encoding.transform.inverse

    def counted(rows: np.ndarray) -> str:
        return f"{copies @ rows:,.0f} ({copies @ rows / copies.sum():.1%})"

    left, right = np.isinf(data.lo), np.isinf(data.hi)
    between = (data.lo < data.hi) & ~left & ~right
    dropped = f"{data.n_dropped:,} dropped" if data.n_dropped else "none dropped"
    given = "" if data.frequency is None else f" (from {len(copies):,} with frequencies)"
    facts = {
        "Formula": data.encoding.formula,
        "Rows": f"{copies.sum():,.0f} used{given}, {dropped}",
    }
    for name, rows, limits in (
        ("Censored below", left & ~right, data.hi),
        ("Censored above", right & ~left, data.lo),
        ("In an interval", between, None),
    ):
        if rows.any() and not data.encoding.binary:
            where = "" if limits is None else f" at {_describe_limits(inverse(limits[rows]))}"
            facts[name] = counted(rows) + where
    if data.encoding.binary:
        facts["Ones"] = counted(right & ~left)
    if data.selected is not None:
        facts["Selected"] = f"{counted(data.selected)}, by {data.encoding.selection}"
    elif (data.lo == data.hi).all():
        facts["Censored"] = "none"
    kinds = ["precision"] * data.encoding.has_precision + ["survey"] * (data.survey is not None)
    kinds += ["frequency"] * (data.frequency is not None)
    if kinds:
        zeros = int((~data.fitted).sum())
        facts["Weights"] = " and ".join(kinds) + f"; zero in {_count(zeros, 'row')}" * (zeros > 0)
    return facts


def _describe_limits(limits: Floats) -> str:
    distinct = np.unique(limits)
    if len(distinct) == 1:
        return f"{distinct[0]:.10g}"
    return f"{len(distinct):,} limits from {distinct[0]:.10g} to {distinct[-1]:.10g}"


def _model_facts(fit: Fit) -> dict[str, str]:
    settings, treatment, facts = fit.settings, fit.data.encoding.treatment, {}
    if treatment is not None and treatment.is_dose:
        facts["Treatment"] = f"{treatment.column}, a dose"
    elif treatment is not None:
        control, treated = np.bincount(fit.data.x[treatment.index] == 1, fit.data.copies, 2)
        facts["Treatment"] = (
            f"{treatment.column} = {treatment.treated} ({treated:,.0f} rows) "
            f"vs {treatment.column} = {treatment.control} ({control:,.0f} rows)"
        )
    trees = _count(settings.n_trees, "soft tree" if settings.soft else "hard tree")
    for term in effect_terms(fit.posterior):
        trees += f" and {term.forests.n_splits.shape[1]:,} for the effect"
    sparsity = "sparsity prior" if settings.sparse else "no sparsity prior"
    errors = "Dirichlet-process errors" if settings.errors == "dp" else "normal errors"
    errors = "errors with learned tails" if settings.tails else errors
    thinning = f", thinned by {settings.thin:,}" if settings.thin > 1 else ""
    errors = "a probit link" if fit.posterior.binary else errors
    pieces = [trees, sparsity]
    for linear in fit.posterior.terms_of(LinearTerm):
        pieces = [
            _count(len(linear.names), "linear term"),
            *(["no trees"] if linear.alone else pieces),
        ]
    pieces += ["a linear trend"] * len(fit.posterior.terms_of(TrendTerm))
    return facts | {
        "Model": ", ".join([*pieces, errors]),
        **_part_facts(fit),
        "Sampling": f"{_count(settings.chains, 'chain')} of {_count(settings.draws, 'draw')}"
        f"{thinning}, after a burn-in of {settings.burnin:,}",
    }


def _part_facts(fit: Fit) -> dict[str, str]:
    data, posterior, facts = fit.data, fit.posterior, {}
    if posterior.curve is not None:
        facts["Transform"] = "learned"
        if posterior.gate is not None and posterior.gate.side:
            facts["Transform"] += ", of the distance from the hurdle"
        elif (np.isinf(data.lo) != np.isinf(data.hi)).any():
            share = posterior.curve.share_positive
            kept = ", and kept positive" * (share > 0) + f" in {share:.0%} of draws" * (
                0 < share < 1
            )
            facts["Transform"] += f"; extrapolated beyond the limits{kept}"
    for name in list(posterior.equations)[1:]:
        if name == "variance" and not data.encoding.parts[name]:
            continue
        count = posterior.forests_of(name).n_splits.shape[1]
        trees = _count(count, "tree" if name == "variance" else "probit tree")
        formula = data.encoding.part_formulas.get(name, "the same predictors")
        alone = any(term.alone for term in posterior.terms_of(LinearTerm, name))
        facts[name.capitalize()] = f"{'a linear probit' if alone else trees} on {formula}"
    if data.encoding.groups:
        sizes = (f"{len(term.levels):,} of {term.name}" for term in data.encoding.groups)
        facts["Groups"] = ", ".join(sizes)
    return facts


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _parameters(fit: Fit) -> pd.DataFrame:
    names = [name for name in _PARAMETERS[fit.posterior.binary :] if name in fit.posterior.traces]
    names += model_parameters(fit)
    draws = np.array([fit.posterior.traces[name] for name in names], dtype=np.float64)
    draws = draws.reshape(len(names), *fit.posterior.shape)
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=(1, 2))
    columns = {
        "mean": draws.mean(axis=(1, 2)),
        "sd": draws.std(axis=(1, 2)),
        "lower": lower,
        "upper": upper,
        "r_hat": r_hat(aligned(fit, draws)),
        "ess": ess(aligned(fit, draws)),
    }
    table = Estimates(columns, index=pd.Index(names, name="parameter"))
    aliased = [
        parameter_name(equation, name)
        for equation in fit.posterior.equations
        for term in fit.posterior.terms_of(LinearTerm, equation)
        for name in term.aliased
    ]
    return table.reindex([*names, *aliased])
