"""The worked examples of the classical texts, step by step."""

from fractions import Fraction as F

import numpy as np
import pytest

import gpu_simplex as gs
from tests.support import generators as make
from tests.support.oracle import highs

ROWS, LIMITS = [[-1, 3], [-1, 2], [1, 2], [0, 1], [1, 1], [-1, -1]], [9, 4, 6, 3, 4, 1]
COMPACT = gs.Problem([-3, -4], ROWS, row_upper=LIMITS)
UNBOUNDED = gs.Problem([-3, -4], [[-1, 3], [-1, 2], [-1, -1]], row_upper=[9, 4, 1])
DEGENERATE = gs.Problem(
    [-1, -1], [[-1, 1], [1, 2], [-1, 2], [0, 1], [1, -1]], row_upper=[2, 4, 4, 2, 1]
)
DIET = gs.Problem([5, 2], [[3, 1], [1, 2], [3, 2]], row_lower=[8, 12, 6])
DIRECTIONS = gs.Problem([13, 5], [[4, 1], [1, 3], [3, 2]], row_upper=[24, 24, 23], maximize=True)
THREE = gs.Problem([4, 3, 5], [[2, -1, 4], [4, 2, 5]], row_upper=[18, 10], maximize=True)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("method", ["auto", "revised"])
@pytest.mark.parametrize(
    ("problem", "path", "x", "prices"),
    [
        (COMPACT, [0, -8, -13, -14], [2, 2], [0, 0, -1, 0, -2, 0]),
        (UNBOUNDED, [0, -8, -38], [6, 5], None),
        (DEGENERATE, [0, -1, -3], [2, 1], None),
        (DIET, [0, 12, F(76, 5)], [F(4, 5), F(28, 5)], [F(8, 5), F(1, 5), 0]),
        (DIRECTIONS, [0, 78, 85], [5, 4], None),
        (THREE, [0, 10, 15], [0, 5, 0], [0, F(3, 2)]),
    ],
)
def test_paths_and_answers(problem, path, x, prices, method, exact):
    steps = gs.trace(problem, exact=exact, method=method).steps
    found = [
        *(step.objective for step in steps),
        *steps[-1].x,
        *(steps[-1].prices if prices else []),
    ]
    expected = [*path, *x, *(prices or [])]
    assert found == (expected if exact else pytest.approx(list(map(float, expected))))
    assert not exact or all(isinstance(number, F) for number in found)
    answer = np.nan if problem is UNBOUNDED else float(path[-1])
    np.testing.assert_allclose(gs.solve(problem, backend="numpy").objective, answer)


def test_what_the_examples_show():
    assert np.flatnonzero(gs.redundant_rows(COMPACT)).tolist() == [0, 3, 5]
    tie = gs.solve(gs.Problem([-1, -2], ROWS, row_upper=LIMITS))
    assert (tie.objective, tie.unique, gs.solve(COMPACT).unique) == (-6, False, True)
    assert tie.x.round(9).tolist() in ([1, 2.5], [2, 2])
    assert gs.trace(UNBOUNDED, exact=True).ray.tolist() == [3, 1]
    first = gs.trace(DIRECTIONS).steps[1]
    assert (first.entering, first.leaving, first.step_size) == ("x0", "r0", 6)
    assert (first.x.tolist(), first.direction.tolist()) == ([6, 0], [1, 0, -4, -1, -3])
    assert gs.trace(THREE).steps[-1].reduced_costs.tolist() == pytest.approx([-2, 0, -2.5])
    assert gs.trace(DIET).steps[1].phase == "dual"
    assert [step.objective for step in gs.trace(COMPACT, pricing="greatest").steps] == [0, -12, -14]


def test_the_revised_method_shows_the_inverse():
    traced = gs.trace(DIRECTIONS, method="revised", exact=True)
    last, columns = traced.steps[-1], np.c_[DIRECTIONS.A, np.eye(3)].astype(int)
    basis = [["x0", "x1", "r0", "r1", "r2"].index(name) for name in last.tableau.basic]
    assert (last.inverse @ columns[:, basis] == np.eye(3)).all()
    assert "inverse" in repr(traced)
    assert "prices" in repr(traced)


def test_text_and_html_carry_the_names_and_mark_the_pivot():
    traced = gs.trace(
        gs.Problem([-1], [[4]], row_upper=2, row_names=["<b>"], col_names=["ale"]), exact=True
    )
    assert "[4]" in str(traced)
    assert "ale enters, <b> leaves, step size 1/2" in str(traced)
    assert "<mark>4</mark>" in traced._repr_html_()
    assert "<b>" not in traced._repr_html_()


@pytest.mark.parametrize("method", ["auto", "primal", "revised"])
def test_exact_traces_agree_with_highs(method):
    batch = make.mixed(5, 25, 4, 5)
    for problem, status, objective in zip(batch, *highs(batch), strict=True):
        traced = gs.trace(problem, exact=True, method=method)
        assert traced.status == status
        assert status or float(traced.steps[-1].objective) == pytest.approx(objective)
        assert all(step.objective.denominator < 10**6 for step in traced.steps)
        for before, step in zip(traced.steps, traced.steps[1:], strict=False):
            assert (
                step.entering is None
                or (step.x == before.x + step.step_size * step.direction[:5]).all()
            )


@pytest.mark.parametrize("order", [3, 8, 14])
def test_hilbert_lps_are_exact(order):
    assert gs.trace(make.hilbert(order), exact=True).steps[-1].x.tolist() == [1] * order


def test_a_batch_is_refused():
    with pytest.raises(ValueError, match=r"problem\[k\]"):
        gs.trace(make.dense(0, 2, 2, 2))
