"""Known truths planted in real tables: the bias, coverage and width of what users report.

python benchmarks/answers.py trials curves populations surveys designs [--sets N] [--jobs N]

A table is the population, and each data set is a sample from it. Bias is a share of the truth, or
for trials of the outcome's sd. Width is over that of the simple method that each study names.
Chains are short, so that hundreds of fits take minutes.
"""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from arena_tables import FORECASTING, IMPUTATION
from repeat import Row, covers, fit, main, repeat
from scipy import special

import tobitbart as tb

SHORT = {"burnin": 100, "draws": 200}
ROWS = 600
OUTCOMES = ["credit_card", "mroz", "pension", "rain", "smoke"]
EFFECTS = {
    "the top fifth doubles": lambda y, x: np.where(y > np.quantile(y, 0.8), 2 * y, y),
    "zeros become small": lambda y, x: np.where(y == 0, 0.03 * y.mean(), y),
    "small values vanish": lambda y, x: np.where(y < np.median(y[y > 0]), 0, y),
    "a share, by a predictor": lambda y, x: y * (1 + 0.6 * x),
}
MODELS = {False: "default", True: "adaptive"}


@cache
def population(name: str) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """A table with zeros, and the ranks of the two predictors that say most about its outcome."""
    frame = FORECASTING[name].load(None).frame
    ranks = frame.drop(columns="y").select_dtypes("number").rank(pct=True).fillna(0.5)
    strength = ranks.corrwith(frame.y.rank())
    first, second = (
        (ranks[c] if strength[c] > 0 else 1 - ranks[c]).to_numpy()
        for c in strength.abs().nlargest(2).index
    )
    return frame, first, second


def judged(found: Any, truth: Any, unit: Any, width: Any = np.nan) -> Row:
    return {
        "bias": np.mean((found["mean"] - truth) / unit),
        "covered": np.mean(covers(found, truth)),
        "width": np.mean((found["upper"] - found["lower"]) / width),
    }


def tabled(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Each row of ``rows`` holds a dict of scores for each question."""
    long = rows.melt(list(keys), var_name="question").dropna()
    scores = pd.DataFrame(long.pop("value").tolist(), index=pd.MultiIndex.from_frame(long))
    grouped = scores.groupby(level=[*keys, "question"], sort=False)
    return grouped.mean().assign(sets=grouped.size()).sort_index()


def trial(name: str, effect: str, confounded: bool, adaptive: bool, seed: int, chains: int) -> Row:
    frame, first, second = population(name)
    key = [OUTCOMES.index(name), list(EFFECTS).index(effect), confounded, seed]
    rng, before = np.random.default_rng(key), frame.y.to_numpy()
    after, at = EFFECTS[effect](before, first), rng.integers(len(frame), size=ROWS)
    index = 2.5 * (first - 0.5) + 1.2 * (second > 0.6) - 3 * (second - 0.5) ** 2 - 0.3
    z = rng.random(ROWS) < special.expit(confounded * index[at])
    data = frame.iloc[at].assign(z=1 * z, y=(y := np.where(z, after[at], before[at])))
    options = {"below": 0, "treatment": "z", "adaptive": adaptive, "seed": seed, "chains": chains}
    result = fit("y ~ .", data.reset_index(drop=True), **options, **SHORT)[0]
    error = np.hypot(*(y[arm].std(ddof=1) / np.sqrt(arm.sum()) for arm in (z, ~z)))
    simple = y[z].mean() - y[~z].mean() + error * np.array([0, -1.96, 1.96])
    found = {
        "ate": result.ate(type="observed").iloc[0],
        "ate, uncorrected": result.ate(type="observed", corrected=False).iloc[0],
        "difference in means": dict(zip(["mean", "lower", "upper"], simple, strict=True)),
    }
    scale = (after - before).mean(), before.std(), 3.92 * error
    row = {"design": "confounded" if confounded else "randomised", "model": MODELS[adaptive]}
    return row | {question: judged(answer, *scale) for question, answer in found.items()}


def trials(given: Any) -> pd.DataFrame:
    """Each outcome and effect, randomised and confounded. A set is 40 trials for each model."""
    cases = product(OUTCOMES, EFFECTS, (False, True), MODELS, range(given.sets))
    return tabled(repeat(trial, cases, given), "design", "model")


def curve(name: str, adaptive: bool, seed: int, chains: int) -> Row:
    """The outcome is multiplied by a curve in t, a new predictor that follows a real one."""
    frame, first, _ = population(name)
    rng = np.random.default_rng([OUTCOMES.index(name), seed])
    at = rng.integers(len(frame), size=ROWS)
    t = 0.25 * first[at] + 0.75 * rng.random(ROWS)
    data = frame.iloc[at].reset_index(drop=True)
    data = data.assign(t=t, y=data.y * (0.5 + 1.5 * t**2))
    options = {"below": 0, "adaptive": adaptive, "seed": seed, "chains": chains}
    result, grid = fit("y ~ .", data, **options, **SHORT)[0], np.linspace(0.15, 0.85, 8)
    level = frame.y.mean() * (0.5 + 1.5 * grid**2)
    slope = np.mean(frame.y * 3 * (0.25 * first + 0.375))
    dependence = result.partial_dependence("t", "observed", grid=grid)
    slopes = result.slopes("observed", variables="t").iloc[0]
    dosed = fit("y ~ .", data, treatment="t", **options, **SHORT)[0].ate(type="observed").iloc[0]
    return {
        "model": MODELS[adaptive],
        "ate, of a dose": judged(dosed, slope, slope, slope),
        "partial_dependence": judged(dependence, level, level, level),
        "slopes": judged(slopes, slope, slope, slope),
    }


def curves(given: Any) -> pd.DataFrame:
    """Width is over the truth."""
    return tabled(repeat(curve, product(OUTCOMES, MODELS, range(given.sets)), given), "model")


def sample(name: str, adaptive: bool, seed: int, chains: int) -> Row:
    table, rng = IMPUTATION[name].load(None), np.random.default_rng(seed)
    data = table.frame.iloc[rng.integers(len(table.frame), size=200)].reset_index(drop=True)
    options = {table.side: table.limit, "adaptive": adaptive, "seed": seed, "chains": chains}
    hidden = 0.15 if table.side == "below" else 0.93
    found = fit("y ~ .", data, **options, **SHORT)[0].describe(q=(0.5, hidden))
    truths = table.uncut.mean(), table.uncut.std(), *np.quantile(table.uncut, [0.5, hidden])
    names = "mean", "sd", "median", "a percentile behind the limit"
    answers = zip(names, found.to_dict("records"), truths, strict=True)
    return {"model": MODELS[adaptive]} | {k: judged(a, t, t, t) for k, a, t in answers}


def populations(given: Any) -> pd.DataFrame:
    """describe(), on fully measured outcomes that we censor. Width is over the truth."""
    return tabled(repeat(sample, product(IMPUTATION, MODELS, range(given.sets)), given), "model")


def survey(design: str, seed: int, chains: int) -> Row:
    rng, n = np.random.default_rng(seed), 40_000
    x, g, noise = rng.random(n), rng.integers(2, size=n), rng.normal(size=n)
    if design == "high outcomes oversampled":
        variable, slope, latent = "x", 2.0, 2 * x + noise
        chance = np.where(latent > 2, 0.06, 0.008)
    elif design == "the chance falls with the outcome":
        variable, slope, latent = "x", 1.5, 0.5 + 1.5 * x + noise
        chance = 0.003 + 0.04 * special.expit(2 - 2 * latent)
    else:
        variable, slope, latent = "g", 1.0, g + x + 0.7 * noise - 0.3
        chance = np.where(g, 0.025, 0.005)
    people = pd.DataFrame({"x": x, "g": g, "y": latent.clip(0), "w": 1 / chance})
    data, formula = people[rng.random(n) < chance], "y ~ x" + " + g" * (variable == "g")
    result = fit(formula, data, below=0, survey_weights="w", seed=seed, chains=chains, **SHORT)[0]
    linear = tb.tobit(formula, data, below=0, survey_weights="w").slopes(variables=variable).iloc[0]
    scale = slope, slope, linear["upper"] - linear["lower"]
    truths = np.array([latent.mean(), latent.std(), *np.quantile(latent, [0.5, 0.95])])
    return {
        "design": design,
        "slopes": judged(result.slopes(variables=variable).iloc[0], *scale),
        "weighted tobit": judged(linear, *scale),
        "describe": judged(result.describe(q=(0.5, 0.95)), truths, truths),
    }


def surveys(given: Any) -> pd.DataFrame:
    """Simulated, since a real survey has no known truth. A set is six samples of each design."""
    designs = (
        "high outcomes oversampled",
        "the chance falls with the outcome",
        "one group oversampled",
    )
    return tabled(repeat(survey, product(designs, range(6 * given.sets)), given), "design")


def design(name: str, seed: int, chains: int) -> Row:
    sim = tb.datasets.simulate(name, seed=seed)
    options = {"below": sim.below, "above": sim.above, "seed": seed, "chains": chains}
    result = fit(sim.formula, sim.train, treatment="z", **options, **SHORT)[0]
    truth, row = sim.train_truth["true_effect"].mean(), {"design": name}
    for label, corrected in (("corrected", True), ("plain", False)):
        found = result.ate(corrected=corrected).iloc[0]
        row |= {
            f"{label} error": (found["mean"] - truth) ** 2,
            f"{label} covers": covers(found, truth),
        }
    return row


def designs(given: Any) -> pd.DataFrame:
    """The root mean squared error of ate() on the paper's designs. A set is four of each."""
    names = "caron", "friedberg", "nie_a", "nie_b", "nie_c", "nie_d"
    table = repeat(design, product(names, range(4 * given.sets)), given).groupby("design").mean()
    table[["corrected error", "plain error"]] **= 0.5
    table["ratio"] = table["corrected error"] / table["plain error"]
    table.loc["all"] = table.mean()
    table.loc["all", "ratio"] = (
        table.loc["all", "corrected error"] / table.loc["all", "plain error"]
    )
    return table


if __name__ == "__main__":
    studies = trials, curves, populations, surveys, designs
    main(__doc__, {study.__name__: study for study in studies}, sets=5)
