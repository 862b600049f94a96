"""What becomes of each of the R package's arguments: honoured, accepted or refused."""

import re
from difflib import get_close_matches
from typing import Any

import numpy as np

from tobitbart._model.prior import Prior
from tobitbart._options import check_between, check_choice, check_count, check_flag
from tobitbart._warnings import warn

# R's arguments and their defaults. None stands for a default that is NA, NULL or an R object.
_COMMON: dict[str, Any] = {"seed": None, "progress": None, "lambda0": None, "sigest": None}
_COMMON |= {"n_thin": 1, "n_chains": 1, "n_threads": 1}  # R has these for hard trees only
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
_SOFT = {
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
    "softtbart1": {**_SOFT, **_NORMAL, "nolinregforsigest": False},
    "softtbart1np": {**_SOFT, **_DP},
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
# Warnings advise in tbart's terms.
_FROM_TBART = {
    "draws": "n_iter",
    "burnin": "n_burnin",
    "thin": "n_thin",
    "chains": "n_chains",
    "below": "below_cens",
    "above": "above_cens",
}
_REFUSED = {
    "proposal_probs": "Leave it out: the sampler has its own moves, and the same posterior.",
    "resid_prior": "Set the prior on sigma with nu0 and sigquant.",
    "mixstep": "Leave it out: the components are always redrawn, which only helps mixing.",
    "SB_group": "Pass the dummies of a factor as one categorical column of a data frame.",
    "SB_shape": "Bandwidths have an exponential prior; set its rate with SB_tau_rate.",
    "SB_num_tree_prob": "The number of trees is fixed; set it with n_trees.",
    "SB_temperature": "The likelihood is not tempered; raise SB_k to shrink more.",
    "SB_weights": 'Rows have equal weight; for unequal variances use tbart(errors="dp").',
    "SB_normalize_Y": "Leave it out: the priors follow the outcome's units. SB_k scales leaves.",
}


def translate(function: str, given: dict[str, Any], *, wide: bool) -> dict[str, Any]:
    """Options for tbart from a call's further arguments. `wide` says that p >= n."""
    defaults = _COMMON | _DEFAULTS[function]
    for name in given:
        if name not in defaults:
            raise TypeError(f"{function}() has no argument {name!r}. {_hint(name, defaults)}")
    changed = {
        name: check_flag(name, value) if isinstance(defaults[name], bool) else value
        for name, value in given.items()
        if not _is_default(value, defaults[name])
    }
    for name, remedy in _REFUSED.items():
        if name in changed:
            raise ValueError(f"{_spelled(name)} is not supported with this value. {remedy}")

    values = defaults | changed
    soft = function.startswith("soft")
    options = {
        "soft": soft,
        "sparse": values.get("sparse", soft),
        "errors": "dp" if function.endswith("np") else "normal",
        "thin": check_count("n_thin", values["n_thin"]),
        "chains": check_count("n_chains", values["n_chains"]),
        "n_jobs": check_count("n_threads", values["n_threads"]),
        "seed": values.get(_one_of(changed, ("seed", "rngSeed"))),
        "progress": values["progress"],
        "prior": _prior(values, changed, wide),
    }
    for name, reason in _without_effect(values).items():
        if name in changed:
            warn(f"{name} has no effect here: {reason}.", UserWarning)
    return options


def _spelled(name: str) -> str:
    dotted = name in ("proposal_probs", "resid_prior")
    return f"{name} (R's {name.replace('_', '.')})" if dotted else name


def _hint(name: str, defaults: dict[str, Any]) -> str:
    if owners := [function for function, known in _DEFAULTS.items() if name in known]:
        return f"It belongs to {', '.join(owners)}."
    if name in _FROM_TBART:
        return f"Here it is called {_FROM_TBART[name]}."
    known = ["x_train", "x_test", "n_trees", *_FROM_TBART.values(), *defaults]
    if near := get_close_matches(name, known, 1):
        return f"Did you mean {near[0]!r}?"
    return "For options that the R package lacks, use tbart()."


def _is_default(value: Any, default: Any) -> bool:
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
    # Each entry: the R argument to blame for a bad value, the field of Prior, and the value.
    entries = [(name, field, values.get(name)) for name, field in _PRIOR_FIELDS.items()]
    source = _one_of(changed, _SIGMA_HATS)
    entries.append((source, "sigma_hat", changed.get(source, _sigma_hat(values, wide))))
    if "SB_tau_rate" in values:
        rate = check_between("SB_tau_rate", values["SB_tau_rate"])
        entries.append(("SB_tau_rate", "bandwidth", 1 / rate))
    if "alpha_prior" in changed:
        check_choice("alpha_prior", changed["alpha_prior"], ("vh", "george"))
        entries.append(("alpha_prior", "concentration", "grid"))
    if "alpha_split_prior" in changed:
        entries.append(("alpha_split_prior", "sparsity", 1.0))

    fields: dict[str, Any] = {"k_s": 10.0}  # R keeps the paper's value, and has no argument for it
    for name, field, value in entries:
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


def _without_effect(values: dict[str, Any]) -> dict[str, str]:
    """Arguments that the others make idle, each with the reason."""
    shapes, estimators = ("alpha_a_y", "alpha_b_y"), ("censsigprior", *_NO_REGRESSION)
    george = values.get("alpha_prior") == "george"
    rules = [
        (True, ("SB_width", "SB_alpha", "init_many_clust"), "it only sets where R's chain starts"),
        (not values.get("alpha_split_prior"), shapes, "alpha_split_prior is False"),
        (not values.get("sparse"), (*shapes, "alpha_split_prior"), "it needs sparse=True"),
        (george, ("c1", "c2"), "it needs alpha_prior='vh'"),
        (not george, ("alpha_gridsize",), "it needs alpha_prior='george'"),
        (not values["censsigprior"], _NO_REGRESSION, "it needs censsigprior=True"),
        (any(map(values.get, _SIGMA_HATS)), estimators, "sigma-hat is given"),
        (values["lambda0"], (*estimators, *_SIGMA_HATS, "sigquant"), "lambda0 is given"),
    ]
    return {name: reason for holds, names, reason in rules if holds for name in names}
