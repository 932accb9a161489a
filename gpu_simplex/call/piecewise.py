"""Solving a batch piece by piece, for work that needs every field of each answer on the host."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from gpu_simplex.call.chunking import checked_basis
from gpu_simplex.call.options import Settings
from gpu_simplex.call.progress import Progress
from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array, to_host
from gpu_simplex.core.batched import fill_part, parts
from gpu_simplex.core.codes import SCALARS
from gpu_simplex.problem import Problem
from gpu_simplex.result import Result

_PIECE_NUMBERS, _LEAST_PIECE = 1 << 20, 64
#: The fields of a flat batch's result, on the host.
Fields = dict[str, Array]
#: Takes a piece's place in the flat batch, the piece and its warm starts. Gives its fields, and a
#: result that shows the backend and the device.
PieceSolver = Callable[[slice, Problem, Array | None], tuple[Fields, Result]]


def flat_pieces(problem: Problem, size: int) -> Iterator[tuple[slice, Problem]]:
    """Batches with one axis and at most `size` LPs, each with its place in the flat batch."""
    shape = problem.batch_shape
    for part in parts(problem.size, size):
        if len(shape) > 1:
            yield part, problem[np.unravel_index(np.arange(part.start, part.stop), shape)]
        else:
            yield part, problem[part if shape else None]


def in_pieces(
    problem: Problem, basis: object, settings: Settings, solve: PieceSolver, *, own_matrices: bool
) -> Result:
    """`own_matrices` says whether `solve` holds a matrix for each LP of a piece."""
    started, shape = time.perf_counter(), problem.batch_shape
    starts = None if basis is None else checked_basis(problem, basis)
    numbers = 4 * sum(problem.shape) + sum(len(c.target.entries) for c in problem._varied) + 1
    numbers += math.prod(problem._arguments["A"].item_shape) * own_matrices
    least = (
        max(1, min(_LEAST_PIECE, 8 * _PIECE_NUMBERS // numbers)) if own_matrices else _LEAST_PIECE
    )
    fields: Fields = {}
    with Progress(problem.size, settings.progress) as bar:
        for part, piece in flat_pieces(problem, max(_PIECE_NUMBERS // numbers, least)):
            start = None if starts is None else starts.take(shape, part, np.int8)
            found, sample = solve(part, piece, start)
            kept = {name: found[name] for name in (*SCALARS, *settings.outputs)}
            fill_part(fields, problem.size, part, kept)
            bar.report(part.stop)
    with arrays.device_of(sample.status):
        xp = arrays.namespace(sample.status)
        fields = {k: xp.asarray(a.reshape(shape + a.shape[1:])) for k, a in fields.items()}
    names = problem.row_names, problem.col_names, problem.labels
    return Result(fields, sample.backend, time.perf_counter() - started, names, problem._varied)


def on_host(result: Result) -> Fields:
    return {name: to_host(array) for name, array in result._fields.items()}


def some_of(fields: Fields, which: Array) -> Fields:
    return {name: array[which] for name, array in fields.items()}
