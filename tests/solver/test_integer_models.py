"""Integer programs as problems, as model files, and on the command line."""

import pickle

import highspy
import numpy as np
import pandas as pd
import pytest

import gpu_simplex as gs
from tests.support import integers

inf = np.inf
SMALL = gs.Problem([3, 4], [[2, 3]], row_upper=7, maximize=True, integrality=1)
MODEL = "Maximize\n 3 x + 4 y\nst\n wood: 2 x + 3 y = 7\n time: x + y <= 3\nGeneral\n x y\nEnd\n"


@pytest.mark.parametrize(
    ("given", "codes"),
    [(None, [0, 0]), (True, [1, 1]), ([False, True], [0, 1]), ([3.0, 2.0], [3, 2]), ([2], [2, 2])],
)
def test_the_forms_of_integrality(given, codes):
    problem = gs.Problem([1, 1], [[1, 1]], integrality=given)
    for each in (problem, problem.vary(cost={0: [1, 2]})[0], pickle.loads(pickle.dumps(problem))):
        assert each.integrality.tolist() == codes
    assert not problem.relaxed().integrality.any()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([1, 0, 1], "has 2 columns"),
        ([[1, 0]] * 2, "batch shares"),
        (4, "got 4"),
        ([0.5, 1], "got 0.5"),
    ],
)
def test_bad_integrality(given, message):
    with pytest.raises(ValueError, match=message):
        gs.Problem([1, 1], [[1, 1]], integrality=given)


@pytest.mark.parametrize(
    "option", [dict(gap=-1), dict(gap=np.nan), dict(gap="1%"), dict(max_nodes=0)]
)
def test_bad_limits(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        gs.solve(SMALL, **option)


def test_integrality_is_aligned_by_label():
    costs, codes = pd.Series(dict(a=1, b=2)), pd.Series(dict(b=1, a=0))
    assert gs.Problem(costs, [[1, 1]], integrality=codes).integrality.tolist() == [0, 1]


def test_a_relaxation_lets_a_semi_continuous_column_be_zero():
    relaxed = gs.Problem(
        [1, 1, 1], [[1, 1, 1]], lower=[2, -5, 2], upper=[5, -2, 5], integrality=[2, 3, 1]
    ).relaxed()
    assert (relaxed.lower.tolist(), relaxed.upper.tolist()) == ([0, -5, 2], [5, 0, 5])


def test_an_lp_has_its_objective_for_a_bound_and_the_old_columns():
    result = gs.solve(SMALL.relaxed(), gap=0.5, max_nodes=1)
    assert (result.bound, result.nodes) == (pytest.approx(10.5), 0)
    assert list(result.to_frame()) == ["scenario", "status", "objective", "x:x0", "x:x1"]
    frame = gs.solve(SMALL).to_frame()
    assert (list(frame)[3:5], frame.bound[0], frame.nodes.dtype) == (
        ["bound", "nodes"],
        10,
        np.int64,
    )
    assert "2 integer" in repr(SMALL)


@pytest.mark.parametrize(
    "call",
    [
        gs.trace,
        gs.conflict,
        gs.redundant_rows,
        lambda problem: gs.ranging(problem, gs.solve(problem)),
        lambda problem: gs.plot.regions(problem, gs.solve(problem)),
    ],
)
def test_what_is_for_lps_points_to_the_relaxation(call):
    with pytest.raises(ValueError, match=r"integer .* problem\.relaxed\(\)"):
        call(SMALL)


def test_stack_pads_programs_and_names_a_clash():
    wider = gs.Problem([3, 4, 1], [[2, 3, 1]], row_upper=1.5, maximize=True, integrality=[1, 1, 0])
    assert gs.solve(gs.stack([SMALL, wider])).objective.tolist() == [10, 1.5]
    with pytest.raises(ValueError, match=r"column 0 is continuous in problems\[1\] and integer in"):
        gs.stack([SMALL, SMALL.relaxed()])


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_files_that_highs_writes_keep_every_kind_of_column(tmp_path, suffix):
    model, path = highspy.Highs(), str(tmp_path / f"model{suffix}")
    model.silent()
    codes, lower, upper = [0, 1, 2, 3, 1], [0, -3, 2.5, 2, 0], [1.5, 9, 7, 6, 1]
    model.addVars(5, lower, upper)
    model.changeColsCost(5, np.arange(5), [1, 3, 2, 2.1, -1])
    model.changeColsIntegrality(5, np.arange(5), np.array(codes, np.uint8))
    model.addRow(-1.2, inf, 5, np.arange(5), [1, 1, 1, 1, -1])
    model.writeModel(path)
    model.run()
    problem = gs.read(path)
    assert (problem.integrality.tolist(), problem.lower.tolist()) == (codes, lower)
    assert gs.solve(problem).objective == pytest.approx(model.getObjectiveValue())
    relaxed = gs.read(path, relax=True)
    assert (relaxed.integrality.any(), relaxed.lower.tolist()) == (False, [0, -3, 0, 0, 0])


@pytest.mark.parametrize(
    ("bound", "upper"), [(" SC b x 8", 8), (" SC b x", inf), (" SC b x 1e30", inf)]
)
def test_the_upper_bound_of_a_semi_continuous_column(tmp_path, bound, upper):
    text = "NAME\nROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n LO b x 2\n{}\nENDATA\n"
    (path := tmp_path / "model.mps").write_text(text.format(bound))
    assert (gs.read(path).upper, gs.read(path).integrality) == (upper, 2)
    path.write_text(text.format(" SC b x 0"))
    with pytest.warns(UserWarning, match="taken as no bound"):
        assert gs.read(path).upper == inf


def test_one_program_on_the_command_line(run, tmp_path):
    (tmp_path / "model.lp").write_text(MODEL)
    status, shown, _ = run("solve model.lp")
    assert (status, shown.splitlines()[:3]) == (
        0,
        ["status: optimal", "objective: 10", "bound: 10"],
    )
    assert run("trace model.lp")[0] == 2
    (tmp_path / "model.lp").write_text(MODEL.replace("= 7", "= 1"))
    assert "not with the values that the integers may have" in run("solve model.lp")[1]
    assert "objective: 1.5" in run("solve model.lp --relax")[1]


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_a_sweep_on_the_command_line(run, tmp_path, suffix):
    (tmp_path / "model.lp").write_text(MODEL)
    command = f"solve model.lp --scenarios table.csv --gap 1e-6 --duals --plot a.png -o out{suffix}"
    status, shown, _ = run(command, "wood\n7\n1\n2\n99\n")
    assert status == 0
    for line in (
        "Nodes per scenario",
        "time                         50.0%",
        "in 50%, the constraints can",
    ):
        assert line in shown
    reader = {".csv": pd.read_csv, ".parquet": pd.read_parquet, ".xlsx": pd.read_excel}[suffix]
    table = reader(f"out{suffix}")
    np.testing.assert_array_equal(table[["objective", "bound"]].T, [[10, np.nan, 3, np.nan]] * 2)
    assert (table["x:x"][0], (table.nodes >= 1).all()) == (2, True)


def test_a_limit_on_the_command_line(run, tmp_path):
    lp = integers.hard_knapsacks(0, 1, 30)[0]
    sums = [" + ".join(f"{a:.3f} x{j}" for j, a in enumerate(row)) for row in (lp.c, *lp.A)]
    rows = "".join(f" r{i}: {sums[i + 1]} <= {lp.row_upper[i]:.0f}\n" for i in range(3))
    names = " ".join(f"x{j}" for j in range(30))
    (tmp_path / "model.lp").write_text(
        f"Maximize\n {sums[0]}\nSubject To\n{rows}Binary\n {names}\nEnd\n"
    )
    status, shown, _ = run("solve model.lp --max-nodes 5")
    assert status == 1
    assert [line.split(":")[0] for line in shown.splitlines()[:4]] == [
        "status",
        "objective",
        "bound",
        "nodes",
    ]
    status, shown, _ = run("solve model.lp --max-nodes 5 --scenarios table.csv", "r0\n22000\n")
    assert (status, "1 of the 1 at a limit have a solution, within" in shown) == (1, True)
