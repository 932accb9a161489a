"""The doctor's table of times, on the CPU and on each GPU."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.base.cores import default_threads
from gpu_simplex.model.problem import Problem
from gpu_simplex.solver.api import solve

#: A batch grows until solving it takes this long, or it has this many numbers of its own.
_ENOUGH_SECONDS, _MOST_ENTRIES = 0.05, 1 << 23
_HOURS = 24
#: Puts an array where it is to be solved.
Place = Callable[[Any], Any]


def _dense(n: int, size: int, place: Place) -> Problem:
    """Dense LPs that have an optimum, and take one or two pivots for each row."""
    rng = np.random.default_rng(n)
    A, (x, y) = rng.normal(size=(size, n, n)), rng.random((2, size, n))
    c = rng.random((size, n)) - np.einsum("kij,ki->kj", A, y)
    b = rng.random((size, n)) + np.einsum("kij,kj->ki", A, x)
    return Problem(place(c), place(A), row_upper=place(b))


def sweep(size: int, place: Place, hours: int = _HOURS) -> Problem:
    """The dispatch of a generator, imports and a battery, under random loads and prices."""
    rng, one, none = np.random.default_rng(0), np.eye(hours), np.zeros((hours, hours))
    stored = one - np.eye(hours, k=-1)
    A = np.block([[one, one, -one, one, none], [none, none, -0.9 * one, one / 0.9, stored]])
    day = np.sin(2 * np.pi * np.arange(hours) / _HOURS)
    loads, prices = (1 + 0.3 * day) * rng.lognormal(0, 0.1, (2, size, hours))
    costs, limits = np.repeat([[40.0, 0, 0, 1, 0], [80, 200, 30, 30, 120]], hours, axis=1)
    balances, imports = tuple(range(hours)), tuple(range(hours, 2 * hours))
    model = Problem(costs, A, 0, 0, upper=limits)
    return model.vary(rhs={balances: place(100 * loads)}, cost={imports: place(50 * prices)})


def _projections(size: int, place: Place, faces: int = 30, n: int = 15) -> Problem:
    """QPs that take random points to the nearest of one polytope."""
    rng = np.random.default_rng(n)
    A, points = rng.normal(size=(faces, n)), rng.normal(size=(size, n))
    return Problem(place(-points), A, row_upper=1, lower=-np.inf, Q=np.eye(n))


#: Each column of the table: how to make a batch, and the numbers of each of its LPs.
_COLUMNS: dict[str, tuple[Callable[[int, Place], Problem], int]] = {
    **{f"dense {n} x {n}": (partial(_dense, n), n * n) for n in (5, 28, 100)},
    f"sweep {2 * _HOURS} x {5 * _HOURS}": (sweep, 7 * _HOURS),
    "QP 30 x 15": (_projections, 45),
}


def _microseconds(column: str, place: Place, **options: Any) -> str:
    """Per LP, as the better of two calls, so that compiling does not count."""

    def seconds(problem: Problem) -> float:
        started = time.perf_counter()
        result = solve(problem, outputs=("x",), progress=False, **options)
        bool(result.success.all())  # This waits for a GPU.
        return time.perf_counter() - started

    make, numbers = _COLUMNS[column]
    size = 1
    while True:
        problem = make(size, place)
        taken = min(seconds(problem), seconds(problem))
        if taken >= _ENOUGH_SECONDS or 8 * size * numbers > _MOST_ENTRIES:
            return f"{1e6 * taken / size:,.3f} ({size:,})"
        size *= 8


def _row(place: Place, **options: Any) -> list[str]:
    return [_microseconds(column, place, **options) for column in _COLUMNS]


def print_table(cpu: str, gpus: list[Device]) -> None:
    """`cpu` names a backend."""
    threads = default_threads() if cpu == "numba" else 1
    rows = {f"{cpu}, threads={threads}": _row(np.asarray, backend=cpu)}
    for gpu in gpus:
        for where, place in (("host", np.asarray), ("GPU", gpu.cupy.asarray)):
            row = partial(_row, place, backend="cuda", device=gpu.id)
            rows[f"GPU {gpu.id}, {where} arrays"] = gpu.call(row)
    lines = [["", *_COLUMNS], *([name, *row] for name, row in rows.items())]
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in others)])
    print("\nMicroseconds per LP (and LPs in the batch):\n")
    for name, *cells in lines:
        print(f"| {name:<{first}} | {' | '.join(map(str.rjust, cells, others))} |")
