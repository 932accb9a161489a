"""What the first release, commit fa551bb, offered. Later versions may only add to it."""

from operator import attrgetter

import numpy as np
import pytest

import gpu_simplex as gs
import gpu_simplex.dask
from gpu_simplex.cli import doctor, solve, trace
from tests.released.pins import PROBLEM, assert_takes, missing_fields, stored_by, unknown_flags
from tests.support.oracle import assert_agrees, assert_certified

SIGNATURES = {
    "Problem": PROBLEM,
    "Problem.vary": "self, *, cost=None, rhs=None, lower=None, upper=None, row_lower=None, "
    "row_upper=None, coef=None",
    "Result.to_frame": "self, *, duals=False",
    "Result.columns": "self, *, duals=False",
    # A `tol` of None is 1e-7 for float64 data, as the released default was for all.
    "solve": "problem, *, backend='auto', method='auto', pricing='steepest', basis=None, "
    "reuse=True, tol=None, max_iter=None, threads=None, device=None, outputs=None, progress=None, "
    "ties='harris', phase1='auto', seed=None",
    "linprog": "c, A_ub=None, b_ub=None, A_eq=None, b_eq=None, bounds=(0, None), method='auto', "
    "callback=None, options=None, x0=None, integrality=None, **solve_options",
    "stack": "problems",
    "read": "path, *, relax=False, encoding=None",
    "read_scenarios": "problem, path, *, encoding=None, decimal=None",
    "backends": "",
    "ranging": "problem, result",
    "redundant_rows": "problem, **solve_options",
    "trace": "problem, *, exact=False, basis=None, **rules",
    "plot.distribution": "result, weights=None",
    "plot.regions": "problem, result",
    "plot.trace": "steps",
    "dask.solve": PROBLEM + ", **solve_options",
    "dask.sweep": "problem, **arguments",
    "dask.LazyResult.compute": "self, **options",
}
RULES = (
    "--relax --maximize --encoding=utf-8 --seed=1 --max-iter=9 --plot=a.png --method=auto "
    "--method=primal --method=dual --method=revised --pricing=steepest --pricing=dantzig "
    "--pricing=bland --pricing=greatest --ties=harris --ties=lexicographic --ties=random "
    "--phase1=auto --phase1=rowwise"
)
COMMANDS = {
    solve: f"model.lp {RULES} --scenarios=a.csv --decimal=. --decimal=, -o a.csv --output=a.csv "
    "--duals --backend=auto --backend=cuda --backend=numba --backend=numpy --threads=2 --tol=1e-6 "
    "--no-reuse --device 0 1",
    trace: f"model.lp {RULES} --exact",
    doctor: "",
}


def test_the_names_are_all_there():
    released = "BackendUnavailable Problem Result Status backends linprog plot ranging read "
    released += "read_scenarios redundant_rows solve stack trace"
    assert set(released.split()) <= set(gs.__all__) <= set(dir(gs))
    assert issubclass(gs.BackendUnavailable, RuntimeError)
    words = "optimal iteration_limit infeasible unbounded numerical_trouble"
    assert [gs.Status(code).word for code in range(5)] == words.split()


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_signature_takes_what_it_did(name):
    assert_takes(attrgetter(name)(gs), SIGNATURES[name])


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.__name__)
def test_each_command_takes_its_flags(command):
    assert unknown_flags(command, COMMANDS[command]) == []


def test_answers_have_their_fields():
    model = gs.Problem([-1], [[1]], row_upper=1)
    traced, result = gs.trace(model), gs.solve(model)
    for answer, fields in (
        (model, "c A row_lower row_upper lower upper offset maximize shape batch_shape size "
         "row_names col_names labels weights"),
        (result, "status success iterations objective residual unique x row_activity duals "
         "reduced_costs basis ray farkas backend seconds batch_shape"),
        (gs.linprog([1]), "x fun status success message nit slack con ineqlin eqlin lower upper"),
        (gs.ranging(model, result), "cost rhs"),
        (traced, "problem ray status steps"),
        (traced.steps[1], "direction entering inverse leaving objective phase prices reduced_costs "
         "step_size tableau x"),
    ):  # fmt: skip
        assert missing_fields(answer, fields) == []


@pytest.fixture
def stored():
    return stored_by("fa551bb")


def test_stored_problems_open_whole_and_solve(stored):
    model, swept, grid = stored["model"], stored["swept"], stored["grid"]
    assert (model.row_names, model.col_names) == (("wood", "time"), ("x", "y"))
    assert (model.A.tolist(), model.offset, model.maximize) == ([[1, 2], [1, 1]], 1, True)
    assert (swept.labels.tolist(), swept.weights.tolist()) == (["low", "high", "none"], [1, 2, 1])
    assert swept.A[:, 1, 1].tolist() == [1, 1, 2]
    assert_agrees(gs.solve(model), 0, 15)
    assert_agrees(gs.solve(swept), [0, 0, 2], [7, 21, np.nan])
    assert_agrees(gs.solve(swept[1].vary(rhs={"time": [1, 2]})), 0, [6, 11])
    assert_agrees(gs.solve(grid), 0, [[-14, -4], [-18, -5], [-21, -7]])
    assert_agrees(gs.solve(gs.stack([model, grid[0, 0]])), 0, [15, -14])


def test_stored_results_open_whole_and_start_a_solve(stored):
    assert_certified(stored["model"], stored["one"])
    assert_certified(stored["swept"], stored["many"])
    frame = stored["many"].to_frame(duals=True)
    assert list(frame) == [
        "scenario",
        "status",
        "objective",
        "x:x",
        "x:y",
        "dual:wood",
        "dual:time",
    ]
    assert frame["scenario"].tolist() == ["low", "high", "none"]
    assert stored["some"][2, 0].x.tolist() == [7, 0]
    assert stored["one"].basis.tolist() == [0, 0, 2, 2]
    assert gs.solve(stored["model"], basis=stored["one"].basis).iterations == 0
