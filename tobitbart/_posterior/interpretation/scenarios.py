"""Averages of a quantity over rows, were some of their predictors different."""

from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_memory
from tobitbart._posterior.prediction.blocks import count_draws, forest_values, group_sums
from tobitbart._posterior.prediction.quantity import Quantity, encode, with_columns

_BUDGET = 150_000_000  # rows times draws times scenarios: a few seconds
_FEWEST_ROWS = 100
_BATCH_CELLS = 2_000_000


class Scenario(NamedTuple):
    changes: dict[Any, Any]  # column: one value, or one for each row
    weight: Floats | float = 1.0  # multiplies each row's quantity


class Population:
    """The rows to average over: all new rows, or as many training rows as are quick."""

    def __init__(self, fit: Fit, frame: pd.DataFrame, quantity: Quantity, n_scenarios: int) -> None:
        if not len(frame):
            raise ValueError("newdata has no rows to average over. Pass some, or leave it out.")
        encode(fit, frame)  # new rows are checked, and warned about, once
        n_values = max(n_scenarios, 1) * count_draws(fit)
        check_memory(f"{n_scenarios:,} averages", 16 * n_values, "Use a smaller grid.")
        self._fit, self._quantity, self._rows = fit, quantity, np.arange(len(frame))
        count, affordable = f"{len(frame):,}", max(_BUDGET // n_values, _FEWEST_ROWS)
        if frame is fit.data.frame and len(frame) > affordable:
            rng = np.random.default_rng(fit.settings.stream)
            self._rows = np.sort(rng.choice(len(frame), affordable, replace=False))
            count = f"a random {affordable:,} of {count}"
        self.label = f"{quantity.label}, over {count} rows"
        columns = list(fit.data.encoding.columns)
        self.frame = frame[columns].iloc[self._rows].reset_index(drop=True)

    def averages(self, scenarios: Iterable[Scenario]) -> Floats:
        """The weighted quantity's mean over the rows, as (scenario, draw)."""
        # Encoding has a cost per call, so scenarios are stacked.
        size, remaining = max(_BATCH_CELLS // self.frame.size, 1), iter(scenarios)
        means = [np.empty((0, count_draws(self._fit)))]
        while batch := list(islice(remaining, size)):
            means.append(self._average(batch))
        return np.concatenate(means)

    def _average(self, batch: list[Scenario]) -> Floats:
        fit, n_rows = self._fit, len(self._rows)
        frames = [with_columns(self.frame, scenario.changes) for scenario in batch]
        x = fit.data.encoding.predictors(pd.concat(frames, ignore_index=True), quiet=True)
        weight = np.concatenate([np.broadcast_to(s.weight, n_rows) for s in batch])
        source = np.tile(self._rows, len(batch))

        def weighted(rows: slice) -> Floats:
            values = self._quantity.expected(forest_values(fit, x[:, rows]), source[rows])
            values *= weight[rows, None]
            return values

        return group_sums(fit, weighted, np.repeat(np.arange(len(batch)), n_rows)) / n_rows
