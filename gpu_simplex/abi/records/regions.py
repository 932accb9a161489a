"""An anchor as a screen reads it: the LPs for which its basis is optimal."""

from typing import NamedTuple

from gpu_simplex.abi.job import Doubles, Longs


class Region(NamedTuple):
    """What a screen needs of an anchor: by variable, without padding, in the caller's units."""

    scale: Doubles
    cost: Doubles
    side: Doubles
    value: Doubles
    reduced_cost: Doubles
    tols: Doubles  # the working tolerances for values and for reduced costs, scaled
    order: Longs  # the non-basic variables, then the basic ones
    columns: Doubles  # as in the anchor, scaled
    column_starts: Longs
    # Only where costs vary: in that order, each one's tableau column or row, with the others as
    # offsets into a `Block`.
    starts: Longs
    others: Longs
    slopes: Doubles
