"""The fits in this folder, one for each kind of part, and the questions kept beside them.

They stand for files that users hold, so never write them again with a later version.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import tobitbart as tb

HERE = Path(__file__).parent
CASES = {
    "adaptive": ("y ~ a + g + (1 | site)", {"below": 1.5, "adaptive": True}),
    "dp": ("log(y) ~ ns(a, 2) + offset(b)", {"below": 1.5, "errors": "dp", "variance": "~ b"}),
    "hurdle": ("y ~ a + b", {"below": 1.5, "hurdle": True, "soft": False}),
    "selection": ("partly ~ a", {"selection": "seen ~ a + b", "precision_weights": "w"}),
    "survey": ("y ~ a + z", {"below": 1.5, "treatment": "z", "survey_weights": "w"}),
}


def table(n, seed):
    rng = np.random.RandomState(seed)  # whose streams NumPy keeps for good
    data = pd.DataFrame(rng.rand(n, 2), columns=["a", "b"])
    data["g"], data["site"] = rng.choice(list("pqr"), n), rng.randint(5, size=n)
    data["z"], data["w"] = 1 * (rng.rand(n) < data.a), rng.choice([0.5, 1, 3], n)
    data["y"] = np.exp(2 * data.a + 0.4 * data.z + rng.normal(-0.3, 0.4, n)).round(1).clip(1.5)
    data["seen"] = data.b + rng.normal(0, 0.4, n) > 0.3
    return data.assign(partly=data.y.where(data.seen))


def new_rows(name):
    return table(8, 2)


def answers(fit, name):
    """Each answer as a flat array."""
    new = new_rows(name)
    found = {
        "training": fit.predict(),
        "observed": fit.predict(new, scale="original"),
        "new_groups": fit.predict(new, groups="new"),
        "quantiles": fit.quantiles(new),
        "sd": fit.predict(new, "sd"),
        "predictive": fit.sample(new, predictive=True)[:, :3],
        "log_likelihood": fit.log_likelihood(new).mean(axis=(0, 1)),
        "elpd": fit.loo().elpd,
        "describe": fit.describe(),
        "slopes": fit.slopes(),
        "importance": fit.importance().sort_index(),
        "parameters": fit.summary().parameters[["mean", "sd", "lower", "upper"]],
    }
    if name != "hurdle":
        found |= {"latent": fit.predict(new, "latent"), "impute": fit.impute()}
    if name == "survey":
        found |= {"ate": fit.ate(), "cate": fit.cate(new)}
    return {key: np.ravel(value) for key, value in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sizes = {"n_trees": 6, "burnin": 40, "draws": 15, "chains": 2, "seed": 1, "n_jobs": 1}
    kept = {}
    for name, (formula, options) in CASES.items():
        tb.tbart(formula, table(60, 1), **options, **sizes).save(path := HERE / f"{name}.tbart")
        kept |= {f"{name}.{key}": value for key, value in answers(tb.load(path), name).items()}
    np.savez_compressed(HERE / "answers.npz", **kept)
