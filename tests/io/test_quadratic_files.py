"""Quadratic objectives in QPS files, and in the LP format's brackets."""

import highspy
import numpy as np
import pytest

import gpu_simplex as gs

#: Each file minimises -3 x - 4 y + x^2 + x y + 2 y^2.
Q = [[2, 1], [1, 4]]
QPS = """NAME qp
ROWS
 N cost
 L wood
COLUMNS
 x cost -3 wood 1
 y cost -4 wood 2
RHS
 rhs wood 2
{}
ENDATA
"""
LP = "{}Minimize\n obj: {}\nSubject To\n wood: x + 2 y <= 2\nEnd\n"
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "model").write_text(text)
        return gs.read(path, **options)

    return read


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n x x 2\n x y 1\n y y 4",
        "QUADOBJ\n x x 2\n y x 1\n y y 4\nBOUNDS\n UP bnd x 9",
        "QUADOBJ\n x x 2 y 1\n y y 4",
        "QMATRIX\n x x 2\n x y 1\n y x 1\n y y 4",
        "QSECTION cost\n x x 2\n x y 1\n y y 4",
        "QSECTION cost\n x x 2\n x y 1\n y x 1\n y y 4",
    ],
)
def test_each_section_gives_the_same_q(read, section):
    assert read(QPS.format(section)).Q.tolist() == Q


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("QUADOBJ\n x y 1\n y x 1", "lists one triangle.*'x', 'y' in both"),
        ("QMATRIX\n x y 1", "lists both triangles.*in only one"),
        ("QUADOBJ\n x z 1", "line 11: column 'z' is not in COLUMNS"),
        ("QUADOBJ\n x x", "line 11: expected two columns and a number"),
        ("QUADOBJ\n x x 1\nQMATRIX\n y y 1", "one objective"),
        ("QSECTION wood\n x x 1", "'wood' gives quadratic constraints"),
        ("BOUNDS\n BV bnd y\nQUADOBJ\n x x 1", "integer.*quadratic objective.*--relax"),
    ],
)
def test_a_section_that_is_in_doubt_is_refused(read, section, message):
    with pytest.raises(ValueError, match=message):
        read(QPS.format(section))


def test_integers_can_be_relaxed_and_zeros_leave_an_lp(read):
    relaxed = read(QPS.format("BOUNDS\n BV bnd y\nQUADOBJ\n x x 1"), relax=True)
    assert (relaxed.Q.tolist(), relaxed.upper[1]) == ([[1, 0], [0, 0]], 1)
    assert read(QPS.format("QUADOBJ\n x x 0")).Q is None


@pytest.mark.parametrize(
    ("header", "objective"),
    [
        ("", "-3 x - 4 y + [ 2 x ^ 2 + 2 x * y + 4 y ^ 2 ] / 2"),
        ("", "-3x-4y+[2x^2+2x*y+4y^2]/2"),
        ("", "[ x^2 + x * y\n + 2 y * y ] - 3 x - 4 y"),
        ("", "-3 x - [ -2 x ^2 - y * x - x * y ] /2 - 4 y + 0.5 [ 4 y ^ 2 ]"),
        (GUROBI, "- 3 x - 4 y + [ 2 x ^2 + 2 x * y\n   + 4 y ^2 ] / 2"),
        ("\\ SCIP STATISTICS\n", "-3 x -4 y + [ +2 x^2 +2 x * y +4 y^2 ] / 2"),
    ],
)
def test_brackets_as_they_are_written(read, header, objective):
    problem = read(LP.format(header, objective))
    assert (problem.col_names, problem.c.tolist(), problem.Q.tolist()) == (("x", "y"), [-3, -4], Q)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ("[ x ^ 3 ] / 2", "a square or a product"),
        ("[ x ^ 2 + y ] / 2", "a square or a product"),
        ("[ x * y * y ] / 2", r"expected \+, - or \]"),
        ("[ x ^ 2 ] / 4", "only 2 is allowed"),
        ("[ x ^ 2", r"expected \+, - or \]"),
        ("x ^ 2", "only in the objective, as in"),
    ],
)
def test_other_terms_are_refused(read, objective, message):
    with pytest.raises(ValueError, match=message):
        read(LP.format("", objective))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_what_highs_writes(read, tmp_path, suffix):
    (path := tmp_path / "qp.mps").write_text(QPS.format("QUADOBJ\n x x 2\n x y 1\n y y 4"))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.writeModel(str(written := tmp_path / f"written.{suffix}"))
    assert np.array_equal(gs.read(written).Q, Q)
    assert np.array_equal(gs.from_model(highs).Q + gs.from_model(highs).Q.T, 2 * np.array(Q))


def test_the_command_line_sweeps_a_qp(run, tmp_path):
    (tmp_path / "qp.qps").write_text(QPS.format("QUADOBJ\n x x 2\n x y 1\n y y 4"))
    status, _, errors = run("solve qp.qps --scenarios table.csv -o out.csv", "wood\n2\n9\n-1\n")
    assert status == 0, errors
    rows = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert rows["objective"] == pytest.approx([-3, -22 / 7, np.nan], nan_ok=True)
    status, _, errors = run("solve qp.qps --maximize")
    assert status and "not concave" in errors and "Traceback" not in errors
