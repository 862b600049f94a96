"""``tbart``: checks the options, then hands over to each layer in turn."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from tobitbart._data import Dataset, caller_namespace, prepare
from tobitbart._data.predictors.spacing import spaced_out
from tobitbart._front.options import Seed, check_binary, check_side, read_options
from tobitbart._front.result import TobitBARTResult
from tobitbart._model.fit import Fit
from tobitbart._model.parts.coefficients import repair_notes
from tobitbart._model.pilot import choose_trees
from tobitbart._model.prior import Prior
from tobitbart._model.sample import Workers, sample_posterior
from tobitbart._model.settings import Settings
from tobitbart._options import check_flag, refuse_unknown
from tobitbart._posterior.checking.adequacy import warn_if_inadequate
from tobitbart._posterior.checking.diagnostics import warn_if_unconverged
from tobitbart._posterior.interpretation.overlap import warn_if_poor_overlap
from tobitbart._warnings import warn


def tbart(
    formula: str,
    data: Any,
    *,
    below: Any = None,
    above: Any = None,
    left_censored: Any = None,
    right_censored: Any = None,
    soft: bool | None = None,
    sparse: bool = True,
    errors: str = "normal",
    treatment: str | None = None,
    adaptive: bool = False,
    transform: str | None = None,
    variance: bool | str | None = None,
    hurdle: bool | str | None = None,
    selection: str | None = None,
    binary: bool = False,
    precision_weights: Any = None,
    survey_weights: Any = None,
    frequency_weights: Any = None,
    quick: bool = False,
    n_trees: int | None = None,
    burnin: int | None = None,
    draws: int | None = None,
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
        ``linear(a + b)`` adds ordinary coefficients beside the trees, ``(1 | g)`` a random
        intercept, ``(1 + t | g)`` a random slope too, and ``offset(o)`` a known part of the mean.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns. Predictors may be factors or missing.
    below, above : float, str or array, optional
        A limit, a column of limits or one for each row, in the outcome column's own units.
        ``y <= below`` and ``y >= above`` are censored. With no censoring this is ordinary BART.
    left_censored, right_censored : str or array, optional
        True where the recorded value is a limit rather than a measurement.
    soft : bool, optional
        True gives soft trees, which are smooth, and False hard ones. By default they are soft,
        except that on over 2,000 rows ``adaptive=True`` takes deep hard trees if they suit better.
    sparse : bool
        Put a Dirichlet prior on the split variables, so that useless ones drop out.
    errors : {"normal", "dp"}
        Normal errors, or a Dirichlet process mixture of normals.
    treatment : str, optional
        A predictor with two values, or a numeric dose. It gets its own term, and enables ``cate``
        and ``ate``, which for a dose are per unit.
    adaptive : bool
        Our best general model for real data, which may improve from release to release. It now
        has a learned transform, a variance forest, errors with learned tails, and predictor
        positions that keep extreme values apart.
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
        of the two equations are correlated (Type II Tobit). With ``errors="dp"``, they are a
        mixture of correlated pairs. It may hold ``linear()`` and group terms, as ``hurdle`` may.
    binary : bool
        The outcome is 0 or 1, and says only whether y* is above zero, with an error sd of 1.
        ``"prob_above"`` is then the chance of a 1, and ``"observed"`` that among the selected.
    precision_weights : str or array, optional
        A row's error variance is ``sigma**2 / w``.
    survey_weights : str or array, optional
        A row stands for ``w`` units of a population. The fit is the population's regression,
        and averages over rows use the weights.
    frequency_weights : str or array, optional
        Whole numbers. The fit is that of the rows written out so many times.
    quick : bool
        Short, light chains, for forecasts and cross-validation. It sets only what the call leaves
        unset, and gives no warning about the chains or the model. Intervals are rough, until
        ``extend()`` makes a full fit of it.
    n_trees : int, optional
        By default 25 soft trees, or 200 where a short pilot on over 2,000 rows finds that 25
        grow deep. Of hard trees, 50 up to 2,000 rows, and 200 beyond, or up to 500 where
        ``adaptive=True`` takes deep ones.
    burnin : int, optional
        Iterations dropped from the start of each chain. By default 300 for soft trees and 500
        for hard ones.
    draws, thin, chains : int
        Each chain keeps ``draws`` draws, one from every ``thin`` iterations. By default 1,000
        draws, or with ``quick`` 100.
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
        Show a progress bar, for the fit and for questions to it that take seconds. By default, in
        a terminal or notebook.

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
    refuse_unknown("tbart", unknown)
    adaptive = check_flag("adaptive", adaptive)
    if binary := check_flag("binary", binary):
        censoring = {
            "below": below,
            "above": above,
            "left_censored": left_censored,
            "right_censored": right_censored,
        }
        shape = {"transform": transform, "variance": variance or None, "hurdle": hurdle or None}
        check_binary(errors, precision_weights=precision_weights, **censoring, **shape)
    implied = (adaptive and not binary) or None
    variance = check_side("variance", implied if variance is None else variance)
    hurdle = check_side("hurdle", hurdle)
    settings, seeds = read_options(
        soft=True if soft is None else soft,
        sparse=sparse,
        errors=errors,
        n_trees=n_trees,
        burnin=burnin,
        draws=draws,
        thin=thin,
        chains=chains,
        prior=prior,
        seed=seed,
        adaptive=adaptive,
        transform=transform,
        hurdle=hurdle is not None,
        selection=selection is not None,
        quick=quick,
        binary=binary,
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
        binary=binary,
        precision_weights=precision_weights,
        survey_weights=survey_weights,
        frequency_weights=frequency_weights,
        namespace=caller_namespace(),
    )
    if hurdle is not None and dataset.encoding.has_offset:
        raise ValueError(
            "offset() adds to the latent mean, and hurdle= has none. Make the offset a "
            "predictor, or leave out hurdle=."
        )
    if adaptive:
        dataset = spaced_out(dataset)
    if n_trees is None:  # the options were checked first, since reading large data takes a while
        unset = [name for name, value in (("soft", soft), ("prior", prior)) if value is None]
        settings = choose_trees(dataset, settings, workers.threads, unset)
    return fit_dataset(dataset, settings, seeds, workers, n_jobs)


def fit_dataset(
    dataset: Dataset,
    settings: Settings,
    seeds: list[np.random.SeedSequence],
    workers: Workers,
    n_jobs: int | None,
) -> TobitBARTResult:
    warn_if_poor_overlap(dataset)
    posterior = sample_posterior(dataset, settings, seeds, workers)
    fit = Fit(
        data=dataset,
        settings=settings,
        posterior=posterior,
        n_jobs=n_jobs,
        progress=workers.progress,
    )
    for note in repair_notes(posterior):
        warn(note)
    if not settings.quick:
        warn_if_unconverged(fit)
        warn_if_inadequate(fit)
    return TobitBARTResult(fit)
