"""Rows that are added to a `Solver`'s model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpu_simplex as gs
from tests.support import generators as make
from tests.support.oracle import assert_agrees, assert_certified, highs

SMALL = gs.Problem([-3, -4], [[1, 2]], row_upper=6, row_names=["r1"], col_names=["a", "b"])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", range(3))
def test_each_round_answers_for_all_rows_so_far(solve, form, seed):
    rng, given = np.random.default_rng(seed), make.mixed(seed, 6, 3, 5, shared=True)
    bounds = given.row_lower, given.row_upper, given.lower, given.upper
    problem = gs.Problem(given.c, form(given.A), *bounds).vary(coef={(0, 0): rng.random(6)})
    solver, A = gs.Solver(problem, **solve.keywords), problem.A
    for count, shape in ((1, ()), (2, (6,)), (0, ()), (1, ())):
        solver.solve()
        rows = rng.integers(-2, 3, (*shape, count, 5)).astype(float)
        solver.add_rows(rows if shape else form(rows), row_upper=rng.integers(0, 9, (6, count)))
        A = np.concatenate([A, np.broadcast_to(rows, (6, count, 5))], axis=1)
        assert solver.problem.A.tolist() == A.tolist()
        assert_certified(solver.problem, result := solver.solve())
        assert_agrees(result, *highs(solver.problem))


@pytest.mark.parametrize("size", [None, 4])
def test_a_cut_takes_few_steps(solve, size):
    model = make.dense(0, 1, 30, 30)[0]
    costs = model.c if size is None else model.c * np.linspace(1, 1.01, size * 30).reshape(size, 30)
    solver = gs.Solver(model, **solve.keywords)
    first = solver.solve(costs)
    solver.add_rows(np.ones(30), row_upper=first.x.sum(axis=-1).min() - 1e-3)
    second = solver.solve(costs)
    assert second.success.all()
    assert (second.objective > first.objective).all()
    assert second.iterations.max() <= 5 < np.ravel(first.iterations)[0] / 2


@pytest.mark.parametrize("backend", gs.backends())
def test_bases_are_kept_although_they_are_not_among_the_outputs(backend):
    solver = gs.Solver(make.dense(0, 1, 30, 30)[0], outputs=("x",), backend=backend)
    result = solver.solve()
    for k in range(3):
        solver.add_rows(np.ones(30), row_upper=result.x.sum() - 1e-3)
        result = solver.solve()
        assert result.iterations <= 3 or (backend != "numba" and k == 0)
    for _ in range(4):
        assert not hasattr(solver.solve(row_upper=solver.problem.row_upper.copy()), "basis")


def test_names_labels_ranks_and_pickles():
    solver = gs.Solver(SMALL, then=[[1, 0]], outputs=("x", "duals"))
    solver.add_rows(pd.Series(dict(b=0.0, a=1)), row_upper=4)
    solver.add_rows([[0, 1]], 1.5, names="floor")
    assert solver.problem.row_names == ("r1", "r1_", "floor")
    result = pickle.loads(pickle.dumps(solver)).solve()
    assert (result.x.tolist(), result.dual("floor"), *result.later_objectives) == ([3, 1.5], 2, 3)
    assert solver.solve(row_upper=[[8, 4, 9], [7, 4, 9]]).objective.tolist() == [-20, -18]


def test_a_given_basis_grows_with_the_model():
    solver = gs.Solver(SMALL, basis=[0, 1, 2], reuse=False)
    solver.add_rows([1, 0], row_upper=9)
    assert [solver.solve().iterations for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(A=[[1, 2, 3]]), r"shape \(1, 3\), but the model has 2 columns"),
        (dict(A=[[1, np.nan]]), "NaN"),
        (dict(A=[[1, 1]], row_upper=[1, 2]), "row_upper has shape"),
        (dict(A=[[1, 1]], names=["r1"]), "'r1' twice"),
        (dict(A=[[1, 1]], names=["p", "q"]), "2 names; expected 1"),
    ],
)
def test_bad_rows_leave_the_solver_as_it_was(arguments, message):
    solver = gs.Solver(SMALL)
    with pytest.raises(ValueError, match=message):
        solver.add_rows(**arguments)
    assert solver.solve().objective == -18
