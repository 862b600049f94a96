"""The fit as an ArviZ object."""

from typing import Any

import numpy as np

from tobitbart._model.fit import Fit
from tobitbart._options import check_memory
from tobitbart._posterior.checking.held_out import scored_bounds
from tobitbart._posterior.checking.loo import pointwise
from tobitbart._posterior.prediction.blocks import all_draws, count_draws
from tobitbart._posterior.prediction.distribution import restore
from tobitbart._posterior.prediction.predict import sample
from tobitbart._posterior.prediction.quantity import LATENT, Request, resolve_type


def to_arviz(fit: Fit) -> Any:
    """InferenceData under ArviZ 0.x, and a DataTree under 1.x."""
    try:
        import arviz
    except ModuleNotFoundError as cause:
        raise ImportError("to_arviz() needs ArviZ. Install it with: pip install arviz") from cause

    data, n_draws = fit.data, count_draws(fit)
    index = data.frame.index
    check_memory(
        f"to_arviz() on {n_draws:,} draws by {len(index):,} rows",
        2 * 8 * n_draws * len(index),
        "Use loo() and diagnostics(), which keep only summaries, or refit with fewer draws.",
    )
    scores = all_draws(fit, pointwise(fit, scored_bounds(fit)), len(index))
    # xarray reads a slash in a name as a path.
    traces = {
        name.replace("/", "\N{DIVISION SLASH}"): trace.copy()
        for name, trace in fit.posterior.traces.items()
    }
    lower, upper = (restore(data.encoding.transform, side).copy() for side in (data.lo, data.hi))
    y = 1.0 * (lower == 0) if fit.posterior.binary else np.where(np.isfinite(data.lo), lower, upper)
    type = resolve_type(fit, LATENT)
    groups: dict[str, Any] = {
        "sample_stats": {"total_log_likelihood": traces.pop("log_likelihood")},
        "posterior": traces | {type: sample(fit, Request(type=type))},
        "log_likelihood": {"y": scores},
        "observed_data": {"y": y},
        "constant_data": {"y_lower": lower, "y_upper": upper},
    }
    # xarray needs flat, unique labels to select and align by.
    labels = index.to_numpy() if index.is_unique and index.nlevels == 1 else np.arange(len(index))
    dims = {name: ["row"] for name in (type, "y", "y_lower", "y_upper")}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords={"row": labels}, dims=dims)
    return arviz.from_dict(groups, coords={"row": labels}, dims=dims)
