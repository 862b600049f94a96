"""Accuracy, honesty and cost on large tables, with XGBoost's censored loss in the same run.

python benchmarks/scale.py                    # everything but the million rows
python benchmarks/scale.py accuracy million   # chosen parts
"""

import re
from pathlib import Path

from speed import convergence, fit, friedman, in_new_process, run_parts, timed

# isort: split
import numpy as np
import pandas as pd
import repeat
from large_tables import SOURCES, Large, boost

import tobitbart as tb


def adaptive(data: Large, rows: pd.DataFrame, seed: int) -> tuple[tb.TobitBARTResult, float]:
    result, facts = repeat.fit("y ~ .", rows, above=data.above, adaptive=True, seed=seed)
    return result, facts["cpu"]


def accuracy() -> None:
    """adaptive=True on three real tables: error for the recorded outcome, and CPU time."""
    for name in SOURCES:
        data = Large.load(name)
        forecast, _, peer = timed(boost, data)
        result, cpu = adaptive(data, data.train, 1)
        ours, theirs = data.error(result.predict(data.test)["mean"]), data.error(forecast)
        print(
            f"{name}, {len(data.train)} rows: RMSE {ours:.4f}, {ours / theirs:.3f} of XGBoost's; "
            f"CPU {cpu:.0f} s, {cpu / peer:.1f} times XGBoost's; "
            f"{convergence(result.sample(data.test[:100], 'latent'))}",
            flush=True,
        )


def replication() -> None:
    """Test rows where fits to disjoint halves differ by over 1.96 joint sd. 5% is honest."""
    for name in SOURCES:
        data = Large.load(name)
        a, b = (
            adaptive(data, data.train[half::2], half)[0].sample(data.test, "latent")
            for half in (0, 1)
        )
        gap, spread = a.mean((0, 1)) - b.mean((0, 1)), np.hypot(a.std((0, 1)), b.std((0, 1)))
        print(f"{name}: {np.mean(np.abs(gap) > 1.96 * spread):.1%}", flush=True)


def threads() -> None:
    """One short chain on 50,000 Friedman rows: the fastest of three runs on one and two threads."""
    data = friedman(50_000)
    runs = [
        [timed(fit, data, chains=1, burnin=100, draws=200, n_jobs=n_jobs) for n_jobs in (1, 2)]
        for _ in range(3)
    ]
    one, two = np.min([[wall for _, wall, _ in pair] for pair in runs], axis=0)
    same = np.array_equal(*(result.sample(data.test[:10], "latent") for result, _, _ in runs[0]))
    print(f"{one:.1f} s and {two:.1f} s ({one / two:.2f}x); the same draws: {same}")


def fit_a_million() -> None:
    data = friedman(1_000_000)
    result, wall, cpu = timed(fit, data)
    draws = np.asarray(result.sample(data.test[:1000], "latent"))
    error = np.sqrt(np.mean((draws.mean(axis=(0, 1)) - data.test_truth.true_latent[:1000]) ** 2))
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 2**20
    print(
        f"latent RMSE {error:.4f}, {convergence(draws[..., :100])}, {wall / 60:.1f} min, "
        f"CPU {cpu / 60:.1f} min, peak {peak:.2f} GiB with the data"
    )


def million() -> None:
    """Default fit to a million Friedman rows."""
    in_new_process(fit_a_million)


if __name__ == "__main__":
    run_parts(__doc__, [accuracy, replication, threads], [million])
