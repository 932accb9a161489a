"""Choosing the column to branch on, by pseudocosts, and making a node's two children."""

import numpy as np

from gpu_simplex.backend.programs import Programs
from gpu_simplex.call.integer.nodes import Nodes, joined
from gpu_simplex.core import branching
from gpu_simplex.core.arrays import Array


def ends_of(programs: Programs, x: Array) -> tuple[Array, Array]:
    """The values that each column may have next below and above `x`, or `x` if it may have that."""
    holes = programs.holes
    below, above = (np.where(programs.is_integer, f(x), x) for f in (np.floor, np.ceil))
    is_inside = x * (holes - x) > 0
    return (
        np.where(is_inside, np.minimum(holes, 0), below),
        np.where(is_inside, np.maximum(holes, 0), above),
    )


class Pseudocosts:
    """Each column's mean gain per unit, downward and upward."""

    def __init__(self, programs: int, n: int, are_shared: bool) -> None:
        self._rows = np.zeros(programs, int) if are_shared else np.arange(programs)
        self._gains, self._counts = np.zeros((2, self._rows.max(initial=0) + 1, 2, n))

    def learn(self, nodes: Nodes, objective: Array) -> None:
        """Take note of the solved nodes' gains over their parents."""
        rates = np.maximum(objective - nodes.bound, 0) / abs(nodes.distance)
        is_telling = np.isfinite(rates) & (abs(nodes.distance) > branching.LEAST_DISTANCE)
        place = self._rows[nodes.owner], (nodes.distance > 0) * 1, nodes.column
        place = tuple(index[is_telling] for index in place)
        np.add.at(self._gains, place, rates[is_telling])
        np.add.at(self._counts, place, 1)

    def scores(self, owner: Array, down: Array, up: Array) -> Array:
        """The score of each column of some nodes, whose branches would move it so far."""
        gains, counts = self._gains[self._rows[owner]], self._counts[self._rows[owner]]
        total = counts.sum(axis=(1, 2), keepdims=True)
        mean = np.where(total > 0, gains.sum(axis=(1, 2), keepdims=True) / total, 1.0)
        rates = np.where(counts > 0, gains / counts, mean)
        return branching.score(rates[:, 0] * down, rates[:, 1] * up, mean[:, 0])


def children_of(programs: Programs, nodes: Nodes, x: Array, pseudocosts: Pseudocosts) -> Nodes:
    """Split each node at its optimum `x`. One in which no choice is left has no children.

    Where `x` is whole and its node is still not closed, a big M has hidden something. Any column
    that is not yet fixed will then do, since the LP with all of them fixed has the last word.
    """
    below, above = ends_of(programs, x)
    distances = np.minimum(x - below, above - x)
    scores = pseudocosts.scores(nodes.owner, x - below, above - x)
    is_fractional = distances > branching.NEARLY_WHOLE
    has_hole = (programs.holes != 0) & (nodes.lower <= 0) & (nodes.upper >= 0)
    has_choice = (nodes.lower < nodes.upper) & (programs.is_integer | has_hole)
    scores = np.where(is_fractional.any(axis=1, keepdims=True), scores * is_fractional, distances)
    column = np.where(has_choice, scores, -1).argmax(axis=1)
    each, holes = np.arange(len(x)), np.broadcast_to(programs.holes, x.shape)
    value, below, above, hole = (array[each, column] for array in (x, below, above, holes))
    is_last = value >= nodes.upper[each, column]
    below, above = np.where(below < above, (below, above), (value - is_last, value - is_last + 1))
    is_across = has_hole[each, column] & (distances[each, column] == 0)
    below, above = np.where(is_across, (np.minimum(hole, 0), np.maximum(hole, 0)), (below, above))
    child = nodes._replace(depth=nodes.depth + 1, column=column)
    down = child._replace(upper=nodes.upper.copy(), distance=below - value)
    up = child._replace(lower=nodes.lower.copy(), distance=above - value)
    down.upper[each, column], up.lower[each, column] = below, above
    return joined(down, up).select(np.tile(has_choice.any(axis=1), 2))
