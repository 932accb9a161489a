"""Transforms: solving simpler LPs in place of the caller's, and answering for the caller's.

The kernels check each verdict on the numbers that they are given. So a transform checks each answer
again on the numbers that it was given, and the pipeline solves those that fail as they were.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

from gpu_simplex.base.arrays import Array
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.chunks import MakeSource


class Subproblem(NamedTuple):
    """The LPs at some stage of the pipeline, and the fields that are wanted of them."""

    batch: Batch
    basis: Any
    outputs: tuple[str, ...]
    #: The same object for as long as the matrix is the same. The caller's own has None.
    matrix_key: object = None
    #: Makes the LPs a chunk at a time. The batch then has no numbers, so no transform may follow.
    source: MakeSource | None = None


class Doubts(NamedTuple):
    """Some LPs whose answers have failed their check."""

    #: Flat positions, in order.
    positions: Array
    #: The steps that they have taken, and any bases to go on from.
    steps: Array
    bases: Array | None = None
    #: Says which of their second answers to take. By default, all are taken.
    overturned: Callable[[Fields], Array] | None = None


class Transformed(NamedTuple):
    simpler: Subproblem
    #: For `Result.route`.
    words: str
    #: Turns the simpler LPs' fields, which are on the host, into the given ones', in place.
    restore: Callable[[Fields], Iterable[Doubts]]


class Transform(Protocol):
    """One is made for each model, from its `Settings` and whether it is solved again and again."""

    def suits(self, batch: Batch) -> bool:
        """Whether it may apply. Every call asks this, so it has to be quick."""

    def piece_size(self, batch: Batch) -> int | None:
        """The most LPs that it takes at once, in a flat batch, or None if it takes any batch."""

    def applied(self, given: Subproblem) -> Transformed | None:
        """None if there is nothing to gain after all."""
