"""What equations in whole numbers imply is found before the search, and loses no solution."""

import numpy as np
import pytest

import gpu_simplex as gs
from tests.support import integers

inf = np.inf
#: The matrix, the rows' bounds and the integrality. None has a solution, and no tree would end.
NO_SOLUTION = {
    "even and odd": ([[1, -2, 0], [1, 0, -2]], [0, 1], [0, 1], 1),
    "even, and one over a multiple of four": ([[1, -2, 0], [1, 0, -4]], [0, 1], [0, 1], 1),
    "a sum and a difference": ([[1, 1, -2, 0], [1, -1, 0, -2]], [0, 1], [0, 1], 1),
    "in tenths": ([[0.1, -0.3, 0], [0.7, 0, -4.2]], [0.1, 1.4], [0.1, 1.4], 1),
    "through a continuous column": ([[1, -2, 0], [1, 0, -2]], [0.5, 1.5], [0.5, 1.5], [0, 1, 1]),
    "off the grid": ([[1, -2, 0], [1, 0, -3]], [0.5, 0.25], [0.5, 0.25], [0, 1, 1]),
    "a narrow range": ([[1, -3, 0], [1, 0, -6]], [0, 1], [0, 2], 1),
    "pairs of inequalities": (
        [[1, -2, 0], [-1, 2, 0], [1, 0, -2], [2, 0, -4]],
        [0, 0, 1, -inf],
        [inf, inf, inf, 2],
        1,
    ),
}


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("case", NO_SOLUTION)
def test_a_conflict_of_divisors_is_found_at_the_root(case, backend):
    A, low, high, codes = NO_SOLUTION[case]
    problem = gs.Problem(np.ones(len(A[0])), A, low, high, integrality=codes)
    assert gs.solve(problem, backend=backend, max_nodes=5).status == 2


def test_remainders_give_each_program_its_own_least_solution():
    moduli, numbers = np.array([1009, 2003, 4001]), np.array([5, 123_456_789, 8_000_000_000])
    A, remainders = np.c_[np.ones(3), -np.diag(moduli)], numbers[:, None] % moduli
    result = gs.solve(
        gs.Problem([1, 0, 0, 0], A, remainders, remainders, integrality=1), max_nodes=5
    )
    assert result.objective.tolist() == numbers.tolist()


def test_programs_with_their_own_matrices_have_their_own_divisors():
    A = [[[1, -a, 0], [1, 0, -b]] for a, b in ((2, 4), (2, 3), (6, 9), (5, 7))]
    result = gs.solve(gs.Problem([1, 0, 0], A, [0, 1], [0, 1], integrality=1), max_nodes=50)
    np.testing.assert_array_equal(result.objective, [np.nan, 4, np.nan, 15])


@pytest.mark.parametrize("seed", range(40))
def test_random_equations_agree_with_enumeration(seed):
    rng, whole, m = np.random.default_rng(seed), 4, 2 + seed % 3
    n, unit = whole + seed % 3, rng.choice([1, 0.1, 0.25, 3])
    shape = (16, m, n) if seed % 5 == 0 else (m, n)
    A = rng.integers(-4, 5, shape) * (rng.random(shape) < 0.6) * unit
    point = rng.integers(-1, 3, (16, n)) + rng.choice([0, 0.3], (16, n)) * (np.arange(n) >= whole)
    middle = (A @ point[..., None])[..., 0] + unit * (rng.random((16, m)) < 0.1)
    room = rng.choice([0, 0, 0, 1, 2], (2, m)) * (rng.random(m) < 0.5) * unit
    codes = (np.arange(n) < whole) + 2 * (np.arange(n) == seed % 12)
    bounds = middle - room[0], middle + room[1], np.where(codes > 1, 1, -1), 2.5
    problem = gs.Problem(rng.integers(-5, 6, n), A, *bounds, integrality=codes)
    integers.assert_solved(problem, gs.solve(problem), *integers.enumerated(problem))
