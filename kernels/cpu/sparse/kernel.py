"""The entry point. Importing the modules below registers this form's steps."""

from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.sparse import SparseWork
from kernels.cpu.sparse import crash, pivot, products, twins  # noqa: F401
from kernels.cpu.sparse.lines import tabulate
from kernels.cpu.sparse.norms import measure_column_norms, measure_row_norms
from kernels.cpu.steps.form import dual_long_step
from kernels.cpu.steps.ladder import solve_each
from kernels.cpu.steps.long_step import flip_and_enter
from kernels.cpu.toolkit.compiling import implements, step
from kernels.cpu.toolkit.memory import present, record_at

_job_at, _work_at = map(record_at, (Job, SparseWork))
implements(dual_long_step, SparseWork)(flip_and_enter)


@step
def kernel(job_address: int, work_address: int) -> int:
    w, job = _work_at(work_address), _job_at(job_address)
    left = solve_each(w, job)
    if not w.start.installs_only:
        return left
    if not present(w.start.anchors):
        tabulate(w)
        return 0
    measure_row_norms(w, w.new_anchor.first, w.new_anchor.stride)
    if w.new_anchor.measures_columns:
        measure_column_norms(w, w.new_anchor.first, w.new_anchor.stride)
    return 0
