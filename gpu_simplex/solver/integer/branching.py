"""Choosing the most fractional column to branch on, and making a node's two children."""

import numpy as np

from gpu_simplex.backend.programs import Programs
from gpu_simplex.base.arrays import Array
from gpu_simplex.solver.integer.nodes import Nodes, joined


def ends_of(programs: Programs, x: Array) -> tuple[Array, Array]:
    """The values that each column may have next below and above `x`, or `x` if it may have that."""
    holes = programs.holes
    below, above = (np.where(programs.is_integer, f(x), x) for f in (np.floor, np.ceil))
    is_inside = x * (holes - x) > 0
    below = np.where(is_inside, np.minimum(holes, 0), below)
    return below, np.where(is_inside, np.maximum(holes, 0), above)


def children_of(programs: Programs, nodes: Nodes, x: Array) -> Nodes:
    """Split each node at its optimum `x`. One in which no choice is left has no children.

    Where `x` is whole and its node is still not closed, a big M has hidden something. Any column
    that is not yet fixed will then do, since the LP with all of them fixed has the last word.
    """
    below, above = ends_of(programs, x)
    distances = np.minimum(x - below, above - x)
    has_hole = (programs.holes != 0) & (nodes.lower <= 0) & (nodes.upper >= 0)
    has_choice = (nodes.lower < nodes.upper) & (programs.is_integer | has_hole)
    column = np.where(has_choice, distances, -1).argmax(axis=1)
    each, holes = np.arange(len(x)), np.broadcast_to(programs.holes, x.shape)
    value, below, above, hole = (array[each, column] for array in (x, below, above, holes))
    is_last = value >= nodes.upper[each, column]
    below, above = np.where(below < above, (below, above), (value - is_last, value - is_last + 1))
    is_across = has_hole[each, column] & (distances[each, column] == 0)
    below, above = np.where(is_across, (np.minimum(hole, 0), np.maximum(hole, 0)), (below, above))
    child = nodes._replace(depth=nodes.depth + 1)
    down = child._replace(upper=nodes.upper.copy(), distance=value - below)
    up = child._replace(lower=nodes.lower.copy(), distance=above - value)
    down.upper[each, column], up.lower[each, column] = below, above
    return joined(down, up).select(np.tile(has_choice.any(axis=1), 2))
