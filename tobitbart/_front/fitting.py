"""``tbart``: checks the options, then hands over to each layer in turn."""

from concurrent.futures import Executor
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from tobitbart._data import caller_namespace, prepare
from tobitbart._front.result import TobitBARTResult
from tobitbart._model.fit import Fit
from tobitbart._model.prior import Prior
from tobitbart._model.sample import sample_posterior
from tobitbart._model.scheme import default_burnin, default_trees
from tobitbart._model.settings import Settings
from tobitbart._options import check_choice, check_count, check_flag, thread_count
from tobitbart._posterior.checking.diagnostics import warn_if_unconverged
from tobitbart._posterior.interpretation.overlap import warn_if_poor_overlap

Seed = int | np.random.SeedSequence | np.random.Generator | None

_MOST_ITERATIONS = 10**8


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
) -> TobitBARTResult:
    """Fit Bayesian additive regression trees to a censored outcome.

    The default is Soft TOBART (O'Neill). ``soft=False, sparse=False`` is plain TOBART, and
    ``errors="dp"`` makes either one its nonparametric variant.

    Parameters
    ----------
    formula : str
        An R-style formula such as ``"log(y) ~ x1 + x2"`` or ``"interval(lo, hi) ~ ."``.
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
    n_trees : int, optional
        By default 25 soft trees; or 50 hard ones up to 2,000 rows, and 200 beyond.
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
        Threads for fitting and predicting. By default, the usable cores.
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
    soft = check_flag("soft", soft)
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
        prior=_check_prior(prior, errors),
        stream=int(stream.generate_state(1)[0]),
    )
    if (iterations := settings.burnin + settings.draws * settings.thin) > _MOST_ITERATIONS:
        raise ValueError(
            f"burnin + draws * thin comes to {iterations:,} iterations a chain, which would take "
            f"days. Use at most {_MOST_ITERATIONS:,}."
        )
    threads = thread_count(n_jobs)
    if progress is not None:
        progress = check_flag("progress", progress)
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )

    dataset = prepare(
        formula,
        data,
        below=below,
        above=above,
        left_censored=left_censored,
        right_censored=right_censored,
        treatment=treatment,
        namespace=caller_namespace(),
    )
    if n_trees is None:  # the options were checked first, since reading large data takes a while
        settings = replace(settings, n_trees=default_trees(soft, len(dataset.lo)))
    warn_if_poor_overlap(dataset)
    posterior = sample_posterior(
        dataset, settings, seeds, threads=threads, executor=executor, progress=progress
    )
    fit = Fit(data=dataset, settings=settings, posterior=posterior, n_jobs=n_jobs)
    warn_if_unconverged(fit)
    return TobitBARTResult(fit)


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
