"""From encoded data to a posterior: standardise, calibrate, run the chains, restore the units."""

from concurrent.futures import Executor
from dataclasses import fields, replace

import numpy as np

from tobitbart._core.trees.router import Predictors
from tobitbart._data import Dataset
from tobitbart._model.calibrate import Model, calibrate, location_and_scale
from tobitbart._model.chains import Draws, Job, run_chains
from tobitbart._model.draws import ErrorMixture, Forests, Posterior
from tobitbart._model.propensity import fit_propensity, with_score
from tobitbart._model.scheme import choose_scheme
from tobitbart._model.settings import Settings
from tobitbart._options import check_memory


def sample_posterior(
    data: Dataset,
    settings: Settings,
    seeds: list[np.random.SeedSequence],
    *,
    threads: int,
    executor: Executor | None,
    progress: bool | None,
) -> Posterior:
    n_levels = data.encoding.n_levels
    treatment = -1 if data.encoding.treatment is None else data.encoding.treatment.index
    check_memory(
        f"Keeping chains={settings.chains:,} times draws={settings.draws:,} forests of "
        f"n_trees={settings.n_trees:,}",
        # A typical tree takes 32 bytes, and is held twice while the chains are joined.
        settings.chains * settings.draws * (settings.n_trees * (64 + n_levels.max() / 4) + 200),
        "Use fewer draws, chains or trees; thin= runs longer without keeping more.",
    )
    center, scale = location_and_scale(data.lo, data.hi)
    lo, hi = (data.lo - center) / scale, (data.hi - center) / scale
    model = calibrate(settings, data.x, n_levels, lo, hi, scale=scale, treatment=treatment)
    propensity = fit_propensity(data.x, n_levels, treatment)
    model = replace(model, has_score=len(propensity) > 0)
    order = np.argsort(lo == hi, kind="stable")  # steps for censored rows can then stop early
    job = Job(
        predictors=Predictors(
            *with_score(data.x.take(order, axis=1), n_levels, propensity), settings.soft
        ),
        lo=lo[order],
        hi=hi[order],
        model=model,
        scheme=choose_scheme(settings.soft, len(lo), settings.n_trees),
        settings=settings,
    )
    chains = run_chains(job, seeds, threads=threads, executor=executor, progress=progress)
    draws = {
        name: np.concatenate([chain.pop(name) for chain in chains]) for name in list(chains[0])
    }
    forests = gather_forests(draws, model, settings.soft, n_levels)
    forests = replace(forests, center=center, scale=scale, propensity=propensity)
    errors = _gather_errors(draws, model, scale, np.random.default_rng(settings.stream))

    scalars = draws["scalars"]
    traces = {
        "sigma": errors.overall_sd,
        "leaf_scale": scale * scalars["leaf_scale"],
        "leaves_per_tree": forests.n_splits.mean(axis=1) + 1,
        "log_likelihood": scalars["log_likelihood"] - np.sum(lo == hi) * np.log(scale),
    }
    names = ["sparsity"] * settings.sparse + ["components", "concentration"] * model.dp
    traces |= {name: scalars[name].copy() for name in names}
    traces = {name: trace.reshape(settings.chains, -1) for name, trace in traces.items()}
    return Posterior(forests=forests, errors=errors, traces=traces)


def gather_forests(draws: Draws, model: Model, soft: bool, n_levels: np.ndarray) -> Forests:
    arrays = {field.name: draws[field.name] for field in fields(Forests) if field.name in draws}
    count = len(draws["scalars"])
    arrays |= {name: arrays[name].reshape(count, -1) for name in ("n_splits", "bandwidth")}
    return Forests(
        soft=soft,
        center=0.0,
        scale=1.0,
        n_levels=n_levels,
        treatment=model.treatment,
        n_effect_trees=model.n_effect_trees,
        **arrays,
    )


def _gather_errors(
    draws: Draws, model: Model, scale: float, rng: np.random.Generator
) -> ErrorMixture:
    """The chains integrate the weights out. Given a draw they are Dirichlet(counts, concentration).

    Their expected values would do for predictions, but would make the error's mean too certain.
    """
    components, scalars = draws["components"], draws["scalars"]
    if not model.dp:
        return ErrorMixture.normal(scale * components["sd"])
    occupied = np.arange(scalars["components"].max()) < scalars["components"][:, None]
    mass, mean, sd = np.zeros(occupied.shape), np.zeros(occupied.shape), np.ones(occupied.shape)
    mass[occupied] = rng.gamma(components["count"])
    mean[occupied], sd[occupied] = scale * components["mean"], scale * components["sd"]
    base = rng.gamma(scalars["concentration"])
    total = mass.sum(axis=1) + base
    return ErrorMixture(
        weight=mass / total[:, None],
        mean=mean,
        sd=sd,
        base_weight=base / total,
        base_scale=float(scale * np.sqrt(model.lam * (1 + 1 / model.k0))),
        base_df=model.nu,
    )
