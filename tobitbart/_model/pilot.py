"""The default number of trees, from a short chain that shows how much the data ask of them."""

from dataclasses import replace

import numpy as np

from tobitbart._data import Dataset
from tobitbart._model.sample import Workers, sample_posterior
from tobitbart._model.scheme import MANY_TREES, SMALL, default_trees
from tobitbart._model.settings import Settings

_MOST_ROWS = 20_000
_CROWDED = 3.2  # leaves a tree; the default prior expects 2.5


def choose_trees(data: Dataset, settings: Settings, threads: int) -> int:
    """Soft trees that have to grow deep mix slowly and cost more than many shallow ones."""
    usual = default_trees(settings.soft, len(data.lo))
    rows = np.flatnonzero(data.fitted)
    if not settings.soft or len(rows) <= SMALL:
        return usual
    # A stream of its own, so that the chains' seeds are the same with and without a pilot.
    sampling, chain = np.random.SeedSequence([settings.stream, 0, 1]).spawn(2)
    precision = data.rows.precision.copy()
    precision[np.random.default_rng(sampling).permutation(rows)[_MOST_ROWS:]] = 0
    try:
        pilot = sample_posterior(
            replace(data, rows=replace(data.rows, precision=precision)),
            replace(settings, n_trees=usual, chains=1, burnin=50, draws=20, thin=1),
            [chain],
            Workers(threads=threads, executor=None, progress=False),
        )
    except ValueError:  # these rows cannot be fitted; if all cannot, the fit itself will say why
        return usual
    return MANY_TREES if pilot.traces["leaves_per_tree"].mean() > _CROWDED else usual
