"""The kernels under the address and undefined-behaviour sanitizers."""

import os
import subprocess
import sys

import pytest

from tests.simt.build import COMPILER
from tests.simt.variants import ALL


def sanitized(name, old="", new=""):
    libraries = [
        subprocess.check_output([COMPILER, f"-print-file-name={lib}"], text=True).strip()
        for lib in ("libasan.so", "libstdc++.so")
    ]
    code = f"""
import gpu_simplex as gs
from tests import simt
from tests.support import generators, oracle
from tests.conformance.test_answers import CORNERS
from tests.cuda import exercise
from tests.simt.variants import ALL
if {bool(old)}:  # With a second block, a stray index could land in its workspace unseen.
    from gpu_simplex.backend.cuda.launch import Launcher
    Launcher.workspace_bytes = property(lambda self: 0, lambda self, _: None)
edit = lambda code: code.replace({old!r}, {new!r})
with simt.emulated_gpu(ALL[{name!r}], mode="sanitized", edit=edit):
    exercise.run(ALL[{name!r}])
    if {name == "team1-shared"}:
        exercise.run_others()
    for arguments, *answer in CORNERS.values():
        oracle.assert_agrees(gs.solve(gs.Problem(**arguments), backend="cuda"), *answer)
    if {name.startswith("team")}:
        large = generators.dense(0, 1, 70, 75)
        oracle.assert_certified(large, gs.solve(large, backend="cuda"))
"""
    environment = os.environ | dict(LD_PRELOAD=" ".join(libraries), ASAN_OPTIONS="detect_leaks=0")
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("name", ALL)
def test_the_kernel_is_clean(name):
    done = sanitized(name)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("team32-shared", "(Offset(i) * stride + j)", "(Offset(i + 1) * stride + j)"),
        ("team256-global", "(Offset(i) * stride + j)", "(Offset(i + 1) * stride + j)"),
        ("team1-shared", "job.c[k * job.c_step + t]", "job.c[k * job.c_step + t + 1]"),
        ("team1-shared", "g.map.fixed[k]) = AT_LOWER", "g.map.fixed[k + 1]) = AT_LOWER"),
        ("team1-shared", "record[1 + t] =", "record[2 + t] ="),
        ("tiled50x50-single", "i < m && j < n ?", "i <= m && j < n ?"),
        ("qp256-global", "(2 * total + t) * length", "(3 * total + t + 2) * length"),
        ("screen8-shared", "fewest > 0 ? k : nearest", "k + 1"),
        ("sweep24x56", "launch.slice_starts + slice + 1)", "launch.slice_starts + slice + 2)"),
    ],
)
def test_a_planted_out_of_range_index_is_caught(name, old, new):
    assert "ERROR: AddressSanitizer" in sanitized(name, old, new).stderr
