"""``tbart``: checks the options, then hands over to each layer in turn."""

from concurrent.futures import Executor
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from tobitbart._data import caller_namespace, prepare
from tobitbart._front.result import TobitBARTResult
from tobitbart._model.fit import Fit
from tobitbart._model.pilot import choose_trees
from tobitbart._model.prior import Prior
from tobitbart._model.sample import Workers, sample_posterior
from tobitbart._model.scheme import default_burnin
from tobitbart._model.settings import Settings
from tobitbart._options import check_choice, check_count, check_flag, refuse_unknown
from tobitbart._posterior.checking.adequacy import warn_if_inadequate
from tobitbart._posterior.checking.diagnostics import warn_if_unconverged
from tobitbart._posterior.interpretation.overlap import warn_if_poor_overlap

Seed = int | np.random.SeedSequence | np.random.Generator | None

_MOST_ITERATIONS = 10**8
# Real tables have fewer predictors that are pure noise than simulated ones.
_ADAPTIVE_PRIOR = Prior(sparsity_a=2.5)


def tbart(
    formula: str,
    data: Any,
    *,
    below: Any = None,
    above: Any = None,
    left_censored: Any = None,
    right_censored: Any = None,
    soft: bool = True,
    sparse: bool = True,
    errors: str = "normal",
    treatment: str | None = None,
    adaptive: bool = False,
    transform: str | None = None,
    variance: bool | str | None = None,
    hurdle: bool | str | None = None,
    selection: str | None = None,
    precision_weights: Any = None,
    survey_weights: Any = None,
    n_trees: int | None = None,
    burnin: int | None = None,
    draws: int = 1000,
    thin: int = 1,
    chains: int = 4,
    prior: Prior | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **unknown: Any,
) -> TobitBARTResult:
    """Fit Bayesian additive regression trees to a censored outcome.

    The default is Soft TOBART (O'Neill). ``soft=False, sparse=False`` is plain TOBART, and
    ``errors="dp"`` makes either one its nonparametric variant. On real data, start with
    ``adaptive=True``.

    Parameters
    ----------
    formula : str
        An R-style formula such as ``"log(y) ~ x1 + x2"`` or ``"interval(lo, hi) ~ ."``.
        ``(1 | g)`` adds a random intercept, and ``offset(o)`` a known part of the latent mean.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns. Predictors may be factors or missing.
    below, above : float, str or array, optional
        A limit, a column of limits or one for each row, in the outcome column's own units.
        ``y <= below`` and ``y >= above`` are censored. With no censoring this is ordinary BART.
    left_censored, right_censored : str or array, optional
        True where the recorded value is a limit rather than a measurement.
    soft : bool
        Soft trees, which give smooth fits. False gives hard trees.
    sparse : bool
        Put a Dirichlet prior on the split variables, so that useless ones drop out.
    errors : {"normal", "dp"}
        Normal errors, or a Dirichlet process mixture of normals.
    treatment : str, optional
        A predictor with two values. It gets its own term, and enables ``cate`` and ``ate``.
    adaptive : bool
        Our best general model for real data, which may improve from release to release. It now
        has a learned transform, a variance forest, and errors with learned tails.
    transform : {"learn"}, optional
        The trees model an increasing function of the left side, which is learned with them.
        Answers stay on the left side's scale.
    variance : bool or str, optional
        Give the error's scale its own forest: on the same predictors, or as in ``"~ a + b"``.
    hurdle : bool or str, optional
        Give being at the limit its own probit forest, likewise. The other rows then get a
        learned transform, which keeps them clear of the limit.
    selection : str, optional
        As in ``"seen ~ a + b"``: the outcome exists only where ``seen`` is true, and the errors
        of the two equations are correlated (Type II Tobit).
    precision_weights : str or array, optional
        A row's error variance is ``sigma**2 / w``.
    survey_weights : str or array, optional
        A row stands for ``w`` units of a population. The trees may split on the weight, and
        averages over rows use it.
    n_trees : int, optional
        By default 25 soft trees, or 200 where a short pilot on over 2,000 rows finds that 25
        grow deep. Of hard trees, 50 up to 2,000 rows, and 200 beyond.
    burnin : int, optional
        Iterations dropped from the start of each chain. By default 300 for soft trees and 500
        for hard ones.
    draws, thin, chains : int
        Each chain keeps ``draws`` draws, one from every ``thin`` iterations.
    prior : Prior, optional
        Hyperparameters.
    seed : int, SeedSequence or Generator, optional
        One seed gives the same draws whatever ``n_jobs`` or ``executor``.
    n_jobs : int, optional
        Threads for fitting and predicting. By default, the usable cores. On large data, soft
        chains share out any that are spare. The draws do not depend on it.
    executor : concurrent.futures.Executor, optional
        Run the chains here instead, for example on ``client.get_executor()`` from Dask.
    progress : bool, optional
        Show a progress bar. By default, in a terminal or notebook.

    Returns
    -------
    TobitBARTResult

    Warns
    -----
    DataWarning
        If rows were dropped, or the data look misread or uninformative.
    ConvergenceWarning
        If the chains are too short.
    ModelWarning
        If held-out checks show skew, uneven spread or miscalibrated censoring that matters.

    Examples
    --------
    >>> import numpy as np
    >>> import tobitbart as tb
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(-1, 1, 200)
    >>> y = np.maximum(3 * x + rng.normal(0, 0.3, 200), 0)
    >>> fit = tb.tbart("y ~ x", {"x": x, "y": y}, below=0, n_trees=10, draws=300, seed=1)
    >>> fit.predict({"x": [0.33, 0.67]})["mean"].round().tolist()
    [1.0, 2.0]
    """
    probit_trees, probit_prior = unknown.pop("_probit", (None, None))  # from the R-style calls
    refuse_unknown("tbart", unknown)
    soft, adaptive = check_flag("soft", soft), check_flag("adaptive", adaptive)
    if transform is not None:
        check_choice("transform", transform, ("learn",))
    variance = _check_side("variance", adaptive or None if variance is None else variance)
    hurdle = _check_side("hurdle", hurdle)
    _check_combination(hurdle, selection, errors, prior)
    check_choice("errors", errors, ("normal", "dp"))
    chains = check_count("chains", chains, high=1000)
    stream, *seeds = _spawn(seed, chains + 1)
    settings = Settings(
        soft=soft,
        sparse=check_flag("sparse", sparse),
        errors=errors,
        n_trees=1 if n_trees is None else check_count("n_trees", n_trees, high=10_000),
        burnin=default_burnin(soft) if burnin is None else check_count("burnin", burnin, 0),
        draws=check_count("draws", draws),
        thin=check_count("thin", thin),
        chains=chains,
        prior=_check_prior(_ADAPTIVE_PRIOR if adaptive and prior is None else prior, errors),
        stream=int(stream.generate_state(1)[0]),
        transform=adaptive or transform is not None or hurdle is not None,
        tails=adaptive and errors == "normal" and selection is None,
        adaptive=adaptive,
        probit_trees=probit_trees,
        probit_prior=probit_prior,
    )
    if (iterations := settings.burnin + settings.draws * settings.thin) > _MOST_ITERATIONS:
        raise ValueError(
            f"burnin + draws * thin comes to {iterations:,} iterations a chain, which would take "
            f"days. Use at most {_MOST_ITERATIONS:,}."
        )
    workers = Workers.of(n_jobs, executor, progress)

    dataset = prepare(
        formula,
        data,
        below=below,
        above=above,
        left_censored=left_censored,
        right_censored=right_censored,
        treatment=treatment,
        variance=variance,
        hurdle=hurdle,
        selection=selection,
        precision_weights=precision_weights,
        survey_weights=survey_weights,
        namespace=caller_namespace(),
    )
    if hurdle is not None and dataset.encoding.has_offset:
        raise ValueError(
            "offset() adds to the latent mean, and hurdle= has none. Make the offset a "
            "predictor, or leave out hurdle=."
        )
    if n_trees is None:  # the options were checked first, since reading large data takes a while
        settings = replace(settings, n_trees=choose_trees(dataset, settings, workers.threads))
    warn_if_poor_overlap(dataset)
    posterior = sample_posterior(dataset, settings, seeds, workers)
    fit = Fit(data=dataset, settings=settings, posterior=posterior, n_jobs=n_jobs)
    warn_if_unconverged(fit)
    warn_if_inadequate(fit)
    return TobitBARTResult(fit)


def _check_side(name: str, value: Any) -> bool | str | None:
    """An equation's predictors: the mean's (True), its own, or None if there is no equation."""
    if value is None or isinstance(value, str):
        return value
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or a formula such as '~ a + b', not {value!r}.")
    return bool(value) or None


def _check_combination(hurdle: Any, selection: Any, errors: str, prior: Any) -> None:
    if selection is not None and hurdle is not None:
        raise ValueError(
            "hurdle= and selection= are rival accounts of the rows with no amount. Keep hurdle= "
            "if those are true values at the limit, and selection= if their outcome is missing."
        )
    if selection is not None and isinstance(prior, Prior) and (prior.nu or 3) <= 1:
        raise ValueError("With selection=, Prior nu also sets rho's prior; use a value above 1.")
    if selection is not None and errors == "dp":
        raise ValueError(
            "selection= cannot have errors='dp': its correction comes from correlated normal "
            "errors. For a skewed outcome, use transform='learn'."
        )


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
