"""From encoded data to a posterior, and from a posterior to a longer one."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tobitbart._data import Dataset
from tobitbart._model.assemble import assemble
from tobitbart._model.chains import run_chains
from tobitbart._model.counts import chain_counts
from tobitbart._model.draws import Posterior
from tobitbart._model.fit import Fit
from tobitbart._model.job import collect
from tobitbart._model.outcome import choose_resolution
from tobitbart._model.settings import Settings
from tobitbart._model.survey import survey_powers
from tobitbart._options import check_flag, check_memory, thread_count

_SETTLING = 10  # iterations in which what a draw does not keep, such as the latents, catches up


@dataclass(frozen=True, kw_only=True)
class Workers:
    threads: int
    executor: Executor | None
    progress: bool | None

    @classmethod
    def of(cls, n_jobs: int | None, executor: Executor | None, progress: bool | None) -> "Workers":
        threads = thread_count(n_jobs)
        if progress is not None:
            progress = check_flag("progress", progress)
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
                "For a Dask client, pass client.get_executor()."
            )
        return cls(threads=threads, executor=executor, progress=progress)


def sample_posterior(
    data: Dataset,
    settings: Settings,
    seeds: list[np.random.SeedSequence],
    workers: Workers,
    earlier: Posterior | None = None,
) -> Posterior:
    """New chains, or the next draws of ``earlier``'s."""
    _check_room(data, settings)
    # Another machine's cores are not known here, so chains on an executor keep to one thread.
    spare = 1 if workers.executor else max(workers.threads // len(seeds), 1)
    powers = survey_powers(data) if earlier is None else earlier.powers
    resolution = choose_resolution(data, settings)
    counts = chain_counts(data, settings, powers)
    known: dict[Any, Any] = {}
    jobs = [assemble(data, settings, earlier, spare, rows, resolution, known) for rows in counts]
    jobs *= len(seeds) // len(jobs)
    starts: list[Posterior | None] = [None] * len(seeds)
    stream = [settings.stream]
    if earlier is not None:
        length = earlier.shape[1]
        starts = [earlier.take(np.array([(k + 1) * length - 1])) for k in range(len(seeds))]
        stream.append(length)
    chains = run_chains(jobs, seeds, starts, **vars(workers))
    return replace(
        collect(jobs[0], chains, stream, earlier),
        resolution=resolution,
        powers=powers,
        binary=data.encoding.binary,
    )


def extend(fit: Fit, draws: int, workers: Workers) -> Fit:
    settings = replace(fit.settings, draws=fit.settings.draws + draws, quick=False)
    _check_room(fit.data, replace(settings, draws=2 * settings.draws))  # old and new, then joined
    seeds = np.random.SeedSequence([settings.stream, fit.settings.draws]).spawn(settings.chains)
    more = replace(settings, burnin=_SETTLING, draws=draws)
    later = sample_posterior(fit.data, more, seeds, workers, fit.posterior)
    return replace(fit, settings=settings, posterior=fit.posterior.continued(later))


def _check_room(data: Dataset, settings: Settings) -> None:
    # A typical tree takes 32 bytes, and is held twice while the chains are joined.
    tree = 64 + data.encoding.n_levels.max(initial=0) / 4
    sizes = [len(grouping.levels) for grouping in data.encoding.groups]
    groups = 8 * sum(sizes[own.grouping] * len(own.terms) for own in data.encoding.parsed.effects)
    check_memory(
        f"Keeping chains={settings.chains:,} times draws={settings.draws:,} forests of "
        f"n_trees={settings.n_trees:,}",
        settings.chains * settings.draws * (settings.n_trees * tree + groups + 200),
        "Use fewer draws, chains or trees; thin= runs longer without keeping more.",
    )
