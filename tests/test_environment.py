"""Running where the compiler, its cache or the share of the processor is not as usual."""

import os
import subprocess
import sys

import pytest

from gpu_simplex.call import cores
from gpu_simplex.call.options import checked_options

#: A kernel that compiles at once, through the same code as the real ones.
KERNEL = """
from gpu_simplex.backend.numba.toolkit.compiling import Kernel

@Kernel
def add(first, second):
    return first + second

print(add.compiled()(2, 3), sum(add.compiled().stats.cache_hits.values()))
"""
BREAKAGES = {
    "import": "import sys, numba; sys.modules['numba.core.registry'] = None",
    "compile": "import numba.core.compiler as c; c.compile_extra = lambda *a, **k: 1 / 0",
}


def run(*arguments, cache, check=True):
    environment = os.environ | dict(NUMBA_CACHE_DIR=str(cache))
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=check)


def flipped(content):
    middle = len(content) // 3
    return content[:middle] + bytes(b ^ 0x55 for b in content[middle:][:9]) + content[middle + 9 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: content[: len(content) // 2]),
        ("nbi", lambda content: b""),
        ("nbc", lambda content: content[: len(content) // 2]),
        ("nbc", flipped),
    ],
)
def test_a_damaged_cache_is_rebuilt(tmp_path, suffix, damage):
    script, cache = tmp_path / "kernel.py", tmp_path / "cache"
    script.write_text(KERNEL)
    assert run(script, cache=cache).stdout == "5 0\n"
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(script, cache=cache).stdout for _ in range(2)] == ["5 0\n", "5 1\n"]


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_auto_warns_once_and_uses_numpy_when_the_kernels_do_not_compile(tmp_path, breakage):
    code = f"""{BREAKAGES[breakage]}
import warnings, gpu_simplex as gs
warnings.simplefilter("always")
problem = gs.Problem([1], [[1]], row_lower=2)
print([(str(r.backend), float(r.objective)) for r in map(gs.solve, [problem] * 2)])
print("numba" in gs.backends())
try:
    gs.solve(problem, backend="numba")
except gs.BackendUnavailable as error:
    print(error)
"""
    done = run("-c", code, cache=tmp_path)
    answers, listed, refusal = done.stdout.splitlines()
    assert (answers, listed) == ("[('numpy', 2.0), ('numpy', 2.0)]", "False")
    assert "cannot compile the kernels" in refusal
    assert done.stderr.count("Solving with NumPy") == 1


def test_doctor_explains_a_failed_compile(tmp_path):
    code = BREAKAGES["compile"] + "\nfrom gpu_simplex.cli import main; exit(main(['doctor']))"
    done = run("-c", code, cache=tmp_path, check=False)
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("numba:"))
    assert done.returncode == 1
    assert all(part in line for part in ("cannot compile", "ZeroDivisionError", "pip install"))
    assert "numpy: ok" in done.stdout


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
