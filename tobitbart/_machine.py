"""The memory and cores that this process may use, which in a container are not the host's."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

_ROOT = Path("/")


@cache
def total_memory(root: Path = _ROOT) -> float:
    """Bytes. `root` is where the system's files are found."""
    limits = [float(psutil.virtual_memory().total)]
    for group in _control_groups(root, "memory"):
        limits += _read(group / "memory.max") + _read(group / "memory.limit_in_bytes")
    return min(limits)


def address_space_left() -> float:
    """Bytes that ulimit -v and ulimit -d still allow. Both the limits and the use can change."""
    left = math.inf
    if sys.platform != "win32":
        import resource

        for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                left = min(left, limit - getattr(psutil.Process().memory_info(), field, 0))
    return left


def usable_cores(root: Path = _ROOT) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas(root)])


@cache
def _quotas(root: Path) -> tuple[int, ...]:
    """Each limit on CPU time, in cores. Rounding up leaves none of the time unused."""
    pairs = []
    for group in _control_groups(root, "cpu"):
        pairs.append(_read(group / "cpu.max"))
        pairs.append(_read(group / "cpu.cfs_quota_us") + _read(group / "cpu.cfs_period_us"))
    return tuple(math.ceil(pair[0] / pair[1]) for pair in pairs if len(pair) == 2)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup, version 1 or 2, and its ancestors: all limit it."""
    mount = root / "sys/fs/cgroup"
    paths = {mount: "/", mount / controller: "/"}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                paths[mount / controllers] = path
    for top, path in paths.items():
        inner = PurePosixPath(path.lstrip("/"))
        yield from (top / folder for folder in (inner, *inner.parents))


def _read(file: Path) -> list[int]:
    """The limits in a file. "max" and -1 mean that there is none."""
    try:
        return [int(word) for word in file.read_text().split() if word.isdigit() and int(word)]
    except (OSError, ValueError):
        return []
