"""Transforms: solving simpler LPs in place of the caller's, and answering for the caller's.

The kernels check each verdict on the numbers that they are given. So a transform checks each answer
again on the numbers that it was given, and the pipeline solves those that fail as they were.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import parts
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.chunks import MakeSource
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.pieces import piece_size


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


def regrouped(failed: list[Doubts], batch: Batch) -> Iterator[Doubts]:
    """The doubts of a batch's chunks, in groups that do not depend on the chunks."""
    if not failed:
        return
    positions, steps = (np.concatenate([each[k] for each in failed]) for k in (0, 1))
    bases = None if failed[0].bases is None else np.concatenate([each.bases for each in failed])
    order = np.argsort(positions)
    for part in parts(len(order), piece_size(batch, not batch.arguments["A"].shared)):
        if len(which := order[part]):
            yield Doubts(positions[which], steps[which], None if bases is None else bases[which])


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


def allows_transforms(settings: Settings, size: int) -> bool:
    """A textbook rule, or a limit of a few steps, is meant for the model as it was written."""
    options = settings.options
    is_studied = options.pricing != "steepest" or options.textbook_rules or options.max_iter < size
    return settings.presolve and options.reuse and not is_studied
