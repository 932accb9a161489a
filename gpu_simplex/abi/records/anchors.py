"""Anchors as the kernels read them: a typical LP's state at each of some optimal bases."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from gpu_simplex.abi.job import Doubles, Longs
from gpu_simplex.abi.records.memory import Buffer

_ABSENT = np.empty(0)


class Anchor(NamedTuple):
    """Each field is as in `Work`."""

    scale: Doubles
    inv_scale: Doubles
    cost: Doubles
    variable_at: Longs
    inv_scale_by_position: Doubles
    side: Doubles
    value: Doubles
    reduced_cost: Doubles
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
    scale, cost, value, reduced_cost, low, high, norms = (
        work.doubles(name, total).copy()
        for name in ("scale", "lp.cost", "value", "reduced_cost", "low", "high", "norms")
    )
    variable_at = work.doubles("variable_at", total).view(np.int64).copy()
    side = np.where(value == low, AT_LOWER, np.where(value == high, AT_UPPER, float(AT_ZERO)))
    side[width:] = BASIC
    by_position = variable_at, 1 / scale[variable_at], side, value, reduced_cost, norms
    units = np.array([work.real("magnitudes.bound_unit"), work.real("magnitudes.cost_unit")])
    return Anchor(scale, 1 / scale, cost, *by_position, units)
