"""The fits in this folder, one for each kind of part, and the questions kept beside them.

They stand for files that users hold, so never write them again with a later version.
"""

import runpy
import warnings
from pathlib import Path

import numpy as np

import tobitbart as tb

HERE = Path(__file__).parent
EARLIER = runpy.run_path(str(HERE.with_name("version_2") / "make.py"))
CASES = {
    "adaptive": ("y ~ a + g", {"below": 1.5, "adaptive": True, "frequency_weights": "n"}),
    "binary": ("yes ~ a", {"selection": "seen ~ a + linear(b)", "binary": True}),
    "dose": ("y ~ a + d + linear(g) + (1 + b | site)", {"below": 1.5, "treatment": "d"}),
    "hurdle": ("y ~ a + (1 | site)", {"below": 1.5, "hurdle": True, "soft": False}),
    "pairs": ("partly ~ linear(a)", {"selection": "seen ~ a + b", "errors": "dp"}),
    "survey": ("y ~ a + z", {"below": 1.5, "treatment": "z", "survey_weights": "w"}),
}


def table(n, seed):
    data = EARLIER["table"](n, seed)
    yes = (1.0 * (data.y > 2.5)).where(data.seen)
    return data.assign(n=1 + data.site % 3, d=2 * data.a + data.b, yes=yes)


def new_rows(name):
    return table(8, 2)


def answers(fit, name):
    """Each answer as a flat array. Summaries that later releases may correct are left out."""
    new = new_rows(name)
    found = {
        "training": fit.predict(),
        "observed": fit.predict(new, scale="original"),
        "new_groups": fit.predict(new, groups="new"),
        "quantiles": fit.quantiles(new),
        "sd": fit.predict(new, "sd"),
        "predictive": fit.sample(new, predictive=True)[:, :3],
        "log_likelihood": fit.log_likelihood(new).mean(axis=(0, 1)),
        "parameters": fit.summary().parameters[["mean", "sd", "lower", "upper"]],
    }
    if name != "hurdle":
        found |= {"latent": fit.predict(new, "latent"), "impute": fit.impute()}
    if name in ("dose", "survey"):
        found["cate"] = fit.cate(new)
    if name in ("dose", "hurdle"):
        found["groups"] = fit.group_effects()
    return {key: np.ravel(value) for key, value in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sizes = {"n_trees": 6, "burnin": 40, "draws": 15, "chains": 2, "seed": 1, "n_jobs": 1}
    kept = {}
    for name, (formula, options) in CASES.items():
        tb.tbart(formula, table(60, 1), **options, **sizes).save(path := HERE / f"{name}.tbart")
        kept |= {f"{name}.{key}": value for key, value in answers(tb.load(path), name).items()}
    np.savez_compressed(HERE / "answers.npz", **kept)
