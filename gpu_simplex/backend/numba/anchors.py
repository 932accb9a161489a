"""Anchors as the kernels read them: a typical LP's state at each of some optimal bases."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.arrays import Array
from gpu_simplex.backend.job import Doubles, Longs, compressed
from gpu_simplex.backend.numba.records import LANES, Buffer, address_of
from gpu_simplex.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC


class Anchor(NamedTuple):
    """For the kernel that pivots. Each field is as in `Work`."""

    scale: Doubles
    inverse: Doubles
    cost: Doubles
    label: Longs
    inverse_by_position: Doubles
    side: Doubles
    value: Doubles
    price: Doubles
    norms: Doubles
    rows: Doubles  # the tableau
    columns: Doubles  # and its transpose


class Region(NamedTuple):
    """For the kernel that only checks: by variable, without padding, in the caller's units."""

    scale: Doubles
    cost: Doubles
    side: Doubles
    value: Doubles
    price: Doubles
    slacks: Doubles  # the working tolerances for values and for prices, scaled
    order: Longs  # the non-basic variables, then the basic ones
    # In that order, each one's tableau column or row, with the others as offsets into a `Block`.
    starts: Longs
    others: Longs
    slopes: Doubles


class Stored:
    """Keeps records' arrays alive, and lists the records' addresses in `table`."""

    def __init__(self, records: list[Anchor] | list[Region]) -> None:
        self._records = records
        self._words = np.array([list(map(address_of, record)) for record in records], np.int64)
        self.table = address_of(self._words) + self._words.strides[0] * np.arange(len(records))


def _aligned(array: Array) -> Array:
    """Vector loads that straddle cache lines are slow."""
    memory = np.empty(array.size + 8)
    skip = -address_of(memory) % 64 // 8
    memory[skip : skip + array.size] = array.ravel()
    return memory[skip:]


def capture(work: Buffer) -> Anchor:
    """Copy a workspace in which a basis has just been installed."""
    width, height, total, stride = (work.number(k) for k in ("width", "height", "total", "stride"))
    scale, cost, value, price, low, high = (
        work.doubles(name, total).copy()
        for name in ("scale", "cost", "value", "price", "low", "high")
    )
    label = work.doubles("label", total).view(np.int64).copy()
    table = work.doubles("tableau", height * stride).reshape(height, stride)[:, :width]
    side = np.where(value == low, AT_LOWER, np.where(value == high, AT_UPPER, float(AT_ZERO)))
    side[width:] = BASIC
    squares = table * table
    norms = 1 + np.concatenate([squares.sum(axis=0), squares.sum(axis=1)])
    return Anchor(
        scale, 1 / scale, cost, label, 1 / scale[label], side, value, price, norms, _aligned(table),
        _aligned(table.T),
    )  # fmt: skip


def region(anchor: Anchor, work: Buffer, slack: float) -> Region:
    m, n, width, height = (work.number(name) for name in ("m", "n", "width", "height"))
    real = np.concatenate([np.arange(n), np.arange(width, width + m)])
    # The position of each variable, and the variable at each position, without the padding.
    position = np.argsort(anchor.label)[real]
    variable = np.where(anchor.label < width, anchor.label, anchor.label - width + n)
    scale = anchor.scale[anchor.label]
    table = (
        anchor.rows[: height * width].reshape(height, width) * scale[width:, None] / scale[:width]
    )
    by_column, by_row = compressed(table.T[:n]), compressed(table[:m])
    units = np.array([work.real("bound_unit"), work.real("cost_unit")])
    return Region(
        anchor.scale[real],
        anchor.cost[real],
        anchor.side[position],
        (anchor.value * scale)[position],
        (anchor.price / scale)[position],
        np.maximum(
            slack * units,
            1e-4 * slack * np.array([abs(anchor.value).max(), abs(anchor.price).max()]),
        ),
        variable[real],
        np.concatenate([by_column[0], by_column[0][-1] + by_row[0][1:]]),
        LANES * variable[np.concatenate([by_column[1] + width, by_row[1]])],
        np.concatenate([by_column[2], by_row[2]]),
    )
