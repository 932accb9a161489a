"""`Result.route` says what ran, and no status of a kernel's own ever reaches a result."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import gpu_simplex as gs
from tests.released.pins import stored_by
from tests.simt import emulated_gpu
from tests.support import generators as make
from tests.support.oracle import assert_agrees, assert_certified, assert_same_bits, highs

SMALL = gs.Problem([-3, -4], [[1, 2], [1, 1]], row_upper=[6, 4])
MODEL = make.dense(0, 1, 30, 30)[0]
NEAR = 1 + 1e-5 * np.random.default_rng(0).random((2000, 30))
SWEEP = gs.Problem(MODEL.c, MODEL.A, row_upper=MODEL.row_upper * NEAR)
FILLING = make.scattered(1, 3, 200, per_column=14)


@pytest.mark.parametrize(
    ("problem", "options", "route"),
    [
        (SMALL, {}, "eight LPs per vector; cold start"),
        (SMALL.vary(rhs={0: [6, -1]}), {}, "eight LPs per vector, then dense tableau; cold start"),
        (SMALL, dict(basis=[0, 0, 2, 2]), "dense tableau; from the given basis"),
        (SMALL, dict(method="revised"), "sparse factors; cold start"),
        (SMALL, dict(backend="numpy"), "dense tableau; cold start"),
        (make.dense(0, 1, 20, 300), dict(backend="numpy"), "dense inverse; cold start"),
        (SWEEP, {}, "check of known bases; from a typical LP's basis"),
        (SWEEP, dict(reuse=False), "dense tableau; cold start"),
        (make.storage(0, 300, 72), {}, "sparse factors; from a typical LP's basis"),
        (FILLING[0], {}, "sparse factors, then dense tableau; cold start"),
        (make.dense(0, 2, 120, 120), dict(reuse=False), "dense tableau; cold start"),
        (SWEEP[:0], {}, "no LPs"),
    ],
)
def test_the_route_names_what_ran(problem, options, route):
    assert gs.solve(problem, **options).route == route


def test_reductions_and_later_objectives_are_named():
    dusty = gs.Problem([-1, -1], [[1, 1e-17], [1, 1]], row_upper=[1, 2])
    assert gs.solve(dusty).route.endswith("cold start; rounding dust removed")
    assert gs.solve(SMALL, then=[[1, 0]]).route.endswith("later objectives from each optimum")


def test_the_gpu_has_routes_too():
    with emulated_gpu():
        assert gs.solve(SMALL, backend="cuda").route == "tableau in registers; cold start"
        crossed = gs.Problem([1], [[1]], lower=[[0], [2]], upper=1)
        route = gs.solve(crossed, backend="cuda").route
    assert route == "tableau in registers, then the CPU's kernels; cold start"


def test_the_route_survives_indexing_and_pickling():
    result = gs.solve(SWEEP)
    assert result[3].route == pickle.loads(pickle.dumps(result)).route == result.route
    assert stored_by("ab2302e")["result"][0].route == "not recorded"


def test_each_repeated_call_has_its_own_route():
    solver = gs.Solver(SMALL)
    limits = [6.0, 7, 8, 9, -1, 5]
    routes = [solver.solve(row_upper=np.array([limit, 4])).route for limit in limits]
    assert ["tableau" in route for route in routes] == [limit < 0 for limit in limits]


def test_the_summary_shows_the_route(run):
    assert "Route: eight LPs per vector" in run("solve model.lp --scenarios table.csv")[1]


def with_varied_coefficients(model):
    (i, j), A = np.argwhere(model.A)[5], sparse.csr_array(model.A)
    bounds = model.row_lower, model.row_upper, model.lower, model.upper
    factors = np.array([1.0, 0.9, 1.2])
    return gs.Problem(model.c, A, *bounds).vary(coef={(i, j): A[i, j] * factors, (0, 0): factors})


@pytest.mark.parametrize("reuse", [True, False])
@pytest.mark.parametrize("kind", ["varied", "stacked", "dense"])
def test_a_tableau_takes_over_whatever_form_the_matrix_came_in(kind, reuse):
    problem = with_varied_coefficients(FILLING[0])
    if kind != "varied":
        form = sparse.csr_array if kind == "stacked" else np.asarray
        problem = gs.stack(
            gs.Problem(p.c, form(p.A), p.row_lower, p.row_upper, p.lower, p.upper) for p in problem
        )
    result = gs.solve(problem, reuse=reuse, threads=1)
    assert "dense tableau" in result.route
    assert_certified(problem, result)
    assert_agrees(result, *highs(problem))
    assert_same_bits(gs.solve(problem, reuse=reuse, threads=3), result)


def test_a_solver_keeps_to_the_tableau_once_its_factors_have_filled_in():
    solver = gs.Solver(FILLING[0])
    routes = [solver.solve(row_upper=FILLING[0].row_upper).route for _ in range(4)]
    assert ["sparse factors" in route for route in routes] == [True, False, False, False]
