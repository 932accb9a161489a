"""A short run through every path of a kernel, for builds too slow for the whole suite."""

from unittest import mock

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.abi.tolerances import Attempt, attempts
from gpu_simplex.backend import jobs
from gpu_simplex.backend.cuda import choice, layout
from gpu_simplex.solver import quadratic, router
from gpu_simplex.solver.transforms import presolve
from tests.support import generators as make
from tests.support import redundant, rounded
from tests.support.oracle import assert_certified
from tests.support.pilots import pilot_with
from tests.support.quadratic import check_certificates, random_qps, rescaled
from tests.support.sweeps import always_anchored


def cases(methods):
    rng = np.random.default_rng(0)
    for method in methods:
        yield make.mixed(1, 8, 4, 6), dict(method=method, pricing="bland")
        yield make.rescaled(make.mixed(2, 6, 7, 5), 0), dict(method=method)
        yield make.mixed(3, 3, 3, 4), dict(method=method, basis=rng.integers(0, 4, (3, 7)))
    yield gs.Problem(-rng.random(7), rng.normal(size=(2, 8, 7)), row_upper=0, upper=1), {}
    yield make.dense(0, 1, 3, 50), {}
    yield make.dense(0, 1, 36, 4), {}
    yield gs.Problem([-1, 1e12], [[1, -1e13]], row_upper=0, upper=1), {}
    yield gs.Problem([1], [[1]], lower=[[2], [0]], upper=1), {}
    for kind in ("routes at 1e30", "tiny masses", "masses to 9 decimals", "parallel costs"):
        yield rounded.KINDS[kind][0](rng, 2)[0], {}


def tiled_cases(rows, columns):
    """Small LPs for the rare paths, and some that fill the tile."""
    rng = np.random.default_rng(0)
    m, n = min(rows, 5), min(columns, 6)
    yield make.mixed(1, 12, m, n), {}
    yield make.rescaled(make.mixed(2, 6, m, n), 0), dict(method="dual")
    yield make.mixed(3, 5, m, n), dict(basis=rng.integers(0, 4, (5, m + n)))
    yield make.wild(0, 40 if rows * columns < 200 else 4, 3, 4), {}
    yield gs.Problem([1], [[1]], lower=[[2], [0]], upper=1), {}
    yield make.mixed(4, 1 + 200 // (rows * columns), rows, columns), {}


def sweep_cases(sizes):
    """Small LPs with every verdict and kind of variable, and one that fills the slots."""
    yield make.mixed(1, 16 if sizes.team < 128 else 6, 10, 12, shared=True), {}
    yield make.mixed(2, 4, 9, 12, shared=True), dict(method="dual")
    yield make.dense(0, 1, min(sizes.rows, 40), min(sizes.columns, 70)), {}
    yield gs.Problem(-np.ones(5), np.ones((1, 5)), row_upper=[[3.5], [9]], upper=1), {}
    yield gs.Problem([1], [[1]], lower=[[0], [2]], upper=1), {}
    yield gs.Problem([-1, 1e12], [[1, -1e13]], row_upper=0, upper=1), {}
    for kind in ("masses to 9 decimals", "parallel costs"):
        yield rounded.KINDS[kind][0](np.random.default_rng(0), 1)[0], {}


def sweeps():
    model = gs.Problem([-3, -4, -1, 1], np.eye(4) + np.eye(4, k=1), row_upper=[6, 4, 5, 5], upper=9)
    values = np.random.default_rng(0).normal(1, 0.8, (2, 32))
    yield model.vary(rhs={0: 4 * values[0]}, cost={1: -4 * values[1]}), {}
    yield model.vary(coef={(0, 0): values[0, :3]}, upper={1: abs(values[1, :3])}), {}


def reduced_cases():
    """Every verdict through presolve, and varied coefficients."""
    for seed in (0, 2, 5, 6):
        yield redundant.padded(seed, 6)
    yield make.as_written(make.storage(0, 1, 3))[0].vary(
        coef={(0, 0): [0.9, 1.1], (1, 0): [0, 0.1]}
    )


@mock.patch.multiple(presolve, LEAST_SIZE=0, LEAST_SHARE=0, LEAST_SECONDS=0)
def run_others():
    """The kernels that map, that expand a sparse matrix, and that gather rays."""
    statuses = set()
    for problem in reduced_cases():
        assert_certified(problem, result := gs.solve(problem, backend="cuda"))
        statuses.update(result.status.tolist())
    assert statuses == {0, 2, 3}
    with mock.patch.object(router, "SPARSE_FROM", -(10**6)):
        problem = make.mixed(0, 70, 4, 5, shared=True)
        assert_certified(problem, gs.solve(problem, backend="cuda", presolve=False))


def quadratic_cases(team):
    """Every verdict and kind of step, from cold, from a given basis and from an anchor."""
    rng, size = np.random.default_rng(0), 4 if team > 32 else 12
    yield gs.Problem(**random_qps(rng, size, 4, 6, is_whole=True)), {}
    yield gs.Problem(**rescaled(rng, random_qps(rng, size, 6, 5), 6)[0]), {}
    yield gs.Problem(**random_qps(rng, 3, 3, 4)), dict(basis=rng.integers(0, 4, (3, 7)))
    model = gs.Problem(
        [-3, -4, -1], [[1, 2, 0], [1, 1, 1]], [0, 1], [6, 4], upper=3, Q=np.diag([1, 0, 0])
    )
    yield model.vary(coef={(0, 1): [1, 2]}, cost={2: [-1, 1]}, upper={0: [0.5, 2]}), {}
    # A bound flip, a ray, a conflict under the tolerance, a faint curvature, and crossed bounds.
    yield (
        gs.Problem([-1, 0], [[1, 1]], row_upper=5, upper=[[1, 1], [np.inf, 1]], Q=np.diag([0, 1])),
        {},
    )
    yield gs.Problem([-1, 0], [[0, 1]], row_upper=5, Q=np.diag([0, 1])), {}
    yield gs.Problem([1], [[1], [1]], [1, 0], [2, 1 - 1e-9], Q=[[1]]), {}
    yield gs.Problem([-1, 0], [[1, -1]], 0, 1e9, -np.inf, Q=[[1, -1], [-1, 1 + 1e-7]]), {}
    yield gs.Problem([1], [[1]], lower=[[2], [0]], upper=1, Q=[[1]]), {}
    # These have more pivots than a team keeps as vectors, and a sparse matrix.
    chain = np.eye(24, 25) - np.eye(24, 25, k=1)
    sweep = gs.Problem(rng.normal(size=(24, 25)), chain, -0.5, 0.5, -1, 1, Q=np.eye(25))
    yield sweep, dict(basis=np.zeros(49))
    yield gs.Problem(**random_qps(rng, 1, 10, 12)), dict(basis=np.r_[[0] * 12, [1] * 10])


def run_quadratic(variant):
    with (
        mock.patch.object(quadratic, "settle_doubts"),
        mock.patch.object(choice, "qp_team", lambda *_: variant.team),
    ):
        for problem, options in quadratic_cases(variant.team):
            check_certificates(problem, gs.solve(problem, backend="cuda", **options))
    with pytest.raises(ValueError, match="not convex"):
        gs.solve(gs.Problem([1, 1], [[1, 1]], Q=[[1, 2], [2, 1]]), backend="cuda")


@pilot_with(_LEAST_HITS=0, SAMPLE_SHARE=2, USEFUL_STEPS=9)
def run(variant):
    if variant.kernel == layout.QUADRATIC:
        return run_quadratic(variant)
    if variant.tiling:
        own = tiled_cases(*variant.tiling.shape)
    else:
        own = cases(("auto", "primal", "revised")) if variant.kernel == layout.GENERAL else ()
    for problem, options in (*own, *sweeps()):
        assert_certified(problem, gs.solve(problem, backend="cuda", **options))
    with always_anchored():
        for problem, options in sweep_cases(variant.sweep) if variant.sweep else ():
            assert_certified(problem, gs.solve(problem, backend="cuda", **options))
    # Every attempt but the last runs out of steps at a bound flip, or runs away at a dual step.
    with _only_in_the_last_attempt("budget"):
        assert gs.solve(gs.Problem([-1], [[1]], row_upper=2, upper=1), backend="cuda").x == 1
    with _only_in_the_last_attempt("runaway"):
        assert gs.solve(gs.Problem([1], [[1]], row_lower=1), backend="cuda").x == 1


def _only_in_the_last_attempt(allowance):
    impatient = attempts(1e-7, (1, 1)).copy()
    impatient[:-1, Attempt._fields.index(allowance)] = 0
    return mock.patch.object(jobs, "attempts", lambda *_: impatient)
