"""One equation of a model in one chain: what each part needs to know to plan itself."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tobitbart._data import Dataset
from tobitbart._model.calibrate import Model
from tobitbart._model.curve_prior import CurvePrior
from tobitbart._model.draws import Posterior
from tobitbart._model.forests import or_blank
from tobitbart._model.inputs import Inputs, levels_or_blank, varying
from tobitbart._model.job import EquationPlan
from tobitbart._model.kept import Floats, Positions
from tobitbart._model.propensity import Encoded, fit_propensity
from tobitbart._model.scheme import Scheme
from tobitbart._model.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Rows are positions in the data. One that counts several times may be listed as often."""

    name: str
    data: Dataset
    settings: Settings
    earlier: Posterior | None  # the draws that the chain goes on from
    scheme: Scheme
    model: Model
    units: EquationPlan
    rows: Positions  # those of this chain
    all_rows: Positions  # those that set the priors, which are the same in every chain
    copies: Floats | None = None  # how many times each of ``rows`` counts, if not once
    link: Positions  # each of ``rows`` among those of the probit
    bounds: tuple[Floats, Floats]  # on every row's outcome less its offset, before any transform
    curve: CurvePrior | None = None
    known: dict[Any, Any]  # what is slow to work out, and the same for every chain

    @property
    def is_probit(self) -> bool:
        return self.name != "mean"

    @property
    def treatment(self) -> int:
        """Its variable, or -1 if this equation does not have it."""
        encoding = self.data.encoding
        index = -1 if encoding.treatment is None else encoding.treatment.index
        return index if index in encoding.parts[self.name] else -1

    @property
    def dose(self) -> int | None:
        """Its row of `Rows.numbers`, if this equation has a treatment that is a dose."""
        encoding, treatment = self.data.encoding, self.data.encoding.treatment
        if treatment is None or self.treatment < 0 or not treatment.is_dose:
            return None
        return encoding.products.index(treatment.product)

    @cached_property
    def x(self) -> Encoded:
        return or_blank(self.data.x.take(self.rows, axis=1))

    @cached_property
    def inputs(self) -> Inputs:
        """For the trees of this equation's mean."""
        if self.earlier is not None:
            propensity = self.earlier.forests_of(self.name).propensity
        elif self.dose is not None:
            propensity = np.zeros(0)
        else:
            own = list(self.data.encoding.parts[self.name])
            propensity = fit_propensity(
                self._all_x, self.data.encoding.n_levels, self.treatment, own
            )
        return self.inputs_of(self.name, propensity, self.treatment)

    def inputs_of(self, part: str, propensity: Floats, skip: int = -1) -> Inputs:
        data, varies = self.data, varying(self._all_x)
        if self.earlier is not None:  # fits from the first release did split on constants
            for term in self.earlier.equations[part]:
                varies |= np.any(term.split_counts(), axis=0)
        allowed = [j for j in sorted(data.encoding.parts[part]) if varies[j] and j != skip]
        weight = self.copies
        if data.encoding.conditions_on_survey_weight and data.survey is not None:
            weight = data.survey[self.rows]
        n_levels = levels_or_blank(data.encoding)
        return Inputs.of(self.x, n_levels, allowed, propensity, self.settings.soft, weight)

    @cached_property
    def _all_x(self) -> Encoded:
        same = np.array_equal(self.rows, self.all_rows)
        return self.x if same else or_blank(self.data.x.take(self.all_rows, axis=1))
