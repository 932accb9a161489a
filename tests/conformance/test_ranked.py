"""Ranked objectives, against HiGHS solving one stage at a time."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import gpu_simplex as gs
from gpu_simplex.solver import pieces
from tests.support import generators, oracle


def staged(lp, costs):
    """The status, each stage's optimum, which the next keeps as a row, and the last point."""
    A, low, high, sense, values = lp.A, lp.row_lower, lp.row_upper, -1 if lp.maximize else 1, []
    for cost in costs:
        region = A, (low, high), (lp.lower, lp.upper)
        if (found := oracle.by_highs(sense * cost, *region)).status != 0:
            return (2 if oracle.by_highs(0 * cost, *region).status == 2 else 3), values, None
        values.append(sense * found.fun)
        A, low, high = np.vstack([A, sense * cost]), np.r_[low, -np.inf], np.r_[high, found.fun]
    return 0, values, found.x


def degenerate(seed, size, m, n, shared):
    """Most costs are zero, and the others small integers, so that optima are whole faces."""
    rng, batch = np.random.default_rng(seed), generators.mixed(seed, size, m, n, shared=shared)
    c, second = rng.integers(-2, 3, (2, size, n)) * (rng.random((2, size, n)) < 0.25)
    bounds = batch.row_lower, batch.row_upper, batch.lower, batch.upper
    problem = gs.Problem(c, batch.A, *bounds, maximize=rng.random(size) < 0.5)
    return problem, [second.astype(float), rng.normal(size=n)]


def assert_matches_highs(problem, then, result):
    for k, lp in enumerate(problem):
        costs = [lp.c, *(np.broadcast_to(cost, (problem.size, lp.shape[1]))[k] for cost in then)]
        status, values, _ = staged(lp, costs)
        assert result.status[k] == status, k
        if status == 0:
            np.testing.assert_allclose(costs @ result.x[k], values, rtol=1e-6, atol=1e-6)
        elif status == 3:
            gains = (1 if lp.maximize else -1) * (costs @ result.ray[k])
            assert gains[len(values)] > 0
            np.testing.assert_allclose(gains[: len(values)], 0, atol=1e-9)


@pytest.mark.parametrize(("m", "n", "shared"), [(3, 5, False), (6, 9, True), (12, 10, False)])
def test_degenerate_batches(solve, monkeypatch, m, n, shared):
    monkeypatch.setattr(pieces, "PIECE_NUMBERS", 4000)
    problem, then = degenerate(m, 100, m, n, shared)
    result, plain = solve(problem, then=then), solve(problem)
    assert_matches_highs(problem, then, result)
    good = result.success
    assert (abs(result.x - plain.x)[good].max(axis=1) > 1e-3).sum() > 5
    np.testing.assert_allclose(result.objective[good], plain.objective[good], atol=1e-9)
    assert np.isnan(result.objective[~good]).all()
    oracle.assert_certified(problem[good], result[good])
    assert solve(problem[good], basis=result.basis[good]).iterations.max() == 0


@pytest.mark.parametrize("decades", [0, 4])
def test_a_generic_last_objective_gives_one_answer(solve, decades):
    rng = np.random.default_rng(1)
    supplies = rng.multinomial(12, [0.25] * 4, 1500)
    model = generators.transport(rng.integers(1, 3, (4, 6)) / 10, supplies, np.full((1500, 6), 2))
    rows, columns = (10 ** rng.uniform(-decades, decades, size) for size in model.shape)
    A, last = rows[:, None] * model.A * columns, rng.normal(size=24)
    scaled = gs.Problem(model.c * columns, A, model.row_lower * rows, model.row_upper * rows)
    expected = [staged(lp, [lp.c, last])[2] for lp in model[:60]]
    many = scaled if solve.keywords["backend"] == "numba" else scaled[:60]
    for batch, reuse in ((many, True), (scaled[:60], False)):
        result = solve(batch, then=[last * columns], reuse=reuse, outputs=("x",))
        np.testing.assert_allclose(result.x[:60] * columns, expected, atol=1e-6)


def test_varied_coefficients_and_costs_with_their_own_batch_axes(solve):
    model = gs.Problem([0, 0, 1], sparse.csr_array([[1.0, 1, 1]]), 4, 4, upper=9)
    result = solve(model.vary(coef={(0, 1): [1, 2]}), then=[[[[1, 0, 0]], [[0, 1, 0]]]])
    assert result.x.tolist() == [[[0, 4, 0], [0, 2, 0]], [[4, 0, 0], [4, 0, 0]]]
    assert solve(model[None][:0], then=[[1, 0, 0]]).x.shape == (0, 3)


def test_rounded_ties_are_ties_and_a_penalty_hides_nothing(solve):
    thirds = gs.Problem([1, 0.333333333], [[3, 1]], row_lower=3)
    assert solve(thirds, then=[[0, 1]]).x.tolist() == [1, 0]
    # The penalty is basic at zero, so both duals are about 1e9, and v's reduced cost is 1.
    penalised = gs.Problem([1, 2, 1e9], [[1, 1, 1], [1, 1, 0]], [1, -np.inf], [np.inf, 1])
    result = solve(penalised, then=[[1, 0, 0]], basis=[0, 1, 0, 1, 2])
    assert (result.objective, result.x.tolist()) == (1, [1, 0, 0])


def test_tolerance_that_was_spent_stays_available(solve):
    supplies = np.full((20, 3), 1 / 3) * (1 - np.linspace(0, 4e-8, 20))[:, None]
    model = generators.transport(np.ones((3, 2)), supplies, np.full((20, 2), 0.5))
    result = solve(model, then=[np.arange(6.0) ** 2])
    assert result.success.all()
    np.testing.assert_allclose(result.x, result.x[[0] * 20], atol=1e-6)


def test_a_solver_ranks_every_call(solve):
    model = gs.Problem([1, 1], [[1, 1]], row_lower=2)
    solver = pickle.loads(pickle.dumps(gs.Solver(model, then=[[0, 1]], **solve.keywords)))
    for need in (2.0, 3.0, 4.0):
        assert solver.solve(row_lower=np.array([need])).x.tolist() == [need, 0]
    assert solver.solve(c=[2, 1]).x.tolist() == [0, 2]


def test_the_later_objectives_are_reported(solve):
    problem = gs.Problem([1, 1, 0], [[1, 1, 0]], [[2], [-1], [9]], upper=[4, 4, 1], offset=5)
    result = solve(problem, then=[[0, 3, 0], [[[1, 0, -1]], [[2, 0, 1]]]], outputs=())
    expected = [[[0, 1], [0, -1], [np.nan] * 2], [[0, 4], [0, 0], [np.nan] * 2]]
    np.testing.assert_equal(result.later_objectives, expected)
    assert result[1, 0].later_objectives.tolist() == [0, 4]
    assert solve(problem).later_objectives.shape == (3, 0)
