import highspy
import numpy as np
import pytest

import gpu_simplex as gs
from tests.interfaces.tools import cases, changes


def built(spec):
    model = highspy.Highs()
    model.silent()
    x = [model.addVariable(*each) for each in zip(spec.lower, spec.upper, spec.c, strict=True)]
    bounds = zip(spec.row_lower, spec.A, spec.row_upper, strict=True)
    rows = [model.addConstr(spec.sum(a, x) == [low, high]) for low, a, high in bounds]
    model.changeObjectiveOffset(spec.offset)
    model.changeObjectiveSense(highspy.ObjSense(-1 if spec.maximize else 1))
    for j, name in ((2, "twin"), (3, "twin"), (4, "x0")):
        model.passColName(j, name)
    return model, x, rows


@cases.both_senses
def test_highs_own_answers(seed, maximize):
    model, x, rows = built(spec := cases.seeded(seed, maximize))
    problem = gs.from_model(model)
    model.run()
    solution = model.getSolution()
    theirs = model.getObjectiveValue(), solution.col_value, solution.row_dual
    cases.assert_matches(gs.solve(problem), x, rows, *theirs)
    assert problem.col_names[:5] == ("x0#2", "x1", "twin", "twin#2", "x0")
    for form in (model, model.getModel(), model.getLp()):  # Solving has stored it by columns.
        assert gs.from_model(form).A.tolist() == problem.A.tolist() == spec.A.tolist()
    cases.assert_sweeps(problem, spec, x, rows)


def test_arrays_pickles_and_strangers():
    (model, x, _), (other, strangers, _) = (
        built(cases.seeded(0, False)),
        built(cases.seeded(1, False)),
    )
    grid = model.addVariables(2, 3, lb=4, ub=4)
    result = gs.solve(problem := gs.from_model(model))
    assert result.value(grid).tolist() == [[4] * 3] * 2
    assert other.getNumCol() == len(x)
    with pytest.raises(ValueError, match="not one of the variables"):
        result.value(strangers[0])
    cases.assert_opens_without("highspy", problem, result)


def test_what_is_refused():
    model, *_ = built(cases.seeded(0, False))
    second = highspy.HighsLinearObjective()
    second.coefficients, second.weight = [1.0] * 8, 1.0
    model.addLinearObjective(second)
    with pytest.raises(ValueError, match="addLinearObjective"):
        gs.from_model(model)


def test_integer_columns():
    model, x, _ = built(cases.seeded(0, False))
    for j in (3, 4):
        model.changeColIntegrality(j, highspy.HighsVarType.kInteger)
    result = gs.solve(gs.from_model(model))
    model.run()
    assert result.objective == pytest.approx(model.getObjectiveValue())
    assert result.value(x[3:5]) == pytest.approx(model.getSolution().col_value[3:5])


@changes.seeds
def test_a_change_by_vary_is_the_change_in_highs(seed):
    def written(numbers):
        model = highspy.Highs()
        model.silent()
        x = [
            model.addVariable(low, high, cost, highspy.HighsVarType(kind != "C"))
            for cost, (low, high, kind) in zip(numbers.c, numbers.columns(), strict=True)
        ]
        model.changeObjectiveSense(highspy.ObjSense(-1 if numbers.maximize else 1))
        return model, x, [model.addConstr(row) for row in numbers.rows(x)]

    def change_in_highs(model, x, rows, change):
        (kind, i, j, value), sense = change, changes.SENSES[change.row]
        low, high = model.getCol(j)[2:4]
        if kind == "rhs":
            model.changeRowBounds(
                i, -np.inf if sense == "<" else value, np.inf if sense == ">" else value
            )
        elif kind == "coef":
            model.changeCoeff(i, j, value)
        elif kind == "cost":
            model.changeColCost(j, value)
        else:
            model.changeColBounds(j, *((value, high) if kind == "lower" else (low, value)))

    def optimum(model):
        model.setOptionValue("mip_rel_gap", 0.0)
        model.run()
        is_optimal = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return model.getObjectiveValue() if is_optimal else np.nan

    changes.assert_agree(seed, written, change_in_highs, optimum)


def test_keys_that_a_deletion_has_moved_are_refused():
    model = highspy.Highs()
    x = model.addVariables(3, ub=[1, 2, 3], obj=-1)
    result = gs.solve(gs.from_model(model))
    assert result.value(x[2]) == 3
    model.deleteVariable(x[0], x)
    with pytest.raises(ValueError, match="has been deleted since it was read"):
        result.value(x[2])
    model.addVariable(ub=7)
    with pytest.raises(ValueError, match="has been deleted since it was read"):
        result.value(x[2])
    assert result.value("x2") == 3


def test_a_model_that_is_set_to_solve_its_relaxation():
    model = highspy.Highs()
    model.addConstr(2 * model.addIntegral(0, 9, obj=-1) <= 5)
    assert gs.solve(gs.from_model(model)).objective == -2
    model.setOptionValue("solve_relaxation", True)
    assert gs.solve(gs.from_model(model)).objective == -2.5
