"""Small data sets and fits for the tests of diagnostics, summaries and plots."""

import warnings

import numpy as np
import pandas as pd
from support_fits import short_fit

import tobitbart as tb


def make_data(n=120, seed=0):
    """A latent outcome `star` with unit noise, and `y`, which is it censored to [0, 5]."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "x": rng.random(n),
            "w": rng.random(n),
            "site": rng.choice(list("abcde"), n),
            "arm": rng.choice(["drug", "control"], n),
        },
        index=np.arange(n) + 1000,
    )
    data["star"] = 6 * data["x"] - 1 + (data["arm"] == "drug") + rng.normal(size=n)
    return data.assign(y=data["star"].clip(0, 5))


def small_fit(formula, data, **options):
    with warnings.catch_warnings(action="ignore", category=tb.DataWarning):
        return short_fit(formula, data, progress=False, **{"n_trees": 8, "n_jobs": 1} | options)


def quiet_loo(fit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tb.ConvergenceWarning)
        return fit.loo()
