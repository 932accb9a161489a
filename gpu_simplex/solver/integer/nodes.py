"""The open nodes of many programs, in a bounded amount of memory."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.backend.programs import Programs
from gpu_simplex.base.arrays import Array

MAX_BYTES = 128 << 20


class Nodes(NamedTuple):
    """Each array has a row for each node."""

    #: The program that it belongs to.
    owner: Array
    lower: Array
    upper: Array
    #: Its parent's basis, and its parent's objective, which is its proven bound.
    basis: Array
    bound: Array
    depth: Array
    #: How far the branch has moved its column.
    distance: Array

    def select(self, which: slice | Array) -> "Nodes":
        return Nodes(*(array[which] for array in self))


def roots_of(programs: Programs, basis: Array | None) -> Nodes:
    start = np.zeros((1, 0)) if basis is None else basis
    size, given = programs.size, (programs.lower, programs.upper, start)
    lower, upper, basis = (np.broadcast_to(array, (size, array.shape[1])) for array in given)
    bound, depth = np.full(size, -np.inf), np.zeros(size, int)
    return Nodes(np.arange(size), lower, upper, basis, bound, depth, np.zeros(size))


def joined(first: Nodes, second: Nodes) -> Nodes:
    return Nodes(*map(np.concatenate, zip(first, second, strict=True)))


class OpenNodes:
    """Nodes stay in their slots, so that a round costs only what it takes and adds."""

    def __init__(self, first: Nodes, programs: int) -> None:
        each = sum(array[:1].nbytes for array in first)
        self._capacity = max(MAX_BYTES // max(each, 1), 4 * programs)
        self._slots, self._is_open = first, np.ones(len(first.owner), bool)

    @property
    def is_crowded(self) -> bool:
        return 4 * int(np.count_nonzero(self._is_open)) > 3 * self._capacity

    def add(self, nodes: Nodes) -> Nodes:
        """Gives those that there is no room for."""
        count, size = len(nodes.owner), len(self._is_open)
        if size < self._capacity and np.count_nonzero(~self._is_open) < count:
            more = min(size + count, self._capacity - size)
            self._slots = joined(self._slots, self._slots.select(np.zeros(more, int)))
            self._is_open = np.r_[self._is_open, np.zeros(more, bool)]
        free = np.flatnonzero(~self._is_open)[:count]
        for slots, array in zip(self._slots, nodes, strict=True):
            slots[free] = array[: len(free)]
        self._is_open[free] = True
        return nodes.select(np.arange(len(free), count))

    def close(self, limits: Array) -> tuple[Array, Array]:
        """Remove the nodes whose bounds reach their programs' limits. Gives owners and bounds."""
        owner, bound = self._slots.owner, self._slots.bound
        is_closed = self._is_open & (bound >= limits[owner])
        self._is_open &= ~is_closed
        return owner[is_closed], bound[is_closed]

    def take(self, counts: Array, deepest_first: Array) -> Nodes:
        """Remove so many of each program's nodes: its deepest, or else those with least bounds."""
        slots, which = self._slots, np.flatnonzero(self._is_open)
        owner, bound, depth = slots.owner[which], slots.bound[which], slots.depth[which]
        first = np.where(deepest_first[owner], -depth, bound)
        ties = slots.distance[which], depth, bound
        order = np.lexsort((*ties, first, owner))
        rank = np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
        taken = which[order[rank < counts[owner[order]]]]
        self._is_open[taken] = False
        return slots.select(taken)
