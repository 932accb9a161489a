"""The NumPy backend: the readable statement of the method, vectorised over the batch."""

from functools import partial

from gpu_simplex.backend.contract import LINEAR, QUADRATIC, Options, Task, WorkPlan
from gpu_simplex.backend.route import INVERSE, PRINCIPAL, TABLEAU, Route

NAME = "numpy"
CLASSES = LINEAR, QUADRATIC
INSTEAD = ""  # It never fails.
REUSES = SPARSE = CHAINS = NEEDS_MANY = False
_CHUNK_ENTRIES = 1 << 19


def require() -> None:
    """NumPy is always there."""


def lacks(options: Options) -> list[str]:
    return []


def suits(task: Task) -> bool:
    return True


def takes_pattern(task: Task) -> bool:
    return False


def routed(task: Task) -> Route:
    """The inverse is much smaller than the tableau of a wide LP."""
    if task.problem_class == QUADRATIC:
        return task.route._replace(kernels=(PRINCIPAL,))
    (m, n), method = task.shape, task.options.method
    keeps_inverse = method == "revised" or (method == "auto" and n >= 12 * m and m * n >= 5000)
    return task.route._replace(kernels=(INVERSE if keeps_inverse else TABLEAU,))


def plan(task: Task) -> WorkPlan:
    from gpu_simplex.backend.numpy.driver import solve_chunk
    from gpu_simplex.backend.numpy.quadratic.driver import solve_qps

    (m, n), solve = task.shape, solve_chunk
    if task.problem_class == QUADRATIC:
        m, n, solve = m + n, m + n, solve_qps
    size = max(1, _CHUNK_ENTRIES // ((m + 4) * (n + 4)))
    return WorkPlan([partial(solve, task)], (size, size))
