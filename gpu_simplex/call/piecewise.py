"""Solving a batch piece by piece, for work that needs every field of each answer on the host."""

import math
from collections.abc import Callable

import numpy as np

from gpu_simplex.call.answers import Answers, Fields, joined
from gpu_simplex.call.chunking import checked_basis
from gpu_simplex.call.options import Settings
from gpu_simplex.call.progress import Progress
from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.batched import fill_part
from gpu_simplex.core.codes import VECTORS

_PIECE_NUMBERS, _LEAST_PIECE = 1 << 20, 64
#: Takes a piece's place in the flat batch, the piece and its warm starts. Gives its fields on the
#: host, and answers that show its backend, its route and its device.
PieceSolver = Callable[[slice, Batch, Array | None], tuple[Fields, Answers]]


def in_pieces(
    batch: Batch, basis: object, settings: Settings, solve: PieceSolver, *, own_matrices: bool
) -> Answers:
    """`own_matrices` says whether `solve` holds a matrix for each LP of a piece."""
    shape, routes = batch.batch_shape, []
    starts = None if basis is None else checked_basis(batch, basis)
    numbers = 4 * sum(batch.shape) + len(batch.entries) + 1
    numbers += math.prod(batch.arguments["A"].item_shape) * own_matrices
    least = (
        max(1, min(_LEAST_PIECE, 8 * _PIECE_NUMBERS // numbers)) if own_matrices else _LEAST_PIECE
    )
    fields: Fields = {}
    with Progress(batch.size, settings.progress) as bar:
        for part, piece in batch.flat_pieces(max(_PIECE_NUMBERS // numbers, least)):
            start = None if starts is None else starts.take(shape, part, np.int8)
            found, answers = solve(part, piece, start)
            routes.append(answers.route)
            kept = {k: a for k, a in found.items() if k not in VECTORS or k in settings.outputs}
            fill_part(fields, batch.size, part, kept)
            bar.report(part.stop)
    status = answers.fields["status"]
    with arrays.device_of(status):
        xp = arrays.namespace(status)
        fields = {k: xp.asarray(a.reshape(shape + a.shape[1:])) for k, a in fields.items()}
    return Answers(fields, answers.backend, joined(routes))
