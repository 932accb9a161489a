"""One seeded LP that each tool writes in its own way, and what all their bridges have to do."""

import pickle
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

import gpu_simplex as gs

inf = np.inf
both_senses = pytest.mark.parametrize(
    ("seed", "maximize"), [(0, False), (1, True), (2, False), (3, True)]
)
#: Columns by their part in the model.
FREE, FIXED, UNUSED = 0, 1, 7
#: The first three rows are an equation, a ranged row and a floor.
EQUATION, RANGED, FLOOR = 0, 1, 2


class Spec(NamedTuple):
    c: np.ndarray
    A: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    offset: float
    maximize: bool

    def rows(self, variables):
        """Each row's lower bound, sum and upper bound, with None for an absent bound."""
        for a, low, high in zip(self.A, self.row_lower, self.row_upper, strict=True):
            yield finite(low), self.sum(a, variables), finite(high)

    def bounds(self):
        return [(finite(a), finite(b)) for a, b in zip(self.lower, self.upper, strict=True)]

    @staticmethod
    def sum(numbers, variables):
        terms = [a * v for a, v in zip(numbers.tolist(), variables, strict=True) if a]
        return sum(terms[1:], terms[0])


def finite(bound):
    return float(bound) if np.isfinite(bound) else None


def seeded(seed, maximize):
    """Its numbers are generic, so the optimum and its duals are unique."""
    rng, (m, n) = np.random.default_rng(seed), (6, 8)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.8)
    c, x = rng.normal(size=n), rng.uniform(1, 2, n)
    A[:, UNUSED], c[UNUSED], A[EQUATION, FREE], A[:, 2] = 0, 0, 1.5, rng.uniform(1, 2, m)
    lower, upper = x - rng.uniform(1, 4, n), x + rng.uniform(1, 4, n)
    lower[FREE], upper[FREE], lower[FIXED], upper[FIXED] = -inf, inf, x[FIXED], x[FIXED]
    row_lower, row_upper = np.full(m, -inf), A @ x + rng.random(m)
    row_lower[:3] = (A @ x)[:3] - [0, 0.3, 0.5]
    row_upper[EQUATION], row_upper[FLOOR] = row_lower[EQUATION], inf
    return Spec(c, A, row_lower, row_upper, lower, upper, 7.25, maximize)


def assert_matches(result, variables, constraints, objective, values, duals):
    """The tool's own answers are in the order of the keys, and an unused variable's is free."""
    assert result.objective == pytest.approx(objective, rel=1e-7)
    used = np.arange(len(values)) != UNUSED
    np.testing.assert_allclose(
        result.value(variables)[used], np.array(values, float)[used], 1e-6, 1e-7
    )
    np.testing.assert_allclose(result.dual(constraints), duals, 1e-6, 1e-7)
    assert np.count_nonzero(duals) >= 2


def assert_sweeps(model, spec, variables, constraints):
    """The tool's objects change the numbers that they stand for."""
    rng = np.random.default_rng(9)
    sides, costs = spec.row_upper[0] + rng.normal(0, 0.1, 20), rng.normal(size=(20, 3))
    swept = model.vary(rhs=[(constraints[0], sides)], cost=[(variables[2:5], costs)])
    plain = gs.Problem(*spec[:6], offset=spec.offset, maximize=spec.maximize)
    expected = gs.solve(plain.vary(rhs={0: sides}, cost={(2, 3, 4): costs}))
    result = gs.solve(swept)
    np.testing.assert_allclose(result.objective, expected.objective, 1e-7)
    np.testing.assert_allclose(result[3].value(variables[4]), expected.x[3, 4], 1e-6)
    np.testing.assert_allclose(result.dual(constraints[0]), expected.duals[:, 0], 1e-6, 1e-8)
    with pytest.raises(ValueError, match="not one of the constraints"):
        result.dual(variables[0])
    with pytest.raises(ValueError, match="not one of the variables"):
        model.vary(cost=[(2 * variables[0], 1.0)])
    return swept, result


def assert_opens_without(library, problem, result):
    code = (
        f"import pickle, sys; sys.modules[{library!r}] = None; "
        "p, r = pickle.load(sys.stdin.buffer); print(ascii((p.col_names, r.row_names)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps((problem, result)), capture_output=True
    )
    assert done.stdout.decode().strip() == ascii((problem.col_names, result.row_names)), done.stderr
