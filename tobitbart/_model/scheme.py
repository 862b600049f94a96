"""How much work an iteration does. It changes how fast the chain mixes, not its posterior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil, inf

SOFT_MOVES = {
    "grow_or_prune": 2.0,
    "insert_or_delete": 2.0,
    "change": 1.5,
    "nudge": 2.0,
    "swap": 0.5,
    "mirror": 0.5,
    "bandwidth": 2.5,
}
HARD_MOVES = SOFT_MOVES | {"grow_or_prune": 3.0, "change": 2.0, "bandwidth": 0.0}

_PACED_BURNIN = 200  # a shorter one cannot tell how well a chain mixes
_QUICK_WORK = 0.25
SMALL = 2000  # rows up to which a block's columns stay in cache
MANY_TREES = 200  # for data that would make the usual number grow deep


@dataclass(frozen=True, kw_only=True)
class Scheme:
    moves: Mapping[str, float]  # relative frequencies
    sweeps: int = 1  # per iteration; each redraws the latents, errors and scales
    proposals: int = 1  # per tree and sweep
    work: float = 1.0  # the share of those sweeps and proposals with which a chain starts
    pace: float = 0.0  # if set, that share then aims at so many iterations for an effective draw
    settle: int = 0  # first sweeps, all in burn-in, which temper the data and size the blocks
    start_strength: float = inf  # precision x leaf scale^2, over all rows, when tempering starts
    block: int = 50  # most soft trees whose leaves are integrated out together
    block_columns: int = 80  # most splits in a block, on average, when the sizes are settled
    visits: int | None = None  # trees updated in a sweep, chosen at random; None is all
    early_visits: int = 0  # those in the first sweeps, if more
    rounds: int = 1  # times that a block's trees are each given their proposals
    look_ahead: bool = False  # build the columns of a round's first proposals in one pass
    shard: int = 2048  # least rows in a shard, the unit of a thread's work
    threads: int = 1  # within the chain; the draws do not depend on it
    reflections: int = 6  # mean rounds of over-relaxation after each joint draw of soft leaves
    split_rate: float = 1.0  # share of sweeps that try to split or merge error components
    marginal_every: int = 8  # sweeps from one joint move of the adaptive model to the next
    transform_every: int = 1  # and from one update of the learned transform to the next
    variance_every: int = 1
    step: float = 0.15  # of a nudge, on the rank scale
    exploration: float = 0.15  # share of proposed variables drawn uniformly, not from the prior
    level_rate: float = 1.0  # share of factor splits whose levels are redrawn in a sweep
    many_levels: int = 1  # smaller factors are redrawn less often, in proportion


def choose_scheme(
    soft: bool, n_rows: int, n_trees: int, adaptive: bool = False, tails: bool = False
) -> Scheme:
    """Small problems can afford more work for each draw, so time grows more slowly than rows."""
    step = 0.15 if n_rows <= SMALL else 0.06  # more rows pin the cuts down more closely
    if soft and n_rows <= SMALL:
        return Scheme(
            moves=SOFT_MOVES,
            sweeps=2,
            proposals=6,
            block_columns=200,
            marginal_every=2,
            transform_every=4 if tails else 2,  # their joint move turns the curve too
            variance_every=2,
            pace=8,  # 500 effective draws in the default 4,000
        )
    if adaptive and n_rows > SMALL:
        return _large_adaptive_scheme(choose_scheme(soft, n_rows, n_trees), soft, n_rows, n_trees)
    if soft:
        return _large_soft_scheme(n_rows, n_trees, step)
    sweeps = min(max(round(600 / n_trees * min(1, 2000 / n_rows) ** 0.5), 1), 12)
    proposals = 3 if n_rows <= 20_000 else 2 if n_rows <= 200_000 else 1
    return Scheme(
        moves=HARD_MOVES,
        sweeps=sweeps,
        marginal_every=max(sweeps, 8),
        transform_every=sweeps,
        variance_every=min(sweeps, 3),
        proposals=proposals,
        step=step,
        split_rate=0.25,
        level_rate=0.03,
        start_strength=10.0,
    )


def _large_adaptive_scheme(usual: Scheme, soft: bool, n_rows: int, n_trees: int) -> Scheme:
    """Many rows pin down the transform and the spread, so the time is better spent on the mean."""
    scheme = replace(usual, transform_every=16, variance_every=5, marginal_every=32)
    if soft:
        early = scheme.visits or 0
        return replace(scheme, visits=early * 2 // 3 or None, early_visits=early)
    # More rows take longer to grow the trees on, and can then afford fewer of them in a sweep.
    visits, early = min(-(-n_trees // 4), max(1_300_000 // n_rows, 24)), min(n_rows // 250, 200)
    return replace(scheme, sweeps=1, proposals=3, visits=visits, early_visits=early)


def _large_soft_scheme(n_rows: int, n_trees: int, step: float) -> Scheme:
    """Time goes on reading rows, so each pass over them serves a proposal for every tree."""
    scheme = Scheme(moves=SOFT_MOVES, step=step, look_ahead=True, many_levels=200)
    if n_trees <= 50 and n_rows <= 100_000:
        return replace(scheme, rounds=6)
    if n_trees <= 50:
        rounds, reflections = (2, 1) if n_rows <= 400_000 else (1, 0)
        return replace(scheme, rounds=rounds, reflections=reflections, start_strength=1e4)
    # Many trees start hot, or the first few take the whole signal and inflate the leaf scale.
    return replace(
        scheme,
        block=12,
        rounds=4,
        visits=max(round(0.15 * n_trees * (5000 / n_rows) ** 0.15), 20),
        reflections=int(n_rows <= 20_000),
        start_strength=200.0,
    )


def for_run(
    scheme: Scheme, burnin: int, threads: int, resumed: bool, quick: bool = False
) -> Scheme:
    """Whatever changes the chain's target, or follows its state, ends well within burn-in."""
    pace = scheme.pace * (burnin >= _PACED_BURNIN and not quick)
    work = _QUICK_WORK if quick else 0.5 if pace else 1.0
    settle = burnin * sweeps_at(scheme.sweeps, work) * 5 // 6
    strength = inf if resumed else scheme.start_strength
    if quick and scheme.visits:  # or its few sweeps would hardly grow the trees
        scheme = replace(scheme, visits=2 * scheme.visits)
    return replace(
        scheme, work=work, pace=pace, settle=settle, start_strength=strength, threads=threads
    )


def sweeps_at(sweeps: int, work: float) -> int:
    """The sweeps in an iteration that does this share of the full work."""
    return min(ceil(sweeps * work), sweeps)


def default_trees(soft: bool, n_rows: int) -> int:
    """With few rows, 200 hard trees spend most of their splits on noise."""
    return 25 if soft else 50 if n_rows <= 2000 else 200


def deep_trees(n_rows: int) -> int:
    """For the adaptive model's hard trees: more rows support more of them."""
    return min(max(n_rows // 30, MANY_TREES), 500)


def default_burnin(soft: bool, quick: bool = False) -> int:
    return 70 if quick else 300 if soft else 500


def default_draws(quick: bool) -> int:
    return 100 if quick else 1000
