"""Going through a batch on the host, in pieces of bounded size."""

from collections.abc import Iterator

from gpu_simplex.backend.numpy.state import ChunkData, load_data
from gpu_simplex.base.arrays import Array
from gpu_simplex.model.problem import Problem, batch_of
from gpu_simplex.solver.chunks import dense_source
from gpu_simplex.solver.options import checked_options
from gpu_simplex.solver.transforms.dust.entries import for_analysis

_ENTRIES = 1 << 21


def pieces(problem: Problem, purpose: str) -> Iterator[tuple[slice, ChunkData, Array]]:
    """Each piece's place in the flat batch, its data, and its senses as 1 or -1.

    `purpose` names the analysis, for the error if the matrix is too large to be dense.
    """
    m, n = problem.shape
    for part, piece in batch_of(problem).flat_pieces(max(1, _ENTRIES // ((m + 4) * (n + 4)))):
        source = dense_source(for_analysis(piece), purpose)
        if piece.size:
            with source.device():
                task = source.task(checked_options(problem.shape), ())
                yield part, *load_data(task, source.take(slice(0, piece.size)))
