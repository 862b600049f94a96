"""The options of a fit, checked and turned into its settings and its chains' seeds."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from tobitbart._model.prior import Prior
from tobitbart._model.scheme import default_burnin, default_draws
from tobitbart._model.settings import Settings
from tobitbart._options import check_choice, check_count, check_flag

Seed = int | np.random.SeedSequence | np.random.Generator | None

_MOST_ITERATIONS = 10**8
# Real tables have fewer predictors that are pure noise than simulated ones.
_ADAPTIVE_PRIOR = Prior(sparsity_a=2.5)
# Sigma's prior is set by the outcome's whole spread. On a small table with a strong signal, the
# usual q holds sigma up, and the variance forest grows rough to bring it down.
_TAILS_PRIOR = replace(_ADAPTIVE_PRIOR, q=0.99)


def read_options(
    *,
    soft: bool,
    sparse: bool,
    errors: str,
    n_trees: int | None,
    burnin: int | None,
    draws: int | None,
    thin: int,
    chains: int,
    prior: Prior | None,
    seed: Seed,
    adaptive: bool = False,
    transform: str | None = None,
    hurdle: bool = False,
    selection: bool = False,
    quick: bool = False,
    binary: bool = False,
) -> tuple[Settings, list[np.random.SeedSequence]]:
    """With no ``n_trees``, the settings have one, until the data are there to choose by."""
    soft, quick = check_flag("soft", soft), check_flag("quick", quick)
    if transform is not None:
        check_choice("transform", transform, ("learn",))
    if selection:
        _check_selection(hurdle, prior)
    check_choice("errors", errors, ("normal", "dp"))
    chains = check_count("chains", chains, high=1000)
    stream, *seeds = _spawn(seed, chains + 1)
    tails = adaptive and errors == "normal" and not (selection or binary)
    if adaptive and prior is None:
        prior = _TAILS_PRIOR if tails else _ADAPTIVE_PRIOR
    settings = Settings(
        soft=soft,
        sparse=check_flag("sparse", sparse),
        errors=errors,
        n_trees=1 if n_trees is None else check_count("n_trees", n_trees, high=10_000),
        burnin=default_burnin(soft, quick) if burnin is None else check_count("burnin", burnin, 0),
        draws=default_draws(quick) if draws is None else check_count("draws", draws),
        thin=check_count("thin", thin),
        chains=chains,
        prior=_check_prior(prior, errors),
        stream=int(stream.generate_state(1)[0]),
        transform=(adaptive and not binary) or transform is not None or hurdle,
        tails=tails,
        adaptive=adaptive,
        quick=quick,
    )
    if (iterations := settings.burnin + settings.draws * settings.thin) > _MOST_ITERATIONS:
        raise ValueError(
            f"burnin + draws * thin comes to {iterations:,} iterations a chain, which would take "
            f"days. Use at most {_MOST_ITERATIONS:,}."
        )
    return settings, seeds


def check_side(name: str, value: Any) -> bool | str | None:
    """An equation's predictors: the mean's (True), its own, or None if there is no equation."""
    if value is None or isinstance(value, str):
        return value
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or a formula such as '~ a + b', not {value!r}.")
    return bool(value) or None


def check_binary(errors: Any, **options: Any) -> None:
    """Refuse the options that were given, and that are about a scale or a limit."""
    given = [f"{name}=" for name, value in options.items() if value is not None]
    if given := given + ["errors='dp'"] * (isinstance(errors, str) and errors == "dp"):
        raise ValueError(
            f"binary=True cannot have {' or '.join(given)}: a yes or a no has no limits, and says "
            "nothing of the errors' scale or shape. Leave out one or the other."
        )


def _check_selection(hurdle: bool, prior: Any) -> None:
    if hurdle:
        raise ValueError(
            "hurdle= and selection= are rival accounts of the rows with no amount. Keep hurdle= "
            "if those are true values at the limit, and selection= if their outcome is missing."
        )
    if isinstance(prior, Prior) and (prior.nu or 3) <= 1:
        raise ValueError("With selection=, Prior nu also sets rho's prior; use a value above 1.")


def _check_prior(prior: Prior | None, errors: str) -> Prior:
    if prior is None:
        return Prior()
    if not isinstance(prior, Prior):
        raise TypeError(f"prior must be a tobitbart.Prior, not {type(prior).__name__}.")
    if errors == "dp" and prior.nu is not None and prior.nu <= 2:
        raise ValueError(
            f"Prior nu={prior.nu:g} leaves errors='dp' with no variance; use a value above 2."
        )
    return prior


def _spawn(seed: Seed, count: int) -> list[np.random.SeedSequence]:
    if isinstance(seed, np.random.Generator):
        entropy = seed.integers(2**63, size=4).tolist()
    elif isinstance(seed, np.random.SeedSequence):
        # Spawning from it would change it, and with that the next fit.
        entropy = seed.generate_state(8).tolist()
    elif seed is None:
        entropy = None
    elif isinstance(seed, Integral) and not isinstance(seed, bool):
        if seed < 0:
            raise ValueError(f"seed={seed} is negative; use a whole number from 0 up.")
        entropy = int(seed)
    else:
        raise TypeError(f"seed must be an int, a SeedSequence or a Generator, not {seed!r}.")
    return np.random.SeedSequence(entropy).spawn(count)
