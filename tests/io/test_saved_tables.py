"""Tables as Excel, R, pandas and Dask save them, and as people leave them."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_simplex as gs
from gpu_simplex.io.tables import delimited
from tests.support import public

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MODEL = gs.Problem(
    [3, 4],
    [[1, 2], [1, 1]],
    row_upper=[6, 4],
    maximize=True,
    row_names=["oven", "shift 2"],
    col_names=["rye", "spelt"],
)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            content.to_parquet(path)
        return gs.read_scenarios(MODEL, path, **options)

    return read


def oven(batch):
    return batch.row_upper[:, 0].tolist()


def test_a_huge_bound_is_infinite(read):
    batch = read("oven,shift 2,lower:rye\n1e30,1E+20,0\n9e19,4,-1e30\n")
    assert (oven(batch), batch.lower[1, 0]) == ([np.inf, 9e19], -np.inf)
    assert gs.solve(batch[0]).status == gs.Status.UNBOUNDED


@pytest.mark.parametrize("second", ["scenario,oven,shift 2\nc,1,2", "scenario,shift 2\nc,1"])
@pytest.mark.parametrize("gap", ["", "\n"])
def test_a_second_header_is_an_error(read, second, gap):
    with pytest.raises(ValueError, match=f"line {4 + len(gap)}: this is a second header"):
        read(f"scenario,oven\na,5\nb,7\n{gap}{second}\n")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('weight,oven\n"0,25",2.400\n"0,75",1.250\n', [2400, 1250]),
        (pd.DataFrame({"weight": ["0,25", "0,75"], "oven": ["2.400", "1.250"]}), [2400, 1250]),
        ('weight,oven\n0.25,"2,400"\n0.75,1.250\n', [2400, 1.25]),
        ("oven\n2400,25\n17,5\n", [2400.25, 17.5]),
        ('oven\n"1,20,000.5"\n1 200.5\n', [120000.5, 1200.5]),
        ('oven,weight\n$24.00,1\n"$2,400.00",1\n(75),1\n($5),1\n', [24, 2400, -75, -5]),
        ("oven;weight\n2.400,50 €;1\n-7 €;1\n", [2400.5, -7]),
        ("oven,weight\n7%,1\n12.5 %,1\n", [0.07, 0.125]),
        ('"","oven","cost:rye"\n"1",5,NA\n"2",NA,1\n', [5, 6]),
        ('"oven"\t"shift 2"\n"1"\t5\t\n"2"\t7\t\n', [5, 7]),
        ('"oven" "shift.2"\n"1" 5 NA\n"2" 7 3\n', [5, 7]),
        (pd.DataFrame({"oven": [5, None], "__null_dask_index__": [0, 1]}), [5, 6]),
        ("oven \tcost:rye \n5-\t1\n\uff17\uff0e\uff15\t1\n", [-5, 7.5]),
        ("Unnamed: 0,oven\n0,5\n1,7\n", [5, 7]),
    ],
)
def test_numbers_as_they_are_saved(read, content, expected):
    assert oven(read(content)) == expected


def test_weights_may_be_per_cent(read):
    assert read("weight,oven\n30%,5\n70%,7\n").weights.tolist() == [0.3, 0.7]


def test_a_pattern_in_another_letter_case(read):
    frame = gs.solve(read("Times:Cost:R*\n2\n")).to_frame(inputs=True)
    assert frame.loc[0, ["times:cost:R*", "objective"]].tolist() == [2, 24]


def test_r_puts_dots_in_headers(read):
    batch = read('"","cost.rye","rhs.shift.2","coef.oven.spelt"\n"1",9,8,7\n')
    assert (batch.c[0, 0], batch.row_upper[0, 1], batch.A[0, 0, 1]) == (9, 8, 7)


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        ("oven\n5\n\n7\n", "line 3: a row of empty cells", [5, 7]),
        ("scenario,oven\na,5\nSource: the bakery,\n", "line 3: .*footnote, and is skipped", [5]),
        ("scenario,oven\na,5\n\nfigures are provisional,\n", "line 4: .*footnote", [5]),
        ("scenario,oven\na,5\nb,7\nMean,6\nMax,7\nStdDev,1.4\n", "is a summary", [5, 7]),
        ("scenario,weight,oven\na,.5,5\nb,.5,7\nTotal,1,12\n", "line 4: .*a total", [5, 7]),
        ("scenario,oven\nTotal loss,0\na,5\nb,7\n,12\n", "line 5: this row is a total", [0, 5, 7]),
        (
            "scenario,oven\na,1\nb,2\nNorth Total,3\nc,4\nSouth Total,4\nGrand Total,7\n",
            "a total",
            [1, 2, 4],
        ),
        ("oven,weight\n5,1\n\n* provisional figures\n", "line 4: .*remark", [5]),
        ("oven,comment\n5,ask again\n", "column 2 .'comment'. names nothing", [5]),
        ("day,oven\n2026-03-01,5\n", "column 1 .'day'. names nothing", [5]),
        (pd.DataFrame({"oven": [5], "day": [datetime.date(2026, 3, 1)]}), "'day'", [5]),
    ],
)
def test_doubtful_rows_and_columns_get_a_warning(read, content, message, expected):
    with pytest.warns(UserWarning, match=message):
        assert oven(read(content)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("scenario,oven\na,5\nb,7\nTotal,11\n", "line 4: this row, 'Total', looks like a total"),
        ("scenario,oven\nTotal,12\na,5\nb,7\n", "line 2: .* looks like a total"),
        ("scenario,oven\na,5\nb,7\nc,1\nall,13\n", "line 5: .* looks like a total"),
        ("oven,shift 2\n5,1\n7,2\n12,3\n", "line 4: this row looks like a total"),
        ("scenario,oven\na,5\nb,8\nAverage,6\n", "line 4: .* looks like a summary"),
        ("scenario,oven\na,5\nall figures in hours,\n", "line 3: .* looks like a footnote"),
        ("oven\n1,5\n2,5\n", "decimal comma, or start with R's row names"),
    ],
)
def test_rows_that_could_be_scenarios_or_not_are_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("scenario,oven\nmin,1\nmid,2\nmax,4\n", [1, 2, 4]),
        ("scenario,oven\na,1\nb,2\nc,3\nd,6\n", [1, 2, 3, 6]),
        ("scenario,oven\na,1\nb,2\ntotal outage,0\n", [1, 2, 0]),
        ("scenario,oven\na,1\nbusiness as usual,\n", [1, 6]),
        ("oven\n1\n2\n3\n6\n", [1, 2, 3, 6]),
    ],
)
def test_scenarios_that_only_resemble_a_summary_are_solved(read, content, expected):
    assert oven(read(content)) == expected


@pytest.mark.parametrize("count", [2, 8, 9, 10, 11, 25])
def test_a_total_is_found_wherever_the_blocks_end(read, monkeypatch, count):
    monkeypatch.setattr("gpu_simplex.io.tables.scenarios._BLOCK_ROWS", 3)
    rows = "".join(f"case {k},{k}\n" for k in range(1, count + 1))
    ending = f"Total,{count * (count + 1) // 2}\nMean,{(count + 1) / 2}\nNote: hours,\n"
    with pytest.warns(UserWarning, match="is skipped"):
        assert oven(read(f"scenario,oven\n{rows}{ending}")) == list(range(1, count + 1))


def test_a_frames_margin_is_refused():
    with pytest.raises(ValueError, match="position 2: this row, 'Total', looks like a total"):
        MODEL.vary(pd.DataFrame(dict(oven=[5, 7, 12]), ["a", "b", "Total"]))


def test_a_row_named_weight_is_not_taken_for_the_scenarios_weights(tmp_path):
    model, path = gs.Problem([1], [[1], [1]], 0, row_names=["weight", "volume"]), tmp_path / "t.csv"
    path.write_text("weight,volume\n3,4\n")
    with pytest.raises(ValueError, match="write rhs:weight for that, or 'scenario weight'"):
        gs.read_scenarios(model, path)
    for header in ("weight,rhs:weight", "scenario weight,volume"):
        path.write_text(f"{header}\n3,4\n")
        assert gs.read_scenarios(model, path).weights.tolist() == [3]


def test_an_index_gives_the_labels(read):
    frame = pd.DataFrame({"oven": [5, 7, 9]})
    for years in (pd.RangeIndex(2030, 2033), pd.Index([2030, 2031, 2032])):
        batch = read(frame.set_axis(years.rename("scenario")))
        assert batch.labels.tolist() == ["2030", "2031", "2032"]
    levels = frame.set_axis(pd.MultiIndex.from_tuples([("e", "dry"), ("e", "wet"), ("w", "dry")]))
    for saved in (levels, levels.to_csv()):
        assert read(saved).labels.tolist() == ["e/dry", "e/wet", "w/dry"]
    assert read(",oven\nNA,5\n").labels.tolist() == ["NA"]
    assert read(frame).labels is read(frame.to_csv()).labels is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pd.DataFrame({"oven": pd.to_timedelta([5], "h")}), "a duration is not a number"),
        (pd.DataFrame({"oven": pd.to_datetime(["2026-03-01"])}), "a date or a time is not"),
        ("trial,oven\n0,5\n", "no row named 'trial'.*--ignore 'trial'"),
        ("scenario,low,high\noven,5,7\ncost:rye,2,3\n", "transposed.*one row for each scenario"),
        ("case,name,value\na,oven,5\nb,oven,7\n", "long form.*one row for each scenario"),
        ("oven,weight\n$5,1\n€7,1\n", "mixes"),
        ("times:cost:rye\n+10%\n", "a multiplier or a change"),
        ("oven,weight\n#DIV/0!,1\n", "line 2, .*expected a number"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_columns_can_be_ignored(read):
    assert oven(read("trial,oven,shift 2\n0,5,x\n", ignore=["trial", "shift 2"])) == [5]
    with pytest.warns(UserWarning, match="no column 'trail' to ignore"):
        read("oven\n5\n", ignore="trail")


def test_a_folder_of_parts_is_one_table(tmp_path):
    for k in (0, 2, 10):
        pd.DataFrame({"oven": [k, k + 1]}).to_parquet(tmp_path / f"part.{k}.parquet")
    assert oven(gs.read_scenarios(MODEL, tmp_path)) == [0, 1, 2, 3, 10, 11]


@pytest.mark.parametrize("header_padding", [0, 16_382])
def test_padding_never_becomes_columns(read, monkeypatch, header_padding):
    widths, as_cells = set(), delimited.Cells.__new__

    def spy(cls, columns, lines):
        widths.add(len(columns))
        return as_cells(cls, columns, lines)

    monkeypatch.setattr(delimited.Cells, "__new__", spy)
    rows = "".join(f"s{k},{k}{',' * 16_382}\n" for k in range(300))
    assert oven(read(f"scenario,oven{',' * header_padding}\n{rows}")) == list(range(300))
    assert widths == {2}


CELLS = ["5", "-2.5", "1e3", "", " 7 ", '"8"', "NA", "1.250", '"1,5"', "x", '"a""b"', "inf", '""']


@settings(max_examples=300)
@given(rows=st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=3), max_size=4))
def test_the_quick_way_through_regular_text_reads_the_same(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "regular.csv"
    path.write_text("scenario,oven,shift 2\n" + "".join(",".join(row) + "\n" for row in rows))

    def outcome():
        try:
            batch = gs.read_scenarios(MODEL, path)
        except (ValueError, UserWarning) as error:
            return str(error)
        return batch.labels.tolist(), batch.row_upper.tolist()

    quick = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited.Delimited, "_regular", lambda *_: None)
        assert outcome() == quick


@public.needs_data
@pytest.mark.parametrize(
    ("name", "row", "expected"),
    [
        ("thou_comma_de.csv", 1, [3100, 3900]),
        ("onecol_de2.csv", 1, [3100.5, 3900.5]),
        ("r_table_na.tsv", 0, [3000, 3200]),
        ("r_na.csv", 1, [3100, 3900]),
        ("pd_setindex.parquet", 1, [3100, 3500, 3900]),
        ("dask_part.parquet", 1, [3100, 3900]),
        ("book.xlsx", 1, [3900, 3100.5, 3800, 4200]),
    ],
)
def test_files_from_the_tools_themselves(request, name, row, expected):
    model = gs.read(request.config.rootpath / "examples/furniture.lp")
    batch = gs.read_scenarios(model, public.DATA / "inputs" / name)
    assert batch.row_upper[:, row].tolist() == expected
