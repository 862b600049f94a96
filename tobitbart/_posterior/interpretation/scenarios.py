"""Averages of a quantity over rows, were some of their predictors different."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_memory
from tobitbart._posterior.interpretation.population import Averaging
from tobitbart._posterior.prediction.blocks import count_draws, group_sums
from tobitbart._posterior.prediction.quantity import Query, Request, with_columns

_BUDGET = 150_000_000  # rows times draws times scenarios: a few seconds
_CURVED_COST = 8  # of a mean under a learned transform, over a plain one
_FEWEST_ROWS = 100
_BATCH_CELLS = 2_000_000


class Scenario(NamedTuple):
    changes: dict[Any, Any]  # column: one value, or one for each row
    weight: Floats | float = 1.0  # multiplies each row's quantity; zero leaves the row out


class Population:
    """The rows to average over: all new rows, or as many training rows as are quick."""

    def __init__(self, fit: Fit, request: Request, n_scenarios: int) -> None:
        query = Query(fit, request)
        frame, quantity = query.frame, query.quantity
        if not len(frame):
            raise ValueError("newdata has no rows to average over. Pass some, or leave it out.")
        n_values = max(n_scenarios, 1) * count_draws(fit)
        check_memory(f"{n_scenarios:,} averages", 32 * n_values, "Use a smaller grid.")
        self._fit, self._query, self._weights = fit, query, Averaging(query)
        self._rows = self._weights.counted(np.arange(len(frame)))
        cost = n_values * (1 if fit.posterior.curve is None else _CURVED_COST)
        count, affordable = f"{len(self._rows):,}", max(_BUDGET // cost, _FEWEST_ROWS)
        if frame is fit.data.frame and len(self._rows) > affordable:
            rng = np.random.default_rng(fit.settings.stream)
            self._rows = np.sort(rng.choice(self._rows, affordable, replace=False))
            count = f"a random {affordable:,} of {count}"
        self.label = f"{quantity.label}, over {count} {self._weights.label}"
        columns = [label for label in fit.data.encoding.row_columns if label in frame.columns]
        self.frame = frame[columns].iloc[self._rows].reset_index(drop=True)

    def averages(self, scenarios: Iterable[Scenario]) -> Floats:
        """The weighted quantity's mean over the rows, as (scenario, draw)."""
        # Encoding has a cost per call, so scenarios are stacked.
        size, remaining = max(_BATCH_CELLS // self.frame.size, 1), iter(scenarios)
        means = [np.empty((0, count_draws(self._fit)))]
        while batch := list(islice(remaining, size)):
            means.append(self._average(batch))
        self._query.quantity.warn_if_unstable()
        return np.concatenate(means)

    def _average(self, batch: list[Scenario]) -> Floats:
        fit, n_rows, encoding = self._fit, len(self._rows), self._fit.data.encoding
        frames = [with_columns(self.frame, scenario.changes) for scenario in batch]
        changed = encoding.rows(pd.concat(frames, ignore_index=True), quiet=True)
        factor = np.concatenate([np.broadcast_to(s.weight, n_rows) for s in batch])[:, None]
        source = np.tile(self._rows, len(batch))
        own = self._query.rows[source]
        if encoding.survey_index is not None:  # which a row keeps, even if it came as an array
            changed.x[-1] = own.x[-1]
        rows = replace(own, x=changed.x, offset=(changed if encoding.has_offset else own).offset)

        def weighted(at: slice) -> Floats:
            values = self._query.expected(source[at], rows[at])
            values *= factor[at] * self._weights.at(source[at])
            return values

        group = np.repeat(np.arange(len(batch)), n_rows)
        totals = group_sums(fit, lambda at: (factor[at] != 0) * self._weights.at(source[at]), group)
        return group_sums(fit, weighted, group) / np.maximum(totals, 1e-300)
