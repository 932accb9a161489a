"""Small calls in a loop, whose time goes on Python more than on pivots."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import gpu_simplex as gs

COUNT = 100


class Loop(NamedTuple):
    name: str
    #: Takes the options of `solve`, and gives a function of the right-hand sides.
    prepare: Callable[..., Callable[[np.ndarray], gs.Result]]
    sides: np.ndarray

    def solve(self, **options) -> gs.Result:
        return deque(map(self.prepare(**options), self.sides), maxlen=1)[0]


def loops_of(n: int, rng: np.random.Generator) -> Iterator[Loop]:
    A = rng.normal(size=(n, n))
    c, b = rng.random(n) - rng.random(n) @ A, A @ rng.random(n) + rng.random(n)

    def anew(**options):
        return lambda side: gs.solve(gs.Problem(c, A, row_upper=side), **options)

    def repeated(**options):
        solver = gs.Solver(gs.Problem(c, A, row_upper=b), **options)
        return lambda side: solver.solve(row_upper=side)

    def sides(*shape):
        return b + 0.01 * rng.random((*shape, n))

    yield Loop(f"solve, one {n} x {n}", anew, sides(COUNT, 1))
    yield Loop(f"Solver, one {n} x {n}", repeated, sides(10 * COUNT, 1))
    yield Loop(f"Solver, 64 of {n} x {n}", repeated, sides(COUNT, 64))
    yield Loop(f"Solver, 500 of {n} x {n}", repeated, sides(COUNT // 2, 500))


def loops(seed: int) -> Iterator[Loop]:
    for n in (5, 30):
        yield from loops_of(n, np.random.default_rng([seed, n]))
