"""The source distribution. `tests/wheel` has the tests of an installed package."""

import os
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

from gpu_simplex.backend.cpu import checkout, files, targets

ROOT = Path(__file__).parents[2]


def test_the_sdist_builds_a_complete_wheel(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    cache = dict(NUMBA_CACHE_DIR=str(checkout.folder().parent))
    subprocess.run(build, check=True, capture_output=True, env=os.environ | cache)
    cuda = {path.relative_to(ROOT).as_posix() for path in (ROOT / "kernels").rglob("*.cu*")}
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        held = {name.partition("/")[2] for name in sdist.getnames()}
    assert held >= cuda | {path.relative_to(ROOT).as_posix() for path in checkout.sources()}
    assert "LICENSE" in held
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
    assert names >= {f"gpu_simplex/{name}" for name in (*cuda, "py.typed")}
    assert not any("simt" in name for name in names)
    libraries = {name.rpartition("-")[0] for name in names if "/kernels/cpu/" in name}
    assert libraries == {
        f"gpu_simplex/kernels/cpu/{target}/{kernel}"
        for target in targets.targets_of(targets.this_platform())
        for kernel in files.NAMES
    }


def test_make_wheels_covers_every_platform():
    assert f"PLATFORMS := {' '.join(targets.PLATFORMS)}\n" in (ROOT / "Makefile").read_text()


@pytest.mark.parametrize(
    ("extensions", "levels"),
    [
        (dict(baseline=["SSE", "SSE2", "SSE3"]), "baseline"),
        (dict(baseline=["SSE2"], found=["AVX", "AVX2"]), "baseline"),
        (dict(baseline=["SSE2"], found=["FMA3", "AVX2", "AVX512F"]), "baseline avx2"),
        (dict(found=["FMA3", "AVX2", "AVX512_SKX"]), "baseline avx2 avx512"),
        ({"baseline": ["X86_V2"], "found": ["X86_V3"], "not found": ["X86_V4"]}, "baseline avx2"),
        (dict(baseline=["X86_V2", "X86_V3"], found=["X86_V4"]), "baseline avx2 avx512"),
    ],
)
def test_only_levels_that_the_processor_has_are_offered(monkeypatch, extensions, levels):
    monkeypatch.setattr(targets, "this_platform", lambda: "linux-x86_64")
    monkeypatch.setattr("numpy.show_config", lambda mode: {"SIMD Extensions": extensions})
    assert targets.runnable_levels() == levels.split()
