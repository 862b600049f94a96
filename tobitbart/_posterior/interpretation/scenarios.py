"""Averages of a quantity over rows, were some of their predictors different."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._model.side_forest import some_rows
from tobitbart._options import check_memory
from tobitbart._posterior.interpretation.population import Members, thinned, totals
from tobitbart._posterior.prediction.blocks import count_draws
from tobitbart._posterior.prediction.outcome import read_frame
from tobitbart._posterior.prediction.quantity import Query, Request, with_columns
from tobitbart._warnings import warn

# In rows times draws times scenarios. Past the first the draws are thinned, and past the second
# the training rows are sampled too.
_QUICK, _BUDGET = 12_000_000, 100_000_000
_CURVED_COST = 8  # of a mean under a learned transform, over a plain one
_FEWEST_DRAWS, _FEWEST_ROWS = 200, 200
_BATCH_CELLS = 2_000_000


class Scenario(NamedTuple):
    changes: dict[Any, Any]  # column: one value, or one for each row
    weight: Floats | float = 1.0  # multiplies each row's quantity; zero leaves the row out


class Population:
    """The rows to average over, and as many draws as are quick."""

    def __init__(self, fit: Fit, request: Request, n_scenarios: int) -> None:
        frame = read_frame(fit, request.newdata)
        if not len(frame):
            raise ValueError("newdata has no rows to average over. Pass some, or leave it out.")
        if fit.data.encoding.conditions_on_survey_weight:
            warn(
                "This fit was saved by a release that made the survey weight a predictor, so this "
                "answer holds the weight fixed, and is not the population's. It needs refitting: "
                "call tbart() again."
            )
        members = self.everyone = Members.of(fit, frame)
        cost = max(n_scenarios, 1) * (1 if fit.posterior.curve is None else _CURVED_COST)
        self.fit = fit = thinned(fit, max(_QUICK // (cost * len(members.rows)), _FEWEST_DRAWS))
        check_memory(
            f"{n_scenarios:,} averages", 32 * n_scenarios * count_draws(fit), "Use a smaller grid."
        )
        self.query = query = Query(fit, request, frame)
        # Where the rows are a sample, of a population or of the data, the intervals count that.
        groups = None if members.survey is None else query.rows.groups
        count = f"{members.copies.sum():,.0f}"
        affordable = max(_BUDGET // (cost * count_draws(fit)), _FEWEST_ROWS)
        if frame is fit.data.frame and len(members.rows) > affordable:
            count = f"a random {affordable:,} of {len(members.rows):,}"
            members = members.take(some_rows(np.arange(len(members.rows)), affordable))
            members = replace(members, copies=np.ones(affordable), survey=members.weight)
            groups = query.rows.groups[:0] if groups is None else groups
        self._rows, self._weights = members.rows, members.weights(fit, groups)
        self.label = f"{query.quantity.label}, over {count} {self.everyone.label}"
        columns = [label for label in fit.data.encoding.row_columns if label in frame.columns]
        self.frame = frame[columns].iloc[self._rows].reset_index(drop=True)

    def averages(self, scenarios: Iterable[Scenario]) -> Floats:
        """The weighted quantity's mean over the rows, as (scenario, draw)."""
        # Encoding has a cost per call, so scenarios are stacked.
        size, remaining = max(_BATCH_CELLS // self.frame.size, 1), iter(scenarios)
        means = [np.empty((0, count_draws(self.fit)))]
        while batch := list(islice(remaining, size)):
            means.append(self._average(batch))
        self.query.quantity.warn_if_unstable()
        return np.concatenate(means)

    def _average(self, batch: list[Scenario]) -> Floats:
        n_rows, encoding = len(self._rows), self.fit.data.encoding
        frames = [with_columns(self.frame, scenario.changes) for scenario in batch]
        changed = encoding.rows(pd.concat(frames, ignore_index=True), quiet=True)
        factor = np.concatenate([np.broadcast_to(s.weight, n_rows) for s in batch])[:, None]
        member = np.tile(np.arange(n_rows), len(batch))
        source = self._rows[member]
        own = self.query.rows[source]
        if (kept := encoding.survey_index) is not None:  # even if the weight came as an array
            changed.x[kept] = own.x[kept]
        rows = replace(
            own,
            x=changed.x,
            numbers=changed.numbers,
            offset=(changed if encoding.has_offset else own).offset,
        )

        def work(at: slice) -> list[Floats]:
            weight = self._weights(member[at])
            values = self.query.expected(source[at], rows[at])
            values *= factor[at] * weight
            return [values, (factor[at] != 0) * weight]

        total, weight = totals(self.fit, work, np.repeat(np.arange(len(batch)), n_rows))
        return total / np.maximum(weight, 1e-300)
