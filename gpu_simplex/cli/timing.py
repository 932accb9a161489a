"""The doctor's table of times, on the CPU and on each GPU."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.core.cores import default_threads
from gpu_simplex.problem import Problem
from gpu_simplex.solving import solve

SIZES = (5, 28, 100)
#: A batch grows until solving it takes this long, or its matrices have this many entries.
_ENOUGH_SECONDS, _MOST_ENTRIES = 0.05, 1 << 23


def _batch(n: int, size: int, place: Callable[[Any], Any]) -> Problem:
    """Dense LPs that have an optimum, and take one or two pivots for each row."""
    rng = np.random.default_rng(n)
    A, (x, y) = rng.normal(size=(size, n, n)), rng.random((2, size, n))
    c = rng.random((size, n)) - np.einsum("kij,ki->kj", A, y)
    b = rng.random((size, n)) + np.einsum("kij,kj->ki", A, x)
    return Problem(place(c), place(A), row_upper=place(b))


def _microseconds(n: int, place: Callable[[Any], Any], **options: Any) -> str:
    """Per LP, as the better of two calls, so that compiling does not count."""

    def seconds(problem: Problem) -> float:
        started = time.perf_counter()
        result = solve(problem, outputs=("x",), progress=False, **options)
        bool(result.success.all())  # This waits for a GPU.
        return time.perf_counter() - started

    size = 1
    while True:
        problem = _batch(n, size, place)
        taken = min(seconds(problem), seconds(problem))
        if taken >= _ENOUGH_SECONDS or 8 * size * n * n > _MOST_ENTRIES:
            return f"{1e6 * taken / size:,.3f} ({size:,})"
        size *= 8


def print_table(cpu: str, gpus: list[Device]) -> None:
    """`cpu` names a backend."""
    threads = default_threads() if cpu == "numba" else 1
    rows = {f"{cpu}, threads={threads}": [_microseconds(n, np.asarray, backend=cpu) for n in SIZES]}
    for gpu in gpus:
        with gpu.context():
            for where, place in (("host", np.asarray), ("GPU", gpu.cupy.asarray)):
                rows[f"GPU {gpu.id}, {where} arrays"] = [
                    _microseconds(n, place, backend="cuda", device=gpu.id) for n in SIZES
                ]
    lines = [["", *(f"{n} x {n}" for n in SIZES)], *([name, *row] for name, row in rows.items())]
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in others)])
    print("\nMicroseconds per dense LP (and LPs in the batch):\n")
    for name, *cells in lines:
        print(f"| {name:<{first}} | {' | '.join(map(str.rjust, cells, others))} |")
