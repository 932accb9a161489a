"""The package as a wheel installs it. `make test-wheel` runs these, away from the sources."""

import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpu_simplex as gs
from gpu_simplex.backend.cpu import files, targets
from gpu_simplex.backend.cuda import source
from tests.conftest import MODEL

PACKAGE = Path(gs.__file__).parent
#: Any file that is opened for writing, any process and any import of a compiler ends the script.
WATCH = """
import os, sys
def watch(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    compiles = event == "import" and arguments[0] in ("numba", "llvmlite")
    if writes or compiles or event in ("os.mkdir", "subprocess.Popen", "os.fork"):
        print(event, arguments, flush=True)
        os._exit(1)
sys.addaudithook(watch)
"""
EVERY_KERNEL = """
import numpy as np, gpu_simplex as gs
rng = np.random.default_rng(0)
A, b, c = rng.random((30, 30)), 1 + rng.random(30), -rng.random(30)
near = 1 + 1e-4 * rng.random((3000, 30))
for problem in (
    gs.Problem([-3, -4], [[1, 2], [1, 1]], row_upper=[[6, 4], [-1, 5]]),
    gs.Problem(c, A, row_upper=b * near),
    gs.Problem(c * near, A, row_upper=b),
    gs.Problem(-np.ones(400), np.eye(400) + np.eye(400, k=1), row_upper=1),
):
    result = gs.solve(problem)
    print(result.backend, result.route, sep=": ")
"""
FALLING_BACK = """
import warnings, gpu_simplex as gs
warnings.simplefilter("always")
problem = gs.Problem([1], [[1]], row_lower=2)
try:
    gs.solve(problem, backend="numba")
except gs.BackendUnavailable as error:
    print(error)
print([(each.backend, float(each.objective)) for each in map(gs.solve, [problem] * 2)])
print("numba" in gs.backends())
"""


def python(folder, *arguments, **variables):
    environment = dict(HOME=str(folder), PYTHONDONTWRITEBYTECODE="1", **variables)
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_this_is_an_installed_package_without_a_compiler():
    assert Path(sys.prefix) in PACKAGE.parents
    assert not any(map(importlib.util.find_spec, ("numba", "llvmlite", "ziglang")))
    assert "numba" in gs.backends()
    assert "__global__" in source.text()


@pytest.mark.parametrize("level", targets.runnable_levels())
def test_every_kernel_runs_with_nothing_written_or_compiled(tmp_path, level):
    done = python(tmp_path, "-c", WATCH + EVERY_KERNEL, GPU_SIMPLEX_CPU=level)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert [line.partition(";")[0] for line in done.stdout.splitlines()] == [
        "numba: eight LPs per vector, then dense tableau",
        "numba: check of known bases",
        "numba: check of known bases",
        "numba: sparse factors",
    ]


def test_the_command_line_runs(tmp_path):
    (tmp_path / "m.lp").write_text(MODEL)
    (tmp_path / "t.csv").write_text("wood\n6\n8\n")
    done = python(tmp_path, "-m", "gpu_simplex", "solve", "m.lp", "--scenarios", "t.csv")
    assert all(part in done.stdout for part in ("on numba", "2 optimal scenarios", "Route: eight"))


def under_its_own_digest(path, kernel, content):
    path.unlink()
    path.with_name(files.file_name(kernel, targets.this_target(), content)).write_bytes(content)


def spoil(path, kernel, fault):
    content = path.read_bytes()
    if fault == "missing":
        path.unlink()
    elif fault == "damaged":
        middle = len(content) // 2
        path.write_bytes(content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :])
    elif fault == "cannot be loaded":
        under_its_own_digest(path, kernel, b"no library")
    else:  # A library that loads, and does nothing.
        (path.parent / "idle.c").write_text("long kernel(long job, long work) { return 0; }")
        subprocess.run(["cc", "-shared", "idle.c", "-o", "idle"], cwd=path.parent, check=True)
        under_its_own_digest(path, kernel, (path.parent / "idle").read_bytes())


@pytest.fixture
def copy(tmp_path):
    """The folder of this processor's kernels, in a copy of the package that `python` imports."""
    shutil.copytree(PACKAGE, tmp_path / "gpu_simplex")
    return tmp_path / "gpu_simplex" / "kernels" / "cpu" / str(targets.this_target())


@pytest.mark.parametrize(
    ("kernel", "fault"),
    [
        ("sparse", "missing"),
        ("tableau", "damaged"),
        ("lanes", "cannot be loaded"),
        *((kernel, "wrong answers") for kernel in files.NAMES),
    ],
)
def test_auto_warns_once_and_uses_numpy(tmp_path, copy, kernel, fault):
    spoil(next(copy.glob(f"{kernel}-*")), kernel, fault)
    done = python(tmp_path, "-c", FALLING_BACK)
    refusal, answers, is_listed = done.stdout.splitlines()
    assert (answers, is_listed) == ("[('numpy', 2.0), ('numpy', 2.0)]", "False")
    assert all(part in refusal for part in (f"the {kernel} kernel", fault, "reinstall"))
    assert done.stderr.count(f"{refusal}. Solving with NumPy") == 1


def test_doctor_explains_a_damaged_kernel(tmp_path, copy):
    spoil(next(copy.glob("sparse-*")), "sparse", "damaged")
    done = python(tmp_path, "-m", "gpu_simplex", "doctor")
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("numba:"))
    assert (done.returncode, "is damaged; reinstall" in line) == (1, True)
    assert "numpy: ok" in done.stdout


def test_a_level_that_the_processor_lacks_is_refused(tmp_path):
    done = python(tmp_path, "-c", FALLING_BACK, GPU_SIMPLEX_CPU="avx9000")
    assert "GPU_SIMPLEX_CPU is 'avx9000', but this processor runs only 'baseline'" in done.stdout
