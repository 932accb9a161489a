import numpy as np
import pulp
import pytest

import gpu_simplex as gs
from tests.interfaces.tools import cases, changes

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
NAMES = "free", "fixed", "a b[1]", "ü*", "x_10", "x_2", "=SUM(1)", "unused"
IS_FOURTH = hasattr(pulp.LpProblem, "has_sos")


def variable(model, *arguments):
    return getattr(model, "add_variable", pulp.LpVariable)(*arguments)


def rows_of(model):
    listed = model.constraints
    return list(listed() if callable(listed) else listed.values())


def built(spec):
    """PuLP has no ranged rows, so that one's floor is a last row."""
    model = pulp.LpProblem("seeded", pulp.LpMaximize if spec.maximize else pulp.LpMinimize)
    x = [variable(model, name, *pair) for name, pair in zip(NAMES, spec.bounds(), strict=True)]
    model += spec.sum(spec.c, x) + spec.offset
    rows = list(spec.rows(x))
    made = [
        total + 1 == low + 1 if low == high else total >= low if high is None else total <= high
        for low, total, high in rows
    ]
    made.append(spec.sum(spec.A[cases.RANGED], x) >= rows[cases.RANGED][0])
    for k, row in enumerate(made):
        model += (row, f"row {k}") if k % 2 else row
    return model, x, made


@cases.both_senses
def test_pulps_own_answers(seed, maximize):
    model, x, rows = built(spec := cases.seeded(seed, maximize))
    before = str(model)
    problem = gs.from_model(model)
    assert str(model) == before
    model.solve(pulp.HiGHS(msg=False))
    # PuLP has HiGHS minimise, and some versions leave its duals with that sign.
    duals, result = np.array([row.pi for row in rows_of(model)]), gs.solve(problem)
    if maximize and duals @ result.duals < 0:
        duals = -duals
    values = [each.varValue for each in x]
    cases.assert_matches(result, x, rows, pulp.value(model.objective), values, duals)
    assert result.dual(rows_of(model)).tolist() == result.duals.tolist()
    assert problem.row_names[:3] == ("_C1", "row_1", "_C2")
    cases.assert_sweeps(problem, spec, x, rows)


def test_a_pickle_needs_no_pulp():
    problem = gs.from_model(built(cases.seeded(0, False))[0])
    cases.assert_opens_without("pulp", problem, gs.solve(problem))


def test_nested_dicts_keep_their_shape_and_index():
    model = pulp.LpProblem("ship")
    ship = {i: {j: variable(model, f"s_{i}_{j}", 0) for j in (10, 2, 3)} for i in "ba"}
    model += pulp.lpSum(j * v for row in ship.values() for j, v in row.items())
    for k, (i, row) in enumerate(ship.items(), 1):
        model += pulp.lpSum(row.values()) >= k, i
    costs = np.array([[[1, 2, 3], [6, 5, 4]], [[3, 2, 1], [4, 5, 6]]])
    result = gs.solve(gs.from_model(model).vary(cost=[(ship, costs)]))
    assert result.value(ship).tolist() == [[[1, 0, 0], [0, 0, 2]], [[0, 0, 1], [2, 0, 0]]]
    assert result.value(ship, labelled=True)["a", 10].tolist() == [0, 2]


def test_repeated_names_and_unused_variables():
    model = pulp.LpProblem("twice")
    x, y, idle = (variable(model, "x", 1), variable(model, "x", 2), variable(model, "idle", 0, 0))
    model += x + 3 * y
    problem = gs.from_model(model)
    assert {"x", "x#2"} <= set(problem.col_names)
    found = gs.solve(problem).value([y, x, idle])
    np.testing.assert_equal(found, [2, 1, 0 if IS_FOURTH else np.nan])
    if not IS_FOURTH:
        with pytest.raises(ValueError, match=r"member 'idle' .* is not in the model"):
            problem.vary(cost=[(dict(x=x, idle=idle), [1, 2])])


def test_a_model_without_an_objective():
    model = pulp.LpProblem("feasible")
    model += variable(model, "x", 0, 1) >= 2
    assert gs.solve(gs.from_model(model)).status == gs.Status.INFEASIBLE


def test_integer_and_binary_variables():
    model = pulp.LpProblem("whole", pulp.LpMaximize)
    crew, van = (
        variable(model, "crew", 0, 5, pulp.LpInteger),
        variable(model, "van", None, None, pulp.LpBinary),
    )
    model += 3 * crew + 4 * van + 1
    model += 2 * crew + van <= 6.5
    result = gs.solve(gs.from_model(model))
    assert (result.value([crew, van]).tolist(), result.objective) == ([2, 1], 11)


def test_what_is_refused():
    model, x, _ = built(cases.seeded(0, False))
    if IS_FOURTH:
        model.add_sos_group(pulp._rustcore.SosKind.Sos1, "set", {x[2]: 1, x[3]: 2})
    else:
        model.sos1["set"] = {x[2]: 1, x[3]: 2}
    with pytest.raises(ValueError, match="SOS"):
        gs.from_model(model)


@changes.seeds
def test_a_change_by_vary_is_the_change_in_pulp(seed):
    def written(numbers):
        model = pulp.LpProblem("mixed", pulp.LpMaximize if numbers.maximize else pulp.LpMinimize)
        categories = dict(C=pulp.LpContinuous, I=pulp.LpInteger, B=pulp.LpBinary)
        x = [
            variable(model, f"x{j}", low, high, categories[kind])
            for j, (low, high, kind) in enumerate(numbers.columns())
        ]
        model += numbers.cost(x)
        for row in numbers.rows(x):
            model += row
        return model, x, rows_of(model)

    def change_in_pulp(model, x, rows, change):
        kind, i, j, value = change
        if kind == "rhs":
            rows[i].changeRHS(value)
        elif kind == "coef" and IS_FOURTH:
            rows[i].set_coefficient(x[j], value)
        elif kind == "coef":
            rows[i].expr[x[j]] = value
        elif kind == "cost":
            own = {v.name: a for v, a in model.objective.items()}
            model.setObjective(model.objective + (value - own[x[j].name]) * x[j])
        else:
            setattr(x[j], "lowBound" if kind == "lower" else "upBound", value)

    def optimum(model):
        outcome = model.solve(pulp.HiGHS(msg=False, gapRel=0))
        is_solved = outcome.has_solution if IS_FOURTH else outcome == pulp.LpStatusOptimal
        return pulp.value(model.objective) if is_solved else np.nan

    changes.assert_agree(seed, written, change_in_pulp, optimum)


@pytest.mark.skipif(IS_FOURTH, reason="PuLP 4 checks categories, and deletes no rows")
def test_categories_and_made_up_names_are_pulps():
    model = pulp.LpProblem("loose", pulp.LpMaximize)
    x, y = variable(model, "x", 0, 10), variable(model, "y", 0, 6.5, "continuous")
    model += x + 2 * y
    for row in (x <= 1, x <= 2, y <= 3, y <= 7):
        model += row
    del model.constraints["_C1"]
    assert gs.solve(gs.from_model(model).vary(rhs={"_C3": [5, 9]})).objective.tolist() == [12, 15]
    y.cat = "integer"
    with pytest.raises(ValueError, match="'y' has the category 'integer'"):
        gs.from_model(model)
