"""Dense LPs large enough for a backend to guess their first basis."""

import numpy as np
import pytest

import gpu_simplex as gs
from tests.support import generators, oracle


@pytest.mark.parametrize(("m", "n"), [(20, 20), (23, 45), (50, 21)])
def test_every_kind_of_bound_and_verdict(solve, m, n):
    batch = generators.mixed(m, 12, m, n, integers=False)
    for problem in (generators.dense(n, 4, m, n), batch, generators.rescaled(batch, 0)):
        oracle.assert_certified(problem, solve(problem))


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_numbers_beyond_single_precision(solve, factor):
    plain = generators.dense(0, 3, 24, 24)
    result = solve(gs.Problem(plain.c, plain.A / factor, row_upper=plain.row_upper))
    np.testing.assert_allclose(result.objective / factor, solve(plain).objective, rtol=1e-9)


def test_the_guess_saves_pivots_and_counts_its_own():
    batch = generators.dense(0, 8, 100, 100)
    guessed, plain = (gs.solve(batch, backend="numba", method=name) for name in ("auto", "dual"))
    assert (guessed.iterations >= (guessed.basis[:, :100] == 0).sum(axis=1)).all()
    assert guessed.iterations.mean() < 0.6 * plain.iterations.mean()
    assert (gs.solve(batch, backend="numba", max_iter=50).iterations == 50).all()


@pytest.mark.parametrize(("m", "n"), [(70, 70), (120, 41), (45, 110)])
@pytest.mark.parametrize(("mean", "factors"), [(0.3, 3), (0, 12), (3, 0)])
def test_the_guess_saves_pivots_on_correlated_and_off_centre_matrices(m, n, mean, factors):
    rng = np.random.default_rng(m)
    A = rng.normal(size=(8, m, factors)) @ rng.normal(size=(8, factors, n))
    A = 0.6 * A + rng.normal(mean, 1, (8, m, n))
    b = (A @ rng.random(n)) + rng.random((8, m))
    batch = gs.Problem(rng.random((8, n)) - rng.random(m) @ A, A, row_upper=b)
    guessed, plain = (gs.solve(batch, backend="numba", method=name) for name in ("auto", "dual"))
    oracle.assert_certified(batch, guessed)
    assert guessed.iterations.mean() < 0.75 * plain.iterations.mean()
