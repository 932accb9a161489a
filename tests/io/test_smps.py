"""SMPS files: each way to write the same program, and each way to get it wrong."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_simplex as gs

CORE = """NAME          NEWS
ROWS
 N  COST
 L  BUDGET
 L  STOCK
 L  DEMAND
COLUMNS
    BUY       COST      2.0            BUDGET    1.0
    BUY       STOCK     -1.0
    SELL      COST      -5.0           STOCK     1.0
    SELL      DEMAND    1.0
RHS
    B         BUDGET    100.0          DEMAND    10.0
BOUNDS
 UP BND       SELL      90.0
ENDATA
"""
TIME = "TIME NEWS\nPERIODS\n BUY BUDGET NOW\n SELL STOCK LATER\nENDATA\n"
LISTED_TIME = """TIME NEWS
PERIODS EXPLICIT
 NOW
 LATER
ROWS
 BUDGET NOW
 STOCK LATER
COLUMNS
 SELL LATER
 BUY NOW
ENDATA
"""
#: Demand is 10 or 30, and the price is 5 or 4, independently.
SAME = dict(
    indep="""INDEP DISCRETE
 B DEMAND 10 LATER 0.25
 B DEMAND 30 LATER 0.75
 SELL COST -5 0.5
 SELL COST -4 0.5""",
    rounded="""* a comment
indep
\trhs\tDEMAND\t1D1\t0.249
\trhs\tDEMAND\t3e1\t0.747
INDEP DISCRETE MULTIPLY
 SELL COST 1 2 0.5
 SELL COST 0.8 2 0.5""",
    blocks="""BLOCKS DISCRETE ADD
 BL NEED LATER 0.25
  B DEMAND 0
 BL NEED LATER 0.75
  B DEMAND 20
BLOCKS DISCRETE
 BL PRICE LATER 0.5
  SELL COST -5 STOCK 1
 BL PRICE LATER 0.5
  SELL COST -4""",
    scenarios="""SCENARIOS DISCRETE
 SC A 'ROOT' 0.125 NOW
 SC B A 0.125 LATER
  SELL COST -4
 SC C ROOT 0.375 LATER
  B DEMAND 30
 SC D B 0.375 LATER
  B DEMAND 30""",
)


def written(folder, stoch=SAME["indep"], time=TIME, core=CORE):
    for suffix, text in dict(cor=core, tim=time, sto=f"STOCH NEWS\n{stoch}\nENDATA\n").items():
        (folder / f"news.{suffix}").write_text(text)
    return folder / "news.cor"


def assert_is_the_program(scenarios, first):
    assert first == ("BUY",)
    assert scenarios.row_upper[:, 2].tolist() == [10, 10, 30, 30]
    assert scenarios.c[:, 1].tolist() == [-5, -4, -5, -4]
    assert scenarios.weights == pytest.approx([0.125, 0.125, 0.375, 0.375])


@pytest.mark.parametrize("time", [TIME, LISTED_TIME])
@pytest.mark.parametrize("name", SAME)
def test_each_way_to_write_a_program(tmp_path, name, time):
    program = gs.read_smps(written(tmp_path, SAME[name], time))
    assert_is_the_program(*program)
    assert gs.two_stage(*program).objective == pytest.approx(-52.5)


def test_scenarios_keep_their_names(tmp_path):
    assert gs.read_smps(written(tmp_path, SAME["scenarios"]))[0].labels.tolist() == list("ABCD")


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_files_as_they_are_saved(tmp_path, encoding, end):
    for path in list(written(tmp_path).parent.iterdir()):
        content = path.read_text().replace("\n", end).encode(encoding)
        path.with_suffix(f"{path.suffix.upper()}.gz").write_bytes(gzip.compress(content))
        path.unlink()
    assert_is_the_program(*gs.read_smps(tmp_path / "news.COR.gz"))


def test_fixed_format_allows_spaces_in_names(tmp_path):
    line = "    B         DE MAND   {:<12}   LATER     {}"
    stoch = "\n".join(["INDEP", line.format(10, 0.25), line.format(30, 0.75)])
    scenarios, _ = gs.read_smps(
        written(
            tmp_path, stoch, core=CORE.replace("DEMAND ", "DE MAND").replace("DEMAND", "DE MAND")
        )
    )
    assert scenarios.row_upper[:, 2].tolist() == [10, 30]


def test_bounds_ranges_coefficients_and_the_constant(tmp_path):
    core = CORE.replace("BOUNDS", "RANGES\n    R         DEMAND    4.0\nBOUNDS")
    lines = "UP BND SELL 7", "FX BND BUY 3", "R DEMAND 9", "B COST 6", "BUY DEMAND 2"
    stoch = "\n ".join(["SCENARIOS", "SC A ROOT 0.5 2", "B DEMAND 20", "SC B ROOT 0.5 2", *lines])
    scenarios, _ = gs.read_smps(written(tmp_path, stoch, core=core))
    assert scenarios.upper.tolist() == [[np.inf, 90], [3, 7]]
    assert scenarios.lower[:, 0].tolist() == [0, 3]
    assert (scenarios.row_lower[:, 2].tolist(), scenarios.row_upper[:, 2].tolist()) == (
        [16, 1],
        [20, 10],
    )
    assert (scenarios.offset.tolist(), scenarios.A[:, 2, 0].tolist()) == ([0, -6], [0, 2])


@pytest.mark.parametrize("name", SAME)
def test_samples_follow_the_probabilities_and_the_seed(tmp_path, name):
    path = written(tmp_path, SAME[name])
    one, again, other = (gs.read_smps(path, samples=4000, seed=seed)[0] for seed in (0, 0, 1))
    assert (one.batch_shape, one.weights) == ((4000,), None)
    assert (one.row_upper[:, 2].mean(), one.c[:, 1].mean()) == pytest.approx((25, -4.5), rel=0.02)
    assert (one.c == again.c).all() and (one.c != other.c).any()


def test_continuous_distributions_can_only_be_sampled(tmp_path):
    path = written(tmp_path, "INDEP NORMAL\n B DEMAND 20 9\nINDEP UNIFORM\n SELL COST -6 LATER -4")
    scenarios, _ = gs.read_smps(path, samples=4000, seed=0)
    assert scenarios.row_upper[:, 2].std() == pytest.approx(3, rel=0.05)
    assert (scenarios.c[:, 1].min(), scenarios.c[:, 1].max()) == pytest.approx((-6, -4), rel=0.01)
    with pytest.raises(ValueError, match=r"line 3.*continuous.*samples="):
        gs.read_smps(path)


@pytest.mark.parametrize(
    ("stoch", "line", "message"),
    [
        ("INDEP\n B DEMANDS 1 1", 3, "no row 'DEMANDS'"),
        ("INDEP\n SOLD COST 1 1", 3, "no column or right-hand side named 'SOLD'"),
        ("INDEP\n B DEMAND 1,5 1", 3, "1,5"),
        ("INDEP\n B DEMAND nan 1", 3, "nan"),
        ("INDEP\n B DEMAND 1", 3, "a probability"),
        ("INDEP\n B DEMAND 1 -0.5", 3, "between 0 and 1"),
        ("INDEP\n B DEMAND 1 0.5\n B DEMAND 2 0.48", 3, "add up to 0.98"),
        ("INDEP GAMMA\n B DEMAND 1 1", 2, "found 'GAMMA'"),
        ("INDEP\n B DEMAND 1 1\nBLOCKS\n BL A 2 1\n B DEMAND 2", 6, "already random, from line 3"),
        ("BLOCKS\n B DEMAND 1", 3, "before a BL line"),
        ("BLOCKS\n BL A 2 1\n B DEMAND 1\n B DEMAND 2", 5, "two different values"),
        ("SCENARIOS\n SC A B 1 2", 3, "neither ROOT nor an earlier"),
        ("SCENARIOS\n SC A ROOT .5 2\n SC A ROOT .5 2", 4, "already a scenario named"),
        ("NODES", 2, "NODES is not supported"),
        ("INDEPENDENT", 2, "unknown section"),
        ("INDEP", 2, "no random number"),
    ],
)
def test_a_malformed_stoch_file(tmp_path, stoch, line, message):
    with pytest.raises(ValueError, match=rf"news\.sto.*line {line}\b.*{message}"):
        gs.read_smps(written(tmp_path, stoch))


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("ENDATA", " SELL DEMAND LAST\nENDATA", 5, "third stage"),
        (" SELL STOCK LATER\n", "", 3, "two periods, found 1"),
        ("SELL", "SOLD", 4, "no column 'SOLD'"),
        ("STOCK", "STORE", 4, "no row 'STORE'"),
        ("SELL", "BUY", 4, "does not come after"),
        ("ENDATA\n", "", 4, "truncated"),
        ("ENDATA\n", "ENDATA\nPERIODS\n", 6, "PERIODS comes after ENDATA"),
    ],
)
def test_a_malformed_time_file(tmp_path, old, new, line, message):
    with pytest.raises(ValueError, match=rf"news\.tim.*line {line}\b.*{message}"):
        gs.read_smps(written(tmp_path, time=TIME.replace(old, new)))


@pytest.mark.parametrize("end", ["ENDDATA", "endata", "ENDATA\nWritten by a generator"])
def test_ways_to_end_a_file(tmp_path, end):
    assert_is_the_program(*gs.read_smps(written(tmp_path, time=TIME.replace("ENDATA", end))))


def test_the_other_two_files_are_found_or_named(tmp_path):
    path = written(tmp_path)
    moved = (tmp_path / "news.sto").rename(tmp_path / "other.txt")
    with pytest.raises(ValueError, match=r"no news\.sto is beside it.*stoch="):
        gs.read_smps(path)
    assert_is_the_program(*gs.read_smps(path, stoch=moved))
    with pytest.raises(ValueError, match="name the core file"):
        gs.read_smps(tmp_path / "news.tim")
    with pytest.raises(ValueError, match="samples must be a whole number"):
        gs.read_smps(path, samples=0)


@settings(max_examples=150)
@given(st.sampled_from(list(SAME.values())), st.data())
def test_damage_gives_a_program_or_an_error_with_its_line(tmp_path_factory, stoch, data):
    words = stoch.replace("\n", " \n ").split(" ")
    others = st.sampled_from([*sorted(set(words)), "", "inf", "1e999", "UP", "FX", "BL", "SC"])
    for _ in range(data.draw(st.integers(1, 3))):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(others)
    path = written(tmp_path_factory.mktemp("smps"), " ".join(words).replace(" \n ", "\n"))
    try:
        assert gs.read_smps(path)[0].weights.sum() == pytest.approx(1)
    except ValueError as error:
        assert "news.sto, line" in str(error)
