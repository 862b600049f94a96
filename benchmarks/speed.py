"""Speed and memory on the Friedman design with 30 predictors, beside peers in the same run.

python benchmarks/speed.py                  # everything but the million rows
python benchmarks/speed.py sweep default    # chosen parts
"""

import argparse
import os
import re
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"  # before the libraries load

import numpy as np  # noqa: E402
from peers import bartz_sweep, hard_sweep, stochtree_seconds, stochtree_sweep  # noqa: E402

import tobitbart as tb  # noqa: E402
from tobitbart._core.rows.kernels import instruction_set, use_instruction_set  # noqa: E402
from tobitbart._posterior.checking.diagnostics import ess, r_hat  # noqa: E402

SIZES = (500, 5_000, 50_000)
for category in (tb.ConvergenceWarning, tb.DataWarning, tb.ModelWarning):
    warnings.simplefilter("ignore", category)


def friedman(n: int) -> Any:
    return tb.datasets.simulate("friedman", n=n, seed=1)


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float, float]:
    """The result, with the wall-clock and CPU seconds it took."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = work(*arguments, **options)
    return result, time.perf_counter() - wall, time.process_time() - cpu


def fit(data: Any, **options: Any) -> tb.TobitBARTResult:
    limits = {"below": data.below, "above": data.above}
    return tb.tbart(data.formula, data.train, seed=1, progress=False, **limits, **options)


def convergence(sample: np.ndarray) -> str:
    """Over rows: the median and the worst tenth of R-hat, and of the bulk effective sample size."""
    draws = np.moveaxis(sample, 2, 0)
    r_hats, sizes = np.quantile(r_hat(draws), [0.5, 0.9]), np.quantile(ess(draws), [0.5, 0.1])
    return "R-hat {:.3f} / {:.3f}, ESS {:.0f} / {:.0f}".format(*r_hats, *sizes)


def quality(result: tb.TobitBARTResult, data: Any) -> str:
    draws = result.sample(data.test[:100], "latent")
    error = draws.mean(axis=(0, 1)) - data.test_truth.true_latent[:100]
    return f"{convergence(draws)}, RMSE {np.sqrt(np.mean(error**2)):.3f}"


def in_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    """So that peak memory, and a peer's threads, belong to this measurement alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def sweep() -> None:
    """Hard sweep, 200 trees, one thread: nanoseconds per row, tree and sweep."""
    for n in SIZES:
        data = friedman(n)
        ours, stochtree, bartz = (
            1e9 * in_new_process(measure, data) / (200 * n)
            for measure in (hard_sweep, stochtree_sweep, bartz_sweep)
        )
        print(
            f"n = {n:>6,}: ours {ours:.2f}, stochtree {stochtree:.1f} ({stochtree / ours:.1f}x), "
            f"bartz {bartz:.1f} ({bartz / ours:.1f}x)"
        )


def default() -> None:
    """Default fit at n = 500, against one stochtree chain of 2,000 sweeps with 200 trees."""
    data = friedman(500)
    result, wall, cpu = timed(fit, data)
    peer = stochtree_seconds(data, 2000)
    print(f"{quality(result, data)}, {wall:.1f} s, CPU {cpu:.1f} s")
    print(f"stochtree CPU {peer:.1f} s; ours over stochtree {cpu / peer:.2f}")


def dp() -> None:
    """CPU time with Dirichlet-process errors over that with normal errors, n = 500."""
    data = friedman(500)
    for soft in (True, False):
        normal, mixed = (
            timed(fit, data, soft=soft, sparse=soft, errors=errors)[2]
            for errors in ("normal", "dp")
        )
        print(f"soft={soft}: normal {normal:.1f} s, DP {mixed:.1f} s, ratio {mixed / normal:.2f}")


def factor() -> None:
    """CPU time with a 500-level factor over that with one numeric column, n = 5,000."""
    rng = np.random.default_rng(1)
    level = rng.integers(500, size=5000)
    effect = rng.normal(size=500)[level]
    y = np.maximum(effect + rng.normal(size=5000), -1)
    for soft in (True, False):
        numeric, levels = (
            timed(tb.tbart, "y ~ x", {"x": x, "y": y}, below=-1, soft=soft, chains=2, seed=1)[2]
            for x in (effect, [f"site {k}" for k in level])
        )
        print(
            f"soft={soft}: numeric {numeric:.1f} s, factor {levels:.1f} s ({levels / numeric:.2f})"
        )


def threads() -> None:
    """Wall-clock time on one thread over that on two: medians of five alternating runs."""
    small, new = friedman(500), friedman(10_000).test

    def seconds(n_jobs: int) -> tuple[float, float]:
        result, wall, _ = timed(fit, small, n_jobs=n_jobs)
        return wall, timed(result.predict, new)[1]

    fits, predictions = np.median([[seconds(1), seconds(2)] for _ in range(5)], axis=0).T
    print(f"fit, n = 500: {fits[0]:.2f} s, {fits[1]:.2f} s ({fits[0] / fits[1]:.2f}x)")
    one, two = len(new) / predictions
    print(f"predict, 4,000 draws: {one:,.0f} and {two:,.0f} rows a second ({two / one:.2f}x)")


def fit_and_predict(n: int, soft: bool, n_predicted: int) -> float:
    data = friedman(n)
    result, wall, cpu = timed(fit, data, soft=soft, sparse=soft)
    seconds = timed(result.predict, data.test[:n_predicted])[1]
    # getrusage would report the parent's peak, which a child inherits.
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    print(
        f"n = {n:>9,}: fit {wall:.1f} s, CPU {cpu:.1f} s, {quality(result, data)}; predict "
        f"{n_predicted / seconds:,.0f} rows a second; peak {peak:,.0f} MiB with the data",
        flush=True,
    )
    return cpu


def scaling() -> None:
    """Default fit, then predict on as many rows."""
    times = np.array([in_new_process(fit_and_predict, n, True, n) for n in SIZES])
    print("CPU time for ten times the rows:", *(f"{r:.1f}x" for r in times[1:] / times[:-1]))


def million() -> None:
    """Default hard-tree fit to a million rows."""
    in_new_process(fit_and_predict, 1_000_000, False, 10_000)


def portable() -> None:
    """CPU time of one chain with the portable row loops, over that with AVX2: fastest of three."""
    for n, soft in product(SIZES[:2], (True, False)):
        data, seconds = friedman(n), {"baseline": np.inf, "avx2": np.inf}
        for name in [*seconds] * 3:
            use_instruction_set(name)
            cpu = timed(fit, data, soft=soft, sparse=soft, chains=1, draws=300)[2]
            seconds[name] = min(seconds[name], cpu)
        slow, fast = seconds.values()
        print(f"n = {n:>5,}, soft={soft}: {slow:.2f} s and {fast:.2f} s ({slow / fast:.2f})")
    use_instruction_set(os.environ.get("TOBITBART_SIMD") or "auto")


def run_parts(
    description: str, usual: list[Callable[[], None]], long: list[Callable[[], None]]
) -> None:
    """Run the parts named on the command line, or else the usual ones."""
    parts = {part.__name__: part for part in usual + long}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)[: len(usual)]
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"Kernels: {instruction_set()}")
    fit(friedman(50), draws=20, burnin=0)  # imports are not part of any timing
    for name in chosen:
        print(f"\n{parts[name].__doc__}", flush=True)
        parts[name]()


if __name__ == "__main__":
    run_parts(__doc__, [sweep, default, dp, factor, threads, scaling, portable], [million])
