"""What `Solver` learns, and its errors. The conformance suite checks its answers."""

import pickle

import numpy as np
import pytest

import gpu_simplex as gs
from tests.simt import emulated_gpu
from tests.support import generators as make
from tests.support.oracle import assert_certified

MODEL = make.dense(0, 1, 40, 40)[0]


def test_a_call_starts_where_the_last_ended():
    solver, rng = gs.Solver(MODEL, backend="numba"), np.random.default_rng(0)
    b = MODEL.row_upper + np.cumsum(0.003 * rng.normal(size=(30, 40)), axis=0)
    first, *later = (solver.solve(row_upper=each).iterations for each in b)
    assert np.mean(later) < first / 10


def test_a_basis_starts_the_first_call():
    assert gs.Solver(MODEL, basis=gs.solve(MODEL).basis).solve().iterations == 0


def test_anchors_follow_batches_that_drift():
    solver, rng = gs.Solver(MODEL, backend="numba", outputs=()), np.random.default_rng(0)
    near, far = MODEL.row_upper, MODEL.row_upper + 5 * rng.random(40)
    steps = [
        solver.solve(row_upper=b + 0.01 * rng.normal(size=(500, 40))).iterations.mean()
        for b in (near, far, far)
    ]
    assert steps[2] < steps[1] / 2


def test_last_digits_follow_the_types_of_each_call():
    solver = gs.Solver(gs.Problem([1], [[1], [1]], [1, -np.inf], [np.inf, 1]))
    for dtype, status in [(np.float64, 2)] * 3 + [(np.float32, 0)] * 3 + [(np.float64, 2)]:
        assert solver.solve(row_upper=np.array([np.inf, 0.9999995], dtype)).status == status


def test_mistakes_are_named():
    with pytest.raises(TypeError, match="Solver takes a Problem"):
        gs.Solver([[1]])
    with pytest.raises(TypeError, match="'thread' is not one"):
        gs.Solver(MODEL, thread=1)
    with pytest.raises(ValueError, match="method must be"):
        gs.Solver(MODEL, method="fast")
    with pytest.raises(ValueError, match=r"lower has shape \(3,\), but A has 40 columns"):
        gs.Solver(MODEL).solve(lower=np.zeros(3))


def test_a_pickled_solver_may_choose_another_form_of_the_matrix():
    batch = make.scattered(1, 30, 200, per_column=14)
    solver = gs.Solver(batch)
    assert_certified(batch, solver.solve())
    assert_certified(batch, pickle.loads(pickle.dumps(solver)).solve())


def test_a_matrix_that_is_converted_for_each_call():
    A, rng = np.float32(abs(MODEL.A))[None], np.random.default_rng(0)
    solver = gs.Solver(gs.Problem(-np.ones(40), A), tol=1e-7)
    for b in rng.uniform(1, 2, (8, 40)):
        assert_certified(gs.Problem(-np.ones(40), A, row_upper=b), solver.solve(row_upper=b))


def test_batches_may_move_between_the_host_and_a_gpu():
    solver, shifts = gs.Solver(MODEL), np.random.default_rng(0).random((300, 2))
    b = MODEL.row_upper + 9 * np.repeat(shifts, 20, axis=1)
    on_host = solver.solve(row_upper=b)
    with emulated_gpu() as cupy:
        on_gpu = solver.solve(row_upper=cupy.asarray(b[:80]))
        assert on_gpu.objective.get() == pytest.approx(on_host.objective[:80])


def test_a_basis_of_the_wrong_length_is_told_the_shapes_that_would_do():
    model = gs.Problem([1, 1], [[1, 1]], 1)
    with pytest.raises(ValueError, match=r"expected \(3,\): the 2 columns, then the 1 rows"):
        gs.solve(model, basis=[0, 1])
    with pytest.raises(ValueError, match=r"expected \(3,\) or \(2, 3\):"):
        gs.solve(model.vary(rhs={0: [1, 2]}), basis=[0, 1])


def test_a_result_on_a_gpu_keeps_or_checks_its_inputs(request):
    model = gs.Problem([1, 1], [[1, 0], [0, 1]], 1, row_names=["a", "b"])
    with emulated_gpu() as cupy:
        needs = cupy.asarray(np.array([[1.0, 2], [3, 4]]))
        copied = gs.solve(model.vary(rhs={"*": needs}))
        request.getfixturevalue("copies_nothing")
        checked = gs.solve(model.vary(rhs={"*": needs}))
        assert checked[1:].to_frame(inputs=True)["rhs:b"].tolist() == [4]
        needs[1, 1] = 9
        assert copied.to_frame(inputs=True)["rhs:b"].tolist() == [2, 4]
        with pytest.raises(ValueError, match="has been changed"):
            checked.to_frame(inputs=True)
