"""Collections as keys, pairs, labelled results and varied offsets, without any modelling tool."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import gpu_simplex as gs
from gpu_simplex.interfaces.readers.common import distinct
from tests.simt import emulated_gpu

NAMES = [f"x_{k}" for k in range(6)]
MODEL = gs.Problem(
    np.arange(1, 7), np.eye(6), 1, offset=10, row_names=list("abcdef"), col_names=NAMES
)
GRID = np.array(NAMES).reshape(2, 3)[::-1]
NESTED = {"south": dict(u="x_3", v="x_4", w="x_5"), "north": dict(u="x_0", v="x_1", w="x_2")}


@pytest.mark.parametrize("key", [GRID, NESTED, pd.DataFrame(GRID), [GRID[0], GRID[1]]])
def test_values_have_the_collections_shape(key):
    floors = 1 + np.arange(24.0).reshape(4, 2, 3)
    result = gs.solve(MODEL.vary(lower=[(key, floors)]))
    assert result.x.tolist() == floors[:, ::-1].reshape(4, 6).tolist()
    assert result.value(key).tolist() == floors.tolist()
    table = result.value(key, labelled=True)
    assert MODEL.vary(lower=[(key, table.iloc[:, ::-1])]).lower.tolist() == result.x.tolist()
    assert MODEL.vary(lower=[(key, np.arange(3.0)[:, None, None])]).lower[2].tolist() == [2] * 6
    with pytest.raises(ValueError, match=r"shape \(4, 6\).* expected \(\.\.\., 2, 3\)"):
        MODEL.vary(lower=[(key, floors.reshape(4, 6))])


def test_a_ragged_collection_is_put_end_to_end():
    key = dict(one="x_5", rest=dict(p="x_0", q="x_1"))
    found = gs.solve(MODEL.vary(lower=[(key, [7, 8, 9])])).value(key, labelled=True)
    assert found.to_dict() == {"one": 7, ("rest", "p"): 8, ("rest", "q"): 9}


@pytest.mark.parametrize(
    "value",
    [
        pd.DataFrame([[8.0, 7]], columns=["q", "p"]),
        pd.DataFrame([[8.0, 7]], columns=["x_1", "x_4"]),
        pd.DataFrame([[7.0, 8]]),
        pd.Series(dict(q=8.0, p=7)),
        pl.DataFrame(dict(q=[8.0], p=[7.0])),
        xr.DataArray([8.0, 7], dict(member=["q", "p"])),
    ],
)
def test_labels_are_aligned_with_the_index_or_the_names(value):
    lower = MODEL.vary(lower=[(dict(p="x_4", q="x_1"), value)]).lower
    assert lower.ravel().tolist() == [0, 8, 0, 0, 7, 0]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("pr", "'r' is not among"),
        ("ppq", "repeated"),
        ("pqr", "'r' is not"),
        ("p", "'q' is missing"),
    ],
)
def test_other_labels_are_refused(columns, cause):
    frame = pd.DataFrame(np.ones((2, len(columns))), columns=list(columns))
    with pytest.raises(ValueError, match=cause):
        MODEL.vary(lower=[(dict(p=0, q=1), frame)])


def test_scenarios_are_aligned_across_collections_and_factors():
    key, frame = dict(p=0, q=1), pd.DataFrame([[1.0, 2], [3, 4]], ["dry", "wet"], ["p", "q"])
    swept = MODEL.vary(cost=[(key, gs.times(frame))], lower=[(key, frame[::-1])])
    assert swept.labels.tolist() == ["dry", "wet"]
    assert swept.c[:, :2].tolist() == [[1, 4], [3, 8]]
    assert swept.lower[:, :2].tolist() == [[1, 2], [3, 4]]
    assert MODEL.vary(cost=[(key, gs.times([2, 3, 4]))]).c[:, 1].tolist() == [4, 6, 8]


def test_coefficients_of_two_collections():
    swept = MODEL.vary(coef=[((dict(p="b", q="a"), GRID), np.arange(12.0).reshape(2, 2, 3))])
    assert swept.A[:2].tolist() == [[9, 10, 11, 6, 7, 8], [3, 4, 5, 0, 1, 2]]


def test_pairs_are_told_from_a_table_of_numbers():
    assert MODEL.vary(rhs=zip("ab", (5, 6), strict=True)).row_lower[:3].tolist() == [5, 6, 1]
    assert MODEL.vary(rhs=[[["a", "b"], [5, 6]]]).row_lower[:3].tolist() == [5, 6, 1]
    with pytest.raises(ValueError, match="must map"):
        MODEL.vary(rhs=[[0, 4], [1, 5]])
    with pytest.raises(ValueError, match="same number"):
        MODEL.vary(rhs=[("a", 1), ("a", 2)])


def test_labelled_results():
    result = gs.solve(MODEL.vary(rhs={"a": pd.Series([2.0, 3], ["dry", "wet"])}))
    assert result.value("x_0", labelled=True).to_dict() == dict(dry=2, wet=3)
    assert result.dual(("c", "a"), labelled=True).loc["wet"].to_dict() == dict(c=3, a=1)
    assert list(result[1].value("x_*", labelled=True).index) == NAMES
    assert result[1].value(0, labelled=True).to_dict() == dict(wet=3)
    both = dict(a=pd.Series([2.0, 3], ["dry", "wet"]), b=[[4], [5], [6]])
    assert gs.solve(MODEL.vary(rhs=both)).value("x_*", labelled=True).loc[(2, "wet"), "x_1"] == 6


def test_collections_on_a_gpu():
    with emulated_gpu():
        floors = sys.modules["cupy"].asarray(1 + np.arange(12.0).reshape(2, 2, 3))
        result = gs.solve(MODEL.vary(lower=[(NESTED, floors)], offset=floors[:, 0, 0]))
        assert result.value(NESTED).get().tolist() == floors.get().tolist()
        assert result.value(NESTED, labelled=True)["north", "w"].tolist() == [6, 12]


def test_offsets():
    swept = MODEL.vary(offset=pd.Series([1.0, 2], ["dry", "wet"]))
    result = gs.solve(swept.vary(offset=gs.times([[1], [10]])))
    assert result.objective.tolist() == [[22, 23], [31, 41]]
    assert result.to_frame(inputs=True)["times:offset"].tolist() == [1, 1, 10, 10]
    table = gs.solve(swept.vary(offset=[5, 6], rhs={"a": 2})).to_frame(inputs=True)
    assert table.iloc[1, :5].tolist() == ["wet", 2, 6, "optimal", 28]
    assert gs.Solver(swept).solve(c=np.zeros(6)).objective.tolist() == [1, 2]
    assert gs.solve(MODEL.vary(offset=gs.times(2))).objective == 41
    for offset, message in (([1, np.inf], r"offset\[1\] is inf"), ([1, 2, 3], "do not broadcast")):
        with pytest.raises(ValueError, match=message):
            swept.vary(offset=offset)


@given(st.lists(st.sampled_from([None, "", "a", "a#2", "a#3", "x0", "x1", "x1#2"]), max_size=8))
def test_names_are_made_distinct_and_each_first_one_is_kept(names):
    found = distinct(names, "x")
    assert len(set(found)) == len(names)
    assert all(found[names.index(name)] == name for name in names if name)


def test_from_model_names_what_it_takes_and_imports_no_tool():
    for model, remedy in ((MODEL, "no converting"), ("plan.lp", "gpu_simplex.read"), (3, "a int")):
        with pytest.raises(TypeError, match=remedy):
            gs.from_model(model)
    tools = "{'pulp', 'gurobipy', 'pyomo', 'linopy', 'cobra', 'highspy', 'cvxpy'}"
    code = f"import sys, gpu_simplex; assert not {tools} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
