"""Dirichlet-process against normal errors, on the Friedman design with other error laws.

python benchmarks/error_shapes.py [--repetitions N]
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import special, stats
from tqdm.auto import tqdm

import tobitbart as tb

GRID = np.linspace(-6, 8, 281)
# Each law is an equal mixture with mean zero.
LAWS = {
    "normal": [stats.norm()],
    "skewed": [stats.gamma(2, -1.4, 0.7)],
    "bimodal": [stats.norm(-1.5, 0.5), stats.norm(1.5, 0.5)],
}


def score(law: str, errors: str, seed: int) -> dict[str, object]:
    data, rng = tb.datasets.simulate("friedman", n=500, seed=seed), np.random.default_rng(seed)
    noise = rng.permutation(np.ravel([part.rvs(size=1000, random_state=rng) for part in LAWS[law]]))
    train = data.train.assign(y=data.train_truth.true_latent + noise[:500])
    test = data.test.assign(y=data.test_truth.true_latent + noise[500:1000])
    limits = {"below": data.below, "above": data.above}
    fit = tb.tbart(
        data.formula, train, errors=errors, chains=2, seed=seed, progress=False, **limits
    )
    latent, likelihood = fit.predict(test, "latent"), fit.log_likelihood(test).reshape(-1, 500)
    truth = np.mean([part.pdf(GRID) for part in LAWS[law]], axis=0)
    return {
        "law": law,
        "errors": errors,
        "held_out_log_density": np.mean(special.logsumexp(likelihood, 0) - np.log(len(likelihood))),
        "density_distance": np.trapezoid(np.abs(fit.error_density(GRID)["mean"] - truth), GRID) / 2,
        "interval_width": np.mean(latent.upper - latent.lower),
        "coverage": data.test_truth.true_latent.between(latent.lower, latent.upper).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=4)
    runs = list(product(LAWS, ("normal", "dp"), range(11, 11 + parser.parse_args().repetitions)))
    warnings.simplefilter("ignore", tb.ConvergenceWarning)
    table = pd.DataFrame(score(*run) for run in tqdm(runs, disable=None))
    print(table.groupby(["law", "errors"], sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
