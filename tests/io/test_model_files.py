import gzip

import numpy as np
import pytest

import gpu_simplex as gs

inf = np.inf
MPS = """\
* a comment
NAME demo
OBJSENSE
    MAX
ROWS
 N profit
 L café
 G floor
 E mix
COLUMNS
    x profit 3 café 1
    x floor 1
    y profit 4 café 2
    y mix 1
    z mix -1
RHS
    rhs café 6 floor 1
    rhs profit -2
RANGES
    rng mix -0.5
BOUNDS
 UP bnd x 4
 FR bnd z
ENDATA
"""
LP = """\
\\ a comment
Maximize
 profit: 3 x + 4y + 2
Subject To
 café: x + y
   + y <= 6
 floor: 1 <= x
 mix: -0.5 <= y - z <= 0
Bounds
 x <= 4
 z free
End
"""
FIXED = """\
NAME          TWO WORDS
ROWS
 N  COST
 G  ROW 1
COLUMNS
    COL 1     COST      2
              ROW 1     1.5D0
RHS
              ROW 1     3
BOUNDS
 UP           COL 1     9
ENDATA
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="model", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return gs.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda t: gzip.compress(t.encode()),
        lambda t: t.encode("utf-8-sig"),
        lambda t: t.encode("utf-16"),
        lambda t: t.encode("utf-16-be"),
        lambda t: t.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        lambda t: t.replace("\n", "\r").encode(),
        lambda t: t.replace(" ", "\t").replace("\n", " \n\n").encode(),
        lambda t: "\n".join(line.strip() for line in t.splitlines()).encode(),
    ],
)
def test_every_way_of_saving_gives_the_same_model(read, text, save):
    p = read(save(text))
    assert (p.row_names, p.col_names) == (("café", "floor", "mix"), ("x", "y", "z"))
    assert (p.c.tolist(), p.offset, p.maximize) == ([3, 4, 0], 2, True)
    assert p.A.tolist() == [[1, 2, 0], [1, 0, 0], [0, 1, -1]]
    assert (p.row_lower.tolist(), p.row_upper.tolist()) == ([-inf, 1, -0.5], [6, inf, 0])
    assert (p.lower.tolist(), p.upper.tolist()) == ([0, 0, -inf], [4, inf, inf])


def test_fixed_format_allows_spaces_and_blanks(read):
    p = read(FIXED)
    assert (p.row_names, p.col_names, p.A.tolist()) == (("ROW 1",), ("COL 1",), [[1.5]])
    assert (p.row_lower.tolist(), p.upper.tolist()) == ([3], [9])


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (MPS, "x floor 1", "x flor 1", "line 12: row 'flor' is not in ROWS"),
        (MPS, "x floor 1", "x floor", "line 12: expected a name, then"),
        (MPS, "x floor 1", "x floor nan", "line 12: expected a number"),
        (MPS, "x floor 1", "x floor 1e999", "line 12: .*infinite"),
        (MPS, "x floor 1", "x floor 1,500", "line 12: .*decimal point"),
        (MPS, " E mix", " E floor", "line 9: there is already a row"),
        (MPS, "UP bnd x 4", "UP bnd x", "line 22"),
        (MPS, "rhs profit -2", "rhs floor 2", "line 18: .*two different values"),
        (MPS, "RANGES", "RANGE", "line 19: unknown section"),
        (MPS, "    MAX\n", "", "line 4: OBJSENSE is not followed"),
        (MPS, "ENDATA", "QCMATRIX mix\n x x 1\nENDATA", "line 24: .*quadratic constraints"),
        (MPS, "ENDATA", "ENDATA\nQMATRIX\n x x 1", "line 25: QMATRIX comes after ENDATA"),
        (LP, "+ y <= 6", "+ [ x ^ 2 ] <= 6", "line 6: .*quadratic constraints"),
        (LP, "+ y <= 6", "y <= 6", "line 6: expected .*found 'y'"),
        (LP, "+ y <= 6", "+ y <= 6 z", "line 6: .*must be one number"),
        (LP, "+ y <= 6", "+ y <= 6,5", "line 6: .*decimal point"),
        (LP, "-0.5 <= y", "-0.5 >= y", "line 8: .*point one way"),
        (LP, "End", "SOS\n s: S1:: x:1\nEnd", "line 12: 'SOS' is not part"),
    ],
    ids=lambda value: value[:12],
)
def test_errors_give_the_line_and_the_cause(read, text, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(text.replace(old, new))


@pytest.mark.parametrize("text", [MPS, LP, FIXED], ids=["mps", "lp", "fixed"])
def test_a_truncated_file_is_never_a_model(read, text):
    for length in range(len(text) - 1):
        with pytest.raises(ValueError, match="model"):
            read(text[:length])
    with pytest.raises(ValueError, match="truncated"):
        read(gzip.compress(text.encode())[:-5])


def test_a_negative_upper_bound_warns_of_the_convention(read):
    with pytest.warns(UserWarning, match=r"'x'.*taken as -inf.*convention"):
        assert read(MPS.replace("bnd x 4", "bnd x -4")).lower[0] == -inf
    with pytest.warns(UserWarning, match=r"'x'.*stays 0.*convention"):
        assert read(LP.replace("x <= 4", "x <= -4")).lower[0] == 0


def test_only_the_first_of_several_sets_counts(read):
    with pytest.warns(UserWarning, match="RHS has several sets"):
        assert read(MPS.replace("RANGES", " other café 7\nRANGES")).row_upper[0] == 6


def test_relax_keeps_the_bounds_of_binaries(read):
    assert read(LP.replace("End", "Binary\n y\nEnd"), relax=True).upper.tolist() == [4, 1, inf]
