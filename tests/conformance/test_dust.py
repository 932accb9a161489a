"""Dust counts as rounding until the LP's own numbers make it matter."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import gpu_simplex as gs
from gpu_simplex.solver import pieces
from gpu_simplex.solver.transforms import presolve
from tests.support import exact
from tests.support.oracle import assert_agrees, assert_same_bits
from tests.support.rounded import changed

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
    monkeypatch.setattr(pieces, "PIECE_NUMBERS", 200)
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


@pytest.mark.parametrize("name", MATTERS)
def test_dust_that_matters_does_so_in_a_long_sweep_too(solve, name):
    problem, status, objective = MATTERS[name]
    assert_agrees(solve(problem.vary(offset=np.zeros(100)), outputs=()), status, objective)


def test_dust_pays_at_the_end_of_a_chain_of_ordinary_numbers(solve):
    """No bound or entry is large, but the last column can reach 1e18, and gains 1e-15 a unit."""
    chain = np.eye(6, 8, 2) - 1000 * np.eye(6, 8, 1)
    A = np.vstack([chain, [1, 0, 0, 0, 0, 0, 0, -1e-15]])
    model = gs.Problem(-np.eye(8)[0], A, row_upper=np.eye(7)[6], upper=[inf, 1, *[inf] * 6])
    limits = np.linspace(1, 2, 100)
    assert_agrees(solve(model.vary(rhs={6: limits})), 0, -1000 - limits)


@pytest.mark.parametrize("seed", range(6))
def test_a_sweep_with_dust_keeps_its_presolve_and_its_answers(solve, monkeypatch, seed):
    monkeypatch.setattr(presolve, "LEAST_SECONDS", 0)
    rng, (m, n) = np.random.default_rng(seed), (12, 20)
    rows = rng.uniform(1, 3, (m, n)) * (rng.random((m, n)) < 0.3) + np.eye(m, n)
    A = np.vstack([rows, np.eye(n), -np.eye(n)])
    dusty = A + 1e-17 * rng.normal(size=A.shape) * (A == 0) * (rng.random(A.shape) < 0.02)
    costs, limits = -rng.random(n) * (rng.random(n) < 0.7), np.repeat([9.0, 2, 0], [m, n, n])
    changes = dict(rhs={0: rng.uniform(-1, 9, 80)}, coef={(1, 1): rng.uniform(1, 2, 80)})
    changes = changes if seed % 2 else dict(rhs=changes["rhs"])
    clean, result = (
        solve(gs.Problem(costs, each, row_upper=limits, lower=-inf).vary(**changes))
        for each in (A, dusty)
    )
    assert "reduced to" in result.route and "dust removed" in result.route
    assert set(clean.status.tolist()) == {0, 2}
    assert_agrees(result, clean.status, clean.objective)


def test_each_piece_of_one_lp_has_its_own_matrix(solve, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_NUMBERS", 1)
    slopes = np.arange(1.0, 5)
    each = A * slopes[:, None, None]
    each[2, 0, 1] = 0
    assert_agrees(solve(gs.Problem([1, 1], each, row_upper=1, maximize=True)), 0, 2 / slopes)
