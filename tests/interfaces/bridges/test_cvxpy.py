"""Batches of a CVXPY model, against CVXPY solving one at a time."""

import pickle
import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import gpu_simplex as gs
import gpu_simplex.cvxpy
from gpu_simplex.interfaces import loop
from gpu_simplex.interfaces.cvxpy import conic
from gpu_simplex.interfaces.parametric import Parametric
from gpu_simplex.model.problem import batch_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:cvxpy.utilities.bounds")
VERSION = tuple(map(int, cp.__version__.split(".")[:2]))
STATUS = dict(optimal=0, infeasible=2, unbounded=3)


def dense(value):
    return value.toarray() if hasattr(value, "toarray") else value


def assert_matches(problem, values, **options):
    result = gs.cvxpy.solve(problem, values, **options)
    for k in np.ndindex(result.batch_shape):
        for parameter, array in values.items():
            parameter.value = np.broadcast_to(array, result.batch_shape + parameter.shape)[k]
        problem.solve(cp.SCIPY)
        assert result.status[k] == STATUS[problem.status]
        if problem.status != "optimal":
            assert all(np.isnan(result.value(each)[k]).all() for each in problem.variables())
            continue
        assert result.objective[k] == pytest.approx(problem.value, rel=1e-7, abs=1e-7)
        for variable in problem.variables():
            assert result.value(variable).shape == result.batch_shape + variable.shape
            np.testing.assert_allclose(result.value(variable)[k], dense(variable.value), atol=1e-6)
        for constraint in problem.constraints:
            assert result.dual(constraint).shape == result.batch_shape + constraint.shape
            np.testing.assert_allclose(result.dual(constraint)[k], constraint.dual_value, atol=1e-6)
    return result


def seeded(seed, size=6):
    rng = np.random.default_rng(seed)
    X, y = cp.Variable((2, 3), nonneg=True), cp.Variable(3, bounds=[-2, rng.uniform(1, 3, 3)])
    t, u = cp.Variable(), cp.Variable(2, nonpos=True)
    cost, matrix, need = cp.Parameter((2, 3)), cp.Parameter((2, 3)), cp.Parameter(2)
    weight, cap, fee = cp.Parameter(nonneg=True), cp.Parameter(3), cp.Parameter()
    loss = (
        cp.sum(cp.multiply(cost, X))
        + weight * cp.norm1(y - rng.normal(size=3))
        + 0.7 * cp.norm_inf(rng.normal(size=(4, 3)) @ y + t)
        + cp.sum(
            cp.maximum(rng.uniform(1, 2) * u + 1, -rng.uniform(1, 2, 2) @ u - t, 0.1 * X[0, 0])
        )
        + rng.normal(size=2) @ u / 9
        + 3 * fee
        + 5
    )
    constraints = [
        matrix @ y + cp.sum(X, axis=1) == need,
        rng.uniform(0.5, 2, (3, 2)) >= X.T,
        2 * y >= -cap,
        rng.uniform(1, 2, 2) @ X <= cap + 1,
        t >= fee - 3,
        t <= 2 + fee / 2,
        cp.NonNeg(u + 4),
    ]
    problem = cp.Problem(cp.Maximize(-loss) if seed % 2 else cp.Minimize(loss), constraints)
    values = {p: rng.normal(size=(size, *p.shape)) for p in (cost, matrix, need, fee)}
    values |= {p: rng.uniform(0.5, 2, (size, *p.shape)) for p in (weight, cap)}
    for parameter in list(values)[seed % 6 :: 3] if seed > 1 else ():
        parameter.value = values.pop(parameter)[0]
    return problem, values


@pytest.mark.parametrize("seed", range(8))
def test_seeded_models(seed):
    assert assert_matches(*seeded(seed)).success.any()


def test_every_backend_in_blocks(solve, monkeypatch):
    monkeypatch.setattr(loop, "_BLOCK_NUMBERS", 1)
    monkeypatch.setattr(loop, "_LEAST_BLOCK", 4)
    assert_matches(*seeded(9, 10), **solve.keywords)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "structure", [dict(symmetric=True), dict(diag=True), dict(sparsity=[(0, 1, 2), (1, 0, 2)])]
)
def test_variables_and_parameters_with_a_structure(structure):
    rng = np.random.default_rng(0)
    X, target = cp.Variable((3, 3), **structure), cp.Parameter((3, 3), **structure)
    values = np.array([dense(target.project(rng.normal(size=(3, 3)))) for _ in range(3)])
    problem = cp.Problem(cp.Minimize(cp.sum(cp.abs(X - 2 * target))))
    np.testing.assert_allclose(gs.cvxpy.solve(problem, {target: values}).value(X), 2 * values)
    with pytest.raises(ValueError, match=r"not symmetric|outside its pattern"):
        gs.cvxpy.solve(problem, {target: rng.normal(size=(3, 3))})


def test_grids_verdicts_and_the_problem_left_as_it_was():
    x, cost, top = cp.Variable(), cp.Parameter(), cp.Parameter()
    problem = cp.Problem(cp.Maximize(cost * x), [x >= 0, x <= top])
    result = gs.cvxpy.solve(problem, {cost: [[2], [-1]], top: [-1, 3, np.inf]})
    assert result.status.tolist() == [[2, 0, 3], [2, 0, 0]]
    assert result.dual(problem.constraints[0])[:, 1].tolist() == [0, 1]
    assert (cost.value, x.value, problem.status) == (None, None, None)
    assert gs.cvxpy.solve(problem, {cost: 2, top: 3}).objective == 6
    assert gs.cvxpy.solve(problem, {cost: 2, top: []}).value(x).shape == (0,)


@pytest.mark.skipif(VERSION < (1, 9), reason="bounds take parameters from CVXPY 1.9 on")
def test_parameters_in_bounds():
    x = cp.Variable(2, bounds=[low := cp.Parameter(2), 5])
    assert_matches(cp.Problem(cp.Minimize(x[0] + 2 * x[1]), [cp.sum(x) >= 3]), {low: np.eye(2) / 2})


def test_a_repeated_constraint_keeps_its_dual():
    problem = cp.Problem(cp.Minimize(3 * (y := cp.Variable())), [floor := y >= 1, floor])
    assert gs.cvxpy.solve(problem).dual(floor) == 3


def test_limits_that_cross_by_rounding_still_meet():
    x, low, high = cp.Variable(), cp.Parameter(), cp.Parameter()
    problem = cp.Problem(cp.Minimize(x), [x >= low, x <= high])
    assert gs.cvxpy.solve(problem, {low: [0.1 + 0.2, 0.4], high: 0.3}).status.tolist() == [0, 2]


def test_parameters_arrive_as_varied_entries_of_one_compiled_model(monkeypatch):
    x, scale, need = cp.Variable(300, nonneg=True), cp.Parameter(), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [need * x[1:] + 2 * x[:-1] >= scale])
    gs.cvxpy.solve(problem, {scale: np.linspace(1, 2, 200)})
    monkeypatch.delattr(conic, "compiled")
    batches, batch = [], Parametric.batch
    monkeypatch.setattr(Parametric, "batch", lambda *a: batches.append(b := batch(*a)) or b)
    gs.cvxpy.solve(problem, {scale: [1, 2]})
    assert (batches[0].shape, batches[0].A.ndim) == ((299, 300), 2)
    assert batch_of(batches[0]).pattern is not None
    monkeypatch.undo()
    monkeypatch.setattr(loop, "_BLOCK_NUMBERS", 1 << 17)
    peaks = []
    for size in (2000, 10_000):
        tracemalloc.start()
        # A second thread takes its workspace only if it wakes in time to get a chunk.
        gs.cvxpy.solve(problem, {scale: np.linspace(1, 2, size)}, outputs=(), threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 200 * 8000


X, P, Q = cp.Variable(2, name="x"), cp.Parameter(2, name="p"), cp.Parameter(name="q", nonneg=True)


@pytest.mark.parametrize(
    ("objective", "values", "message"),
    [
        (cp.max(cp.square(X - P)), {P: [1, 2]}, "not an LP or a QP"),
        (cp.norm2(X), {}, "not an LP"),
        (-cp.norm1(X), {}, "the objective is not DCP"),
        (Q * (P @ X), {P: [1, 2], Q: 1}, "the objective is not DPP"),
        (P @ X, {}, "parameter p has no value"),
        (P @ X, {P: np.ones((2, 3))}, r"shape \(2, 3\); expected \(2,\)"),
        (P @ X, {P: [[1, np.nan]]}, r"p\[0, 1\] is NaN"),
        (P @ X, {P: [[1, np.inf]]}, "finite"),
        (P @ X, {P: [1, 2], Q: 1}, "q is not one of the problem's parameters"),
        (Q * cp.norm1(X), {Q: [1, -1]}, "parameter q break its sign"),
        (P @ X + Q, {P: np.ones((3, 2)), Q: [1, 2]}, "do not broadcast"),
    ],
)
def test_what_does_not_fit_is_named(objective, values, message):
    with pytest.raises(ValueError, match=message):
        gs.cvxpy.solve(cp.Problem(cp.Minimize(objective), [X >= 0]), values)


def test_other_mistakes(monkeypatch):
    problem = cp.Problem(cp.Minimize(cp.sum(X)), [X >= 1])
    with pytest.raises(ValueError, match="not one of the problem's variables"):
        gs.cvxpy.solve(problem).value(2 * X)
    with pytest.raises(ValueError, match="SOC, so this is not an LP"):
        gs.cvxpy.solve(cp.Problem(problem.objective, [cp.SOC(X[0], X)]))
    with pytest.raises(AttributeError, match="duals was left out"):
        gs.cvxpy.solve(problem, outputs=("x",)).dual(problem.constraints[0])
    monkeypatch.setattr(cp, "__version__", "1.11.0")
    with pytest.raises(ImportError, match=r"1\.6 to 1\.10, and this is 1\.11\.0"):
        gs.cvxpy.solve(problem)


def test_a_compiled_form_that_we_misread_is_caught(monkeypatch):
    choice = conic._parameter_choice
    monkeypatch.setattr(conic, "_parameter_choice", lambda *a: choice(*a)[:, [1, 0, 2]])
    with pytest.raises(RuntimeError, match="does not know"):
        gs.cvxpy.solve(cp.Problem(cp.Minimize(P @ X), [X >= 1]), {P: [1, 2]})


def test_a_problem_that_has_been_solved_is_taken_and_left_as_it_was():
    draws = np.random.default_rng(0).normal(size=(2, 10, 3))
    returns, weights = cp.Parameter((10, 3), value=draws[1]), cp.Variable(3, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.cvar(-returns @ weights, 0.75)), [cp.sum(weights) == 1])
    expected, solution = problem.solve(solver="HIGHS"), weights.value.copy()
    assert gs.cvxpy.solve(problem, {returns: draws}).objective[1] == pytest.approx(expected)
    assert weights.value.tolist() == solution.tolist()


@pytest.mark.parametrize("call", [gs.solve, gs.Solver, gs.conflict, gs.trace, gs.redundant_rows])
def test_a_cvxpy_problem_is_pointed_to_the_bridge(call):
    with pytest.raises(TypeError, match=r"not a cvxpy\.Problem; .*gpu_simplex\.cvxpy\.solve"):
        call(cp.Problem(cp.Minimize(cp.Variable())))


@pytest.mark.parametrize("seed", range(4))
def test_a_solver_gives_what_solve_does(seed):
    problem, values = seeded(seed, 5)
    solver, expected = gs.cvxpy.Solver(problem), gs.cvxpy.solve(problem, values)
    for k in range(5):
        one = solver.solve({p: a[k] for p, a in values.items()})
        assert one.status == expected.status[k]
        np.testing.assert_allclose(one.objective, expected[k].objective, 1e-7)
    np.testing.assert_allclose(solver.solve(values).objective, expected.objective, 1e-7)


def test_a_solver_follows_own_values_and_starts_from_its_last_basis():
    x, need, weight = cp.Variable(40, nonneg=True), cp.Parameter(39), cp.Parameter(value=1.0)
    rows = x[1:] + 2 * x[:-1] >= need
    problem = cp.Problem(cp.Minimize(weight * cp.sum(x) + 2 * cp.sum(need) + 1), [rows])
    solver, usual = gs.cvxpy.Solver(problem), np.random.default_rng(0).uniform(1, 2, 39)
    for k in range(8):
        weight.value = 1.0 + (k > 2)
        found = solver.solve({need: usual + 1e-6 * k})
        need.value = usual + 1e-6 * k
        assert found.objective == pytest.approx(problem.solve("SCIPY"), rel=1e-9)
        np.testing.assert_allclose(found.dual(rows), rows.dual_value, atol=1e-9)
    assert found.iterations == 0
    with pytest.raises(ValueError, match="is NaN"):
        solver.solve({need: usual * np.nan})
    assert solver.solve().objective == found.objective
    assert pickle.loads(pickle.dumps(solver)).solve().objective == pytest.approx(found.objective)


def test_answers_can_be_indexed_and_tabulated():
    floor = X >= P
    problem = cp.Problem(cp.Minimize(cp.sum(X)), [floor])
    found = gs.cvxpy.solve(problem, {P: pd.DataFrame([[1.0, 2], [3, 4]], ["low", "high"])})
    assert [each.value(X).tolist() for each in found] == [[1, 2], [3, 4]]
    assert found.value(X, labelled=True).loc["high", 1] == 4
    assert found[1:].to_frame(duals=True, inputs=True).iloc[0].to_dict() == {
        **{"scenario": "high", "p[0]": 3, "p[1]": 4, "status": "optimal", "objective": 7},
        **{"x:x[0]": 3, "x:x[1]": 4, "dual:constraint0[0]": 1, "dual:constraint0[1]": 1},
    }


def test_a_nan_that_parameters_give_is_traced_to_them():
    problem = cp.Problem(cp.Minimize(cp.sum(X)), [cp.sum(X) >= P[0] - P[1]])
    with pytest.raises(ValueError, match=r"scenario 1, .* NaN with p\[0\] = inf, p\[1\] = inf"):
        gs.cvxpy.solve(problem, {P: [[1, 2], [np.inf, np.inf]]})


def test_integer_and_boolean_variables():
    take, count, extra = (
        cp.Variable((2, 3), boolean=True),
        cp.Variable(2, integer=True),
        cp.Variable(),
    )
    values, limit = cp.Parameter((2, 3)), cp.Parameter()
    gain = cp.sum(cp.multiply(values, take)) + count @ [1.1, 0.7] - cp.abs(extra - 0.3) + limit
    rows = [
        count >= 0,
        cp.sum(take) + count @ [1.5, 1] + extra <= limit,
        0.1 * count <= 0.3,
        take[0] <= 2,
    ]
    problem, rng = cp.Problem(cp.Maximize(gain), [*rows, extra >= 0]), np.random.default_rng(0)
    draws = {values: rng.uniform(-1, 3, (8, 2, 3)), limit: rng.uniform(0, 14, 8)}
    result = gs.cvxpy.solve(problem, draws)
    for k in range(8):
        values.value, limit.value = draws[values][k], draws[limit][k]
        assert result.objective[k] == result.bound[k] == pytest.approx(problem.solve("SCIPY"))
        np.testing.assert_allclose(result.value(take)[k], take.value, atol=1e-6)
        np.testing.assert_allclose(result.value(count)[k], count.value, atol=1e-6)
    assert not result.dual(rows[0]).any()
    assert (result.to_frame().nodes >= 1).all()


def test_a_variable_that_is_integer_in_part():
    x = cp.Variable((2, 2), integer=[(0, 1)] if VERSION >= (1, 10) else [(0,), (1,)])
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x <= 1.5])
    ours = gs.cvxpy.solve(problem).value(x)
    assert problem.solve("SCIPY") < 6
    assert ours.tolist() == x.value.tolist()


def test_series_are_aligned_along_the_batch():
    price, limit, x = cp.Parameter(), cp.Parameter(), cp.Variable()
    problem = cp.Problem(cp.Maximize(price * x), [x <= limit])
    prices = pd.Series(dict(u=1, v=2))
    result = gs.cvxpy.solve(problem, {price: prices, limit: pd.Series(dict(v=100, u=10))})
    assert result.objective.tolist() == [10, 200]
    with pytest.raises(ValueError, match="'w'"):
        gs.cvxpy.solve(problem, {price: prices, limit: pd.Series(dict(w=100, u=10))})


def test_a_finite_set():
    x, limit = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Maximize(x), [cp.FiniteSet(x, [1, 3, 7]), x <= limit])
    assert gs.cvxpy.solve(problem, {limit: [2, 4, 9]}).objective.tolist() == [1, 3, 7]


@pytest.mark.skipif(VERSION < (1, 9), reason="bounds take parameters from CVXPY 1.9 on")
def test_a_bound_that_is_not_dpp_is_refused():
    p, q = cp.Parameter(pos=True, value=1.0), cp.Parameter(value=2.0)
    with pytest.raises(ValueError, match=r"a bound of x is not DPP"):
        gs.cvxpy.solve(cp.Problem(cp.Maximize(cp.Variable(name="x", bounds=[0, p * q]))), {p: [3]})


def test_a_limit_that_rounds_below_zero_is_zero():
    x, limits = cp.Variable(2, nonneg=True), cp.Parameter(3)
    rows = [x[0] <= limits[0] - limits[1] - limits[2], cp.sum(x) == 100]
    problem = cp.Problem(cp.Minimize(x[1]), rows)
    assert gs.cvxpy.solve(problem, {limits: [[0.3, 0.1, 0.2]]}).objective.tolist() == [100]
