import numpy as np
import pytest

import gpu_simplex as gs
from tests.support import generators as make
from tests.support.oracle import highs

inf = np.inf


def keeps_its_basis(problem, basis):
    result = gs.solve(problem, basis=basis, backend="numpy", max_iter=0, method="primal")
    return bool(result.success)


@pytest.mark.parametrize("seed", [0, 1])
def test_ranges_agree_with_solving_just_inside_and_outside(seed):
    batch = make.mixed(seed, 10, 4, 5, integers=False)
    result = gs.solve(batch)
    ranges = gs.ranging(batch, result)
    assert np.isnan(ranges.cost[~result.success]).all()
    assert result.success.sum() > 3
    for k in np.flatnonzero(result.success):
        lp, basis = batch[k], result.basis[k]
        moves = [(("cost",), j, lp.c[j], ranges.cost[k, j]) for j in range(5)]
        for i, (low, high) in enumerate(zip(lp.row_lower, lp.row_upper, strict=True)):
            upper = high - result.row_activity[k, i] <= result.row_activity[k, i] - low + 1e-9
            kinds = (
                ("row_lower", "row_upper")
                if low == high
                else ("row_upper",)
                if upper
                else ("row_lower",)
            )
            if np.isfinite([low, high]).any():
                moves.append((kinds, i, high if upper else low, ranges.rhs[k, i]))
        for kinds, index, own, ends in moves:
            assert ends[0] - 1e-9 <= own <= ends[1] + 1e-9
            for way, end in zip((-1, 1), ends, strict=True):
                inside = own + way * 1e4 if np.isinf(end) else end + 1e-6 * (own - end)
                for value, stays in [(inside, True), (end + way * 1e-4, False)][
                    : 1 + np.isfinite(end)
                ]:
                    moved = lp.vary(**{kind: {index: value} for kind in kinds})
                    assert keeps_its_basis(moved, basis) == stays, (k, kinds, index, way)


def test_ranging_refuses_the_wrong_result():
    first, second = make.dense(0, 2, 3, 3)
    with pytest.raises(ValueError, match="another problem"):
        gs.ranging(first, gs.solve(second))


def can_pass(lp, kept, i):
    """Whether the `kept` rows allow row `i` to leave its bounds, according to HiGHS."""
    rows = np.where(kept, lp.row_lower, -inf), np.where(kept, lp.row_upper, inf)
    status, least = highs(gs.Problem([lp.A[i], -lp.A[i]], lp.A, *rows, lp.lower, lp.upper))
    least = np.where(status == 3, -inf, np.where(status == 2, inf, least))
    return (least < np.array([lp.row_lower[i], -lp.row_upper[i]]) - 1e-8).any()


@pytest.mark.parametrize("shared", [False, True])
def test_redundant_rows_can_go_together_and_no_other_can(shared):
    batch = make.mixed(3, 20, 8, 3, shared=shared)
    redundant = gs.redundant_rows(batch)
    assert 0.1 < redundant.mean() < 0.9
    for lp, dropped in zip(batch, redundant, strict=True):
        for i in range(8):
            assert can_pass(lp, ~dropped & (np.arange(8) != i), i) != dropped[i]


def test_of_identical_rows_one_stays():
    assert gs.redundant_rows(gs.Problem([0, 0], [[1, 1]] * 3, row_upper=2)).tolist() == [
        False,
        True,
        True,
    ]


def test_the_analyses_keep_dust_where_it_matters():
    A = [[1, 0], [1, 1e-15], [0, 1]]
    assert gs.redundant_rows(gs.Problem([0, 0], A, row_upper=1)).tolist() == [False, True, False]
    far = gs.Problem([1, 1], A, row_upper=[1, 1, 1e18], maximize=True)
    assert gs.redundant_rows(far).tolist()[:2] == [True, False]
    np.testing.assert_allclose(gs.ranging(far, gs.solve(far)).rhs[1], [0, 1000], atol=1e-9)
