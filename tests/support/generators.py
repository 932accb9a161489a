"""Seeded batches and the classical hard cases."""

from fractions import Fraction

import numpy as np
from scipy import sparse

import gpu_simplex as gs

inf = np.inf


def _bounds(rng, centre, shares):
    """Around `centre`: lower only, upper only, ranged, fixed or free, in the given shares."""
    kind = rng.choice(5, centre.shape, p=shares)
    below, above = (rng.integers(0, 3, centre.shape) * (kind != 3) for _ in range(2))
    lower = np.where(np.isin(kind, (1, 4)), -inf, centre - below)
    return lower, np.where(np.isin(kind, (0, 4)), inf, centre + above)


def mixed(seed, size, m, n, *, integers=True, shared=False):
    """Optimal, infeasible and unbounded LPs, with ties, repeated rows and all kinds of bound."""
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return rng.integers(-3, 4, shape) * 1.0 if integers else rng.normal(size=shape)

    A = draw(1 if shared else size, m, n) * (rng.random((m, n)) < rng.uniform(0.4, 1.0))
    if m > 2:
        A[::2, -1] = A[::2, 0]
    x = draw(size, n)
    lower, upper = _bounds(rng, x, [0.4, 0.1, 0.3, 0.1, 0.1])
    shaken = rng.random((size, 1)) < 0.35
    activity = np.einsum("kij,kj->ki", A, x) + shaken * draw(size, m) * n
    row_lower, row_upper = _bounds(rng, activity, [0.25, 0.3, 0.2, 0.15, 0.1])

    def signed(lower, upper):
        price = draw(*lower.shape)
        return np.where(np.isfinite(np.where(price > 0, lower, upper)), price, 0)

    bounded = signed(lower, upper) + np.einsum("kij,ki->kj", A, signed(row_lower, row_upper))
    c = np.where(rng.random((size, 1)) < 0.6, bounded, draw(size, n))
    maximize = bool(seed % 2)
    return gs.Problem(
        -c if maximize else c, A[0] if shared else A, row_lower, row_upper, lower, upper,
        offset=1.5, maximize=maximize,
    )  # fmt: skip


def rescaled(problem, seed, decades=3):
    rng, (m, n) = np.random.default_rng(seed), problem.shape
    lead = problem.A.shape[:-2]
    r, s = (10 ** rng.uniform(-decades, decades, (*lead, k)) for k in (m, n))
    return gs.Problem(
        problem.c * s, problem.A * r[..., None] * s[..., None, :], problem.row_lower * r,
        problem.row_upper * r, problem.lower / s, problem.upper / s, offset=problem.offset,
        maximize=problem.maximize,
    )  # fmt: skip


def dense(seed, size, m, n):
    """Feasible and bounded, from a start that is neither primal nor dual feasible."""
    rng = np.random.default_rng(seed)
    A, u, v = rng.normal(size=(size, m, n)), rng.random((size, n)), rng.random((size, m))
    c = rng.random((size, n)) - np.einsum("kij,ki->kj", A, v)
    return gs.Problem(c, A, row_upper=np.einsum("kij,kj->ki", A, u) + rng.random((size, m)))


def beale():
    """Cycles under Dantzig's rule with ties going to the first row. The optimum is -0.05."""
    A = [[0.25, -60, -1 / 25, 9], [0.5, -90, -1 / 50, 3], [0, 0, 1, 0]]
    return gs.Problem([-0.75, 150, -1 / 50, 6], A, row_upper=[0, 0, 1])


def klee_minty(n):
    """Dantzig's rule visits all 2**n vertices. The optimum is 5**n."""
    i, j = np.indices((n, n))
    A = np.tril(2.0 ** (i - j + 1), -1) + np.eye(n)
    c = 2.0 ** np.arange(n)[::-1]
    return gs.Problem(c, A, row_upper=5.0 ** np.arange(1, n + 1), maximize=True)


def hilbert(order):
    """A = H, b = H 1 and c = H 1, in fractions. The only optimum is x = 1."""
    H = np.array([[Fraction(1, i + j + 1) for j in range(order)] for i in range(order)])
    return gs.Problem(H.sum(axis=0), H, row_upper=H.sum(axis=1), maximize=True)


def wild(seed, size, m, n, *, share=0.3, decades=100, coefficients=False):
    """Small whole numbers, with a share of the costs and bounds scaled by up to 1e100 either way.

    In half of the LPs one power serves for all of them, as with penalties, so that they cancel.
    """
    rng, tame = np.random.default_rng([seed, 1]), mixed(seed, size, m, n)
    most = int(decades * np.log2(10))
    common, alike = rng.integers(-most, most + 1, (size, 1)), rng.random((size, 1)) < 0.5

    def stretched(array):
        flat = array.reshape(size, -1)
        powers = np.where(alike, common, rng.integers(-most, most + 1, flat.shape))
        return (flat * 2.0 ** (powers * (rng.random(flat.shape) < share))).reshape(array.shape)

    def ordered(lower, upper):
        fixed, lower, upper = lower == upper, stretched(lower), stretched(upper)
        upper = np.where(fixed, lower, upper)
        return np.minimum(lower, upper), np.maximum(lower, upper)

    return gs.Problem(
        stretched(tame.c),
        stretched(tame.A) if coefficients else tame.A,
        *ordered(tame.row_lower, tame.row_upper),
        *ordered(tame.lower, tame.upper),
        maximize=tame.maximize,
    )


def transport(cost, supplies, demands):
    m, n = np.shape(supplies)[-1], np.shape(demands)[-1]
    A = np.r_[np.kron(np.eye(m), np.ones(n)), np.tile(np.eye(n), m)]
    masses = np.concatenate([supplies, demands], axis=-1)
    return gs.Problem(np.reshape(cost, (*np.shape(cost)[:-2], m * n)), A, masses, masses)


def as_written(problem):
    """The same LPs as a modelling tool writes them: bounds as rows, and costs on copied columns."""
    (_, n), shape = problem.shape, problem.batch_shape
    own = np.eye(n)
    paid = own[problem.c.reshape(-1, n).any(axis=0)]
    below, above = (
        np.isfinite(a).reshape(-1, n).any(axis=0) for a in (problem.lower, problem.upper)
    )
    A = np.vstack([problem.A, own[below], own[above], paid])
    A = np.hstack([A, -np.eye(len(A), len(paid), len(paid) - len(A))])

    def joined(*parts):
        return np.concatenate([np.broadcast_to(a, (*shape, a.shape[-1])) for a in parts], axis=-1)

    zeros, lower, upper = np.zeros(len(paid)), problem.lower[..., below], problem.upper[..., above]
    row_lower = joined(problem.row_lower, lower, np.full(above.sum(), -np.inf), zeros)
    row_upper = joined(problem.row_upper, np.full(below.sum(), np.inf), upper, zeros)
    return gs.Problem(joined(np.zeros(n), problem.c @ paid.T), A, row_lower, row_upper, -np.inf)


def few_drivers(size, seed=0):
    """Two numbers, in no order, set every hour's load."""
    model, (level, swing) = storage(0, 1, 72)[0], np.random.default_rng(seed).random((2, size))
    loads = {h: 40 + 80 * level + 40 * swing * np.sin(h / 4) for h in range(72)}
    return model.vary(rhs=loads)


def storage(seed, size, hours):
    """Columns: two plants, charging, discharging and the charge. Some loads cannot be met."""
    rng, now = np.random.default_rng(seed), np.eye(hours)
    battery = np.kron([0, 0, -0.9, 1.1, 1], now) - np.kron([0, 0, 0, 0, 1], np.eye(hours, k=-1))
    A = sparse.csr_array(np.vstack([np.kron([1, 1, -1, 1, 0], now), battery]))
    load = rng.uniform(40, 120, hours) * rng.lognormal(0, 0.1, (size, hours))
    b = np.hstack([load, np.zeros_like(load)])
    c = np.repeat([20, 60, 0, 1, 0], hours) * rng.lognormal(0, 0.1, (size, 5 * hours))
    return gs.Problem(c, A, b, b, upper=np.repeat([80, 90, 30, 30, 100], hours))


def regression(seed, size, points):
    """Least absolute deviations of whole numbers, with a matrix for each LP."""
    rng, signs = np.random.default_rng(seed), np.kron([1, -1], np.eye(points))
    X, y = rng.integers(-3, 4, (size, points, 4)), rng.integers(-9, 10, (size, points))
    A = np.concatenate([X, np.broadcast_to(signs, (size, *signs.shape))], axis=2)
    is_term = np.arange(A.shape[2]) < 4
    upper = np.where(is_term, inf, rng.choice([8, inf], A.shape[2]))
    return gs.Problem(1 - is_term, A, y, y, np.where(is_term, -inf, 0), upper)


def scattered(seed, size, m, per_column=3):
    """A matrix with no structure, whose factors fill in if it has many entries."""
    rng, n = np.random.default_rng(seed), 2 * m
    A = rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < per_column / m)
    x = rng.integers(0, 3, n)
    row_lower, row_upper = _bounds(rng, A @ x * 1.0, [0.3, 0.3, 0.1, 0.3, 0])
    shift = rng.normal(0, 0.02, (size, m))
    upper = np.where(rng.random(n) < 0.9, 4, inf)
    return gs.Problem(rng.normal(size=n), A, row_lower + shift, row_upper + shift, upper=upper)
