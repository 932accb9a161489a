"""When `auto` takes the GPU, what it then compiles, and what it does when that fails."""

import importlib
import os
import sys
import threading
import tomllib
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Options, Probe, Task
from gpu_simplex.backend.cuda import compiler, devices, estimate, layout
from gpu_simplex.backend.cuda.channel import Channel
from gpu_simplex.backend.route import Anchors, Start
from gpu_simplex.solver import device_choice, warm_start
from gpu_simplex.solver.transforms import presolve
from tests.conformance.test_time_limit import BATCHES
from tests.simt import emulated_gpu
from tests.support import generators as make
from tests.support.oracle import assert_certified, assert_same_bits
from tests.support.pilots import pilot_with

ROOT = Path(__file__).parents[2]
PROBLEM = make.mixed(0, 40, 4, 5)
A100 = dict(capability="80", multiprocessors=108, shared_limit=163 << 10)
LAPTOP = dict(capability="86", multiprocessors=4)


def earns_its_start(size, n, micro, threads, shared=False):
    """Whether a GPU gets LPs that each take a core so many microseconds, and vary throughout."""
    rng, matrix = np.random.default_rng(0), np.ones((n, n)) if shared else None
    task = Task((n, n), size, Options(1000, threads=threads), ("x",), 8 * n * n, matrix=matrix)
    A, sides, rest = rng.random((1 if shared else 3, n, n)), rng.random((2, 3, n)), np.zeros((1, n))
    sample = Chunk(3, sides[0], A, rest, sides[1], rest, rest, rest[:, 0], rest[:, 0], None, None)
    task = task.starting_from(Start(Anchors(None, None) if shared else None))
    probe = Probe(1e-3, 1e-6 * micro * size / threads, steps=n / 10, ray_share=0.0, sample=sample)
    return device_choice._has_earned_its_start(
        device_choice.likely_task(task), probe, devices.select(None, None)
    )


@pytest.mark.parametrize(
    ("gpu", "batch", "is_taken"),
    [
        (A100, (10**7, 50, 45, 8), True),
        (A100, (10**3, 50, 45, 8), False),  # less than compiling takes
        (LAPTOP, (10**7, 50, 45, 2), True),
        (LAPTOP, (10**7, 50, 45, 64), False),
        (A100, (10**10, 5, 0.4, 4), True),
        (A100, (10**10, 5, 0.4, 64), False),  # The copies take longer.
        (A100, (10**7, 100, 220, 16), True),
        (A100, (10**9, 100, 12, 16), False),  # the same size, but easy
        (A100, (10**9, 100, 12, 2), False),
        (LAPTOP | dict(capability="80"), (10**6, 300, 3000, 2), False),
        (A100, (10**6, 300, 7000, 16), True),
        (A100 | dict(capability="89"), (10**6, 300, 7000, 24), False),  # slow float64
        (A100, (10**7, 300, 100, 16, True), True),
        (LAPTOP, (10**7, 300, 100, 8, True), False),
        (A100, (10**4, 1500, 700_000, 1), True),
        (A100 | dict(watchdog=True), (10**4, 1500, 700_000, 1), False),
    ],
)
def test_the_estimate_weighs_both_sides(gpu, batch, is_taken):
    with emulated_gpu(**gpu):
        assert earns_its_start(*batch) == is_taken


def test_many_short_calls_pay_for_compiling_in_the_end():
    with emulated_gpu(**A100):
        taken = [earns_its_start(10**5, 50, 45, 8) for _ in range(30)]
    assert 5 < taken.index(True) < 25


def test_kernels_that_an_earlier_process_compiled_cost_nothing(tmp_path):
    for is_taken in (False, True):
        with emulated_gpu(**A100):
            os.environ["CUPY_CACHE_DIR"] = str(tmp_path)
            assert earns_its_start(2 * 10**5, 50, 45, 8) == is_taken
            (device,) = devices.select(None, None)
            compiler.kernel_for(device, layout.choose_tiled(50, 50, device.limits))


def test_once_a_sweep_has_paid_for_its_kernels_each_call_takes_the_gpu(eager, monkeypatch):
    problem, saving, probed = (
        make.storage(0, 60, 12),
        iter([9.0, 0.5, 0.5, 0.5]),
        device_choice.probed,
    )
    monkeypatch.setattr(
        device_choice,
        "probed",
        lambda *a: probed(*a)._replace(setup_seconds=0, solving_seconds=next(saving)),
    )
    with emulated_gpu(**A100), pilot_with():
        assert [gs.solve(problem).backend for _ in range(4)] == ["cuda"] * 4


def test_a_bus_that_turns_out_slow_keeps_a_batch_on_the_cpu(eager, monkeypatch):
    monkeypatch.setattr(Channel, "measured_rate", lambda _: 1.0)
    with emulated_gpu(**A100) as cupy:
        assert_certified(PROBLEM, result := gs.solve(PROBLEM))
        assert (result.backend, cupy.machine.launches) == ("numba", [])


def test_a_batch_that_the_gpu_would_leave_to_the_cpu_stays_there(eager):
    problem = gs.Problem(PROBLEM.c, PROBLEM.A, lower=1, upper=0)
    with emulated_gpu(**A100):
        assert gs.solve(problem).backend == "numba"


def test_rare_changes_count_for_the_columns_that_they_stand_for():
    upper = 1 - np.eye(16, 1000, 1)
    sample = Chunk(16, *[np.zeros((1, 1))] * 5, upper, *[np.zeros(1)] * 2, None, None)
    assert estimate._numbers_in(sample, 16) == (16, 1000)
    assert estimate._numbers_in(sample, 2000) == (1000, 1000)


@pytest.mark.parametrize("kind", ["dense", "anchored", "reduced", "ordered"])
def test_weighing_changes_no_bit_of_what_the_cpu_then_finds(monkeypatch, kind):
    problem, probes, probed = BATCHES[kind](), [], device_choice.probed
    expected = gs.solve(problem, backend="numba")
    monkeypatch.setattr(device_choice, "probed", lambda *a: probes.append(probed(*a)) or probes[-1])
    with emulated_gpu(**LAPTOP):
        assert_same_bits(gs.solve(problem), expected)
    (probe,) = probes
    assert probe.solving_seconds > 0 and probe.steps < 10 * expected.iterations.mean() + 1


def test_a_sweep_waits_for_one_large_kernel_and_the_others_compile_beside_it(monkeypatch):
    problem, compiled, meeting = make.as_written(make.storage(0, 60, 24)), [], threading.Barrier(2)
    monkeypatch.setattr(presolve, "LEAST_SECONDS", 0)
    monkeypatch.setattr(compiler, "usable_cores", lambda: 2)

    def noting(device, variant, compile=compiler._compiled):
        if variant.kernel in (layout.SWEEP, layout.MAPPING):
            meeting.wait(60)
        compiled.append(variant.kernel)
        return compile(device, variant)

    monkeypatch.setattr(compiler, "_compiled", noting)
    with emulated_gpu(), pilot_with():
        assert_certified(problem, gs.solve(problem, backend="cuda"))
    assert sorted(compiled) == sorted(
        [layout.SWEEP, layout.MAPPING, layout.ANCHOR, layout.GATHERING]
    )


def test_a_small_batch_leaves_the_gpu_alone():
    with emulated_gpu(**A100) as cupy:
        assert gs.backends()[0] == "cuda"
        assert gs.solve(PROBLEM).backend != "cuda"
        assert not cupy.machine.launches


def test_the_self_check_runs_once(eager):
    with emulated_gpu() as cupy:
        assert gs.solve(PROBLEM, outputs=()).backend == "cuda"
        first = len(cupy.machine.launches)
        gs.solve(PROBLEM, backend="cuda", outputs=())
        assert first > len(cupy.machine.launches) - first == 1


def miscompiled(kernel):
    def edit(code):
        wrong = code.replace("w.sense * w.objective +", "2 * w.sense * w.objective +")
        wrong = wrong.replace("= job.values[k]", "= 2").replace(
            "record[0] = double(k)", "record[0] = 0"
        )
        return wrong if kernel.name in code else code

    return edit


KERNELS = "GENERAL", "TILED", "SCREEN", "SWEEP", "MAPPING", "EXPANSION", "GATHERING"


@pytest.mark.parametrize("name", KERNELS)
def test_a_gpu_that_fails_the_self_check_is_not_used(eager, monkeypatch, name):
    monkeypatch.setattr(warm_start, "LEAST_WORK", 0)
    monkeypatch.setattr(presolve, "LEAST_SECONDS", 0)
    model = make.dense(1, 1, *((24, 30) if name == "SWEEP" else (4, 5)))[0]
    if name in ("MAPPING", "EXPANSION"):
        model = make.as_written(make.storage(0, 1, 48))[0]
    sweep = model.vary(rhs={0: np.linspace(1, 1.001, 200)})
    solve = partial(gs.solve, sweep, method="primal" if name == "GENERAL" else "auto")
    with emulated_gpu(few_sizes=True, edit=miscompiled(getattr(layout, name))):
        with pytest.warns(UserWarning, match=r"self-check.*on the CPU") as caught:
            result = solve()
        assert caught[0].filename == __file__
        assert result.backend != "cuda"
        assert_certified(sweep, result)
        with pytest.raises(gs.BackendUnavailable, match="wrong answers"):
            solve(backend="cuda")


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
    monkeypatch.setattr(
        device_choice, "_is_cupy_installed", device_choice._is_cupy_installed.__wrapped__
    )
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
