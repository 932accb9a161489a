"""The loop over the pieces of a batch, for work that needs whole answers on the host."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.codes import VECTORS
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import fill_part
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Answers, Fields, joined
from gpu_simplex.solver.chunks import checked_basis
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.progress import Progress, Report, counting_from

PIECE_NUMBERS = 1 << 21


class Piece(NamedTuple):
    #: Its place in the flat batch.
    part: slice
    #: This has one batch axis.
    batch: Batch
    basis: Array | None
    #: May be told how many of its own LPs are done.
    report: Report


def piece_size(batch: Batch, has_own_matrices: bool, times: int = 1) -> int:
    """The size of about equal pieces, which take up to so many `times` the usual memory."""
    numbers = 4 * sum(batch.shape) + len(batch.entries) + 1
    numbers += math.prod(batch.arguments["A"].item_shape) * has_own_matrices
    count = math.ceil(batch.size * numbers / (times * PIECE_NUMBERS))
    return math.ceil(batch.size / count) if count else 1


def in_pieces(
    batch: Batch,
    basis: Any,
    settings: Settings,
    solve: Callable[[Piece], Answers],
    size: int | None = None,
) -> Answers:
    """`solve` gives fields on the host. Of its vectors, only the settings' `outputs` are kept."""
    starts = None if basis is None else checked_basis(batch, basis)
    size = size or piece_size(batch, not batch.arguments["A"].shared)
    fields: Fields = {}
    routes, unit = [], "LPs" if batch.integrality is None else "programs"
    with Progress(batch.size, settings.progress, unit) as bar:
        for part, own in batch.flat_pieces(size):
            start = None if starts is None else starts.take(batch.batch_shape, part, np.int8)
            report = counting_from(part.start, bar.report)
            found, backend, route = solve(Piece(part, own, start, report))
            routes.append(route)
            kept = {k: a for k, a in found.items() if k not in VECTORS or k in settings.outputs}
            if own.size == batch.size:
                fields = kept
            else:
                fill_part(fields, batch.size, part, kept)
            bar.report(part.stop)
    return Answers(fields, backend, joined(routes))
