"""Where a chunk's numbers are on a GPU, and the job that tells a kernel so."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import target_starts
from gpu_simplex.abi.job import Job
from gpu_simplex.backend.chunk import CONSTANT, Chunk, Spread
from gpu_simplex.backend.contract import Task
from gpu_simplex.backend.cuda.packet import Packet, Placed, address_of
from gpu_simplex.backend.jobs import settings_of, tables_for
from gpu_simplex.base.arrays import Array, on_gpu

#: Where each of a `Job`'s fields is. A chunk's `basis` is a job's `start`.
_PLACES = {name: k for k, name in enumerate(Job._fields)}
_INPUT_PLACES = _PLACES | dict(basis=_PLACES["start"])


class Inputs(NamedTuple):
    size: int
    #: A chunk's arrays, and those of `target_tables`.
    placed: dict[str, Placed]
    #: For the arrays that differ between LPs: how many items apart theirs are.
    steps: dict[str, int]
    target_count: int
    #: How many of the targets, which are then the last, are in the matrix.
    coefficient_count: int

    def job(self, task: Task, results: Mapping[str, Placed]) -> Job:
        counts = len(tables_for(task).attempts), self.target_count
        words = [*settings_of(task, self.size), *counts]
        words += [0] * (len(_PLACES) - len(words))
        for name, placed in self.placed.items():
            if name in _INPUT_PLACES:
                words[_INPUT_PLACES[name]] = address_of(placed)
        for name, step in self.steps.items():  # Each comes right after its array.
            words[_INPUT_PLACES[name] + 1] = step
        for name, placed in results.items():
            words[_PLACES[name]] = address_of(placed)
        return Job._make(words)


def count_coefficients(task: Task, targets: Array) -> int:
    return int(np.count_nonzero(targets >= target_starts(*task.shape)[2])) if len(targets) else 0


def target_tables(task: Task, targets: Array, spread: Spread) -> dict[str, Array]:
    """The attempts, any digits, and the targets with their spread, those in the matrix last."""
    attempts, digits, *_ = tables_for(task)
    tables = dict(attempts=attempts) if digits is None else dict(attempts=attempts, digits=digits)
    if len(targets):
        order = np.argsort(targets >= target_starts(*task.shape)[2], kind="stable")
        tables |= dict(targets=targets[order], sources=spread.sources[order].astype(np.int32))
        if ((spread.factors != 1) | (spread.sources == CONSTANT)).any():
            tables["factors"] = spread.factors[order]
    return tables


def as_they_are(task: Task, targets: Array, chunk: Chunk, packet: Packet) -> Inputs:
    """A chunk's whole arrays. Those on the host are added to a packet."""
    arrays = chunk.arrays()
    if chunk.raw:
        arrays["varied"] = np.hstack(chunk.raw.tables)
    steps = {name: a.size // len(a) for name, a in arrays.items() if len(a) > 1}
    spread = chunk.raw.spread if chunk.raw else Spread.identity(len(targets))
    arrays |= target_tables(task, targets, spread)
    placed = {name: a if on_gpu(a) else packet.add(a) for name, a in arrays.items()}
    return Inputs(chunk.size, placed, steps, len(targets), count_coefficients(task, targets))
