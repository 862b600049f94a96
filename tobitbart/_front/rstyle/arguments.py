"""What becomes of each of the R package's arguments: honoured, accepted or refused."""

import re
from difflib import get_close_matches
from typing import Any

import numpy as np

from tobitbart._model.prior import Prior
from tobitbart._options import check_between, check_choice, check_count, check_flag
from tobitbart._warnings import warn

Rule = tuple[Any, tuple[str, ...], str]  # if this holds, these arguments are idle, for this reason
Entry = tuple[str, str, Any]  # the argument to blame for a bad value, Prior's field, and the value

# R's arguments and their defaults. None stands for a default that is NA, NULL or an R object.
COMMON: dict[str, Any] = {"seed": None, "progress": None, "sigest": None}
COMMON |= {"n_thin": 1, "n_chains": 1, "n_threads": 1}  # R has these for hard trees only
_NORMAL = {"censsigprior": False, "fast": True}
_HARD = {
    "tree_power": 2,
    "tree_base": 0.95,
    "sparse": False,
    "alpha_a_y": 0.5,
    "alpha_b_y": 1,
    "alpha_split_prior": True,
    **dict.fromkeys(["rngSeed", "sigmadbarts", "proposal_probs", "node_prior", "resid_prior"]),
    # These have no statistical meaning, and nor have fast and print_opt.
    **dict.fromkeys(["n_burn", "n_samples", "printEvery", "printCutoffs"]),
    **dict.fromkeys(["rngKind", "rngNormalKind", "updateState"]),
}
SOFT = {
    "SB_gamma": 0.95,
    "SB_beta": 2,
    "SB_k": 2,
    "SB_width": 0.1,
    "SB_tau_rate": 10,
    "SB_alpha": 1,
    "SB_alpha_shape_1": 0.5,
    "SB_alpha_shape_2": 1,
    "SB_shape": 1,
    "SB_temperature": 1,
    "SB_normalize_Y": True,
    **dict.fromkeys(["SB_alpha_scale", "SB_group", "SB_sigma_hat", "SB_num_tree_prob"]),
    "SB_weights": None,
}
_DP = {
    "nu0": 10,
    "sigquant": 0.95,
    "alpha_prior": "vh",
    "c1": 2,
    "c2": 2,
    "alpha_gridsize": 100,
    "mixstep": True,
    "init_many_clust": False,
    "k0_resids": True,
    "censsigprior": True,
    "nolinregforlambda": False,
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "tbart1": {**_HARD, **_NORMAL, "nu0": 3, "sigquant": 0.90, "nolinregforlambda": False},
    "tbart1np": {**_HARD, **_DP},
    "softtbart1": {**SOFT, **_NORMAL, "nolinregforsigest": False},
    "softtbart1np": {**SOFT, **_DP},
}

# Arguments that are a field of Prior under another name.
_PRIOR_FIELDS = {
    "tree_base": "base",
    "tree_power": "power",
    "alpha_a_y": "sparsity_a",
    "alpha_b_y": "sparsity_b",
    "node_prior": "k",
    "SB_gamma": "base",
    "SB_beta": "power",
    "SB_k": "k",
    "SB_alpha_scale": "sparsity_scale",
    "SB_alpha_shape_1": "sparsity_a",
    "SB_alpha_shape_2": "sparsity_b",
    "nu0": "nu",
    "sigquant": "q",
    "lambda0": "lam",
    "c1": "concentration_shape",
    "c2": "concentration_rate",
    "alpha_gridsize": "grid_size",
    "k0_resids": "k0_residuals",
}
_SIGMA_HATS = ("sigest", "sigmadbarts", "SB_sigma_hat")
_NO_REGRESSION = ("nolinregforlambda", "nolinregforsigest")
# Warnings advise in tbart's terms, so users may try those here.
_FROM_TBART = {
    "draws": "n_iter",
    "burnin": "n_burnin",
    "thin": "n_thin",
    "chains": "n_chains",
}
_LIMITS = {"below": "below_cens", "above": "above_cens"}
_EQUATION = "(y|z|outcome|censoring)"
REFUSED = {
    "proposal_probs": "Leave it out: the sampler has its own moves, and the same posterior.",
    "resid_prior": "Set the prior on sigma with nu0 and sigquant.",
    "mixstep": "Leave it out: the components are always redrawn, which only helps mixing.",
    "SB_group": "Pass the dummies of a factor as one categorical column of a data frame.",
    "SB_shape": "Bandwidths have an exponential prior; set its rate with SB_tau_rate.",
    "SB_num_tree_prob": "The number of trees is fixed; set it with n_trees.",
    "SB_temperature": "The likelihood is not tempered; raise SB_k to shrink more.",
    "SB_normalize_Y": "Leave it out: the priors follow the outcome's units. SB_k scales leaves.",
}


def translate(function: str, given: dict[str, Any], *, wide: bool) -> dict[str, Any]:
    """Options for tbart from a Type I call's further arguments. `wide` says that p >= n."""
    defaults = COMMON | {"lambda0": None} | _DEFAULTS[function]
    changed = changed_arguments(function, given, defaults, REFUSED)
    values = defaults | changed
    options = run_options(function, values, changed) | {"prior": _prior(values, changed, wide)}
    warn_if_idle(changed, _idle_rules(values))
    return options


def changed_arguments(
    function: str, given: dict[str, Any], defaults: dict[str, Any], refused: dict[str, str]
) -> dict[str, Any]:
    """Those that differ from R's defaults, once unknown and unsupported ones are ruled out."""
    for name in given:
        if name not in defaults:
            hint = _hint(name, defaults, function in _DEFAULTS)
            raise TypeError(f"{function}() has no argument {name!r}. {hint}")
    changed = {
        name: check_flag(name, value) if isinstance(defaults[name], bool) else value
        for name, value in given.items()
        if not is_default(value, defaults[name])
    }
    for name, remedy in refused.items():
        if name in changed:
            raise ValueError(f"{_spelled(name)} is not supported with this value. {remedy}")
    return changed


def run_options(function: str, values: dict[str, Any], changed: dict[str, Any]) -> dict[str, Any]:
    soft = function.startswith("soft")
    return {
        "soft": soft,
        "sparse": values.get("sparse", soft),
        "errors": "dp" if function.endswith("np") else "normal",
        "thin": check_count("n_thin", values["n_thin"]),
        "chains": check_count("n_chains", values["n_chains"]),
        "n_jobs": check_count("n_threads", values["n_threads"]),
        "seed": values.get(_one_of(changed, ("seed", "rngSeed"))),
        "progress": values["progress"],
    }


def warn_if_idle(changed: dict[str, Any], rules: list[Rule]) -> None:
    starts = ("SB_width", "SB_alpha", "init_many_clust")
    rules = [(True, starts, "it only sets where R's chain starts"), *rules]
    idle = {name: reason for holds, names, reason in rules if holds for name in names}
    for name, reason in idle.items():
        if name in changed:
            warn(f"{name} has no effect here: {reason}.", UserWarning)


def sparsity_rules(values: dict[str, Any], shapes: tuple[str, ...]) -> list[Rule]:
    return [
        (not values.get("alpha_split_prior"), shapes, "alpha_split_prior is False"),
        (not values.get("sparse"), (*shapes, "alpha_split_prior"), "it needs sparse=True"),
    ]


def _spelled(name: str) -> str:
    dotted = name in ("proposal_probs", "resid_prior")
    return f"{name} (R's {name.replace('_', '.')})" if dotted else name


def _hint(name: str, defaults: dict[str, Any], is_type_1: bool) -> str:
    if split := [
        known for known in defaults if re.fullmatch(f"{re.escape(name)}_{_EQUATION}", known)
    ]:
        return f"Each equation has its own: {' and '.join(split)}."
    if owners := [function for function, known in _DEFAULTS.items() if name in known]:
        return f"It belongs to {', '.join(owners)}."
    renamed = _FROM_TBART | (_LIMITS if is_type_1 else {})
    if name in renamed:
        return f"Here it is called {renamed[name]}."
    own = ["n_trees"] if is_type_1 else ["w_train", "w_test", "censored_value"]
    known = ["x_train", "x_test", *own, *renamed.values(), *defaults]
    if near := get_close_matches(name, known, 1):
        return f"Did you mean {near[0]!r}?"
    return "For options that the R package lacks, use tbart()."


def is_default(value: Any, default: Any) -> bool:
    """None and NaN stand for R's NULL and NA, which ask for the default."""
    if isinstance(value, float) and np.isnan(value):
        return True
    return value is None or (np.isscalar(value) and bool(value == default))


def _one_of(changed: dict[str, Any], names: tuple[str, ...]) -> str:
    found = [name for name in names if name in changed]
    if len(found) > 1:
        raise ValueError(f"{' and '.join(found)} set the same thing; give only one.")
    return found[0] if found else names[0]


def _prior(values: dict[str, Any], changed: dict[str, Any], wide: bool) -> Prior:
    source = _one_of(changed, _SIGMA_HATS)
    sigma_hat = changed.get(source, _sigma_hat(values, wide))
    return build_prior(values, changed, [(source, "sigma_hat", sigma_hat)])


def build_prior(values: dict[str, Any], changed: dict[str, Any], own: list[Entry]) -> Prior:
    """From the arguments that all calls spell alike, and then a call's own."""
    entries = [(name, field, values.get(name)) for name, field in _PRIOR_FIELDS.items()]
    if "SB_tau_rate" in values:
        rate = check_between("SB_tau_rate", values["SB_tau_rate"])
        entries.append(("SB_tau_rate", "bandwidth", 1 / rate))
    if "alpha_prior" in changed:
        check_choice("alpha_prior", changed["alpha_prior"], ("vh", "george"))
        entries.append(("alpha_prior", "concentration", "grid"))
    if "alpha_split_prior" in changed:
        entries.append(("alpha_split_prior", "sparsity", 1.0))

    fields: dict[str, Any] = {"k_s": 10.0}  # R keeps the paper's value, and has no argument for it
    for name, field, value in entries + own:
        if value is not None:
            fields[field] = _leaf_k(value) if name == "node_prior" else value
            try:
                Prior(**{field: fields[field]})
            except (TypeError, ValueError) as error:
                raise type(error)(str(error).replace(f"Prior {field}", name)) from None
    return Prior(**fields)


def _sigma_hat(values: dict[str, Any], wide: bool) -> str:
    if wide or (values["censsigprior"] and any(map(values.get, _NO_REGRESSION))):
        return "intercept_tobit"
    return "linear_tobit" if values["censsigprior"] else "linear"


def _leaf_k(value: Any) -> Any:
    """k from a number, or from R's spelling as text: "normal(3)" or "normal(k = 3)"."""
    if not isinstance(value, str):
        return value
    pattern = r"(?:dbarts:+)?normal(?:\((?:k=)?(\d+\.?\d*)?\))?"
    if match := re.fullmatch(pattern, value.replace(" ", "")):
        return float(match[1] or 2)
    raise ValueError(f"node_prior={value!r} is not supported; give k, as 3 or 'normal(3)'.")


def _idle_rules(values: dict[str, Any]) -> list[Rule]:
    """Arguments that the others make idle, each with the reason."""
    estimators = ("censsigprior", *_NO_REGRESSION)
    george = values.get("alpha_prior") == "george"
    return [
        *sparsity_rules(values, ("alpha_a_y", "alpha_b_y")),
        (george, ("c1", "c2"), "it needs alpha_prior='vh'"),
        (not george, ("alpha_gridsize",), "it needs alpha_prior='george'"),
        (not values["censsigprior"], _NO_REGRESSION, "it needs censsigprior=True"),
        (any(map(values.get, _SIGMA_HATS)), estimators, "sigma-hat is given"),
        (values["lambda0"], (*estimators, *_SIGMA_HATS, "sigquant"), "lambda0 is given"),
    ]
