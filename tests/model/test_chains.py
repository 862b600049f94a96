"""Seeds, threads, executors, progress and interruption."""

import _thread
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import tobitbart as tb
from tobitbart._model import chains

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")

RNG = np.random.default_rng(0)
DATA = {"x": RNG.random(60), "g": RNG.choice(list("abc"), 60), "y": RNG.normal(size=60).clip(0)}
SPAWN = multiprocessing.get_context("spawn")


def draws(**options):
    options = {"seed": 1, "n_trees": 5, "burnin": 10, "draws": 20, "chains": 3} | options
    return tb.tbart("y ~ x + g", DATA, below=0, errors="dp", **options).sample(type="latent")


@pytest.mark.parametrize("soft", [False, True])
def test_one_seed_gives_one_answer_on_any_number_of_threads(soft):
    first = draws(soft=soft, n_jobs=1)
    assert_array_equal(first, draws(soft=soft, n_jobs=3))
    assert not np.allclose(first, draws(soft=soft, seed=2))
    assert not np.allclose(first[0], first[1])


def test_seed_sequences_repeat_and_generators_advance():
    sequence, generator = np.random.SeedSequence(5), np.random.default_rng(5)
    assert_array_equal(draws(seed=sequence), draws(seed=sequence))
    assert_array_equal(draws(seed=generator), draws(seed=np.random.default_rng(5)))
    assert not np.allclose(draws(seed=generator), draws(seed=generator))


def test_process_pool_gives_the_same_draws():
    with ProcessPoolExecutor(1, SPAWN) as pool:
        for soft in (False, True):
            assert_array_equal(draws(executor=pool, soft=soft), draws(soft=soft))


def test_dask_gives_the_same_draws():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        for _ in range(2):  # Dask caches calls that it has seen
            assert_array_equal(draws(executor=client.get_executor()), draws())
        with pytest.raises(TypeError, match="get_executor"):
            draws(executor=client)


def test_a_dead_worker_is_reported():
    with (
        ProcessPoolExecutor(1, SPAWN, initializer=os._exit, initargs=(1,)) as pool,
        pytest.raises(RuntimeError, match=r"executor.*BrokenProcessPool"),
    ):
        draws(executor=pool)


def test_a_closed_executor_is_reported():
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.raises(RuntimeError, match="executor did not accept"):
        draws(executor=pool)


@pytest.mark.parametrize("soft", [False, True])
def test_ctrl_c_stops_the_chains(monkeypatch, soft):
    run_chain, counters = chains.run_chain, []

    def interrupted(job, seed, start, stop, done):
        counters.append(done)
        if len(counters) == 1:
            threading.Timer(0.05, _thread.interrupt_main).start()
        return run_chain(job, seed, start, stop, done)

    monkeypatch.setattr(chains, "run_chain", interrupted)
    with pytest.raises(KeyboardInterrupt):
        draws(soft=soft, burnin=10**6, n_jobs=2)
    assert all(done[0] < 10**6 for done in counters)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("tobitbart")]


@pytest.mark.parametrize("progress", [True, False, None])
def test_progress_bar_shows_on_request_or_in_a_terminal(capsys, progress):
    draws(progress=progress)
    assert ("Sampling" in capsys.readouterr().err) == bool(progress)
