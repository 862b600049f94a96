"""The default number of soft trees follows the data."""

import numpy as np
import pytest

import tobitbart as tb
from tobitbart._model import pilot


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


def adaptive_settings(signal, **options):
    rng = np.random.default_rng(0)
    x = rng.random((2100, 4))
    steps = (np.floor(20 * x) * 7 % 5).sum(axis=1)
    y = {"steps": steps, "line": x[:, 0]}[signal] + 0.1 * rng.normal(size=2100)
    data = dict(zip("abcd", x.T, strict=True)) | {"y": y}
    run = {"quick": True, "chains": 1, "burnin": 0, "draws": 2, "seed": 1}
    return tb.tbart("y ~ .", data, adaptive=True, **run | options)._fit.settings


@pytest.mark.parametrize(
    ("signal", "options", "expected"),
    [
        ("line", {}, (True, 25, 2)),
        ("steps", {}, (False, 200, 1)),
        ("steps", {"prior": tb.Prior()}, (False, 200, 2)),
        ("steps", {"n_trees": 30}, (True, 30, 2)),
    ],
)
def test_the_adaptive_model_takes_deep_hard_trees_for_steps(signal, options, expected):
    settings = adaptive_settings(signal, **options)
    assert (settings.soft, settings.n_trees, settings.prior.power) == expected


@pytest.mark.parametrize(("crowded", "expected"), [(np.inf, (True, 25, 2)), (0, (True, 200, 2))])
def test_an_explicit_soft_wins_over_the_pilot(monkeypatch, crowded, expected):
    # These steps grow trees near the usual threshold, so chance would decide their number.
    monkeypatch.setattr("tobitbart._model.pilot._CROWDED", crowded)
    assert not adaptive_settings("steps").soft
    settings = adaptive_settings("steps", soft=True)
    assert (settings.soft, settings.n_trees, settings.prior.power) == expected


def test_the_pilot_is_the_same_whatever_the_seed(monkeypatch):
    errors, real = [], pilot._error
    monkeypatch.setattr(pilot, "_error", lambda *given: errors.append(real(*given)) or errors[-1])
    for seed in (1, 2):
        adaptive_settings("line", seed=seed)
    assert len(errors) == 4 and errors[:2] == errors[2:]


def test_rows_beyond_the_pilot_s_count_only_against_deep_soft_trees():
    assert pilot._allowance(2.5, 50_000) == pilot._allowance(2.5, 5000) < 1
    assert (
        1 < pilot._allowance(5, 5000) < pilot._allowance(3.5, 50_000) < pilot._allowance(5, 50_000)
    )
