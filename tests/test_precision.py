"""The default tolerance follows the types in which the data arrives, by every way in."""

import dask.array as da
import ml_dtypes
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpu_simplex as gs
import gpu_simplex.dask
from gpu_simplex.cli import main

inf = np.inf
#: A float32, at which x >= NEAR and x <= 1 miss each other by 5e-7 of their sizes.
NEAR = 1 + 2.0**-19
GIVEN = dict(c=[1.0], A=[[1.0]], row_lower=[NEAR], row_upper=[inf], lower=[0.0], upper=[1.0])
MODEL = gs.Problem(**GIVEN, row_names=["need"])


@pytest.mark.parametrize("name", GIVEN)
@pytest.mark.parametrize("batch", [(), (2,)])
def test_any_argument_in_float32_sets_the_default(name, batch):
    value = np.broadcast_to(GIVEN[name], batch + np.shape(GIVEN[name]))
    coarse = gs.Problem(**GIVEN | {name: value.astype(np.float32)})
    assert gs.solve(coarse).success.all()
    assert (gs.solve(coarse, tol=1e-7).status == 2).all()
    assert (gs.solve(gs.Problem(**GIVEN | {name: value})).status == 2).all()


@pytest.mark.parametrize(
    "problem",
    [
        gs.Problem(**GIVEN | dict(upper=np.float32(1))),
        gs.Problem(**GIVEN | dict(c=[np.float32(1)])),
        gs.Problem(**GIVEN | dict(c=pd.Series([1], dtype="Float32"))),
        gs.Problem(**GIVEN | dict(A=sparse.csr_array([[1]], dtype=np.float32))),
        gs.Problem([1, 0], pd.DataFrame(dict(x=np.float32([1]), y=[0.0])), NEAR, upper=1),
        MODEL.vary(rhs={"need": np.float32([NEAR, NEAR])})[0],
        gs.stack([MODEL, gs.Problem(np.float32([1]), [[1]])]),
    ],
)
def test_the_default_is_kept_through_conversions(problem):
    assert gs.solve(problem).success.all()


@pytest.mark.parametrize(("name", "gap"), [("float16", 2.0**-9), ("bfloat16", 2.0**-6)])
def test_half_precision_types_follow_their_own_precision(name, gap):
    dtype = np.float16 if name == "float16" else ml_dtypes.bfloat16
    needs = np.array([[1 + gap], [1 + 1024 * gap]], dtype)
    assert gs.solve(gs.Problem([1], [[1]], needs, upper=1)).status.tolist() == [0, 2]


def test_linprog_follows_the_types_and_scipys_tolerances():
    arguments = dict(c=[1], A_ub=[[-1]], b_ub=[-NEAR], A_eq=[[0.0]], b_eq=[0.0], bounds=(0, 1))
    assert gs.linprog(**arguments).status == 2
    for name in ("A_ub", "b_ub", "bounds"):
        assert gs.linprog(**arguments | {name: np.float32(arguments[name])}).success
    for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        assert gs.linprog(**arguments, options={name: 1e-5}).success
        assert gs.linprog(**arguments, options={name: 1e-5}, tol=1e-8).status == 2
        assert gs.linprog(**arguments, options={name: None}).status == 2
        with pytest.warns(UserWarning, match=f"ignores {name}=-1"):
            assert gs.linprog(**arguments, options={name: -1}).status == 2


def test_dask_and_traces_follow_the_types():
    needs = da.from_array(np.float32([NEAR] * 4), chunks=2)
    assert gs.dask.sweep(MODEL, rhs={"need": needs}).success.all().compute(scheduler="sync")
    assert gs.trace(gs.Problem(**GIVEN | dict(c=np.float32([1])))).status == 0
    assert gs.trace(MODEL, tol=None).status == 2


@pytest.mark.parametrize(("dtype", "word"), [(np.float32, "optimal"), (float, "infeasible")])
def test_a_parquet_column_keeps_its_precision(tmp_path, dtype, word):
    table, model, out = (str(tmp_path / name) for name in ("t.parquet", "m.lp", "out.csv"))
    pd.DataFrame(dict(need=np.array([NEAR], dtype))).to_parquet(table)
    assert gs.Status(gs.solve(gs.read_scenarios(MODEL, table)).status[0]).word == word
    (tmp_path / "m.lp").write_text(
        "Minimize\n x\nSubject To\n need: x >= 0\nBounds\n x <= 1\nEnd\n"
    )
    assert main(["solve", model, "--scenarios", table, "-o", out]) == 0
    assert pd.read_csv(out)["status"].tolist() == [word]


def test_ranging_takes_a_result_that_spent_its_tolerance():
    problem = gs.Problem([1], [[1], [1]], np.float16([1.002, -inf]), [inf, 1])
    assert gs.ranging(problem, gs.solve(problem)).cost.shape == (1, 2)
