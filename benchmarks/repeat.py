"""What the simulation benchmarks share: their command line, and repetitions on several cores."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import pandas as pd

import tobitbart as tb

Row = dict[str, Any]


def fit(formula: str, data: Any, **options: Any) -> tuple[tb.TobitBARTResult, Row]:
    """A fit on one thread, with its CPU seconds and whether it gave a ModelWarning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        start = time.process_time()
        result = tb.tbart(formula, data, n_jobs=1, progress=False, **options)
        seconds = time.process_time() - start
    return result, {"cpu": seconds, "warned": any(w.category is tb.ModelWarning for w in caught)}


def covers(table: Any, truth: Any) -> Any:
    return (table["lower"] <= truth) & (truth <= table["upper"])


def repeat(work: Callable[..., Row], cases: Iterable[tuple], given: Any) -> pd.DataFrame:
    """``work(*case, chains=)`` for each case."""
    with ProcessPoolExecutor(given.jobs) as pool:
        rows = pool.map(partial(work, chains=given.chains), *zip(*cases, strict=True))
        return pd.DataFrame(list(rows))


def main(description: str | None, studies: dict[str, Callable[[Any], Any]], sets: int) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="+", choices=list(studies))
    parser.add_argument("--sets", type=int, default=sets, help="simulated data sets a design")
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in given.studies:
        print(f"\n{name}\n{studies[name](given).round(3).to_string()}", flush=True)
