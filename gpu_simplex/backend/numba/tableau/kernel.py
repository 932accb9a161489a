"""The entry point. Importing the modules below registers this form's steps."""

from gpu_simplex.backend.job import Job
from gpu_simplex.backend.numba.steps.ladder import solve_each
from gpu_simplex.backend.numba.tableau import lines, pivot, products, scaling  # noqa: F401
from gpu_simplex.backend.numba.tableau.workspace import TableauWork
from gpu_simplex.backend.numba.toolkit.compiling import Kernel
from gpu_simplex.backend.numba.toolkit.memory import record_at

_job_at, _work_at = map(record_at, (Job, TableauWork))


@Kernel
def solve_chunk(job_address: int, work_address: int) -> int:
    return solve_each(_work_at(work_address), _job_at(job_address))
