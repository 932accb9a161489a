"""The doctor, and the report that `make gpu-report` writes. CI also runs that whole, emulated."""

import os
import subprocess
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import gpu_simplex as gs
from bench import gpu_report, gpu_timings, workloads
from gpu_simplex.backend.cuda import devices, layout
from gpu_simplex.cli import checks, main, timings
from tests.backend.test_cuda_choice import miscompiled
from tests.simt import emulated_gpu

ROOT = Path(__file__).parents[2]


def test_doctor_checks_and_times_every_backend(capsys, monkeypatch):
    monkeypatch.setattr(timings, "_MOST_ENTRIES", 500)
    with emulated_gpu(few_sizes=True):
        assert main(["doctor"]) == 0
    report = capsys.readouterr().out
    for line in ("GPU 0: emulated GPU", "cuda on GPU 0: ok", "numba: ok", "numpy: ok"):
        assert line in report
    rows = [line.strip("| ").split("|") for line in report.splitlines() if line.startswith("| ")]
    names = [row[0].split("=")[0].strip() for row in rows[2:]]
    assert names == ["numba, threads", "GPU 0, host arrays", "GPU 0, GPU arrays"]
    assert rows[0][-1].strip() == "QP 30 x 15"
    assert all(float(row[-1].split()[0].replace(",", "")) > 0 for row in rows[2:])


def test_doctor_reports_a_gpu_that_fails(capsys):
    with emulated_gpu(layout.VARIANTS[0], edit=miscompiled(layout.GENERAL)):
        assert main(["doctor"]) == 1
    report = capsys.readouterr().out
    assert "cuda on GPU 0: FAILED" in report
    assert "GPU arrays" not in report


@pytest.mark.parametrize(("capability", "kib"), [("75", 64), ("90", 227)])
def test_doctor_reaches_every_kind_of_kernel(monkeypatch, capability, kib):
    """Only the launches are noted here. The emulator would have to compile each of them."""
    with emulated_gpu(capability=capability, shared_limit=kib << 10) as cupy:
        monkeypatch.setattr(cupy.machine, "launch", lambda *_: None)
        monkeypatch.setattr("gpu_simplex.backend.cuda.selfcheck._fault", lambda *_: None)
        for check in checks.CHECKS:
            problem = check.make(cupy.asarray if check.is_resident else np.asarray)
            with suppress(ValueError):  # No kernel has written a QP's status, so it may be any.
                gs.solve(problem, method=check.method, backend="cuda")
        reached = devices.select(None, None)[0].kernels
    kinds = {each for each in vars(layout).values() if isinstance(each, layout.Kernel)}
    assert {variant.kernel for variant in reached} == kinds
    general = [variant for variant in reached if variant.kernel == layout.GENERAL]
    assert {variant.team for variant in general} == {layout.THREAD, layout.WARP, layout.BLOCK}
    assert {variant.placement for variant in general} == {0, 1, 2}
    assert {v.team for v in reached if v.kernel == layout.QUADRATIC} == {1, 32, 128, 256}
    for kernel in (layout.SWEEP, layout.TILED):
        assert {v.team > layout.WARP for v in reached if v.kernel == kernel} == {False, True}


def test_without_a_working_gpu_the_report_fails_and_says_why(tmp_path):
    page = tmp_path / "page.md"
    with emulated_gpu(devices=0):
        assert gpu_report.main(["--output", str(page)]) == 1
    assert "no working GPU" in page.read_text() and "NoDevice" in page.read_text()


def test_a_section_that_fails_is_on_the_page_and_stops_no_other(tmp_path, monkeypatch):
    def crash(_):
        assert "## Doctor" in page.read_text()  # The page is written as it goes.
        raise RuntimeError("the card fell off the bus")

    page = tmp_path / "page.md"
    monkeypatch.setitem(gpu_report.SECTIONS, "doctor", crash)
    assert (
        gpu_report.main(["--emulated", "--output", str(page), "--only", "doctor", "sanitizer"]) == 1
    )
    for words in ("fell off the bus", "## Sanitizer", "**FAILED:** doctor."):
        assert words in page.read_text()


@pytest.mark.parametrize(
    ("script", "verdict", "passes"),
    [
        ("exit 0", "clean", True),
        ("echo Invalid __global__ write; exit 1", "Invalid __global__ write", False),
        ("echo Error: Device not supported; exit 1", "refuses this GPU", True),
    ],
)
def test_the_sanitizers_verdict_is_passed_on(
    tmp_path, monkeypatch, capsys, script, verdict, passes
):
    (program := tmp_path / "compute-sanitizer").write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert gpu_report.sanitizer(Namespace(emulated=False, data=tmp_path)) == passes
    assert capsys.readouterr().out.count(verdict) == 3


def test_what_a_sanitizer_runs_passes():
    with emulated_gpu(few_sizes=True) as cupy, pytest.raises(SystemExit) as stop:
        cupy.cuda.set_allocator = lambda _: None
        exec(gpu_report._SANITIZED, {})
    assert stop.value.code is None


def test_a_wrong_answer_fails_a_table(monkeypatch, capsys):
    monkeypatch.setattr("gpu_simplex.backend.cuda.selfcheck._fault", lambda *_: None)
    with emulated_gpu(few_sizes=True, edit=miscompiled(layout.TILED)):
        assert not gpu_timings._table([workloads.independent("hard", 5, 5, 40, 0)], rounds=1)
    assert "answers differ" in capsys.readouterr().out


def test_the_report_and_its_tests_import_no_peer():
    code = (
        "import sys, pytest; sys.modules.update(dict.fromkeys('highspy swiglpk daqp piqp manylp "
        "numba'.split())); import bench.gpu_report; "
        "sys.exit(pytest.main(['--collect-only', '-q', 'tests/conformance']))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
