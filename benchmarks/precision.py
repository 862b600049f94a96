"""Tree size and leaf scale in the two-group design, which must depend on neither noise nor rows.

python benchmarks/precision.py [--rows N ...] [--draws N] [--chains N] [--burnin N]

The outcome is a binary g plus normal noise. Once the two means are known, more data say nothing
about the trees, so any trend down a column is the work of rounding or of slow mixing.
"""

import argparse
from itertools import product

from speed import timed

# isort: split
import numpy as np

import tobitbart as tb

NOISE = (0.1, 0.005, 0.0)


def with_error(trace: np.ndarray, digits: int) -> str:
    """The mean and its standard error, from the chains' means."""
    error = trace.mean(axis=1).std(ddof=1) / np.sqrt(len(trace))
    return f"{trace.mean():.{digits}f} ± {error:.{digits}f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[2000, 20_000, 200_000])
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--burnin", type=int)
    chosen = parser.parse_args()
    for soft, n, noise in product((True, False), chosen.rows, NOISE):
        rng = np.random.default_rng(0)
        g = np.arange(n) % 2
        result, _, cpu = timed(
            tb.tbart, "y ~ g", {"g": g, "y": g + noise * rng.normal(size=n)}, soft=soft,
            n_trees=25 if soft else 200, draws=chosen.draws, seed=1, progress=False,
            chains=chosen.chains, burnin=chosen.burnin,
        )  # fmt: skip
        traces = result._fit.posterior.traces
        print(
            f"{'soft' if soft else 'hard'}, n = {n:>7,}, noise {noise:<5}: "
            f"{with_error(traces['leaves_per_tree'], 2)} leaves a tree, "
            f"leaf scale {with_error(traces['leaf_scale'], 3)}, CPU {cpu:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
