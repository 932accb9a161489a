"""LPs with many more rows than columns, for which a backend may pivot on a few rows only."""

import numpy as np
import pytest

import gpu_simplex as gs
from tests.support import generators
from tests.support.oracle import assert_agrees, assert_certified, assert_same_bits, highs


@pytest.mark.parametrize(("m", "n"), [(2, 1), (9, 2), (40, 5), (90, 11)])
@pytest.mark.parametrize("integers", [False, True])
def test_every_kind_of_bound_and_verdict(solve, m, n, integers):
    problem = generators.mixed(m, 11, m, n, integers=integers)
    expected = highs(problem)
    for batch in (problem, generators.rescaled(problem, 0)):
        result = solve(batch)
        assert_certified(batch, result)
        assert_agrees(result, *expected)


def test_bounds_on_columns_can_hold_the_optimum(solve):
    loose = generators.dense(0, 11, 30, 4)
    problem = gs.Problem(loose.c, loose.A, row_upper=loose.row_upper + 3, lower=-0.1, upper=0.7)
    result = solve(problem)
    assert {1, 2} <= set(result.basis[:, :4].ravel().tolist())
    assert_certified(problem, result)
    assert_agrees(result, *highs(problem))


def test_rows_that_all_leave_one_way_open(solve):
    A = -abs(np.random.default_rng(0).normal(size=(9, 20, 2)))
    result = solve(problem := gs.Problem([-1, 1], A, row_upper=-1))
    assert (result.status == gs.Status.UNBOUNDED).all()
    assert_certified(problem, result)


@pytest.mark.parametrize("m", [30, 300])
def test_without_reuse_an_answer_is_independent_of_the_batch(solve, m):
    problem = generators.dense(1, 9, m, 3)
    assert_same_bits(solve(problem[4], reuse=False), solve(problem, reuse=False)[4])


def test_the_iteration_limit_holds(solve):
    problem = generators.dense(2, 16, 220, 3)
    full = solve(problem)
    limit = int(np.median(full.iterations))
    np.testing.assert_array_equal(solve(problem, max_iter=limit).status, full.iterations > limit)


@pytest.mark.parametrize(("m", "n"), [(6, 6), (64, 3), (300, 8)])
def test_the_lanes_leave_no_ordinary_lp_to_the_tableau_kernel(monkeypatch, m, n):
    monkeypatch.setattr("gpu_simplex.backend.cpu.workspaces.Workspace.run", None)
    assert gs.solve(generators.dense(3, 50, m, n), backend="numba").success.all()
