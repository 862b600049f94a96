import os
from types import SimpleNamespace

import psutil
import pytest

from tobitbart import _options
from tobitbart._machine import total_memory, usable_cores

GIB = 2**30
V1 = "4:memory:/jobs/a\n3:cpu,cpuacct:/jobs/a\n2:cpuset:/other\n"
PERIOD = {"cpu/cpu.cfs_period_us": 100_000}


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A host of 16 cores and 64 GiB, with the given cgroup files."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * GIB))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)

    def build(membership, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (files | {"proc/self/cgroup": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return tmp_path

    return build


@pytest.mark.parametrize(
    ("membership", "files", "gib"),
    [
        ("0::/", {"memory.max": 2 * GIB}, 2),
        ("0::/", {"memory.max": "max"}, 64),
        ("0::/", {"memory.max": 128 * GIB}, 64),
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 3 * GIB, "c/memory.max": GIB}, 3),
        (V1, {"memory/jobs/a/memory.limit_in_bytes": 4 * GIB}, 4),
        (V1, {"memory/memory.limit_in_bytes": 5 * GIB}, 5),
        (V1, {"memory/memory.limit_in_bytes": 9223372036854771712}, 64),
        ("garbled", {"memory.max": 6 * GIB}, 6),
    ],
)
def test_memory_is_the_tightest_limit(system, membership, files, gib):
    assert total_memory(system(membership, files)) == gib * GIB


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "200000 50000"}, 4),
        (V1, {"cpu/cpu.cfs_quota_us": 300_000} | PERIOD, 3),
        (V1, {"cpu/cpu.cfs_quota_us": -1} | PERIOD, 16),
        (V1, {f"cpu,cpuacct/jobs/a/cpu.cfs_{k}_us": 50_000 for k in ("quota", "period")}, 1),
    ],
)
def test_cores_respect_the_quota(system, membership, files, cores):
    assert usable_cores(system(membership, files)) == cores


def test_a_system_with_no_sysconf_affinity_or_cgroups(system, tmp_path, monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    assert (total_memory(tmp_path), usable_cores(tmp_path)) == (64 * GIB, 6)


def test_unknown_keywords_are_refused():
    _options.refuse_unknown("tbart", {})
    with pytest.raises(TypeError, match=r"tbart\(\) got an unexpected keyword argument 'tres'"):
        _options.refuse_unknown("tbart", {"tres": 1})
    with pytest.raises(TypeError, match=r"precision_weights=.*survey_weights="):
        _options.refuse_unknown("tbart", {"tres": 1, "weights": "w"})
