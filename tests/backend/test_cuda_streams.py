"""Streams, several GPUs and the lifetime of memory, on the emulated GPU."""

import gc
import pickle
import time
import weakref

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.base.arrays import to_host
from gpu_simplex.solver import router
from gpu_simplex.solver.series import state_of
from tests.backend.test_cuda_host import Foreign
from tests.simt import emulated_gpu
from tests.support import generators as make

A = np.array([[1.0, 2], [1, 1]])
COSTS, BOUNDS = np.array([-3.0, -4]), np.array([[6.0, 4], [8, 5], [-1, 1]])
OBJECTIVES = [-14, -18, np.nan]


def assert_right(objective):
    np.testing.assert_allclose(to_host(objective), OBJECTIVES)


@pytest.fixture
def cupy():
    with emulated_gpu(devices=2) as module:
        yield module


@pytest.fixture
def on_second(cupy):
    def place(array):
        with cupy.cuda.Device(1):
            return cupy.asarray(array)

    return place


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_inputs_from_another_stream_last_until_the_kernel_has_run_and_no_longer(
    cupy, dtype, copies_nothing
):
    with cupy.cuda.Stream(non_blocking=True) as producer:
        bounds = cupy.asarray(BOUNDS, dtype)
        producer.synchronize()
    memory = weakref.ref(bounds._allocation)
    with cupy.cuda.Stream(non_blocking=True) as stream:
        result = gs.solve(gs.Problem(COSTS, A, row_upper=Foreign(bounds)))
        del bounds
        gc.collect()
        assert stream._queue.work
        assert memory() is not None
        assert_right(result.objective)
    for _ in range(1000):
        if memory() is None:
            break
        time.sleep(0.01)
    assert memory() is None


def test_a_copy_to_the_host_waits_for_the_arrays_own_gpu(cupy, on_second):
    with cupy.cuda.Device(1):
        doubled = 2 * on_second(BOUNDS)
    np.testing.assert_array_equal(to_host(doubled), 2 * BOUNDS)


BUILDERS = {
    "copied": lambda cupy: gs.Problem(cupy.asarray(COSTS), A, row_upper=BOUNDS),
    "integers": lambda cupy: gs.Problem(COSTS, A, row_upper=cupy.asarray(BOUNDS, int)),
    "varied": lambda cupy: gs.Problem(COSTS, A, row_upper=BOUNDS).vary(cost={0: cupy.full(3, -3)}),
    "indexed": lambda cupy: gs.Problem(COSTS, A, row_upper=cupy.asarray(BOUNDS))[[0, 1, 2]],
    "stacked": lambda cupy: gs.stack(
        gs.Problem(COSTS, A, row_upper=cupy.asarray(b)) for b in BOUNDS
    ),
}


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_a_problem_can_be_solved_on_another_stream_than_it_was_made_on(cupy, build):
    with cupy.cuda.Stream(non_blocking=True):
        problem = build(cupy)
    with cupy.cuda.Stream(non_blocking=True):
        assert_right(gs.solve(problem).objective)


def test_a_solver_can_change_streams(cupy):
    solver = gs.Solver(gs.Problem(COSTS, cupy.asarray(A[None], np.float32), row_upper=BOUNDS))
    streams = [cupy.cuda.Stream(non_blocking=True) for _ in range(2)]
    results = []
    for stream in streams:
        with stream:
            results.append(solver.solve())
    for stream, result in zip(streams[::-1], results[::-1], strict=True):
        with stream:
            assert_right(result.objective)
    assert b"Event" not in pickle.dumps(state_of(solver)._replace(problem=None))


@pytest.mark.parametrize("kind", ["sweep", "varied", "own matrices"])
def test_a_solvers_calls_do_not_wait_for_arrays_on_the_gpu(kind):
    with emulated_gpu(few_sizes=True) as cupy:
        lps = make.dense(0, 8, 5, 6) if kind == "own matrices" else make.storage(0, 8, 12)
        model = lps if kind == "own matrices" else lps[0]
        if kind == "varied":
            model = model.vary(upper={(0, 1): gs.times(cupy.full(8, 0.9))})
        solver, results = gs.Solver(model, backend="cuda"), []
        for call in range(12):
            if call == 1:
                waits, copies = cupy.machine.waits, cupy.machine.copies
            results.append(solver.solve(c=cupy.asarray(lps.c) * (1 + call)))
        assert cupy.machine.waits == waits
        assert cupy.machine.copies - copies <= 11 * (3 + (kind == "varied"))
        for call, result in enumerate(results):
            np.testing.assert_allclose(
                result.objective.get(), (1 + call) * results[0].objective.get()
            )


@pytest.mark.parametrize("shape", [(4, 5), (24, 30)])
@pytest.mark.parametrize(("name", "bad"), [("c", np.nan), ("c", -np.inf), ("row_upper", np.nan)])
def test_a_bad_number_is_an_error_or_in_a_queued_call_gets_no_verdict(shape, name, bad):
    model = make.dense(0, 1, *shape)[0]
    good = np.tile(getattr(model, name), (3, 1))
    spoilt = np.where(np.arange(good.size).reshape(good.shape) == good.shape[1] + 2, bad, good)
    with emulated_gpu(few_sizes=True) as cupy:
        solvers = [gs.Solver(model, backend=backend) for backend in ("cuda", "numba")]
        for solver in solvers:
            with pytest.raises(ValueError, match=rf"{name}\[1, 2\] is"):
                solver.solve(**{name: cupy.asarray(spoilt)})
            expected = solver.solve(**{name: cupy.asarray(good)}).objective.get()
        result = solvers[0].solve(**{name: cupy.asarray(spoilt)})
        assert result.status.get().tolist() == [0, 4, 0]
        np.testing.assert_allclose(result.objective.get(), expected * [1, np.nan, 1])
        assert np.isnan(result.x.get()[1]).all()
        with pytest.raises(ValueError, match=rf"{name}\[1, 2\] is"):
            solvers[1].solve(**{name: cupy.asarray(spoilt)})


def test_a_queued_solver_finds_a_new_start_once_its_old_one_is_stale(monkeypatch):
    monkeypatch.setattr(router, "_GPU_LAG", 2)
    lps = make.storage(0, 2, 12)
    with emulated_gpu(few_sizes=True) as cupy:
        solver = gs.Solver(lps[0], backend="cuda")
        costs = [lps.c[:1]] * 2 + [lps.c[1:, ::-1]] * 8
        steps = [int(solver.solve(c=cupy.asarray(c)).iterations[0]) for c in costs]
    assert steps[0] == steps[-1] == 0 < steps[2]


class TestOnAGpuThatIsNotCurrent:
    @pytest.fixture
    def problem(self, on_second):
        return gs.Problem(*map(on_second, (COSTS, A)), row_upper=on_second(BOUNDS))

    def test_results(self, problem):
        result = gs.solve(problem)
        np.testing.assert_allclose(result.objective.get(), OBJECTIVES)
        assert to_host(result.success).tolist() == [True, True, False]
        assert to_host(result[result.success].objective).tolist() == OBJECTIVES[:2]
        assert_right(result.to_frame()["objective"])

    @pytest.mark.parametrize("backend", ["cuda", "numpy"])
    def test_warm_starts(self, problem, backend):
        basis = gs.solve(problem).basis
        for each in (problem, gs.Problem(COSTS, A, row_upper=BOUNDS)):
            assert not to_host(gs.solve(each, basis=basis, backend=backend).iterations).any()

    def test_indexing_and_stacking(self, problem):
        assert_right(gs.solve(problem[[0, 1, 2]]).objective)
        assert_right(gs.solve(gs.stack(problem)).objective)

    def test_varied_entries_and_senses(self, on_second):
        model = gs.Problem(-COSTS, A, row_upper=4, maximize=on_second(np.ones(3)))
        varied = model.vary(rhs={k: on_second(BOUNDS[:, k]) for k in range(2)})
        np.testing.assert_array_equal(to_host(varied.row_upper), BOUNDS)
        assert to_host(varied.maximize).all()
        assert "maximise" in repr(varied)
        assert_right(-to_host(gs.solve(varied).objective))

    def test_linprog(self, on_second):
        bounds = on_second([[0, 9.0]] * 2)
        result = gs.linprog(on_second(COSTS), A, on_second(BOUNDS), [[0, 0]], [0], bounds)
        assert_right(result.fun)

    def test_analysis(self, problem):
        on_host = gs.Problem(COSTS, A, row_upper=BOUNDS)
        ours, expected = (gs.ranging(each, gs.solve(each)) for each in (problem, on_host))
        np.testing.assert_allclose(ours[0], expected[0])

    def test_a_solver_with_a_pilot(self, on_second):
        model = make.dense(0, 1, 28, 28)[0]
        bounds = model.row_upper + 0.01 * np.random.default_rng(0).random((300, 28))
        solver = gs.Solver(model, outputs=())
        assert to_host(solver.solve(row_upper=on_second(bounds)).success).all()
        assert solver._method._plain._router.has_piloted

    def test_problems_on_two_gpus_do_not_stack(self, cupy, problem):
        with pytest.raises(ValueError, match="problems are spread over GPUs"):
            gs.stack([problem[0], gs.Problem(cupy.asarray(COSTS), A)])


def test_memory_does_not_grow_with_the_calls(cupy):
    problem, totals = gs.Problem(COSTS, A, row_upper=BOUNDS), []
    for _ in range(6):
        assert_right(gs.solve(problem, backend="cuda", outputs=()).objective)
        gc.collect()
        totals.append(cupy.get_default_memory_pool().total_bytes())
    assert 0 < totals[-1] == totals[1]
