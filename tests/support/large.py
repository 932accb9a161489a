"""Sparse models with thousands of rows: long, ill-conditioned, or degenerate and rounded."""

import numpy as np
from scipy import sparse

import gpu_simplex as gs

inf = np.inf


def battery(seed, size, hours):
    rng, now = np.random.default_rng(seed), sparse.eye_array(hours)
    A = sparse.hstack([-0.9 * now, now / 0.9, now - sparse.eye_array(hours, k=-1)])
    prices = 40 + 15 * np.cos(np.arange(hours) / 4) + rng.normal(0, 10, (size, hours))
    return gs.Problem(np.kron([1, -1, 0], prices), A, 0, 0, 0, np.repeat([1.0, 1, 5], hours))


def banded(seed, m, big_m=1.0, digits=0):
    """Degenerate, with dependent equations and a big M in one row in twenty.

    It is built around a feasible point and feasible duals. With `digits`, the entries are not whole
    and so the bounds are rounded, which may leave it infeasible in their last digits.
    """
    rng, n, repeated = np.random.default_rng(seed), 3 * m // 2, m // 10
    columns = np.arange(3 * n) // 3
    rows = (2 * columns // 3 + rng.integers(-10, 11, 3 * n)) % m
    entries = rng.choice([-3.0, -2, -1, 1, 2, 3], 3 * n)
    entries = (entries * rng.lognormal(0, digits > 0, 3 * n)).round(digits)
    entries[rng.choice(3 * n, m // 20)] *= big_m
    A = sparse.csr_array((entries, (rows, columns)), shape=(m, n))
    A = sparse.csr_array(sparse.vstack([A, A[:repeated] - A[repeated : 2 * repeated]]))

    def around(point, is_fixed):
        """Bounds, and multipliers whose signs suit them."""
        sides = np.where(is_fixed, 0, rng.choice([-1, 0, 1], len(point), p=[0.25, 0.3, 0.45]))
        below, above = rng.choice([0, 0, 1, 2], (2, len(point))) * ~is_fixed
        signs = np.where(sides == 0, rng.choice([-1, 1], len(point)), sides)
        lower, upper = np.where(sides < 0, -inf, point - below), point + above
        return lower, np.where(sides > 0, inf, upper), signs * rng.integers(0, 3, len(point))

    x, i = rng.choice([0.0, 0, 0, 1, 2, 3], n), np.arange(m + repeated)
    *row_bounds, y = around(A @ x, (i < 2 * repeated) | (i >= m) | (rng.random(len(i)) < 0.3))
    *bounds, reduced_costs = around(x, rng.random(n) < 0.05)
    return gs.Problem(y @ A + reduced_costs, A, *row_bounds, *bounds)


def queue(seed, states):
    """Service rates for the least average cost. The balance rows cancel, but for rounding."""
    rng, lengths, blocks, costs = np.random.default_rng(seed), np.arange(states), [], []
    moves = np.r_[lengths, np.minimum(lengths + 1, states - 1), np.maximum(lengths - 1, 0)]
    arrival = rng.uniform(0.15, 0.3)
    for rate in rng.uniform(1.3 * arrival, 0.65, 3):
        chances = np.repeat([1 - arrival - rate, arrival, rate], states)
        step = sparse.csr_array((chances, (moves, np.tile(lengths, 3))))
        blocks.append(sparse.vstack([sparse.eye_array(states) - step, np.ones((1, states))]))
        costs.append(lengths + 25 * rate**2)
    b = 1.0 * (np.arange(states + 1) == states)
    return gs.Problem(np.concatenate(costs), sparse.hstack(blocks), b, b)


def unstable_plant(seed, steps):
    """Steer three states to rest in the 1-norm, with each variable split by its sign."""
    rng, now = np.random.default_rng(seed), sparse.eye_array(steps)
    motion = rng.normal(size=(3, 3))
    motion *= rng.uniform(1.02, 1.2) / abs(np.linalg.eigvals(motion)).max()
    states = sparse.eye_array(3 * steps) - sparse.kron(sparse.eye_array(steps, k=-1), motion)
    inputs = sparse.kron(now, rng.normal(size=(3, 1)))
    b = np.r_[rng.uniform(-0.1, 0.1, 3), np.zeros(3 * steps - 3)]
    c = np.repeat([1, rng.uniform(0.1, 10)], [6 * steps, 2 * steps])
    return gs.Problem(c, sparse.hstack([states, -states, inputs, -inputs]), b, b)
