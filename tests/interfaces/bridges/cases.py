"""LPs for the tests of both frameworks."""

import numpy as np

from gpu_simplex.interfaces.gradients import solvers

NAMES = ("c", "A", "row_lower", "row_upper", "lower", "upper")
#: The second LP is infeasible, and the third unbounded.
MIXED = dict(
    c=np.array([[3.0, 4], [3, 4], [3, 4]]),
    A=np.array([[1.0, 2], [1, 1]]),
    row_upper=np.array([[6.0, 4], [-1, 4], [np.inf, np.inf]]),
)


def generic(seed, batch=(3,), shared=("A", "upper"), m=3, n=4):
    """Feasible and bounded, with optima that no small change makes degenerate."""
    rng = np.random.default_rng(seed)

    def draw(name, low, high, *shape):
        return rng.uniform(low, high, (*(() if name in shared else batch), *shape))

    ranges = (-1, 1, n), (-1, 1, m, n), (-0.6, -0.2, m), (0.2, 0.6, m), (-1, -0.5, n), (0.5, 1, n)
    return [draw(name, *each) for name, each in zip(NAMES, ranges, strict=True)]


def counted_solves(monkeypatch):
    """A list that gets the size of each batch that is solved, not counting pull-backs."""
    sizes, solved = [], solvers._result

    def counting(*arguments):
        result = solved(*arguments)
        sizes.append(result.status.size)
        return result

    monkeypatch.setattr(solvers, "_result", counting)
    return sizes
