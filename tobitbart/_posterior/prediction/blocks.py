"""Work on blocks of rows, on threads, so that no rows-by-draws array need be held."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

import numpy as np

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_memory, thread_count
from tobitbart._progress import progress_bar

T = TypeVar("T")

_PATIENCE = 1.0  # seconds before a bar appears
_BLOCK_VALUES = 600_000  # about 5 MB an array. Fixed, since saved fits' random draws follow it.
_SUMMARY_VALUES = 2_100_000  # with nothing random, more rows share the work of unpacking a tree


def map_blocks(
    work: Callable[[slice], T], n_rows: int, n_draws: int, fit: Fit | None, size: int = 0
) -> Iterator[tuple[slice, T]]:
    """Each block of rows with its result, in order. Blocks do not depend on the fit's threads."""
    size = size or min(_BLOCK_VALUES // n_draws, 1000) // 16 * 16 + 8
    blocks = [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]
    if len(blocks) < 2:
        yield from ((rows, work(rows)) for rows in blocks)
        return
    n_jobs, show = (None, None) if fit is None else (fit.n_jobs, fit.progress)
    threads = min(thread_count(n_jobs), len(blocks))
    results = _on_threads(work, blocks, threads) if threads > 1 else ((b, work(b)) for b in blocks)
    with (
        progress_bar(n_rows, "Computing", show, _PATIENCE) as bar,
        closing(results),
    ):
        for rows, result in results:
            yield rows, result
            bar.update(rows.stop - rows.start)


def _on_threads(
    work: Callable[[slice], T], blocks: list[slice], threads: int
) -> Generator[tuple[slice, T], None, None]:
    # A short queue bounds the memory held, and the wait after Ctrl-C.
    pending: deque[tuple[slice, Future[T]]] = deque()
    pool = ThreadPoolExecutor(threads, "tobitbart")
    try:
        for rows in blocks:
            pending.append((rows, pool.submit(work, rows)))
            while pending and (len(pending) > 2 * threads or rows is blocks[-1]):
                done, future = pending.popleft()
                yield done, future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def stack_blocks(
    work: Callable[[slice], Floats], n_rows: int, n_draws: int, fit: Fit | None, width: int = 3
) -> Floats:
    """Join blocks of (row, width) summaries."""
    out = allocate(f"A table of {n_rows:,} rows", (n_rows, width), "Pass fewer rows at a time.")
    size = min(_SUMMARY_VALUES // n_draws, 1024) // 32 * 32
    for rows, block in map_blocks(work, n_rows, n_draws, fit, size):
        out[rows] = block
    return out


def allocate(what: str, shape: tuple[int, int], remedy: str) -> Floats:
    """An array for a result, if it fits in memory."""
    check_memory(what, 8 * shape[0] * shape[1], remedy)
    try:
        return np.empty(shape)
    except MemoryError:  # some limits cannot be read, such as a Windows job's
        raise ValueError(f"{what} needs more memory than this process may have. {remedy}") from None


def all_draws(fit: Fit, work: Callable[[slice], Floats], n_rows: int) -> Floats:
    """Join (row, draw) blocks as (chain, draw, row), if that fits in memory."""
    n_draws = count_draws(fit)
    out = allocate(
        f"An array of {n_draws:,} draws by {n_rows:,} rows",
        (n_draws, n_rows),
        "Pass fewer rows at a time as newdata, or use predict(), which keeps only summaries.",
    )

    def fill(rows: slice) -> None:
        out[:, rows] = work(rows).T

    for _ in map_blocks(fill, n_rows, n_draws, fit):
        pass
    return out.reshape(*fit.posterior.shape, n_rows)


def count_draws(fit: Fit) -> int:
    return len(fit.posterior.errors.weight)
