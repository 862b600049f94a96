"""The outcome's equation: its rows, its units and its prior."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from tobitbart._data import Dataset
from tobitbart._model.calibrate import calibrate, location_and_scale
from tobitbart._model.counts import Counts, representative
from tobitbart._model.curve_prior import CurvePrior
from tobitbart._model.draws import Posterior
from tobitbart._model.hurdle import Hurdle
from tobitbart._model.job import EquationPlan
from tobitbart._model.probit import probit_model
from tobitbart._model.problem import Problem
from tobitbart._model.resolution import Resolution
from tobitbart._model.scheme import choose_scheme, for_run
from tobitbart._model.settings import Settings


def choose_resolution(data: Dataset, settings: Settings) -> Resolution | None:
    """One normal cannot pile up on a heap. The paper's mixture could, but is fitted as it is."""
    flexible = settings.transform or "variance" in data.encoding.parts
    if not flexible and settings.errors != "dp":
        return None
    return replace(Resolution.of(data), predicts=flexible)


def outcome_problem(
    data: Dataset,
    settings: Settings,
    earlier: Posterior | None,
    threads: int,
    counts: Counts,
    resolution: Resolution | None,
    known: dict[Any, Any],
) -> Problem:
    encoding, bounds = data.encoding, (data.lo, data.hi)
    if resolution is not None and resolution.predicts:
        bounds = resolution.widen(*bounds)
    recorded = np.ones(len(data.lo), bool) if data.selected is None else data.selected
    if "hurdle" in encoding.parts:
        hurdle = Hurdle.of(data)
        bounds = hurdle.distances(*bounds)
        # A row that is only known to be clear of the hurdle says nothing about the amount.
        recorded = ~hurdle.at_limit & (np.isfinite(bounds[0]) | np.isfinite(bounds[1]))
    else:
        bounds = bounds[0] - data.rows.offset, bounds[1] - data.rows.offset

    # The rows whose latent outcomes the trees may move come first.
    loose = (data.lo < data.hi)[counts.rows] & (counts.copies is None or counts.copies == 1)
    link = np.flatnonzero(recorded[counts.rows])
    link = link[np.argsort(~loose[link], kind="stable")]
    rows, all_rows = counts.rows[link], representative(data, recorded)
    copies = None if counts.copies is None else counts.copies[link]

    lo, hi = bounds
    curve, center, scale = None, 0.0, 1.0
    if settings.transform:
        before = None if earlier is None else earlier.curve
        curve = CurvePrior.of(lo[all_rows], hi[all_rows], _has_zero(data), before)
        lo, hi = curve.first_guess(lo), curve.first_guess(hi)
    elif encoding.binary:  # the trees are centred on the share of ones
        center = float(special.ndtri(np.isinf(hi[all_rows]).mean()))
        lo, hi = lo - center, hi - center
    else:
        center, scale = location_and_scale(lo[all_rows], hi[all_rows])
        lo, hi = (lo - center) / scale, (hi - center) / scale
    # The sampler's weights average one, so that nothing in it depends on their units.
    unit = float(np.mean(1 / data.rows.precision[all_rows])) ** -0.5
    own = sorted(encoding.reads("mean"))
    x = data.x[np.ix_(np.array(own, np.intp), all_rows)]
    sizes, paired = encoding.n_levels[own], data.selected is not None
    model = calibrate(
        settings, x, sizes, lo[all_rows], hi[all_rows], scale=scale, unit=unit, paired=paired
    )
    if encoding.binary:
        model = probit_model(model, settings.prior, model.n_trees, len(own))
    scheme = choose_scheme(
        settings.soft, len(rows), settings.n_trees, settings.adaptive, settings.tails
    )
    return Problem(
        name="mean",
        data=data,
        settings=settings,
        earlier=earlier,
        scheme=for_run(scheme, settings.burnin, threads, earlier is not None, settings.quick),
        model=model,
        units=EquationPlan(
            lo=lo[rows],
            hi=hi[rows],
            weight=data.rows.precision[rows] / unit / unit * (1 if copies is None else copies),
            n_censored=int(loose[link].sum()),
            center=center,
            scale=scale,
            unit=unit,
        ),
        rows=rows,
        all_rows=all_rows,
        copies=copies,
        link=link,
        bounds=bounds,
        curve=curve,
        known=known,
    )


def _has_zero(data: Dataset) -> bool:
    """Whether a zero in what the curve transforms means that there is none of the quantity."""
    encoding = data.encoding
    if "hurdle" in encoding.parts or encoding.rules < 3:
        return True
    return bool(encoding.transform.forward(0.0) == 0) and not encoding.has_offset
