"""Arguments with labelled axes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_simplex as gs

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


def test_other_labels_go_by_position_with_a_warning():
    with pytest.warns(UserWarning, match="c has other labels than A .such as 'oats'") as said:
        model = gs.Problem(pd.Series({"spelt": -4, "oats": -3}), A)
    assert (model.c.tolist(), said[0].filename) == ([-4, -3], __file__)
    assert gs.Problem(pd.Series([-4, -3]), A).c.tolist() == [-4, -3]


def test_xarray_dimensions_that_clash_get_a_warning():
    matrix = xr.DataArray(A, dims=("row", "bread"))
    assert gs.Problem(xr.DataArray(COST, dims="bread"), matrix).c.tolist() == [-3, -4]
    costs = xr.DataArray(np.ones((3, 2)), dims=("year", "bread"))
    limits = xr.DataArray(np.ones((3, 2)), dims=("weather", "row"))
    with pytest.warns(UserWarning, match="'weather' where c has 'year'. Position decides"):
        assert gs.Problem(costs, matrix, row_upper=limits).batch_shape == (3,)
