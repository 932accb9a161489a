"""The doctor's LPs and QPs. Between them they reach every kind of kernel, on any GPU's limits."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.backend.contract import BackendUnavailable
from gpu_simplex.base.arrays import to_host
from gpu_simplex.cli.timings import Place, sweep
from gpu_simplex.model.problem import Problem
from gpu_simplex.model.result import Result
from gpu_simplex.solver.api import solve


def _random(size: int, m: int, n: int, place: Place, *, shared: bool = False) -> Problem:
    """Mostly optimal LPs. Every fourth is infeasible, and some are unbounded."""
    rng = np.random.default_rng([size, m, n])
    A = rng.normal(size=(1 if shared else size, m, n))
    A[:, -1] = -A[:, 0]
    spread = 0.01 if shared else 1.0
    x, y = (1 - spread * rng.random((size, k)) for k in (n, m))
    b = np.einsum("kij,kj->ki", A, x) + 1
    c = 1 - np.einsum("kij,ki->kj", A, y)
    b[1::4, -1] -= 3
    c[2::4] = -1
    return Problem(place(c), A[0] if shared else A, row_upper=place(b))


def _with_bounds_as_rows(place: Place) -> Problem:
    """A sweep that is sparse, needs presolve, and takes several warps for each LP."""
    tight = sweep(128, np.asarray, hours=84)
    (size,), n = tight.batch_shape, tight.shape[1]
    upper = np.hstack([tight.row_upper, np.tile(tight.upper, (size, 1))])
    upper[1::4, -n : -n + 4 * 84 : 84] = 0  # Nothing can serve the first hour.
    lower = np.hstack([tight.row_lower, np.full((size, n), -np.inf)])
    return Problem(place(tight.c), np.vstack([tight.A, np.eye(n)]), lower, upper)


def _curved(size: int, m: int, n: int, place: Place, *, shared: bool = False) -> Problem:
    """The same with a singular Q, which leaves some of them unbounded."""
    lps, rng = _random(size, m, n, np.asarray, shared=shared), np.random.default_rng(n)
    factors = rng.normal(size=(1 if shared else size, n // 3, n))
    Q = factors.swapaxes(1, 2) @ factors / n
    return Problem(place(lps.c), lps.A, row_upper=place(lps.row_upper), Q=Q[0] if shared else Q)


class Check(NamedTuple):
    make: Callable[[Place], Problem]
    method: str = "auto"
    #: Whether a GPU gets it as arrays that are there already.
    is_resident: bool = False
    #: How many of its LPs NumPy solves for comparison.
    compared: int = 96


#: The slowest to compile come first. The timings need the same size classes, and no others.
CHECKS = [
    Check(partial(_random, 96, 6, 6), "primal"),  # a thread
    Check(partial(_random, 2, 20, 1600), "primal"),  # a block, with all in global memory
    Check(partial(_random, 2, 10, 2200), "revised"),  # a block, with its inverse in shared memory
    Check(partial(_random, 3, 100, 100), is_resident=True),  # a tile for each of eight warps
    Check(partial(_random, 32, 26, 28), is_resident=True),  # a warp
    Check(partial(_random, 96, 5, 5), is_resident=True),  # part of a warp
    Check(_with_bounds_as_rows, compared=6),
    Check(partial(sweep, 100)),
    Check(partial(_random, 2400, 5, 5, shared=True)),  # the screen
    Check(partial(_curved, 96, 4, 6), is_resident=True),  # QPs, on a thread each
    Check(partial(_curved, 16, 12, 24)),  # on a warp
    Check(partial(_curved, 32, 30, 90, shared=True), compared=4),  # on four warps, from an anchor
    Check(partial(_curved, 3, 10, 250)),  # on a block
]


def expected(check: Check) -> Result:
    return solve(check.make(np.asarray)[: check.compared], backend="numpy", outputs=())


def fault(check: Check, answers: Result, place: Place = np.asarray, **options: Any) -> str | None:
    """What is wrong with a backend's result, beside NumPy's `answers`."""
    try:
        problem = check.make(place if check.is_resident else np.asarray)
        if options["backend"] == "numpy":  # The rest are there for a pilot, and would take long.
            problem = problem[: check.compared]
        result = solve(problem, method=check.method, progress=False, **options)
        names = "status", "objective", "residual", "ray", "farkas"
        status, objective, residual, ray, farkas = (to_host(getattr(result, k)) for k in names)
    except BackendUnavailable as error:
        return f"{error}. Until then, backend='auto' uses the next backend"
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    same = np.isclose(objective[: check.compared], answers.objective, rtol=1e-7, equal_nan=True)
    same &= status[: check.compared] == answers.status
    is_proven = (residual <= 1e-7) & ((ray.any(axis=1) | farkas.any(axis=1)) == (status != 0))
    if same.all() and is_proven.all():
        return None
    return f"it differs from numpy on {problem!r} with method={check.method!r}"
