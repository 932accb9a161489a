"""Dust counts as rounding until the LP's own numbers make it matter."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import gpu_simplex as gs
from gpu_simplex.call import piecewise
from tests import exact
from tests.oracle import assert_agrees, assert_same_bits
from tests.rounded import changed

inf, nan = np.inf, np.nan
#: The first row has dust in a column that the second row lets go far out.
A = np.array([[1, 1e-15], [0, 1]])
MATTERS = {
    "it fills a row": (gs.Problem([1, 1], A, row_upper=[1, 1e18], maximize=True), 0, 1e15),
    "it makes a row infeasible": (gs.Problem([1, 1], A, [-inf, 1e18], [1, inf]), 2, nan),
    "it makes a row feasible": (
        gs.Problem([0, 1], A, [501, 0], [inf, 1e18], upper=[1, inf]), 0, 5e17
    ),
    "it pays from far away": (
        gs.Problem([-1, 0], A * [1, -1], [-inf, -1e18], [1, inf]), 0, -1001
    ),
    "a penalty makes it dear": (
        gs.Problem([1e18, -1], A * [[-1, 1], [0, 1]], row_upper=[0, 5]), 0, 0
    ),
    "a bound is as small beside another": (
        gs.Problem([-1, 0], A, [-inf, -1e18], [500, 1e18], upper=[inf, 0]), 0, -500
    ),
    "it is an ordinary entry among huge ones": (
        gs.Problem([0, -1], [[-1e15, 1], [0, -1e15]], row_upper=[2, 0], upper=[0, inf]), 0, -2
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", MATTERS)
def test_dust_that_matters_is_solved_with(solve, name):
    problem, status, objective = MATTERS[name]
    for given in (problem, changed(problem, A=sparse.csr_array(problem.A))):
        result = solve(given)
        assert_agrees(result, status, objective)
        exact.assert_promises(problem, result)


def test_dust_counts_as_zero_wherever_it_arrives(solve):
    """With the dust, the second row would stop the ray. Alone in its column, it is no dust."""
    model = gs.Problem([-1, 0], [[-1, 1], [0, 1]], row_upper=1)
    entries = np.array([1e-15, 1e-40, 1e-13])
    each = model.A + entries[:, None, None] * [[0, 0], [1, 0]]
    for problem in (model.vary(coef={(1, 0): entries}), changed(model, A=each)):
        assert_agrees(solve(problem), [3, 3, 0], [nan, nan, -1e13])
    shared = changed(model, A=each[0]).vary(rhs={1: np.linspace(1, 2, 30)})
    assert_agrees(solve(shared), 3, nan)
    assert_agrees(solve(gs.Problem([-1, 0], [[1e-20, 1], [0, 1]], row_upper=1)), 0, -1e20)


def test_dust_alone_does_not_cut_a_thin_region(solve):
    """In exact arithmetic the second column would have to be zero, and from 1 on is infeasible."""
    result = solve(gs.Problem([0, -1], A, row_upper=[0, 5], lower=[[0, 0], [0, 1]]))
    assert_agrees(result, 0, -5)
    assert (result.residual < 1e-14).all()


def test_the_fields_are_those_of_the_data_as_given(solve):
    result = solve(gs.Problem([0, -1], A, row_upper=[inf, 1e18]))
    np.testing.assert_allclose(result.row_activity, [1000, 1e18])
    result = solve(gs.Problem([-1e18, 0], A, row_upper=[1, 5]))
    np.testing.assert_allclose(result.reduced_costs, [0, 1000])


def test_each_scenario_of_a_sweep_is_judged_by_itself(solve, monkeypatch):
    monkeypatch.setattr(piecewise, "_PIECE_NUMBERS", 1)
    limits = 10.0 ** np.linspace(0, 19, 140).reshape(2, -1)
    problem = gs.Problem([1, 1], A, row_upper=1, maximize=True).vary(rhs={1: limits})
    result, far = solve(problem, outputs=("x",), threads=1), np.minimum(limits, 1e15)
    assert_agrees(result, 0, far + 1 - 1e-15 * far)
    assert (result.x @ A[0] <= 1 + 1e-13).all()
    assert not hasattr(result, "duals")
    assert_same_bits(result, solve(problem, outputs=("x",), threads=2))


def test_a_solver_ranks_and_conflicts_see_the_dust_too(solve):
    model = gs.Problem([1, 1], A, row_upper=[1, 1], maximize=True)
    solver = pickle.loads(pickle.dumps(gs.Solver(model, **solve.keywords)))
    for limit, objective in ((2, 3), (3, 4), (4, 5), (1e18, 1e15), (2, 3)):
        assert_agrees(solver.solve(row_upper=np.array([1.0, limit])), 0, objective)
    far = changed(model, c=[0, 0], row_upper=[1, 1e18])
    np.testing.assert_allclose(solve(far, then=[[0, 1]]).x, [0, 1e15])
    conflict = gs.conflict(MATTERS["it makes a row infeasible"][0], **solve.keywords)
    assert (conflict.rows.tolist(), conflict.lower.tolist()) == ([True, True], [True, False])
