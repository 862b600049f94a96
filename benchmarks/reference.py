"""Accuracy on fixed data sets with known truths, beside the R package's scores on them.

    python benchmarks/reference.py FOLDER

FOLDER holds DESIGN-ERRORS-train.csv and -test.csv (with true_latent and true_mean), and
r_scores.csv (design, errors, below, above, function, rmse_mean).
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

import tobitbart as tb


def score(folder: Path, case: pd.Series, seed: int) -> dict[str, object]:
    train, test = (
        pd.read_csv(folder / f"{case.design}-{case.errors}-{part}.csv")
        for part in ("train", "test")
    )
    soft = case.function.startswith("soft")
    fit = tb.tbart(
        "y ~ .",
        train,
        below=case.below if np.isfinite(case.below) else None,
        above=case.above if np.isfinite(case.above) else None,
        soft=soft,
        sparse=soft,
        errors="dp" if case.function.endswith("np") else "normal",
        seed=seed,
        progress=False,
    )
    latent = fit.predict(test, "latent")
    rmse = np.sqrt(np.mean((fit.predict(test)["mean"] - test.true_mean) ** 2))
    return {
        "function": case.function,
        "design": case.design,
        "rmse_mean": rmse,
        "R": case.rmse_mean,
        "ratio": rmse / case.rmse_mean,
        "coverage": test.true_latent.between(latent.lower, latent.upper).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", tb.ConvergenceWarning)
    cases = [case for _, case in pd.read_csv(options.folder / "r_scores.csv").iterrows()]
    table = pd.DataFrame(score(options.folder, c, options.seed) for c in tqdm(cases, disable=None))
    print(table.sort_values("function", kind="stable").round(3).to_string(index=False))
    overall = table.groupby("function").agg(
        geometric_mean_ratio=("ratio", lambda ratios: np.exp(np.log(ratios).mean())),
        coverage=("coverage", "mean"),
    )
    print(overall.round(3))


if __name__ == "__main__":
    main()
