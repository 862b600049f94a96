"""The paper's prediction study: 500 training and 500 test rows from each design.

MSE is that of E[y | x] for the censored outcome, and Brier that of the probability of censoring.
Coverage is that of 95% prediction intervals for y and y*, and of credible intervals for E[y* | x].
"""

import argparse
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import studies

import tobitbart as tb

DESIGNS = ["friedman", "friedman_one_sided", "groot", "sigrist", "jacobson"]
ERRORS = ["normal", "skew_t", "weibull", "t"]
PAPER_REPETITIONS = 5


def score(case: tuple[str, str], seed: int, fit: Callable[..., Any]) -> dict[str, float]:
    design, errors = case
    sim = tb.datasets.simulate(design, errors=errors, seed=seed)
    problem = studies.Problem(sim.train, sim.below, sim.above, seed)
    model, truth = fit(problem), sim.test_truth
    scores = studies.held_out_scores(model, problem, sim.test)
    outcome = model.predict(sim.test, "latent", interval="prediction")
    return scores | {
        "excess": scores["mse"] - ((truth["true_mean"] - sim.test["y"]) ** 2).mean(),
        "coverage_latent": studies.coverage(outcome, truth["uncensored"]),
        "coverage_mean": studies.coverage(model.predict(sim.test, "latent"), truth["true_latent"]),
    }


def against_paper(scores: pd.DataFrame) -> list[dict[str, str]]:
    rows = []
    for case, mse in scores[scores["method"] == "soft_tobart"].groupby("case", sort=False)["mse"]:
        if (case, "mse") in studies.PAPER.index:
            paper = studies.PAPER.loc[(case, "mse"), "soft_tobart"]
            # The paper gives no spread, so its data sets are taken to vary as ours do.
            error = mse.std() * np.sqrt(1 / mse.count() + 1 / PAPER_REPETITIONS)
            rows.append(
                {
                    "Design": case,
                    "Ours": studies.estimate(mse.mean(), mse.sem()),
                    "Paper": studies.estimate(paper),
                    "Difference": studies.estimate(mse.mean() - paper, error),
                    "In standard errors": f"{(mse.mean() - paper) / error:+.1f}",
                }
            )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    studies.add_choice(parser, "--designs", DESIGNS)
    studies.add_choice(parser, "--errors", ERRORS)
    options = studies.parse(
        parser,
        full={"designs": DESIGNS, "errors": ERRORS[:3], "repetitions": PAPER_REPETITIONS},
        quick={"designs": ["friedman", "groot"], "errors": ["normal"]},
    )
    cases = {f"{d}/{e}": (d, e) for e, d in product(options.errors, options.designs)}
    scores = studies.run(score, cases, options)
    metrics = {
        "mse": "MSE",
        "excess": "MSE over the truth's",
        "brier": "Brier",
        "coverage": "Covers y",
        "coverage_latent": "Covers y*",
        "coverage_mean": "Covers E[y*]",
    }
    studies.print_scores(scores, metrics)
    studies.print_table("Soft TOBART's MSE against the paper's", against_paper(scores))


if __name__ == "__main__":
    main()
