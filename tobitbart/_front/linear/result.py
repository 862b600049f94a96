"""A fitted linear Tobit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tobitbart._data import UNSET, Dataset
from tobitbart._front.linear.quantity import LinearQuantity
from tobitbart._front.linear.regressors import Regressors
from tobitbart._front.linear.slopes import slopes
from tobitbart._front.summary import Summary, data_facts
from tobitbart._model.draws import Floats
from tobitbart._model.linear import LinearTobit
from tobitbart._options import check_between, check_choice
from tobitbart._posterior.prediction.blocks import stack_blocks
from tobitbart._posterior.prediction.estimates import Estimates, estimates, interval_ends
from tobitbart._posterior.prediction.quantity import Request

_POINTS = 512


class TobitResult:
    """A fitted linear Tobit model, as returned by `tobit`.

    Attributes
    ----------
    params, bse : Series
        Coefficients, and their standard errors from the observed information or a sandwich.
    sigma : float
        Standard deviation of the error, on the model's scale, at a precision weight of 1.
    llf : float
        The maximised log-likelihood, on the model's scale. Survey weights multiply its terms.

    Examples
    --------
    >>> import tobitbart as tb
    >>> tb.tobit("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [0, 0.5, 0, 2, 3]}, below=0)
    <TobitResult: y ~ x, 5 rows (2 censored)>
    """

    def __init__(
        self, data: Dataset, regressors: Regressors, estimate: LinearTobit, facts: dict[str, str]
    ) -> None:
        self._facts = facts
        self._data, self._regressors, self._estimate = data, regressors, estimate
        self.params, self.bse = regressors.coefficients(estimate)
        self.sigma = float(estimate.sigma)
        self.llf = float(estimate.log_likelihood)

    def __repr__(self) -> str:
        lo, hi, formula = self._data.lo, self._data.hi, self._data.encoding.formula
        n_rows, n_censored = self._data.copies.sum(), self._data.copies @ (lo < hi)
        return f"<TobitResult: {formula}, {n_rows:,.0f} rows ({n_censored:,.0f} censored)>"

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
        table[["lower", "upper"]] = self.conf_int()
        log_se = np.sqrt(self._estimate.covariance[-1, -1])
        factors = [1, log_se, np.nan, np.nan, np.exp(-reach * log_se), np.exp(reach * log_se)]
        sigma = pd.DataFrame(self.sigma * np.array([factors]), ["sigma"], table.columns)
        table = pd.concat([table, sigma]).rename_axis("parameter")
        aic = 2 * (len(self._estimate.covariance) - self.llf)
        note = f"AIC {aic:,.2f}" if self._data.survey is None else "weighted"
        facts = data_facts(self._data) | self._facts
        facts["Log-likelihood"] = f"{self.llf:,.2f} ({note})"
        shown = table.assign(p=table["p"].astype(object).mask(table["p"] < 1e-4, "<0.0001"))
        legend = (
            "Coefficients are effects on the latent outcome, and sigma is the standard deviation "
            f"of the error in {self._data.encoding.outcome}. Intervals are 95%."
        )
        return Summary(
            "Linear Tobit", Estimates(table), facts, shown, legend, *self._regressors.repairs.notes
        )

    def conf_int(self, alpha: float | None = None, *, level: float | None = None) -> pd.DataFrame:
        """Wald intervals for the coefficients.

        Parameters
        ----------
        alpha : float, optional
            Probability outside the interval, as in statsmodels. By default 0.05.
        level : float, optional
            Probability inside it, as in the other methods. Give one or the other.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``, by coefficient.

        Examples
        --------
        >>> import tobitbart as tb
        >>> fit = tb.tobit("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [0, 0.5, 0, 2, 3]}, below=0)
        >>> fit.conf_int(level=0.9).loc["x"].round(1).tolist()
        [0.5, 1.5]
        """
        if alpha is not None:
            if level is not None or check_between("alpha", alpha, 0, 1) > 0.5:
                raise ValueError(
                    "alpha is the probability outside the interval, at most 0.5. Give either "
                    "alpha=0.05 or level=0.95."
                )
            level = 1 - alpha
        level = check_between("level", 0.95 if level is None else level, 0, 1)
        reach = special.ndtri(interval_ends(level)[1]) * self.bse
        return Estimates({"lower": self.params - reach, "upper": self.params + reach})

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the coefficients: robust or clustered, if the fit is.

        Returns
        -------
        DataFrame
            A row and a column for each of ``params``; NaN for one that was left out.

        Examples
        --------
        >>> import tobitbart as tb
        >>> fit = tb.tobit("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [0, 0.5, 0, 2, 3]}, below=0)
        >>> bool(abs(fit.cov_params().loc["x", "x"] - fit.bse["x"] ** 2) < 1e-9)
        True
        """
        return self._regressors.covariance(self._estimate)

    def slopes(
        self,
        type: str = "latent",
        *,
        variables: Any = None,
        newdata: Any = None,
        level: float = 0.95,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
    ) -> pd.DataFrame:
        """Average marginal effects, with intervals by the delta method.

        A number's slope is per unit, through every term that holds it, and a date's is per day.
        Each level of a factor is compared with the first. Survey and frequency weights weight
        the average.

        Parameters
        ----------
        type, variables, newdata, level, scale, below, above
            As in `TobitBARTResult.slopes`.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``lower`` and ``upper``, by variable.

        Examples
        --------
        >>> import tobitbart as tb
        >>> fit = tb.tobit("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [0, 0.5, 0, 2, 3]}, below=0)
        >>> [round(float(fit.slopes(type)["mean"]["x"]), 1) for type in ("latent", "observed")]
        [1.0, 0.7]
        """
        level, encoding = check_between("level", level, 0, 1), self._data.encoding
        frame = self._data.frame if newdata is None else encoding.read(newdata)
        quantity = LinearQuantity(encoding, frame, Request(None, type, level, scale, below, above))
        return slopes(
            self._data, self._regressors, self._estimate, quantity, frame, variables, level
        )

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
        quantity = LinearQuantity(encoding, frame, Request(None, type, level, scale, below, above))

        # A row's quantity depends on two estimates, f and log sigma, which are jointly normal.
        ends, covariance = interval_ends(level), self._estimate.covariance
        points = _normal_cloud() if predictive else special.ndtri(ends[1]) * _unit_circle()
        log_se = np.sqrt(covariance[-1, -1])
        fitted, varied = np.array([self.sigma]), self.sigma * np.exp(log_se * points[0])
        if predictive:
            quantity.require_outcome("interval='prediction'")
        matrix = self._regressors.matrix(frame, quiet=newdata is None)
        offset = encoding.offset(frame)

        def work(block: slice) -> Floats:
            x = matrix[block]
            f = x @ self._estimate.coef[:, None] + offset[block, None]
            shared = x @ covariance[:-1, -1:] / log_se
            own = (x @ covariance[:-1, :-1] * x).sum(axis=1, keepdims=True) - shared**2
            spread = f + shared * points[0] + np.sqrt(own.clip(0)) * points[1]
            mean = quantity.expected(f, fitted, block)
            if predictive:
                return np.hstack([mean, quantity.quantiles(spread, varied, block, ends)])
            # The extremes around the ellipse: the Wald interval if the quantity is linear, and
            # never outside its range if it is not.
            values = np.hstack([mean, quantity.expected(spread, varied, block)])
            return np.column_stack([mean, values.min(axis=1), values.max(axis=1)])

        values = stack_blocks(work, len(frame), _POINTS, None)
        kind = "prediction" if predictive else "confidence"
        return estimates(values, frame.index, f"Prediction: {quantity.label}", level, kind)


def _unit_circle(step: float = 1 / _POINTS) -> Floats:
    angle = 2 * np.pi * step * np.arange(_POINTS)
    return np.array([np.cos(angle), np.sin(angle)])


def _normal_cloud() -> Floats:
    """Points that cover a standard bivariate normal evenly, along a golden-angle spiral."""
    radius = np.sqrt(-2 * np.log((np.arange(_POINTS) + 0.5) / _POINTS))
    return radius * _unit_circle(step=(np.sqrt(5) - 1) / 2)
