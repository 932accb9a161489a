"""What is unfinished at the time limit has status 1, and what is finished is right."""

import time

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.backend import cpu
from gpu_simplex.backend.cpu import files
from gpu_simplex.base import deadline
from tests.support import generators as make
from tests.support import large
from tests.support.oracle import assert_agrees, assert_certified, assert_same_bits


def assert_unfinished(problem, result):
    assert (result.status == 1).all()
    for name in ("objective", "residual", "x", "row_activity", "duals", "reduced_costs"):
        assert np.isnan(getattr(result, name)).all(), name
    assert not (result.ray.any() or result.farkas.any() or result.unique.any())
    assert ((result.basis == 0).sum(axis=-1) == problem.shape[0]).all()


@pytest.mark.parametrize("then", [None, [np.ones(5)]])
def test_no_time_leaves_every_lp_unfinished(solve, then):
    problem = make.dense(0, 6, 4, 5)
    result = solve(problem, time_limit=0, then=then)
    assert_unfinished(problem, result)
    assert_certified(problem, solve(problem, basis=result.basis))


def test_enough_time_changes_nothing(solve):
    problem = make.mixed(0, 20, 5, 6)
    for seconds in (1e4, 1e300, np.inf):
        assert_same_bits(solve(problem, time_limit=seconds), solve(problem))


def ticking(monkeypatch, looks):
    """Make each look at the clock take a second, with no timer. Gives a limit of so many looks."""
    clock = iter(range(10**9))
    monkeypatch.setattr(deadline._Deadline, "watch", lambda *_: None)
    monkeypatch.setattr(deadline, "time", type("Clock", (), dict(monotonic=lambda: next(clock))))
    return looks


BATCHES = dict(
    dense=lambda: make.dense(0, 3000, 40, 40),
    anchored=lambda: make.storage(0, 2000, 72),
    reduced=lambda: make.as_written(make.storage(0, 1500, 48)),
    ordered=lambda: make.few_drivers(4000),
)


@pytest.mark.parametrize("kind", BATCHES)
def test_time_may_run_out_at_any_point(monkeypatch, kind):
    problem, shares = BATCHES[kind](), set()
    expected = gs.solve(problem, outputs=())
    for looks in range(1, 40):
        result = gs.solve(problem, time_limit=ticking(monkeypatch, looks), threads=1)
        is_done = result.status != 1
        assert_agrees(result[is_done], expected.status[is_done], expected.objective[is_done])
        assert_unfinished(problem, result[~is_done])
        shares.add(is_done.mean())
        if is_done.all():
            break
    assert len(shares) > 2


@pytest.mark.parametrize(
    ("backend", "problem"),
    [
        ("numba", lambda: make.dense(0, 1, 1900, 1900)[0]),
        ("numba", lambda: large.queue(0, 40_000)),
        ("numpy", lambda: make.dense(0, 1, 900, 900)[0]),
    ],
)
def test_one_long_search_is_stopped(backend, problem):
    problem = problem()
    result = gs.solve(problem, backend=backend, method="dual", time_limit=0.05)
    assert_unfinished(problem, result)


def test_a_solver_has_its_time_anew_for_each_call():
    problem = make.dense(0, 1, 700, 700)[0]
    solver = gs.Solver(problem, method="dual", time_limit=1e4)
    with deadline.after(0.02):
        assert solver.solve().status == 1
    assert_certified(problem, solver.solve())
    with deadline.after(0.5):  # This runs out after the solve, and has to leave the solver whole.
        solver.solve()
        while not deadline.has_passed():
            time.sleep(0.05)
        time.sleep(0.05)
    for _ in range(4):
        assert_certified(problem, solver.solve(c=problem.c))


def test_a_self_check_is_not_cut_short(monkeypatch):
    monkeypatch.setattr(cpu, "_readiness", cpu._Readiness())
    with deadline.after(0):
        cpu._readiness.require(files.NAMES)
    assert gs.solve(make.dense(0, 2, 30, 30), backend="numba").success.all()


@pytest.mark.parametrize("seconds", [-1, np.nan, "1", True])
def test_a_bad_limit_is_refused(seconds):
    with pytest.raises(ValueError, match="time_limit must be a number of seconds"):
        gs.solve(gs.Problem([1], [[1]]), time_limit=seconds)


def test_the_other_ways_in_have_it_too(run):
    assert gs.linprog([1], [[1]], [1], options=dict(time_limit=0)).status == 1
    status, output, _ = run("solve model.lp --scenarios table.csv --time-limit 0 -o -")
    assert status == 1
    assert "iteration_limit" in output
    assert run("solve model.lp --time-limit 1000 --no-presolve")[0] == 0
    assert "time_limit must be" in run("solve model.lp --time-limit -2")[2]
