"""A cost curve's segments are passed in long steps, so its pivots do not grow with them."""

import numpy as np
import pytest
from scipy import sparse

import gpu_simplex as gs
from bench.applications import with_cost_curves
from tests.support import oracle


def dispatch(seed, size, rows, segments):
    """Twelve plants meet a load, within limits on their emissions. Some segments tie in cost."""
    rng = np.random.default_rng(seed)
    A = np.vstack(
        [np.ones(12), rng.random((rows - 1, 12)) * (rng.random((rows - 1, 12)) < 2 / rows)]
    )
    load = rng.uniform(300, 1000, (size, 1))
    row_upper = np.hstack(
        [load, np.tile(A[1:].sum(axis=1) * rng.uniform(70, 99, rows - 1), (size, 1))]
    )
    plants = dict(
        c=rng.integers(20, 26, (size, 12)) * 1.0,
        A=sparse.csc_array(A),
        row_lower=np.where(np.arange(rows) == 0, load, -np.inf),
        row_upper=row_upper,
        lower=np.zeros(12),
        upper=np.full(12, 100.0),
    )
    return gs.Problem(**with_cost_curves(plants, segments))


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize("segments", [16, 100, 700])
@pytest.mark.parametrize("rows", [4, 30])
def test_pivots_stay_few_and_answers_right(rows, segments, reuse):
    problem = dispatch(rows + segments, 40, rows, segments)
    result = gs.solve(problem, reuse=reuse, presolve=False)
    oracle.assert_certified(problem, result)
    assert result.success.mean() > 0.5
    assert result.iterations.mean() < 10 + 2 * rows


@pytest.mark.parametrize("power", [0, 0.1, 1, 8])
def test_one_step_fills_a_knapsack_however_its_breakpoints_are_spread(power):
    rng = np.random.default_rng(0)
    c, load = rng.random((50, 900)) ** power, rng.uniform(1, 800, (50, 1))
    problem = gs.Problem(c, np.ones((1, 900)), load, upper=1)
    result = gs.solve(problem, method="dual", reuse=False)
    least = (np.sort(c) * (load - np.arange(900)).clip(0, 1)).sum(axis=1)
    np.testing.assert_allclose(result.objective, least, rtol=1e-9, atol=1e-9)
    assert np.median(result.iterations) <= 2
