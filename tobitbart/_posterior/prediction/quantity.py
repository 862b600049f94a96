"""What the user asked for: which rows, which quantity, on which scale, under which limits."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data import UNSET, Encoding, Rows, Transform
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_between, check_choice
from tobitbart._posterior.prediction.distribution import CHANCES, MEANS, TYPES, Outcome, restore
from tobitbart._posterior.prediction.hurdle import NO_LATENT
from tobitbart._posterior.prediction.outcome import has_hurdle, outcome_at, read_frame, read_rows
from tobitbart._warnings import ConvergenceWarning, warn

Limits = tuple[Floats, Floats] | None
Selection = slice | np.ndarray

_DESCRIPTIONS = {
    "observed": "{} as it would be recorded",
    "latent": "{} before censoring",
    "truncated": "{} where it is not censored",
    "prob_below": "probability that {} is at or below its lower limit",
    "prob_above": "probability that {} is at or above its upper limit",
    "prob_censored": "probability that {} is censored",
    "median": "median of {} before censoring",
    "sd": "standard deviation of {} before censoring",
    "prob_selected": "probability that {} is seen",
}
_OF_BINARY = dict.fromkeys(["observed", "prob_above"], "probability that {} is 1")
_OF_BINARY["prob_below"] = "probability that {} is 0"
_WILD = 1.5  # draws whose sd is this many times their mean make that mean unreliable
_WITHOUT_LIMITS = ("latent", "median", "sd", "prob_selected")


class _Usual(str):
    """A default that a hurdle model, which has nothing latent, reads as "observed"."""


LATENT = _Usual("latent")


@dataclass(frozen=True)
class Request:
    """The arguments that most methods share."""

    newdata: Any = None
    type: str = "observed"
    level: float = 0.95
    scale: str = "model"
    below: Any = UNSET
    above: Any = UNSET
    groups: str = "own"

    def __post_init__(self) -> None:
        check_choice("type", self.type, TYPES)
        check_choice("scale", self.scale, ("model", "original"))
        object.__setattr__(self, "level", check_between("level", self.level, 0, 1))

    def limits(self, encoding: Encoding, frame: pd.DataFrame) -> Limits:
        """The fit's limits for these rows, unless they are overridden."""
        limited = any(side is not UNSET and side is not None for side in (self.below, self.above))
        if encoding.binary and (limited or self.type in ("truncated", "prob_censored")):
            raise ValueError(
                "With binary=True there are no limits, so below=, above=, 'truncated' and "
                "'prob_censored' have no meaning. type='prob_above' is the chance of a 1."
            )
        if self.type in _WITHOUT_LIMITS and self.below is UNSET and self.above is UNSET:
            return None  # so that new rows need not carry the limit columns
        return encoding.limits(frame, self.below, self.above)


class Quantity:
    """One type of prediction under given limits, for any model's outcome."""

    def __init__(
        self, encoding: Encoding, limits: Limits, n_rows: int, type: str, scale: str
    ) -> None:
        if type == "prob_selected" and encoding.selection is None:
            raise ValueError("type='prob_selected' needs a fit with selection=.")
        description = _DESCRIPTIONS[type]
        if encoding.binary and type != "prob_selected":
            description = _OF_BINARY.get(type, description).replace(" before censoring", "'s index")
            description += ", if selected" * (type == "observed" and encoding.selection is not None)
        elif encoding.selection is not None and type not in CHANCES:
            description = description.replace("before censoring", "for everyone")
            description += ", if selected" * (type in ("observed", "truncated"))
        elif "hurdle" in encoding.parts:
            description = description.replace(" before censoring", "")
        elif limits is None and type == "observed":
            description = "{} with no limit applied"
        if limits is None:
            if type not in ("observed", *_WITHOUT_LIMITS) and not encoding.binary:
                raise ValueError(
                    f"type={type!r} needs a limit, and the fit has none for these rows. "
                    "Pass below= or above=, in the outcome column's own units."
                )
            limits = np.full(n_rows, -np.inf), np.full(n_rows, np.inf)
        self.type, (self.lo, self.hi) = type, limits
        self.undo = encoding.transform if scale == "original" else Transform()
        own_units = self.undo.kind != "identity" or type.startswith("prob_")
        self.name = encoding.outcome_column if own_units else encoding.outcome
        self.label = f"{type} ({description.format(self.name)})"
        self._unstable, self._binary = False, encoding.binary

    def expected(self, outcome: Outcome, at: Selection) -> Floats:
        """The quantity as (row, draw), from the outcome at those rows."""
        values = outcome.expected(self.type, self.lo[at], self.hi[at])
        self._unstable |= self.undo.rate is not None and bool(np.isinf(values).any())
        if self.undo.rate is not None and self.type in (*MEANS, "sd") and values.shape[1] >= 100:
            sizes = values + (self.undo.offset if self.type != "sd" else 0)
            with np.errstate(all="ignore"):
                self._unstable |= not np.all(sizes.std(axis=1) <= _WILD * sizes.mean(axis=1))
        return values

    def quantiles(self, outcome: Outcome, at: Selection, p: Floats) -> Floats:
        return outcome.quantiles(self.type, self.lo[at], self.hi[at], p)

    def simulate(self, outcome: Outcome, at: Selection, rng: np.random.Generator) -> Floats:
        return outcome.simulate(self.type, self.lo[at], self.hi[at], rng)

    def within_range(self, values: Floats) -> Floats:
        """Averages over the rows, held to what the quantity can be."""
        if self.type.startswith("prob_") or self._binary:
            return values.clip(0, 1)
        return values.clip(*restore(self.undo, np.array([self.lo.min(), self.hi.max()])))

    def require_outcome(self, option: str) -> None:
        if self.type not in MEANS:
            kind = "a probability" if self.type.startswith("prob_") else "a summary of one"
            raise ValueError(
                f"{option} describes a new outcome, and type={self.type!r} is {kind}. "
                f"Drop {option}, or use type='observed', 'latent' or 'truncated'."
            )

    def warn_if_unstable(self) -> None:
        if self._unstable:
            warn(
                f"A few draws with long tails dominate the mean of {self.name} on "
                "scale='original', so it is unstable and far above a typical draw. Use "
                "type='median', which is stable, or scale='model'. Intervals are not affected.",
                ConvergenceWarning,
            )


class Query:
    """A request put to a fit: its rows, read once, and the quantity at them."""

    def __init__(self, fit: Fit, request: Request, frame: pd.DataFrame | None = None) -> None:
        self.fit = fit
        self.frame = read_frame(fit, request.newdata) if frame is None else frame
        self.rows = read_rows(fit, self.frame, request.groups)
        type = resolve_type(fit, request.type)
        limits = replace(request, type=type).limits(fit.data.encoding, self.frame)
        if (gate := fit.posterior.gate) is not None and gate.side:
            far = np.full(len(self.frame), np.inf)
            sides = list(limits or (-far, far))
            if (request.below, request.above)[gate.side > 0] is UNSET:
                sides[gate.side > 0] = self.rows.offset
            limits = sides[0], sides[1]
        self.quantity = Quantity(fit.data.encoding, limits, len(self.frame), type, request.scale)

    def outcome(self, rows: Rows) -> Outcome:
        return outcome_at(self.fit.posterior, rows, self.quantity.undo)

    def expected(self, at: Selection, rows: Rows | None = None) -> Floats:
        """The quantity as (row, draw) at those rows, or at ``rows`` in their place."""
        return self.quantity.expected(self.outcome(self.rows[at] if rows is None else rows), at)


def resolve_type(fit: Fit, type: str) -> str:
    if has_hurdle(fit) and type == "latent":
        if not isinstance(type, _Usual):
            raise ValueError(NO_LATENT.format("type='latent'"))
        return "observed"
    return str(type)


def with_columns(frame: pd.DataFrame, changes: dict) -> pd.DataFrame:
    """The rows with some columns set to other values. Unlike assign(), takes any label."""
    changed = frame.copy(deep=False)
    for column, values in changes.items():
        changed[column] = values
    return changed
