"""Short fits, for tests of what is computed from a posterior."""

from unittest.mock import DEFAULT, patch

import tobitbart as tb


def short_fit(formula, data, **options):
    """The checks that follow a fit would warn here, and would take most of the time."""
    options = {"n_trees": 10, "burnin": 100, "draws": 100, "chains": 2, "seed": 1} | options
    checks = dict.fromkeys(["warn_if_unconverged", "warn_if_inadequate"], DEFAULT)
    with patch.multiple("tobitbart._front.fitting", **checks):
        return tb.tbart(formula, data, **options)
