import gzip

import numpy as np
import pandas as pd
import pytest

import gpu_simplex as gs

MODEL = gs.Problem(
    [3, 4], [[1, 2], [1, 1]], row_upper=[6, 4], maximize=True,
    row_names=["café", "a:b"], col_names=["x", "y"],
)  # fmt: skip
CLEAN = """\
scenario,weight,café,cost:x,coef:a:b:y
007,1,6.5,3,
été,2.5,1200.25,,1.125
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gs.read_scenarios(MODEL, path, **options)

    return read


def assert_is_the_clean_batch(batch):
    assert (batch.labels.tolist(), batch.weights.tolist()) == (["007", "été"], [1, 2.5])
    assert batch.row_upper.tolist() == [[6.5, 4], [1200.25, 4]]
    assert batch.c.tolist() == [[3, 4], [3, 4]]
    assert batch.A[:, 1].tolist() == [[1, 1], [1, 1.125]]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", " , "),
        SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        SEMICOLONS.replace("1200,25", "1.200,25"),
        "sep=;\n" + SEMICOLONS,
        CLEAN.replace("6.5", '"6,5"').replace("1200.25", '"1,200.25"'),
        CLEAN.replace("scenario,weight,café,cost:x", " Scenario,WEIGHT,RHS: CAFÉ,Cost : X"),
        "Cost: a study, 2026,,,\n2026\n\n" + CLEAN,
        CLEAN.replace("\n", "\n\n,,,,\n"),
        CLEAN.replace("\n", ",,\n"),
        "," + CLEAN.replace("\n0", "\n0,0").replace("\né", "\n1,é"),
        CLEAN.replace("scenario", ""),
    ],
)
def test_every_way_of_saving_gives_the_same_batch(read, content):
    assert_is_the_clean_batch(read(content))


def test_parquet(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN, encoding="utf-8")
    table = pd.read_csv(tmp_path / "t.csv", dtype={"scenario": "category"}).set_axis([9, 4])
    table.to_parquet(tmp_path / "t.parquet", index=True)
    assert_is_the_clean_batch(gs.read_scenarios(MODEL, tmp_path / "t.parquet"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("café", "cafe"), "line 1, column 3 .*did you mean 'café'"),
        (CLEAN.replace("cost:x", "x"), "column 4 .*write cost:x"),
        (CLEAN.replace("cost:x", "price:x"), "column 4 .*starts with one of"),
        (CLEAN.replace("cost:x", "row_upper:café"), "column 4 .*column 3 sets the same"),
        (CLEAN.replace("cost:x", ""), "line 2, column 4: this column has no header"),
        (CLEAN.replace("6.5", "six"), r"line 2, column 3 \('café'\): expected a number"),
        (CLEAN.replace("6.5", "nan"), "line 2, column 3 .*NaN"),
        (CLEAN.replace(",3,", ",inf,"), "line 2, column 4 .*finite"),
        (CLEAN.replace("2.5", "-1"), "line 3, column 2 .*weight"),
        (CLEAN.replace("1.125", "1,125"), "line 3, .*6 cells.*decimal comma"),
        (CLEAN[:-8], "line 3, .*3 cells"),
        (CLEAN.replace("été", '"été'), "line 3: the quotes"),
        ('café,cost:x\n"6,500",3\n', "line 2, column 1 .*could be 6.500 or 6500"),
        ("café;cost:x\n6.500;3\n", "line 2, column 1 .*could be"),
        ("café;cost:x\n1,5;2.5\n6.500;3\n", "line 3, column 1 .*could be"),
        ("scenario,café\n", "no scenarios"),
        ("1,2\n3,4\n", "line 1, column 1 .*no row named '1'"),
        ("", "empty"),
    ],
)
def test_errors_give_the_line_and_column(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_options_settle_what_a_file_leaves_open(read):
    table = "café\tcost:x\n6,500\t1\n"
    assert read(table, decimal=",").row_upper[0, 0] == 6.5
    assert read(table, decimal=".").row_upper[0, 0] == 6500
    assert read("scenario,cost:x\nжили,1".encode("cp1251"), encoding="cp1251").labels == ["жили"]


def test_text_that_would_be_garbled_is_refused(read):
    with pytest.raises(ValueError, match=r"garbled in Windows-1252.*--encoding"):
        read("scenario,cost:x\nжили,1".encode("cp1251"))
    assert read("scenario,cost:x\nGröße,1".encode("cp1252")).labels == ["Größe"]


def test_to_frame_keeps_labels_and_names(read):
    frame = gs.solve(read(CLEAN)).to_frame(duals=True)
    assert list(frame) == ["scenario", "status", "objective", "x:x", "x:y", "dual:café", "dual:a:b"]
    assert frame.iloc[0, :3].tolist() == ["007", "optimal", 14.5]
    grid = gs.solve(MODEL.vary(cost={0: [1, 2, 9], 1: [[1], [4]]}), outputs=()).to_frame()
    assert grid.loc[(1, 2), "objective"] == 36
    assert np.shape(grid) == (6, 3)
