"""What the joint-distribution tests of the optional parts share."""

from dataclasses import replace

import numpy as np
from support_sampler import SMALL_MODEL, share_right

MODEL = replace(SMALL_MODEL, n_trees=2, max_leaves=2, leaf_scale=0.5, effect_sd=0.5)
MODEL = replace(MODEL, slant_df=MODEL.nu - 1)  # as calibrate() sets it
DRAWS = 100_000


def prior_forest(rng, x, soft, scale):
    """Two trees of at most one split, as (draw, row)."""
    total, stay = np.zeros((DRAWS, x.shape[1])), 1 - MODEL.base * 2**-MODEL.power
    odds = MODEL.base * stay**2 / (1 - MODEL.base)
    for _ in range(2):
        cut, width = rng.random((DRAWS, 1)), rng.exponential(MODEL.bandwidth, (DRAWS, 1))
        right = share_right(x[rng.integers(len(x), size=DRAWS)], cut, width if soft else None)
        right *= rng.random((DRAWS, 1)) < odds / (1 + odds)
        left_leaf, right_leaf = scale * rng.normal(size=(2, DRAWS, 1))
        total += left_leaf + right * (right_leaf - left_leaf)
    return total


def statistics(found):
    """Bounded functions of each quantity, and of its product with the first row's mean.

    A chain enters a half-Cauchy's tail too rarely to measure, so only its bulk counts.
    """
    values = np.tanh(np.hstack([found[name] for name in sorted(found)]))
    values = np.hstack([values, values**2, values * np.tanh(found["mean"][:, :1])])
    return values[found["leaf_scale"][:, 0] < 1.5] if "leaf_scale" in found else values
