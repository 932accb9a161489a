"""Textbook models whose values or multipliers fall geometrically, each with its known answer."""

import numpy as np
from scipy import sparse

import gpu_simplex as gs
from tests.support.rounded import changed

inf, nan = np.inf, np.nan


def _dynamics(steps, matrix, inputs):
    """``x[t] - matrix @ x[t - 1] - inputs @ u[t]``, with all the states before all the inputs."""
    now, before = sparse.eye_array(steps), sparse.eye_array(steps, k=-1)
    states = sparse.kron(now, np.eye(len(matrix))) - sparse.kron(before, np.array(matrix))
    A = sparse.csr_array(sparse.hstack([states, -sparse.kron(now, np.array(inputs))]))
    A.eliminate_zeros()
    return A


def _responses(steps, matrix, start):
    states = [np.array(start, float)]
    for _ in range(steps - 1):
        states.append(np.array(matrix) @ states[-1])
    return np.array(states)


def _steered(steps, matrix, inputs, share, limits):
    """Take the first state to a share of the furthest that it can get, with the least input.

    Each input lies between 0 and 1, and each state within `limits`, which never bind.
    """
    gains = [_responses(steps, matrix, column)[:, 0] for column in np.transpose(inputs)]
    worth = np.sort(np.concatenate(gains).clip(0))[::-1]
    counts, target = [steps * len(matrix), len(worth)], share * worth.sum()
    lower, upper = np.repeat([limits[0], 0.0], counts), np.repeat([limits[1], 1.0], counts)
    lower[counts[0] - len(matrix)] = target
    problem = gs.Problem(
        np.repeat([0, 1], counts), _dynamics(steps, matrix, inputs), 0, 0, lower, upper
    )
    if share > 1:
        return problem, 2, nan
    return problem, 0, np.interp(target, np.r_[0, worth.cumsum()], np.arange(len(worth) + 1))


def tank(steps, kept, share):
    return _steered(steps, [[kept]], [[1]], share, (0, inf))


def two_tanks(steps, kept, share):
    """One drains into the other, so the multipliers fade at two rates."""
    return _steered(steps, [[kept, 0.7], [0, 0.3]], [[0], [1]], share, (0, inf))


def plant(steps, radius, angle, share, limit=inf):
    """A damped oscillator that can be pushed either way."""
    matrix = radius * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return _steered(steps, matrix, [[0, 0], [1, -1]], share, (-limit, limit))


def with_holding_costs(model):
    """For one that is infeasible. No column is then free of cost, so no crash basis takes it."""
    problem, *answer = model
    return changed(problem, c=problem.c + 0.1 * np.isfinite(problem.lower)), *answer


def with_bounds_as_rows(model):
    """As a modelling tool may write it."""
    problem, *answer = model
    A = sparse.vstack([sparse.csr_array(problem.A), *[sparse.eye_array(problem.shape[1])] * 2])
    nothing = np.full(problem.shape[1], inf)
    row_lower = np.r_[problem.row_lower, problem.lower, -nothing]
    row_upper = np.r_[problem.row_upper, nothing, problem.upper]
    kept = np.isfinite(row_lower) | np.isfinite(row_upper)
    rows = sparse.csr_array(A)[kept], row_lower[kept], row_upper[kept]
    return gs.Problem(problem.c, *rows, lower=-inf), *answer


def with_split_states(model):
    """For one that is infeasible. Each free column becomes two, with a cost on its magnitude."""
    problem, *answer = model
    A, is_free = sparse.csc_array(problem.A), np.isinf(problem.lower)
    c, count = np.where(is_free, 1, problem.c), is_free.sum()
    lower = np.r_[np.where(is_free, 0, problem.lower), np.zeros(count)]
    columns = np.r_[c, np.ones(count)], sparse.hstack([A, -A[:, is_free]])
    return gs.Problem(*columns, 0, 0, lower, np.r_[problem.upper, np.full(count, inf)]), *answer


def store(steps, kept):
    """It gains 1 in each step, and the cost is its last level. The duals fade."""
    A = _dynamics(steps, [[kept]], [[1]])[:, :steps]
    return gs.Problem(np.arange(steps) == steps - 1, A, 1, 1), 0, (1 - kept**steps) / (1 - kept)


def decay(steps, kept, least=1):
    """A stock that is bought once, and whose every level is charged or paid for. Values fade."""
    A, sense = _dynamics(steps, [[kept]], [[1]])[:, : steps + 1], np.sign(least)
    costs, lower = np.r_[np.full(steps, sense), 0], np.r_[np.zeros(steps), max(least, 0)]
    problem = gs.Problem(costs, A, 0, 0, lower)
    return (problem, 0, least * (1 - kept**steps) / (1 - kept)) if least > 0 else (problem, 3, nan)


def queue(states, arrival=0.2, discount=0.999, form="visits"):
    """Choose a service rate for each length of a queue. The answer is from policy iteration.

    The LP is in discounted "visits", which fade, or is its dual in "values".
    """
    lengths, blocks, costs = np.arange(states), [], []
    moves = np.r_[lengths, np.minimum(lengths + 1, states - 1), np.maximum(lengths - 1, 0)]
    for rate in (0.25, 0.5, 0.75):
        chances = np.repeat([1 - arrival - rate, arrival, rate], states)
        step = sparse.csr_array((chances, (np.tile(lengths, 3), moves)))
        blocks.append(sparse.eye_array(states) - discount * step)
        costs.append(lengths + 20 * rate**2)
    A, costs, policy = sparse.csr_array(sparse.vstack(blocks)), np.concatenate(costs), lengths
    for _ in range(50):
        values = sparse.linalg.spsolve(A[policy].tocsc(), costs[policy])
        policy = (costs - A @ values).reshape(3, states).argmin(axis=0) * states + lengths
    start = 1.0 * (lengths == 0)
    if form == "values":
        return gs.Problem(start, A, row_upper=costs, lower=-inf, maximize=True), 0, values[0]
    return gs.Problem(costs, sparse.csr_array(A.T), start, start), 0, values[0]
