"""The posterior of a file in format version 1, where one forest held a treatment's trees too."""

from dataclasses import replace
from typing import Any

import numpy as np

from tobitbart._model.draws import ErrorMixture, Forests, Posterior, Term
from tobitbart._model.parts.forest import ForestTerm
from tobitbart._model.parts.treatment import EffectTerm
from tobitbart._options import check_count
from tobitbart._posterior.storage.archive import Arrays


def posterior_of_version_1(document: dict[str, Any], arrays: Arrays) -> Posterior:
    scalars = dict(document["forests"])
    treatment = check_count("treatment", scalars.pop("treatment"), -1)
    n_effect_trees = check_count("n_effect_trees", scalars.pop("n_effect_trees"), 0)
    forests = Forests(**scalars, **_folder(arrays, "forests/"))
    forests.check()
    terms: tuple[Term, ...] = (ForestTerm(forests=forests),)
    if n_effect_trees:
        draws = np.arange(len(forests.n_splits))
        effect = replace(forests.take(draws, slice(-n_effect_trees, None)), center=0.0)
        terms = (
            ForestTerm(forests=forests.take(draws, slice(-n_effect_trees))),
            EffectTerm(forests=effect, treatment=treatment),
        )
    errors = ErrorMixture(**document["errors"], **_folder(arrays, "errors/"))
    return Posterior(terms=terms, errors=errors, traces=_folder(arrays, "traces/"))


def _folder(arrays: Arrays, name: str) -> dict[str, Any]:
    return {key.partition("/")[2]: arrays.pop(key) for key in list(arrays) if key.startswith(name)}
