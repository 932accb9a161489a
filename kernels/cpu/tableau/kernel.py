"""The entry point. Importing the modules below registers this form's steps."""

from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.tableau import TableauWork
from kernels.cpu.steps.ladder import solve_each
from kernels.cpu.tableau import lines, pivot, products, scaling  # noqa: F401
from kernels.cpu.toolkit.compiling import step
from kernels.cpu.toolkit.memory import record_at

_job_at, _work_at = map(record_at, (Job, TableauWork))


@step
def kernel(job_address: int, work_address: int) -> int:
    return solve_each(_work_at(work_address), _job_at(job_address))
