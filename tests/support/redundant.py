"""Batches with all that presolve takes out, around a small random model."""

import numpy as np

import gpu_simplex as gs

inf = np.inf


def _matrix(rng, entry):
    """Also gives which rows are equations. The last column is empty, so that one always stays."""
    m, n = rng.integers(2, 6), rng.integers(4, 9)
    rows = [entry(n) * (rng.random(n) < 0.7) for _ in range(m)]
    is_equation = list(rng.random(m) < 0.2)
    for kind in rng.choice(6, rng.integers(4, 12)):
        n = len(rows[0])
        row, pair = np.zeros(n + (kind >= 4)), rng.choice(n, 2, replace=False)
        if kind in (0, 1):  # a singleton row, or a doubleton equation
            row[pair[: kind + 1]] = entry(kind + 1)
        elif kind == 2:  # a multiple of another row
            row[:] = rng.choice([-2, -1, 0.5, 3]) * rows[rng.integers(len(rows))]
        elif kind == 4:  # a copy of a column
            row[[pair[0], n]] = entry(2)
        elif kind == 5:  # an equation with a slack
            row[:] = entry(n + 1) * np.r_[rng.random(n) < 0.5, 1]
        rows = [np.r_[each, np.zeros(len(row) - n)] for each in rows] + [row]
        is_equation.append(kind in (1, 4, 5) or (kind == 0 and rng.random() < 0.1))
    return np.c_[rows, np.zeros(len(rows))], np.array(is_equation)


def padded(seed, size, is_whole=True):
    """The LPs differ in their costs, bounds and senses, and end in any verdict."""
    rng = np.random.default_rng(seed)

    def entry(count):
        sizes = rng.integers(1, 4, count) if is_whole else rng.lognormal(0, 1, count)
        return sizes * rng.choice([-1.0, 1], count)

    A, is_equation = _matrix(rng, entry)
    m, n = A.shape
    x = rng.integers(-3, 4, (size, n)) if is_whole else rng.normal(0, 2, (size, n))
    is_fixed = np.r_[rng.random(n - 1) < 0.1, False, is_equation]
    centre = np.c_[x, x @ A.T] + rng.integers(-6, 7, (size, n + m)) * (
        rng.random((size, n + m)) < 0.03
    )
    below, above = rng.integers(0, 4, (2, size, n + m)) + (not is_whole) * rng.random(
        (2, size, n + m)
    )
    has_no_lower, has_no_upper = rng.random((2, n + m)) < 0.55
    lower = centre - np.where(is_fixed, 0, np.where(has_no_lower, inf, below + 1))
    upper = centre + np.where(is_fixed, 0, np.where(has_no_upper, inf, above))
    c = entry(size * n).reshape(size, n) * (rng.random(n) < 0.7)
    bounds = lower[:, n:], upper[:, n:], lower[:, :n], upper[:, :n]
    return gs.Problem(c, A, *bounds, offset=rng.random(size), maximize=rng.random(size) < 0.5)
