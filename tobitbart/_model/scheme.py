"""How much work an iteration does. None of this changes the posterior, only how fast it mixes."""

from collections.abc import Mapping
from dataclasses import dataclass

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


@dataclass(frozen=True, kw_only=True)
class Scheme:
    moves: Mapping[str, float]  # relative frequencies
    sweeps: int = 1  # per iteration; each redraws the latents, errors and scales
    proposals: int = 1  # per tree and sweep
    block: int = 50  # most soft trees whose leaves are integrated out together
    reflections: int = 6  # mean rounds of over-relaxation after each joint draw of soft leaves
    split_rate: float = 1.0  # share of sweeps that try to split or merge error components
    step: float = 0.15  # of a nudge, on the rank scale
    exploration: float = 0.15  # share of proposed variables drawn uniformly, not from the prior
    level_rate: float = 1.0  # share of factor splits whose levels are redrawn in a sweep


def choose_scheme(soft: bool, n_rows: int, n_trees: int) -> Scheme:
    """Small problems can afford more work for each draw, so time grows more slowly than rows."""
    step = 0.15 if n_rows <= 2000 else 0.06  # more rows pin the cuts down more closely
    if soft:
        sweeps, proposals = (2, 5) if n_rows <= 2000 else (1, 6 if n_rows <= 100_000 else 2)
        return Scheme(moves=SOFT_MOVES, sweeps=sweeps, proposals=proposals, step=step)
    sweeps = min(max(round(600 / n_trees * min(1, 2000 / n_rows) ** 0.5), 1), 12)
    proposals = 3 if n_rows <= 20_000 else 2 if n_rows <= 200_000 else 1
    return Scheme(
        moves=HARD_MOVES,
        sweeps=sweeps,
        proposals=proposals,
        step=step,
        split_rate=0.25,
        level_rate=0.03,
    )


def default_trees(soft: bool, n_rows: int) -> int:
    """With few rows, 200 hard trees spend most of their splits on noise."""
    return 25 if soft else 50 if n_rows <= 2000 else 200


def default_burnin(soft: bool) -> int:
    return 300 if soft else 500
