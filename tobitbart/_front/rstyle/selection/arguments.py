"""What becomes of each argument of tbart2c and softtbart2."""

from dataclasses import replace
from typing import Any

from scipy import special

from tobitbart._front.rstyle.arguments import (
    COMMON,
    REFUSED,
    SOFT,
    Entry,
    build_prior,
    changed_arguments,
    run_options,
    sparsity_rules,
    warn_if_idle,
)
from tobitbart._model.prior import Prior
from tobitbart._options import check_between, check_count

# R's arguments from the ninth on, in its order, with their defaults.
_FIRST = {"gamma0": 0, "G0": 1, "nzero": 6, "S0": 12, "sigest": None}
_COVARIANCE = {"cov_prior": "Ding", "tau": 5, "mixprob": 0.5, "simultaneous_covmat": True}
_SOFT_ORDER = (
    *("group", "alpha", "beta", "gamma", "k", "sigma_hat", "shape", "width", "alpha_scale"),
    *("alpha_shape_1", "alpha_shape_2", "tau_rate", "num_tree_prob", "temperature", "weights"),
    "normalize_Y",
)
FURTHER: dict[str, dict[str, Any]] = {
    "tbart2c": {
        **_FIRST,
        **{"n_trees_outcome": 200, "n_trees_censoring": 200, "n_burn": 0, "n_samples": 1},
        **{"n_thin": 1, "n_chains": 1, "n_threads": 1, "printEvery": 100, "printCutoffs": 0},
        **{"rngKind": "default", "rngNormalKind": "default", "rngSeed": None, "updateState": True},
        **{"tree_power_z": 2, "tree_power_y": 2, "tree_base_z": 0.95, "tree_base_y": 0.95},
        **dict.fromkeys(["node_prior", "resid_prior", "proposal_probs", "sigmadbarts"]),
        **{"print_opt": 100, **_COVARIANCE, "fast": True, "nu0": 3, "offsetz": False},
        **{"quantsig": 0.9, "sparse": False, "alpha_a_y": 0.5, "alpha_b_y": 1},
        **{"alpha_a_z": 0.5, "alpha_b_z": 1, "alpha_split_prior": True},
        **{"tau_hyperprior": False, "alpha_tau": 1, "beta_tau": 10},
    },
    "softtbart2": {
        **_FIRST,
        **{"n_trees_outcome": 50, "n_trees_censoring": 50},
        **{f"SB_{name}": SOFT[f"SB_{name}"] for name in _SOFT_ORDER},
        **{"print_opt": 1000, "accelerate": False, **_COVARIANCE, "nu0": 3, "quantsig": 0.9},
        **{"tau_hyperprior": True, "alpha_tau": 1, "beta_tau": 10},
    },
}
_LEADING = 8
_BY_EQUATION = {
    "tree_base": "base",
    "tree_power": "power",
    "alpha_a": "sparsity_a",
    "alpha_b": "sparsity_b",
}
_ERRORS = "Set the errors' prior with nu0, quantsig and sigest."
_REFUSED = REFUSED | {
    "cov_prior": f"Only 'Ding' is available, and not 'VH', 'Omori' or 'Mixture'. {_ERRORS}",
    "SB_num_tree_prob": "The numbers of trees are fixed: n_trees_outcome and n_trees_censoring.",
    **dict.fromkeys(["resid_prior", "sigmadbarts", "SB_sigma_hat"], _ERRORS),
}
_OF_OTHER_PRIORS = ("gamma0", "G0", "nzero", "S0", "tau", "mixprob", "alpha_tau", "beta_tau")


def by_name(function: str, further: tuple[Any, ...], options: dict[str, Any]) -> dict[str, Any]:
    names = FURTHER[function]
    if len(further) > len(names):
        raise TypeError(
            f"{function}() takes at most {_LEADING + len(names)} arguments by position, "
            f"not {_LEADING + len(further)}. Give seed= and progress= by name."
        )
    given = dict(zip(names, further, strict=False))
    if twice := [name for name in given if name in options]:
        raise TypeError(f"{function}() got {twice[0]} twice, by position and by name.")
    return given | options


def translate(
    function: str, given: dict[str, Any], outcome_sd: float
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Options for tbart, the probit's own settings, and the value of every argument."""
    defaults = COMMON | FURTHER[function]
    changed = changed_arguments(function, given, defaults, _REFUSED)
    values = defaults | changed
    n_trees, probit_trees = (
        check_count(name, values[name], high=10_000)
        for name in ("n_trees_outcome", "n_trees_censoring")
    )
    outcome, probit = (build_prior(values, changed, _trees(values, side)) for side in "yz")
    options = run_options(function, values, changed) | {
        "n_trees": n_trees,
        "prior": _with_errors(outcome, values, outcome_sd),
    }
    shapes = ("alpha_a_y", "alpha_b_y", "alpha_a_z", "alpha_b_z")
    other = (True, _OF_OTHER_PRIORS, "it is no part of cov_prior='Ding'")
    warn_if_idle(changed, [other, *sparsity_rules(values, shapes)])
    return options, {"probit_trees": probit_trees, "probit_prior": probit}, values


def _trees(values: dict[str, Any], side: str) -> list[Entry]:
    names = {f"{stem}_{side}": field for stem, field in _BY_EQUATION.items()}
    return [(name, field, values.get(name)) for name, field in names.items()]


def _with_errors(prior: Prior, values: dict[str, Any], outcome_sd: float) -> Prior:
    """R's quantile is of the whole error's variance, and Prior's of the part that is not shared.

    Both are the same constant over a chi-squared, the first with one degree of freedom fewer.
    """
    nu = check_between("nu0", values["nu0"], 1, 1e6)  # else rho's prior is improper
    quantile = check_between("quantsig", values["quantsig"], 1e-6, 1)
    q = min(float(special.chdtrc(nu, special.chdtri(nu - 1, quantile))), 1 - 2e-9)
    if values["sigest"] is None:
        return replace(prior, q=q, sigma_hat="linear")
    return replace(prior, q=q, sigma_hat=check_between("sigest", values["sigest"]) * outcome_sd)
