"""What the study_*.py commands share: the methods, their options, the runner and the tables.

Every method answers ``predict(frame, type)`` as a tobitbart result does, with a ``mean`` column
and, if it has intervals, ``lower`` and ``upper``.
"""

import argparse
import multiprocessing
import os
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats
from tqdm import tqdm

import tobitbart as tb

PAPER = pd.read_csv(Path(__file__).with_name("study_paper.csv"), comment="#", index_col=[0, 1])


@dataclass(frozen=True)
class Problem:
    """Training rows, whose outcome is ``y``, and how to fit them."""

    train: pd.DataFrame
    below: float | None
    above: float | None
    seed: int
    treatment: str | None = None

    def censored(self, frame: pd.DataFrame) -> pd.Series:
        low, high = self.limits
        return (frame["y"] <= low) | (frame["y"] >= high)

    @property
    def limits(self) -> tuple[float, float]:
        return (
            -np.inf if self.below is None else self.below,
            np.inf if self.above is None else self.above,
        )

    def numeric(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Predictors for the baselines: dummies for factors, and medians for missing values."""
        known = pd.get_dummies(self.train.drop(columns="y"), drop_first=True, dtype=float)
        dummies = pd.get_dummies(frame, dtype=float).reindex(columns=known.columns, fill_value=0.0)
        return dummies.fillna(known.median()).astype(float)


def tobit_bart(problem: Problem, options: argparse.Namespace, **model: Any) -> Any:
    return tb.tbart(
        "y ~ .",
        problem.train,
        below=problem.below,
        above=problem.above,
        treatment=problem.treatment,
        chains=options.chains,
        draws=options.draws,
        burnin=options.burnin,
        seed=problem.seed,
        n_jobs=1,
        progress=False,
        **model,
    )


class Bart:
    """BART that ignores censoring. A second fit, to the 0/1 indicator, gives its probability."""

    def __init__(self, problem: Problem, options: argparse.Namespace, **model: Any) -> None:
        self.indicator = problem.censored(problem.train).astype(float)
        self.problem = replace(problem, below=None, above=None)
        self.fit = partial(tobit_bart, options=options, **model)
        outcome = self.fit(self.problem)
        self.outcome, self.cate, self.ate = outcome, outcome.cate, outcome.ate

    def predict(self, frame: pd.DataFrame, type: str, **options: Any) -> pd.DataFrame:
        if type != "prob_censored":
            return self.outcome.predict(frame, "latent", **options)
        train = self.problem.train.assign(y=self.indicator)
        return self.fit(replace(self.problem, train=train)).predict(frame, "latent").clip(0, 1)


class Tobit:
    """Linear Tobit, in which a treatment interacts with every predictor."""

    def __init__(self, problem: Problem, options: argparse.Namespace) -> None:
        self.numeric = problem.numeric
        train = self.numeric(problem.train)
        terms = " + ".join(f"`{name}`" for name in train if name != problem.treatment)
        self.fit = tb.tobit(
            f"y ~ {problem.treatment} * ({terms})" if problem.treatment else f"y ~ {terms}",
            train.assign(y=problem.train["y"]),
            below=problem.below,
            above=problem.above,
        )

    def predict(self, frame: pd.DataFrame, type: str, **options: Any) -> pd.DataFrame:
        return self.fit.predict(self.numeric(frame), type, **options)


class Forest:
    """Random forests with R's defaults: one for the outcome, one for the censoring indicator."""

    def __init__(self, problem: Problem, options: argparse.Namespace) -> None:
        from sklearn.ensemble import RandomForestRegressor

        self.problem, self.x = problem, problem.numeric(problem.train)
        self.forest = partial(RandomForestRegressor, 200, random_state=problem.seed)
        self.outcome = self.forest(max_features=1 / 3, min_samples_split=6)
        self.outcome.fit(self.x, problem.train["y"])

    def predict(self, frame: pd.DataFrame, type: str, **options: Any) -> pd.DataFrame:
        forest = self.outcome
        if type == "prob_censored":
            indicator = self.problem.censored(self.problem.train)
            forest = self.forest(max_features="sqrt").fit(self.x, indicator)
        return pd.DataFrame({"mean": forest.predict(self.problem.numeric(frame))}, frame.index)


class Grabit:
    """Boosting with the Tobit loss (Sigrist and Hirnschall), tuned on a quarter of the rows.

    The loss's sigma, the depth and the rounds maximise the held-out Tobit likelihood, as does
    the sigma that predictions use.
    """

    def __init__(self, problem: Problem, options: argparse.Namespace) -> None:
        import gpboost

        self.problem, self.unit = problem, problem.train["y"].std()
        self.low, self.high = np.divide(problem.limits, self.unit)
        x, y = problem.numeric(problem.train).to_numpy(), problem.train["y"].to_numpy() / self.unit
        held = np.random.default_rng(problem.seed).permutation(len(y)) < len(y) // 4

        def boost(rows: Any, sigma: float, depth: int, rounds: int) -> Any:
            # gpboost holds labels in single precision, so the limits must be rounded alike.
            low, high = np.clip([self.low, self.high], -1e30, 1e30).astype(np.float32).tolist()
            loss = {"objective": "tobit", "sigma": sigma, "yl": low, "yu": high}
            trees = {"max_depth": depth, "learning_rate": 0.1, "min_data_in_leaf": 5}
            settings = loss | trees | {"verbose": -1, "num_threads": 1}
            return gpboost.train(settings, gpboost.Dataset(x[rows], y[rows]), rounds)

        trials = []
        for sigma, depth in product((0.25, 0.5, 1.0), (1, 2, 4)):
            booster = boost(~held, sigma, depth, 400)
            for rounds in (12, 25, 50, 100, 200, 400):
                loss = partial(self.loss, y[held], booster.predict(x[held], num_iteration=rounds))
                best = optimize.minimize_scalar(loss, bounds=(0.01, 10))
                trials.append((best.fun, best.x, sigma, depth, rounds))
        _, self.sigma, *chosen = min(trials)
        self.booster = boost(slice(None), *chosen)

    def loss(self, y: np.ndarray, f: np.ndarray, sigma: float) -> float:
        z = (y - f) / sigma
        tails = [stats.norm.logcdf(z), stats.norm.logsf(z)]
        return -np.select([y <= self.low, y >= self.high], tails, -(z**2) / 2 - np.log(sigma)).sum()

    def predict(self, frame: pd.DataFrame, type: str, **options: Any) -> pd.DataFrame:
        f = self.booster.predict(self.problem.numeric(frame).to_numpy())
        shift, censored = np.zeros_like(f), np.zeros_like(f)
        for sign, limit in ((1, self.low), (-1, self.high)):
            if np.isfinite(limit):
                z = sign * (limit - f) / self.sigma
                shift += sign * self.sigma * (z * stats.norm.cdf(z) + stats.norm.pdf(z))
                censored += stats.norm.cdf(z)
        means = {"latent": f * self.unit, "observed": (f + shift) * self.unit}
        return pd.DataFrame({"mean": means.get(type, censored)}, frame.index)


METHODS: dict[str, tuple[str, Callable[[Problem, argparse.Namespace], Any]]] = {
    "soft_tobart": ("Soft TOBART", tobit_bart),
    "soft_tobart_np": ("Soft TOBART-NP", partial(tobit_bart, errors="dp")),
    "tobart": ("TOBART", partial(tobit_bart, soft=False, sparse=False)),
    "tobart_np": ("TOBART-NP", partial(tobit_bart, soft=False, sparse=False, errors="dp")),
    "soft_bart": ("Soft BART", Bart),
    "bart": ("BART", partial(Bart, soft=False, sparse=False)),
    "tobit": ("Linear Tobit", Tobit),
    "forest": ("Random forest", Forest),
    "grabit": ("Grabit", Grabit),
}


def add_choice(parser: argparse.ArgumentParser, name: str, choices: Sequence[str]) -> None:
    parser.add_argument(name, nargs="+", choices=choices, metavar="NAME", help=", ".join(choices))


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def parse(
    parser: argparse.ArgumentParser, full: dict[str, Any], quick: dict[str, Any]
) -> argparse.Namespace:
    """Add the common options. Those not given come from `full`, or with --quick from `quick`."""
    add_choice(parser, "--methods", list(METHODS))
    parser.add_argument("--repetitions", type=count, help=f"default {full['repetitions']}")
    parser.add_argument("--chains", type=count, help="default 4")
    parser.add_argument("--draws", type=count, help="kept draws per chain; default 1000")
    parser.add_argument("--burnin", type=int, help="default: chosen for the model")
    parser.add_argument("--jobs", type=count, help="processes of one thread each; default: all")
    parser.add_argument("--seed", type=int, default=1, help="seed of the first repetition")
    parser.add_argument("--output", type=Path, help="also write every fit's scores to this CSV")
    parser.add_argument("--quick", action="store_true", help="fewer cases and short chains")
    defaults = {"methods": list(METHODS), "chains": 4, "draws": 1000} | full
    if parser.parse_args().quick:
        defaults |= {"repetitions": 2, "chains": 1, "draws": 100, "burnin": 100} | quick
    parser.set_defaults(**defaults)
    return parser.parse_args()


# The scores of one case with one seed, given the function that fits a method to a problem.
Score = Callable[[Any, int, Callable[[Problem], Any]], dict[str, float]]


def run(score: Score, cases: dict[str, Any], options: argparse.Namespace) -> pd.DataFrame:
    """Score each method on each case and seed. Methods share their data, so they can be paired."""
    seeds = range(options.seed, options.seed + options.repetitions)
    # Fresh processes read these before they load any threaded library.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    pool = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"))
    try:
        tasks = {
            (name, method, seed): pool.submit(_trial, score, cases[name], method, seed, options)
            for name, method, seed in product(cases, options.methods, seeds)
        }
        for task in tqdm(as_completed(tasks.values()), total=len(tasks), unit="fit"):
            task.result()
    finally:
        pool.shutdown(cancel_futures=True)
    index = pd.MultiIndex.from_tuples(tasks, names=["case", "method", "seed"])
    scores = pd.DataFrame([task.result() for task in tasks.values()], index).reset_index()
    if options.output:
        scores.to_csv(options.output, index=False)
    print(
        f"Means of {options.repetitions} repetitions, with standard errors in brackets. "
        f"BART methods: chains={options.chains}, draws={options.draws}, "
        f"burnin={'default' if options.burnin is None else options.burnin}. "
        "Unconverged is the share of fits that gave a ConvergenceWarning."
    )
    for row in scores[scores["failure"] != ""].itertuples():
        print(f"\nLeft out: {row.method} on {row.case} with seed {row.seed}. {row.failure}")
    if (scores["failure"] != "").all():
        sys.exit("Every fit failed.")
    return scores


def _trial(
    score: Score, case: Any, method: str, seed: int, options: argparse.Namespace
) -> dict[str, Any]:
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            scores = score(case, seed, partial(METHODS[method][1], options=options))
        except ValueError as error:  # such as a split on which the linear Tobit has no maximum
            return {"failure": str(error)}
    warned = any(issubclass(warning.category, tb.ConvergenceWarning) for warning in caught)
    seconds = time.process_time() - start
    return scores | {"unconverged": float(warned), "seconds": seconds, "failure": ""}


def coverage(prediction: pd.DataFrame, truth: Any) -> float:
    if "lower" not in prediction:
        return np.nan
    return ((prediction["lower"] <= truth) & (truth <= prediction["upper"])).mean()


def held_out_scores(model: Any, problem: Problem, test: pd.DataFrame) -> dict[str, float]:
    observed = model.predict(test, "observed", interval="prediction")
    chance = model.predict(test, "prob_censored")["mean"]
    return {
        "mse": ((observed["mean"] - test["y"]) ** 2).mean(),
        "brier": ((chance - problem.censored(test)) ** 2).mean(),
        "coverage": coverage(observed, test["y"]),
    }


def estimate(mean: float, error: float = np.nan) -> str:
    """A figure and its standard error, to three decimals or four significant digits."""
    if np.isnan(mean):
        return "-"
    decimals = 3 if abs(mean) < 10 else max(0, 3 - int(np.log10(abs(mean))))
    return f"{mean:,.{decimals}f}" + ("" if np.isnan(error) else f" ({error:,.{decimals}f})")


def print_table(title: str, rows: list[dict[str, str]]) -> None:
    if not rows:
        return
    print(f"\n### {title}\n")
    for cells in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
        print("| " + " | ".join(cells) + " |")


def print_scores(scores: pd.DataFrame, metrics: dict[str, str]) -> None:
    """One table per case, with the paper's figure beside ours wherever it has one."""
    for case, block in scores.groupby("case", sort=False):
        rows = []
        for method, fits in block.groupby("method", sort=False):
            row = {"Method": METHODS[method][0]}
            for metric, label in metrics.items():
                row[label] = estimate(fits[metric].mean(), fits[metric].sem())
                if (case, metric) in PAPER.index:
                    row[f"{label}, paper"] = estimate(PAPER.loc[(case, metric), method])
            row["Unconverged"] = f"{fits['unconverged'].mean():.0%}"
            rows.append(row | {"CPU s": f"{fits['seconds'].mean():.1f}"})
        print_table(case, rows)
