"""The examples, and the Python in the README and the docs, run as written."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

from gpu_simplex.cli import main
from tests.simt import emulated_gpu
from tests.support import public

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES = [page for page in PAGES if page.stem not in ("bridges", "tools")]  # These need more.
EXPECTED = dict(
    monte_carlo="mean profit 387,6",
    port_linprog="mean cost",
    two_stage="expected total cost",
    commitment="a perfect forecast saves",
    efficiency="true efficiency: 0.9",
    metabolism="knockouts are lethal",
    regions="row school_order >= 150",
    backtest="Sharpe ratio",
    gpu_pipeline="90,000 games on",
)
matplotlib.use("agg")


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def run(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    return runpy.run_path(f"examples/{name}.py")


@pytest.mark.parametrize("name", EXPECTED)
def test_example(name, monkeypatch, capsys):
    run(name, monkeypatch)
    assert EXPECTED[name] in capsys.readouterr().out


@public.needs_data
def test_metabolism_of_a_named_model(monkeypatch, capsys):
    found = run("metabolism", monkeypatch, str(public.DATA / "applications/textbook.mps"))
    assert "95 reactions; growth 0.873922" in capsys.readouterr().out
    assert (found["least"] <= found["wild_type"].x + 1e-7).all()
    assert (found["most"] >= found["wild_type"].x - 1e-7).all()
    assert found["needed"][found["share"] < 0.01].all()


def test_the_pipeline_stays_on_the_gpu(monkeypatch):
    on_host = run("gpu_pipeline", monkeypatch, "5")["value"]
    with emulated_gpu():
        assert run("gpu_pipeline", monkeypatch, "5")["value"].get() == pytest.approx(on_host)


def blocks(page, language):
    """A block that needs a GPU says so in its first line, and is not run."""
    found = re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    return [block for block in found if not block.startswith("# Needs GPUs")]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_in_the_docs(page):
    Path("page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_commands_in_the_docs(monkeypatch):
    run("make_scenarios", monkeypatch)
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [
        shlex.split(line, comments=True) for line in lines if line.startswith("gpu-simplex ")
    ]
    assert commands
    assert [main(command[1:]) for command in commands] == [0] * len(commands)


def test_every_other_command_in_the_docs_is_one_that_ci_runs():
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    others = {shlex.join(shlex.split(line, comments=True)) for line in lines}
    others = {line for line in others if not line.startswith("gpu-simplex ")}
    # The test above runs the script, and `make test-wheel` builds and installs the package.
    others -= {"python examples/make_scenarios.py scenarios.csv", "pip install ."}
    others -= {"make gpu-report"}  # CI has no GPU, so it runs the rehearsal.
    others -= {"make offline"}  # `make release-check` runs it.
    assert others <= set((ROOT / ".ci/run").read_text().splitlines())


@pytest.mark.parametrize(
    "page", [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links_lead_to_a_file_and_a_heading(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
    for path, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
