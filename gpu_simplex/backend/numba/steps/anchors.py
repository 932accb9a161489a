"""Anchors as the kernels read them: a typical LP's state at each of some optimal bases."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.backend.job import Doubles, Longs
from gpu_simplex.backend.numba.toolkit.records import Buffer, address_of
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC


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
