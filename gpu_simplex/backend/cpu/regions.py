"""Working out, from an anchor, the `Region` that a screen reads."""

import numpy as np

from gpu_simplex.abi.records.anchors import Anchor
from gpu_simplex.abi.records.memory import LANES, padded
from gpu_simplex.abi.records.regions import Region
from gpu_simplex.backend.contract import Task
from gpu_simplex.backend.jobs import compressed
from gpu_simplex.base.arrays import Array

_NO_LINES = np.empty(0), np.empty(0), np.empty(0)


def region(anchor: Anchor, task: Task, tol: float) -> Region:
    m, n = task.shape
    real = np.arange(n + m)
    real[n:] += padded(n) - n
    # The variable at each position, and the position of each variable, without the padding.
    order = np.searchsorted(real, anchor.variable_at[real])
    position, scale = real[np.argsort(order)], anchor.scale[real]
    largest = np.array([abs(anchor.value).max(), abs(anchor.reduced_cost).max()])
    return Region(
        scale,
        anchor.cost[real],
        anchor.side[position],
        anchor.value[position] * scale,
        anchor.reduced_cost[position] / scale,
        tol * np.maximum(anchor.units, 1e-4 * largest),
        order,
        anchor.columns,
        anchor.column_starts,
        *(_NO_LINES if task.shares_costs else _lines(anchor, m, order, scale[order])),
    )


def _lines(anchor: Anchor, m: int, order: Array, scale: Array) -> tuple[Array, Array, Array]:
    """`scale` is by position."""
    n = len(order) - m
    rows = anchor.rows[: m * padded(n)].reshape(m, -1)[:, :n] * scale[n:, None] / scale[:n]
    by_column, by_row = compressed(rows.T), compressed(rows)
    return (
        np.concatenate([by_column[0], by_column[0][-1] + by_row[0][1:]]),
        LANES * order[np.concatenate([by_column[1] + n, by_row[1]])],
        np.concatenate([by_column[2], by_row[2]]),
    )
