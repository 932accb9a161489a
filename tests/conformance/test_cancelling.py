"""Large terms that cancel leave small numbers, and those decide the optimum."""

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.solver import warm_start
from tests.conftest import is_emulated
from tests.support import exact
from tests.support import generators as make
from tests.support.oracle import assert_agrees, highs
from tests.support.rounded import changed

inf = np.inf
BIG = [1e6, 1e9, 1e12]


def within_rounding(big):
    return dict(rtol=0, atol=1e-9 + 1e-14 * big)


def switched(big, limit=2):
    """``3 y + z <= limit`` holds while the last column is 1, which it has to be."""
    A = [[0, 3, 1, big], [-1, 4, 4, 0], [-3, 2, 3, 0]]
    bounds = dict(row_upper=[big + limit, 4, -3], lower=[0, 0, 0, 1], upper=[10, 10, 10, 1])
    return gs.Problem([2, 4, 5, 0], A, **bounds, maximize=True)


@pytest.mark.parametrize("big", BIG)
def test_a_switched_row_holds(solve, big):
    for method in ("auto", "primal", "dual", "revised"):
        result = solve(switched(big), method=method)
        np.testing.assert_allclose(result.objective, 30, **within_rounding(big))
        np.testing.assert_allclose(result.x, [10, 0, 2, 1], **within_rounding(big))


@pytest.mark.parametrize("big", BIG)
@pytest.mark.parametrize("costs_vary", [False, True])
def test_known_bases_do_not_pass_for_a_switched_row(solve, target, monkeypatch, big, costs_vary):
    monkeypatch.setattr(warm_start, "LEAST_WORK", 0)
    monkeypatch.setattr(warm_start.regions, "_LEAST_HITS", 0)
    rng, size = np.random.default_rng(0), 64 if is_emulated(target) else 2000
    limits, cost = rng.integers(0, 96, size) / 8, {2: 5 + costs_vary * rng.random(size)}
    given = switched(big).vary(rhs={0: big + limits}, cost=cost if costs_vary else None)
    _, expected = highs(switched(0).vary(rhs={0: limits}, cost=cost))
    np.testing.assert_allclose(solve(given).objective, expected, **within_rounding(10 * big))


@pytest.mark.parametrize("big", BIG)
def test_a_row_that_holds_the_switch_is_met_as_closely(solve, big):
    model = switched(big)
    A, rows = np.vstack([model.A, [0, 0, 0, -1]]), [*model.row_upper, -1]
    result = solve(changed(model, A=A, row_lower=-inf, row_upper=rows, lower=0))
    np.testing.assert_allclose(result.objective, 30, **within_rounding(10 * big))


@pytest.mark.parametrize("big", BIG)
def test_costs_that_differ_only_in_their_last_digits(solve, target, big):
    rng, size = np.random.default_rng(1), 8 if is_emulated(target) else 300
    plain = make.transport(rng.integers(0, 9, (size, 4, 4)), np.ones(4), np.ones(4))
    dear, best = changed(plain, c=plain.c + big), highs(plain)[1]
    for options in ({}, dict(then=[-plain.c])):
        np.testing.assert_allclose((plain.c * solve(dear, **options).x).sum(1), best, atol=1e-9)


@pytest.mark.parametrize("big", BIG)
def test_ranked_objectives_keep_to_a_switched_row(solve, big):
    model = changed(switched(big), c=[0, 3, 1, 0])
    result = solve(model, then=[[1, 0, 1, 0]])
    np.testing.assert_allclose(result.x, [10, 0, 2, 1], **within_rounding(big))


@pytest.mark.parametrize("big", [1e6, 1e9, 1e11])
def test_rays_are_not_made_of_what_cancels(solve, big):
    """The first LP is feasible from (1, 1) on, and the second has its optimum at x = 2."""
    nearly_parallel = gs.Problem([1, 0], [[big + 1, -big], [1, -1]], [1, -inf], [inf, 0])
    assert solve(nearly_parallel).status != gs.Status.INFEASIBLE
    A = [[1, big, -big], [0, -1, 1], [1, -1, 0]]
    assert solve(gs.Problem([-1, 0, 0], A, row_upper=[2, 0, 0])).status != gs.Status.UNBOUNDED


@pytest.mark.parametrize("big", [1e6, 1e9])
def test_a_conflict_through_a_switched_row_is_one_in_exact_arithmetic(solve, big):
    model = changed(switched(big), lower=[0, 1e-5 * big, 0, 1], upper=[inf, inf, inf, 1])
    found = gs.conflict(model, **solve.keywords)
    assert found.rows.tolist() == [True, False, False]
    assert found.lower.tolist() == [False, True, True, True]
    alone = changed(model, row_upper=np.where(found.rows, model.row_upper, inf))
    assert exact.solve(next(exact.lps(alone)))[0] == gs.Status.INFEASIBLE


def test_a_switched_row_is_no_conflict_where_it_can_hold(solve):
    model = changed(switched(1e9), lower=[0, 0.5, 0.5, 1])
    assert_agrees(solve(model), 0, 24.5)
    assert not gs.conflict(model, **solve.keywords).rows.any()
