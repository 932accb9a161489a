import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import gpu_simplex as gs
from gpu_simplex.interfaces import loop
from tests.interfaces.tools import cases
from tests.released.pins import assert_takes

HOURS = [3, 1, 2, 10]


def solved(m):
    """Pyomo's own objective, with its values and duals in the model."""
    if not hasattr(m, "dual"):
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("appsi_highs").solve(m)
    return pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))


@cases.both_senses
def test_pyomos_own_answers(seed, maximize):
    spec, m = cases.seeded(seed, maximize), pyo.ConcreteModel()
    names = ["free", "fixed", "a b", "ü*", "x,y", 1, "1", "unused"]
    m.part = pyo.Block()
    m.part.x = pyo.Var(names, bounds=dict(zip(names, spec.bounds(), strict=True)))
    x = list(m.part.x.values())
    x[cases.FIXED].fix(spec.lower[cases.FIXED])
    m.cost = pyo.Objective(expr=spec.sum(spec.c, x) + spec.offset, sense=-1 if maximize else 1)
    m.rows = pyo.ConstraintList()
    for low, total, high in spec.rows(x):
        m.rows.add(total == low if low == high else (low and low + 2, total + 2, high and high + 2))
    m.off = pyo.Constraint(expr=x[2] >= 1e6)
    m.off.deactivate()
    problem, rows = gs.from_model(m), list(m.rows.values())
    assert x[0].value is None
    objective = solved(m)
    theirs = objective, [v.value for v in x], [m.dual[row] for row in rows]
    cases.assert_matches(gs.solve(problem), m.part.x, m.rows, *theirs)
    cases.assert_matches(gs.pyomo.solve(m), m.part.x, m.rows, *theirs)
    cases.assert_sweeps(problem, spec, x, rows)


def plant():
    """Parameters enter the costs, the bounds, the matrix and the constant, in many ways."""
    m = pyo.ConcreteModel()
    m.T = pyo.Set(initialize=HOURS)
    m.demand = pyo.Param(m.T, initialize=dict(zip(HOURS, (4, 6, 3, 7), strict=True)), mutable=True)
    m.price = pyo.Param(m.T, default=2.0, mutable=True)
    m.efficiency, m.rate = (pyo.Param(initialize=a, mutable=True) for a in (0.9, 0.1))
    m.size, m.share = pyo.Var(initialize=5), pyo.Var(initialize=0.5)
    m.size.fix()
    m.share.fix()
    m.buy = pyo.Var(m.T, bounds=(0, 20 * m.efficiency))
    m.level = pyo.Var(m.T, within=pyo.NonNegativeReals)
    m.kept = pyo.Expression(m.T, rule=lambda m, t: m.efficiency * m.share * m.level[m.T.prevw(t)])
    m.balance = pyo.Constraint(
        m.T, rule=lambda m, t: m.kept[t] + m.buy[t] - m.level[t] / m.efficiency == m.demand[t]
    )
    m.room = pyo.Constraint(m.T, rule=lambda m, t: m.level[t] <= m.size)
    m.band = pyo.Constraint(expr=(m.rate**2, m.level[1] + abs(m.rate), 3 + pyo.sqrt(m.efficiency)))
    late = pyo.Expr_if(m.rate >= 0.1, 3 * m.buy[2], m.rate * m.buy[10] + 1)
    spent = sum(pyo.exp(-m.rate * t) * m.price[t] * m.buy[t] for t in m.T)
    m.cost = pyo.Objective(expr=spent + late + m.size * pyo.log(m.efficiency))
    return m


def draws(size, seed=0):
    rng = np.random.default_rng(seed)
    values = dict(demand=rng.uniform(2, 8, (size, 4)), price=rng.uniform(0.2, 9, (size, 4)))
    ranges = dict(efficiency=(0.7, 1), rate=(0.02, 0.2), size=(1, 4), share=(0.7, 1))
    return values | {name: rng.uniform(*pair, size) for name, pair in ranges.items()}


def assert_is_pyomos(result, values, k, model):
    """Pyomo's writer takes no Expr_if, so the model is built with each scenario's own numbers."""
    m = plant()
    for name, array in values.items():
        own = m.component(name)
        for member, value in zip(own.values(), np.ravel(array[k]), strict=True):
            member.set_value(float(value))
    late = 3 * m.buy[2] if m.rate.value >= 0.1 else m.rate * m.buy[10] + 1
    spent = sum(pyo.exp(-m.rate * t) * m.price[t] * m.buy[t] for t in m.T)
    m.cost.expr = spent + late + m.size * pyo.log(m.efficiency)
    assert result.objective == pytest.approx(solved(m))
    np.testing.assert_allclose(
        result.value(model.buy), [v.value for v in m.buy.values()], atol=1e-7
    )
    duals = [m.dual[row] for row in m.balance.values()]
    np.testing.assert_allclose(result.dual(model.balance), duals, atol=1e-7)


def test_parameters_may_enter_in_any_way(solve, monkeypatch):
    monkeypatch.setattr(loop, "_BLOCK_NUMBERS", 1)
    monkeypatch.setattr(loop, "_LEAST_BLOCK", 5)
    m, values = plant(), draws(12)
    result = gs.pyomo.solve(m, values, **solve.keywords)
    assert (m.rate.value, m.size.fixed, m.buy[1].value) == (0.1, True, None)
    assert result.value(m.size).tolist() == values["size"].tolist()
    for k in range(12):
        assert_is_pyomos(result[k], values, k, m)


@pytest.mark.parametrize("names", [["demand", "price"], ["demand", "efficiency", "size"]])
def test_a_solver_follows_each_call(names):
    m, values = plant(), {name: draws(6)[name] for name in names}
    solver = gs.pyomo.Solver(m)
    for k in range(6):
        result = solver.solve({name: array[k] for name, array in values.items()})
        assert_is_pyomos(result, values, k, m)
    assert solver.solve(values)[5].objective == pytest.approx(result.objective)
    assert solver.solve().objective == pytest.approx(gs.solve(gs.from_model(m)).objective)
    m.rate.value = 0.05
    assert_is_pyomos(solver.solve(), dict(rate=[0.05]), 0, m)


def test_a_solver_can_be_pickled():
    m = pyo.ConcreteModel()
    m.x, m.floor = pyo.Var(), pyo.Param(initialize=1, mutable=True)
    m.cost, m.row = pyo.Objective(expr=m.x), pyo.Constraint(expr=m.x >= m.floor)
    assert pickle.loads(pickle.dumps(gs.pyomo.Solver(m))).solve({"floor": 4}).objective == 4


def test_labels_grids_members_and_multipliers():
    m, values = plant(), draws(3)
    frame = pd.DataFrame(values["demand"], ["dry", "wet", "calm"], HOURS)
    rates = pd.Series(values["rate"], frame.index)
    expected = gs.pyomo.solve(m, {name: values[name] for name in ("demand", "rate")})
    result = gs.pyomo.solve(m, [(m.demand, frame[sorted(HOURS)]), (m.rate, rates[::-1])])
    assert result.objective.tolist() == expected.objective.tolist()
    table = result.dual(m.balance, labelled=True)
    assert (list(table.index), list(table.columns)) == (list(frame.index), HOURS)
    assert result.to_frame(inputs=True)["demand[10]"].tolist() == frame[10].tolist()
    grid = gs.pyomo.solve(m, [(m.demand[1], [[6], [5]]), ("price[2]", [1, 2, 3])])
    assert grid.batch_shape == (2, 3)
    assert grid.objective[0, 1] == pytest.approx(gs.pyomo.solve(m).objective)
    scaled = gs.pyomo.solve(m, {"demand": gs.times([1, 0.5])}).objective
    assert scaled[1] == pytest.approx(gs.pyomo.solve(m, {"demand": [2, 3, 1.5, 3.5]}).objective)
    assert gs.pyomo.solve(m, {"rate": []}).value(m.buy).shape == (0, 4)
    cases.assert_opens_without("pyomo", gs.from_model(m), result)


def test_a_parameter_that_reaches_nothing_is_refused():
    m = plant()
    m.cap, m.idle = pyo.Param(initialize=50, mutable=True), pyo.Var(initialize=1)
    m.idle.fix()
    m.limit = pyo.Constraint(expr=m.buy[1] <= pyo.value(m.cap))
    for name in ("cap", "idle"):
        with pytest.raises(ValueError, match=f"{name} reaches nothing"):
            gs.pyomo.solve(m, {name: [1, 2]})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"efficiency": [0.9, -1]}, r"scenario 1, .* is NaN with efficiency = -1"),
        ({"efficiency": pd.Series([1, 0], ["a", "b"])}, "scenario 'b'.* efficiency = 0"),
        ({"efficiency": -1}, "is NaN with the values of .*efficiency"),
        ({"demand": [[1, 2, 3, 4], [1, 2, np.nan, 4]]}, r"demand\[2\] is NaN in scenario 1"),
        ({"demand": np.ones((5, 3))}, r"expected \(\.\.\., 4\)"),
        ({"demand": pd.DataFrame([[1] * 4], columns=[1, 2, 3, 4])}, "'4' is not among them"),
        ({"demnad": 1}, "did you mean 'demand'"),
        ({"demand[7]": 1}, "no parameter named"),
        ({"demand": [1] * 4, "demand[1]": 2}, "set the same parameter"),
        ({"buy": [1] * 4}, "was not fixed"),
        ({"balance": 1}, "neither a Param nor a Var"),
        ({"rate": [1, 2], "size": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_values_are_named(values, message):
    with pytest.raises(ValueError, match=message):
        gs.pyomo.solve(plant(), values)


def test_parameters_that_cannot_be_swept_or_have_no_value():
    m = plant()
    m.plain, m.empty = pyo.Param(m.T, initialize=1), pyo.Param(mutable=True)
    m.more = pyo.Constraint(expr=m.buy[1] >= m.empty)
    for name in ("plain", "plain[1]"):
        with pytest.raises(ValueError, match="mutable=True"):
            gs.pyomo.solve(m, {name: 1})
    with pytest.raises(ValueError, match="another model"):
        gs.pyomo.solve(m, [(plant().rate, 1)])
    for call in (gs.from_model, gs.pyomo.solve):
        with pytest.raises(ValueError, match="empty has no number"):
            call(m)
    assert gs.pyomo.solve(m, {"empty": [9, 99]}).status.tolist() == [0, 2]


def test_a_fixed_variable_varies_only_where_it_is_just_a_column():
    m = plant()
    m.spare = pyo.Var(initialize=2)
    m.spare.fix()
    m.more = pyo.Constraint(expr=m.buy[1] == 3 * m.spare)
    problem = gs.from_model(m)
    moved = problem.vary(lower=[(m.spare, 3)], upper=[(m.spare, 3)])
    assert gs.solve(moved).value(m.buy[1]) == pytest.approx(9)
    with pytest.raises(ValueError, match="acts as a parameter"):
        problem.vary(upper=[(m.share, 1)])
    with pytest.raises(ValueError, match="acts as a parameter"):
        problem.vary(pd.DataFrame({"upper:share": [1.0]}))


def test_slices_and_inactive_members():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], [1, 2], bounds=lambda m, i, j: (j + (i == "b") * 10, None))
    m.rows = pyo.Constraint([1, 2], rule=lambda m, j: m.x["a", j] >= 5)
    m.cost, m.unused = pyo.Objective(expr=sum(m.x.values())), pyo.Var(within=pyo.Binary)
    m.rows[1].deactivate()
    result = gs.solve(gs.from_model(m).vary(rhs=[(m.rows, [7, 8])]))
    assert result.value(m.x[:, 2], labelled=True).to_dict() == dict(a=8, b=12)
    np.testing.assert_equal(result.dual(m.rows), [np.nan, 1])
    with pytest.raises(ValueError, match="not one of the constraints"):
        result.dual(m.x)


def test_a_very_deep_expression():
    m = pyo.ConcreteModel()
    m.x, m.keep = pyo.Var(bounds=(1, 2)), pyo.Param(initialize=1.0, mutable=True)
    total = m.x
    for _ in range(3000):
        total = m.keep * total + 1
    m.cost = pyo.Objective(expr=total)
    assert gs.pyomo.solve(m, {"keep": [1, 0.5]}).objective.tolist() == [3001, 2]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.buy[1] * m.buy[2] <= 1), r"non-linear .* in 'extra'"),
        (lambda m: pyo.Constraint(expr=1 / m.buy[1] <= 1), "non-linear"),
        (lambda m: pyo.Constraint(expr=m.buy[1] ** m.rate <= 1), "non-linear"),
        (lambda m: pyo.Constraint(expr=pyo.Expr_if(m.buy[1] >= 1, 1, 0) <= m.buy[2]), "non-linear"),
        (lambda m: pyo.Objective(expr=m.buy[1]), r"several objectives \('cost', 'extra'"),
        (lambda m: pyo.SOSConstraint(var=m.buy, sos=1), "SOSConstraint .*'extra'"),
        (lambda m: Disjunction(expr=[[m.buy[1] <= 1], [m.buy[2] <= 1]]), "Disjunct"),
        (
            lambda m: setattr(m.buy[2], "domain", pyo.RangeSet(0, 9, 3)) or pyo.Set(),
            r"gaps .*buy\[2\]",
        ),
    ],
)
def test_what_is_refused(make, message):
    m = plant()
    m.extra = make(m)
    for call in (gs.from_model, gs.pyomo.solve):
        with pytest.raises(ValueError, match=message):
            call(m)


def test_an_abstract_model_and_bad_options():
    with pytest.raises(ValueError, match="create_instance"):
        gs.from_model(pyo.AbstractModel())
    with pytest.raises(TypeError, match="'colour' is not one"):
        gs.pyomo.Solver(plant(), colour="red")
    assert "out of time" in gs.pyomo.solve(plant(), draws(5), time_limit=0).route


def test_parameters_in_blocks_and_values_by_index():
    m = pyo.ConcreteModel()
    m.x, m.b = pyo.Var([1, 2]), pyo.Block([1, 2])
    for k, block in m.b.items():
        block.need = pyo.Param(initialize=k, mutable=True)
        block.met = pyo.Constraint(expr=m.x[k] + 0 * m.x[1] * m.x[2] >= block.need)
    m.cost = pyo.Objective(expr=m.x[1] + m.x[2])
    for key in (m.b[:].need, pyo.Reference(m.b[:].need)):
        assert gs.pyomo.solve(m, [(key, [[3, 4]])]).value(m.x).tolist() == [[3, 4]]
        assert gs.pyomo.solve(m, [(key, {2: [5, 6]})]).value(m.x).tolist() == [[1, 5], [1, 6]]
    with pytest.raises(ValueError, match="7 is not in the index of demand"):
        gs.pyomo.solve(plant(), {"demand": {7: 1}})


def test_integer_variables_under_changing_parameters():
    m = pyo.ConcreteModel()
    m.vans, m.hired = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(within=pyo.Binary)
    m.posted, m.parcels = pyo.Var(bounds=(0, None)), pyo.Param(mutable=True, initialize=1)
    m.cost = pyo.Objective(expr=5 * m.vans + 8 * m.hired + 3 * m.posted + m.parcels)
    m.carried = pyo.Constraint(expr=3 * m.vans + 7 * m.hired + m.posted >= m.parcels)
    result = gs.pyomo.solve(m, {"parcels": (loads := [1, 2.5, 6, 11, 20])})
    assert result.bound.tolist() == result.objective.tolist()
    for k, load in enumerate(loads):
        m.parcels = load
        pyo.SolverFactory("appsi_highs").solve(m)
        assert result.objective[k] == pytest.approx(pyo.value(m.cost))
        assert result.value(m.vans)[k] == round(m.vans.value)
    assert gs.solve(gs.from_model(m)).objective == result.objective[-1]


def test_the_signatures_that_bfe3a22_released():
    assert_takes(gs.pyomo.solve, "model, values=None, **solve_options")
    assert_takes(gs.pyomo.Solver, "model, **solve_options")
    assert_takes(gs.pyomo.Solver.solve, "self, values=None")


def test_a_two_stage_program():
    m, crops = pyo.ConcreteModel(), ["wheat", "corn"]
    m.need, m.price = pyo.Param(crops, mutable=True), pyo.Param(initialize=5, mutable=True)
    m.grown = pyo.Param(initialize=1, mutable=True)
    m.plant, m.buy = pyo.Var(crops, within=pyo.NonNegativeIntegers), pyo.Var(crops, bounds=(0, 99))
    m.fed = pyo.Constraint(crops, rule=lambda m, c: m.grown * m.plant[c] + m.buy[c] >= m.need[c])
    m.cost = pyo.Objective(expr=sum(2 * m.plant[c] + m.price * m.buy[c] for c in crops) + m.price)
    need = pd.DataFrame(dict(corn=[1, 3], wheat=[4, 4]), index=["wet", "dry"])
    values = {"need": need, "grown": [1, 0.5], "price": [5, 20]}
    for first in (m.plant, [m.plant], "plant", [m.plant["corn"], m.plant["wheat"]]):
        plan = gs.pyomo.two_stage(m, values, first=first, weights=[9, 1])
        assert plan.value(m.plant, labelled=True).to_dict() == dict(wheat=4, corn=1)
        assert plan.objective == pytest.approx(10 + 0.9 * 5 + 0.1 * (20 + 20 * 4.5))
    assert plan.recourse.labels.tolist() == ["wet", "dry"]
    assert plan.recourse.value(m.buy["corn"]) == pytest.approx([0, 2.5])
    assert plan.evaluate({"need": [[5, 1]]}).objective == pytest.approx([20])
    assert pickle.loads(pickle.dumps(plan)).value("plant[corn]") == 1
    assert m.plant["corn"].value is None
