"""Taking QPs through their kernel, with one workspace for each thread and one for the anchor."""

from collections.abc import Callable

import numpy as np

from gpu_simplex.abi.codes import NOT_CONVEX
from gpu_simplex.abi.records.memory import Buffer, address_of, of_part, padded
from gpu_simplex.abi.records.quadratic import quadratic_layout
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Ran, Task, WorkPlan, empty_fields
from gpu_simplex.backend.cpu.workspaces import PackedJob, Workspace
from gpu_simplex.backend.jobs import describe, tables_for
from gpu_simplex.backend.route import PRINCIPAL, Anchors
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array

_CHUNK_BYTES = 8 << 20
# In the units of `Task.work`, of which a QP from an anchor takes about `_WARM_SHARE`.
_LEAST_WORK, _MOST_WORK, _WARM_SHARE = 1e7, 1e9, 0.1


class QuadraticWorkspace(Workspace):
    kernel = PRINCIPAL

    def __init__(self, task: Task) -> None:
        super().__init__()
        self._pairs = sum(task.shape)
        varies_A = task.matrix is None or task.varies_matrix
        fields = of_part("start", varies_A=varies_A, varies_Q=not task.shares_hessian, chain=1)
        self.work = Buffer(
            quadratic_layout(*task.shape), fields | dict(stop=address_of(self._stop))
        )

    def run(self, job: PackedJob, settings: dict[str, int]) -> int:
        if settings is not self._settings:
            may_carry_on = settings == self._settings
            self.work.set(settings if may_carry_on else settings | dict(has_verdict=0))
            self._settings = settings
        return self._solve(job.address, self.work.address)

    def last_basis(self) -> Array | None:
        """Of a workspace that has no anchor, and so keeps its pairs in the caller's order."""
        if not self.work.number("has_verdict"):
            return None
        return self.work.doubles("pairs.side", self._pairs).astype(np.int8)


def _anchor_for(task: Task, wanted: Anchors) -> QuadraticWorkspace | None:
    """A workspace that is at the anchor, with its live pairs first, or None if Q is not convex."""
    pairs, workspace = sum(task.shape), QuadraticWorkspace(task)
    is_live = np.ones(pairs, bool) if wanted.is_live is None else wanted.is_live
    order = np.concatenate([np.argsort(~is_live, kind="stable"), np.arange(pairs, pairs + 8)])
    order, centre = order.astype(np.int64), wanted.centre._replace(basis=wanted.bases[:1])
    out = empty_fields(np, task._replace(size=1, outputs=()))
    job = PackedJob(describe(task, centre, out, tables := tables_for(task), address_of), tables)
    deadline.watch(workspace)
    workspace.run(job, {"start.anchor_order": address_of(order)})
    deadline.require_time()
    return None if out["status"][0] == NOT_CONVEX else workspace


def _start_settings(task: Task, kept: dict[object, object]) -> dict[str, int]:
    start, wanted = task.route.start, task.anchors
    settings = dict(chain=start.chain, carries_on=start.carries_on, anchor=0)
    if wanted is not None:
        is_live = wanted.is_live
        key = (
            id(wanted.centre),
            wanted.bases.tobytes(),
            None if is_live is None else is_live.tobytes(),
        )
        if kept.get("anchor key") != key:  # The centre is kept too, so that its `id` stays its own.
            kept |= {
                "anchor": _anchor_for(task, wanted),
                "anchor key": key,
                "centre": wanted.centre,
            }
        if isinstance(anchor := kept["anchor"], QuadraticWorkspace):
            live = sum(task.shape) if is_live is None else int(np.count_nonzero(is_live))
            settings |= dict(anchor=anchor.work.address, anchor_live=padded(max(live, 1)))
    return of_part("start", **settings)


class _Worker:
    def __init__(self, task: Task, workspace: QuadraticWorkspace, settings: dict[str, int]) -> None:
        self._task, self._tables = task, tables_for(task)
        self._workspace, self._settings = workspace, settings

    def bind(self, chunk: Chunk, out: dict[str, Array]) -> Callable[[], Ran]:
        job = PackedJob(describe(self._task, chunk, out, self._tables, address_of), chunk, out)

        def solve_each() -> Ran:
            self._workspace.run(job, self._settings)
            return (PRINCIPAL,)

        return solve_each

    def __call__(self, chunk: Chunk, out: dict[str, Array]) -> Ran:
        deadline.watch(self._workspace)
        return self.bind(chunk, out)()


def plan(task: Task) -> WorkPlan:
    kept, start = {} if task.kept is None else task.kept, task.route.start
    settings, work = _start_settings(task, kept), task.work * (_WARM_SHARE if start.anchors else 1)
    inline = work * start.chain < _MOST_WORK * (2 if start.carries_on else 0.1)
    least = max(1, int(_LEAST_WORK / work), start.chain)
    most = max(1, min(_CHUNK_BYTES // task.bytes_per_lp, int(_MOST_WORK / work)))
    threads = range(min(task.options.threads, -(-task.size // least)))
    kept |= {
        (PRINCIPAL, k): QuadraticWorkspace(task) for k in threads if (PRINCIPAL, k) not in kept
    }
    workspaces = [kept[PRINCIPAL, k] for k in threads]
    workers = [_Worker(task._replace(kept=kept), each, settings) for each in workspaces]

    def stop() -> None:
        for workspace in workspaces:
            workspace.cancel()

    last_basis = workspaces[0].last_basis if start.carries_on else lambda: None
    return WorkPlan(
        list(workers),
        (least, most),
        inline,
        stop=stop,
        chain=start.chain,
        bind=workers[0].bind,
        last_basis=last_basis,
    )
