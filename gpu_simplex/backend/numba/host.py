"""The Python side of the Numba backend: workspaces, chunk sizes and kernel calls."""

import struct

import numpy as np

from gpu_simplex.arrays import Array
from gpu_simplex.backend.job import Job, describe
from gpu_simplex.backend.numba.kernel import solve_chunk
from gpu_simplex.backend.numba.workspace import STOP, Buffer, work_layout
from gpu_simplex.backend.protocol import Chunk, Plan, Task, Worker
from gpu_simplex.tolerances import attempts

_CHUNK_BYTES = 8 << 20
# Work is counted in tableau entries updated, about 10**10 a second.
_LEAST_WORK = 4e6
_MOST_WORK = 1e9
_JOB = struct.Struct(f"{len(Job._fields)}q")


def _address(array: Array) -> int:
    return array.ctypes.data


def plan(task: Task) -> Plan:
    m, n = task.shape
    work = (m + 30) * (n + 30) * (2 * min(m, n) + 10)
    least = max(1, int(_LEAST_WORK / work))
    most = max(1, min(_CHUNK_BYTES // task.bytes_per_lp, int(_MOST_WORK / work)))
    threads = min(task.options.threads, -(-task.size // least))
    stop = np.zeros(1, np.int8)
    workers = [_worker(task, stop) for _ in range(threads)]
    return Plan(workers, (least, most), inline=work < _MOST_WORK / 10, stop=lambda: stop.fill(1))


def _worker(task: Task, stop: Array) -> Worker:
    m, n = task.shape
    kernel, ladder = solve_chunk.compiled(), attempts(task.options.tol)
    varies_matrix = bool(len(task.targets) and task.targets.max() >= 3 * n + 2 * m)
    work = Buffer(work_layout(m, n, varies_matrix))
    work.words[STOP] = _address(stop)

    def solve(chunk: Chunk, out: dict[str, Array]) -> None:
        job = describe(task, chunk, out, ladder, task.targets, _address)
        record = np.frombuffer(_JOB.pack(*job), np.int64)
        kernel(_address(record), work.address)

    return solve
