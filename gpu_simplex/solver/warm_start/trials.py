"""The small solves on a sample of a batch from which a pilot decides."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import OPTIMAL
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Backend, Ran, Task
from gpu_simplex.backend.route import Anchors, Start, has_filled_in
from gpu_simplex.base.arrays import Array, scattered, to_host
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.chunks import Source
from gpu_simplex.solver.schedule import solve_small
from gpu_simplex.solver.warm_start.typical import without_loose_bounds

#: With fewer LPs than this that share a matrix, the sample is only the middle one.
FEWEST_LPS = 24
#: The sample is at most one LP in this many, and at most this large.
SAMPLE_SHARE, _LARGEST_SAMPLE = 32, 256
#: For a GPU it is at least this large, if the batch is, since it also sizes the kernel.
FIRST_LOOK = 32
#: A start is used if it leaves at most this share of the steps.
USEFUL_STEPS = 0.8
#: LPs that take no more steps than this are near their start, and no order would help them.
NEAR_STEPS = 3
#: With this many rows, a cold start takes far longer than setting up another solve.
_LONG_SEARCH_ROWS = 200


def shares_basis_form(backend: Backend, task: Task) -> bool:
    """Whether one tableau, or one set of factors, can serve every LP."""
    return task.has_one_tableau and (backend.SPARSE or task.options.method != "revised")


def copied(chunk: Chunk) -> Chunk:
    """A copy of all but the matrix, since an anchor can outlive the caller's arrays' contents."""
    return chunk.with_arrays({name: to_host(a).copy() for name, a in chunk.arrays().items()})


class Centre(NamedTuple):
    """A typical LP of the batch, solved from a cold start."""

    #: That LP, and the basis that it ended on.
    anchors: Anchors
    cold_steps: float
    is_optimal: bool
    #: Whether its sparse factors filled in, so that a tableau had to finish it.
    fills_in: bool

    def with_matrix(self, matrix: Array | None) -> "Centre | None":
        """The same LP with the batch's matrix in another form, if the batch has only one."""
        if matrix is None:
            return None
        lp = self.anchors.centre._replace(A=matrix[None])
        return self._replace(anchors=self.anchors._replace(centre=lp))


class Trials:
    def __init__(self, backend: Backend, task: Task, source: Source, hint: Array | None) -> None:
        """`hint` is a basis for the LPs that would otherwise start cold."""
        self.backend, self.source, self.hint = backend, source, hint
        self.task = task._replace(outputs=("basis",), resident=None, is_trial=True, original=None)
        if task.resident is not None:
            self.task = self.task._replace(options=task.options._replace(device=task.resident))
        self.shares_basis_form = shares_basis_form(backend, task)
        self.is_few = task.size < FEWEST_LPS and task.matrix is not None
        most = min(48 + task.size // 200, _LARGEST_SAMPLE)
        self.sample_size = 1 if self.is_few else min(max(task.size // SAMPLE_SHARE, 2), most)
        if backend.NEEDS_MANY and self.shares_basis_form and task.size >= FIRST_LOOK:
            self.sample_size = max(self.sample_size, FIRST_LOOK)

    @cached_property
    def sample(self) -> Chunk:
        size, count = self.task.size, self.sample_size
        return self.source.take(np.array([size // 2]) if self.is_few else scattered(count, size))

    def solve(self, lps: Chunk, start: Start, task: Task | None = None) -> Fields:
        return self._solve((task or self.task).starting_from(start), lps)[0]

    def _relaxed(self, lps: Chunk) -> Chunk | None:
        """An easier LP whose basis is a good start for the one LP given."""
        is_worth_it = lps.size == 1 and self.task.shape[0] >= _LONG_SEARCH_ROWS
        return without_loose_bounds(lps) if is_worth_it else None

    def _solve(self, task: Task, lps: Chunk) -> tuple[Fields, Ran]:
        """A few LPs would leave a GPU all but idle, so the CPU's kernels take them if they can."""
        if task.helper is None:
            return solve_small(self.backend, task, lps)
        return solve_small(task.helper, task.for_helper(), lps)

    def solve_cold(self, lps: Chunk, hint: Array | None) -> Centre:
        """The first of some LPs that has an optimum, or else the first, with their mean steps."""
        first_steps = 0
        if hint is None and (relaxed := self._relaxed(lps)) is not None:
            found, ran = self._solve(self.task, relaxed._replace(basis=None))
            if not has_filled_in(ran):
                hint, first_steps = found["basis"][0], int(found["iterations"][0])
        lps = lps._replace(basis=None if hint is None else hint[None])
        cold, ran = self._solve(self.task, lps)
        k = int(np.argmax(cold["status"] == OPTIMAL))
        lp = copied(lps.cut(slice(k, k + 1))._replace(basis=None))
        return Centre(
            Anchors(cold["basis"][k : k + 1], lp, users=self.task.size),
            cold_steps=cold["iterations"].mean() + first_steps + 1e-9,
            is_optimal=cold["status"][k] == OPTIMAL,
            fills_in=has_filled_in(ran),
        )
