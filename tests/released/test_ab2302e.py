"""What the second release, commit ab2302e, added. Later versions may only add to it.

Its bridges are pinned in `tests/interfaces/bridges`, since they need the frameworks.
"""

from operator import attrgetter

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.cli import solve
from tests.released.pins import assert_takes, missing_fields, stored_by, unknown_flags
from tests.support.oracle import assert_agrees, assert_certified

inf, nan = np.inf, np.nan
SIGNATURES = {
    "Problem.vary": "self, table=None, *, cost=None, rhs=None, lower=None, upper=None, "
    "row_lower=None, row_upper=None, coef=None",
    "Result.to_frame": "self, *, duals=False, inputs=False",
    "Result.columns": "self, *, duals=False, inputs=False",
    "Result.value": "self, key",
    "Result.dual": "self, key",
    "solve": "problem, *, then=None",
    "Solver": "problem, **solve_options",
    "Solver.solve": "self, c=None, row_lower=None, row_upper=None, lower=None, upper=None",
    "conflict": "problem, **solve_options",
    "times": "factor",
    "read": "path, *, relax=False, encoding=None, maximize=False",
    "read_scenarios": "problem, path, *, encoding=None, decimal=None, sheet=None, ignore=()",
}


def test_the_names_are_all_there():
    assert {"Solver", "conflict", "times"} <= set(gs.__all__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_signature_takes_what_it_did(name):
    assert_takes(attrgetter(name)(gs), SIGNATURES[name])


def test_the_solve_command_takes_its_flags():
    line = "- --scenarios=- --sheet=Plan --ignore=note --ignore=year -o - --output=a.xlsx"
    assert unknown_flags(solve, line) == []


def test_answers_have_their_fields():
    model = gs.Problem([1], [[1]], row_upper=-1)
    assert missing_fields(gs.conflict(model), "rows lower upper batch_shape") == []
    assert missing_fields(gs.Solver(model), "problem solve") == []


@pytest.fixture
def stored():
    return stored_by("ab2302e")


def test_stored_sparse_problems_and_groups_open_whole_and_solve(stored):
    model, swept = stored["model"], stored["swept"]
    assert (model.A.tolist(), model.offset, model.maximize) == ([[1, 2], [1, 1], [1, 0]], 1, True)
    assert swept.labels.tolist() == ["usual", "plenty", "scarce"]
    np.testing.assert_allclose(swept.row_upper, [[6, 4, inf], [12, 8, inf], [0.6, 0.4, inf]])
    assert swept.c.tolist() == [[3, 4], [5, 1], [3, 4]]
    assert_agrees(gs.solve(swept), [0, 0, 2], [15, 41, nan])
    assert_agrees(gs.solve(model.vary(rhs={"wood_*": stored["factor"]})), 0, [15, 29])


def test_a_stored_result_keeps_its_labels_and_inputs(stored):
    result = stored["result"]
    assert_certified(stored["swept"], result)
    frame = result.to_frame(inputs=True)
    assert frame["scenario"].tolist() == ["usual", "plenty", "scarce"]
    assert frame["times:rhs:wood_*"].tolist() == [1, 2, 0.1]
    assert result[1:].to_frame(inputs=True)["cost:x"].tolist() == [5, 3]
    assert result[0].dual("wood_*").tolist() == [1, 2]


def test_a_stored_conflict_opens_whole(stored):
    conflict = stored["conflict"]
    assert conflict.rows.tolist() == [[False] * 3, [False] * 3, [False, True, True]]
    lines = {line.strip() for line in str(conflict[2]).splitlines()[1:]}
    assert lines == {"row wood_2 <= 0.4", "row order >= 1", "bound y >= 0"}


@pytest.mark.parametrize("name", ["fresh", "used", "piloted"])
def test_a_stored_solver_solves_on(stored, name):
    solver = stored[name]
    assert solver.problem.row_names == ("wood_1", "wood_2", "order")
    for _ in range(3):
        assert_agrees(solver.solve(row_upper=np.array([8, 5, inf])), 0, 19)
    limits = np.linspace(1, 2, 20_000)[:, None] * [6, 4, inf]
    result = solver.solve(row_upper=limits)
    assert_agrees(result, 0, 1 + 3.5 * limits[:, 1])
    assert hasattr(result, "duals") == (name != "fresh")


def test_stored_solvers_keep_their_ranks_and_their_dust(stored):
    assert stored["ranked"].solve(row_lower=[3]).x.tolist() == [3, 0]
    assert stored["dusty"].solve().status == gs.Status.UNBOUNDED
