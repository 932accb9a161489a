"""What a Pyomo model means, when `vary` changes it, and when it changes under a `Solver`."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base import constraint, objective

import gpu_simplex as gs
from tests.interfaces.tools import changes

DOMAINS = dict(C=pyo.Reals, I=pyo.Integers, B=pyo.Binary)


def written(numbers):
    """The costs and the matrix are Params, since Pyomo has no way to set one coefficient."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6))
    x = list(m.x.values())
    for each, (low, high, kind) in zip(x, numbers.columns(), strict=True):
        each.domain, each.bounds = DOMAINS[kind], (low, high)
    x[changes.FIXED].fix(numbers.lower[changes.FIXED])
    m.c = pyo.Param(range(6), initialize=dict(enumerate(numbers.c)), mutable=True)
    m.A = pyo.Param(range(4), range(6), initialize=dict(np.ndenumerate(numbers.A)), mutable=True)
    numbers = numbers._replace(c=list(m.c.values()), A=[list(m.A[i, :]) for i in range(4)])
    m.cost = pyo.Objective(expr=numbers.cost(x), sense=-1 if numbers.maximize else 1)
    m.rows = pyo.ConstraintList()
    return m, x, [m.rows.add(row) for row in numbers.rows(x)]


def change_in_pyomo(m, x, rows, change):
    (kind, i, j, value), sense = change, changes.SENSES[change.row]
    if kind == "rhs":
        low, high = None if sense == "<" else value, None if sense == ">" else value
        rows[i].set_value((low, rows[i].body, high))
    elif kind in ("cost", "coef"):
        (m.c[j] if kind == "cost" else m.A[i, j]).set_value(value)
    else:
        x[j].unfix()
        setattr(x[j], "lb" if kind == "lower" else "ub", value)


def optimum(m):
    solver = pyo.SolverFactory("appsi_highs")
    result = solver.solve(m, load_solutions=False, options=dict(mip_rel_gap=0.0))
    if not pyo.check_optimal_termination(result):
        return np.nan
    m.solutions.load_from(result)
    return pyo.value(m.cost)


@changes.seeds
def test_a_change_by_vary_is_the_change_in_pyomo(seed):
    changes.assert_agree(seed, written, change_in_pyomo, optimum)


@changes.seeds
def test_a_solver_follows_random_changes(seed):
    rng = np.random.default_rng(seed)
    m, x, rows = written(numbers := changes.drawn_model(rng))
    solver = gs.pyomo.Solver(m, gap=0)
    for _ in range(changes.TRIALS):
        for change in changes.drawn_changes(rng, numbers):
            change_in_pyomo(m, x, rows, change)
        assert solver.solve().objective == pytest.approx(optimum(m), abs=1e-5, nan_ok=True)


def two_sources():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.need, m.cuts = pyo.Constraint(expr=m.x + m.y >= 4.5), pyo.ConstraintList()
    m.part = pyo.Block()
    m.part.floor = pyo.Constraint(expr=m.x >= 6)
    m.part.deactivate()
    m.spent = pyo.Expression(expr=m.x + 3 * m.y)
    m.cost = pyo.Objective(expr=m.spent)
    return m


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda m: m.x.fix(0), 13.5),
        (lambda m: m.x.setub(4), 5.5),
        (lambda m: setattr(m.x, "domain", pyo.Integers), 5),
        (lambda m: m.cuts.add(m.y >= 1), 6.5),
        (lambda m: m.add_component("cap", pyo.Constraint(expr=m.x <= 1)), 11.5),
        (lambda m: m.del_component("need"), 0),
        (lambda m: m.need.deactivate(), 0),
        (lambda m: m.need.set_value(m.y >= 2), 6),
        (lambda m: m.part.activate(), 6),
        (lambda m: m.spent.set_value(5 * m.x + 2 * m.y), 9),
        (lambda m: m.cost.set_value(m.spent + 1), 5.5),
        (lambda m: m.cost.set_sense(pyo.maximize), 40),
    ],
)
def test_a_solver_follows_each_kind_of_change(change, expected):
    solver = gs.pyomo.Solver(m := two_sources())
    assert solver.solve().objective == 4.5
    change(m)
    assert solver.solve().objective == expected


def test_a_fixed_integer_stays_an_integer():
    m = pyo.ConcreteModel()
    m.build, m.flow = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(20, None))
    m.room = pyo.Constraint(expr=m.flow <= 100 * m.build)
    m.cost = pyo.Objective(expr=500 * m.build + m.flow)
    m.build.fix(1)
    freed = gs.from_model(m).vary(lower=[(m.build, [1, 0])])
    assert gs.solve(freed).objective.tolist() == [520, 520]
    with pytest.raises(ValueError, match=r"build is an integer, and cannot be fixed at 0\.5"):
        gs.pyomo.solve(m, {"build": [1, 0.5]})


def test_a_param_without_initial_values_has_its_whole_index():
    m = pyo.ConcreteModel()
    m.p, m.x = pyo.Param([1, 2, 3], mutable=True), pyo.Var()
    m.cap, m.cost = pyo.Constraint(expr=m.x <= m.p[3] + 2 * m.p[1]), pyo.Objective(expr=-m.x)
    assert gs.pyomo.solve(m, {"p": [[1, 2, 3]]}).objective.tolist() == [-5]


def test_templates_are_read_and_stay_templates(monkeypatch):
    monkeypatch.setattr(constraint, "TEMPLATIZE_CONSTRAINTS", True, raising=False)
    monkeypatch.setattr(objective, "TEMPLATIZE_OBJECTIVES", True, raising=False)
    m = pyo.ConcreteModel()
    m.I = pyo.RangeSet(3)
    m.x = pyo.Var(m.I)
    m.cap = pyo.Constraint(m.I, rule=lambda m, i: m.x[i] <= i)
    m.cost = pyo.Objective([0], rule=lambda m, _: -sum(m.x[i] for i in m.I))
    kinds = type(m.cap[1]), type(m.cost[0])
    assert gs.solve(gs.from_model(m)).objective == gs.pyomo.Solver(m).solve().objective == -6
    assert (type(m.cap[1]), type(m.cost[0])) == kinds


def test_a_variable_that_appears_nowhere_decides_nothing():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=1, mutable=True)
    m.x, m.spare = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(m.p, 5))
    m.cap, m.cost = pyo.Constraint(expr=m.x <= m.p), pyo.Objective(expr=-m.x)
    assert gs.pyomo.solve(m, {"p": [2, 7]}).objective.tolist() == [-2, -7]


def test_a_square_with_a_weight_of_zero_is_no_square():
    m = pyo.ConcreteModel()
    m.weight, m.x = pyo.Param(initialize=0, mutable=True), pyo.Var(bounds=(0, 10))
    m.cost = pyo.Objective(expr=m.weight * m.x**2 - m.x)
    assert gs.solve(gs.from_model(m)).objective == -10
    assert gs.pyomo.solve(m, {"weight": [0, 1]}).objective.tolist() == [-10, -0.25]
    m.cost.expr = m.weight * m.x**3 - m.x
    assert gs.solve(gs.from_model(m)).objective == -10
    with pytest.raises(ValueError, match="non-linear term"):
        gs.pyomo.solve(m, {"weight": [0, 1]})


def test_vary_passes_over_a_row_in_a_block_that_is_switched_off():
    m = pyo.ConcreteModel()
    m.x, m.b = pyo.Var(), pyo.Block([1, 2])
    for k in m.b:
        m.b[k].cap = pyo.Constraint(expr=m.x <= k)
    m.cost = pyo.Objective(expr=-m.x)
    m.b[1].deactivate()
    assert gs.solve(gs.from_model(m).vary(rhs=[(m.b[:].cap, [5, 6])])).objective == -6
