"""Arguments with labelled axes."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import gpu_simplex as gs
import gpu_simplex.dask

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
A = pd.DataFrame([[1, 2], [1, 1]], ["oven", "shift"], ["rye", "spelt"])
COST, LIMITS = pd.Series({"spelt": -4, "rye": -3}), pd.Series({"shift": 4, "oven": 6})


def test_a_frame_gives_the_names_and_the_order():
    model = gs.Problem(COST, A, row_upper=LIMITS)
    assert (model.row_names, model.col_names) == (("oven", "shift"), ("rye", "spelt"))
    assert (model.c.tolist(), model.row_upper.tolist()) == ([-3, -4], [6, 4])
    assert gs.solve(model).value("spelt") == 2
    assert gs.Solver(model).solve(c=pd.Series({"spelt": -1, "rye": 0})).objective == -3
    assert gs.linprog(COST, A_ub=A, b_ub=LIMITS).fun == -14


def test_given_names_and_batch_axes_align_too():
    costs = pd.DataFrame({"spelt": [-4, -5], "rye": [-3, -1]}, ["now", "later"])
    limits = pd.DataFrame([[8, 5], [6, 4]], ["later", "now"])
    batch = gs.Problem(costs, A.to_numpy(), row_upper=limits, col_names=A.columns)
    assert (batch.c.tolist(), batch.row_upper.tolist()) == ([[-3, -4], [-1, -5]], [[6, 4], [8, 5]])


MODEL = gs.Problem(COST, A, row_upper=LIMITS)
PLAIN = gs.Problem(COST[::-1], A.to_numpy(), row_upper=[6, 4])
#: Each way in gives the least objective for some costs, of which rye's comes first in the model.
WAYS = {
    "Problem": lambda c: gs.solve(gs.Problem(c, A, row_upper=LIMITS)).objective,
    "stated names": lambda c: (
        gs.solve(gs.Problem(c, A.to_numpy(), row_upper=[6, 4], col_names=A.columns)).objective
    ),
    "a pattern": lambda c: gs.solve(MODEL.vary(cost={"*": c})).objective,
    "a tuple": lambda c: gs.solve(MODEL.vary(cost={("spelt", "rye"): c})).objective,
    "a dict": lambda c: gs.solve(MODEL.vary(cost=[(dict(spelt=1, rye=0), c)])).objective,
    "indices": lambda c: gs.solve(PLAIN.vary(cost={(0, 1): c})).objective,
    "multipliers": lambda c: (
        gs.solve(gs.Problem([1, 1], A, row_upper=LIMITS).vary(cost={"*": gs.times(c)})).objective
    ),
    "Solver": lambda c: gs.Solver(MODEL).solve(c=c).objective,
    "Solver without names": lambda c: (
        gs.Solver(pickle.loads(pickle.dumps(PLAIN))).solve(c=c).objective
    ),
    "then": lambda c: gs.solve(MODEL.vary(cost={"*": 0}), then=[c]).later_objectives[..., 0],
    "linprog": lambda c: gs.linprog(c, A_ub=A, b_ub=LIMITS).fun,
    "milp": lambda c: gs.milp(c, constraints=(A, 0, LIMITS)).fun,
    "dask.solve": lambda c: (
        gs.dask.solve(c, A, row_upper=LIMITS).compute(scheduler="sync").objective
    ),
    "dask.sweep": lambda c: gs.dask.sweep(MODEL, cost={"*": c}).compute(scheduler="sync").objective,
    "dask's then": lambda c: (
        gs.dask.sweep(MODEL, cost={"*": 0}, then=[c])
        .compute(scheduler="sync")
        .later_objectives[..., 0]
    ),
}
FORMS = {
    "series": pd.Series,
    "frame": lambda costs: pd.DataFrame([costs, costs], ["dry", "wet"]),
    "xarray": lambda costs: xr.DataArray(pd.Series(costs), dims="bread"),
    "polars": lambda costs: pl.DataFrame([costs, costs]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("way", WAYS)
def test_every_way_in_aligns_labels_and_refuses_others(way, form):
    for costs in (dict(spelt=-1, rye=-5), dict(rye=-5, spelt=-1)):
        assert np.all(WAYS[way](FORMS[form](costs)) == -20)
    with pytest.raises(ValueError, match=r"'[Rr]ye' is not among them.*to_numpy"):
        WAYS[way](FORMS[form](dict(spelt=-1, Rye=-5)))


def test_labels_that_count_from_zero_are_positions():
    assert gs.Problem(pd.Series([-4, -3]), A).c.tolist() == [-4, -3]
    assert gs.Problem(pd.Series([-4, -3]).rename_axis("item"), A).c.tolist() == [-4, -3]
    assert gs.Problem(COST, pd.DataFrame(A.to_numpy())).c.tolist() == [-4, -3]


def test_one_label_is_not_spread_over_other_lines():
    with pytest.raises(ValueError, match="'spelt' is missing"):
        gs.Problem(COST, A, upper=pd.DataFrame(dict(rye=[1, 2, 3])))
    assert gs.linprog(COST.to_frame("cost"), A_ub=A, b_ub=LIMITS.to_frame("hours")).fun == -14


def test_names_that_would_swap_the_labels_of_a_matrix_are_refused():
    with pytest.raises(ValueError, match="col_names has 'spelt' where A has the column 'rye'"):
        gs.Problem([1, 2], A, col_names=["spelt", "rye"])
    assert gs.Problem(COST, A, col_names=["a", "b"]).c.tolist() == [-3, -4]


def test_scenarios_are_aligned_within_a_call_and_with_earlier_ones():
    oven, shift = pd.Series(dict(dry=6, wet=2)), pd.Series(dict(wet=1, dry=4))
    for batch in (
        MODEL.vary(rhs=dict(oven=oven, shift=shift)),
        MODEL.vary(rhs=dict(oven=oven)).vary(rhs=dict(shift=shift)),
        MODEL.vary(oven.to_frame("oven"), rhs=dict(shift=xr.DataArray(shift, dims="case"))),
    ):
        assert batch.row_upper.tolist() == [[6, 4], [2, 1]]
    with pytest.raises(ValueError, match="'Wet' is not among them"):
        MODEL.vary(rhs=dict(oven=oven, shift=shift.rename(dict(wet="Wet"))))


def test_named_axes_are_matched_by_name():
    grid = dict(year=[2030, 2040], case=["low", "high"])
    oven = xr.DataArray([[1.0, 2], [3, 4]], grid)
    for shift in (10 * oven.T, 10 * oven.T[::-1]):
        for batch in (
            MODEL.vary(rhs=dict(oven=oven, shift=shift)),
            MODEL.vary(rhs=dict(oven=oven)).vary(rhs=dict(shift=shift)),
        ):
            assert (batch.row_upper == oven.values[..., None] * [1, 10]).all()
    by_year = MODEL.vary(rhs=dict(oven=oven, shift=oven.sel(case="low", drop=True)))
    assert by_year.row_upper[..., 1].tolist() == [[1, 1], [3, 3]]


def test_the_dimensions_of_arguments_may_come_in_any_order():
    matrix = xr.DataArray(A, dims=("row", "bread"))
    costs = xr.DataArray([[1, 2], [3, 4]], dims=("bread", "year"))
    limits = xr.DataArray(np.ones((3, 2)), dims=("weather", "row"))
    batch = gs.Problem(costs, matrix, row_upper=limits)
    assert (batch.batch_shape, batch.c.tolist()) == ((3, 2), [[1, 3], [2, 4]])
    with pytest.raises(ValueError, match="dimension 'loaf' where earlier values have 'bread'"):
        gs.Problem(xr.DataArray([1, 2], dims="loaf"), matrix)


def test_a_solver_keeps_the_order_in_which_labels_first_came():
    solver = gs.Solver(gs.Problem([0, 0], A.to_numpy(), row_upper=[6, 4]))
    costs = pd.Series(dict(rye=-5, spelt=-1))
    assert [solver.solve(c=each).objective for each in (costs, costs[::-1])] == [-20, -20]


def test_added_rows_are_aligned():
    solver = gs.Solver(MODEL)
    solver.add_rows(pd.Series(dict(spelt=1, rye=0)), row_upper=1)
    assert solver.solve().x.tolist() == [3, 1]
    with pytest.raises(ValueError, match="'oats' is not among them"):
        solver.add_rows(pd.Series(dict(spelt=1, oats=0)), row_upper=1)


def test_dask_refuses_a_key_that_is_given_twice():
    with pytest.raises(ValueError, match="same number"):
        gs.dask.sweep(MODEL, rhs=[("oven", [1, 2]), ("oven", [3, 4])])
