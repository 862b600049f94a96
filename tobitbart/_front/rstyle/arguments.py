"""What becomes of each of the R package's arguments: honoured, accepted or refused."""

import re
from difflib import get_close_matches
from typing import Any

import numpy as np

from tobitbart._front.rstyle.table import BY_EQUATION, CALLS, COMMON, PRIOR_FIELDS, REFUSED, Call
from tobitbart._model.prior import Prior
from tobitbart._options import check_between, check_choice, check_count, check_flag
from tobitbart._warnings import warn

Rule = tuple[Any, tuple[str, ...], str]  # if this holds, these arguments are idle, for this reason
Entry = tuple[str, str, Any]  # the argument to blame for a bad value, Prior's field, and the value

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


def translate(call: Call, given: dict[str, Any], *, wide: bool) -> dict[str, Any]:
    """Options for tbart from a Type I call's further arguments. `wide` says that p >= n."""
    defaults = COMMON | call.arguments
    changed = changed_arguments(call, given, defaults, REFUSED)
    values = defaults | changed
    options = run_options(call, values, changed) | {"prior": _prior(values, changed, wide)}
    warn_if_idle(changed, _idle_rules(values))
    return options


def changed_arguments(
    call: Call, given: dict[str, Any], defaults: dict[str, Any], refused: dict[str, str]
) -> dict[str, Any]:
    """Those that differ from R's defaults, once unknown and unsupported ones are ruled out."""
    for name in given:
        if name not in defaults:
            hint = _hint(name, defaults, call.selection)
            raise TypeError(f"{call.name}() has no argument {name!r}. {hint}")
    changed = {
        name: check_flag(name, value) if isinstance(defaults[name], bool) else value
        for name, value in given.items()
        if not is_default(value, defaults[name])
    }
    for name, remedy in refused.items():
        if name in changed:
            raise ValueError(f"{_spelled(name)} is not supported with this value. {remedy}")
    return changed


def run_options(call: Call, values: dict[str, Any], changed: dict[str, Any]) -> dict[str, Any]:
    return {
        "soft": call.soft,
        "sparse": values.get("sparse", call.soft),
        "errors": call.errors,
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


def shared_rules(values: dict[str, Any], shapes: tuple[str, ...]) -> list[Rule]:
    george = values.get("alpha_prior") == "george"
    return [
        (george, ("c1", "c2"), "it needs alpha_prior='vh'"),
        (not george, ("alpha_gridsize",), "it needs alpha_prior='george'"),
        (not values.get("alpha_split_prior"), shapes, "alpha_split_prior is False"),
        (not values.get("sparse"), (*shapes, "alpha_split_prior"), "it needs sparse=True"),
    ]


def _spelled(name: str) -> str:
    dotted = name in ("proposal_probs", "resid_prior")
    return f"{name} (R's {name.replace('_', '.')})" if dotted else name


def _hint(name: str, defaults: dict[str, Any], selection: bool) -> str:
    if split := [
        known for known in defaults if re.fullmatch(f"{re.escape(name)}_{_EQUATION}", known)
    ]:
        return f"Each equation has its own: {' and '.join(split)}."
    if owners := [call.name for call in CALLS.values() if name in call.arguments]:
        return f"It belongs to {', '.join(owners)}."
    renamed = _FROM_TBART | ({} if selection else _LIMITS)
    if name in renamed:
        return f"Here it is called {renamed[name]}."
    own = ["w_train", "w_test", "censored_value"] if selection else ["n_trees"]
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
    return build_prior(
        values, changed, [(source, "sigma_hat", sigma_hat), *equation_entries(values, "y")]
    )


def equation_entries(values: dict[str, Any], side: str) -> list[Entry]:
    """Where two set one field, as tree_base_y and alpha_y do, R uses the later."""
    names = {f"{stem}_{side}": field for stem, field in BY_EQUATION.items()}
    return [(name, field, values.get(name)) for name, field in names.items()]


def build_prior(values: dict[str, Any], changed: dict[str, Any], own: list[Entry]) -> Prior:
    """From the arguments that all calls spell alike, and then a call's own."""
    entries = [(name, field, values.get(name)) for name, field in PRIOR_FIELDS.items()]
    for name in {"SB_tau_rate", "tau_rate"} & set(values):
        entries.append((name, "bandwidth", 1 / check_between(name, values[name])))
    if "alpha_prior" in changed:
        check_choice("alpha_prior", changed["alpha_prior"], ("vh", "george"))
        entries.append(("alpha_prior", "concentration", "grid"))
    if "alpha_split_prior" in changed:
        entries.append(("alpha_split_prior", "sparsity", 1.0))

    # R's Type I calls keep the paper's k_s, and have no argument for it.
    fields: dict[str, Any] = {"k_s": 10.0} if "lambda0" in values else {}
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
    return [
        *shared_rules(values, ("alpha_a_y", "alpha_b_y")),
        (not values["censsigprior"], _NO_REGRESSION, "it needs censsigprior=True"),
        (any(map(values.get, _SIGMA_HATS)), estimators, "sigma-hat is given"),
        (values["lambda0"], (*estimators, *_SIGMA_HATS, "sigquant"), "lambda0 is given"),
    ]
