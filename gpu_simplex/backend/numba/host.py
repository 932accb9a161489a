"""The Python side of the Numba backend: workspaces, chunk sizes and kernel calls."""

import struct

import numpy as np

from gpu_simplex.arrays import Array
from gpu_simplex.backend.job import Job, describe, tables_for
from gpu_simplex.backend.numba.kernel import solve_chunk
from gpu_simplex.backend.numba.workspace import STOP, Buffer, work_layout
from gpu_simplex.backend.protocol import Chunk, Plan, Task, Worker

_CHUNK_BYTES = 8 << 20
# In the units of `Task.work`.
_LEAST_WORK = 4e6
_MOST_WORK = 1e9
_JOB = struct.Struct(f"{len(Job._fields)}q")


def _address(array: Array) -> int:
    return array.ctypes.data


def plan(task: Task) -> Plan:
    work = task.work
    least = max(1, int(_LEAST_WORK / work))
    most = max(1, min(_CHUNK_BYTES // task.bytes_per_lp, int(_MOST_WORK / work)))
    threads = min(task.options.threads, -(-task.size // least))
    stop = np.zeros(1, np.int8)
    workers = [_worker(task, stop) for _ in range(threads)]
    return Plan(workers, (least, most), inline=work < _MOST_WORK / 10, stop=lambda: stop.fill(1))


def _worker(task: Task, stop: Array) -> Worker:
    kernel, tables = solve_chunk.compiled(), tables_for(task, np.asarray, by_rows=True)
    work = Buffer(work_layout(*task.shape, task.varies_matrix))
    work.words[STOP] = _address(stop)

    def solve(chunk: Chunk, out: dict[str, Array]) -> None:
        job = describe(task, chunk, out, tables, _address)
        record = np.frombuffer(_JOB.pack(*job), np.int64)
        kernel(_address(record), work.address)

    return solve
