"""The rules that only the NumPy backend has, put through the conformance suite."""

from functools import partial

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.backend.numpy import choose, guards
from tests.conformance import test_answers as suite
from tests.support import generators as make
from tests.support.oracle import assert_agrees, assert_same_bits

RULES = [
    dict(pricing="greatest"),
    dict(ties="lexicographic"),
    dict(ties="random", seed=3),
    dict(phase1="rowwise"),
]


@pytest.mark.parametrize("method", suite.METHODS)
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_each_rule_conforms(rule, method):
    def solve(problem, **options):
        return gs.solve(problem, **dict(method=method) | options | rule)

    suite.test_mixed_batches_agree_with_highs(solve, method, "dantzig")
    suite.test_beale_and_klee_minty_end(solve, method, "steepest")
    suite.test_any_basis_is_repaired(solve, method)
    suite.test_without_reuse_an_answer_is_independent_of_the_batch(solve, False, (5, 4))
    if method == "auto":
        suite.test_heavy_degeneracy_ends(solve)
        for name in suite.CORNERS:
            suite.test_corner_cases(solve, name)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_auto_routes_to_numpy_and_other_backends_say_what_they_lack(rule):
    assert gs.solve(make.beale(), **rule).backend == "numpy"
    for backend in ("numba", "cuda"):
        with pytest.raises(ValueError, match=f"does not have {next(iter(rule))}="):
            gs.solve(make.beale(), backend=backend, **rule)


@pytest.mark.parametrize("method", ["primal", "revised"])
def test_the_lexicographic_rule_ends_cycling_with_no_other_guard(monkeypatch, method):
    monkeypatch.setattr(guards, "STALL_STEPS", 10**9)
    monkeypatch.setattr(choose, "BLAND_STEPS", 10**9)
    trace = partial(gs.trace, method=method, max_iter=60)
    # Beale's example, then with a row scaled so that the largest pivot is the one that cycles.
    beale, factors = make.beale(), np.array([1, 0.25, 1])
    cycling = gs.Problem(beale.c, beale.A * factors[:, None], row_upper=beale.row_upper)
    assert trace(cycling).status == gs.Status.ITERATION_LIMIT
    for problem in (beale, cycling):
        for exact in (False, True):
            steps = trace(problem, ties="lexicographic", exact=exact).steps
            assert len(steps) < 8
            assert float(steps[-1].objective) == pytest.approx(-0.05)


def test_random_ties_follow_the_seed():
    problem = gs.Problem(-np.ones(6), make.dense(0, 20, 12, 6).A, row_upper=0, upper=1)
    first, again, other = (gs.solve(problem, ties="random", seed=seed) for seed in (1, 1, 2))
    assert_same_bits(first, again)
    assert_agrees(other, first.status, first.objective)
    assert (first.iterations != other.iterations).any()


def test_rowwise_keeps_satisfied_rows_satisfied():
    problem = make.dense(4, 1, 8, 8)[0]
    steps = gs.trace(problem, phase1="rowwise").steps
    met = np.array([problem.A @ step.x <= problem.row_upper + 1e-9 for step in steps])
    assert steps[1].phase == "phase 1"
    assert (met[1:] >= met[:-1]).all()
