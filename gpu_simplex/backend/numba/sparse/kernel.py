"""The entry point. Importing the modules below registers this form's steps."""

from gpu_simplex.backend.job import Job
from gpu_simplex.backend.numba.sparse import crash, long_step, pivot, products, twins  # noqa: F401
from gpu_simplex.backend.numba.sparse.factor import factors_at
from gpu_simplex.backend.numba.sparse.lines import tabulate
from gpu_simplex.backend.numba.sparse.norms import measure_column_norms, measure_row_norms
from gpu_simplex.backend.numba.sparse.workspace import SparseWork
from gpu_simplex.backend.numba.steps.ladder import solve_each
from gpu_simplex.backend.numba.toolkit.compiling import Kernel
from gpu_simplex.backend.numba.toolkit.memory import record_at

_job_at, _work_at = map(record_at, (Job, SparseWork))


@Kernel
def solve_sparse_chunk(job_address: int, work_address: int) -> int:
    w, job = _work_at(work_address), _job_at(job_address)
    solve_each(w, job)
    if job.attempt_count:
        return 0
    tabulate(w)
    if w.measures:
        measure_row_norms(w)
        measure_column_norms(w)
        factors_at(w.factors).has_norms = 1
    return 0
