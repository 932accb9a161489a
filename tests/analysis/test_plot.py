import sys

import matplotlib
import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.cli import main
from tests.analysis.test_trace import COMPACT, UNBOUNDED
from tests.conftest import MODEL

matplotlib.use("agg")
PLAN = gs.Problem(
    [3, 4], [[1, 2], [1, 1]], row_upper=[6, 4], maximize=True, row_names=["$a^$", "b"]
)


def test_the_distribution_shows_the_counts(tmp_path):
    figure = gs.plot.distribution(gs.solve(PLAN.vary(rhs={0: np.arange(-3.0, 9)})))
    assert [text.get_text() for text in figure.axes[1].texts] == ["9", "3", "0"]
    for values in ([-1, -2], [6, 6]):
        gs.plot.distribution(gs.solve(PLAN.vary(rhs={0: values}))).savefig(tmp_path / "a.png")


def test_regions_count_the_bases(tmp_path):
    line = PLAN.vary(rhs={0: np.linspace(-1, 12, 40)})
    figure = gs.plot.regions(line, gs.solve(line))
    figure.savefig(tmp_path / "a.png")
    assert "3 in all" in figure.axes[0].get_title()
    assert figure.axes[0].get_xlabel() == "rhs:$a^$"
    grid = line.vary(cost={0: [[1], [9]]})
    assert gs.plot.regions(grid, gs.solve(grid)).axes[1].get_ylabel() == "cost:x0"
    with pytest.raises(ValueError, match="one or two"):
        gs.plot.regions(PLAN, gs.solve(PLAN))


def test_a_trace_is_drawn_on_its_polygon():
    axes = gs.plot.trace(gs.trace(COMPACT, exact=True)).axes[0]
    corners = {tuple(corner) for corner in axes.patches[0].get_xy().round(9)}
    assert corners == {(0, 0), (4, 0), (2, 2), (1, 2.5), (0, 2)}
    assert gs.plot.trace(gs.trace(UNBOUNDED)).axes[0].get_title() == "unbounded after 2 steps"


def test_the_command_line_draws_or_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.lp").write_text(MODEL)
    (tmp_path / "t.csv").write_text("wood,time\n6,4\n-1,4\n9,3\n")
    assert main(["solve", "m.lp", "--scenarios", "t.csv", "--plot", "a.png"]) == 0
    assert main(["trace", "m.lp", "--exact", "--plot", "b.svg"]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "optimal after 2 steps" in (tmp_path / "b.svg").read_text()
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["trace", "m.lp", "--plot", "c.png"]) == 2
    assert 'pip install ".[plot]"' in capsys.readouterr().err


@pytest.mark.parametrize("second", [{}, dict(cost={0: [[1], [9]]})])
def test_regions_over_a_multiplier_are_named_beside_the_data(second):
    sweep = PLAN.vary(rhs={"*": gs.times(np.linspace(-1, 2, 30))}, upper={1: 3}, **second)
    figure = gs.plot.regions(sweep, gs.solve(sweep))
    figure.canvas.draw()
    (legend,), axes = figure.legends, figure.axes[0]
    labels = [text.get_text() for text in legend.get_texts()]
    assert "times:rhs:*" in (axes.get_xlabel(), axes.get_ylabel())
    assert labels[-1] == "33%: infeasible"
    assert any("x1 at max" in label for label in labels)
    assert not any(legend.get_window_extent().overlaps(each.bbox) for each in figure.axes)


def test_the_infeasible_stretch_is_shown():
    line = PLAN.vary(rhs={0: np.linspace(-10, 9, 20)})
    axes = gs.plot.regions(line, gs.solve(line)).axes[0]
    stretch = axes.collections[-1].get_paths()[0].vertices[:, 0]
    assert axes.get_xlim()[0] < stretch.min() == -10
    assert stretch.max() == -0.5
    for values in ([-1, -2], [np.inf, 3]):
        line = PLAN.vary(rhs={0: values})
        gs.plot.regions(line, gs.solve(line)).canvas.draw()


def test_regions_are_drawn_over_the_numbers_that_were_solved():
    limits = np.linspace(1, 9, 30)
    sweep = PLAN.vary(rhs={0: limits})
    result = gs.solve(sweep)
    limits += 1000
    assert gs.plot.regions(sweep, result).axes[0].get_xlim()[1] < 11


def test_the_distribution_has_the_results_own_weights():
    def heights(result, weights=None):
        (steps,) = gs.plot.distribution(result, weights).axes[0].patches
        return steps.get_data().values.tolist()

    batch, weights = PLAN.vary(rhs={0: np.arange(1.0, 9)}), np.arange(1.0, 9) ** 2
    plain, weighted = gs.solve(batch), gs.solve(batch.vary(weights=weights))
    assert heights(weighted) == heights(plain, weights) != heights(plain)
    assert heights(weighted, np.ones(8)) == heights(plain)
