"""What every backend has to do. The `solve` fixture runs each test on all of them."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gpu_simplex as gs
from tests.support import generators as make
from tests.support.oracle import assert_agrees, assert_certified, assert_same_bits, highs

inf = np.inf
METHODS = ["auto", "primal", "dual", "revised"]
PRICINGS = ["steepest", "dantzig", "bland"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pricing", PRICINGS)
def test_mixed_batches_agree_with_highs(solve, method, pricing):
    seen = set()
    for seed, (size, m, n) in enumerate([(40, 2, 3), (40, 6, 5), (16, 9, 17), (8, 37, 17)]):
        problem = make.mixed(seed, size, m, n, integers=seed != 2)
        result = solve(problem, method=method, pricing=pricing)
        assert_certified(problem, result)
        assert_agrees(result, *highs(problem))
        seen.update(result.status.tolist())
    assert seen == {0, 2, 3}


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(1, 12), st.booleans())
def test_rescaling_changes_no_status_or_objective(solve, seed, m, n, integers):
    problem = make.mixed(seed, 10, m, n, integers=integers)
    rescaled = make.rescaled(problem, seed)
    result = solve(rescaled)
    assert_certified(rescaled, result)
    assert_agrees(result, *highs(problem))


@pytest.mark.parametrize("shape", [(70, 75), (130, 4), (3, 140)])
def test_larger_dense_lps(solve, shape):
    problem = make.dense(5, 2, *shape)
    result = solve(problem)
    assert_certified(problem, result)
    assert_agrees(result, *highs(problem))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pricing", PRICINGS)
def test_beale_and_klee_minty_end(solve, method, pricing):
    assert_agrees(solve(make.beale(), method=method, pricing=pricing), 0, -0.05)
    for n in (3, 6, 16):
        assert_agrees(solve(make.klee_minty(n), method=method, pricing=pricing), 0, 5.0**n)


def test_dantzigs_rule_visits_every_vertex_of_the_cube(solve):
    assert solve(make.klee_minty(6), pricing="dantzig").iterations == 2**6 - 1


def test_heavy_degeneracy_ends(solve):
    rng = np.random.default_rng(3)
    A = rng.integers(-2, 3, (2, 60, 45))
    problem = gs.Problem(rng.integers(-3, 2, (2, 45)), A, row_upper=0, upper=1)
    for method in ("primal", "dual"):
        result = solve(problem, method=method, pricing="dantzig")
        assert_certified(problem, result)
        assert_agrees(result, *highs(problem))


CORNERS = {
    "no rows": (dict(c=[1, -1], A=np.zeros((0, 2)), upper=3), 0, -3),
    "no rows, unbounded": (dict(c=[-1], A=[]), 3, np.nan),
    "no columns": (dict(c=[], A=np.zeros((2, 0)), row_upper=1, offset=2), 0, 2),
    "no columns, infeasible": (dict(c=[], A=np.zeros((1, 0)), row_lower=1), 2, np.nan),
    "nothing": (dict(c=[], A=np.zeros((0, 0))), 0, 0),
    "empty row": (dict(c=[1], A=[[0], [1]], row_lower=[-1, 2]), 0, 2),
    "empty infeasible row": (dict(c=[1], A=[[0]], row_upper=-1), 2, np.nan),
    "empty column": (dict(c=[1, -1], A=[[1, 0]], row_lower=1), 3, np.nan),
    "crossed column": (dict(c=[1], A=[[1]], lower=2, upper=1), 2, np.nan),
    "crossed row": (dict(c=[1], A=[[1]], row_lower=2, row_upper=1), 2, np.nan),
    "lower bound of +inf": (dict(c=[1], A=[[1]], lower=inf), 2, np.nan),
    "infeasible both ways": (dict(c=[-1, -1], A=[[1, -1], [-1, 1]], row_lower=1), 2, np.nan),
    "barely infeasible": (dict(c=[1], A=[[1]], row_lower=1 + 3e-6, upper=1), 2, np.nan),
    "tiny costs": (dict(c=[-1e-12, 1e-12], A=[[1, -1]], row_lower=0), 3, np.nan),
    "tiny bounds": (dict(c=[1], A=[[1]], row_upper=-1e-12), 2, np.nan),
    "big M": (dict(c=[-1, 1e12], A=[[1, -1e13]], row_upper=0, upper=1), 0, -0.9),
    "far bounds": (dict(c=[1, -1], A=[[1, -1]], row_lower=1, lower=-1e20, upper=1e20), 0, 1),
    "huge beside small": (
        dict(
            c=[1, 1], A=[[0, 1], [0, 1]], row_lower=[2, -inf], row_upper=[inf, 1], lower=[1e15, 0]
        ),
        2,
        np.nan,
    ),
    "nearly parallel": (
        dict(c=[0, 0], A=[[1, -1], [1, -1 - 2**-32]], row_lower=[1, -inf], row_upper=[inf, 0]),
        0,
        0,
    ),
    "extreme scale": (dict(c=[-1e120], A=[[1e120]], row_upper=1), 0, -1),
}


@pytest.mark.parametrize("name", CORNERS)
def test_corner_cases(solve, name):
    arguments, status, objective = CORNERS[name]
    problem = gs.Problem(**arguments)
    for method in METHODS:
        result = solve(problem, method=method)
        assert_agrees(result, status, objective)
        assert_certified(problem, result)


def test_an_overflow_is_never_a_verdict(solve):
    problem = gs.Problem([-1e295, -1e295], [[1, 1]], row_upper=[[1e19], [1e-287]])
    result = solve(problem, reuse=False)
    assert result.status[0] == gs.Status.NUMERICAL_TROUBLE
    assert np.isnan(result.residual[0])
    assert_agrees(result[1], 0, -1e8)


def test_duals_are_slopes_in_either_sense(solve):
    for sign in (1, -1):
        c = np.array([-3, -4, 1]) * sign
        result = solve(gs.Problem(c, [[1, 2, 1], [1, 1, 1]], row_upper=[6, 4], maximize=sign < 0))
        np.testing.assert_allclose(result.duals, sign * np.array([-1, -2]))
        np.testing.assert_allclose(result.reduced_costs, sign * np.array([0, 0, 4]))
        assert result.basis.tolist() == [0, 0, 1, 2, 2]


def test_unique_is_claimed_only_with_proof(solve):
    result = solve(gs.Problem([[-3, -4], [-1, -2], [0, 0]], [[1, 2], [1, 1]], row_upper=[6, 4]))
    assert result.unique.tolist() == [True, False, False]


def test_an_optimal_basis_needs_no_steps(solve):
    problem = make.mixed(8, 30, 7, 9, integers=False)
    cold = solve(problem)
    warm = solve(problem, basis=cold.basis)
    assert_agrees(warm, cold.status, cold.objective)
    assert cold.iterations[cold.success].any()
    assert not warm.iterations[cold.success].any()


@pytest.mark.parametrize("method", METHODS)
def test_any_basis_is_repaired(solve, method):
    problem = make.mixed(9, 20, 6, 7)
    expected = highs(problem)
    for basis in (np.random.default_rng(0).integers(0, 4, (20, 13)), np.zeros(13), np.full(13, 2)):
        result = solve(problem, basis=basis, method=method)
        assert_certified(problem, result)
        assert_agrees(result, *expected)


def test_the_iteration_limit_stops_only_the_slow_lps(solve):
    problem = make.dense(1, 20, 6, 6)
    full = solve(problem)
    limit = int(np.median(full.iterations))
    cut = solve(problem, max_iter=limit)
    np.testing.assert_array_equal(cut.status, full.iterations > limit)
    assert cut.iterations.max() == limit
    assert np.isnan(cut.x[cut.status == 1]).all()
    assert_agrees(solve(problem, basis=cut.basis), 0, full.objective)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("shape", [(5, 4), (25, 27)])
def test_without_reuse_an_answer_is_independent_of_the_batch(solve, shared, shape):
    problem = make.mixed(4, 12, *shape, integers=False, shared=shared)
    together = solve(problem, reuse=False)
    assert_same_bits(solve(problem[::-1], reuse=False)[::-1], together)
    for k in (0, 7):
        assert_same_bits(solve(problem[k], reuse=False), together[k])


def test_batch_axes_broadcast_to_a_grid(solve):
    c, b = -np.arange(1.0, 7).reshape(3, 2), np.arange(1.0, 5).reshape(4, 1, 1)
    result = solve(gs.Problem(c, [[1, 1]], row_upper=b, offset=[0, 10, 20]))
    assert result.x.shape == (4, 3, 2)
    np.testing.assert_allclose(result.objective, b[..., 0] * c[:, 1] + [0, 10, 20])


def test_an_empty_batch(solve):
    result = solve(gs.Problem(np.zeros((0, 3)), np.ones((2, 3))))
    assert (result.status.shape, result.x.shape, result.basis.shape) == ((0,), (0, 3), (0, 5))


def test_outputs_change_nothing_else(solve):
    problem = make.mixed(2, 12, 4, 5)
    full, some = solve(problem), solve(problem, outputs=("duals",))
    np.testing.assert_array_equal(some.objective, full.objective)
    np.testing.assert_array_equal(some.duals, full.duals)
    with pytest.raises(AttributeError, match=r"x was left out.*outputs"):
        _ = some.x


def test_stacked_lps_keep_their_answers(solve):
    members = [make.mixed(seed, 1, 2 + seed % 4, 6 - seed % 5)[0] for seed in range(10)]
    expected = np.array([highs(member) for member in members])
    assert_agrees(solve(gs.stack(members)), *expected.T)


@pytest.mark.parametrize("method", METHODS)
def test_hilbert_lps_get_a_right_answer_or_none(solve, method):
    for order in range(2, 15, 3):
        problem = make.hilbert(order)
        result = solve(problem, method=method)
        if order < 6 or result.status != gs.Status.NUMERICAL_TROUBLE:
            assert_agrees(result, 0, problem.c.sum())
            assert_certified(problem, result)
