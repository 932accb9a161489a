"""Scenario tables whose header takes several rows, with the kind above the names."""

import numpy as np
import pandas as pd
import pytest

import gpu_simplex as gs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES = dict(row_names=["wood", "labour"], col_names=["chairs", "tables"])
MODEL = gs.Problem([3, 4], [[1, 2], [1, 1]], row_upper=[60, 40], maximize=True, **NAMES)
COLUMNS = [("row_lower", "wood"), ("row_lower", "labour"), ("cost", "tables")]


def frame(columns=COLUMNS, **options):
    values = np.arange(1.0, 1 + 2 * len(columns)).reshape(2, -1)
    return pd.DataFrame(values, columns=pd.MultiIndex.from_tuples(columns), **options)


def assert_read(batch):
    assert batch.row_lower.tolist() == [[1, 2], [4, 5]]
    assert batch.row_upper.tolist() == [60, 40]
    assert batch.c.tolist() == [[3, 3], [3, 6]]


def read(tmp_path, text):
    (tmp_path / "table.csv").write_text(text)
    return gs.read_scenarios(MODEL, tmp_path / "table.csv")


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx", "table.parquet"])
@pytest.mark.parametrize("index_name", [None, "scenario"])
@pytest.mark.parametrize("level_names", [[None, None], ["kind", "name"]])
def test_what_pandas_writes(tmp_path, name, index_name, level_names):
    table, path = frame(index=pd.Index(["calm", "rush"], name=index_name)), tmp_path / name
    table.columns.names = level_names
    dict(csv=table.to_csv, xlsx=table.to_excel, parquet=table.to_parquet)[path.suffix[1:]](path)
    for batch in (gs.read_scenarios(MODEL, path), MODEL.vary(table)):
        assert_read(batch)
        assert batch.labels.tolist() == ["calm", "rush"]


def test_a_label_and_a_title_may_stand_with_the_kinds(tmp_path):
    table = frame()
    table.insert(0, ("scenario", ""), ["calm", "rush"])
    batch = read(tmp_path, "Study of the workshop\n" + table.to_csv(index=False, sep=";"))
    assert_read(batch)
    assert batch.labels.tolist() == MODEL.vary(table).labels.tolist() == ["calm", "rush"]


def test_three_rows_give_multipliers_and_coefficients(tmp_path):
    table = frame([("times", "rhs", "labour"), ("coef", "wood", "tables")])
    for batch in (read(tmp_path, table.to_csv(index=False)), MODEL.vary(table)):
        assert batch.row_upper.tolist() == [[60, 40], [60, 120]]
        assert batch.A[:, 0, 1].tolist() == [2, 4]


def test_a_kind_holds_until_the_next_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="'labour' has nothing above it.*row_lower:labour"):
        assert_read(read(tmp_path, "row_lower,,cost\nwood,labour,tables\n1,2,3\n4,5,6\n"))


def test_a_title_that_is_also_a_kind_is_a_title(tmp_path):
    assert read(tmp_path, "Cost\nwood,labour\n1,2\n").row_upper.tolist() == [[1, 2]]
    assert read(tmp_path, "Cost\nscenario,cost:tables\na,2\n").c.tolist() == [[3, 2]]


@pytest.mark.parametrize("words", ["lower,lower", "Minimum,Minimum", "Lower bound,"])
def test_words_that_may_mean_a_kind_are_not_skipped_in_silence(tmp_path, words):
    with pytest.raises(ValueError, match=r"above 'wood' could be a title.*row_lower:wood"):
        read(tmp_path, f"{words}\nwood,labour\n1,2\n")


def test_a_name_of_the_wrong_kind_is_an_error(tmp_path):
    with pytest.raises(ValueError, match="no column named 'wood'"):
        read(tmp_path, ",cost,cost\nscenario,wood,tables\na,1,2\n")
