"""A checkout builds its kernels on demand, and says so."""

import ast
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from gpu_simplex.backend.cpu import checkout, files
from gpu_simplex.backend.cpu.targets import this_target

SOLVE = """
import sys, warnings, gpu_simplex as gs
warnings.simplefilter("always")
results = [gs.solve(gs.Problem([1], [[1]], row_lower=2)) for _ in range(2)]
print(*[f"{each.backend} {each.objective}" for each in results], "numba" in sys.modules)
"""


@pytest.fixture
def kept(tmp_path):
    """A copy of the kernels that have been built, in which `run` looks for them."""
    checkout.run_builder()
    copy = tmp_path / checkout.folder().name / str(this_target())
    shutil.copytree(checkout.folder() / str(this_target()), copy)
    return copy


def run(kept, code=SOLVE, **variables):
    environment = os.environ | dict(NUMBA_CACHE_DIR=str(kept.parents[1])) | variables
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("is_missing", [True, False])
def test_only_the_kernels_that_a_call_lacks_are_built(kept, is_missing):
    (scan,), (sparse,) = kept.glob("scan-*"), kept.glob("sparse-*")
    sparse.unlink()
    scan.unlink() if is_missing else scan.write_bytes(scan.read_bytes()[:-1])
    first, second = run(kept, NUMBA_DISABLE_JIT="1"), run(kept)
    assert first.stdout == second.stdout == "numba 2.0 numba 2.0 False\n"
    assert "building CPU kernels (scan), which takes about 1 s" in first.stderr
    assert (second.stderr, sparse.exists()) == ("", False)


def test_auto_warns_once_and_uses_numpy_if_a_build_fails(kept, tmp_path):
    next(kept.glob("lanes-*")).unlink()
    (tmp_path / "llvmlite.py").write_text("raise ImportError('this one is broken')")
    done = run(kept, PYTHONPATH=str(tmp_path))
    assert done.stdout == "numpy 2.0 numpy 2.0 False\n"
    assert done.stderr.count("Solving with NumPy") == 1
    assert all(part in done.stderr for part in ("could not be built", "is broken", "pip install"))


def test_another_version_of_numba_is_refused(kept, tmp_path):
    next(kept.glob("lanes-*")).unlink()
    (tmp_path / "numba-0.1.dist-info").mkdir()
    (tmp_path / "numba-0.1.dist-info" / "METADATA").write_text("Name: numba\nVersion: 0.1\n")
    assert ", and numba is 0.1" in run(kept, PYTHONPATH=str(tmp_path)).stderr


def test_a_solver_builds_nothing_in_mid_loop(kept):
    code = """
import shutil, os, numpy as np, gpu_simplex as gs
solver = gs.Solver(gs.Problem([1], [[1]], upper=5))
statuses = [solver.solve(row_lower=np.array([2.0])).status for _ in range(4)]
shutil.rmtree(os.environ["NUMBA_CACHE_DIR"])
print(*statuses, solver.solve(row_lower=np.array([9.0])).status)
"""
    done = run(kept, code)
    assert (done.stdout, done.stderr) == ("0 0 0 0 2\n", "")


def test_an_edit_to_anything_that_a_kernel_imports_makes_it_stale():
    sources = set(checkout.sources())
    for file in (checkout.ROOT / "kernels" / "cpu").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gpu_simplex"):
                path = checkout.ROOT.joinpath(*node.module.split("."))
                assert (
                    path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
                ) in sources


def test_a_damaged_file_is_never_offered(kept):
    (path,), root = kept.glob("lanes-*"), kept.parent
    assert files.intact_file("lanes", this_target(), root) == path
    path.write_bytes(path.read_bytes().replace(b"\x00\x00", b"\x00\x01", 1))
    assert files.intact_file("lanes", this_target(), root) is None


def test_a_read_only_checkout_takes_its_kernels_to_a_temporary_folder(kept, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(kept.parents[1]))
    monkeypatch.setattr(os, "access", lambda *_: False)
    folder = checkout.folder.__wrapped__()
    assert folder != kept.parent
    assert all(files.intact_file(name, this_target(), folder) for name in files.NAMES)


def test_processes_that_start_together_all_get_their_kernels(kept):
    next(kept.glob("scan-*")).unlink()
    with ThreadPoolExecutor(3) as pool:
        outputs = {done.stdout for done in pool.map(run, [kept] * 3)}
    assert outputs == {"numba 2.0 numba 2.0 False\n"}
    assert len(list(kept.iterdir())) == len(files.NAMES)
