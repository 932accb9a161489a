"""The host side of the CUDA backend, on the emulated GPU."""

import mmap
import sys

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.abi.tolerances import MAX_ENTRIES
from gpu_simplex.backend import cuda
from gpu_simplex.backend.cuda import devices, host, layout
from gpu_simplex.backend.cuda.inputs import as_they_are
from gpu_simplex.backend.cuda.launch import Launcher
from gpu_simplex.backend.cuda.packet import Packet, address_of
from gpu_simplex.backend.cuda.sweep_classes import can_sweep
from gpu_simplex.model.problem import batch_of
from gpu_simplex.solver.chunks import dense_source
from gpu_simplex.solver.options import checked_options
from tests.simt import emulated_gpu
from tests.support import generators as make
from tests.support import rounded
from tests.support.oracle import assert_agrees, assert_same_bits

PROBLEM = make.mixed(0, 120, 4, 5)
ARGUMENTS = ("c", "A", "row_lower", "row_upper", "lower", "upper")


@pytest.fixture(scope="module")
def expected():
    result = gs.solve(PROBLEM, backend="numpy")
    return result.status, result.objective


def on_device(cupy, names=ARGUMENTS, convert=lambda array: array):
    arrays = {name: getattr(PROBLEM, name) for name in ARGUMENTS}
    arrays |= {name: convert(cupy.asarray(arrays[name])) for name in names}
    return gs.Problem(**arrays, offset=PROBLEM.offset)


class Foreign:
    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


@pytest.mark.parametrize("names", [ARGUMENTS, ("c",)])
@pytest.mark.parametrize("convert", [Foreign, lambda a: a.astype(np.float32, order="F")])
def test_device_inputs_stay_on_the_device_and_on_the_callers_stream(expected, names, convert):
    with emulated_gpu() as cupy, cupy.cuda.Stream(non_blocking=True) as stream:
        problem = on_device(cupy, names, convert)
        gs.solve(problem[:1])  # the self-check
        before = cupy.machine.downloaded
        result = gs.solve(problem)
        assert (result.backend, cupy.machine.downloaded) == ("cuda", before)
        assert cupy.machine.launches[-1][0] is stream._queue
        assert isinstance(result.x, cupy.ndarray)
        assert isinstance(result[3:5].basis, cupy.ndarray)
        np.testing.assert_array_equal(result.status.get(), expected[0])
        np.testing.assert_allclose(result.objective.get(), expected[1])
        assert "optimal" in repr(result)
        warm = gs.solve(problem, basis=result.basis)
        assert not warm.iterations[result.success].any()


def test_cpu_backends_give_device_results_for_device_inputs(expected):
    with emulated_gpu() as cupy:
        result = gs.solve(on_device(cupy), backend="numpy")
        np.testing.assert_allclose(result.objective.get(), expected[1])


def test_grids_varied_values_and_linprog_work_on_the_device():
    with emulated_gpu() as cupy:
        b, c = cupy.asarray([[[6.0, 4]], [[8, 5]]]), cupy.asarray([[-3.0, -4], [-6, -8], [0, 0]])
        grid = gs.solve(gs.Problem(c, cupy.asarray([[1, 2], [1, 1]]), row_upper=b))
        assert grid.objective.get().tolist() == [[-14, -28, 0], [-18, -36, 0]]
        varied = gs.Problem([-1], [[2]], row_upper=1).vary(rhs={0: cupy.arange(40.0)})
        assert gs.solve(varied).objective.get().tolist() == (-np.arange(40) / 2).tolist()
        front = gs.linprog(c[0], [[1, 2], [1, 1]], b[:, 0], [[1, -1]], [0])
        assert front.x.get().tolist() == [[2, 2], [2.5, 2.5]]
        with pytest.raises(ValueError, match=r"c\[1\] is NaN"):
            gs.Problem(cupy.asarray([1, np.nan]), [[1, 1]])


def test_inputs_on_another_gpu_are_solved_there(expected):
    with emulated_gpu(devices=2) as cupy:
        with cupy.cuda.Device(1):
            arrays = {name: cupy.asarray(getattr(PROBLEM, name)) for name in ARGUMENTS}
        problem = gs.Problem(**arrays, offset=PROBLEM.offset)
        result = gs.solve(problem)
        assert result.x.device.id == 1
        np.testing.assert_allclose(result.objective.get(), expected[1])
        with pytest.raises(ValueError, match="inputs are on GPU 1"):
            gs.solve(problem, device=0)


def test_chunks_go_to_two_workers_on_each_gpu_and_change_no_bits(monkeypatch):
    with emulated_gpu(devices=2) as cupy:
        whole = gs.solve(PROBLEM, backend="cuda")
        monkeypatch.setattr(host, "_MOST_CHUNK_BYTES", 4000)
        task = dense_source(batch_of(PROBLEM), "cuda").task(
            checked_options(PROBLEM.shape, device=[0, 1], threads=1), ()
        )
        assert sorted(worker.device.id for worker in cuda.plan(task).workers) == [0, 0, 1, 1]
        before = len(cupy.machine.launches)
        assert_same_bits(gs.solve(PROBLEM, device=[0, 1]), whole)
        assert len(cupy.machine.launches) - before > 10
        with pytest.raises(ValueError, match="from 0 to 1"):
            gs.solve(PROBLEM, device=2)


def test_each_thread_gets_a_worker_and_their_pinned_buffers_are_kept(monkeypatch):
    monkeypatch.setattr(host, "_MOST_CHUNK_BYTES", 4000)
    with emulated_gpu() as cupy:
        whole = gs.solve(PROBLEM, backend="cuda", threads=1)
        assert_same_bits(gs.solve(PROBLEM, backend="cuda", threads=5), whole)
        task = dense_source(batch_of(PROBLEM), "cuda").task(checked_options((4, 5), threads=5), ())
        assert len(cuda.plan(task).workers) == 5
        gs.solve(PROBLEM[:4], backend="cuda")
        cupy.machine.pinnable = 0
        assert_same_bits(gs.solve(PROBLEM[:4], backend="cuda"), whole[:4])


def test_chunks_shrink_when_memory_runs_out(expected):
    with emulated_gpu(memory=30_000, reported_memory=1 << 30) as cupy:
        assert_agrees(gs.solve(PROBLEM, backend="cuda"), *expected)
        assert cupy.machine.refusals
        with pytest.raises(MemoryError, match="even one LP"):
            gs.solve(make.dense(0, 2, 70, 70), backend="cuda")


def test_chunks_fit_the_free_memory(expected):
    with emulated_gpu(memory=60_000) as cupy:
        assert_agrees(gs.solve(PROBLEM, backend="cuda"), *expected)
        assert not cupy.machine.refusals


@pytest.mark.skipif(sys.platform != "linux", reason="needs memory that is mapped but not reserved")
def test_indices_past_two_to_the_31():
    """Arrays of billions of LPs, of which only the last two are touched and solved."""
    size = 2**31 + 2
    with emulated_gpu(memory=1 << 50) as cupy:

        def huge(dtype, *shape):
            length = size * int(np.prod(shape)) * np.dtype(dtype).itemsize
            pages = mmap.mmap(-1, length, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000)
            memory = np.frombuffer(pages, dtype).reshape(size, *shape)
            return cupy.ndarray(memory, cupy.machine.adopt(memory))

        source = dense_source(
            batch_of(gs.Problem([-3, -4], [[1, 2], [1, 1]], row_upper=[6, 4])), "cuda"
        )
        task, (device,) = source.task(checked_options((2, 2)), ()), devices.select(None, None)
        launcher = Launcher(device, task, (layout.VARIANTS[0],), 0)
        A = huge(float, 2, 2)
        A[-2:] = cupy.asarray([[[1, 2], [1, 1]], [[2, 4], [2, 2]]])
        out = dict(status=huge(np.int8), iterations=huge(np.int32), unique=huge(bool))
        out |= dict(objective=huge(float), residual=huge(float), x=huge(float, 2))
        out |= dict(basis=huge(np.int8, 4))
        chunk, packet = source.take(slice(0, 1))._replace(size=size, A=A), Packet()
        inputs = as_they_are(task, task.targets, chunk, packet)
        counters = packet.add(np.full(launcher.counter_count, size - 2, np.uint64))
        packet.upload(cupy)
        launcher.solve(inputs, out, address_of(counters))
        assert out["x"][-2:].get().tolist() == [[2, 2], [1, 1]]
        assert out["basis"][-1].get().tolist() == [0, 0, 2, 2]


@pytest.mark.parametrize("shared_kib", [64, 99, 163, 227])
def test_every_size_up_to_the_limit_has_a_layout_that_fits(shared_kib):
    limits = devices.Limits(shared_kib << 10, (shared_kib + 1) << 10, 1024, 40, shared_kib > 99)
    sides, seen = [0, 1, 5, 6, 7, 48, 49, 90, 170, 2000, MAX_ENTRIES], set()
    for m, n in ((m, n) for m in sides for n in sides if m * n <= MAX_ENTRIES):
        variant = layout.choose_variant(m, n, False, limits)
        sweeps = layout.choose_sweeps(m, n, limits) if can_sweep(m, n) else []
        fast = *sweeps, layout.choose_tiled(m, n, limits)
        for each in filter(None, (variant, *fast)):
            assert layout.lay_out(each, m, n, False, True).shared_bytes <= limits.shared_per_block
            assert not each.tiling or (each.tiling.shape >= np.array([m, n])).all()
        seen.add(variant.team)
    assert seen == {layout.THREAD, layout.WARP, layout.BLOCK}


@pytest.mark.parametrize("on_device", ["c", "A", "row_upper"])
def test_dust_is_removed_from_inputs_on_the_device(on_device):
    given, meant = rounded.half_planes(np.random.default_rng(0), 40)
    expected = gs.solve(meant, backend="numpy")
    with emulated_gpu() as cupy:
        placed = {on_device: cupy.asarray(getattr(given, on_device))}
        result = gs.solve(rounded.changed(given, **placed))
        np.testing.assert_array_equal(result.status.get(), expected.status)
        np.testing.assert_allclose(result.objective.get(), expected.objective, atol=1e-9)


def chunk_sizes(problem, **settings):
    with emulated_gpu(multiprocessors=80, **settings):
        task = dense_source(batch_of(problem), "cuda").task(checked_options(problem.shape), ())
        return host.plan(devices.select(None, None), task).chunk_sizes


def copies(size, n):
    return gs.Problem(np.ones(n), np.broadcast_to(np.ones((n, n)), (size, n, n)))


def test_chunks_are_shorter_under_a_watchdog():
    problem = gs.Problem(np.ones(200), np.ones((200, 200)), row_upper=np.ones((10_000, 1)))
    assert 80 <= 5 * chunk_sizes(problem, watchdog=True)[1] <= chunk_sizes(problem)[1]


@pytest.mark.parametrize("watchdog", [False, True])
def test_each_multiprocessor_gets_a_large_lp(watchdog):
    assert min(chunk_sizes(copies(500, 900), watchdog=watchdog)) >= 80


def test_large_lps_get_fewer_workers_so_that_less_memory_is_pinned():
    with emulated_gpu(multiprocessors=132, memory=80 << 30):
        for n, count in ((50, 16), (1000, 2)):
            options = checked_options((n, n), threads=16)
            task = dense_source(batch_of(copies(10**6, n)), "cuda").task(options, ())
            assert len(host.plan(devices.select(None, None), task).workers) == count


class WithInterface:
    def __init__(self, array):
        self.__cuda_array_interface__ = array.__cuda_array_interface__


@pytest.mark.parametrize(
    "convert",
    [
        WithInterface,
        list,
        lambda array: [Foreign(item) for item in array],
        lambda array: [array[0].get().tolist(), *map(WithInterface, array[1:])],
    ],
)
def test_other_forms_of_device_input(expected, convert):
    with emulated_gpu() as cupy:
        result = gs.solve(on_device(cupy, ("c", "A"), convert))
        np.testing.assert_allclose(result.objective.get(), expected[1])


def test_lists_of_device_arrays_that_do_not_stack():
    with emulated_gpu(devices=2) as cupy:
        with pytest.raises(ValueError, match="A is ragged"):
            gs.Problem([1, 1], [cupy.ones(2), cupy.ones(3)])
        with cupy.cuda.Device(1):
            other = cupy.ones(2)
        with pytest.raises(ValueError, match=r"items of A are spread over GPUs \[0, 1\]"):
            gs.Problem([1, 1], [cupy.ones(2), other])
