"""The fits in this folder, and the questions whose answers are kept beside them.

Commit ed72de8 wrote the files, by running this script. They stand for files that users hold, so
never write them again with a later version.
"""

import unicodedata
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import tobitbart as tb

HERE = Path(__file__).parent
SAS_ZERO = 5.397605346934028e-79
RHONE = [unicodedata.normalize(form, "Rhône") for form in ("NFC", "NFD")]


def half(x):
    return x / 2


def table(n, start):
    """Rows that look random but need no generator, so that every NumPy gives the same."""
    i = np.arange(start, start + n)
    a, b, c, e = ((i * i * step % 1009 + 0.5) / 1009 for step in (397, 571, 211, 853))
    z = c < 0.1 + 0.8 * a
    y = np.exp(2 * a - b + 0.8 * z + 0.4 * (i % 3) + e - 1).round(3)
    return pd.DataFrame(
        {
            "y": y,
            "a": a,
            "b": b,
            "z": z,
            "k": i % 5 + 1,
            "g": np.array(["north", "south", "west"])[i % 3],
            "yr": 1985 + i * 7 % 30,
            "lod": np.where(i % 2, 0.8, 1.1),
        },
        index=pd.Index([f"well {j}" for j in i], name="well"),
    )


def pick(d, *values):
    return np.array(values, dtype=object)[np.arange(len(d)) % len(values)]


def cells(d):
    text = d.y.astype(str).mask(d.y < 1.1, "ND").mask(d.y < 0.8, "<0.8")
    return d.assign(y=text.mask(d.y > 6, ">6"))


def kinds(d):
    return d.assign(
        when=pd.Timestamp("2020-01-01") + pd.to_timedelta(d.yr - 1985, unit="D"),
        zoned=(pd.Timestamp("2020", tz="Europe/Paris") + pd.to_timedelta(d.k, unit="h")),
        grade=pd.Categorical(pick(d, "lo", "hi", "mid", "hi"), ["lo", "mid", "hi"], ordered=True),
        gap=d.b.mask(d.k == 2),
        count=d.k.astype("Int64").mask(d.k == 3),
    )


def misread(d):
    """Columns that were factors with these very levels."""
    age = pd.Categorical(pick(d, 31, 45, "90 or older", 62, 78), [31, 45, 62, 78, "90 or older"])
    return d.assign(
        river=pick(d, RHONE[0], "Seine", RHONE[1], "Loire"),
        age=age,
        dose=pick(d, ".", "5", ".", "10", ".", ".", "2.5"),
        band=pick(d, "20-50", "50+", "20-50", "<=20"),
        ranges=pick(d, "5-9", "10-14", "15-19"),
        raw=pick(d, b"a", b"b", b"c", b"b"),
        site=pick(d, "A", ".", "B", "C", "A"),
    )


def exported(d):
    return d[["y", "a", "b"]].assign(
        detected=(d.y > 1.1).astype(int),
        y=d.y.clip(1.1),
        year=2020,
        __index_level_0__=np.arange(len(d)) * 3,
    )


def zeros(d):
    return d.assign(y=d.y.mask(d.y < 0.8, SAS_ZERO), s=np.where(d.k > 2, d.k, SAS_ZERO))


def unchanged(d):
    return d


# name: (formula, the columns to make, options; a function among these is given the rows)
CASES = {
    "soft": ("y ~ a + b + g", unchanged, {"below": 1, "above": 6}),
    "hard": ("log(y) ~ . - z", unchanged, {"below": "lod", "soft": False, "sparse": False}),
    "soft_dp": ("sqrt(y) ~ a + b + factor(k)", unchanged, {"below": 1, "errors": "dp"}),
    "hard_dp": ("log(y + 1) ~ a + g", unchanged, {"above": 5, "errors": "dp", "soft": False}),
    "soft_treated": ("log(y) ~ a + b + g + z", unchanged, {"below": 1, "treatment": "z"}),
    "hard_treated": ("y ~ a + g + z", unchanged, {"below": 1, "treatment": "z", "soft": False}),
    "kinds": ("y ~ a + when + zoned + grade + gap + count", kinds, {"below": 1}),
    "cells": ("log10(y) ~ a + b", cells, {"below": "lod"}),
    "flags": (
        "log(y) ~ a + g",
        lambda d: d.assign(y=d.y.clip(1, 6), s=np.where(d.y < 1, "<", np.where(d.y > 6, ">", "="))),
        {"left_censored": "s", "right_censored": "s"},
    ),
    "intervals": (
        "log(interval(lo, hi)) ~ a + b",
        lambda d: d.assign(lo=np.floor(d.y), hi=np.ceil(d.y).mask(d.y > 6)),
        {},
    ),
    "operators": (
        "y ~ a + I(10*yr %/% 10) + I(2*k %% 3) + I(2*k %in% c(1, 2)) + half(b)",
        unchanged,
        {"below": 1},
    ),
    "bases": ("y ~ ns(a, 4) + bs(b, 4) + poly(yr, 2) + scale(k) + I(a - mean(a))", unchanged, {}),
    "recoded": (
        "y ~ a + relevel(factor(k), ref=2) + as.numeric(f) + cut(k, c(1, 3, 6), FALSE)"
        " + round(yr / 2) + as.integer(f)",
        lambda d: d.assign(f=pd.Categorical(d.k % 3 * 10, [20, 0, 10])),
        {"below": 1},
    ),
    "misread": ("y ~ a + river + age + dose + band + ranges + raw + site", misread, {"below": 1}),
    "exported": ("log(y) ~ .", exported, {"left_censored": lambda d: d.detected == 0}),
    "zeros": ("y ~ a + s + I(s > 0)", zeros, {"below": 0}),
    "divided": ("log2(y / 10) ~ a + b", unchanged, {"below": -3}),
}


def new_rows(name):
    return CASES[name][1](table(12, 100))


def answers(fit, name):
    """Each answer as a flat array of numbers, or of labels."""
    new, options = new_rows(name), CASES[name][2]
    odd = new.assign(a=new.a.mask(new.a < 0.3) * 1.5, g="east")
    slopes = fit.slopes()
    found = {
        "training": fit.predict(),
        "latent": fit.predict(new, "latent"),
        "observed": fit.predict(new),
        "original": fit.predict(new, "latent", scale="original"),
        "prediction": fit.predict(new, "latent", interval="prediction"),
        "prob_below": fit.predict(new, "prob_below", below=2),
        "unseen": fit.predict(odd, "latent"),
        "predictive": fit.sample(new, "latent", predictive=True)[:, :3],
        "impute": fit.impute(),
        "log_likelihood": fit.log_likelihood().mean(axis=(0, 1)),
        "elpd": fit.loo().elpd,
        "slopes": slopes,
        "slope_labels": slopes.index.astype(str).to_numpy(dtype=str),
        "dependence": fit.partial_dependence("a", grid=[0.1, 0.5, 0.9]),
        "importance": fit.importance().sort_index(),
        "parameters": fit.summary().parameters[["mean", "sd", "lower", "upper"]],
    }
    if not any(map(callable, options.values())):
        found["new_log_likelihood"] = fit.log_likelihood(new).mean(axis=(0, 1))
    if "treatment" in options:
        found |= {
            "ate": fit.ate(corrected=False),
            "ate_by": fit.ate(by="g", corrected=False),
            "cate": fit.cate(new),
        }
    return {key: np.ravel(value) for key, value in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sizes = {"n_trees": 6, "burnin": 40, "draws": 15, "chains": 2, "seed": 1, "n_jobs": 1}
    kept = {}
    for name, (formula, columns, options) in CASES.items():
        data = columns(table(60, 1))
        given = {key: value(data) if callable(value) else value for key, value in options.items()}
        tb.tbart(formula, data, **given, **sizes).save(path := HERE / f"{name}.tbart")
        fit = tb.load(path, functions={"half": half})
        kept |= {f"{name}.{key}": value for key, value in answers(fit, name).items()}
    np.savez_compressed(HERE / "answers.npz", **kept)
