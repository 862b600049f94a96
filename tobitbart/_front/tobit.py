"""The linear Tobit, by maximum likelihood."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tobitbart._data import UNSET, Dataset, caller_namespace, prepare
from tobitbart._data.tables.messages import rows
from tobitbart._front.regressors import Regressors
from tobitbart._front.summary import Summary, data_facts
from tobitbart._model.draws import ErrorMixture, Floats
from tobitbart._model.linear import LinearTobit, fit_linear_tobit
from tobitbart._options import check_between, check_choice
from tobitbart._posterior.prediction.blocks import stack_blocks
from tobitbart._posterior.prediction.estimates import estimates, interval_ends
from tobitbart._posterior.prediction.quantity import Quantity
from tobitbart._warnings import warn

_POINTS = 512


def tobit(
    formula: str,
    data: Any,
    *,
    below: Any = None,
    above: Any = None,
    left_censored: Any = None,
    right_censored: Any = None,
) -> "TobitResult":
    """Fit the linear Tobit model by maximum likelihood.

    Parameters
    ----------
    formula : str
        An R-style formula, with the left sides that `tbart` takes. On the right, ``a:b`` is a
        product, factors have treatment contrasts, and ``- 1`` removes the intercept.
    data : DataFrame or dict of columns
        A pandas or polars frame.
    below, above, left_censored, right_censored
        Limits and flags, as in `tbart`.

    Returns
    -------
    TobitResult
        Estimates, standard errors, a summary and predictions.

    Notes
    -----
    Each of these gives a `DataWarning`. Rows with a missing predictor are kept: the gap is filled
    with the column's training mean, and a term such as ``x[missing]`` gives those rows their own
    intercept. R drops such rows; to match it, pass ``data.dropna()``. A level unseen in training
    counts as missing. A column that is a combination of earlier ones is left out, and its
    coefficient is NaN.

    Examples
    --------
    >>> import tobitbart as tb
    >>> sim = tb.datasets.simulate("jacobson", seed=1)
    >>> tb.tobit("y ~ x1 + x2 + x4", sim.train, below=sim.below).params.round(1).to_dict()
    {'Intercept': 3.7, 'x1': 4.7, 'x2': 0.8, 'x4': -2.3}
    """
    dataset = prepare(
        formula,
        data,
        below=below,
        above=above,
        left_censored=left_censored,
        right_censored=right_censored,
        namespace=caller_namespace(),
    )
    regressors, matrix = Regressors.learn(dataset)
    estimate = fit_linear_tobit(matrix, dataset.lo, dataset.hi)
    _warn_if_separated(dataset, matrix, estimate)
    return TobitResult(dataset, regressors, estimate)


def _warn_if_separated(data: Dataset, matrix: Floats, estimate: LinearTobit) -> None:
    """A coefficient that only censored rows bear on drifts off, and its variance explodes."""
    variance = (matrix @ estimate.covariance[:-1, :-1] * matrix).sum(axis=1)
    loose = (data.lo < data.hi) & (variance > 1e6 * estimate.sigma**2)
    if loose.any():
        warn(
            f"The predictors single out {rows(data.frame.index, loose)}, all censored, so the data "
            "cannot identify some coefficients: those with huge standard errors. Merge such "
            "levels, or drop the term."
        )


class TobitResult:
    """A fitted linear Tobit model, as returned by `tobit`.

    Attributes
    ----------
    params, bse : Series
        Coefficients, and their standard errors from the observed information.
    sigma : float
        Standard deviation of the error, on the model's scale.
    llf : float
        The maximised log-likelihood, on the model's scale.

    Examples
    --------
    >>> import tobitbart as tb
    >>> tb.tobit("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [0, 0.5, 0, 2, 3]}, below=0)
    <TobitResult: y ~ x, 5 rows (2 censored)>
    """

    def __init__(self, data: Dataset, regressors: Regressors, estimate: LinearTobit) -> None:
        self._data, self._regressors, self._estimate = data, regressors, estimate
        self.params, self.bse = regressors.coefficients(estimate)
        self.sigma = float(estimate.sigma)
        self.llf = float(estimate.log_likelihood)

    def __repr__(self) -> str:
        lo, hi, formula = self._data.lo, self._data.hi, self._data.encoding.formula
        return f"<TobitResult: {formula}, {len(lo):,} rows ({(lo < hi).sum():,} censored)>"

    def summary(self) -> Summary:
        """Describe the data, the fit and the coefficients.

        Returns
        -------
        Summary
            Prints as text, or as HTML in a notebook. Its ``parameters`` has a row for each
            coefficient and for ``sigma``, with columns ``estimate``, ``se``, ``z``, ``p`` and the
            95% Wald interval's ``lower`` and ``upper``.

        Examples
        --------
        >>> import tobitbart as tb
        >>> fit = tb.tobit("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [0, 0.5, 0, 2, 3]}, below=0)
        >>> fit.summary().parameters.index.tolist()
        ['Intercept', 'x', 'sigma']
        """
        z, reach = self.params / self.bse, special.ndtri(0.975)
        table = pd.DataFrame({"estimate": self.params, "se": self.bse, "z": z})
        table["p"] = 2 * special.ndtr(-z.abs())
        table["lower"] = self.params - reach * self.bse
        table["upper"] = self.params + reach * self.bse
        log_se = np.sqrt(self._estimate.covariance[-1, -1])
        factors = [1, log_se, np.nan, np.nan, np.exp(-reach * log_se), np.exp(reach * log_se)]
        sigma = pd.DataFrame(self.sigma * np.array([factors]), ["sigma"], table.columns)
        table = pd.concat([table, sigma]).rename_axis("parameter")
        aic = 2 * (len(self._estimate.covariance) - self.llf)
        facts = data_facts(self._data) | {"Log-likelihood": f"{self.llf:,.2f} (AIC {aic:,.2f})"}
        shown = table.assign(p=table["p"].astype(object).mask(table["p"] < 1e-4, "<0.0001"))
        legend = (
            "Coefficients are effects on the latent outcome, and sigma is the standard deviation "
            f"of the error in {self._data.encoding.outcome}. Intervals are 95%."
        )
        return Summary("Linear Tobit", table, facts, shown, legend, *self._regressors.notes)

    def predict(
        self,
        newdata: Any = None,
        type: str = "observed",
        *,
        interval: str = "credible",
        level: float = 0.95,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
    ) -> pd.DataFrame:
        """Predict the outcome, or the chance that it is censored.

        Parameters
        ----------
        newdata, type, level, scale, below, above
            As in `TobitBARTResult.predict`.
        interval : {"credible", "confidence", "prediction"}
            The first two are the same large-sample confidence interval for the quantity.
            ``"prediction"`` bounds a new outcome, and allows for the error in the estimates.

        Returns
        -------
        DataFrame
            ``mean``, the quantity at the maximum likelihood estimates, ``lower`` and ``upper``.

        Examples
        --------
        >>> import tobitbart as tb
        >>> fit = tb.tobit("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [0, 0.5, 0, 2, 3]}, below=0)
        >>> fit.predict({"x": [-5, 5]}, "prob_below")["mean"].round().tolist()
        [1.0, 0.0]
        """
        check_choice("interval", interval, ("credible", "confidence", "prediction"))
        level = check_between("level", level, 0, 1)
        predictive, encoding = interval == "prediction", self._data.encoding
        frame = self._data.frame if newdata is None else encoding.read(newdata)
        needs_limits = type != "latent" or below is not UNSET or above is not UNSET
        limits = encoding.limits(frame, below, above) if needs_limits else None

        def quantity(log_sigma_shift: Floats) -> Quantity:
            errors = ErrorMixture.normal(self._estimate.sigma * np.exp(log_sigma_shift))
            names = encoding.outcome, encoding.outcome_column
            return Quantity(errors, encoding.transform, limits, len(frame), type, scale, names)

        # A row's quantity depends on two estimates, f and log sigma, which are jointly normal.
        ends, covariance = interval_ends(level), self._estimate.covariance
        points = _normal_cloud() if predictive else special.ndtri(ends[1]) * _unit_circle()
        log_se = np.sqrt(covariance[-1, -1])
        fitted, varied = quantity(np.zeros(1)), quantity(log_se * points[0])
        if predictive:
            fitted.require_outcome("interval='prediction'")
        matrix = self._regressors.matrix(frame)

        def work(block: slice) -> Floats:
            x = matrix[block]
            f = x @ self._estimate.coef[:, None]
            shared = x @ covariance[:-1, -1:] / log_se
            own = (x @ covariance[:-1, :-1] * x).sum(axis=1, keepdims=True) - shared**2
            spread = f + shared * points[0] + np.sqrt(own.clip(0)) * points[1]
            mean = fitted.expected(f, block)
            if predictive:
                return np.hstack([mean, varied.quantiles(spread, block, ends)])
            # The extremes around the ellipse: the Wald interval if the quantity is linear, and
            # never outside its range if it is not.
            values = np.hstack([mean, varied.expected(spread, block)])
            return np.column_stack([mean, values.min(axis=1), values.max(axis=1)])

        values = stack_blocks(work, len(frame), _POINTS, None)
        kind = "prediction" if predictive else "confidence"
        return estimates(values, frame.index, f"Prediction: {fitted.label}", level, kind)


def _unit_circle(step: float = 1 / _POINTS) -> Floats:
    angle = 2 * np.pi * step * np.arange(_POINTS)
    return np.array([np.cos(angle), np.sin(angle)])


def _normal_cloud() -> Floats:
    """Points that cover a standard bivariate normal evenly, along a golden-angle spiral."""
    radius = np.sqrt(-2 * np.log((np.arange(_POINTS) + 0.5) / _POINTS))
    return radius * _unit_circle(step=(np.sqrt(5) - 1) / 2)
