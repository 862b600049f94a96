"""tbart beside nine other methods on real censored tables. Needs the bench extra.

    python benchmarks/arena.py --data FOLDER --jobs 2 --csv rows.csv
    python benchmarks/arena.py "" 'errors="dp"' --tables ozone mroz
    python benchmarks/arena.py adaptive=True --impute

Each positional argument is one set of options for tbart; "" is its defaults. Forecasts of the
recorded outcome are scored by three-fold cross-validation. --impute scores impute() against true
values that were hidden behind a limit. arena_tables.py names the files that FOLDER holds.
"""

import argparse
import ast
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arena_tables import FORECASTING, IMPUTATION, N_FOLDS, Table
from threadpoolctl import threadpool_limits

import tobitbart as tb

LEVELS = np.linspace(0.01, 0.99, 50)
LOSSES = ["crps", "mse", "brier"]
WARNINGS = ["ConvergenceWarning", "ModelWarning"]
Row = dict[str, Any]


def read_options(text: str) -> Row:
    try:
        call = ast.parse(f"f({text})", mode="eval").body
        if isinstance(call, ast.Call) and not call.args:
            return {str(k.arg): ast.literal_eval(k.value) for k in call.keywords}
    except (SyntaxError, ValueError):
        pass
    sys.exit(f"Cannot read {text!r}. Write options such as 'adaptive=True, errors=\"dp\"'.")


def scores(table: Table, y: np.ndarray, outcomes: np.ndarray, quantiles: np.ndarray) -> Row:
    """From equally likely recorded outcomes and their quantiles at LEVELS, each as (row, any)."""
    excess = quantiles - y[:, None]
    low, high = quantiles[:, np.isclose(LEVELS, 0.05) | np.isclose(LEVELS, 0.95)].T
    return {
        "rows": len(y),
        "crps": 2 * np.mean(excess * ((excess > 0) - LEVELS)),  # twice the mean pinball loss
        "mse": np.mean((outcomes.mean(axis=1) - y) ** 2),
        "brier": np.mean((table.censored(outcomes).mean(axis=1) - table.censored(y)) ** 2),
        "cover90": np.mean((low <= y) & (y <= high)),
    }


def run_tbart(
    table: Table, train: pd.DataFrame, options: str, seed: int, ask: Callable[[Any], Any]
) -> tuple[Any, Row]:
    """What `ask` takes from a fit, with the cost of both and the fit's health."""
    settings = {"seed": seed, "n_jobs": 1, "progress": False, table.side: table.limit}
    with warnings.catch_warnings(record=True, action="always") as raised:
        start = time.process_time()
        fit = tb.tbart("y ~ .", train, **settings | read_options(options))
        answer = ask(fit)
        row = {"method": f"tbart({options})", "cpu_s": time.process_time() - start}
    r_hat = fit.diagnostics()["r_hat"].filter(like="fitted[")
    row |= {"r_hat_50": r_hat.median(), "r_hat_90": r_hat.quantile(0.9)}
    kinds = {warning.category.__name__ for warning in raised}
    return answer, row | {kind: int(kind in kinds) for kind in WARNINGS}


def forecast(table: Table, fold: int, option_sets: list[str], peers: bool) -> list[Row]:
    from arena_peers import GRID, PEERS

    train, test = table.split(fold)
    y, rows = test.y.to_numpy(), []
    for name, peer in PEERS.items() if peers else ():
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            outcomes = table.record(peer(table, train, test, fold))
        row = {"method": name, "cpu_s": time.process_time() - start}
        scored = np.isclose(GRID[:, None], LEVELS).any(axis=1)
        rows.append(row | scores(table, y, outcomes, outcomes[:, scored]))
    for options in option_sets:
        draws, row = run_tbart(
            table, train, options, fold, lambda fit: fit.sample(test, predictive=True)
        )
        outcomes = draws.reshape(-1, len(test)).T
        rows.append(row | scores(table, y, outcomes, np.quantile(outcomes, LEVELS, axis=1).T))
    return rows


def impute(table: Table, option_sets: list[str]) -> list[Row]:
    truth, rows = table.uncut[table.censored(table.uncut)], []
    substitute = table.limit * (0.5 if table.side == "below" else 1.4)
    for options in option_sets:
        found, row = run_tbart(table, table.frame, options, 1, lambda fit: fit.impute())
        row["error"] = np.linalg.norm(found["mean"] - truth) / np.linalg.norm(substitute - truth)
        row["cover95"] = np.mean((found["lower"] <= truth) & (truth <= found["upper"]))
        rows.append(row)
    return rows


def run_task(
    task: tuple[str, int | None], folder: Path | None, sets: list[str], peers: bool
) -> list[Row]:
    name, fold = task
    with threadpool_limits(1):
        if fold is None:
            rows = impute(IMPUTATION[name].load(folder), sets)
        else:
            rows = forecast(FORECASTING[name].load(folder), fold, sets, peers)
    return [{"table": name, "fold": fold} | row for row in rows]


def over_best_peer(raw: pd.DataFrame) -> pd.DataFrame:
    """One row for each method and table. Losses are over the lowest of any peer on that table."""
    keys, means = [raw.method, raw.table], [*LOSSES, "cover90"]
    folds = raw.groupby(keys, sort=False)
    totals = raw[means].mul(raw.rows, axis=0).groupby(keys, sort=False).sum()
    pooled = totals.div(folds.rows.sum(), axis=0)
    peers = pooled[~pooled.index.get_level_values("method").str.startswith("tbart")]
    pooled[LOSSES] = pooled[LOSSES].div(peers[LOSSES].groupby("table").min(), level="table")
    health = folds[["cpu_s", "r_hat_50", "r_hat_90"]].mean()
    return pooled.join(health).join(folds[WARNINGS].sum(min_count=1))


def report(results: pd.DataFrame, ratios: list[str], legend: str) -> None:
    counts = dict.fromkeys(WARNINGS, "{:.0f}".format)
    show = partial(
        pd.DataFrame.to_string, formatters=counts, float_format="{:.3f}".format, na_rep=""
    )
    methods = results.groupby("method", sort=False)
    for method, tables in methods:
        if method.startswith("tbart"):
            print(f"\n{method}\n{show(tables.droplevel('method'))}")
    overall = methods.mean()
    geometric = [*ratios, "cpu_s", "r_hat_50", "r_hat_90"]
    overall[geometric] = np.exp(np.log(results[geometric]).groupby("method").mean())
    overall[WARNINGS] = methods[WARNINGS].sum(min_count=1)
    overall.insert(1, f"worst_{ratios[0]}", methods[ratios[0]].max())
    print(f"\nGeometric means over tables; coverage is a plain mean.\n{show(overall)}\n\n{legend}")
    print("CPU seconds are per fit. R-hat is of the fitted values: a fit's median and 90th")
    print("percentile. Warnings count the fits that gave one.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("options", nargs="*", default=["", "adaptive=True"])
    parser.add_argument("--impute", action="store_true", help="score imputations, not forecasts")
    parser.add_argument("--tables", nargs="+", help="by default all of them")
    parser.add_argument("--data", type=Path, help="the folder of CSV files")
    parser.add_argument("--csv", type=Path, help="write each fit's row here, as it finishes")
    parser.add_argument("--peers", type=Path, help="reuse the peers' rows of an earlier --csv")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    args = parser.parse_args()
    for options in args.options:
        read_options(options)

    sources, names = IMPUTATION if args.impute else FORECASTING, []
    for name in args.tables or sources:
        if name not in sources:
            parser.error(f"no table {name!r}; choose from {', '.join(sources)}")
        if sources[name].available(args.data):
            names.append(name)
        else:
            print(f"Skipping {name}: give --data a folder that holds {sources[name].origin}.")
    if not names:
        parser.error("no table is left to run")

    tasks = [(name, k) for name in names for k in ([None] if args.impute else range(N_FOLDS))]
    rows = []
    if args.peers and not args.impute:
        earlier = pd.read_csv(args.peers).query("table in @names")
        earlier = earlier[~earlier.method.str.startswith("tbart")]
        if absent := set(tasks) - set(zip(earlier.table, earlier.fold, strict=True)):
            parser.error(f"{args.peers} has no peers for the tables and folds {sorted(absent)}")
        rows = earlier.to_dict("records")
    work = partial(run_task, folder=args.data, sets=args.options, peers=not rows)
    with ExitStack() as stack:
        apply = stack.enter_context(ProcessPoolExecutor(args.jobs)).map if args.jobs > 1 else map
        for done, found in enumerate(apply(work, tasks), start=1):
            rows += found
            print(f"{done}/{len(tasks)} {found[0]['table']}", file=sys.stderr)
            if args.csv:
                pd.DataFrame(rows).to_csv(args.csv, index=False)

    raw = pd.DataFrame(rows)
    if args.impute:
        results = raw.drop(columns="fold").set_index(["method", "table"])
        results = results[["error", "cover95", "cpu_s", "r_hat_50", "r_hat_90", *WARNINGS]]
        legend = "error is RMSE over that of half a lower limit, or 1.4 times an upper one."
        report(results, ["error"], legend)
    else:
        report(over_best_peer(raw), LOSSES, "crps, mse and brier are over the best peer's.")


if __name__ == "__main__":
    main()
