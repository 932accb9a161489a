import pickle

import gurobipy as gp
import numpy as np
import pandas as pd
import pytest

import gpu_simplex as gs
from tests.interfaces.tools import cases, changes


@pytest.fixture
def model():
    try:
        env = gp.Env(params=dict(OutputFlag=0))
    except gp.GurobiError as error:
        pytest.skip(f"gurobipy has no licence: {error}")
    with env, gp.Model(env=env) as made:
        yield made


def built(model, spec):
    names = "twin", "twin", "", "a b", "ü*", "twin#2", "C2", "unused"
    x = [
        model.addVar(*pair, name=name)
        for *pair, name in zip(spec.lower, spec.upper, names, strict=True)
    ]
    model.setObjective(spec.sum(spec.c, x) + spec.offset, -1 if spec.maximize else 1)
    rows = []
    for low, total, high in spec.rows(x):
        if None in (low, high) or low == high:
            row = total == low if low == high else total >= low if high is None else total <= high
            rows.append(model.addConstr(row, name="row"))
        else:
            rows.append(model.addRange(total, low, high, name="band"))
    return x, rows


@cases.both_senses
def test_gurobis_own_answers(model, seed, maximize):
    x, rows = built(model, spec := cases.seeded(seed, maximize))
    problem = gs.from_model(model)
    model.optimize()
    theirs = model.ObjVal, [v.X for v in x], [row.Pi for row in rows]
    cases.assert_matches(gs.solve(problem), x, rows, *theirs)
    assert problem.col_names[:6] == ("twin", "twin#3", "C2", "a b", "ü*", "twin#2")
    cases.assert_sweeps(problem, spec, x, rows)


def test_a_pickle_needs_no_gurobi(model):
    built(model, cases.seeded(0, False))
    problem = gs.from_model(model)
    cases.assert_opens_without("gurobipy", problem, gs.solve(problem))


def test_matrices_and_tupledicts(model):
    X, y = model.addMVar((2, 3)), model.addVars("ba", [5, 1], ub=1e30)
    floors = model.addConstr(np.ones((2, 3)) <= X)
    needs = model.addConstrs(y[key] >= 1 for key in y)
    model.setObjective(X.sum() + y.sum())
    sides = np.arange(12.0).reshape(2, 2, 3)
    frame = pd.DataFrame(
        [[1.0, 2, 3, 4]] * 2, ["dry", "wet"], pd.MultiIndex.from_product([list("ab"), [1, 5]])
    )
    problem = gs.from_model(model)
    assert np.isinf(problem.upper).all()
    result = gs.solve(problem.vary(rhs=[(floors, sides), (needs, frame)]))
    assert result.value(X).tolist() == sides.tolist()
    assert result.value(X[1, :]).tolist() == sides[:, 1].tolist()
    assert result.value(X[1, 2]).tolist() == [5, 11]
    assert result.value(y)[0].tolist() == [4, 3, 2, 1]
    assert result.value(y, labelled=True).loc["wet", ("a", 5)] == 2
    assert result.value(y.select("a", "*")).tolist() == [[2, 1]] * 2


def test_keys_outlast_changes_and_strangers_are_refused(model):
    x, y = model.addVar(1, obj=1), model.addVar(2, obj=1)
    result = gs.solve(gs.from_model(model))
    model.remove(x)
    later = model.addVar()
    model.update()
    assert result.value(y) == 2
    with pytest.raises(ValueError, match="that the model had when it was read"):
        result.value(later)


def test_one_weighted_objective(model):
    model.setObjectiveN(model.addVar(2, 5) + 1, 0, weight=3)
    assert gs.solve(gs.from_model(model)).objective == 3
    model.optimize()
    assert model.ObjVal == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, x, y: m.addQConstr(x * x <= 1, "disc"), "quadratic constraints .*'disc'"),
        (lambda m, x, y: m.addSOS(1, [x, y]), "SOS"),
        (lambda m, x, y: m.addGenConstrAbs(x, y, "size"), "general constraints .*'size'"),
        (lambda m, x, y: m.setPWLObj(x, [0, 1, 2], [0, 1, 3]), "piecewise-linear"),
        (lambda m, x, y: m.setAttr("NumScenarios", 2), "scenarios"),
        (lambda m, x, y: m.setParam("LazyConstraints", 1), "left to a callback"),
        (lambda m, x, y: m.setObjectiveN(x + 0, 0, weight=0), "weight 0"),
    ],
)
def test_what_is_refused(model, change, message):
    change(model, model.addVar(), model.addVar())
    with pytest.raises(ValueError, match=message):
        gs.from_model(model)


def test_every_type_of_variable(model):
    x = model.addVars(
        5, lb=[0, -9, -9, 2.5, 2.5], ub=9, obj=[1, 3, -4, 2, 2.1], vtype=list("CIBSN")
    )
    model.addConstr(x.sum() - 2.5 * x[2] >= -6.7)
    result = gs.solve(problem := gs.from_model(model))
    model.optimize()
    assert problem.integrality.tolist() == [0, 1, 1, 2, 3]
    assert [*result.value(x), result.objective] == pytest.approx([*model.X, model.ObjVal], abs=1e-6)


@changes.seeds
def test_a_change_by_vary_is_the_change_in_gurobi(model, seed):
    def written(numbers):
        own = model.copy()
        x = [own.addVar(low, high, vtype=kind) for low, high, kind in numbers.columns()]
        own.setObjective(numbers.cost(x), -1 if numbers.maximize else 1)
        return own, x, [own.addConstr(row) for row in numbers.rows(x)]

    def change_in_gurobi(own, x, rows, change):
        kind, i, j, value = change
        if kind == "coef":
            own.chgCoeff(rows[i], x[j], value)
        else:
            name = dict(cost="Obj", rhs="RHS", lower="LB", upper="UB")[kind]
            (rows[i] if kind == "rhs" else x[j]).setAttr(name, value)

    def optimum(own):
        own.Params.MIPGap = 0
        own.optimize()
        return own.ObjVal if own.SolCount else np.nan

    changes.assert_agree(seed, written, change_in_gurobi, optimum)


def test_a_binary_stays_within_0_and_1(model):
    x = model.addVar(vtype="B")
    wide = gs.from_model(model).vary(lower=[(x, -3)], upper=[(x, 5)], cost=[(x, [-1, 1])])
    assert gs.solve(wide).objective.tolist() == [-1, 0]


def test_a_row_without_a_limit_keeps_its_sense(model):
    x = model.addVar(-9, 9)
    cap, floor = model.addConstr(x <= gp.GRB.INFINITY), model.addConstr(x >= -gp.GRB.INFINITY)
    swept = gs.from_model(model).vary(rhs=[(cap, 4), (floor, -2)], cost=[(x, [-1, 1])])
    assert gs.solve(swept).value(x).tolist() == [4, -2]


def test_gurobis_infinity_is_no_bound_in_a_sweep(model):
    x = model.addVar(0, 9, obj=-1)
    swept = gs.from_model(model).vary(upper=[(x, [5, gp.GRB.INFINITY])])
    assert gs.solve(swept).status.tolist() == [0, 3]


def test_the_objective_that_is_left_is_read_whichever_is_chosen(model):
    x = model.addVar(1, 10)
    model.setObjectiveN(3 * x + 2, 0)
    model.setObjectiveN(-x, 1)
    model.update()
    model.Params.ObjNumber, model.NumObj = 1, 1
    assert gs.solve(gs.from_model(model)).objective == 5
    assert model.Params.ObjNumber == 1


def with_objectives(model, seed, is_whole):
    """Four objectives in three priorities, with weights of either sign. The last breaks ties."""
    rng = np.random.default_rng(seed)
    x = model.addMVar(6, ub=3, vtype="I" if is_whole else "C")
    model.addConstr(rng.integers(0, 5, (3, 6)) @ x <= rng.integers(8, 20, 3))
    model.ModelSense, model.Params.MIPGap = int(rng.choice([-1, 1])), 0
    for k, priority in enumerate((9, 5, 5, 1)):
        cost = rng.normal(size=6) if k == 3 else rng.integers(-2, 3, 6) * (rng.random(6) < 0.5)
        slack = dict(abstol=rng.choice([1e-6, 2.2]) if is_whole else 1e-6, reltol=0.13 * (seed % 2))
        weight, expression = rng.choice([1, 2, -0.5]), (cost @ x).item() + 3
        model.setObjectiveN(expression, k, priority, weight, **slack)
    return x


@pytest.mark.parametrize("is_whole", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_several_objectives_go_by_priority_weight_and_tolerance(model, seed, is_whole):
    x = with_objectives(model, seed, is_whole)
    result = gs.solve(pickle.loads(pickle.dumps(gs.from_model(model))))
    model.optimize()
    assert result.x == pytest.approx(x.X, abs=1e-6)
    assert result.objective == pytest.approx(model.ObjVal, abs=1e-6)
    model.Params.ObjNumber = 3
    assert result.later_objectives[1] == pytest.approx(model.ObjNVal, abs=1e-6)


def test_several_objectives_follow_the_problem_or_are_refused(model):
    x = model.addVars(2, vtype="I")
    need = model.addConstr(5 * x.sum() >= 12)
    model.setObjectiveN(7 * x[0] + 4 * x[1], 0, priority=1)
    model.setObjectiveN(x.sum(), 1, priority=2)
    problem = gs.from_model(model)
    assert gs.solve(problem.vary(rhs=[(need, [12, 3])])).x.tolist() == [[0, 3], [0, 1]]
    assert gs.Solver(problem, then=[[1, 1]]).solve().later_objectives.tolist() == [12, 3]
    assert gs.solve(problem.relaxed()).x == pytest.approx([0, 2.4])
    for call in (lambda: gs.stack([problem]), lambda: gs.two_stage(problem[None], first=[0])):
        with pytest.raises(ValueError, match="takes one objective"):
            call()
    x[0].VType = x[1].VType = "C"
    model.update()
    model.setObjectiveN(x.sum(), 1, priority=2, abstol=1)
    with pytest.raises(ValueError, match="ObjNAbsTol and no integer variables"):
        gs.from_model(model)
