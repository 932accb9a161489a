"""Small integer programs in decimals, and their true answers in exact arithmetic.

Each row is drawn in hundredths, as whole numbers. The solver gets the nearest floats.
"""

import itertools
from fractions import Fraction
from math import inf
from typing import NamedTuple

import numpy as np

import gpu_simplex as gs
from tests.support import exact

#: In hundredths, this stands for no bound.
_NONE = 2**62


class Meant(NamedTuple):
    """Minimisations. The continuous columns come first, and the rows are in hundredths."""

    c: np.ndarray
    A: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    continuous: int
    #: The type in which the costs arrive, which may excuse nothing in the rows.
    cost_type: type = np.float64

    def problem(self):
        rows = (np.where(abs(a) == _NONE, a * inf, a / 100) for a in self[2:4])
        integrality = np.arange(self.c.shape[1]) >= self.continuous
        with np.errstate(invalid="ignore"):
            numbers = self.c.astype(self.cost_type), self.A / 100, *rows, self.lower, self.upper
        return gs.Problem(*numbers, integrality=integrality)


def _around(rng, A, point, most_room):
    """Rows' bounds that a point meets, most of them exactly, or that it just misses."""
    middle, kind = np.einsum("kij,kj->ki", A, point), rng.integers(0, 6, A.shape[:2])
    room = rng.integers(-1, most_room, (2, *middle.shape)) * (rng.random((2, *middle.shape)) < 0.4)
    lower = np.where(kind < 3, -_NONE, middle - abs(room[0]) * (kind < 5))
    return lower, np.where(kind == 3, _NONE, middle + room[1] * (kind < 3))


def switched_decimals(seed, size):
    """Rows of decimals, of which each binary column switches one on by 1e6 to 1e12."""
    rng, continuous, switches = np.random.default_rng([seed, 8]), seed % 3, 1 + seed // 3 % 3
    n, m = 3 + switches, switches + 2
    upper = np.tile([3] * 3 + [1] * switches, (size, 1))
    A = np.zeros((size, m + 1, n), np.int64)
    A[:, :m, :3] = rng.integers(-9, 10, (size, m, 3))
    row_lower, row_upper = _around(rng, A, rng.integers(0, upper + 1), 9)
    big = 100 * 10 ** rng.integers(6, 13, (size, 1)) * np.ones(switches, np.int64)
    k, has_cap = np.arange(switches), row_upper[:, :switches] < _NONE
    A[:, k, 3 + k] = np.where(has_cap, big, -big)
    row_upper[:, k] = np.where(has_cap, row_upper[:, k] + big, _NONE)
    row_lower[:, k] = np.where(has_cap, -_NONE, row_lower[:, k] - big)
    A[:, m, 3:], row_upper[:, m] = 100, _NONE
    row_lower[:, m] = 100 * rng.integers(1, switches + 1, size)
    return Meant(
        rng.integers(-9, 10, (size, n)), A, row_lower, row_upper, 0 * upper, upper, continuous
    )


def large_weights(seed, size):
    """Whole weights of up to 1e12 that differ in their last digits, with costs in a coarse type."""
    rng, upper = np.random.default_rng([seed, 9]), np.tile([2, 2, 1, 1, 1], (size, 1))
    A = rng.integers(1, 9, (size, 2, 5)) * 10 ** rng.integers(3, 12, (size, 1, 1))
    A += rng.integers(0, 20, A.shape)
    sides = _around(rng, A, rng.integers(0, upper + 1), 3)
    rows = (np.where(abs(side) == _NONE, side, 100 * side) for side in sides)
    cost_type = (np.float64, np.float32, np.float16)[seed % 3]
    return Meant(rng.integers(-9, 4, (size, 5)), 100 * A, *rows, 0 * upper, upper, 0, cost_type)


def far_origins(seed, size):
    """Whole rows, over columns that start as far out as times in Unix seconds or milliseconds."""
    rng = np.random.default_rng([seed, 10])
    lower = rng.integers(10, 18, (size, 4)) * 10 ** rng.integers(5, 12, (size, 1))
    lower *= rng.random((size, 4)) < 0.8
    A = rng.integers(-2, 3, (size, 3, 4))
    sides = _around(rng, A, lower + rng.integers(0, 3, (size, 4)), 3)
    rows = (np.where(abs(side) == _NONE, side, 100 * side) for side in sides)
    return Meant(rng.integers(-4, 5, (size, 4)), 100 * A, *rows, lower, lower + 2, seed % 3)


KINDS = {kind.__name__: kind for kind in (switched_decimals, large_weights, far_origins)}


def _optimum(c, A, row_lower, row_upper, lower, upper, k):
    """The least objective, or None. The first `k` columns are continuous."""
    points = np.array(list(itertools.product(*map(range, lower[k:], upper[k:] + 1))))
    fixed, ends = points @ A[:, k:].T, (A[:, :k] * lower[:k], A[:, :k] * upper[:k])
    may_hold = fixed + np.minimum(*ends).sum(axis=1) <= row_upper
    may_hold &= fixed + np.maximum(*ends).sum(axis=1) >= row_lower
    objectives = []
    for point, moved in zip(*(a[may_hold.all(axis=1)] for a in (points, fixed)), strict=True):
        low = [-inf if b == -_NONE else int(b - a) for b, a in zip(row_lower, moved, strict=True)]
        high = [inf if b == _NONE else int(b - a) for b, a in zip(row_upper, moved, strict=True)]
        bounds = lower[:k].tolist() + low, upper[:k].tolist() + high
        status, rest = (
            exact.solve(exact.LP(c[:k].tolist(), A[:, :k].tolist(), *bounds)) if k else (0, 0)
        )
        objectives += [int(c[k:] @ point) + rest] if status == 0 else []
    return min(objectives, default=None)


def _check_solution(x, A, row_lower, row_upper, lower, upper, k):
    """Whole rows hold exactly. Others hold to 1e-6, and to the last digits of what is not whole."""
    assert all(v.denominator == 1 for v in x[k:]), "an integer is not whole"
    assert all(map(lambda a, v, b: a <= v <= b, lower.tolist(), x, upper.tolist())), (
        "x is outside its bounds"
    )
    for row, low, high in zip(A.tolist(), row_lower.tolist(), row_upper.tolist(), strict=True):
        activity = sum(a * v for a, v in zip(row, x, strict=True))
        bound = min(max(activity, low), high)
        allowed = Fraction(1, 10**4) + Fraction(4, 10**15) * abs(bound) * (bound % 100 != 0)
        allowed += exact.LAST_DIGITS * sum(abs(a * v) for a, v in zip(row[:k], x, strict=False))
        assert abs(activity - bound) <= allowed, "a row is violated"


def broken_promises(meant, result):
    """For each verdict that is not the true one."""
    k = meant.continuous
    for p, status in enumerate(result.status.tolist()):
        c, *numbers = (array[p] for array in meant[:6])
        try:
            optimum = None if status in (1, 4) else _optimum(c, *numbers, k)
            assert status != 3, "it is bounded"
            assert status == 0 or optimum is None, f"the optimum is {float(optimum or 0)}"
            if status == 0:
                x = list(map(Fraction, result.x[p].tolist()))
                _check_solution(x, *numbers, k)
                # A continuous column follows a bound's last digit, through entries of a hundredth.
                bounds = np.r_[numbers[1], numbers[2]]
                digits = 3e-16 * abs(bounds[bounds % 100 != 0]).max(
                    initial=0, where=abs(bounds[bounds % 100 != 0]) < _NONE
                )
                paid = sum(abs(int(a) * v) for a, v in zip(c, x, strict=True))
                slack = 100 * digits * (k > 0) + 1e-7 * min(paid, 10) + 1e-13 * paid
                objective = sum(int(a) * v for a, v in zip(c, x, strict=True))
                assert optimum is None or objective - optimum <= slack, (
                    f"the optimum is {float(optimum)}, not {float(objective)}"
                )
        except AssertionError as error:
            yield p, f"status {status}, but {error}"
