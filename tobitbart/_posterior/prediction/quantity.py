"""What the user asked for: which rows, which of the six quantities, under which limits."""

from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data import UNSET, Transform
from tobitbart._model.draws import ErrorMixture, Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_choice
from tobitbart._posterior.prediction.distribution import MEANS, TYPES, Outcome

Limits = tuple[Floats, Floats] | None
Selection = slice | np.ndarray

_DESCRIPTIONS = {
    "observed": "{} as it would be recorded",
    "latent": "{} before censoring",
    "truncated": "{} where it is not censored",
    "prob_below": "probability that {} is at or below its lower limit",
    "prob_above": "probability that {} is at or above its upper limit",
    "prob_censored": "probability that {} is censored",
}


class Quantity:
    """One type of prediction at a set of rows. ``names`` is the outcome's on the two scales."""

    def __init__(
        self,
        errors: ErrorMixture,
        transform: Transform,
        limits: Limits,
        n_rows: int,
        type: str,
        scale: str,
        names: tuple[str, str],
    ) -> None:
        check_choice("type", type, TYPES)
        if limits is None:
            if type not in ("observed", "latent"):
                raise ValueError(
                    f"type={type!r} needs a limit, and the fit has none for these rows. "
                    "Pass below= or above=, in the outcome column's own units."
                )
            limits = np.full(n_rows, -np.inf), np.full(n_rows, np.inf)
        self.type = type
        self.outcome = Outcome(errors, transform, scale)
        self.lo, self.hi = limits
        name = names[self.outcome.curved or type not in MEANS]
        self.label = f"{type} ({_DESCRIPTIONS[type].format(name)})"

    @classmethod
    def of(
        cls,
        fit: Fit,
        frame: pd.DataFrame,
        type: str,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
    ) -> "Quantity":
        """The quantity under the fit's limits for these rows, unless they are overridden."""
        check_choice("type", type, TYPES)
        encoding, overridden = fit.data.encoding, below is not UNSET or above is not UNSET
        if type == "latent" and not overridden:
            limits = None  # so that new rows need not carry the limit columns
        elif frame is fit.data.frame and not overridden:
            limits = fit.data.limits
        else:
            limits = encoding.limits(frame, below, above)
        names = encoding.outcome, encoding.outcome_column
        return cls(fit.posterior.errors, encoding.transform, limits, len(frame), type, scale, names)

    def expected(self, f: Floats, rows: Selection) -> Floats:
        """The quantity as (row, draw), from f at those rows."""
        return self.outcome.expected(self.type, f, self.lo[rows], self.hi[rows])

    def quantiles(self, f: Floats, rows: Selection, p: Floats) -> Floats:
        return self.outcome.quantiles(self.type, f, self.lo[rows], self.hi[rows], p)

    def simulate(self, f: Floats, rows: Selection, rng: np.random.Generator) -> Floats:
        return self.outcome.simulate(self.type, f, self.lo[rows], self.hi[rows], rng)

    def require_outcome(self, option: str) -> None:
        if self.type not in MEANS:
            raise ValueError(
                f"{option} describes a new outcome, and type={self.type!r} is a probability. "
                f"Drop {option}, or use type='observed', 'latent' or 'truncated'."
            )


def read_frame(fit: Fit, newdata: Any) -> pd.DataFrame:
    """New rows as pandas, or the training rows."""
    return fit.data.frame if newdata is None else fit.data.encoding.read(newdata)


def encode(fit: Fit, frame: pd.DataFrame) -> np.ndarray:
    """Predictors as (variable, row)."""
    return fit.data.x if frame is fit.data.frame else fit.data.encoding.predictors(frame)


def with_columns(frame: pd.DataFrame, changes: dict) -> pd.DataFrame:
    """The rows with some columns set to other values. Unlike assign(), takes any label."""
    changed = frame.copy(deep=False)
    for column, values in changes.items():
        changed[column] = values
    return changed
