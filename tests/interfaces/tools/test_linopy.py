import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_simplex as gs
from tests.interfaces.tools import cases, changes

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
HOURS, PLANTS = pd.Index([3, 1, 2], name="hour"), pd.Index(["gas", "coal"], name="plant")


@cases.both_senses
def test_linopys_own_answers(seed, maximize):
    """linopy has neither ranged rows nor constants."""
    spec, model = cases.seeded(seed, maximize)._replace(offset=0.0), linopy.Model()
    names = "free", "fixed", "a b", "ü*", "x[1]", "x", "x,y", "unused"
    x = [
        model.add_variables(*pair, name=k)
        for *pair, k in zip(spec.lower, spec.upper, names, strict=True)
    ]
    sums, rows = list(spec.rows(x)), []
    for low, total, high in sums:
        row = total == low if low == high else total >= low if high is None else total <= high
        rows.append(model.add_constraints(row))
    rows.append(model.add_constraints(sums[cases.RANGED][1] >= sums[cases.RANGED][0]))
    model.add_objective(spec.sum(spec.c, x), sense="max" if maximize else "min")
    problem = gs.from_model(model)
    model.solve("highs", output_flag=False)
    theirs = [float(v.solution) for v in x], [float(row.dual) for row in rows]
    cases.assert_matches(gs.solve(problem), x, rows, model.objective.value, *theirs)
    cases.assert_sweeps(problem, spec, x, rows)


def dispatch(**scaling):
    """Coal is out in hour 1."""
    model, mask = linopy.Model(), xr.DataArray([[1, 1], [1, 0], [1, 1]], [HOURS, PLANTS]) > 0
    made = model.add_variables(0, 10, [HOURS, PLANTS], name="made", mask=mask, **scaling)
    load = model.add_constraints(made.sum("plant") >= 4, name="load", **scaling)
    model.add_objective((made * pd.Series([5.0, 2.0], PLANTS)).sum())
    return model, made, load


def test_arrays_keep_their_shape_mask_and_index():
    model, made, load = dispatch()
    loads = pd.DataFrame([[1.0, 2, 3], [4, 5, 12]], ["low", "high"], [1, 2, 3])
    problem = gs.from_model(model)
    assert problem.col_names[:3] == ("made[3,gas]", "made[3,coal]", "made[1,gas]")
    result = gs.solve(problem.vary(rhs=[(load, loads)]))
    np.testing.assert_equal(result.value(made)[1], [[2, 10], [4, np.nan], [0, 5]])
    table = result.value(made, labelled=True)
    assert (table.columns.names, table.loc["low", (2, "coal")]) == (["hour", "plant"], 2)
    assert result.dual(load, labelled=True).loc["high"].to_dict() == {3: 5, 1: 5, 2: 2}
    assert result.value(made.sel(plant="gas")).tolist() == [[0, 1, 0], [2, 4, 0]]
    assert result.value(made.at[3, "coal"]).tolist() == [3, 10]
    cases.assert_opens_without("linopy", problem, result)


def test_values_are_matched_by_dimension_and_label():
    model, made, _ = dispatch()
    problem, cases_ = gs.from_model(model), pd.Index(["a", "b"], name="case")
    prices = xr.DataArray([[1.0, 7], [3, 4]], [pd.Index(["coal", "gas"], name="plant"), cases_])
    swept = problem.vary(cost=[(made, prices)])
    assert swept.c.tolist() == [[3, 1, 3, 3, 1], [4, 7, 4, 4, 7]]
    assert swept.labels.tolist() == ["a", "b"]
    assert problem.vary(cost=[(made, gs.times(prices))]).c[1].tolist() == [20, 14, 20, 20, 14]
    grid = pd.DataFrame([[1.0, np.nan], [3, 4], [5, 6]], [1, 2, 3], PLANTS)
    assert problem.vary(upper=[(made, grid)]).upper.tolist() == [5, 6, 1, 3, 4]
    with pytest.raises(ValueError, match="'oil' is not among them"):
        problem.vary(cost=[(made, prices.assign_coords(plant=["oil", "gas"]))])


@pytest.mark.skipif(not hasattr(linopy.Variable, "solver_scaling"), reason="linopy cannot scale")
def test_scaling_for_the_solver_is_undone():
    plain, scaled = (gs.from_model(dispatch(**own)[0]) for own in ({}, dict(scaling=8.0)))
    for name in ("c", "A", "row_lower", "upper"):
        assert getattr(scaled, name).tolist() == getattr(plain, name).tolist()


def test_a_model_is_read_as_it_is_now():
    model, made, _ = dispatch()
    assert gs.solve(gs.from_model(model)).objective == 36
    model.remove_constraints("load")
    assert gs.solve(gs.from_model(model)).objective == 0
    model.add_constraints(made.sel(plant="gas") >= 1, name="floor")
    assert gs.solve(gs.from_model(model)).objective == 15


@pytest.mark.parametrize(
    ("needs", "change", "message"),
    [
        ("add_sos_constraints", lambda m, x: m.add_sos_constraints(x, 1, "hour"), "SOS"),
    ],
)
def test_what_is_refused(needs, change, message):
    if not hasattr(model := dispatch()[0], needs):
        pytest.skip(f"this linopy has no {needs}")
    change(model, model.add_variables(0, 1, [HOURS], name="x"))
    with pytest.raises(ValueError, match=message):
        gs.from_model(model)


def test_every_type_of_variable():
    model = linopy.Model()
    on, count = (
        model.add_variables(binary=True, coords=[HOURS]),
        model.add_variables(0, 9, integer=True),
    )
    kind = dict(semi_continuous=True) if hasattr(model, "semi_continuous") else {}
    flow = model.add_variables(4, 8, **kind)
    model.add_constraints(on.sum() + 2 * count + flow >= 6.5)
    model.add_objective((on * xr.DataArray([1, 1.1, 5], [HOURS])).sum() + 2.3 * count + 3 * flow)
    result = gs.solve(gs.from_model(model))
    model.solve("highs", output_flag=False)
    assert result.objective == pytest.approx(model.objective.value)
    np.testing.assert_allclose(result.value(on), on.solution, atol=1e-6)


@changes.seeds
def test_a_change_by_vary_is_the_change_in_linopy(seed):
    """linopy's binaries take no bounds, so those are integers here."""

    def written(numbers):
        model = linopy.Model()
        x = [model.add_variables(a, b, integer=kind != "C") for a, b, kind in numbers.columns()]
        model.add_objective(numbers.cost(x), sense="max" if numbers.maximize else "min")
        return model, x, [model.add_constraints(row) for row in numbers.rows(x)]

    def with_term(expression, variable, value):
        is_own = expression.vars == variable.labels.item()
        return expression + (value - float(expression.coeffs.where(is_own).sum())) * variable

    def change_in_linopy(model, x, rows, change):
        kind, i, j, value = change
        if kind == "rhs":
            rows[i].rhs = value
        elif kind == "coef":
            rows[i].lhs = with_term(rows[i].lhs, x[j], value)
        elif kind == "cost":
            cost = with_term(model.objective.expression, x[j], value)
            model.add_objective(cost, overwrite=True, sense=model.objective.sense)
        else:
            setattr(x[j], kind, value)

    def optimum(model):
        _, condition = model.solve("highs", output_flag=False, mip_rel_gap=0.0)
        return model.objective.value if condition == "optimal" else np.nan

    changes.assert_agree(seed, written, change_in_linopy, optimum)


def test_reading_leaves_nothing_stale_behind():
    model = linopy.Model()
    x = model.add_variables(0, 10, [HOURS])
    model.add_objective(-x.sum())
    model.add_constraints(x <= pd.Series([np.inf, 2, 3], HOURS))
    assert gs.solve(gs.from_model(model)).objective == -15
    model.solve("highs", io_api="direct", output_flag=False)
    assert model.objective.value == -15


def test_a_second_reading_finds_the_rows_that_there_are_now():
    model = linopy.Model()
    masks = (pd.Series(each, PLANTS) for each in ([True, False], [False, True]))
    y, z = (model.add_variables(0, 4, [PLANTS], mask=mask) for mask in masks)
    model.add_objective(-y.sum() - 2 * z.sum())
    cap = model.add_constraints(y <= 1)
    gs.from_model(model)
    cap.lhs = 1 * z
    duals = gs.solve(gs.from_model(model)).dual(cap)
    assert np.nan_to_num(duals).tolist() == [0, -2]


def test_batch_dimensions_and_a_frames_axes_are_matched_by_name():
    model, made, load = dispatch()
    grid = dict(year=[2030, 2040], case=["low", "high"])
    loads, prices = xr.DataArray([[1.0, 2], [3, 4]], grid), xr.DataArray([[1.0, 5], [7, 9]], grid)
    swept = gs.from_model(model).vary(cost=[(made, prices)], rhs=[(load, loads.T)])
    assert gs.solve(swept).objective.tolist() == (3 * loads * prices).values.tolist()

    model, ends = linopy.Model(), [pd.Index(["a", "b"], name=name) for name in ("from", "to")]
    flow = model.add_variables(0, 9, ends)
    model.add_objective(-flow.sum())
    limits = pd.DataFrame([[1.0, 2], [3, 4]], *ends[::-1])
    result = gs.solve(gs.from_model(model).vary(upper=[(flow, limits)]))
    assert result.value(flow).tolist() == [[1, 3], [2, 4]]
