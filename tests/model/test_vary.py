import tracemalloc

import numpy as np
import pytest

import gpu_simplex as gs
from tests.support import generators as make
from tests.support.oracle import assert_agrees, assert_same_bits

inf = np.inf
MODEL = gs.Problem(
    [1, 2], np.ones((5, 2)), [-inf, 1, 2, 0, -inf], [9, inf, 2, 5, inf],
    row_names=["cap", "floor", "equal", "band", "free"], col_names=["steel", "wood"],
)  # fmt: skip


def test_rhs_moves_the_finite_bounds():
    varied = MODEL.vary(rhs={"cap": [7, 8], 1: 0.5, "equal": [[3], [4], [5]]})
    assert varied.batch_shape == (3, 2)
    assert varied[2, 1].row_lower.tolist() == [-inf, 0.5, 5, 0, -inf]
    assert varied[2, 1].row_upper.tolist() == [8, inf, 5, 5, inf]
    assert varied.A.shape == (5, 2)
    assert MODEL.row_upper[0] == 9


def test_a_varied_batch_can_be_varied_again():
    twice = MODEL.vary(cost={"steel": [1, 3]}).vary(rhs={"equal": [[2], [4]]}, cost={-1: 2.5})
    assert gs.solve(twice).objective.tolist() == [[2, 5], [4, 10]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dict(cost={"Steal": [1]}), "no column named 'Steal'; did you mean 'steel'"),
        (dict(rhs={"band": [1]}), "'band' is ranged.*row_lower or row_upper"),
        (dict(rhs={"free": [1]}), "no finite bound"),
        (dict(upper={2: [1]}), "column 2 is out of range"),
        (dict(coef={"cap": [1]}), r"\(row, column\) pairs"),
        (dict(cost={0: [1, inf]}), r"cost\[0\]\[1\] is inf"),
        (dict(rhs={"cap": [1]}, row_upper={0: [2]}), "set the same number"),
        (dict(cost={0: [1, 2], 1: [1, 2, 3]}), r"cost\[0\] has \(2,\), cost\[1\] has \(3,\)"),
        (dict(cost=[1, 2]), "must map"),
    ],
)
def test_bad_changes_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        MODEL.vary(**changes)


def test_a_million_scenarios_stay_accurate_small_and_independent_of_threads():
    model, rng, size = make.dense(0, 1, 25, 26)[0], np.random.default_rng(0), 1_000_000
    tight = int(abs(gs.solve(model).duals).argmax())
    problem = model.vary(rhs={tight: model.row_upper[tight] + rng.normal(size=size)})
    gs.solve(problem[:5000])
    tracemalloc.start()
    result = gs.solve(problem, outputs=(), threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * size  # The results take 22 bytes each, and a full right-hand side 200.
    assert_same_bits(gs.solve(problem, outputs=(), threads=1), result)
    alone = gs.solve(problem[-500:], reuse=False)
    assert_agrees(result[-500:], alone.status, alone.objective)
    assert result.residual.max() < 1e-12
