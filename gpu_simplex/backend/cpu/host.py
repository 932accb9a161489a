"""Taking chunks through the kernels of a route, with one worker for each thread."""

from collections.abc import Callable
from functools import partial
from itertools import groupby

import numpy as np

from gpu_simplex.abi.codes import UNFINISHED
from gpu_simplex.abi.records.block import block_layout, bounds_block_layout
from gpu_simplex.abi.records.memory import LANES, Buffer, address_of
from gpu_simplex.backend import route
from gpu_simplex.backend.chunk import Chunk, cut_fields
from gpu_simplex.backend.contract import Ran, Task, WorkPlan
from gpu_simplex.backend.cpu import library
from gpu_simplex.backend.cpu.shared import Shared
from gpu_simplex.backend.cpu.workspaces import PLAIN, PackedJob
from gpu_simplex.backend.jobs import describe
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array

_CHUNK_BYTES = 8 << 20
# In the units of `Task.work`.
_LEAST_WORK, _LEAST_TRIAL_WORK = 2e7, 4e6
_MOST_WORK = 1e9
#: The share of that work that is left for an LP from a good start.
_WARM_SHARE = 0.05


def _has_few_nonzeros(matrix: Array, most: int) -> bool:
    """A dense matrix shows that it is one long before its end."""
    entries = matrix.ravel()
    head = np.count_nonzero(entries[: most + most // 4 + 1] != 0)
    return bool(head <= most and np.count_nonzero(entries != 0) <= most)


class CpuWorker:
    """Each kernel marks the LPs that it leaves as `UNFINISHED`, and the last one leaves none."""

    def __init__(self, shared: Shared, thread: int, largest_chunk: int) -> None:
        self.shared, self.settings = shared, shared.settings
        self._workspace = partial(shared.workspace, thread)
        if shared.regions is not None:
            self._block = self._screen_block(largest_chunk)
        elif shared.first_pass:
            self._block = Buffer(block_layout(*shared.task.shape, True))

    def _screen_block(self, size: int) -> Buffer:
        """A screen tells the next kernel which anchor is nearest to each LP that it leaves."""
        shared, (m, n), anchors = self.shared, self.shared.task.shape, self.shared.task.anchors
        assert anchors is not None and shared.regions is not None
        if shared.first_pass == route.BOUND_SCREEN:
            columns = n if anchors.varies is None else int(anchors.varies.sum())
            layout = bounds_block_layout(m, n, columns)
        else:
            layout = block_layout(m, n, False)
        self._nearest, self._violations = np.empty(size, np.int32), np.empty(size)
        nearest = address_of(self._nearest)
        self.settings = self.settings | {"start.nearest": nearest}
        fields = dict(regions=address_of(shared.regions.table), region_count=len(anchors.bases))
        fields |= dict(nearest=nearest, fewest_violations=address_of(self._violations))
        return Buffer(layout, fields)

    def __call__(self, chunk: Chunk, out: dict[str, Array]) -> Ran:
        chosen = self.shared.task.route
        if chosen.form is not route.Form.PER_LP or route.TABLEAU not in chosen.kernels:
            return self.bind(chunk, out)()
        ran, start = set[str](), 0
        are_sparse = [_has_few_nonzeros(matrix, chosen.max_nonzeros) for matrix in chunk.A]
        for is_sparse, run in groupby(are_sparse * (chunk.size // len(are_sparse))):
            part = slice(start, start := start + len(list(run)))
            general = route.SPARSE if is_sparse else route.TABLEAU
            ran.update(self.bind(chunk.cut(part), cut_fields(out, part), general)())
        return tuple(ran)

    def bind(self, chunk: Chunk, out: dict[str, Array], general: str = "") -> Callable[[], Ran]:
        shared, settings, general = self.shared, self.settings, general or self.shared.general
        job = PackedJob(describe(shared.task, chunk, out, shared.tables, address_of), chunk, out)
        first = (shared.first_pass,) if shared.first_pass else ()
        both, workspace = (*first, general), None

        def solve_each() -> Ran:
            nonlocal workspace
            workspace = workspace or self._workspace(general)  # A first pass often leaves no LP.
            if not workspace.run(job, settings):
                return both
            self._solve_filled_in(chunk, out)
            return (*both, route.TABLEAU)

        if not first:
            return solve_each
        first_pass, block = library.kernels[first[0]], self._block.address
        return lambda: solve_each() if first_pass(job.address, block) else first

    def _solve_filled_in(self, chunk: Chunk, out: dict[str, Array]) -> None:
        """Solve with a tableau the LPs whose factors took more than `Route.max_fill`."""
        shared = self.shared
        for k in np.flatnonzero(out["status"] == UNFINISHED).tolist():
            if deadline.has_passed():
                return
            place = slice(k, k + 1)
            lp, own = shared.made_dense(chunk.cut(place)), cut_fields(out, place)
            job = describe(shared.task, lp, own, shared.dense_tables, address_of)
            self._workspace(route.TABLEAU).run(PackedJob(job), PLAIN)


def plan(task: Task) -> WorkPlan:
    shared, work, start = Shared(task), task.work, task.route.start
    usual_work = float(work)
    if task.is_sparse and (start.anchors or start.chain > 1):
        usual_work *= _WARM_SHARE
    if start.anchors:  # An LP that a known basis fits costs about as much as reading it.
        usual_work *= max(1 - start.anchors.coverage, _WARM_SHARE)
    inline = work * start.chain < _MOST_WORK * (2 if start.carries_on else 0.1)
    # Ctrl-C has to wait for a chunk in the calling thread. Otherwise only the progress bar does.
    most_work = _MOST_WORK * (1 if inline else 10)
    least_work = _LEAST_TRIAL_WORK if task.is_trial else _LEAST_WORK
    least = max(LANES if shared.first_pass else 1, int(least_work / usual_work), start.chain)
    most = max(1, min(_CHUNK_BYTES // task.bytes_per_lp, int(most_work / usual_work)))
    count = min(task.options.threads, -(-task.size // least))
    workers = [CpuWorker(shared, thread, min(most, task.size)) for thread in range(count)]
    bind = None if task.route.form is route.Form.PER_LP else workers[0].bind
    return WorkPlan(
        list(workers),
        (least, most),
        inline,
        stop=shared.stop,
        chain=start.chain,
        bind=bind,
        last_basis=shared.last_basis,
    )
