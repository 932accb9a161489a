"""Solving each QP of a job: its start, and then the ladder of attempts."""

from gpu_simplex.abi.codes import (
    AT_LOWER,
    BASIC,
    INFEASIBLE,
    ITERATION_LIMIT,
    NOT_CONVEX,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    OUT_OF_TIME,
    UNBOUNDED,
)
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.quadratic import QUICK_PAIRS, QuadraticAttempt
from gpu_simplex.abi.records.quadratic import QuadraticWork
from gpu_simplex.abi.tolerances import GOLDEN, REBUILD
from kernels.cpu.quadratic.attempts import try_carefully, try_quickly
from kernels.cpu.quadratic.matrices import (
    compress_system,
    load_hessian,
    make_system,
    permute_system,
)
from kernels.cpu.quadratic.pairs import (
    has_crossed_bounds,
    needs_bounds,
    read_numbers,
    scale_numbers,
)
from kernels.cpu.quadratic.refine import refine
from kernels.cpu.quadratic.start import (
    carry_on,
    install,
    save_sides,
    skip_free_columns,
    start_from_anchor,
)
from kernels.cpu.quadratic.tableau import fold, measure_diagonal
from kernels.cpu.quadratic.unload import unload
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present, raised, record_at
from kernels.cpu.toolkit.numbers import fill, floor

_job_at, _work_at, _attempt_at = (
    record_at(Job),
    record_at(QuadraticWork),
    record_at(QuadraticAttempt),
)
_ATTEMPT_WORDS = len(QuadraticAttempt._fields)


@inline
def _attempt(job: Job, rung: int) -> QuadraticAttempt:
    return _attempt_at(job.attempts + rung * _ATTEMPT_WORDS)


@step
def _set_constants(w: QuadraticWork) -> None:
    fill(w.ones, 1.0, w.length)
    for k in range(w.length):
        w.noise[k] = 1.0 + k * GOLDEN - floor(k * GOLDEN)


@step
def _use_own_system(w: QuadraticWork, job: Job, k: int, rung: int) -> None:
    """Have the own system scaled as an attempt wants it, and the QP's numbers with it."""
    if not w.given.has_hessian:
        load_hessian(w, job, k, _attempt(job, 0))
    if w.system_mark != rung + 1:
        make_system(w, job, k, int(_attempt(job, rung).scaling_passes))
        w.system_mark = rung + 1
        if w.start.carries_on:
            compress_system(w)
    w.system, w.has_numbers = w.own_system, False
    scale_numbers(w)


@step
def _install_given(w: QuadraticWork, job: Job, k: int) -> None:
    if present(job.start):
        for j in range(w.m + w.n):
            w.saved_sides[j] = job.start[k * job.start_step + j]
    install(w, not present(job.start), _attempt(job, 0).flat)


@inline
def _allow_steps(w: QuadraticWork, job: Job, attempt: QuadraticAttempt) -> None:
    w.step_limit = min(job.max_iter, w.steps + int(attempt.budget) * (w.m + w.n + 50))


@step
def _first_attempt(w: QuadraticWork, job: Job, k: int, follows_last: bool) -> int:
    start, attempt = w.start, _attempt(job, 0)
    _allow_steps(w, job, attempt)
    if follows_last:
        scale_numbers(w)
        carry_on(w)
    elif present(start.anchor):
        w.system = start.anchor.system
        scale_numbers(w)
        is_chained = start.chain > 1 or start.carries_on != 0
        start_from_anchor(w, w.length if is_chained else start.anchor_live)
        w.has_numbers = True
    else:
        _use_own_system(w, job, k, 0)
        _install_given(w, job, k)
        if not (present(job.start) or start.carries_on or start.chain > 1):
            skip_free_columns(w)
        if w.length > QUICK_PAIRS and not w.tableau.first:
            return try_carefully(w, attempt)
    status = try_quickly(w, not follows_last, attempt)
    if status != NUMERICAL_TROUBLE:
        return status
    if w.tableau.live < w.length:
        start_from_anchor(w, w.length)
    elif w.tableau.first:
        save_sides(w)
        install(w, False, attempt.flat)
    return try_carefully(w, attempt)


@step
def _climb(w: QuadraticWork, job: Job, k: int, follows_last: bool) -> int:
    """Work down the ladder until a verdict passes its check."""
    status = _first_attempt(w, job, k, follows_last)
    w.has_verdict = status in (OPTIMAL, INFEASIBLE)
    for rung in range(1, job.attempt_count + 1):
        if status != NUMERICAL_TROUBLE and status != ITERATION_LIMIT:
            return status
        if (status == ITERATION_LIMIT and w.steps >= job.max_iter) or raised(w.stop):
            return ITERATION_LIMIT
        if rung < job.attempt_count:
            attempt = _attempt(job, rung)
            save_sides(w)
            _use_own_system(w, job, k, rung)
            install(w, attempt.start != REBUILD, attempt.flat)
            _allow_steps(w, job, attempt)
            status = try_carefully(w, attempt)
    return NUMERICAL_TROUBLE


@step
def _read(w: QuadraticWork, job: Job, k: int) -> bool:
    """Read a QP, and say whether it is convex. An anchor's Hessian has been checked already."""
    given, start = w.given, w.start
    given.sense = -1.0 if job.maximize[k * job.maximize_step] != 0.0 else 1.0
    read_numbers(w, job, k)
    if start.varies_A or start.varies_Q:
        w.system_mark = w.has_verdict = 0
    if present(start.anchor):
        return True
    if start.varies_Q or not given.has_hessian:
        load_hessian(w, job, k, _attempt(job, 0))
    return given.is_convex != 0


@step
def _solve(w: QuadraticWork, job: Job, k: int) -> int:
    """Crossed bounds get no verdict here, since the simplex method has the rule for them."""
    start, is_convex = w.start, _read(w, job, k)
    if not is_convex or (needs_bounds(w) and has_crossed_bounds(w)):
        w.system, w.has_verdict, w.has_numbers = w.own_system, False, False
        w.own_system.is_permuted = False
        fill(w.pairs.side, AT_LOWER, w.n)
        fill(w.pairs.side + w.n, BASIC, w.m)
        return NUMERICAL_TROUBLE if is_convex else NOT_CONVEX
    is_linked = k % start.chain != 0 or start.carries_on != 0
    status = _climb(w, job, k, is_linked and w.has_verdict != 0 and not present(job.start))
    if status != UNBOUNDED:
        return status
    fill(
        w.given.cost, 0.0, w.length
    )  # A ray needs a feasible point. With no costs, one is optimal.
    w.has_numbers = False
    status = _climb(w, job, k, False)
    w.has_verdict = w.has_numbers = False
    return UNBOUNDED if status == OPTIMAL else status


@step
def _make_anchor(w: QuadraticWork, job: Job) -> None:
    attempt = _attempt(job, 0)
    job.status[0] = OPTIMAL if _read(w, job, 0) else NOT_CONVEX
    make_system(w, job, 0, int(attempt.scaling_passes))
    permute_system(w, w.start.anchor_order)
    compress_system(w)
    w.system = w.own_system
    scale_numbers(w)
    _install_given(w, job, 0)
    fold(w)
    measure_diagonal(w)
    refine(w, w.pairs.inputs, w.pairs.outputs)


@step
def _note_what_varies(w: QuadraticWork, job: Job) -> None:
    start, w.has_numbers = w.start, False
    start.varies_costs = job.c_step
    start.varies_bounds = job.lower_step + job.upper_step + job.row_lower_step + job.row_upper_step
    for t in range(job.target_count):
        start.varies_costs |= job.targets[t] < w.n
        start.varies_bounds |= job.targets[t] >= w.n


@step
def kernel(job_address: int, work_address: int) -> int:
    job, w = _job_at(job_address), _work_at(work_address)
    if w.ones[0] == 0.0:
        _set_constants(w)
    if present(w.start.anchor_order):
        _make_anchor(w, job)
        return 0
    _note_what_varies(w, job)
    for k in range(job.size):
        if raised(w.stop):
            break
        w.steps = 0
        status = _solve(w, job, k)
        if not raised(w.stop) or w.stop[0] == OUT_OF_TIME:
            unload(w, job, k, status)
    return 0
