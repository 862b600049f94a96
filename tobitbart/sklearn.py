"""Tobit BART as a scikit-learn estimator. Importing this module imports scikit-learn."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from tobitbart._data import Dataset
from tobitbart._data.tables.frames import read_vector
from tobitbart._data.weights import read_frequencies, read_weights
from tobitbart._front.fitting import tbart
from tobitbart._front.flagged import infer_flags, limit_shares
from tobitbart._front.matrices import as_frame, free_name, is_frame, with_outcome
from tobitbart._model.draws import Floats
from tobitbart._model.prior import Prior

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.metrics import r2_score
    from sklearn.pipeline import Pipeline
    from sklearn.utils import Tags
    from sklearn.utils.metadata_routing import MetadataRequest
    from sklearn.utils.validation import (
        check_consistent_length,
        check_is_fitted,
        column_or_1d,
        validate_data,
    )
except ImportError as error:
    raise ImportError(
        "TobitBARTRegressor needs scikit-learn 1.6 or later: pip install 'tobitbart[sklearn]'."
    ) from error

__all__ = ["TobitBARTRegressor", "log_likelihood_scorer"]

_SIDES = {"left_censored": "below", "right_censored": "above"}


class TobitBARTRegressor(RegressorMixin, BaseEstimator):
    """Tobit BART for pipelines, cross-validation and grid searches.

    ``X`` may be an array or a data frame, whose text and categorical columns are used as
    factors. Missing predictor values are used. Rows are matched by position.

    Parameters
    ----------
    below, above : float or str, optional
        The limits: numbers, or columns of ``X``, which are then not predictors.
    soft, sparse, errors, variance, adaptive, n_trees, burnin, draws, thin, chains, prior, n_jobs
        As in `tbart`.
    quick : bool
        As in `tbart`: short chains, for cross-validation and searches.
    transform : {None, "learn"}
        As in `tbart`. Read it with ``get_params()``: an attribute of this name would make
        scikit-learn take the estimator for a transformer.
    random_state : int, RandomState or Generator, optional
        The seed.

    Attributes
    ----------
    result_ : TobitBARTResult
        The full fit, for intervals, summaries and plots. An array's columns are ``x0, x1, ...``.
    n_features_in_ : int
        Columns of ``X``.
    feature_names_in_ : ndarray
        Their names, if ``X`` was a data frame with text labels.

    Examples
    --------
    >>> import tobitbart as tb
    >>> from tobitbart.sklearn import TobitBARTRegressor
    >>> sim = tb.datasets.simulate("jacobson", n=100, seed=1)
    >>> model = TobitBARTRegressor(below=sim.below, n_trees=10, draws=200, random_state=1)
    >>> model = model.fit(sim.train[["x1", "x4"]], sim.train["y"])
    >>> bool(model.score(sim.test[["x1", "x4"]], sim.test["y"]) > 0.5)
    True
    """

    __metadata_request__fit: ClassVar = dict.fromkeys(_SIDES, True)
    __metadata_request__score: ClassVar = dict.fromkeys(_SIDES, True)

    def __init__(
        self,
        *,
        below: float | str | None = None,
        above: float | str | None = None,
        soft: bool | None = None,
        sparse: bool = True,
        errors: str = "normal",
        transform: str | None = None,
        variance: bool | str | None = None,
        adaptive: bool = False,
        quick: bool = False,
        n_trees: int | None = None,
        burnin: int | None = None,
        draws: int | None = None,
        thin: int = 1,
        chains: int = 4,
        prior: Prior | None = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.below = below
        self.above = above
        self.soft = soft
        self.sparse = sparse
        self.errors = errors
        self.transform = transform
        self.variance = variance
        self.adaptive = adaptive
        self.quick = quick
        self.n_trees = n_trees
        self.burnin = burnin
        self.draws = draws
        self.thin = thin
        self.chains = chains
        self.prior = prior
        self.random_state = random_state
        self.n_jobs = n_jobs

    @property
    def transform(self) -> str | None:
        """Not readable, or pipelines would take this for a transformer. Use `get_params`."""
        raise AttributeError("This is no transformer; its option is get_params()['transform'].")

    @transform.setter
    def transform(self, value: str | None) -> None:
        self._transform = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options by name. None is an estimator, so ``deep`` makes no difference."""
        return {
            name: getattr(self, "_transform" if name == "transform" else name)
            for name in self._get_param_names()
        }

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        left_censored: ArrayLike | None = None,
        right_censored: ArrayLike | None = None,
    ) -> Self:
        """Run the chains.

        Parameters
        ----------
        X : array or data frame of shape (rows, predictors)
            The predictors.
        y : array of shape (rows,)
            The outcome as recorded.
        sample_weight : array of shape (rows,), optional
            Whole numbers: how many times each row counts, as `tbart`'s ``frequency_weights``.
        left_censored, right_censored : array of shape (rows,) or str, optional
            True where ``y`` is a limit rather than a measurement; or the column of ``X`` that
            says so, which is then not a predictor.

        Returns
        -------
        TobitBARTRegressor
            This estimator.
        """
        y = validate_data(self, y=y, y_numeric=True)
        data = self._frame(X, reset=True)
        check_consistent_length(data, y)
        options = self.get_params(deep=False)
        seed = options.pop("random_state")
        if isinstance(seed, np.random.RandomState):
            seed = int(seed.randint(2**31 - 1))
        if sample_weight is not None:
            options["frequency_weights"] = _counts(sample_weight, len(data))
        formula, data = with_outcome(data, y)
        self._flag_columns = {}
        for name, flags in zip(_SIDES, (left_censored, right_censored), strict=True):
            if pd.api.types.is_list_like(flags):  # as a column, so that new rows can carry it too
                column = free_name(name, data.columns)
                data[column] = _flag_column(name, flags, len(data))
                flags = self._flag_columns[name] = column
            options[name] = flags
        self.result_ = tbart(formula, data, seed=seed, progress=False, **options)
        return self

    def predict(self, X: ArrayLike, *, type: str = "observed") -> NDArray[np.float64]:
        """Posterior means at new rows.

        Parameters
        ----------
        X : array or data frame of shape (rows, predictors)
            The predictors, as in `fit`.
        type : str
            Any type of `TobitBARTResult.predict`. The default, the outcome as it would be
            recorded, is the one to score against a censored ``y``. After a fit from flags, it
            averages over the limits that the flagged rows revealed.

        Returns
        -------
        ndarray of shape (rows,)
            The predictions.
        """
        check_is_fitted(self, "result_")
        frame = self._frame(X, reset=False)
        if type == "observed":
            return self._recorded(frame, self._data.lo, self._data.hi, self._data.copies)
        return self.result_.predict(frame, type)["mean"].to_numpy(copy=True)

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        left_censored: ArrayLike | None = None,
        right_censored: ArrayLike | None = None,
    ) -> float:
        """R² of the outcome as it would be recorded, against ``y`` as it was recorded.

        Parameters
        ----------
        X, y
            As in `fit`.
        sample_weight : array of shape (rows,), optional
            Each row's weight in the score.
        left_censored, right_censored : array of shape (rows,), optional
            The flags of these rows, whose limits then replace those of the training rows.

        Returns
        -------
        float
            At most 1; 0 is no better than the mean of ``y``.
        """
        check_is_fitted(self, "result_")
        if left_censored is None and right_censored is None:
            return float(r2_score(y, self.predict(X), sample_weight=sample_weight))
        frame = self._labelled(X, y, left_censored, right_censored)
        weights = _weights(1 if sample_weight is None else sample_weight, len(frame))
        predicted = self._recorded(frame, *self._data.encoding.bounds(frame), weights)
        return float(r2_score(y, predicted, sample_weight=sample_weight))

    @property
    def _data(self) -> Dataset:
        return self.result_._fit.data

    def _recorded(self, frame: pd.DataFrame, lo: Floats, hi: Floats, weights: Floats) -> Floats:
        """The mean recorded outcome, were limits drawn as in rows with these bounds."""
        sources = self._data.encoding.sources
        base = self.result_.predict(frame)["mean"].to_numpy()
        mean = base.copy()
        for flag, side in _SIDES.items():
            if sources[flag] is not None and not isinstance(sources[side], str):
                for limit, share in limit_shares(lo, hi, side, weights):
                    override: dict[str, Any] = {side: limit}
                    at_limit = self.result_.predict(frame, **override)["mean"].to_numpy()
                    mean += share * (at_limit - base)
        return mean

    def _labelled(self, X: Any, y: Any, *flags: Any) -> pd.DataFrame:
        """New rows with their outcome, and with their flags as given or as inferred."""
        data, frame = self._data, self._frame(X, reset=False)
        check_consistent_length(frame, y)
        outcome = data.encoding.outcome_column
        frame[outcome] = column_or_1d(y)
        for name, given, open_end in zip(_SIDES, flags, (data.lo, data.hi), strict=True):
            if name in self._flag_columns:
                if given is None:
                    given = infer_flags(
                        data.frame[outcome].to_numpy(float),
                        np.isinf(open_end),
                        frame[outcome].to_numpy(float),
                        data.copies,
                    )
                if given is None:
                    raise ValueError(
                        f"Scoring needs {name}= for these rows: the training limits vary too much "
                        "to tell a limit from a measurement. Call sklearn.set_config("
                        "enable_metadata_routing=True), or keep the flags in a column of X and "
                        "pass that column's name."
                    )
                frame[self._flag_columns[name]] = _flag_column(name, given, len(frame))
            elif given is not None and not (
                isinstance(given, str) and given == data.encoding.sources[name]
            ):
                raise ValueError(f"{name}= is given for scoring, but fit had no such array.")
        return frame

    def _frame(self, X: Any, *, reset: bool) -> pd.DataFrame:
        """Check X against the fit, leaving a data frame's column types as they are."""
        if is_frame(X):
            frame = validate_data(self, as_frame("X", X), reset=reset, skip_check_array=True)
        else:
            checks = {"ensure_all_finite": False, "ensure_min_samples": 2 if reset else 1}
            frame = pd.DataFrame(validate_data(self, X, reset=reset, **checks))
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)])
        return frame.set_axis(names, axis=1).reset_index(drop=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _weights(sample_weight: Any, n_rows: int) -> Floats:
    values = np.asarray(read_vector(sample_weight))
    if values.shape not in ((), (n_rows,)):
        raise ValueError(
            f"sample_weight has shape {values.shape}; give one weight for each of {n_rows:,} rows."
        )
    return read_weights(pd.Series(np.broadcast_to(values, n_rows)), "sample_weight")


def _counts(sample_weight: Any, n_rows: int) -> Floats:
    remedy = (
        "Use whole numbers. For weights of another kind, call tbart() with survey_weights= or "
        "precision_weights=."
    )
    return read_frequencies(pd.Series(_weights(sample_weight, n_rows)), "sample_weight", remedy)


def _flag_column(name: str, flags: Any, n_rows: int) -> Any:
    flags = read_vector(flags)
    if np.shape(flags) != (n_rows,):
        raise ValueError(
            f"{name} has shape {np.shape(flags)}; give one flag for each of {n_rows:,} rows."
        )
    return flags.to_numpy() if isinstance(flags, pd.Series) else flags


def log_likelihood_scorer(
    estimator: Any,
    X: ArrayLike,
    y: ArrayLike,
    *,
    left_censored: ArrayLike | None = None,
    right_censored: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """The mean censored log-likelihood of new rows, for ``scoring=``. Higher is better.

    A measured row counts by its predictive density, and a censored row by its predictive chance
    of lying beyond its limit.

    Parameters
    ----------
    estimator : TobitBARTRegressor
        Fitted. It may end a pipeline, or be the subject of a search.
    X, y
        As in `TobitBARTRegressor.fit`.
    left_censored, right_censored : array of shape (rows,), optional
        The flags, which metadata routing supplies. Without them, a row is censored if its value
        was a flagged limit in training; where limits seldom repeat, that is an error.
    sample_weight : array of shape (rows,), optional
        Each row's weight in the mean.

    Returns
    -------
    float
        The log-likelihood per row.

    Examples
    --------
    >>> import tobitbart as tb
    >>> from tobitbart.sklearn import TobitBARTRegressor, log_likelihood_scorer
    >>> sim = tb.datasets.simulate("jacobson", n=100, seed=1)
    >>> model = TobitBARTRegressor(below=sim.below, n_trees=10, draws=200, random_state=1)
    >>> model = model.fit(sim.train[["x1", "x4"]], sim.train["y"])
    >>> -3 < log_likelihood_scorer(model, sim.test[["x1", "x4"]], sim.test["y"]) < 0
    True
    """
    while not isinstance(estimator, TobitBARTRegressor):
        if isinstance(estimator, Pipeline):
            X = estimator[:-1].transform(X) if len(estimator) > 1 else X
            estimator = estimator[-1]
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            raise TypeError(
                "log_likelihood_scorer needs a fitted TobitBARTRegressor, alone, ending a "
                f"pipeline or inside a search, not {type(estimator).__name__}."
            )
    check_is_fitted(estimator, "result_")
    frame = estimator._labelled(X, y, left_censored, right_censored)
    draws = estimator.result_.log_likelihood(frame).reshape(-1, len(frame))
    weights = _weights(1 if sample_weight is None else sample_weight, len(frame))
    scores = special.logsumexp(draws[:, weights > 0], axis=0) - np.log(len(draws))
    return float(np.average(scores, weights=weights[weights > 0]))


def _request_flags() -> MetadataRequest:
    request = MetadataRequest(owner="log_likelihood_scorer")
    for name in (*_SIDES, "sample_weight"):
        request.score.add_request(param=name, alias=True)
    return request


log_likelihood_scorer.get_metadata_routing = _request_flags  # type: ignore[attr-defined]
