"""With reductions or without, every field is in the caller's rows and columns, and is alike."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gpu_simplex as gs
from gpu_simplex.backend import cpu
from gpu_simplex.solver.transforms import presolve
from tests.conftest import is_emulated
from tests.support import generators as make
from tests.support import public, redundant
from tests.support.oracle import assert_agrees, assert_certified, assert_same_bits, highs
from tests.support.rounded import changed


@pytest.fixture(scope="module", autouse=True)
def even_small_models():
    with pytest.MonkeyPatch.context() as patch:
        for name in ("LEAST_SIZE", "LEAST_SHARE", "LEAST_SECONDS"):
            patch.setattr(presolve, name, 0)
        yield


def assert_alike(problem, on, off):
    assert "reduced to" in on.route
    assert "reduced to" not in off.route
    assert_certified(problem, on)
    assert_agrees(on, off.status, off.objective)
    is_unique = on.unique | off.unique
    for name in ("x", "row_activity"):
        ours, theirs = getattr(on, name)[is_unique], getattr(off, name)[is_unique]
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-8)
    is_same = (on.basis == off.basis).all(axis=-1)
    for name in ("duals", "reduced_costs"):
        ours, theirs = getattr(on, name)[is_same], getattr(off, name)[is_same]
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-8)
    # An optimal basis is one for the model as given.
    best = problem[on.success]
    again = gs.solve(best, basis=on.basis[on.success], presolve=False)
    assert not again.iterations.any()


def test_every_verdict_comes_back_whole(solve, target):
    size, statuses, postponed = 8 if is_emulated(target) else 60, set(), 0
    for seed in range(4 if is_emulated(target) else 12):
        problem = redundant.padded(seed, size)
        result = solve(problem)
        assert_alike(problem, result, solve(problem, presolve=False))
        statuses.update(result.status.tolist())
        postponed += int(result.route.partition("but for ")[2].partition(" ")[0] or 0)
    assert statuses >= ({0, 2} if is_emulated(target) else {0, 2, 3})
    assert postponed < size  # Those in which the fixed variables alone break a bound.


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_reductions_change_no_answer(seed, is_whole, is_compiled):
    problem = redundant.padded(seed, 19, is_whole)
    with pytest.MonkeyPatch.context() as patch:
        if not is_compiled:
            patch.setattr(cpu, "mapper_for", lambda *_: None)
        result = gs.solve(problem)
    assert_alike(problem, result, gs.solve(problem, presolve=False))


def test_a_model_as_a_tool_writes_it_is_solved_as_the_tight_one(solve, target):
    tight = make.storage(0, 4 if is_emulated(target) else 40, 6)
    problem = make.as_written(tight)
    result = solve(problem)
    assert_alike(problem, result, solve(problem, presolve=False))
    rows, columns = map(int, result.route.rpartition("reduced to ")[2].split(" x "))
    assert rows <= tight.shape[0]
    assert columns <= tight.shape[1]


def test_varied_numbers_of_every_kind(solve):
    rng, model = np.random.default_rng(0), make.as_written(make.storage(0, 1, 5))[0]
    (m, n), A = model.shape, sparse.coo_array(model.A)
    some = [(int(A.row[k]), int(A.col[k])) for k in (0, 7, A.nnz // 2, A.nnz - 1)]
    problem = model.vary(
        cost={n - 1: rng.normal(5, 1, (3, 1))},
        rhs={0: rng.normal(90, 5, 4), m - 1: rng.random(4)},
        upper={1: rng.uniform(10, 90, (3, 4))},
        coef={at: model.A[at] * rng.uniform(0.9, 1.1, 4) for at in some} | {(1, 0): rng.random(4)},
    )
    assert_alike(problem, solve(problem), solve(problem, presolve=False))


@pytest.mark.parametrize("outputs", [(), ("x",), ("farkas", "basis")])
def test_lps_unlike_the_sample_are_solved_as_given(outputs):
    """Some equations become ranges, and some free rows get a bound, in a few LPs."""
    tight = make.as_written(make.storage(0, 400, 6))
    A = sparse.vstack([sparse.csr_array(tight.A), np.ones((1, tight.shape[1]))])
    bounds = (
        np.c_[tight.row_lower, np.full(400, -np.inf)],
        np.c_[tight.row_upper, np.full(400, np.inf)],
    )
    bounds[0][[0, 399], -2] = -5
    bounds[1][[1, 398], -1] = 900, -1
    problem = gs.Problem(tight.c, A, *bounds, tight.lower, tight.upper)
    result = gs.solve(problem, outputs=outputs)
    assert "but for" in result.route
    some = [0, 1, 2, 398, 399]
    assert_agrees(result[some], *highs(problem[some]))
    assert_same_bits(gs.solve(problem, outputs=outputs, threads=3), result)


def test_a_row_keeps_its_tolerance_when_it_becomes_a_bound(solve):
    excess = np.array([[0], [1e-16], [1e-9], [1e-5]])
    A = [[3, 0], [1, 0], [1, 1]]
    problem = gs.Problem(
        [1, 1], A, np.c_[1 + excess, -np.inf + excess, 1 + 0 * excess], [np.inf, 1 / 3, 5]
    )
    result = solve(problem)
    assert "reduced to" in result.route
    assert result.status.tolist() == [0, 0, 0, 2]
    assert_certified(problem, result)


def test_crossed_bounds_keep_their_zero_farkas_vector(solve):
    problem = make.as_written(make.storage(0, 3, 4))
    upper = np.tile(problem.upper, (3, 1))
    upper[1, 0] = -np.inf
    problem = changed(problem, upper=upper)
    assert_certified(problem, solve(problem))


def test_given_bases_and_later_objectives():
    problem = make.as_written(make.storage(0, 30, 12))
    first = gs.solve(problem)
    again = gs.solve(problem, basis=first.basis)
    assert "reduced to" in again.route
    assert not again.iterations.any()
    shared = gs.solve(problem, basis=first.basis[0])
    assert_alike(problem, shared, gs.solve(problem, presolve=False))
    assert shared.iterations.sum() < gs.solve(problem, reuse=False).iterations.sum()
    tied, later = (
        changed(problem, c=problem.c.round(-2)),
        np.random.default_rng(0).random(problem.shape[1]),
    )
    on, off = (gs.solve(tied, then=[later], presolve=each) for each in (True, False))
    assert "reduced to" in on.route
    assert_agrees(on, off.status, off.objective)
    np.testing.assert_allclose(on.x @ later, off.x @ later, rtol=1e-8)


def test_a_solver_reduces_once_and_survives_pickling(monkeypatch):
    problem, found = make.as_written(make.storage(0, 80, 12)), []
    find = presolve.find_reduction
    monkeypatch.setattr(presolve, "find_reduction", lambda each: found.append(0) or find(each))
    solver = gs.Solver(problem[0])
    for start in range(0, 80, 16):
        if start == 48:
            assert len(found) == 1
            solver = pickle.loads(pickle.dumps(solver))
        lps = problem[start : start + 16]
        result = solver.solve(lps.c, lps.row_lower, lps.row_upper)
        assert_alike(lps, result, gs.solve(lps, presolve=False))
    shared = solver.solve(problem.c[:9])
    assert_certified(changed(problem[0], c=problem.c[:9]), shared)


def test_a_solver_of_a_sweep_may_have_its_varied_entries_replaced():
    sweep = make.few_drivers(3000)
    model = make.as_written(sweep[:1])[0]
    problem = model.vary(rhs={h: sweep.row_lower[:, h] for h in range(72)})
    solver = gs.Solver(problem, outputs=())
    first = solver.solve()
    assert "a near one; reduced" in first.route
    again = solver.solve(row_lower=problem.row_lower, row_upper=problem.row_upper)
    assert_agrees(again, first.status, first.objective)


def test_the_bits_do_not_depend_on_threads():
    problem = redundant.padded(3, 60_000)
    assert_same_bits(gs.solve(problem, threads=1), gs.solve(problem, threads=3))


@pytest.mark.parametrize("options", [dict(reuse=False), dict(pricing="bland"), dict(max_iter=3)])
def test_what_is_meant_for_the_model_as_written_turns_it_off(options):
    assert "reduced" not in gs.solve(redundant.padded(0, 20), **options).route


def test_tight_and_tiny_models_are_left_alone(monkeypatch):
    monkeypatch.undo()
    for name, value in dict(LEAST_SIZE=60, LEAST_SHARE=0.25, LEAST_SECONDS=4e-3).items():
        monkeypatch.setattr(presolve, name, value)
    monkeypatch.setattr(presolve, "_structure", None)
    for problem in (make.storage(0, 500, 72), make.as_written(make.storage(0, 5000, 1))):
        assert gs.solve(problem).success.all()


@public.needs_data
@pytest.mark.parametrize("folder", ["netlib", "infeasible"])
def test_sweeps_of_the_public_models(folder):
    for path in sorted((public.DATA / folder).iterdir()):
        model, rng = public.model(path), np.random.default_rng(0)
        (m, n), bounds = model.shape, (model.row_lower, model.row_upper)
        factors = np.r_[np.ones((4, m)), rng.normal(1, 0.03, (5, m))]
        rows = (side * factors for side in bounds)
        problem = gs.Problem(
            model.c * rng.normal(1, 0.05, (9, n)), model.A, *rows, model.lower, model.upper
        )
        on, off = gs.solve(problem), gs.solve(problem, presolve=False)
        assert_certified(problem, on)
        assert_agrees(on, off.status, off.objective)
