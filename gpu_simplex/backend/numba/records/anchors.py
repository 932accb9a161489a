"""Anchors as the kernels read them: a typical LP's state at each of some optimal bases."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.backend.job import Doubles, Longs
from gpu_simplex.backend.numba.records.memory import Buffer
from gpu_simplex.core.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC

_ABSENT = np.empty(0)


class Anchor(NamedTuple):
    """Each field is as in `Work`."""

    scale: Doubles
    inverse: Doubles
    cost: Doubles
    label: Longs
    inverse_by_position: Doubles
    side: Doubles
    value: Doubles
    price: Doubles
    norms: Doubles
    units: Doubles  # of the bounds and of the costs
    # The tableau and its transpose, or the record of the basis's factors and perhaps some columns.
    rows: Doubles = _ABSENT
    columns: Doubles = _ABSENT
    column_starts: Longs = _ABSENT
    factors: Longs = _ABSENT


def capture(work: Buffer) -> Anchor:
    """Copy a workspace in which a basis has just been installed, all but its tableau."""
    width, total = work.number("width"), work.number("total")
    scale, cost, value, price, low, high, norms = (
        work.doubles(name, total).copy()
        for name in ("scale", "cost", "value", "price", "low", "high", "norms")
    )
    label = work.doubles("label", total).view(np.int64).copy()
    side = np.where(value == low, AT_LOWER, np.where(value == high, AT_UPPER, float(AT_ZERO)))
    side[width:] = BASIC
    by_position = label, 1 / scale[label], side, value, price, norms
    units = np.array([work.real("bound_unit"), work.real("cost_unit")])
    return Anchor(scale, 1 / scale, cost, *by_position, units)
