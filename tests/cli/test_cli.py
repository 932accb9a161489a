import csv
import io
import re
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_simplex.cli import explanations
from gpu_simplex.cli import solve as solve_command
from gpu_simplex.io.results import delimited
from gpu_simplex.io.results.rows import ResultRows
from gpu_simplex.model.statistics import QUANTILES, statistics_of
from tests.conftest import MODEL

SWEEP = "solve model.lp --scenarios table.csv"


def figure(report, name):
    return float(re.search(rf"^  {name} +(\S+)$", report, re.M)[1])


def test_one_model(run):
    status, report, _ = run("solve model.lp --duals")
    assert status == 0
    assert report.startswith("status: optimal\nobjective: 14\n")
    assert (figure(report, "x"), figure(report, "time")) == (2, 2)
    assert run("solve model.lp --max-iter 0")[:2] == (1, "status: iteration_limit\n")


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.parquet"])
def test_results_keep_the_order_of_the_rows(run, name):
    status, report, _ = run(f"{SWEEP} -o {name} --duals", "wood\n6\n-1\n2\n20\n7\n")
    table = (
        pd.read_parquet(name)
        if "parquet" in name
        else pd.read_csv(name, sep="[,\t]", engine="python")
    )
    assert status == 0
    assert list(table) == [
        "scenario",
        "status",
        "objective",
        "x:x",
        "x:y",
        "dual:wood",
        "dual:time",
    ]
    assert table["scenario"].tolist() == [0, 1, 2, 3, 4]
    assert table["status"].tolist()[:2] == ["optimal", "infeasible"]
    np.testing.assert_allclose(table["objective"], [14, np.nan, 6, 16, 15])
    assert "Left out of the statistics: 1 infeasible (1)" in report
    assert re.search(r"wood +75.0%\n  time +75.0%", report)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_summary_is_exact(run, weighted):
    rng = np.random.default_rng(0)
    cost, weights = rng.normal(size=41), rng.integers(0, 4, 41) if weighted else np.ones(41)
    table = pd.DataFrame(
        {"cost:x": cost, "cost:y": 0, "lower:x": 4} | ({"weight": weights} if weighted else {})
    )
    report, values = run(SWEEP, table.to_csv())[1], 4 * cost
    mean, count = np.average(values, weights=weights), np.count_nonzero(weights)
    error = np.sqrt(((weights * (values - mean)) ** 2).sum() * count / (count - 1)) / weights.sum()
    assert figure(report, "mean") == pytest.approx(mean)
    assert figure(report, "standard error") == pytest.approx(error, rel=1e-5)
    for name, share in {"min": 0, "5%": 0.05, "median": 0.5, "75%": 0.75, "max": 1}.items():
        expected = np.quantile(values.repeat(weights.astype(int)), share, method="inverted_cdf")
        assert figure(report, name) == pytest.approx(expected)
    assert ("with weight 0" in report) == weighted


def test_labels_stay_text(run):
    labels = ["=1+1", "@SUM(A1)", "+a", "-2+3", "-5", "a;=b", 'say "x"', "007", "NA"]
    table = pd.DataFrame({"scenario": labels, "wood": 6}).to_csv(index=False)
    run(f"{SWEEP} -o out.csv", table)
    with open("out.csv", newline="") as file:
        written = [row["scenario"] for row in csv.DictReader(file)]
    assert written == ["'" + label for label in labels[:4]] + labels[4:]
    run(f"{SWEEP} -o out.parquet", table)
    assert pd.read_parquet("out.parquet")["scenario"].tolist() == labels


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_failed_run_leaves_the_old_results(run, tmp_path, monkeypatch, interrupted):
    def interrupt(*_):
        raise KeyboardInterrupt

    if interrupted:
        monkeypatch.setattr(solve_command.Summary, "add", interrupt)
    (tmp_path / "out.csv").write_text("old")
    assert run(f"{SWEEP} -o out.csv", "wood\n" + "6\n" * 30 + "oops\n")[0] == (
        130 if interrupted else 2
    )
    assert (tmp_path / "out.csv").read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} == {"model.lp", "table.csv", "out.csv"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{SWEEP} -o ./table.csv", "also an input"),
        (f"{SWEEP} -o link.csv", "also an input"),
        (f"{SWEEP} -o out.ods", "extension"),
        (f"{SWEEP} -o nowhere/out.csv", "no folder"),
        ("solve missing.mps", "missing.mps: No such file"),
        ("solve - --scenarios -", "not both"),
        ("solve model.lp --ignore wood", "need --scenarios"),
        ("solve table.csv", "line 1"),
        ("solve model.lp --threads 0", "threads"),
        ("solve model.lp --backend abacus", "invalid choice"),
        ("solve model.lp --encoding runes", "no text encoding"),
    ],
)
def test_bad_input_gets_one_line(run, tmp_path, command, message):
    (tmp_path / "link.csv").symlink_to("model.lp")
    status, report, errors = run(command)
    assert (status, report, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert (tmp_path / "model.lp").read_text() == MODEL


def test_a_dash_is_standard_input_or_output(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"run,wood\n1,6\n2,-1\n")))
    status, output, errors = run("solve model.lp --scenarios - --ignore run -o -")
    assert output == "scenario,status,objective,x:x,x:y\n0,optimal,14,2,2\n1,infeasible,,,\n"
    assert (status, figure(errors, "mean")) == (0, 14)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(MODEL.encode())))
    assert "objective: 14" in run("solve -")[1]


def test_the_summary_names_the_common_conflicts(run, monkeypatch):
    table = "scenario,wood,lower:x\nfine,6,0\n" + "short,-1,0\n" * 3 + "keen,9,5\n"
    report = run(SWEEP, table)[1]
    assert re.search(r"in [\d.]+ s on \w+\n\(and [\d.]+ s to compile or load kernels", report)
    assert "from all 4\n  75% are like scenario short:\n    row wood <= -1\n" in report
    assert "25% are like scenario keen:\n    row time <= 4\n    bound x >= 5\n" in report
    monkeypatch.setattr(explanations, "SAMPLE", 2)
    assert "from a sample of 2" in run(SWEEP, table)[1]
    monkeypatch.setattr(explanations, "_BUDGET", 1)
    assert "may be spare" in run(SWEEP, table)[1]


def test_one_infeasible_model_is_explained(run, tmp_path):
    (tmp_path / "model.lp").write_text(MODEL.replace("End", "Bounds\n x >= 5\nEnd"))
    assert "together:\n  row time <= 4\n  bound x >= 5\n" in run("solve model.lp")[1]


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@given(st.lists(st.tuples(NUMBERS | st.just(np.nan), NUMBERS), min_size=1, max_size=5))
def test_numbers_are_written_exactly(rows):
    file, status = io.BytesIO(), np.zeros(len(rows), np.int8)
    with delimited.writer(file, "\t") as append:
        append(
            ResultRows(
                ["scenario", "status", "a", "b"], np.arange(len(rows)), status, [np.array(rows)]
            )
        )
    lines = file.getvalue().decode().splitlines()[1:]
    back = [[float(cell or "nan") for cell in line.split("\t")[2:]] for line in lines]
    np.testing.assert_array_equal(back, rows)


@given(st.lists(NUMBERS | st.sampled_from([1.0, np.nextafter(1, 2)]), min_size=1, max_size=30))
def test_quantiles_are_exact_for_any_numbers(values):
    ranks = (-(-round(100 * share) * len(values) // 100) for share in QUANTILES.values())
    with np.errstate(all="ignore"):
        found = statistics_of(np.array(values), np.ones(len(values)))
    assert [found[name] for name in QUANTILES] == [sorted(values)[rank - 1] for rank in ranks]
