"""What adaptive=True costs where nothing needs learning, and gains where the spread is uneven.

python benchmarks/adaptive.py normal uneven alarms [--sets N] [--chains N] [--jobs N]
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from repeat import Row, covers, fit, main, repeat

import tobitbart as tb

DESIGNS = ("friedman", "friedman_one_sided", "groot", "sigrist", "jacobson")


def normal_set(design: str, seed: int, chains: int) -> Row:
    sim, row = tb.datasets.simulate(design, seed=seed), {"design": design}
    for name in ("default", "adaptive"):
        options = {"below": sim.below, "above": sim.above, "seed": seed, "chains": chains}
        result, _ = fit(sim.formula, sim.train, adaptive=name == "adaptive", **options)
        for type, truth in (("observed", "true_mean"), ("latent", "true_latent")):
            table = result.predict(sim.test, type)
            row[f"{name} {type}"] = np.sqrt(np.mean((table["mean"] - sim.test_truth[truth]) ** 2))
        row[f"{name} coverage"] = covers(table, sim.test_truth["true_latent"]).mean()
    return row


def normal(given: Any) -> pd.DataFrame:
    """The root mean squared error of the two means, and the coverage of the latent one."""
    cases = product(DESIGNS, range(100, 100 + given.sets))
    table = repeat(normal_set, cases, given).groupby("design", sort=False).mean()
    for type in ("observed", "latent"):
        table[f"{type} ratio"] = table[f"adaptive {type}"] / table[f"default {type}"]
    return table


def uneven_set(adaptive: bool, seed: int, chains: int) -> Row:
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((1000, 5)), columns=list("abcde"))
    data["y"] = np.maximum(3 * data.a + (0.3 + 2 * data.b**2) * rng.normal(size=1000), 1.5)
    result, facts = fit("y ~ .", data, below=1.5, adaptive=adaptive, seed=seed, chains=chains)
    latent, slope = result.predict(type="latent"), result.slopes(variables="b").iloc[0]
    return {
        "adaptive": adaptive,
        "error": np.sqrt(np.mean((latent["mean"] - 3 * data.a) ** 2)),
        "coverage": covers(latent, 3 * data.a).mean(),
        "slope of b": slope["mean"],
        "its interval holds 0": covers(slope, 0),
        "warned": facts["warned"],
    }


def uneven(given: Any) -> pd.DataFrame:
    """y* = 3a + (0.3 + 2b^2) noise, censored below 1.5."""
    cases = product((False, True), range(given.sets))
    return repeat(uneven_set, cases, given).groupby("adaptive").mean()


def alarm_set(design: str, seed: int, chains: int) -> Row:
    sim = tb.datasets.simulate(design, seed=seed)
    limits = {"below": sim.below, "above": sim.above}
    return {"design": design} | fit(sim.formula, sim.train, seed=seed, chains=chains, **limits)[1]


def alarms(given: Any) -> pd.DataFrame:
    """How often ModelWarning fires when the model is right."""
    table = repeat(alarm_set, product(DESIGNS, range(200, 200 + given.sets)), given)
    return table.groupby("design", sort=False)["warned"].agg(["sum", "count"])


if __name__ == "__main__":
    main(__doc__, {"normal": normal, "uneven": uneven, "alarms": alarms}, sets=5)
