"""Short fits, for tests of what is computed from a posterior."""

import warnings

import tobitbart as tb


def short_fit(formula, data, **options):
    options = {"n_trees": 10, "burnin": 100, "draws": 100, "chains": 2, "seed": 1} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tb.ConvergenceWarning)
        warnings.simplefilter("ignore", tb.ModelWarning)
        return tb.tbart(formula, data, **options)
