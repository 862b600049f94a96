"""This checkout's speed beside another build's, in alternating runs on one thread.

python benchmarks/against_release.py FOLDER [--runs N]

FOLDER is a checkout of an earlier release, built in place. Both predict 10,000 Friedman rows from
one default fit to 500, which the earlier release makes and saves.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

PREAMBLE = """
import time, warnings
import tobitbart as tb
warnings.simplefilter("ignore")
data = tb.datasets.simulate("friedman", n=500, seed=1)
new = tb.datasets.simulate("friedman", n=10_000, seed=1).test
fit = lambda **options: tb.tbart(
    data.formula, data.train, below=data.below, above=data.above, seed=1, n_jobs=1, **options
)
"""
MEASURE = """
saved = tb.load("fit.tbart")
fit(draws=20, burnin=0)
for work in (fit, lambda: saved.predict(new)):
    start = time.process_time()
    work()
    print(time.process_time() - start)
"""


def run(checkout: Path, code: str, folder: str) -> list[float]:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", PREAMBLE + code]
    return [*map(float, subprocess.check_output(command, cwd=folder, env=environment).split())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):  # a loaded fit predicts on every usable core
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    checkouts = given.release, Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as folder:
        run(given.release, 'fit().save("fit.tbart")', folder)
        seconds = [[run(each, MEASURE, folder) for each in checkouts] for _ in range(given.runs)]
    for name, (before, now) in zip(("fit", "predict"), np.median(seconds, axis=0).T, strict=True):
        print(f"{name}: {before:.2f} s before, {now:.2f} s now ({before / now:.2f} times as fast)")


if __name__ == "__main__":
    main()
