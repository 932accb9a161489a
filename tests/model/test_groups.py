"""Groups, multipliers, frames and results by name."""

import pickle
import sys

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import gpu_simplex as gs
import gpu_simplex.dask
from tests.simt import emulated_gpu

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ROWS, COLUMNS = ["load[1]", "cap", "load[2]", "load[10]"], ["fuel_a", "fuel_b", "spot", "a*"]
A = np.array([[1, 0, 1, 0], [1, 1, 0, 1], [0, 1, 1, 0], [0, 0, 1, 2.0]])
LOW, HIGH = [2, -np.inf, 3, 4], [2, 9, np.inf, np.inf]
UPPER = [5, np.inf, 8, 8]


@pytest.fixture(params=[np.asarray, sparse.csr_array], ids=["dense", "sparse"])
def model(request):
    names = dict(row_names=ROWS, col_names=COLUMNS)
    return gs.Problem([1, 2, 7, 3], request.param(A), LOW, HIGH, upper=UPPER, **names)


def assert_solves_as_written_out(batch):
    bounds = batch.row_lower, batch.row_upper, batch.lower, batch.upper
    expected = gs.solve(gs.Problem(batch.c, batch.A, *bounds), backend="numpy").objective
    np.testing.assert_allclose(gs.solve(batch).objective, expected, rtol=1e-9)


def test_a_pattern_takes_a_column_for_each_match_in_the_models_order(model):
    load = np.random.default_rng(0).uniform(1, 4, (5, 70, 3))
    batch = model.vary(rhs={"load[*]": load})
    assert np.array_equal(batch.row_lower[..., [0, 2, 3]], load)
    assert np.array_equal(batch.row_upper[..., 0], load[..., 0])
    assert_solves_as_written_out(batch)


def test_tuples_exact_names_and_one_value_for_all(model):
    assert model.vary(cost={("spot", "fuel_a"): [[8, 9]]}).c.tolist() == [[9, 2, 8, 3]]
    assert model.vary(cost={"a*": [5, 6]}).c.tolist() == [[1, 2, 7, 5], [1, 2, 7, 6]]
    assert model.vary(cost={"fuel_*": [[5], [6]]}).c.tolist() == [[5, 5, 7, 3], [6, 6, 7, 3]]
    assert model.vary(coef={("cap", "fuel_*"): [[5, 6]]}).A[0, 1].tolist() == [5, 6, 0, 1]


def test_a_multiplier_scales_the_models_own_values(model):
    factor = np.linspace(0, 2, 300)
    batch = model.vary(
        cost={"fuel_*": gs.times(factor)},
        rhs={"load*": gs.times(factor)},
        upper={"fuel_*": gs.times(factor)},
        coef={("*", "spot"): gs.times(factor[::-1])},
    )
    assert batch.c[-1].tolist() == [2, 4, 7, 3]
    assert batch.upper[0].tolist() == [0, np.inf, 8, 8]
    assert batch.row_lower[-1].tolist() == [4, -np.inf, 6, 8]
    assert batch.row_upper[0].tolist() == [0, 9, np.inf, np.inf]
    assert batch.A[0, :, 2].tolist() == [2, 0, 2, 2]
    assert_solves_as_written_out(batch)
    assert_solves_as_written_out(pickle.loads(pickle.dumps(batch))[::7])


def test_groups_and_multipliers_go_through_dask(model):
    factor, load = np.linspace(0, 2, 30), np.linspace([1, 2, 3], [3, 2, 1], 30)
    eager = model.vary(cost={"fuel_*": gs.times(factor)}, rhs={"load*": load})
    factor, load = da.from_array(factor, 7), da.from_array(load, (7, 3))
    lazy = gpu_simplex.dask.sweep(model, cost={"fuel_*": gs.times(factor)}, rhs={"load*": load})
    np.testing.assert_allclose(lazy.objective.compute(), gs.solve(eager).objective)
    assert lazy.value("fuel_*").shape == (30, 2)


def test_changes_follow_each_other(model):
    first = model.vary(cost={"spot": [1, 2]})
    assert first.vary(cost={"s*": gs.times([[10], [20]])}).c[..., 2].tolist() == [
        [10, 20],
        [20, 40],
    ]
    scaled = model.vary(cost={"*": gs.times([2, 3])}).vary(cost={"spot": 0})
    assert scaled.c.tolist() == [[2, 4, 0, 6], [3, 6, 0, 9]]


def test_a_multiplier_stores_one_number_per_scenario(tmp_path):
    names = [f"need{i}" for i in range(1000)]
    model = gs.Problem(np.ones(1000), sparse.eye(1000), row_lower=1, row_names=names)
    (tmp_path / "t.csv").write_text("times:rhs:need*\n" + "1.5\n" * 50_000)
    batches = (
        model.vary(rhs={"need*": gs.times(np.full(50_000, 1.5))}),
        gs.read_scenarios(model, tmp_path / "t.csv"),
    )
    for batch in batches:
        assert len(pickle.dumps(batch)) < 8 * 50_000 + 200_000
        assert gs.solve(batch[:3]).objective.tolist() == [1500] * 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dict(rhs={"load[*]": np.ones((5, 2))}), r"matches 3; expected \(..., 3\)"),
        (dict(rhs={"lode*": 1}), "no row's name matches 'lode"),
        (dict(rhs={"load[?]": 1}), "no row named"),
        (dict(cost={"fuel_*": gs.times(2), "fuel_a": 1}), "set the same number"),
        (dict(cost={"fuel_*": gs.times([1, np.nan])}), "NaN"),
        (dict(upper={"fuel_*": gs.times(np.inf)}), "infinite|finite"),
    ],
)
def test_mistakes_are_named(model, changes, message):
    with pytest.raises(ValueError, match=message):
        model.vary(**changes)


def test_results_by_name(model):
    batch = model.vary(rhs={"load[1*]": [[2, 4], [3, 5]]}, cost={"fuel_*": gs.times([1, 2])})
    result = gs.solve(batch)
    assert np.array_equal(result.value("fuel_*"), result.x[:, :2])
    assert np.array_equal(result.dual("load[2]"), result.duals[:, 2])
    assert np.array_equal(result[1].dual(("cap", 0)), result.duals[1, [1, 0]])
    frame = result.to_frame(inputs=True)
    inputs = frame[["times:cost:fuel_*", "rhs:load[1]", "rhs:load[10]"]]
    assert inputs.to_numpy().tolist() == [[1, 2, 4], [2, 3, 5]]
    assert gs.solve(model.vary(inputs)).objective.tolist() == result.objective.tolist()
    assert result[1:].to_frame(inputs=True)["rhs:load[1]"].tolist() == [3]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_vary_takes_a_frame(model, frame):
    table = {"scenario": ["a", "b"], "times:rhs:load[*]": [2.0, None], "upper:fuel_*": [None, 1.0]}
    batch = model.vary(frame(table), cost={"spot": [5, 6]})
    assert (batch.labels.tolist(), batch.c[:, 2].tolist()) == (["a", "b"], [5, 6])
    assert batch.row_lower.tolist() == [[4, -np.inf, 6, 8], LOW]
    assert batch.upper.tolist() == [UPPER, [1, 1, 8, 8]]
    assert_solves_as_written_out(batch)
    assert model.vary(cost=frame({"spot": [5, 6]})).c[:, 2].tolist() == [5, 6]
    with pytest.raises(ValueError, match="no row named 'lode'"):
        model.vary(frame({"lode": [1]}))


def test_a_pandas_index_gives_the_labels(model):
    days = pd.date_range("2026-03-01", periods=2)
    load = pd.DataFrame([[4, 2, 3], [5, 1, 2]], days, ["load[10]", "load[1]", "load[2]"])
    for batch in (model.vary(load), model.vary(rhs=load), model.vary(rhs={"load[*]": load})):
        assert batch.row_lower[:, [0, 2, 3]].tolist() == [[2, 3, 4], [1, 2, 5]]
        assert gs.solve(batch).to_frame()["scenario"].tolist() == days.tolist()
    price = pd.Series([6, 5], days[::-1])
    assert model.vary(load, cost={"spot": price}).c[:, 2].tolist() == [5, 6]


def test_the_analyses_and_stacking_see_the_changes(model):
    batch = model.vary(cost={"fuel_*": gs.times([1, 3])}, rhs={"load*": [[2, 3, 4], [1, 1, 1]]})
    plain = gs.Problem(batch.c, A, batch.row_lower, batch.row_upper, upper=UPPER)
    expected = gs.solve(plain)
    np.testing.assert_allclose(gs.solve(gs.stack(list(batch))).objective, expected.objective)
    np.testing.assert_allclose(gs.ranging(batch, expected).cost, gs.ranging(plain, expected).cost)
    assert np.array_equal(gs.redundant_rows(batch), gs.redundant_rows(plain))
    assert gs.trace(batch[1], exact=True).steps[-1].objective == expected.objective[1]


def test_values_on_a_gpu(model):
    def swept(place):
        load, factor = place(np.array([[2.0, 3, 4], [99, 1, 1]])), place(np.array([0.0, 3]))
        return model.vary(cost={"*": gs.times(factor)}, rhs={"load*": load})

    then = np.array([1.0, -1, 2, 3])
    expected = gs.solve(swept(np.asarray), then=[then])
    with emulated_gpu():
        place = sys.modules["cupy"].asarray
        result = gs.solve(swept(place), then=[place(then)])
        np.testing.assert_allclose(result.value("fuel_*").get(), expected.x[:, :2])
        assert result.to_frame(inputs=True)["times:cost:*"].tolist() == [0, 3]
        assert gs.conflict(swept(place)).rows[:, 0].tolist() == [False, True]
