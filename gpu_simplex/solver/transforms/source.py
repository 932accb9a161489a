"""What the transforms that work a chunk at a time have in common."""

from typing import Generic, Protocol, TypeVar

import numpy as np

from gpu_simplex.abi.codes import UNFINISHED
from gpu_simplex.backend.contract import Task, empty_fields
from gpu_simplex.base.arrays import Array
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.chunks import Source
from gpu_simplex.solver.matrix import Matrix
from gpu_simplex.solver.transforms import Doubts


class TransformedCall(Protocol):
    """One call's LPs. `batch` has the shapes of the simpler ones."""

    batch: Batch
    given: Source
    given_task: Task
    failed: list[Doubts]


Call = TypeVar("Call", bound=TransformedCall)


class TransformedSource(Source, Generic[Call]):
    """Its chunks are the simpler LPs, and its answers are in the caller's terms."""

    def __init__(self, call: Call, matrix: Matrix, basis: Array | None = None) -> None:
        super().__init__(call.batch, matrix, basis)
        self._call, self.inputs = call, call.given.inputs

    def _with(self, matrix: Matrix, basis: Array | None) -> Source:
        return type(self)(self._call, matrix, basis)

    def answered(self, task: Task) -> Task:
        return self._call.given_task

    def begin(self) -> None:
        self._call.failed.clear()

    def _unfinished(self, size: int, outputs: tuple[str, ...]) -> Fields:
        """The fields for so many of the simpler LPs."""
        task = self._call.given_task._replace(shape=self.batch.shape, outputs=outputs, size=size)
        found = empty_fields(np, task)
        found["status"].fill(UNFINISHED)
        return found
