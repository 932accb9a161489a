"""Threads, processes, memory, interrupts and progress."""

import multiprocessing
import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpu_simplex as gs
from tests.support import generators as make
from tests.support.oracle import assert_same_bits

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and SIGINT")


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("shape", [(6, 5), (26, 24)])
def test_the_bits_do_not_depend_on_threads(shared, shape):
    problem = make.mixed(1, 3000, *shape, integers=False, shared=shared)
    one = gs.solve(problem, backend="numba", threads=1)
    for threads in (2, 5):
        assert_same_bits(gs.solve(problem, backend="numba", threads=threads), one)


@pytest.mark.parametrize("shape", [(35, 12), (50, 45)])
def test_an_lp_leaves_nothing_behind_for_the_next(shape):
    """Which LP comes before another in a thread is a matter of timing. This varies it for sure."""
    problem = make.rescaled(make.mixed(3, 3000, *shape), 1)
    forward, backward = (
        gs.solve(each, backend="numba", reuse=False, threads=1) for each in (problem, problem[::-1])
    )
    assert_same_bits(forward, backward[::-1])


def objectives(seed):
    return gs.solve(make.dense(seed, 2000, 8, 8), threads=2).objective.tolist()


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(objectives, range(8))) == list(map(objectives, range(8)))


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_calls_from_forked_workers():
    expected = list(map(objectives, range(3)))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(objectives, range(3)).get(120) == expected


def extra_memory(size):
    rng = np.random.default_rng(0)
    A = rng.random((size // 100, 1, 3, 3), np.float32)
    b = rng.random((size // 100, 100, 3), np.float32)
    tracemalloc.start()
    result = gs.solve(gs.Problem([-1, -2, -1], A, row_upper=b), outputs=(), threads=1)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.success.all()
    return peak - kept


def test_working_memory_does_not_grow_with_the_batch():
    extra_memory(1000)
    assert extra_memory(1_000_000) <= 1.1 * extra_memory(100_000) + 100_000


@posix_only
@pytest.mark.parametrize(
    ("backend", "size", "order"), [("numba", 1, 2000), ("numba", 10**6, 60), ("numpy", 1, 1000)]
)
def test_ctrl_c_ends_a_long_solve(backend, size, order):
    code = f"""
import signal, numpy as np, gpu_simplex as gs
from tests.support.generators import dense
signal.signal(signal.SIGINT, signal.default_int_handler)
lp = dense(0, 1, {order}, {order})
problem = gs.Problem(lp.c, lp.A, row_upper=lp.row_upper, offset=np.zeros({size}))
gs.solve(dense(0, 1, 30, 30), backend={backend!r})
try:
    print("solving", flush=True)
    gs.solve(problem, backend={backend!r}, pricing="bland", reuse=False, outputs=())
except KeyboardInterrupt:
    print("interrupted")
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=20)[0] == "interrupted\n"  # The solve takes minutes.
        finally:
            child.kill()


def test_the_progress_bar_shows_only_on_request_off_a_terminal(capsys):
    problem = make.dense(0, 50, 3, 3)
    gs.solve(problem)
    assert capsys.readouterr().err == ""
    gs.solve(problem, progress=True)
    assert "50/50" in capsys.readouterr().err
