"""By every way in, a number is excused the last digits of its own type, and no more."""

import pickle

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
#: A float32, at which x >= NEAR and x <= 1 miss each other by three of its last digits.
NEAR = 1 + 3 * 2.0**-23
GIVEN = dict(c=[0.5], A=[[1.0]], row_lower=[NEAR], row_upper=[inf], lower=[0.0], upper=[1.0])
MODEL = gs.Problem(**GIVEN, row_names=["need"])
#: For each argument, an LP that misses by such digits of that argument alone.
MISSES = dict(
    row_lower=GIVEN,
    row_upper=GIVEN | dict(A=[[-1.0]], row_lower=[-inf], row_upper=[-NEAR]),
    A=GIVEN | dict(A=[[2 - NEAR]], row_lower=[1.0]),
    upper=GIVEN | dict(row_lower=[1.0], upper=[2 - NEAR]),
    lower=GIVEN | dict(row_lower=[-inf], row_upper=[1.0], lower=[NEAR], upper=[inf]),
    c=dict(
        c=[-NEAR, 1],
        A=[[1.0, -1]],
        row_lower=[-inf],
        row_upper=[0.0],
        lower=[0.0, 0],
        upper=[inf] * 2,
    ),
)


@pytest.mark.parametrize("coarse", GIVEN)
@pytest.mark.parametrize("name", MISSES)
@pytest.mark.parametrize("batch", [(), (2,)])
def test_an_argument_excuses_its_own_last_digits_and_no_others(solve, name, coarse, batch):
    given = MISSES[name]
    value = np.broadcast_to(given[coarse], batch + np.shape(given[coarse])).astype(np.float32)
    assert (solve(gs.Problem(**given | {coarse: value})).success == (coarse == name)).all()


@pytest.mark.parametrize(
    "problem",
    [
        gs.Problem(**GIVEN | dict(row_lower=np.float32(NEAR))),
        gs.Problem(**GIVEN | dict(row_lower=[np.float32(NEAR)])),
        gs.Problem(**GIVEN | dict(row_lower=pd.Series([NEAR], dtype="Float32"))),
        gs.Problem(**MISSES["A"] | dict(A=sparse.csr_array([[2 - NEAR]], dtype=np.float32))),
        gs.Problem([1, 0], pd.DataFrame(dict(x=np.float32([2 - NEAR]), y=[0.0])), 1, upper=1),
        MODEL.vary(rhs={"need": np.float32([NEAR, NEAR])})[0],
        MODEL.vary(rhs={"need": 1}).vary(rhs={"need": gs.times(np.float32(NEAR))}),
        gs.stack([gs.Problem(**GIVEN | dict(row_lower=np.float32(NEAR)))] * 2),
    ],
)
def test_types_are_kept_through_conversions(problem):
    assert gs.solve(pickle.loads(pickle.dumps(problem))).success.all()
    assert not gs.conflict(problem).rows.any()


TWO = gs.Problem([1, 1], np.eye(2), [0, NEAR], upper=1, row_names=["other", "need"])


@pytest.mark.parametrize(
    "problem",
    [
        TWO.vary(rhs={"other": np.float16([0.3, 0.4])}),
        TWO.vary(rhs={"*": pd.DataFrame(dict(other=np.float32([0.3]), need=[NEAR]))}),
        TWO.vary(rhs={"need": np.float32(0.1)}).vary(rhs={"need": NEAR}),
        TWO.vary(coef={("other", 0): np.float16(0.3)}),
        gs.stack([MODEL, gs.Problem([1], [[1]], np.float16(0.3))])[0],
        gs.Problem([1], [[1]], np.float16(2001), upper=np.float16(2000)),
        gs.Problem([1], [[1]], np.float32(2**24), upper=2**24 - 1),
    ],
)
def test_coarse_numbers_loosen_no_others_and_whole_ones_are_exact(solve, problem):
    assert (solve(problem).status == 2).all()


@pytest.mark.parametrize(("name", "digit"), [("float16", 2.0**-10), ("bfloat16", 2.0**-7)])
def test_half_precision_types_follow_their_own_precision(name, digit):
    dtype = np.float16 if name == "float16" else ml_dtypes.bfloat16
    needs = np.array([[1 + digit], [1 + 4 * digit]], dtype)
    assert gs.solve(gs.Problem([1], [[1]], needs, upper=1)).status.tolist() == [0, 2]


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
def test_integer_programs_follow_the_same_rule(solve, dtype):
    tenths, three = np.array([[0.1, 0.7]], dtype), np.nextafter(dtype(3), dtype(0))
    given = dict(upper=np.array([three, 1], dtype), integrality=1, maximize=True)
    assert solve(gs.Problem([1, 1], tenths, 1, 1, **given)).x.tolist() == [3, 1]
    values = np.array([5.1, 6.1, 1.1], dtype)
    knapsack = gs.Problem(
        values, [[500, 701, 650]], row_upper=1200, upper=1, integrality=1, maximize=True
    )
    assert solve(knapsack).x.tolist() == [1, 0, 1]


def test_scipys_fronts_follow_the_types_and_its_tolerances():
    arguments = dict(c=[0.5], A_ub=[[-1]], b_ub=[-NEAR], A_eq=[[0.0]], b_eq=[0.0], bounds=(0, 1))
    for name in arguments:
        assert gs.linprog(**arguments | {name: np.float32(arguments[name])}).success == (
            name == "b_ub"
        )
    rows = [([[1]], np.float32(0.3), inf), ([[1]], NEAR, inf)]
    assert gs.milp([1], bounds=(0, 1), constraints=rows).status == 2
    assert gs.milp(
        [1], bounds=(0, 1), constraints=[rows[0], ([[1]], np.float32(NEAR), inf)]
    ).success
    for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        assert gs.linprog(**arguments, options={name: 1e-5}).success
        assert gs.linprog(**arguments, options={name: 1e-5}, tol=1e-8).status == 2
        assert gs.linprog(**arguments, options={name: None}).status == 2
        with pytest.warns(UserWarning, match=f"ignores {name}=-1"):
            assert gs.linprog(**arguments, options={name: -1}).status == 2


def test_dask_and_traces_follow_the_types():
    needs = da.from_array(np.float32([NEAR] * 4), chunks=2)
    assert gs.dask.sweep(MODEL, rhs={"need": needs}).success.all().compute(scheduler="sync")
    assert gs.trace(gs.Problem(**GIVEN | dict(row_lower=np.float32([NEAR])))).status == 0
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
    problem = gs.Problem([1], [[1], [1]], np.float16([1.001, -inf]), [inf, 1])
    assert gs.ranging(problem, gs.solve(problem)).cost.shape == (1, 2)
