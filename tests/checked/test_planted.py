"""A build with bounds checks catches mistakes that are planted in a copy of the sources."""

import os
import shutil
import subprocess
import sys

import pytest

import gpu_simplex as gs
from gpu_simplex.abi.records import bounds
from gpu_simplex.backend.cpu import checkout

SOLVE = "import gpu_simplex as gs; print(gs.solve(gs.Problem([1], [[1]], 2), backend='numba'))"


def test_this_run_has_the_checks():
    assert bounds.ARE_CHECKED
    assert gs.solve(gs.Problem([1], [[1]], 2)).backend == "numba"
    assert checkout.folder().name.endswith("-checked")


@pytest.mark.parametrize(
    ("kernel", "file", "right", "wrong", "report"),
    [
        (
            "tableau",
            "steps/vectors.py",
            "w.value[q] += distance",
            "w.value[q] += distance + 0.0 * w.high[q + w.total + LANES]",
            "move went out of bounds: 8 bytes at byte 320 of high, which has 320",
        ),
        (
            "lanes",
            "lanes/kernel.py",
            "store(b.scale, j, 1.0)",
            "store(b.scale, j - 1, 1.0)",
            "_place_columns went out of bounds: 64 bytes at byte -8 of scale",
        ),
        (
            "scan",
            "scan.py",
            "load_upto(scan.numbers, j, size)",
            "load_upto(scan.numbers, j, size + 1)",
            "48 bytes at byte 768 of an array, which has 808",
        ),
    ],
)
def test_a_bad_index_is_caught(tmp_path, kernel, file, right, wrong, report):
    for name in ("gpu_simplex", "kernels"):
        shutil.copytree(checkout.ROOT / name, tmp_path / name)
    shutil.copy(checkout.ROOT / "pyproject.toml", tmp_path)
    path = tmp_path / "kernels" / "cpu" / file
    assert right in path.read_text()
    path.write_text(path.read_text().replace(right, wrong))

    def python(code):
        environment = os.environ | dict(NUMBA_CACHE_DIR="")
        command = [sys.executable, "-c", code]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    # The other kernels need not be built again.
    folder = python("from gpu_simplex.backend.cpu.checkout import *; print(folder())").stdout
    others = shutil.ignore_patterns(f"{kernel}-*")
    shutil.copytree(checkout.folder(), folder.strip(), ignore=others, dirs_exist_ok=True)
    done = python(SOLVE)
    assert (done.returncode, done.stdout) == (bounds.EXIT_STATUS, "")
    assert report in done.stderr
