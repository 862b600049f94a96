"""The default number of soft trees follows the data."""

import numpy as np
import pytest

import tobitbart as tb


@pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::tobitbart.ModelWarning")
@pytest.mark.parametrize(("waves", "expected"), [(1, 25), (14, 200)])
def test_only_an_intricate_signal_gets_many_trees(waves, expected):
    rng = np.random.default_rng(0)
    a, b, c = rng.random((3, 2100))
    y = np.sin(waves * a) * np.sin(waves * b) + c + 0.02 * rng.normal(size=2100)
    data = {"a": a, "b": b, "c": c, "y": y}
    fit = tb.tbart("y ~ .", data, chains=1, burnin=0, draws=5, seed=1)
    assert fit._fit.settings.n_trees == expected
