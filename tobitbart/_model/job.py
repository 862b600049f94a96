"""A model as a list of plans, one for each part, and the chain that is built from them."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._core.mcmc import Chain, Equation
from tobitbart._model.draws import Floats, Posterior, Term
from tobitbart._model.pacing import Pace

Draws = dict[str, NDArray[Any]]


# The traces that are about the sampler, and other names that a coefficient must not take.
OWN_TRACES = (
    "sigma",
    "log_likelihood",
    "leaf_scale",
    "leaves_per_tree",
    "sparsity",
    "components",
    "concentration",
)
_RESERVED = (*OWN_TRACES, "rho", "latent", "observed", "chain", "draw", "row")


def parameter_name(equation: str, name: str) -> str:
    if equation != "mean":
        return f"{equation}: {name}"
    return f"linear({name})" if name in _RESERVED else name


@dataclass(frozen=True, kw_only=True)
class EquationPlan:
    """The rows of one regression. Its results are ``center + scale *`` the sampler's."""

    lo: Floats
    hi: Floats
    weight: Floats
    n_censored: int  # these rows come first
    center: float
    scale: float
    unit: float = 1.0  # the error's sd at the user's weight of one, over that at ``weight`` one

    @property
    def error_scale(self) -> float:
        return self.scale * self.unit


@dataclass(frozen=True)
class Site:
    """What the parts of one chain share while they are built."""

    generator: np.random.Generator
    stop: NDArray[np.uint8]
    equations: dict[str, Any]
    parts: dict[str, Any] = field(default_factory=dict)
    sparsity: dict[str, Any] = field(default_factory=dict)  # by equation


@dataclass
class Harvest:
    """A posterior in the making. Traces are flat, and ``pieces`` holds the other fields."""

    equations: dict[str, EquationPlan]
    rng: np.random.Generator
    earlier: Posterior | None  # the draws that these continue
    terms: dict[str, list[Term]] = field(default_factory=lambda: defaultdict(list))
    traces: dict[str, Floats] = field(default_factory=dict)
    pieces: dict[str, Any] = field(default_factory=dict)
    typical_variance: Floats | float = 1.0  # of a typical row, over the errors' own

    def report(self, equation: str, name: str, draws: Floats) -> None:
        """Keep a parameter that the summary shows."""
        self.traces[parameter_name(equation, name)] = draws


@dataclass(frozen=True, kw_only=True)
class Plan:
    """One part of the model, as plain data. A sweep updates the parts in their plans' order."""

    name: str
    equation: str = "mean"

    def build(self, site: Site) -> Any:
        """The compiled part. Those of earlier plans are at the site."""
        raise NotImplementedError

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        """Set the part to the one draw in ``start``."""

    def settle(self, site: Site) -> None:
        """Called once every part is in place, before the first sweep."""

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        """Turn the part's record from all chains into its share of the posterior."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """All that a chain needs besides its seed. It pickles, for workers elsewhere."""

    equations: dict[str, EquationPlan]
    plans: tuple[Plan, ...]
    sweeps: int  # in an iteration
    burnin: int
    draws: int
    thin: int
    work: float = 1.0  # the share of its full work with which a chain starts
    pace: float = 0.0  # if set, the share then aims at so many iterations for an effective draw


def build_chain(
    job: Job,
    generator: np.random.Generator,
    start: Posterior | None,
    stop: NDArray[np.uint8],
    done: NDArray[np.int64],
) -> tuple[Any, Site]:
    site = Site(generator, stop, {})
    for name, rows in job.equations.items():
        site.equations[name] = Equation(rows.weight, rows.n_censored)
        site.equations[name].set_bounds(rows.lo, rows.hi)
    for plan in job.plans:
        site.parts[plan.name] = plan.build(site)
    chain = Chain(site.parts, job.sweeps, generator, stop, done)
    if start is not None:
        chain.begin(2)
        for plan in job.plans:
            plan.resume(site, start, job.equations[plan.equation])
    for plan in job.plans:
        plan.settle(site)
    return chain, site


def run_chain(
    job: Job,
    seed: np.random.SeedSequence,
    start: Posterior | None,
    stop: NDArray[np.uint8],
    done: NDArray[np.int64],
) -> Draws:
    # Another process receives copies of the two flags, which may be read-only.
    stop, done = np.require(stop, requirements=["W"]), np.require(done, requirements=["W"])
    chain, site = build_chain(job, np.random.Generator(np.random.SFC64(seed)), start, stop, done)
    # Variables must have had their chance before the sparsity prior starts to drop them.
    ends = (job.burnin // 8, job.burnin // 2) if start is None else (0, 0)
    (pace := Pace.of(chain)).set(job.work)
    for stage, length in enumerate(np.diff([0, *ends, job.burnin])):
        chain.begin(stage)
        if job.pace and stage == 2:
            pace.settle(list(site.equations.values()), job.work, length, job.pace)
        else:
            chain.advance(length)
    draws: Draws = chain.sample(job.draws, job.thin)
    return draws


def collect(job: Job, chains: list[Draws], seed: Any, earlier: Posterior | None) -> Posterior:
    """Empties ``chains`` as it goes, so that the draws are not held twice."""
    harvest = Harvest(job.equations, np.random.default_rng(seed), earlier)
    for plan in job.plans:
        keys = [key for key in chains[0] if key.rpartition("/")[0] == plan.name]
        draws = {
            key.rpartition("/")[2]: np.concatenate([chain.pop(key) for chain in chains])
            for key in keys
        }
        plan.collect(draws, harvest)
    traces = {name: np.array(t).reshape(len(chains), -1) for name, t in harvest.traces.items()}
    return Posterior(terms=tuple(harvest.terms["mean"]), traces=traces, **harvest.pieces)
