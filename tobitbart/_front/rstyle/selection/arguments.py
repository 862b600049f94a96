"""What becomes of each argument of a sample-selection call."""

from dataclasses import replace
from typing import Any

from scipy import special

from tobitbart._front.rstyle.arguments import (
    Rule,
    build_prior,
    changed_arguments,
    equation_entries,
    run_options,
    shared_rules,
    warn_if_idle,
)
from tobitbart._front.rstyle.table import COMMON, REFUSED_WITH_SELECTION, Call
from tobitbart._model.prior import Prior
from tobitbart._options import check_between, check_choice, check_count

_LEADING = 8
_OF_VH = ("gamma0", "nzero", "S0", "tau", "alpha_tau", "beta_tau")
_SHAPES = ("tree_power_z", "tree_power_y", "tree_base_z", "tree_base_y", "node_prior")
_SPARSITY = ("alpha_a_y", "alpha_b_y", "alpha_a_z", "alpha_b_z")
_TREES = ("n_trees_outcome", "n_trees_censoring")
Values = dict[str, Any]


def by_name(call: Call, further: tuple[Any, ...], options: Values) -> Values:
    if len(further) > len(call.arguments):
        raise TypeError(
            f"{call.name}() takes at most {_LEADING + len(call.arguments)} arguments by position, "
            f"not {_LEADING + len(further)}. Give seed= and progress= by name."
        )
    given = dict(zip(call.arguments, further, strict=False))
    if twice := [name for name in given if name in options]:
        raise TypeError(f"{call.name}() got {twice[0]} twice, by position and by name.")
    return given | options


def translate(call: Call, given: Values, outcome_sd: float) -> tuple[Values, Values, Values]:
    """Options for tbart, settings that tbart has no option for, and every argument's value."""
    defaults = COMMON | call.arguments
    changed = changed_arguments(call, given, defaults, REFUSED_WITH_SELECTION)
    values = defaults | changed
    priors = ("Ding",) if call.name == "tbart2binary" else ("Ding", "VH")
    if values["cov_prior"] not in priors:
        raise ValueError(
            f"cov_prior is not supported with the value {values['cov_prior']!r}. "
            f"Use {' or '.join(map(repr, priors))}."
        )
    check_choice(
        "splitting_rules", values.get("splitting_rules", "discrete"), ("discrete", "continuous")
    )
    linear = "linear" in call.name or values.get("linearterms")
    n_trees = check_count(_TREES[0], values[_TREES[0]], int(call.trees), 10_000)
    probit_trees = check_count(_TREES[1], values[_TREES[1]], int(not linear), 10_000)
    outcome, probit = (build_prior(values, changed, equation_entries(values, s)) for s in "yz")
    errors = _ding if values["cov_prior"] == "Ding" else _van_hasselt
    outcome, slant = errors(outcome, values, changed, outcome_sd)
    if values["sigest"] is None:
        outcome = replace(outcome, sigma_hat="linear")
    elif call.name != "tbart2binary":
        outcome = replace(outcome, sigma_hat=check_between("sigest", values["sigest"]) * outcome_sd)
    warn_if_idle(changed, _idle_rules(call, values))
    options = run_options(call, values, changed)
    # An equation with no trees has one bare root, which holds its intercept.
    options |= {"n_trees": n_trees if call.trees else 1, "prior": outcome}
    own = {"probit_trees": (call.trees and probit_trees) or 1, "probit_prior": probit}
    return options, own | {"slant_prior": slant}, values


def _ding(prior: Prior, values: Values, changed: Values, sd: float) -> tuple[Prior, list[float]]:
    """R's quantile is of the whole error's variance, and Prior's of the part that is not shared.

    Both are the same constant over a chi-squared, the first with one degree of freedom fewer.
    """
    nu = check_between("nu0", values["nu0"], 1, 1e6)  # else rho's prior is improper
    quantile = check_between("quantsig", values["quantsig"], 1e-6, 1)
    q = min(float(special.chdtrc(nu, special.chdtri(nu - 1, quantile))), 1 - 2e-9)
    return replace(prior, q=q), [0.0, 1.0, nu - 1]


def _van_hasselt(
    prior: Prior, values: Values, changed: Values, sd: float
) -> tuple[Prior, list[float]]:
    """Unless S0 is given, the prior mean of the whole error's variance is sigma-hat squared."""
    nu, tau = check_between("nzero", values["nzero"], 2, 1e6), check_between("tau", values["tau"])
    q = min(max(float(special.chdtrc(nu, (nu - 2) / (1 + tau))), 2e-6), 1 - 2e-9)
    lam = check_between("S0", values["S0"]) * sd**2 / nu if "S0" in changed else None
    slant = [check_between("gamma0", values["gamma0"], -1e6, 1e6) * sd, tau, 0.0]
    if values.get("tau_hyperprior"):
        slant[1:] = (2 * check_between(name, values[name]) for name in ("beta_tau", "alpha_tau"))
    return replace(prior, nu=nu, q=q, lam=lam), slant


def _idle_rules(call: Call, values: Values) -> list[Rule]:
    ding, for_trees = values["cov_prior"] == "Ding", (*_TREES, *_SHAPES, *_SPARSITY, "sparse")
    return [
        *shared_rules(values, _SPARSITY),
        (
            not values.get("tau_hyperprior"),
            ("alpha_tau", "beta_tau"),
            "it needs tau_hyperprior=True",
        ),
        (True, ("G0", "mixprob"), f"it is no part of cov_prior={values['cov_prior']!r}"),
        (ding, _OF_VH, "it is no part of cov_prior='Ding'"),
        (not ding, ("nu0", "quantsig"), "it is no part of cov_prior='VH'"),
        (call.name == "tbart2binary", ("sigest", "quantsig"), "the error's sd is 1"),
        ("k_y" in values, _SHAPES, "use alpha_y, beta_y and k_y, and their twins for z"),
        (True, ("splitting_rules",), "cuts are uniform on the ranks"),
        (not call.trees, for_trees, "there are no trees"),
    ]
