"""When `auto` takes the GPU, what it does when that fails, and the doctor."""

import importlib
import os
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.backend import cuda
from gpu_simplex.backend.cuda import compiling, devices, estimate, layout
from gpu_simplex.backend.protocol import Options, Task
from gpu_simplex.call import pilot
from gpu_simplex.cli import main, timing
from gpu_simplex.core.warning import warn_once
from tests import generators as make
from tests.oracle import assert_certified
from tests.simt import emulated_gpu

ROOT = Path(__file__).parents[1]
PROBLEM = make.mixed(0, 40, 4, 5)
A100 = dict(capability="80", multiprocessors=108, shared_limit=163 << 10)
LAPTOP = dict(capability="86", multiprocessors=4)


@pytest.fixture
def eager(monkeypatch):
    """Any batch seems to take the CPU an hour."""
    monkeypatch.setattr(estimate, "cpu_seconds", lambda task: 3600.0)
    warn_once.cache_clear()


def task_of(size, n, threads, shared=False):
    numbers = 5 * n + (not shared) * n * n
    matrix = np.ones((n, n)) if shared else None
    return Task((n, n), size, Options(1000, threads=threads), (), 8 * numbers, matrix=matrix)


@pytest.mark.parametrize(
    ("gpu", "task", "is_taken"),
    [
        (A100, task_of(10**7, 50, threads=8), True),
        (A100, task_of(10**3, 50, threads=8), False),  # less than compiling takes
        (LAPTOP, task_of(10**7, 50, threads=2), True),
        (LAPTOP, task_of(10**7, 50, threads=64), False),
        (A100, task_of(10**10, 5, threads=4), True),
        (A100, task_of(10**10, 5, threads=64), False),  # The copies take longer.
        (LAPTOP | dict(capability="80"), task_of(10**6, 300, threads=2), False),
        (A100, task_of(10**6, 300, threads=16), True),
        (A100 | dict(capability="89"), task_of(10**6, 300, threads=24), False),  # slow float64
        (A100, task_of(10**7, 300, threads=16, shared=True), True),
        (LAPTOP, task_of(10**7, 300, threads=8, shared=True), False),
        (A100, task_of(10**4, 1500, threads=1), True),
        (A100 | dict(watchdog=True), task_of(10**4, 1500, threads=1), False),
    ],
)
def test_the_estimate_weighs_both_sides(gpu, task, is_taken):
    with emulated_gpu(**gpu):
        assert cuda.suits(task) == is_taken


def test_many_short_calls_pay_for_compiling_in_the_end():
    with emulated_gpu(**A100):
        taken = [cuda.suits(task_of(10**5, 50, threads=8)) for _ in range(30)]
    assert 5 < taken.index(True) < 25


def test_kernels_that_an_earlier_process_compiled_cost_nothing(tmp_path):
    task = task_of(10**5, 50, threads=8)
    for is_taken in (False, True):
        with emulated_gpu(**A100):
            os.environ["CUPY_CACHE_DIR"] = str(tmp_path)
            assert cuda.suits(task) == is_taken
            (device,) = devices.select(None, None)
            for variant in layout.stages_for(task._replace(route=cuda.routed(task)), device.limits):
                compiling.kernel_for(device, variant)


def test_a_small_batch_leaves_the_gpu_alone():
    with emulated_gpu(**A100) as cupy:
        assert gs.backends()[0] == "cuda"
        assert gs.solve(PROBLEM).backend != "cuda"
        assert not cupy.machine.launches


def test_the_self_check_runs_once(eager):
    with emulated_gpu() as cupy:
        assert gs.solve(PROBLEM).backend == "cuda"
        first = len(cupy.machine.launches)
        gs.solve(PROBLEM)
        assert first > len(cupy.machine.launches) - first == 2


def miscompiled(kernel):
    def edit(code):
        wrong = code.replace("w.sense * w.objective +", "2 * w.sense * w.objective +")
        return wrong if kernel.name in code else code

    return edit


@pytest.mark.parametrize("kernel", [layout.GENERAL, layout.TILED, layout.SCREEN, layout.SWEEP])
def test_a_gpu_that_fails_the_self_check_is_not_used(eager, monkeypatch, kernel):
    monkeypatch.setattr(pilot, "LEAST_WORK", 0)
    shape = (24, 30) if kernel == layout.SWEEP else (4, 5)
    sweep = make.dense(1, 1, *shape)[0].vary(rhs={0: np.linspace(1, 1.001, 200)})
    with emulated_gpu(edit=miscompiled(kernel)):
        with pytest.warns(UserWarning, match=r"self-check.*on the CPU") as caught:
            result = gs.solve(sweep)
        assert caught[0].filename == __file__
        assert result.backend != "cuda"
        assert_certified(sweep, result)
        with pytest.raises(gs.BackendUnavailable, match="wrong answers"):
            gs.solve(sweep, backend="cuda")


def test_running_out_of_memory_in_the_self_check_disables_nothing(eager):
    with emulated_gpu(memory=0, reported_memory=1 << 30) as cupy:
        with pytest.raises(MemoryError, match="too little free memory"):
            gs.solve(PROBLEM, backend="cuda")
        with pytest.warns(UserWarning, match=r"too little free memory.*on the CPU"):
            assert gs.solve(PROBLEM).backend != "cuda"
        cupy.machine.memory = 1 << 30
        assert gs.solve(PROBLEM).backend == "cuda"


def test_without_a_gpu_auto_is_silent_and_the_error_says_what_is_missing(eager, monkeypatch):
    warnings.simplefilter("error")
    with emulated_gpu(devices=0):
        assert "cuda" not in gs.backends()
        assert gs.solve(PROBLEM).backend != "cuda"
        with pytest.raises(gs.BackendUnavailable, match=r"GPU and its driver.*NoDevice"):
            gs.solve(PROBLEM, backend="cuda")
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert gs.solve(PROBLEM).backend != "cuda"
    with pytest.raises(gs.BackendUnavailable, match=r'needs CuPy.*pip install ".\[cuda12\]"'):
        gs.solve(PROBLEM, backend="cuda")


def assert_warns_once(cause):
    with pytest.warns(UserWarning, match=f"{cause}.*on the CPU") as caught:
        assert {gs.solve(PROBLEM).backend for _ in range(2)} == {"numba"}
    assert [each.filename for each in caught] == [__file__]


def test_a_cupy_that_does_not_import_is_reported(eager, monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('libcudart.so.12 is missing')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(devices, "_first_import", devices._first_import.__wrapped__)
    importlib.invalidate_caches()
    assert_warns_once("libcudart")


def test_a_driver_that_is_too_old_is_reported(eager):
    def refuse():
        raise RuntimeError("cudaErrorInsufficientDriver")

    with emulated_gpu() as cupy:
        cupy.cuda.runtime.getDeviceCount = refuse
        assert_warns_once("InsufficientDriver")


def test_conda_and_pip_ask_for_the_same_cupy_and_only_the_compiler_and_the_runtime():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for cuda_version in (12, 13):
        cupy, toolkit = project["optional-dependencies"][f"cuda{cuda_version}"]
        bound = cupy.removeprefix(f"cupy-cuda{cuda_version}x")
        assert f"  - cupy-core{bound}\n" in (ROOT / "environment.yml").read_text()
        assert toolkit == f"cuda-toolkit[cudart,nvrtc]=={cuda_version}.*"


def test_doctor_checks_and_times_every_backend(capsys, monkeypatch):
    monkeypatch.setattr(timing, "_MOST_ENTRIES", 500)
    with emulated_gpu(few_sizes=True):
        assert main(["doctor"]) == 0
    report = capsys.readouterr().out
    for line in ("GPU 0: emulated GPU", "cuda on GPU 0: ok", "numba: ok", "numpy: ok"):
        assert line in report
    rows = [line.strip("| ").split("|") for line in report.splitlines() if line.startswith("| ")]
    names = [row[0].split("=")[0].strip() for row in rows[2:]]
    assert names == ["numba, threads", "GPU 0, host arrays", "GPU 0, GPU arrays"]
    assert rows[0][-1].strip() == "sweep 48 x 120"
    assert all(float(row[-1].split()[0].replace(",", "")) > 0 for row in rows[2:])


def test_doctor_reports_a_gpu_that_fails(capsys):
    with emulated_gpu(layout.VARIANTS[0], edit=miscompiled(layout.GENERAL)):
        assert main(["doctor"]) == 1
    report = capsys.readouterr().out
    assert "cuda on GPU 0: FAILED" in report
    assert "GPU arrays" not in report
