"""The Python side of this kernel."""

import numpy as np

from gpu_simplex.backend.job import Job
from gpu_simplex.backend.numba.steps.anchors import Anchor, capture
from gpu_simplex.backend.numba.steps.host import Workspace
from gpu_simplex.backend.numba.tableau.kernel import solve_chunk
from gpu_simplex.backend.numba.tableau.workspace import tableau_layout
from gpu_simplex.backend.numba.toolkit.records import address_of
from gpu_simplex.backend.protocol import Task
from gpu_simplex.core.arrays import Array


def _aligned(array: Array) -> Array:
    """Vector loads that straddle cache lines are slow."""
    memory = np.empty(array.size + 8)
    skip = -address_of(memory) % 64 // 8
    memory[skip : skip + array.size] = array.ravel()
    return memory[skip:]


class TableauWorkspace(Workspace):
    kernel = solve_chunk

    def __init__(self, task: Task) -> None:
        super().__init__()
        self._make_work(tableau_layout(*task.shape, task.varies_matrix), task)

    def anchor(self, job: Job, users: int, wanted: Array | None = None) -> Anchor:
        self.install(job)
        width, height, stride = map(self.work.number, ("width", "height", "stride"))
        table = self.work.doubles("tableau", height * stride).reshape(height, stride)[:, :width]
        squares = table * table
        norms = 1 + np.concatenate([squares.sum(axis=0), squares.sum(axis=1)])
        rows, columns, starts = _aligned(table), _aligned(table.T), height * np.arange(width)
        anchor = capture(self.work)
        return anchor._replace(norms=norms, rows=rows, columns=columns, column_starts=starts)
