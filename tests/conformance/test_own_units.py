"""Tolerance in the caller's own units: large terms excuse nothing, and noise decides nothing."""

import numpy as np
import pytest

import gpu_simplex as gs
from tests.conftest import is_emulated
from tests.support.oracle import assert_agrees

inf, nan = np.inf, np.nan


@pytest.mark.parametrize("ticks", [1, 1e3, 1e6, 1e9])
def test_a_job_does_not_fit_a_shorter_window_in_unix_time(solve, ticks):
    opens, windows = 1_700_000_000 * ticks, np.array([[1740], [1799], [1800], [1860]]) * ticks
    result = solve(gs.Problem([0, 1], [[-1, 1]], 1800 * ticks, lower=opens, upper=opens + windows))
    assert result.status.tolist() == [2, 2, 0, 0]


@pytest.mark.parametrize("big", [1e6, 1e9, 1e12])
def test_terms_that_cancel_buy_nothing(solve, big):
    limits = big + np.array([[2], [39], [40]])
    switched = gs.Problem([1, 1, 0], [[3, 1, big]], -inf, limits, [10, 10, 1], [inf, inf, 1])
    assert solve(switched).status.tolist() == [2, 2, 0]
    dear = gs.Problem([[-big - 1, big], [-big, big]], [[1, -1]], row_upper=0)
    assert solve(dear).status.tolist() == [3, 0]


def test_a_row_is_never_missed_by_more_than_ten_times_tol(solve):
    needs = 1000 + np.array([[1e-8], [5e-7], [1.1e-6], [1e-4]])
    result = solve(gs.Problem([1], [[1]], needs, upper=1000))
    assert result.status.tolist() == [0, 0, 2, 2]
    assert solve(gs.Problem([1], [[1]], needs, upper=1000), tol=1e-4).success.all()


def test_masses_in_six_decimals_balance_at_any_size(solve):
    for total in (100, 1e4, 1e6):
        masses = np.round(np.r_[np.full(3, total / 3), np.full(7, total / 7)], 6)
        A = np.vstack([np.kron(np.eye(3), np.ones(7)), np.tile(np.eye(7), 3)])
        result = solve(gs.Problem(np.arange(21) % 5, A, masses, masses))
        assert result.status == 0
        assert abs(result.row_activity - masses).max() <= 1e-6


@pytest.mark.parametrize("hidden", [1e-2, 1e-1])
def test_large_terms_hide_no_row_from_a_ray(solve, target, hidden):
    """The optimal basis has a condition of 1e14, which takes twice the precision."""
    A = np.array([[hidden, 2 * hidden, 1e12, -1e12], [0, 0, 1, -1], [1, 1, -1, 0]])
    result = solve(gs.Problem([-3, -2, 0, 0], A, [-inf, 0, -inf], [40, 0, 0]))
    if result.status != gs.Status.NUMERICAL_TROUBLE or target == "numba":
        assert result.objective == pytest.approx(-120 / hidden, rel=1e-3)
    dual = gs.Problem([40, 0, 0], A.T, [3, 2, 0, 0], lower=[0, -inf, 0])
    assert solve(dual).status != gs.Status.INFEASIBLE


def test_no_ray_is_claimed_where_a_term_has_been_rounded_away(solve):
    A = [[1e-5, 1e12, -1e12], [0, 1, -1], [1e-3, -1e-3, 0]]
    assert solve(gs.Problem([-1, 0, 0], A, [-inf, 0, -inf], [40, 0, 0])).status in (0, 4)


@pytest.mark.parametrize("integrality", [0, [1, 0], [0, 1]])
def test_a_capacity_just_below_zero_is_zero(solve, integrality):
    capacities, A = np.array([[-2e-11], [-5e-17], [-9e-10], [-1e-5]]), [[1, 0], [1, 1]]
    by_row = gs.Problem(
        [0, 1], A, [-inf, 100], np.c_[capacities, [100] * 4], integrality=integrality
    )
    by_bound = gs.Problem(
        [0, 1], A[1:], 100, 100, 0, np.c_[capacities, [inf] * 4], integrality=integrality
    )
    for problem in (by_row, by_bound):
        assert_agrees(solve(problem), [0, 0, 0, 2], [100, 100, 100, nan])


def test_a_lower_bound_just_above_zero_is_zero(solve):
    assert_agrees(solve(gs.Problem([1, -1], [[1, 0]], -inf, 0, [2e-11, 0], [inf, 5])), 0, -5)


def test_noise_in_a_presolved_sweep(solve, target):
    rng, n, count = np.random.default_rng(0), 40, 200 if is_emulated(target) else 2000
    A, capacities = np.vstack([np.eye(n), np.ones(n)]), rng.choice([0, 0, 5.0], n)
    model = gs.Problem(rng.uniform(1, 2, n), A, [-inf] * n + [1], np.r_[capacities, inf])
    needs, noisy = rng.uniform(1, 20, count), capacities + rng.normal(size=n) * 1e-11
    expected = solve(model.vary(rhs={n: needs})).objective
    assert_agrees(solve(model.vary(rhs={n: needs, tuple(range(n)): noisy})), 0, expected)


def test_bounds_that_cross_by_their_last_digits_are_equal(solve):
    low, high = (
        [[0.1 + 0.2], [1e9 + 0.1 + 0.2], [0.3001], [1e15 + 1]],
        [[0.3], [1e9 + 0.3], [0.3], [1e15]],
    )
    assert solve(gs.Problem([1], [[1]], lower=low, upper=high)).status.tolist() == [0, 0, 2, 2]
    assert solve(gs.Problem([1], [[1]], low, high)).status.tolist() == [0, 0, 2, 2]


@pytest.mark.parametrize("unit", [1e-10, 1e-14, 1e-30])
def test_an_lp_in_tiny_units_keeps_its_verdicts(solve, unit):
    needs = np.array([[0.5], [2]])
    for problem in (
        gs.Problem([1], [[1]], needs * unit, upper=unit),
        gs.Problem([1], [[unit]], needs * unit, upper=1),
        gs.Problem([1], [[1]], lower=needs * unit, upper=unit),
        gs.Problem([1, 1], [[1, 0]], needs * unit, upper=[unit, 1e12]),
    ):
        assert solve(problem).status.tolist() == [0, 2]


@pytest.mark.parametrize("vast", [1e20, 1e30, 1e100])
def test_a_vast_bound_is_no_bound_whichever_way_it_comes(solve, vast):
    model, limits = gs.Problem([-1], [[1]], row_upper=inf, upper=4), np.array([4, vast])
    capped, floored = gs.Problem([-1], [[1]], row_upper=4), gs.Problem([1], [[1]], -4, lower=-inf)
    for problem in (
        gs.Problem([-1], [[1]], upper=limits[:, None]),
        gs.Problem([1], [[1]], lower=-limits[:, None]),
        gs.stack([model, gs.Problem([-1], [[1]], row_upper=vast)]),
        model.vary(upper={0: limits}),
        model.vary(upper={0: gs.times(limits / 4)}),
        capped.vary(rhs={0: limits}),
        floored.vary(rhs={0: -limits}),
    ):
        assert_agrees(solve(problem), [0, 3], [-4, nan])
    solver = gs.Solver(model, **solve.keywords)
    assert [solver.solve(upper=limits[[k]]).status for k in (0, 0, 0, 1, 0)] == [0, 0, 0, 3, 0]


def test_vast_bounds_leave_an_integer_program_unbounded(solve):
    rows = [7.5, -1e30], [1e30, 4.5]
    assert (
        solve(gs.Problem([1, 1], [[2, 3], [1, -1]], *rows, -1e30, 1e30, integrality=1)).status == 3
    )


def test_presolve_finds_no_optimum_at_infinity(solve, target):
    rng, n, count = np.random.default_rng(0), 40, 200 if is_emulated(target) else 2000
    A = np.c_[np.vstack([np.eye(n), rng.uniform(1, 2, (3, n))]), np.zeros(n + 3)]
    c, lower = np.r_[-rng.uniform(1, 2, n), 3], np.where(np.arange(count) == 77, -inf, 0)
    model = gs.Problem(c, A, row_upper=[5] * n + [100, 110, 120], upper=[inf] * n + [0])
    result = solve(model.vary(rhs={n: rng.uniform(90, 110, count)}, lower={n: lower}))
    np.testing.assert_array_equal(result.status, 3 * np.isinf(lower))


def test_a_knapsack_of_large_whole_weights_keeps_to_its_budget(solve):
    weights, budget = [[500_000_007, 700_000_012, 650_000_001]], 1_200_000_010
    problem = gs.Problem(
        [5, 6, 1], weights, row_upper=budget, upper=1, integrality=1, maximize=True
    )
    assert solve(problem).objective == 6


def test_decimal_rows_that_are_switched_on_keep_their_solutions(solve):
    A = [
        [0.06, -0.02, 0.04, 1e8, 0],
        [0.08, 0.09, 0.02, 0, 1e8],
        [-0.06, -0.05, -0.03, 0, 0],
        [0, 0, 0, 1, 1],
    ]
    bounds = [-inf, -inf, -0.13, 2], [1e8, 1e8 + 0.2, -0.13, inf], [0, 1, 0, 0, 0], [5, 5, 5, 1, 1]
    result = solve(gs.Problem([-1, 0, -8, 0, -3], A, *bounds, integrality=[1, 2, 1, 1, 1]))
    assert result.objective == pytest.approx(-11, abs=1e-4)

    small = [
        [0.01, 0.06],
        [0.02, 0],
        [0.07, -0.08],
        [0.08, -0.07],
        [-0.09, -0.04],
        [-0.07, 0.08],
        [0, 0],
    ]
    A = np.c_[small, np.vstack([1e8 * np.eye(6, 4), np.ones(4)])]
    rows = [-inf] * 6 + [4], np.r_[1e8 + np.array([0.19, 0.02, -0.17, -0.13]), -0.21, 0.17, inf]
    problem = gs.Problem(
        [8, -2, -3, -2, -8, -4], A, *rows, 0, [5, 5, 1, 1, 1, 1], integrality=[0, 1, 1, 1, 1, 1]
    )
    assert solve(problem).objective == pytest.approx(-15, abs=1e-4)
