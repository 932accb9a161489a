"""Models as other solvers and modelling tools write them."""

import bz2
import io
import lzma
import warnings
import zipfile

import highspy
import numpy as np
import pytest
import swiglpk as glpk

import gpu_simplex as gs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
PLAN = "Maximize\n  3 {0} + 4 {1}\nSubject To\n a: {0} + 2 {1} <= 6\n b: {0} + {1} <= 4\nEnd\n"
MPS = "NAME\nROWS\n N cost\n G need\nCOLUMNS\n u cost 3 need 1\nRHS\n b need 2\nENDATA\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "model"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gs.read(path, **options)

    return read


def optimum(model):
    return float(gs.solve(model).objective)


@pytest.mark.parametrize(
    "names",
    [
        ("red-wine", "white-wine"),
        ("3x5", "2e7"),
        ("10mm", "1"),
        ("flow[Oslo,Saint-Denis]", "flow[('a',1)]"),
        ("a+b", "c*d^2"),
        ("end", "free"),
    ],
)
def test_in_gurobis_files_only_a_space_ends_a_name(read, names):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*'(2e7|1)' is read as a variable's name")
        model = read(GUROBI + PLAN.format(*names))
    assert (model.col_names, optimum(model)) == (names, 14)


def test_pulp_keeps_colons_and_digits_in_names(read):
    def written(*names):
        return "\\* plan *\\\n" + PLAN.format(*names).replace("\n ", "\n")

    model = read(written("use_00:00", "use_01:00"))
    assert (model.col_names, optimum(model)) == (("use_00:00", "use_01:00"), 14)
    with pytest.warns(UserWarning, match="'7' is read as a variable's name"):
        assert optimum(read(written("7", "y"))) == 14


def test_elsewhere_a_hyphen_subtracts(read):
    with pytest.raises(ValueError, match="line 2: 'red-wine' could be a subtraction, or a name"):
        read(PLAN.format("red-wine", "y"))
    with pytest.warns(UserWarning, match="'x-y' .line 2. is read as a subtraction"):
        assert optimum(read("Maximize\n x-y\nSubject To\n x + y <= 3\nEnd\n")) == 3
    tight = read("Maximize\n 3x-y\nSubject To\n x-y<=1\n x+y<=3\nEnd\n")
    assert (tight.col_names, optimum(tight)) == (("x", "y"), 5)


def test_lazy_constraints_are_constraints_and_cuts_are_not(read):
    plan = PLAN.format("x", "y")
    assert optimum(read(GUROBI + plan.replace(" b:", "Lazy Constraints\n b:"))) == 14
    assert optimum(read(MPS.replace(" G need", "LAZYCONS\n G need"))) == 6
    with pytest.warns(UserWarning, match="user cuts"):
        assert optimum(read(plan.replace(" b:", "User Cuts\n b:"))) == 18


def test_an_empty_section_says_nothing(read):
    plan = PLAN.format("x", "y").replace("End", "bounds\nbin\ngen\n y\nsemi\nend")
    assert optimum(read(plan, relax=True)) == 14
    with pytest.raises(ValueError, match="'sos' is not part of a linear program"):
        read(plan.replace("semi", "sos\n x"), relax=True)


def test_names_of_dots_and_a_missing_objective(read):
    assert read(PLAN.format("...7", ".y")).col_names == ("...7", ".y")
    assert optimum(read("Subject To\n a: u - v >= 2\nEnd\n")) == 0


def test_glpk_keeps_the_constant_in_a_comment(read):
    plan = PLAN.format("x", "y").replace("Subject", "\\* constant term = -4.5 *\\\nSubject")
    assert optimum(read("\\* Problem: plan *\\\n\n" + plan)) == 9.5


@pytest.mark.parametrize("cost", ["3.000000000000e+00", "-3.000000000000e0"])
@pytest.mark.parametrize("maximize", [False, True])
def test_pulps_comment_is_read_as_each_version_means_it(read, cost, maximize):
    text = MPS.replace("G need", "L need").replace("cost 3 need 1", f"need 1 cost {cost}")
    with pytest.warns(UserWarning, match=r"maximised, as PuLP [34] means by \*SENSE:Maximize"):
        assert optimum(read("*SENSE:Maximize\n" + text, maximize=maximize)) == 6


def test_a_sense_in_anyone_elses_comment_has_to_be_settled(read):
    with pytest.raises(ValueError, match=r"\*SENSE:Maximize is only a comment.*--maximize"):
        read("*SENSE:Maximize\n" + MPS)
    assert read("*SENSE:Maximize\n" + MPS, maximize=True).maximize
    assert not read("*SENSE:Minimize\n" + MPS).maximize


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ("FX 1;BV", (1, 1)),
        ("FX 0;BV", (0, 0)),
        ("BV;FX 1", (1, 1)),
        ("LO 1;BV", (1, 1)),
        ("UP 5;BV", (0, 1)),
    ],
)
def test_a_binary_keeps_the_bounds_that_it_has_within_0_and_1(read, bounds, expected):
    lines = "".join(f" {each[:2]} BND1 u {each[2:]}\n" for each in bounds.split(";"))
    with warnings.catch_warnings(action="ignore"):
        model = read(MPS.replace("ENDATA", f"BOUNDS\n{lines}ENDATA"))
    assert (model.lower[0], model.upper[0], model.integrality[0]) == (*expected, 1)
    assert model.vary(upper={"u": [1, 5]}).upper.tolist() == [[1], [1]]


def test_writers_that_leave_out_a_lower_bound_of_zero_mean_it(read):
    negative = MPS.replace("ENDATA", "BOUNDS\n UP BOUND u -5\nENDATA")
    assert (
        read("*SENSE:Minimize\n" + negative).lower
        == read(negative.replace(" b ", " RHS_V ")).lower
        == 0
    )
    switched_off = read(MPS.replace("ENDATA", "BOUNDS\n LO BND1 u 2\n SC BND1 u 0\nENDATA"))
    assert switched_off.upper == 0


@pytest.mark.parametrize("heading", ["ROWS", "COLUMNS", "RHS", "ENDATA"])
def test_a_heading_may_have_a_name_after_it(read, heading):
    assert optimum(read(MPS.replace(f"{heading}\n", f"{heading}     b\n"))) == 6


def test_a_row_without_a_limit_keeps_its_sense(read):
    for text in (
        MPS.replace("need 2", "need -1e30"),
        "Minimize\n 3 u\nSubject To\n need: u >= -inf\nEnd\n",
    ):
        assert gs.solve(read(text).vary(rhs={"need": [1, 2]})).objective.tolist() == [3, 6]


WHOLE = (
    "Minimize\nOBJ: 70 {0} + 30 y\nSubject To\n_C1: 40 {0} + 5 y >= 100\n"
    "Generals\n{1}{0}\n{1}y\nEnd\n"
)


@pytest.mark.parametrize("name", ["gen", "bin", "end", "st", "bounds", "semi", "integer", "sos"])
def test_an_integer_may_be_named_like_a_heading(read, name):
    assert optimum(read("\\* site *\\\n" + WHOLE.format(name, ""))) == 210
    assert optimum(read(WHOLE.format(name, " "))) == 210
    with pytest.raises(ValueError, match=f"'{name}' could be a heading, or the variable"):
        read(WHOLE.format(name, ""))


def test_names_may_start_with_a_digit_where_each_has_a_coefficient(read):
    text = (
        "max\n\nobj:\n+5.0 2x4#0\n+8.0 4x4#1\n\ns.t.\n\nlogs#0:\n+1.0 2x4#0\n+2.0 4x4#1\n<= 6.0\n\n"
    )
    model = read(text + "bounds\n+0.0 <= 2x4#0 <= +4.5\n\ngeneral\n2x4#0\nend\n")
    assert (model.col_names, optimum(model)) == (("2x4#0", "4x4#1"), 28)
    with pytest.raises(ValueError, match="'2x4' could be a number times a variable, or a name"):
        read("max\n 2x4 + 3 y\nst\n 2x4 + 2 y <= 6\nend\n")


def test_what_follows_the_end(read):
    assert optimum(read(MPS + "IMPORTANCES\nu 4\n")) == 6
    with pytest.raises(ValueError, match="line 10"):
        read(MPS + "BOUNDS\n UP b u 1\n")
    with pytest.raises(ValueError, match="after End"):
        read(PLAN.format("x", "y") + " x <= 1\n")


def test_a_column_may_appear_only_in_bounds(read):
    with pytest.warns(UserWarning, match="'v': in BOUNDS but not in COLUMNS"):
        model = read(MPS.replace("ENDATA", "BOUNDS\n UP b v 5\nENDATA"))
    assert (model.upper.tolist(), optimum(model)) == ([np.inf, 5], 6)


def zipped(*contents):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr("__MACOSX/._0.lp", b"\0")
        for k, content in enumerate(contents):
            members.writestr(f"models/{k}.lp", content)
    return archive.getvalue()


@pytest.mark.parametrize("packed", [bz2.compress, lzma.compress, zipped])
def test_compressed_files(read, packed):
    content = packed(PLAN.format("x", "y").encode())
    assert optimum(read(content)) == 14
    with pytest.raises(ValueError, match="truncated or damaged"):
        read(content[:-30])
    with pytest.raises(ValueError, match="expands more than"):
        read(packed(b"\n" * 12_000_000))


def test_a_zip_archive_holds_one_file(read):
    with pytest.raises(ValueError, match="holds 2 files"):
        read(zipped(MPS, MPS))


_STEMS = (
    "x flow(a,b) ship[1,2] oak-table 2x4 e1 E5x .dot a.b a_b x#1 x&y a/b q? u'v {k} a|b ~t @at "
    "$cost x;y a,b end free inf st bounds min bin gen nan 1e5 7 a+b a:b café RHS MARKER"
)


def awkward_model(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 7, 2).tolist()
    rows, columns = (rng.permutation(_STEMS.split())[:size].tolist() for size in (m, n))
    values = [-1, 1, 1, 2.5, -0.125, 1e5, 3e-4]
    A = rng.choice(values, (m, n)) * (rng.random((m, n)) < 0.6)
    A[0], A[:, 0] = rng.choice(values, n), rng.choice(values, m)
    sides = np.array([(-np.inf, 4), (-2, np.inf), (3, 3), (0, np.inf)])[rng.integers(4, size=m)]
    kinds = [(0, np.inf), (-np.inf, np.inf), (-np.inf, -1), (-3, 5), (2, 2), (0, 7), (1.5, np.inf)]
    bounds = np.array(kinds)[rng.integers(len(kinds), size=n)]
    options = dict(offset=rng.choice([0, 12.5, -3]), maximize=rng.random() < 0.5)
    c = rng.choice(values, n)
    return gs.Problem(c, A, *sides.T, *bounds.T, row_names=rows, col_names=columns, **options)


def write_with_highs(model, path):
    highs, (m, n) = highspy.Highs(), model.shape
    highs.silent()
    highs.addVars(n, model.lower, model.upper)
    highs.changeColsCost(n, np.arange(n), model.c)
    for i, row in enumerate(model.A):
        at = np.flatnonzero(row)
        highs.addRow(model.row_lower[i], model.row_upper[i], len(at), at, row[at])
    for i in range(m):
        highs.passRowName(i, model.row_names[i])
    for j in range(n):
        highs.passColName(j, model.col_names[j])
    highs.changeObjectiveOffset(model.offset)
    senses = highspy.ObjSense
    highs.changeObjectiveSense(senses.kMaximize if model.maximize else senses.kMinimize)
    highs.writeModel(str(path))


def _glpk_bounds(low, high):
    kinds = [[glpk.GLP_FR, glpk.GLP_UP], [glpk.GLP_LO, glpk.GLP_DB]]
    kind = glpk.GLP_FX if low == high else kinds[int(low > -np.inf)][int(high < np.inf)]
    return kind, float(low), float(high)


def write_with_glpk(model, path):
    glpk.glp_term_out(glpk.GLP_OFF)
    lp, (m, n) = glpk.glp_create_prob(), model.shape
    glpk.glp_add_rows(lp, m)
    glpk.glp_add_cols(lp, n)
    glpk.glp_set_obj_dir(lp, glpk.GLP_MAX if model.maximize else glpk.GLP_MIN)
    glpk.glp_set_obj_coef(lp, 0, model.offset)
    for j in range(n):
        glpk.glp_set_col_name(lp, j + 1, model.col_names[j])
        glpk.glp_set_col_bnds(lp, j + 1, *_glpk_bounds(model.lower[j], model.upper[j]))
        glpk.glp_set_obj_coef(lp, j + 1, float(model.c[j]))
    for i in range(m):
        glpk.glp_set_row_name(lp, i + 1, model.row_names[i])
        glpk.glp_set_row_bnds(lp, i + 1, *_glpk_bounds(model.row_lower[i], model.row_upper[i]))
        at, values = glpk.intArray(n + 1), glpk.doubleArray(n + 1)
        for j, value in enumerate(model.A[i].tolist(), 1):
            at[j], values[j] = j, value
        glpk.glp_set_mat_row(lp, i + 1, n, at, values)
    if path.suffix == ".lp":
        glpk.glp_write_lp(lp, None, str(path))
    else:
        glpk.glp_write_mps(lp, glpk.GLP_MPS_FILE, None, str(path))
    glpk.glp_delete_prob(lp)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("write", [write_with_highs, write_with_glpk])
def test_models_with_awkward_names_come_back_the_same(tmp_path, write, suffix):
    """A writer replaces the names that it cannot write."""
    path = tmp_path / f"model{suffix}"
    for seed in range(300):
        write(model := awkward_model(seed), path)
        has_no_sense = write is write_with_glpk and suffix == ".mps"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            back = gs.read(path, maximize=has_no_sense and model.maximize)
        for name in ["c", "A", "row_lower", "row_upper", "lower", "upper", "offset", "maximize"]:
            assert np.array_equal(getattr(back, name), getattr(model, name)), (seed, name)
        words = set(path.read_text(encoding="utf-8").replace(": ", " ").replace(":\n", " ").split())
        given, found = model.row_names + model.col_names, back.row_names + back.col_names
        assert all(name in words for name in found), seed
        assert all(a == b or b not in _STEMS.split() for a, b in zip(given, found, strict=True))


FREED = "Minimize\n obj: -2 u - v\nSubject To\n cap: u + v <= 10\nBounds\n{}End\n"


def test_cbc_calls_a_variable_free_after_its_upper_bound(read):
    text = FREED.format("u <= 6\n u Free\nv <= -3\n v Free\n")
    model = read("\\Problem name: \n\n" + text)
    assert (model.lower.tolist(), model.upper.tolist()) == ([-np.inf] * 2, [6, -3])
    with pytest.raises(ValueError, match="line 7: 'u' is free after an upper bound"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        FREED.format("u <= 6\nu <= 8\n"),
        FREED.format("u >= 1\nu free\n"),
        MPS.replace("ENDATA", "BOUNDS\n UP b u 6\n FR b u\nENDATA"),
    ],
)
def test_a_bound_that_a_later_one_overrules_gets_a_warning(read, text):
    with pytest.warns(UserWarning, match="'u': a bound is given twice, and the last holds"):
        read(text)


def test_scip_ends_a_name_only_at_a_space(read):
    model = read(
        "\\ SCIP STATISTICS\n\\   Problem name     : shop\nMaximize\n"
        " Obj: +7 red-hat +2 ship[a,b] +1 3d +1 7 +4.5\nSubject to\n"
        " felt-1: +1 red-hat +1 ship[a,b] <= +5\n gap: +1 red-hat\n -1 3d >= +1\n none: <= +3\n"
        "Bounds\n -inf <= red-hat <= 6\n -2 <= ship[a,b]\n 3d free\n 0 <= 7 <= 2\nEnd\n"
    )
    assert model.col_names == ("red-hat", "ship[a,b]", "3d", "7")
    assert model.row_names == ("felt-1", "gap", "none")
    assert optimum(model) == 42 - 2 + 5 + 2 + 4.5


@pytest.mark.parametrize("comment", ["", GUROBI])
def test_rows_that_share_a_name_are_numbered(read, comment):
    rows = " cap: u <= 3\n cap#2: u <= 9\n u + v <= 8\n cap: v <= 2\n"
    with pytest.warns(UserWarning, match="2 rows are named 'cap'"):
        model = read(f"{comment}Maximize\n 5 u + 4 v\nSubject To\n{rows}End\n")
    assert (model.row_names, optimum(model)) == (("cap#1", "cap#2", "c3", "cap#2_"), 23)
    with pytest.raises(ValueError, match="MPS cannot tell their entries apart"):
        read(MPS.replace(" G need\n", " G need\n L need\n"))


@pytest.mark.parametrize(("row", "status"), [("<= 7", 0), (">= 7", 2)])
def test_a_row_may_have_neither_a_name_nor_terms(read, row, status):
    model = read(f"Minimize\n 3 w\nSubject To\n w = 4\n {row}\nEnd\n")
    with pytest.raises(ValueError, match=r"line 5: .* no terms, or else the end of a range"):
        read("Minimize\n 3 w\nSubject To\n w >= 4\n <= 7\nEnd\n")
    assert (model.row_names, gs.solve(model).status) == (("c1", "c2"), status)
