"""Each tool's quadratic objective is kept, and the tool's own arithmetic says so."""

import gurobipy as gp
import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import gpu_simplex as gs
import gpu_simplex.pyomo


def objective(x, y):
    return (x - 2) * (x - 2) + x * y + 2 * y * y - 4 * y


#: With x + 2 y <= 2.
POINT = 1.5, 0.25
OPTIMUM = objective(*POINT)


def assert_solved(problem, sense=1):
    result = gs.solve(problem)
    assert (sense * result.objective, *result.x) == pytest.approx((OPTIMUM, *POINT))


@pytest.mark.parametrize("sense", [1, -1])
def test_gurobipy_and_its_files(tmp_path, sense):
    with gp.Env(params=dict(OutputFlag=0)) as env, gp.Model(env=env) as model:
        x, y = model.addVars(2, name="v").values()
        model.addConstr(x + 2 * y <= 2)
        model.setObjective(sense * objective(x, y), sense)
        assert_solved(gs.from_model(model), sense)
        model.write(mps := str(tmp_path / "qp.mps"))
        assert_solved(gs.read(mps), sense)
        model.write(lp := str(tmp_path / "qp.lp"))
        assert sense * gs.solve(gs.read(lp)).objective == pytest.approx(OPTIMUM)
        if hasattr(gp.GRB.Attr, "IsNLP"):
            (other := model.copy()).setObjective(gp.nlfunc.exp(z := other.getVars()[0]) + z * z)
            with pytest.raises(ValueError, match="non-linear terms"):
                gs.from_model(other)
        y.VType = gp.GRB.INTEGER
        with pytest.raises(
            ValueError, match=r"quadratic objective and integer variables \('v\[1\]'"
        ):
            gs.from_model(model)


def test_linopy_and_its_file(tmp_path):
    model = linopy.Model()
    x, y = (model.add_variables(0, name=name) for name in "xy")
    model.add_constraints(x + 2 * y <= 2)
    model.add_objective(x * x + x * y + 2 * y * y - 4 * x - 4 * y)
    model.to_file(tmp_path / "qp.lp")
    for problem in (gs.from_model(model), gs.read(tmp_path / "qp.lp")):
        assert gs.solve(problem).objective == pytest.approx(OPTIMUM - 4)


def pyomo_model():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.weight, m.target = (pyo.Param(initialize=2.0, mutable=True) for _ in range(2))
    m.miss = pyo.Expression(expr=(m.x - m.target) ** 2)
    m.cost = pyo.Objective(expr=m.miss + (2 * m.x * m.y) / 2 - m.y * (4 - m.weight * m.y))
    m.wood = pyo.Constraint(expr=m.x + 2 * m.y <= 2)
    return m


def test_pyomo_and_its_file(tmp_path):
    assert_solved(gs.from_model(m := pyomo_model()))
    m.write(path := str(tmp_path / "qp.lp"))
    assert gs.solve(gs.read(path)).objective == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("names", [["target"], ["weight"], ["weight", "target"]])
def test_pyomos_parameters_may_be_anywhere_in_the_objective(names):
    m, values = pyomo_model(), [0.5, 2, 3]
    solver = gs.pyomo.Solver(m)
    result = gs.pyomo.solve(m, dict.fromkeys(names, values))
    for k, value in enumerate(values):
        for name in names:
            m.component(name).value = value
        m.x.value, m.y.value = result.x[k]
        expected = gs.solve(gs.from_model(m)).objective
        assert [result.objective[k], pyo.value(m.cost), solver.solve().objective] == pytest.approx(
            [expected] * 3
        )


def test_what_pyomo_may_not_have():
    m = pyomo_model()
    with pytest.raises(ValueError, match=r"scenario 'storm' is not convex.*column '[xy]'"):
        gs.pyomo.solve(m, {"weight": pd.Series(dict(calm=2, storm=0.1))})
    with pytest.raises(ValueError, match="two_stage is for linear objectives"):
        gs.pyomo.two_stage(m, {"weight": [1, 2]}, first=[m.x])
    m.disc = pyo.Constraint(expr=m.miss <= 1)
    with pytest.raises(ValueError, match=r"non-linear term .* in 'disc'"):
        gs.from_model(m)
    m.disc.deactivate()
    m.cost.expr = m.x * m.miss
    with pytest.raises(ValueError, match=r"non-linear term .* in 'cost'"):
        gs.from_model(m)


def test_a_square_that_a_parameter_switches_off_leaves_an_integer_program():
    m = pyomo_model()
    m.y.domain, m.weight.value = pyo.Integers, 0
    m.cost.expr = m.weight * m.x**2 - m.y
    assert gs.from_model(m).Q is None
    assert np.array_equal(gs.pyomo.solve(m).x, [0, 1])
    with pytest.raises(ValueError, match=r"integer.*quadratic objective"):
        gs.pyomo.solve(m, {"weight": [1, 2]})
