"""A short chain of soft trees for something other than the outcome: a weight, or a treatment."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tobitbart._data import Dataset
from tobitbart._model.calibrate import Model
from tobitbart._model.chains import run_chains
from tobitbart._model.forests import Forests
from tobitbart._model.inputs import Inputs, varying
from tobitbart._model.job import EquationPlan, Job, Plan, collect
from tobitbart._model.kept import Floats, Positions
from tobitbart._model.parts.errors import NormalPlan, UnitPlan
from tobitbart._model.parts.forest import ForestPlan
from tobitbart._model.scheme import choose_scheme, for_run

_TREES = 20
_BLOCK = 4096


def side_forest(
    data: Dataset, variables: list[int], rows: Positions, target: EquationPlan, draws: int
) -> Forests | None:
    """Draws of the mean of a standardised ``target``, which is a probit if no row is measured.

    None if no variable varies. The seed is fixed, so that the fit's own seed has no say in it.
    """
    x = data.x.take(rows, axis=1)
    allowed = [j for j in variables if varying(x[j : j + 1])[0]]
    if not allowed:
        return None
    model = Model(
        n_trees=_TREES,
        base=0.95,
        power=2.0,
        leaf_scale=_TREES**-0.5,
        learn_leaf_scale=True,
        bandwidth=0.1,
        sparsity=1.0,
        learn_sparsity=True,
        sparsity_a=0.5,
        sparsity_b=1.0,
        sparsity_scale=float(len(allowed)),
        nu=3.0,
        lam=0.01,
    )
    scheme = replace(choose_scheme(True, len(rows), _TREES), sweeps=1)
    scheme = replace(scheme, proposals=min(scheme.proposals, 3), rounds=min(scheme.rounds, 3))
    forest = ForestPlan(
        name="mean",
        urn="mean",
        inputs=Inputs.of(x, data.encoding.n_levels, allowed, np.zeros(0), soft=True),
        model=model,
        scheme=for_run(scheme, draws, 1, resumed=False),
        sparse=True,
        constant_sd=3.0,
    )
    errors: Plan = (UnitPlan if (target.lo < target.hi).all() else NormalPlan)(model=model)
    job = Job(
        equations={"mean": target},
        plans=(forest, errors),
        sweeps=1,
        burnin=draws,
        draws=draws,
        thin=1,
    )
    seeds = [np.random.SeedSequence(0)]
    chains = run_chains([job], seeds, [None], threads=1, executor=None, progress=False)
    return collect(job, chains, 0, None).forests_of()


def some_rows(rows: Positions, most: int) -> Positions:
    """All of them, or a fixed random sample."""
    return (
        rows if len(rows) <= most else np.sort(np.random.default_rng(0).choice(rows, most, False))
    )


def draws_by_block(forests: Forests, data: Dataset) -> Iterator[tuple[slice, Floats]]:
    """The forests at the training rows, as (draw, row), a few thousand rows at a time."""
    for start in range(0, len(data.lo), _BLOCK):
        at = slice(start, start + _BLOCK)
        yield at, forests.evaluate(np.ascontiguousarray(data.x[:, at]))
