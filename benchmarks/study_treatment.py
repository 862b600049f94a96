"""The paper's treatment-effect study: 200 rows from each design, censored on both sides.

PEHE is the mean squared error of the effects on y* at the training rows. Coverage and length are
those of their 95% intervals. With --effects zero the design keeps its confounding and loses its
effect, and the interval for the average effect should cover zero 95% of the time.
"""

import argparse
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import studies

import tobitbart as tb

DESIGNS = ["caron", "friedberg", "nie_a", "nie_b", "nie_c", "nie_d"]
# PEHE and coverage of the R package TobitBART: means of 12 data sets, with 700 + 700 sweeps, by
# softtbart1 with 25 trees and tbart1 with 200.
R_PACKAGE = {
    "soft_tobart": {"friedberg": (0.220, 0.89), "nie_b": (0.432, 0.85), "nie_c": (0.094, 0.98)},
    "tobart": {"friedberg": (0.577, 0.69), "nie_b": (0.840, 0.59), "nie_c": (0.122, 0.99)},
}
R_REPETITIONS = 12


def score(case: tuple[str, str, str], seed: int, fit: Callable[..., Any]) -> dict[str, float]:
    design, errors, effects = case
    sim = tb.datasets.simulate(design, errors=errors, seed=seed)
    train, truth, limits = sim.train, sim.train_truth["true_effect"], (sim.below, sim.above)
    if effects == "zero":
        untreated = sim.train_truth["uncensored"] - truth * train["z"]
        limits = tuple(untreated.quantile([0.15, 0.85]))
        train, truth = train.assign(y=untreated.clip(*limits)), 0 * truth
    model = fit(studies.Problem(train, *limits, seed, treatment="z"))

    scores = dict.fromkeys(["coverage", "length", "coverage_ate"], np.nan)
    if hasattr(model, "cate"):
        cate = model.cate()
        effect = cate["mean"]
        scores["coverage"] = studies.coverage(cate, truth)
        scores["length"] = (cate["upper"] - cate["lower"]).mean()
        scores["coverage_ate"] = studies.coverage(model.ate(), truth.mean())
    else:
        control, treated = (model.predict(train.assign(z=z), "latent")["mean"] for z in (0, 1))
        effect = treated - control
    return scores | {"pehe": ((effect - truth) ** 2).mean(), "bias": (effect - truth).mean()}


def against_r(scores: pd.DataFrame, method: str) -> list[dict[str, str]]:
    found = {}
    for design, (pehe, coverage) in R_PACKAGE[method].items():
        fits = scores[(scores["case"] == f"{design}/normal") & (scores["method"] == method)]
        if ours := fits["pehe"].count():
            mean = fits["pehe"].mean()
            # R's data sets are taken to vary as ours do, relative to their mean.
            variance = fits["pehe"].var() / mean**2 * (1 / ours + 1 / R_REPETITIONS)
            found[design] = (np.log(mean / pehe), variance, fits["coverage"].mean(), coverage)
    if len(found) > 1:
        log, variance, ours, theirs = np.mean(list(found.values()), axis=0)
        found["All, with a geometric mean"] = (log, variance / len(found), ours, theirs)
    return [
        {
            "Design": design,
            "PEHE over R's": studies.estimate(np.exp(log), np.exp(log) * np.sqrt(variance)),
            "Coverage": studies.estimate(ours),
            "Coverage, R": studies.estimate(theirs),
        }
        for design, (log, variance, ours, theirs) in found.items()
    ]


def pooled_null(null: pd.DataFrame) -> list[dict[str, str]]:
    covered = null.dropna(subset="coverage_ate").groupby("method", sort=False)["coverage_ate"]
    return [
        {
            "Method": studies.METHODS[method][0],
            "Data sets": str(len(values)),
            "Covers zero": studies.estimate(values.mean(), values.sem()),
        }
        for method, values in covered
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    studies.add_choice(parser, "--designs", DESIGNS)
    studies.add_choice(parser, "--errors", ["normal", "skew_t", "weibull", "t"])
    studies.add_choice(parser, "--effects", ["true", "zero"])
    full = {"designs": DESIGNS, "errors": ["normal"], "effects": ["true", "zero"]}
    options = studies.parse(parser, full | {"repetitions": 30}, quick={"designs": ["nie_b"]})
    suffix = {"true": "", "zero": ", no effect"}
    cases = {
        f"{design}/{errors}{suffix[effects]}": (design, errors, effects)
        for effects, errors, design in product(options.effects, options.errors, options.designs)
    }
    scores = studies.run(score, cases, options)
    metrics = {
        "pehe": "PEHE",
        "coverage": "Coverage",
        "length": "Length",
        "bias": "Bias of ATE",
        "coverage_ate": "Covers ATE",
    }
    studies.print_scores(scores, metrics)
    for method in R_PACKAGE:
        title = f"{studies.METHODS[method][0]} against the R package"
        studies.print_table(title, against_r(scores, method))
    null = scores[scores["case"].str.endswith(suffix["zero"])]
    studies.print_table("The average effect's interval, with no true effect", pooled_null(null))


if __name__ == "__main__":
    main()
