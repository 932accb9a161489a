"""LPs that are solved by their duals have every field in their own terms."""

import numpy as np
import pytest
from scipy import sparse

import gpu_simplex as gs
from bench import applications as models
from gpu_simplex.backend.cpu import dualiser
from gpu_simplex.base.arrays import scattered
from gpu_simplex.solver.transforms import duality
from tests.support import oracle

inf = np.inf


@pytest.fixture(autouse=True)
def small_batches_too(monkeypatch):
    monkeypatch.setattr(duality, "LEAST_BATCH_ROWS", 0)


def lopsided(seed, size=16, m=104, k=7):
    """Each kind of row, core column and slack. Most LPs have an optimum, and some have none."""
    rng = np.random.default_rng(seed)
    own = [(size,) if seed >> bit & 1 else () for bit in range(3)]
    core = rng.normal(size=(*own[0], m, k)) * (rng.random((m, k)) < 0.8)
    core = core.round() if seed % 5 == 0 else core
    signs = rng.choice([-1, 1], 2 * m)
    slacks = np.hstack([np.eye(m), -np.eye(m)]) * rng.choice([1, 1, 0.3, 4], 2 * m) * signs
    is_there = rng.random(2 * m) < (0.99 if seed % 7 else 0.9)
    slacks, signs = slacks[:, is_there], signs[is_there]
    A = np.concatenate([core, np.broadcast_to(slacks, (*own[0], *slacks.shape))], axis=-1)
    middle, kinds = rng.normal(size=(*own[1], m)), rng.choice(5, m, p=[0.3, 0.3, 0.33, 0.04, 0.03])
    row_lower = np.where(np.isin(kinds, (0, 4)), -inf, middle - (kinds == 3))
    row_upper = np.where(np.isin(kinds, (1, 4)), inf, middle)
    bases = rng.choice([0, 0, 0, 0.5], len(signs)) * (seed % 2)
    ends = np.array([[-inf, inf], [0, inf], [-inf, 1], [-0.2, 0.3], [0.4, 0.4]])[
        rng.integers(5, size=k)
    ]
    lower = np.r_[ends[:, 0], np.where(signs > 0, bases, -inf)]
    upper = np.r_[ends[:, 1], np.where(signs > 0, inf, bases)]
    prices = signs * rng.choice([0, 1, 1, 2.5], (*own[2], len(signs)))
    c, maximize = np.concatenate([rng.normal(size=(*own[2], k)), prices], axis=-1), seed % 3 == 0
    A = sparse.csr_array(A) if seed % 4 == 2 else A
    arguments = -c if maximize else c, A, row_lower, row_upper, lower, upper
    return gs.Problem(*arguments, maximize=maximize, offset=rng.normal(size=size))


def assert_as_without(problem, result):
    plain = gs.solve(problem, presolve=False)
    assert "by the dual" in result.route and "dual" not in plain.route
    np.testing.assert_array_equal(result.status, plain.status)
    np.testing.assert_allclose(result.objective, plain.objective, rtol=1e-9, atol=1e-9)
    oracle.assert_certified(problem, result)
    is_unique = result.unique & plain.success
    np.testing.assert_allclose(result.x[is_unique], plain.x[is_unique], atol=1e-7)


@pytest.mark.parametrize("seed", range(48))
def test_every_kind_of_bound_comes_back_without_a_second_solve(seed):
    problem = lopsided(seed)
    result = gs.solve(problem)
    assert_as_without(problem, result)
    assert ((result.basis == 0).sum(axis=1) == problem.shape[0]).all()
    if result.success.all():
        assert "but for" not in result.route
        assert not gs.solve(problem, basis=result.basis).iterations.any()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_varied_entries_and_a_grid_of_them(seed):
    rng, model = np.random.default_rng(seed), lopsided(8 + 2 * seed)[0]
    coef = {(3, 1): rng.normal(size=(4, 1)), (5, 2): rng.normal(size=5)} if seed else None
    problem = model.vary(cost={0: rng.normal(size=5), 20: [[0], [1], [-1], [9]]}, coef=coef)
    assert_as_without(problem, gs.solve(problem))


def test_lps_that_are_unlike_the_sample_are_solved_as_given():
    given = models.median_regression(np.random.default_rng(0), 40, 60, 3)
    given["upper"] = np.full((40, 123), inf)
    a, b, c, d, e = np.setdiff1d(range(1, 40), scattered(8, 40))[:5]
    given["A"][a, 4, 50], given["A"][b, 7, 10], given["upper"][c, 3:] = 0.5, 0, 1.5
    given["row_upper"] = given["row_upper"] + (np.arange(40) == d)[:, None]
    given["row_lower"][e, 0] += 1
    problem = gs.Problem(**given)
    assert_as_without(problem, result := gs.solve(problem))
    assert "but for" in result.route and result.status[e] == 2


def test_a_stray_entry_is_found_in_any_row():
    given = models.median_regression(np.random.default_rng(1), 90, 75, 3)
    for row, k in enumerate(np.setdiff1d(range(1, 90), scattered(8, 90))[:75]):
        given["A"][k, row, 3 + (row + 1) % 75] = 0.5
    problem = gs.Problem(**given)
    assert_as_without(problem, result := gs.solve(problem))
    assert "but for 75 of the LPs" in result.route


def test_a_wrong_optimum_of_the_dual_fails_the_check(monkeypatch):
    problem = gs.Problem(**models.resampled_shortfall(np.random.default_rng(0), 12, 80, 6))
    gs.solve(problem)
    restore = dualiser.Dualiser.restore

    def spoiling(self, given, duals, found, out):
        found["duals"][:, 0] -= 1e-4
        return restore(self, given, duals, found, out)

    monkeypatch.setattr(dualiser.Dualiser, "restore", spoiling)
    assert_as_without(problem, result := gs.solve(problem))
    assert "but for 12 of the LPs" in result.route


@pytest.mark.parametrize("shares_matrix", [False, True])
def test_the_bits_do_not_depend_on_threads(shares_matrix):
    given = models.median_regression(np.random.default_rng(0), 300, 120, 8)
    problem = gs.Problem(**given | dict(A=given["A"][0 if shares_matrix else ...]))
    one = gs.solve(problem, threads=1)
    assert_as_without(problem, one)
    oracle.assert_same_bits(gs.solve(problem, threads=3), one)


def test_later_objectives_a_time_limit_and_float32():
    given = models.median_regression(np.random.default_rng(1), 20, 60, 3)
    problem, then = gs.Problem(**given), [np.random.default_rng(2).normal(size=123)]
    ranked = gs.solve(problem, then=then)
    np.testing.assert_allclose(ranked.x, gs.solve(problem, then=then, presolve=False).x, atol=1e-8)
    assert (gs.solve(problem, time_limit=0).status == 1).all()
    coarse = gs.Problem(**{name: np.float32(each) for name, each in given.items()})
    assert_as_without(coarse, gs.solve(coarse))
