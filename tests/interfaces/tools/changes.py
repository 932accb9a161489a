"""Random changes to a mixed-integer model, made both through `vary` and in the tool itself."""

from typing import NamedTuple

import numpy as np
import pytest

import gpu_simplex as gs

seeds = pytest.mark.parametrize("seed", range(3))
#: Each column's type, as Gurobi writes it, and each row's sense.
TYPES, SENSES = "CIBCIB", "<>=<"
#: This integer column starts with equal bounds.
FIXED = 4
TRIALS = 12


class Model(NamedTuple):
    c: list
    A: list
    rhs: list
    lower: list
    upper: list
    maximize: bool

    def cost(self, x):
        return total(self.c, x)

    def rows(self, x):
        """Each row as the tool's own comparison."""
        for a, sense, rhs in zip(self.A, SENSES, self.rhs, strict=True):
            left = total(a, x)
            yield left <= rhs if sense == "<" else left >= rhs if sense == ">" else left == rhs

    def columns(self):
        return zip(self.lower, self.upper, TYPES, strict=True)


class Change(NamedTuple):
    #: A keyword of `vary`.
    kind: str
    row: int
    column: int
    value: float


def total(numbers, x):
    terms = [a * v for a, v in zip(numbers, x, strict=True)]
    return sum(terms[1:], terms[0])


def drawn_model(rng):
    A = (rng.uniform(0.5, 3, (4, 6)) * rng.choice([-1, 1], (4, 6))).round(2)
    rhs = A @ [1.5, 2, 1, -0.5, 2, 0] + [3, -3, 0, 4]
    c, maximize = rng.uniform(-5, 5, 6).round(2), bool(rng.integers(2))
    bounds = [0.0, 0.0, 0.0, -4.0, 2.0, 0.0], [6.0, 5.0, 1.0, 4.0, 2.0, 1.0]
    return Model(c.tolist(), A.tolist(), rhs.round(2).tolist(), *bounds, maximize)


def drawn_changes(rng, model):
    """Up to three, of different kinds. A bound may free the fixed integer, or widen a binary."""
    for kind in rng.choice(["cost", "rhs", "coef", "lower", "upper"], rng.integers(1, 4), False):
        i, j = int(rng.integers(4)), int(rng.integers(6))
        j = FIXED if kind in ("lower", "upper") and rng.random() < 0.3 else j
        values = dict(
            rhs=model.rhs[i] + rng.uniform(-6, 6),
            lower=model.lower[j] + rng.choice([-2, -1, 1 if j != FIXED else -1]),
            upper=model.upper[j] + rng.choice([1, 3, -1 if j != FIXED else 2]),
        )
        yield Change(str(kind), i, j, round(float(values.get(kind, rng.uniform(-5, 5))), 2))


def assert_agree(seed, written, change_in_tool, optimum):
    """`written` gives a model, its columns and its rows. `optimum` gives NaN for no solution."""
    rng, moved = np.random.default_rng(seed), 0
    for _ in range(TRIALS):
        numbers = drawn_model(rng)
        model, x, rows = written(numbers)
        problem, changes = gs.from_model(model), list(drawn_changes(rng, numbers))
        keys = {
            kind: [(dict(rhs=rows[i], coef=(rows[i], x[j])).get(kind, x[j]), value)]
            for kind, i, j, value in changes
        }
        before, ours = (gs.solve(each, gap=0).objective for each in (problem, problem.vary(**keys)))
        for change in changes:
            change_in_tool(model, x, rows, change)
        expected = pytest.approx(optimum(model), abs=1e-5, nan_ok=True)
        assert ours == expected, (numbers, changes)
        assert gs.solve(gs.from_model(model), gap=0).objective == expected, (numbers, changes)
        moved += before != expected
    assert moved >= TRIALS // 3
