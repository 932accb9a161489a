"""What the driver may refuse: pinned memory, modules, contexts, and time under a watchdog."""

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.backend.cuda import devices, host
from gpu_simplex.solver import device_choice
from tests.simt import emulated_gpu
from tests.support import generators as make
from tests.support.oracle import assert_certified

PROBLEM = make.mixed(0, 120, 4, 5)


@pytest.mark.parametrize("resource", ["pinnable", "loadable"])
@pytest.mark.parametrize("is_checked", [False, True])
def test_running_out_of_pinned_memory_or_modules_passes(eager, resource, is_checked):
    with emulated_gpu() as cupy:
        if is_checked:
            gs.solve(PROBLEM, method="primal")  # This needs no tiled kernel.
            devices.select(None, None)[0].release_memory()
        setattr(cupy.machine, resource, 0)
        with pytest.raises(MemoryError, match="too little free memory"):
            gs.solve(PROBLEM, backend="cuda")
        with pytest.warns(UserWarning, match=r"too little.*on the CPU"):
            assert gs.solve(PROBLEM).backend == "numba"
        setattr(cupy.machine, resource, np.inf)
        assert gs.solve(PROBLEM).backend == "cuda"


def test_chunks_shrink_to_the_memory_that_can_be_pinned():
    with emulated_gpu(pinnable=10_000) as cupy:
        assert_certified(PROBLEM, gs.solve(PROBLEM, backend="cuda"))
        assert cupy.machine.refusals


@pytest.mark.parametrize("chunk_bytes", [4000, 1 << 20])
def test_a_second_gpu_is_used_without_a_context_on_the_first(monkeypatch, chunk_bytes):
    monkeypatch.setattr(host, "_MOST_CHUNK_BYTES", chunk_bytes)
    with emulated_gpu(devices=2, busy=[0]) as cupy:
        assert_certified(PROBLEM, gs.solve(PROBLEM, backend="cuda", device=1))
        assert (cupy.machine.contexts, cupy.cuda.Device().id) == ({1}, 0)


def test_threads_fetch_inputs_from_a_second_gpu_without_a_context_on_the_first():
    with emulated_gpu(devices=2, busy=[0]) as cupy:
        cupy.cuda.Device(1).use()
        problem = gs.Problem([-1], [[2]], row_upper=cupy.arange(300_000.0)[:, None])
        result = gs.solve(problem, backend="numba", threads=2, outputs=())
        assert float(result.objective[-1]) == -299_999 / 2
        assert cupy.machine.contexts == {1}


def test_a_busy_gpu_is_passed_over_until_it_is_free(eager):
    with emulated_gpu(busy=[0]) as cupy:
        with pytest.warns(UserWarning, match=r"GPU 0 is busy.*on the CPU"):
            assert gs.solve(PROBLEM).backend == "numba"
        cupy.machine.busy = []
        assert gs.solve(PROBLEM).backend == "cuda"


def test_weighing_a_gpu_starts_no_context(monkeypatch):
    asked, probed = [], device_choice.probed
    monkeypatch.setattr(device_choice, "_LEAST_RATE", 1)
    monkeypatch.setattr(
        device_choice,
        "probed",
        lambda *a: asked.append(a) or probed(*a)._replace(solving_seconds=0.3),
    )
    with emulated_gpu() as cupy:
        assert "cuda" in gs.backends()
        assert gs.solve(PROBLEM).backend == "numba"
        assert len(asked) == 1
        assert not cupy.machine.contexts


@pytest.mark.parametrize("way", ["inputs", "device", "backend"])
def test_no_way_onto_a_gpu_skips_its_watchdog(eager, way):
    with emulated_gpu(watchdog=True) as cupy:
        place = cupy.asarray if way == "inputs" else np.asarray
        large = gs.Problem(place(np.ones(1500)), np.ones((1500, 1500)), row_upper=1)
        if way == "backend":
            with pytest.raises(gs.BackendUnavailable, match=r"watchdog.*1500 x 1500"):
                gs.solve(large, backend="cuda")
        else:
            with pytest.warns(UserWarning, match=r"watchdog.*on the CPU"):
                result = gs.solve(large, device=0 if way == "device" else None)
            assert (result.backend, float(result.objective)) == ("numba", 0)
        assert not cupy.machine.launches
        assert gs.solve(PROBLEM, backend="cuda").backend == "cuda"
