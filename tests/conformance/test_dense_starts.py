"""Dense LPs large enough for a backend to guess their first basis."""

import numpy as np
import pytest

import gpu_simplex as gs
from tests import generators, oracle


@pytest.mark.parametrize(("m", "n"), [(20, 20), (23, 45), (50, 21)])
def test_every_kind_of_bound_and_verdict(solve, m, n):
    batch = generators.mixed(m, 12, m, n, integers=False)
    for problem in (generators.dense(n, 4, m, n), batch, generators.rescaled(batch, 0)):
        oracle.assert_certified(problem, solve(problem))


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_numbers_beyond_single_precision(solve, factor):
    plain = generators.dense(0, 3, 24, 24)
    result = solve(gs.Problem(plain.c, plain.A, row_upper=plain.row_upper * factor))
    np.testing.assert_allclose(result.objective / factor, solve(plain).objective, rtol=1e-9)


def test_the_guess_saves_pivots_and_counts_its_own():
    batch = generators.dense(0, 8, 100, 100)
    guessed, plain = (gs.solve(batch, backend="numba", method=name) for name in ("auto", "dual"))
    assert (guessed.iterations >= (guessed.basis[:, :100] == 0).sum(axis=1)).all()
    assert guessed.iterations.mean() < 0.6 * plain.iterations.mean()
    assert (gs.solve(batch, backend="numba", max_iter=50).iterations == 50).all()
