"""What the third release, 0.2.0 at commit bfe3a22, added. Later versions may only add to it.

What needs another library is pinned in `tests/interfaces`.
"""

from operator import attrgetter

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.cli import solve
from tests.released.pins import PROBLEM, assert_takes, missing_fields, stored_by, unknown_flags
from tests.support.oracle import assert_agrees

inf, nan = np.inf, np.nan
SIGNATURES = {
    "Problem": f"{PROBLEM}, integrality=None",
    "Problem.relaxed": "self",
    "Problem.vary": "self, table=None, *, offset=None",
    "Result.value": "self, key, *, labelled=False",
    "Result.dual": "self, key, *, labelled=False",
    "Solver.add_rows": "self, A, row_lower=-inf, row_upper=inf, names=None",
    "solve": "problem, *, presolve=True, time_limit=None, gap=None, max_nodes=None",
    "from_model": "model",
    "milp": "c, *, integrality=None, bounds=None, constraints=None, options=None, **solve_options",
}


def test_the_names_are_all_there():
    assert {"from_model", "milp"} <= set(gs.__all__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_signature_takes_what_it_did(name):
    assert_takes(attrgetter(name)(gs), SIGNATURES[name])


def test_the_solve_command_takes_its_flags():
    assert unknown_flags(solve, "- --no-presolve --time-limit=9 --gap=0.1 --max-nodes=9") == []


def test_answers_have_their_fields():
    program = gs.Problem([1], [[2]], row_lower=1, integrality=1)
    assert missing_fields(program, "integrality") == []
    assert missing_fields(gs.solve(program), "bound nodes route") == []
    assert missing_fields(gs.solve(program.relaxed(), then=[[1]]), "later_objectives") == []
    fields = "x fun status success message mip_node_count mip_dual_bound mip_gap"
    assert missing_fields(gs.milp([1], integrality=1), fields) == []


@pytest.fixture
def stored():
    return stored_by("bfe3a22")


def test_stored_integer_programs_open_whole_and_solve(stored):
    program, swept = stored["program"], stored["swept"]
    assert program.integrality.tolist() == swept.integrality.tolist() == [1, 1, 2]
    assert (program.lower.tolist(), program.offset, program.maximize) == ([0, 0, 2], 1, True)
    assert swept.labels.tolist() == ["usual", "plenty", "none"]
    assert_agrees(gs.solve(swept), [0, 0, 2], [11.5, 17, nan])


def test_a_stored_integer_result_keeps_its_search(stored):
    result = stored["result"]
    assert_agrees(result, [0, 0, 2], [11.5, 17, nan])
    assert (result.bound.tolist(), result.nodes.tolist()) == ([11.5, 17, -inf], [5, 4, 1])
    assert (result[0].x.tolist(), result.route) == ([0, 2, 2.5], "branch and bound in place")
    frame = result.to_frame(inputs=True)
    assert frame["scenario"].tolist() == ["usual", "plenty", "none"]
    assert frame["rhs:wood"].tolist() == [7, 12, -1]


@pytest.mark.parametrize("name", ["fresh", "used"])
def test_a_stored_integer_solver_solves_on(stored, name):
    solver = stored[name]
    assert solver.problem.col_names == ("chairs", "desks", "hire")
    result = solver.solve(row_upper=[[7, 4.5], [12, 4.5]])
    assert_agrees(result, 0, [11.5, 17])
    assert hasattr(result, "duals") == (name != "fresh")


def test_a_stored_solver_keeps_its_added_rows_and_a_result_its_later_objectives(stored):
    result = stored["cut"].solve()
    assert (result.row_names, hasattr(result, "basis")) == (("wood", "time", "storage"), False)
    assert_agrees(result, 0, 12.5)
    assert (stored["ranked"].x.tolist(), stored["ranked"].later_objectives) == ([2, 0], 0)


def test_converted_models_open_without_their_tools(stored):
    shop, plant = stored["pulp"], stored["pyomo"]
    assert (shop.col_names, shop.integrality.tolist()) == (("chairs", "desks"), [1, 0])
    assert_agrees(gs.solve(shop.vary(rhs={"wood": [7, 12]})), 0, [34 / 3, 52 / 3])
    assert (plant.col_names, plant.row_names) == (("made[1]", "made[2]"), ("meet[1]", "meet[2]"))
    assert_agrees(gs.solve(plant.vary(rhs={"meet[2]": [5, 8]})), 0, [32, 42])


def test_results_of_converted_models_keep_their_names_and_inputs(stored):
    np.testing.assert_allclose(stored["pulp_result"].value("chairs"), [3, 1])
    result = stored["pyomo_result"]
    assert result.value("made[*]").tolist() == [[2, 3], [1, 4]]
    assert result.to_frame(inputs=True)["demand[2]"].tolist() == [5, 8]


def test_stored_float32_numbers_keep_their_last_digits_and_no_more():
    stored = stored_by("bfe3a22-coarse")
    rounded, solver = stored["rounded"], stored["rounded_solver"]
    assert gs.solve(rounded).status == solver.solve().status == 0
    masses = rounded.row_lower + np.array([0, 0, 0, 0, 3e-4])
    assert solver.solve(row_lower=masses, row_upper=masses).status == 2


def test_stored_vast_bounds_are_no_bounds():
    stored = stored_by("bfe3a22-coarse")
    assert gs.solve(stored["vast"]).status == stored["vast_solver"].solve().status == 3
    assert_agrees(gs.solve(stored["vast_sweep"]), [0, 3], [-5, nan])
