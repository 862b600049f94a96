"""The adaptive model's joint move on more rows than one tile holds, against a chain without it."""

from functools import cache
from unittest.mock import patch

import numpy as np
from support_fits import short_fit
from support_sampler import batch_error, worst_z

from tobitbart._model.parts.errors import MarginalPlan


class LastTileOverweight(MarginalPlan):
    def build(self, site):
        weight = np.asarray(site.equations["mean"].weight)
        weight[256:] *= 2
        part = super().build(site)
        weight[256:] /= 2
        return part


@cache
def draws(plan=MarginalPlan, every=2):
    rng = np.random.default_rng(0)
    x = rng.random(300)
    y = np.exp(x + (0.2 + 0.3 * x) * rng.standard_t(4, 300)).clip(1, 6)
    lo, hi = np.where(y > 1, y, -np.inf), np.where(y < 6, y, np.inf)
    rounded = (y > 1) & (y < 6) & (rng.random(300) < 0.3)
    lo[rounded], hi[rounded] = np.floor(5 * y[rounded]) / 5, np.floor(5 * y[rounded] + 1) / 5
    with patch("tobitbart._model.parts.errors.MarginalPlan", lambda **_: plan(every=every)):
        options = {"adaptive": True, "n_trees": 3, "chains": 1, "burnin": 190, "draws": 6000}
        fit = short_fit("interval(lo, hi) ~ x", {"x": x, "lo": lo, "hi": hi}, **options)
    traces, curve = fit._fit.posterior.traces, fit._fit.posterior.curve
    heights = curve.heights[:, curve.first : curve.last + 1 : 5]
    return np.column_stack([traces["sigma"][0], traces["log_likelihood"][0], heights])


def discrepancy(plan):
    without = draws(every=10**9)
    return worst_z(draws(plan), without.mean(axis=0), batch_error(without))


def test_the_move_keeps_the_posterior():
    assert discrepancy(MarginalPlan) < 4


def test_the_comparison_notices_a_fault_in_the_last_rows():
    assert discrepancy(LastTileOverweight) > 4
