"""Verdicts on data that is rounded, dusty, or of wildly mixed magnitudes."""

import json
from functools import cache

import numpy as np
import pytest

import gpu_simplex as gs
from tests.conftest import is_emulated
from tests.support import delicate, exact, exact_integers, public, rounded
from tests.support import generators as make
from tests.support.oracle import assert_agrees, assert_certified, highs

inf, nan = np.inf, np.nan
METHODS = ["auto", "primal", "dual", "revised"]
THIRDS = make.transport([[1, 2], [3, 1], [2, 2]], [0.33333333] * 3, [0.5, 0.5])

REPORTED = {
    "a huge cost": (gs.Problem([3, 1, 1e32], [[1, 1, 1]], 1, 1), 0, 1),
    "a huge cost beside a ray": (gs.Problem([-1, 1e30], [[1, 1]], 1), 3, nan),
    "a tiny coefficient": (gs.Problem([3, 1, 1], [[1, 1, 1e-32]], 1, 1), 0, 1),
    "a huge bound": (
        gs.Problem([0, 1], [[1, 0], [0, 1], [0, 1]], [1e32, 1, 2], upper=[inf, 9]), 0, 2
    ),
    "a huge bound beside a conflict": (
        gs.Problem([-1, 0], [[1, -1], [1, -1]], [1, -inf], [inf, 0], upper=1e30), 2, nan
    ),
    "thirds": (THIRDS, 0, 4 / 3),
    "a rounded slope": (gs.Problem([-1, -0.33333333], [[3, 1]], row_upper=6, lower=-inf), 0, -2),
}  # fmt: skip


@pytest.mark.parametrize("name", REPORTED)
def test_reported_cases(solve, name):
    problem, status, objective = REPORTED[name]
    for method in METHODS:
        result = solve(problem, method=method)
        assert_agrees(result, status, objective)
        exact.assert_promises(problem, result)


def test_a_region_has_one_verdict_whatever_the_cost(solve):
    c = np.stack(np.meshgrid(*[np.arange(-2, 3)] * 2), axis=-1).reshape(-1, 2)
    for excess, status in ((1e-9, 0), (1e-4, 2)):
        problem = gs.Problem(c, [[1, 3], [1, 1], [0, 1]], [4 + excess, -inf, -inf], [inf, 2, 1])
        for method in METHODS:
            result = solve(problem, method=method)
            np.testing.assert_array_equal(result.status, status)
            np.testing.assert_allclose(result.x, nan if status else 1, atol=1e-8)


@cache
def batch_of(kind, size):
    given, meant = rounded.KINDS[kind][0](np.random.default_rng(7), size)
    return given, *highs(meant)


@pytest.mark.parametrize("kind", rounded.KINDS)
def test_batches_agree_with_what_was_meant(solve, target, kind):
    problem, status, objective = batch_of(kind, 8 if is_emulated(target) else 100)
    for options in ({}, dict(method="revised"), dict(method="primal", pricing="bland")):
        result, within = solve(problem, **options), rounded.KINDS[kind][1]
        np.testing.assert_array_equal(result.status, status)
        np.testing.assert_allclose(result.objective, objective, rtol=within, atol=within)


@pytest.mark.parametrize("method", METHODS)
def test_mixed_magnitudes_keep_the_promises(solve, target, method):
    size, undecided = 15 if is_emulated(target) else 150, 0
    for seed, (m, n) in enumerate([(2, 3), (4, 3), (5, 6)], METHODS.index(method)):
        problem = make.wild(seed, size, m, n, share=0.2 * (1 + seed % 3))
        result = solve(problem, method=method)
        exact.assert_promises(problem, result)
        undecided += np.isin(result.status, (1, 4)).sum()
    assert undecided <= 1


@pytest.mark.parametrize("kind", [kind for kind in delicate.KINDS if kind != "wild"])
def test_delicate_lps_keep_the_promises(solve, target, kind):
    size, undecided = 12 if is_emulated(target) else 100, 0
    for seed, (m, n) in enumerate([(2, 3), (4, 3), (3, 5), (5, 5)]):
        problem = delicate.KINDS[kind](seed, size, m, n)
        result = solve(problem, method=METHODS[seed])
        exact.assert_promises(problem, result)
        undecided += np.isin(result.status, (1, 4)).sum()
    assert undecided <= 1


@pytest.mark.parametrize("kind", exact_integers.KINDS)
def test_delicate_integer_programs_keep_the_promises(solve, target, kind):
    for seed in range(3 if is_emulated(target) else 9):
        meant = exact_integers.KINDS[kind](seed, 4 if is_emulated(target) else 30)
        result = solve(meant.problem())
        assert not dict(exact_integers.broken_promises(meant, result))
        assert np.isin(result.status, (0, 2)).all()


def test_a_point_that_large_terms_have_blurred_is_sharpened():
    """The quick attempt finds the right basis here, and a point with only nine right digits."""
    switched = delicate.KINDS["switched_rows"](1046, 500, 4, 3)[:4]
    exact.assert_promises(switched, gs.solve(switched, backend="numba"))


def test_mixed_magnitudes_in_the_matrix_give_a_proof_or_no_verdict(solve):
    problem = make.wild(0, 60, 3, 4, share=0.15, coefficients=True)
    result = solve(problem)
    exact.assert_promises(problem, result, answers=False)
    assert (result.status == 4).mean() < 0.1


@pytest.mark.parametrize("tol", [1e-10, None, 1e-4])
def test_tol_decides_between_the_verdicts(solve, tol):
    """Each LP is `share` of its rows' or columns' sizes away from having an optimum."""
    share = (tol or 1e-7) * np.array([[0.01], [0.1], [10.1], [100]])
    cost = np.random.default_rng(0).random((12, 2))
    shipped = make.transport(cost, np.ones(12) / 12 * (1 - 4 * share), np.full((4, 2), 0.5))
    priced = gs.Problem(shipped.row_upper, shipped.A.T, -inf, shipped.c, -inf, maximize=True)
    for problem, otherwise in ((shipped, 2), (priced, 3)):
        result = solve(problem, tol=tol)
        assert result.status.tolist() == [0, 0, otherwise, otherwise]
        assert (result.residual[:2] <= 2 * share[:2, 0]).all()
        exact.assert_promises(problem, result, tol or 1e-7, answers=False)


def test_masses_that_differ_by_1e_5_are_infeasible(solve):
    _, meant = rounded.rounded_masses(np.random.default_rng(0), 20, np.float64)
    masses = meant.row_upper + 1e-5 * (np.arange(10) == np.arange(20)[:, None] % 10)
    problem = rounded.changed(meant, row_lower=masses, row_upper=masses)
    result = solve(problem)
    assert (result.status == 2).all()
    assert_certified(problem, result)


def test_tolerance_is_spent_only_where_it_is_needed(solve):
    """The last row has nothing to do with the masses, and a narrow region is no empty one."""
    A = np.block([[THIRDS.A, np.zeros((5, 1))], [np.zeros(6), 3]])
    masses = np.array([[0.33333333] * 3 + [0.5, 0.5, 1], [0.25, 0.25, 0.5, 0.5, 0.5, 1]])
    result = solve(gs.Problem(np.r_[THIRDS.c, -1], A, masses, masses), tol=1e-3)
    assert 1e-9 < result.residual[0] < 1e-8
    assert result.residual[1] < 1e-15
    np.testing.assert_allclose(result.x[:, -1], 1 / 3, rtol=1e-15)
    narrow = solve(gs.Problem([[1], [-1]], [[1], [1]], [1, -inf], [inf, 1 + 1e-12]), tol=1e-3)
    assert narrow.x[:, 0].tolist() == [1, 1 + 1e-12]


@public.needs_data
def test_flux_ranges_with_the_growth_rounded_up(solve, target):
    model = public.model("applications/textbook.mps")
    ranges = json.loads((public.DATA / "applications/textbook_fva.json").read_text())
    some = np.arange(0, 95, 24 if is_emulated(target) else 3)
    lower = np.where(model.c > 0, 0.873921507, model.lower)
    problem = rounded.changed(model, c=np.eye(95)[some], lower=lower, maximize=[[False], [True]])
    names = [model.col_names[j].removeprefix("R_") for j in some]
    expected = [[ranges[side][name] for name in names] for side in ("minimum", "maximum")]
    np.testing.assert_allclose(solve(problem).objective, expected, atol=1e-5)
