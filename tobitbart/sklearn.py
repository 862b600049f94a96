"""Tobit BART as a scikit-learn estimator. Importing this module imports scikit-learn."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tobitbart._front.fitting import tbart
from tobitbart._front.matrices import as_frame, is_frame, with_outcome
from tobitbart._model.prior import Prior

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils import Tags
    from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "TobitBARTRegressor needs scikit-learn 1.6 or later: pip install 'tobitbart[sklearn]'."
    ) from error

__all__ = ["TobitBARTRegressor"]


class TobitBARTRegressor(RegressorMixin, BaseEstimator):
    """Tobit BART for pipelines, cross-validation and grid searches.

    ``X`` may be an array or a data frame, whose text and categorical columns are used as
    factors. Missing predictor values are used. Rows are matched by position.

    Parameters
    ----------
    below, above : float or str, optional
        The limits: numbers, or columns of ``X``, which are then not predictors.
    soft, sparse, errors, n_trees, burnin, draws, thin, chains, prior, n_jobs
        As in `tbart`.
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

    def __init__(
        self,
        *,
        below: float | str | None = None,
        above: float | str | None = None,
        soft: bool = True,
        sparse: bool = True,
        errors: str = "normal",
        n_trees: int | None = None,
        burnin: int | None = None,
        draws: int = 1000,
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
        self.n_trees = n_trees
        self.burnin = burnin
        self.draws = draws
        self.thin = thin
        self.chains = chains
        self.prior = prior
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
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
        left_censored, right_censored : array of shape (rows,), optional
            True where ``y`` is a limit rather than a measurement.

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
        for name, flags in (("left_censored", left_censored), ("right_censored", right_censored)):
            options[name] = flags.to_numpy() if isinstance(flags, pd.Series) else flags
        formula, data = with_outcome(data, y)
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
            recorded, is the one to score against a censored ``y``.

        Returns
        -------
        ndarray of shape (rows,)
            The predictions.
        """
        check_is_fitted(self, "result_")
        return self.result_.predict(self._frame(X, reset=False), type)["mean"].to_numpy(copy=True)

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
