"""`gpu-simplex plan`."""

from pathlib import Path

import pandas as pd
import pytest

from tests.io.test_smps import written

NEWS = "Maximize\n - 2 buy + 5 sell\nSubject To\n stock: sell - buy <= 0\n need: sell <= 1\nEnd\n"
TABLE = "scenario,need,weight\n=low,10,1\nhigh,30,3\n"
PLAN = "plan news.lp --scenarios table.csv --first b*"


@pytest.fixture(autouse=True)
def news(run):
    Path("news.lp").write_text(NEWS)


def test_a_plan_for_a_table(run):
    Path("fresh.csv").write_text("need\n0\n40\n")
    status, out, _ = run(f"{PLAN} -o out.csv --duals --plot out.png --evaluate fresh.csv", TABLE)
    assert status == 0
    for line in ("objective: 65\n", "perfect information: 10\n", "stochastic solution: 8.75\n"):
        assert line in out
    assert "mean 15" in " ".join(out.split("2 other scenarios")[1].split())
    results = pd.read_csv("out.csv")
    assert results[["scenario", "objective", "x:buy"]].to_numpy().tolist() == [
        ["'=low", -10, 30],
        ["high", 90, 30],
    ]
    assert "dual:need" in results
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_a_plan_for_smps_files(run, tmp_path):
    written(tmp_path)
    assert "objective: -52.5\n" in run("plan news.cor")[1]
    one, again = (run("plan news.cor --samples 50 --evaluate 70 -o -") for _ in range(2))
    assert (one[0], one[1], len(one[1].splitlines())) == (0, again[1], 51)
    assert "70 other scenarios" in one[2]


def test_no_plan_leaves_older_results_alone(run):
    Path("out.csv").write_text("older")
    table = "scenario,lower:buy,upper:buy\na,5,9\nb,0,9\nc,0,4\n"
    status, out, _ = run(f"{PLAN} -o out.csv", table)
    assert (status, Path("out.csv").read_text()) == (0, "older")
    assert "no one plan serves scenarios a, c" in out
    assert run(f"{PLAN} --time-limit 1e-9", TABLE)[0] == 1


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("plan news.lp --scenarios table.csv", "needs both --scenarios and --first"),
        ("plan news.lp", "no news.tim is beside it"),
        (f"{PLAN} --samples 5", "are for SMPS"),
        (f"{PLAN}z", "no column's name matches"),
        (f"{PLAN} -o table.csv", "input"),
    ],
)
def test_bad_input(run, command, message):
    status, _, errors = run(command, TABLE)
    assert status == 2
    assert message in errors
