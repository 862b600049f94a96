"""Tables and terms for the formula tests.

Run with the release that saves format 1 on the path, it writes data/released_formulas.json.
"""

import json
import warnings
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent / "data"

TERMS = """
I(10*yr %/% 10); I(2*k %% 3); I(2*k %in% c(1,2)); I(m %in% c(1, NA)); I(ordered(n) > 2)
ns(x, 4); bs(x, 5, 2); bs(p, 5); relevel(n, ref=2); relevel(factor(k), 3); as.numeric(n)
as.integer(n); as.numeric(factor(yr)); as.character(o); cut(k, c(0, 2, 5, 11), FALSE); round(h, 1)
floor(log(yr, 10)); I(k - mean(m, na.rm = FALSE)); scale(poly(x, 2, raw = TRUE)); k %in% x
factor(o, ordered = FALSE); poly(x, 2, 2)
"""
# Calls that R lacks or would refuse, which mean the same with or without the old rules.
KEPT = """
I(10*yr // 10); I(2*k % 3); I(2*k in [1, 2]); I(not x > 0 and k in (1, 5) or ~m); np.round(h, 1)
cr(x, 4); poly(x, 2, TRUE); relevel(k, ref=2); relevel(factor(yr), 1998); relevel(g, 'b')
factor(g, c('c', 'b', 'a'), TRUE); C(g, levels=['c', 'b', 'a']); as.character(k); log(n)
cut(k, c(-1, 2, 5, 11)); cut(x, c(-Inf, 0.12345, Inf), right=FALSE); I(m - mean(m)); center(m)
I(x / std(x) + np.max(m)); clip(x, 0, 1); ifelse(x > 0, f, 'z'); I(n > 5); I(x<-1); poly(m, 2)
"""


def tables():
    stored = json.loads((HERE / "r_formulas.json").read_text())
    kinds = {
        "f": pd.CategoricalDtype(["lo", "none", "mid", "hi"]),
        "n": pd.CategoricalDtype(["30", "2", "10"]),
        "o": pd.CategoricalDtype(["s", "m", "l"], ordered=True),
    }
    train, new = (pd.DataFrame(stored[part]).astype(kinds) for part in ("train", "new"))
    return train.assign(y=train.x + train.k), new


def described(term, new):
    """The linear model's columns at the training rows and new ones, and how trees see them."""
    from tobitbart._data import linear_design, prepare

    train = tables()[0]
    with warnings.catch_warnings(action="ignore"):
        dataset = prepare(f"y ~ {term}", train)
        design = linear_design(dataset)
        matrix = design.matrix(pd.concat([train, new], ignore_index=True))[:, 1:]
    n_levels = dataset.encoding.n_levels.tolist()
    return {"names": list(design.names), "n_levels": n_levels, "matrix": matrix.round(11).tolist()}


def split(terms):
    return terms.strip().replace("\n", "; ").split("; ")


if __name__ == "__main__":
    new = tables()[1]
    lines = [
        f"{json.dumps(t)}: {json.dumps(described(t, new))}" for t in split(TERMS) + split(KEPT)
    ]
    (HERE / "released_formulas.json").write_text("{" + ",\n".join(lines) + "}\n")
