"""Ranked objectives of integer programs."""

import itertools
import pickle

import numpy as np
import pytest

import gpu_simplex as gs
from tests.support import integers

VANS = gs.Problem([1, 1], [[5, 5]], 12, integrality=1)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("seed", range(6))
def test_each_stage_agrees_with_enumeration(seed, backend):
    rng, size = np.random.default_rng(seed), 20
    A, limits = rng.integers(-2, 6, (3, 5)), rng.integers(-2, 15, (size, 3))
    costs = (
        rng.integers(-2, 3, (3, size, 5)) * (rng.random((3, size, 5)) < 0.4) * [1, 0.1][seed % 2]
    )
    costs[1], maximize = costs[1, 0], rng.random(size) < 0.5
    problem = gs.Problem(costs[0], A, row_upper=limits, upper=2, integrality=1, maximize=maximize)
    result = gs.solve(problem, then=[costs[1, 0], costs[2]], backend=backend)
    points = np.array(list(itertools.product(range(3), repeat=5)))
    for k in range(size):
        values = (points[(points @ A.T <= limits[k]).all(axis=1)] @ costs[:, k].T).round(9).tolist()
        best = (max if maximize[k] else min)(values, default=[np.nan] * 3)
        assert result.status[k] == (0 if values else 2)
        found = result.objective[k], *result.later_objectives[k]
        np.testing.assert_allclose(found, best, atol=1e-9)
    integers.assert_solutions_hold(problem, result)


def test_the_fields_have_the_problems_own_rows_and_the_first_costs_duals():
    """Either site can ship the 4 units for the same total, so the later cost decides."""
    A = [[1, 1, 0, 0], [1, 0, -9, 0], [0, 1, 0, -9]]
    bounds = [4, -np.inf, -np.inf], [4, 0, 0], 0, [9, 9, 1, 1]
    problem = gs.Problem([1, 2, 7, 3], A, *bounds, integrality=[0, 0, 1, 1], offset=100)
    for later, x, dual in (([0, 0, 1, 0], [0, 4, 0, 1], 2), ([0, 0, 0, 1], [4, 0, 1, 0], 1)):
        result = gs.solve(problem, then=[later])
        assert (result.objective, result.bound, result.duals[0]) == pytest.approx((111, 111, dual))
        assert result.x == pytest.approx(x, abs=1e-12)
        assert result.row_activity == pytest.approx(np.dot(A, x))
        assert result.basis.shape == (7,)


def test_a_later_stage_may_be_unbounded():
    result = gs.solve(gs.Problem([1, 0], [[2, 0]], 3, integrality=1), then=[[0, -1]])
    assert (result.status, result.x[0], result.ray.tolist()) == (3, 2, [0, 1])
    assert np.isnan([result.objective, *result.later_objectives]).all()


def test_a_later_stage_that_reaches_its_limit_keeps_a_solution():
    hard = integers.hard_knapsacks(0, 1, 40)[0]
    problem = hard.vary(cost={range(40): np.zeros(40)})
    result = gs.solve(problem, then=[hard.c], max_nodes=3)
    assert (result.status, result.objective) == (1, 0)
    integers.assert_solutions_hold(problem, result)


def test_sweeps_and_solvers():
    swept = VANS.vary(rhs={0: [12, 16]}, coef={(0, 0): [[5], [9]]})
    assert gs.solve(swept, then=[[7, 4]], outputs=("x",)).x.tolist() == [
        [[0, 3], [0, 4]],
        [[1, 1], [2, 0]],
    ]
    solver = pickle.loads(pickle.dumps(gs.Solver(VANS, then=[{1: 1}])))
    assert solver.solve(row_lower=[[12], [3]]).x.tolist() == [[3, 0], [1, 0]]
    assert gs.solve(swept[:0], then=[[7, 4]]).later_objectives.shape == (0, 2, 1)
