"""The NumPy backend: the readable statement of the method, vectorised over the batch."""

from functools import partial

from gpu_simplex.backend.protocol import Options, Plan, Task

NAME = "numpy"
REUSES = SPARSE = CHAINS = False
_CHUNK_ENTRIES = 1 << 19


def require() -> None:
    """NumPy is always there."""


def lacks(options: Options) -> list[str]:
    return []


def suits(task: Task) -> bool:
    return True


def prefers_revised(task: Task) -> bool:
    m, n = task.shape
    return n >= 12 * m and m * n >= 5000


def plan(task: Task) -> Plan:
    from gpu_simplex.backend.numpy.driver import solve_chunk

    m, n = task.shape
    size = max(1, _CHUNK_ENTRIES // ((m + 4) * (n + 4)))
    return Plan([partial(solve_chunk, task)], (size, size))
