"""Running where the share of the processor is not as usual."""

import os

import pytest

from gpu_simplex.base import cores
from gpu_simplex.solver.options import checked_options


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 2.5),
        ("0::/", {"cpu.max": "max 100000"}, float("inf")),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "100000 100000"}, 1),
        ("0::/host/path", {"cpu.max": "50000 100000"}, 0.5),
        (
            "5:memory:/x\n3:cpu,cpuacct:/x",
            {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"},
            3,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1"}, float("inf")),
    ],
)
def test_a_containers_quota_is_read(tmp_path, groups, files, quota):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores.cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(
    ("quota", "omp", "numba", "threads"),
    [
        (99, "", "", 16),
        (2.5, "", "", 3),
        (0.2, "8", "", 1),
        (99, "4,2", "6", 4),
        (99, "64", " 2 ", 2),
        (99, "0", "many", 16),
    ],
)
def test_the_default_threads_respect_every_limit(monkeypatch, quota, omp, numba, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    assert checked_options((1, 1)).threads == threads
    assert checked_options((1, 1), threads=20).threads == 20
