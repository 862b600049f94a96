"""Runs chains on threads or on the user's executor."""

from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from tobitbart._model.draws import Posterior
from tobitbart._model.job import Draws, Job, run_chain
from tobitbart._progress import progress_bar


def run_chains(
    jobs: list[Job],
    seeds: list[np.random.SeedSequence],
    starts: list[Posterior | None],
    *,
    threads: int,
    executor: Executor | None,
    progress: bool | None,
) -> list[Draws]:
    """The main thread only waits, so that it can draw the bar and take a Ctrl-C."""
    pool = executor or ThreadPoolExecutor(min(threads, len(seeds)), "tobitbart")
    stop = np.zeros(1, np.uint8)
    done = np.zeros((len(seeds), 16), np.int64)  # a cache line or two apart
    length = jobs[0].burnin + jobs[0].draws * jobs[0].thin
    futures: list[Future[Draws]] = []
    try:
        with progress_bar(length * len(seeds), "Sampling", progress) as bar:
            for job, seed, start, counter in zip(jobs, seeds, starts, done, strict=True):
                futures.append(_submit(pool, job, seed, start, stop, counter))
            while pending := _pending(futures, foreign=executor is not None):
                _wait_briefly(pending[0])
                counts = zip(futures, done[:, 0].tolist(), strict=True)
                bar.update(sum(length if f.done() else count for f, count in counts) - bar.n)
        return [future.result() for future in futures]
    finally:
        stop[0] = 1
        for future in futures:
            future.cancel()
        if executor is None:
            pool.shutdown()


def _submit(pool: Executor, *arguments: Any) -> Future[Draws]:
    try:
        return pool.submit(run_chain, *arguments)
    except Exception as error:
        raise WorkerError(f"The executor did not accept a chain: {error!r}.") from error


class WorkerError(RuntimeError, ValueError):
    """A chain failed on the user's executor."""


def _pending(futures: list[Future[Draws]], foreign: bool) -> list[Future[Draws]]:
    """The unfinished chains. Raises at the first failed one, without waiting for the rest."""
    pending = []
    for number, future in enumerate(futures, 1):
        if not future.done():
            pending.append(future)
            continue
        try:
            future.result()
        except Exception as error:
            if not foreign:
                raise
            raise WorkerError(
                f"Chain {number} failed on the executor: {error!r}. Check that its workers have "
                "enough memory and this version of tobitbart, or leave out executor=."
            ) from error
    return pending


def _wait_briefly(future: Future[Draws]) -> None:
    with suppress(Exception):  # a time-out, or a failure that _pending will report
        future.result(timeout=0.1)
