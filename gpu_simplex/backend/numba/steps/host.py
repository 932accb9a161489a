"""The Python side of a kernel that solves one LP at a time."""

import struct
from typing import ClassVar

import numpy as np

from gpu_simplex.backend.job import Job
from gpu_simplex.backend.numba.steps.anchors import Anchor
from gpu_simplex.backend.numba.toolkit.compiling import Kernel
from gpu_simplex.backend.numba.toolkit.records import Buffer, Layout, address_of
from gpu_simplex.backend.protocol import Task
from gpu_simplex.core.arrays import Array

_pack = struct.Struct(f"{len(Job._fields)}q").pack


class Record:
    """A job in memory, as a kernel reads it."""

    def __init__(self, job: Job, *kept: object) -> None:
        """`kept` is whatever has to stay alive for it."""
        self._kept = kept
        self._words = np.frombuffer(_pack(*job), np.int64)
        self.address = address_of(self._words)


class Workspace:
    """One thread's memory for such a kernel. It can serve any task with the same matrix."""

    kernel: ClassVar[Kernel]
    work: Buffer

    def __init__(self) -> None:
        self.stop = np.zeros(1, np.int8)
        self._solve = self.kernel.compiled()
        self._settings: dict[str, int] = {}

    def _make_work(self, layout: Layout, task: Task) -> None:
        varies = task.matrix is None or task.varies_matrix
        self.work = Buffer(layout, stop=address_of(self.stop), varies_matrix=varies)
        self._settings = {}

    def run(self, job: Record, settings: dict[str, int]) -> None:
        """`settings` are the fields of `Work` that differ between tasks."""
        if settings is not self._settings:
            may_carry_on = settings["carries_on"] and self._settings.get("carries_on")
            self.work.set(settings if may_carry_on else settings | dict(has_verdict=0))
            self._settings = settings
        self._solve(job.address, self.work.address)

    def install(self, job: Job, **settings: int) -> None:
        """With no attempts, the kernel installs the job's basis and leaves it in the workspace."""
        plain = dict(anchors=0, only_unfinished=0, chain=1, carries_on=0)
        self.run(Record(job._replace(attempt_count=0)), plain | settings)

    def anchor(self, job: Job, users: int, wanted: Array | None = None) -> Anchor:
        """For the job's one LP and its basis, and for `users` LPs to start from.

        It has at least the tableau's columns of those non-basic variables that are `wanted`.
        """
        raise NotImplementedError
