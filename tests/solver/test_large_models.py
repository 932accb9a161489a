"""Long and ill-conditioned sparse models get their verdict, in a sensible number of steps."""

import numpy as np
import pytest
from scipy import optimize, sparse

import gpu_simplex as gs
from tests.support import large, public
from tests.support.oracle import assert_same_bits


def solved(problem, **options):
    """An optimum, with each row and column checked against its own terms and nothing more."""
    result = gs.solve(problem, backend="numba", max_iter=8 * problem.shape[0], **options)
    assert result.success.all()
    A, x, y, d = sparse.csr_array(problem.A), result.x, result.duals, result.reduced_costs
    activity = x @ A.T
    bound = np.clip(activity, problem.row_lower, problem.row_upper)
    bound = np.select([y > 0, y < 0], [problem.row_lower, problem.row_upper], bound)
    assert (abs(activity - bound) <= 1e-9 * (abs(x) @ abs(A).T + abs(bound)) + 1e-250).all()
    assert (abs(problem.c - y @ A - d) <= 1e-9 * (abs(y) @ abs(A) + abs(problem.c)) + 1e-250).all()
    at = np.select([d > 0, d < 0], [problem.lower, problem.upper], x)
    assert ((at == x) & (problem.lower <= x) & (x <= problem.upper)).all()
    return result


@pytest.mark.parametrize("method", ["auto", "primal", "dual"])
def test_a_long_horizon_agrees_with_highs(method):
    problem = large.battery(0, 3, 3000)
    result, lp = solved(problem, method=method), problem[2]
    peer = optimize.linprog(lp.c, A_eq=lp.A, b_eq=lp.row_lower, bounds=np.c_[lp.lower, lp.upper])
    assert result.objective[2] == pytest.approx(peer.fun, rel=1e-9)


def test_a_long_horizon_has_the_same_bits_on_any_threads():
    problem = large.battery(1, 30, 1500)
    assert_same_bits(solved(problem, threads=1), solved(problem, threads=3))


@pytest.mark.parametrize(("big_m", "digits"), [(1e6, 0), (1e8, 0), (1, 3), (1e6, 3)])
def test_big_ms_and_rounded_bounds(big_m, digits):
    for seed in range(12):
        solved(large.banded(seed, 2000, big_m, digits))


@pytest.mark.parametrize(
    ("make", "short", "long"), [(large.queue, 250, 1500), (large.unstable_plant, 300, 1200)]
)
def test_a_fading_tail_does_not_change_the_optimum(make, short, long):
    for seed in range(8):
        expected = solved(make(seed, short)).objective
        assert solved(make(seed, long)).objective == pytest.approx(expected, rel=1e-8)


@public.needs_data
def test_rows_with_terms_far_above_their_bounds_need_no_careful_attempt(monkeypatch):
    """Some of share1b's rows have terms of 1e10 times their bounds."""
    model = public.model("netlib/share1b.mps")
    costs = model.c * np.random.default_rng(0).normal(1, 0.05, (100, len(model.c)))
    problem = gs.Problem(costs, model.A, model.row_lower, model.row_upper, model.lower, model.upper)
    expected = solved(problem).objective
    ladder = gs.backend.jobs.attempts
    monkeypatch.setattr(gs.backend.jobs, "attempts", lambda *given: ladder(*given)[:1])
    np.testing.assert_allclose(solved(problem).objective, expected, rtol=1e-9)
