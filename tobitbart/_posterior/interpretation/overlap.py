"""Whether treated and control rows are alike enough to be compared."""

import numpy as np
import scipy

from tobitbart._data import Dataset
from tobitbart._model.draws import Floats
from tobitbart._warnings import warn

_ROWS_PER_ARM = 1000
_COMMON_LEVELS = 50
_SEPARATED = 0.93  # the area under the ROC curve when two normal groups lie 2.1 sd apart


def warn_if_poor_overlap(dataset: Dataset) -> None:
    """Warn if the other predictors all but reveal which rows were treated."""
    treatment, variables = dataset.encoding.treatment, dataset.encoding.variables
    if treatment is None or treatment.is_dose:
        return
    arms = [np.flatnonzero(dataset.x[treatment.index] == arm) for arm in (0, 1)]
    rng = np.random.default_rng(0)
    rows = np.concatenate([rng.permutation(arm)[:_ROWS_PER_ARM] for arm in arms])
    treated = dataset.x[treatment.index, rows] == 1

    def separation(chosen: list[int]) -> float:
        features = [_features(dataset.x[j, rows], dataset.encoding.n_levels[j] > 0) for j in chosen]
        return _separation(np.hstack(features), treated)

    others = [j for j, variable in enumerate(variables) if treatment.column not in variable.columns]
    others.sort(key=lambda j: -separation([j]))
    for count in sorted({min(count, len(others)) for count in (1, 2, 5, 20)} - {0}):
        score = separation(others[:count])
        if score > _SEPARATED:
            names = ", ".join(repr(variables[j].name) for j in others[: min(count, 5)])
            warn(
                f"Treated and control rows of {treatment.column!r} barely overlap: {names}"
                f"{' and others' if count > 5 else ''} can tell them apart (AUC {score:.2f}). "
                "Effects will rest on extrapolation. Keep the rows where both occur, and drop "
                "any predictor that is a result of the treatment."
            )
            return


def _features(x: np.ndarray, is_factor: bool) -> Floats:
    """Indicators of a factor's common levels, or a cubic in the ranks; and of missing values."""
    missing = np.isnan(x)
    if is_factor:
        codes, counts = np.unique(x[~missing], return_counts=True)
        columns = x[:, None] == codes[np.argsort(-counts)[:_COMMON_LEVELS]]
    else:
        columns = np.polynomial.legendre.legvander(np.where(missing, 0.0, 2.0 * x - 1), 3)[:, 1:]
    return np.column_stack([columns, missing]).astype(np.float64)


def _separation(features: Floats, treated: np.ndarray) -> float:
    """The AUC of leave-one-out ridge scores, or a half if chance could explain it."""
    centered, target = features - features.mean(axis=0), treated - treated.mean()
    solved = np.linalg.solve(centered.T @ centered + np.eye(centered.shape[1]), centered.T)
    leverage = np.einsum("ij,ji->i", centered, solved)
    scores = target - (target - centered @ (solved @ target)) / (1 - leverage)
    scores = scores.round(9)  # rounding error knows the arm, and must not break ties
    test = scipy.stats.mannwhitneyu(
        scores[treated], scores[~treated], alternative="greater", method="asymptotic"
    )
    pairs = treated.sum() * (~treated).sum()
    return float(test.statistic / pairs) if test.pvalue < 1e-4 else 0.5
