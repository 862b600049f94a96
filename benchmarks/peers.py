"""Seconds for one sweep over 200 hard trees, one proposal each, on one core, in three packages.

Each figure is the difference between a long run and a short one, which removes set-up and
compilation. Every sweep is kept as a draw. Only ours has the censoring to deal with.
"""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

import tobitbart as tb
from tobitbart._model.scheme import choose_scheme


def _per_sweep(run: Callable[[int], float], short: int, extra: int) -> float:
    if hasattr(os, "sched_setaffinity"):  # JAX has no dependable switch for its threads
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    # The fastest of each, since a busy machine and a first call can only add time.
    brief, long = np.min([(run(short), run(short + extra)) for _ in range(4)], axis=0)
    return float(long - brief) / extra


def _arrays(data: Any) -> tuple[np.ndarray, np.ndarray]:
    return data.train.drop(columns="y").to_numpy(), data.train.y.to_numpy()


def hard_sweep(data: Any) -> float:
    scheme = replace(choose_scheme(False, len(data.train), 200), sweeps=1, proposals=1)

    def run(sweeps: int) -> float:
        start = time.process_time()
        with (
            patch("tobitbart._model.outcome.choose_scheme", return_value=scheme),
            patch("tobitbart._front.fitting.warn_if_unconverged"),
        ):
            tb.tbart(
                data.formula, data.train, below=data.below, above=data.above, soft=False,
                sparse=False, n_trees=200, burnin=0, draws=sweeps, chains=1, seed=1, progress=False,
            )  # fmt: skip
        return time.process_time() - start

    return _per_sweep(run, 200, max(200, 2_000_000 // len(data.train)))


def stochtree_seconds(data: Any, sweeps: int) -> float:
    from stochtree import BARTModel

    x, y = _arrays(data)
    start = time.process_time()
    BARTModel().sample(
        X_train=x,
        y_train=y,
        num_gfr=0,
        num_burnin=0,
        num_mcmc=sweeps,
        general_params={"random_seed": 1, "num_threads": 1},
        mean_forest_params={"num_trees": 200},
    )
    return time.process_time() - start


def stochtree_sweep(data: Any) -> float:
    extra = max(10, 200_000 // len(data.train))
    return _per_sweep(lambda sweeps: stochtree_seconds(data, sweeps), extra // 2, extra)


def bartz_sweep(data: Any) -> float:
    x, y = _arrays(data)

    def run(sweeps: int) -> float:
        import jax
        from bartz.BART import gbart

        start = time.process_time()
        fit = gbart(x, y, ntree=200, nskip=0, ndpost=sweeps, printevery=None, seed=1)
        jax.block_until_ready(fit.sigma)
        return time.process_time() - start

    extra = max(40, 500_000 // len(y))
    return _per_sweep(run, extra // 2, extra)
