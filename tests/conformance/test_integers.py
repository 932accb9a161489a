"""Integer programs get the same verdicts on every backend."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gpu_simplex as gs
from tests.conftest import is_emulated
from tests.support import integers

inf = np.inf


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=st.integers(0, 2**32),
    m=st.integers(1, 4),
    whole=st.integers(1, 5),
    continuous=st.integers(0, 2),
    varied=st.sampled_from(integers.VARIED),
    semi=st.booleans(),
    big_m=st.sampled_from([0, 0, 1e6, 1e10]),
)
def test_agreement_with_enumeration(solve, target, seed, m, whole, continuous, varied, semi, big_m):
    kinds = dict(varied=varied, semi=semi, big_m=big_m)
    problem = integers.programs(
        seed, 2 if is_emulated(target) else 16, m, whole, continuous, **kinds
    )
    integers.assert_solved(problem, solve(problem), *integers.enumerated(problem))


def test_all_three_verdicts_in_one_batch(solve):
    problem = integers.programs(96, 12, 2, 3, 2)
    result, (status, objective) = solve(problem), integers.enumerated(problem)
    assert set(status) == {0, 2, 3}
    integers.assert_solved(problem, result, status, objective)
    for k in np.flatnonzero(status == 3):
        lp, ray = problem[k], result.ray[k]
        assert (-1 if lp.maximize else 1) * lp.c @ ray < 0
        assert np.isinf([*lp.row_upper[lp.A @ ray > 1e-9], *lp.row_lower[lp.A @ ray < -1e-9]]).all()


#: For each usual mistake, a program's arguments, its status and its objective.
def supplies(capacity):
    """Four plants, of which three would do if each made a third of 1000."""
    A = [np.repeat([1, 0], 4), *np.kron([1, -capacity], np.eye(4))]
    rows, is_open = ([1000, *[-inf] * 4], [inf, 0, 0, 0, 0]), np.repeat([0, 1], 4)
    return is_open, A, *rows, 0, np.repeat([inf, 1], 4), is_open


TRAPS = {
    "a switch that is nearly off lets a little through": (
        ([1, 6, 25], [[1, 1, 0], [1, 0, -1e9]], [7, -inf], [inf, 0], 0, [inf, inf, 1], [0, 0, 1]),
        0,
        32,
    ),
    "a big M's terms excuse an overlap": (
        (
            [1, 1, 0],
            [[1, -1, 1e11], [-1, 1, -1e11]],
            [3, 5 - 1e11],
            inf,
            0,
            [inf, inf, 1],
            [0, 0, 1],
        ),
        0,
        3,
    ),
    "a quotient falls just short of whole": (([-1], [[0.1]], -inf, 0.3, 0, 9, 1), 0, -3),
    "a bound falls just short of whole": (([-1], [[1]], -inf, 9, 0, 0.3 / 0.1, 1), 0, -3),
    "fractional bounds": (([2, -1], [[1, 1]], -inf, 9, [-1.5, 0.5], [3.5, 4.9], 1), 0, -6),
    "no multiple of the divisor fits": (([0, 0], [[4, -10]], 7, 7, -inf, inf, 1), 2, np.nan),
    "only the relaxation is unbounded": (
        ([0, 0, -1], [[1, 1, 0], [1, -1, 0]], [1, 0], [1, 0], 0, [1, 1, inf], [1, 1, 0]),
        2,
        np.nan,
    ),
    "tiny costs": (([-5e-12, -4e-12, -4e-12], [[3, 2, 2]], -inf, 4, 0, 1, 1), 0, -8e-12),
    "a tiny coefficient": (([0, -1], [[1, -1e-9]], 0, inf, 0, [0, 1], [0, 1]), 0, 0),
    "vast integers": (([-1], [[3]], -inf, 1e15, 0, inf, 1), 0, -333_333_333_333_333),
    "semi-continuous without a cap": (([1, 4], [[1, 1]], 2, inf, [10, 0], inf, [2, 0]), 0, 8),
    "semi-integer below zero": (([-1, 4], [[-1, 1]], 1.5, inf, [-9, 0], [-3.5, inf], [3, 0]), 0, 4),
    "semi-continuous with crossed bounds": (([-1], [[1]], -inf, 9, 5, 3, 2), 0, 0),
    "supplies in six decimals meet a demand": (supplies(333.333333), 0, 3),
    "supplies in five decimals fall short of it": (supplies(333.33333), 0, 4),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_the_usual_mistakes(solve, trap):
    (*arguments, integrality), status, objective = TRAPS[trap]
    result = solve(gs.Problem(*arguments, integrality=integrality))
    assert result.status == status
    np.testing.assert_allclose(result.objective, objective, rtol=1e-15)


def test_an_unbounded_program_has_a_whole_point_and_a_whole_ray(solve):
    result = solve(gs.Problem([-1, 0], [[4, -6]], 2, 2, integrality=1))
    assert (result.status, result.bound, result.ray.tolist()) == (3, -inf, [3, 2])
    assert result.x @ [4, -6] == 2
    assert (result.x % 1 == 0).all()


def test_the_other_fields_are_those_of_the_lp_with_the_integers_fixed(solve):
    A, codes = [[1, 1, 0], [1, 0, -4]], [0, 0, 1]
    problem = gs.Problem(
        [-2, -5, -3], A, [9, -inf], [inf, 0], upper=[inf, inf, 2], maximize=True, integrality=codes
    )
    result = solve(problem)
    assert (result.x.tolist(), result.objective, result.bound) == ([8, 1, 2], -27, -27)
    assert (result.duals.tolist(), result.row_activity.tolist()) == ([-5, 3], [9, 0])
    assert (result.reduced_costs.tolist(), result.basis[:2].tolist()) == ([0, 0, 9], [0, 0])
    assert result.residual <= 1e-12
    assert result.nodes >= 1


def test_a_farkas_vector_comes_only_from_an_infeasible_relaxation(solve):
    result = solve(gs.Problem([1, 1], [[2, 2]], [[9], [3]], [[9], [3]], upper=2, integrality=1))
    assert result.status.tolist() == [2, 2]
    assert np.sign(result.farkas).tolist() == [[-1], [0]]


def test_a_node_limit_gives_the_best_solution_and_a_bound(solve):
    problem = integers.hard_knapsacks(0, 2, 14)
    best, early = gs.solve(problem).objective, solve(problem, max_nodes=3)
    assert early.status.tolist() == [1, 1]
    assert (early.nodes <= 3).all()
    assert (early.bound >= best).all()
    assert not (early.objective > best).any()
    integers.assert_solutions_hold(problem, early)


def test_a_gap_leaves_the_offset_out(solve):
    problem = integers.hard_knapsacks(1, 2, 14)
    best, result = gs.solve(problem).objective, solve(problem.vary(offset=1e9), gap=0.15)
    assert result.success.all()
    found, bound = result.objective - 1e9, result.bound - 1e9
    assert ((found <= best + 1e-6) & (best <= bound + 1e-6) & (bound <= 1.15 * found)).all()
