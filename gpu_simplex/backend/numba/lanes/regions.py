"""An anchor as the screen reads it: the LPs for which its basis is optimal."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.backend.job import Doubles, Longs, compressed
from gpu_simplex.backend.numba.steps.anchors import Anchor
from gpu_simplex.backend.numba.toolkit.records import LANES, padded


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


def region(
    anchor: Anchor, shape: tuple[int, int], units: tuple[float, float], slack: float
) -> Region:
    """`units` are those of the anchor's bounds and costs."""
    (m, n), (height, width) = shape, map(padded, shape)
    real = np.concatenate([np.arange(n), np.arange(width, width + m)])
    # The position of each variable, and the variable at each position, without the padding.
    position = np.argsort(anchor.label)[real]
    variable = np.where(anchor.label < width, anchor.label, anchor.label - width + n)
    scale = anchor.scale[anchor.label]
    table = (
        anchor.rows[: height * width].reshape(height, width) * scale[width:, None] / scale[:width]
    )
    by_column, by_row = compressed(table.T[:n]), compressed(table[:m])
    return Region(
        anchor.scale[real],
        anchor.cost[real],
        anchor.side[position],
        (anchor.value * scale)[position],
        (anchor.price / scale)[position],
        np.maximum(
            slack * np.array(units),
            1e-4 * slack * np.array([abs(anchor.value).max(), abs(anchor.price).max()]),
        ),
        variable[real],
        np.concatenate([by_column[0], by_column[0][-1] + by_row[0][1:]]),
        LANES * variable[np.concatenate([by_column[1] + width, by_row[1]])],
        np.concatenate([by_column[2], by_row[2]]),
    )
