"""Bringing a program to its root: from nothing, or from the root of an earlier one."""

from math import inf

from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.domain import clear_queue, propagate, queue_row, tighten_coefficients
from kernels.cpu.integer.form import resume_basis, save_basis
from kernels.cpu.integer.matrix import load_matrix, note_big_ms, note_if_whole, set_row_count
from kernels.cpu.integer.relaxation import use_quick_settings
from kernels.cpu.steps.ladder import restart, take_rung
from kernels.cpu.steps.load import load_data
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.numbers import copy, fill
from kernels.cpu.toolkit.simd import LANES, load, load_upto, store, sum_of, where


@inline
def save_root(w: IntegerWork) -> None:
    w.root.is_saved, w.root.has_basis, w.root.m = 1, 1, w.m
    save_basis(w)


@inline
def _load_extras(w: IntegerWork, job: Job, k: int) -> None:
    given, program = w.given, w.program
    w.lp.spare = program.allowance
    program.entries, program.discrete_count = job.A + k * job.A_step, 0
    program.row_lower = job.row_lower + k * job.row_lower_step
    program.row_upper = job.row_upper + k * job.row_upper_step
    for j in range(0, w.width, LANES):
        is_whole = load_upto(given.is_integer, j, w.n)
        hole = load_upto(given.holes + k * given.holes_step, j, w.n)
        store(program.is_whole, j, is_whole)
        store(program.hole, j, hole)
        store(program.is_discrete, j, where(hole != 0.0, 1.0, is_whole))
        program.discrete_count += int(sum_of(load(program.is_discrete, j)))
    for i in range(0, w.height, LANES):
        allowance = load_upto(given.allowances + k * given.allowances_step, i, given.m)
        store(program.allowance, w.width + i, allowance)


@step
def _load_and_reduce(w: IntegerWork, job: Job, k: int) -> bool:
    """Load a program, and tighten its bounds and coefficients. False if it is infeasible."""
    set_row_count(w, w.given.m)
    is_uncrossed, w.lp.matrix = load_data(w, job, k, True), w.lp.own_matrix
    _load_extras(w, job, k)
    if not w.root.is_saved or job.A_step or w.program.is_tightened:
        load_matrix(w, job)
    copy(w.lp.lower, w.domain.lower, w.total)
    copy(w.lp.upper, w.domain.upper, w.total)
    for i in range(w.m if is_uncrossed else 0):
        queue_row(w, i)
    if not (is_uncrossed and propagate(w)):
        return False
    fill(w.program.leverage, 1.0, w.width)
    for i in range(w.m):
        tighten_coefficients(w, i)
        note_big_ms(w, i)
        note_if_whole(w, i)
    copy(w.lp.lower + w.width, w.domain.lower + w.width, w.height)
    copy(w.lp.upper + w.width, w.domain.upper + w.width, w.height)
    copy(w.domain.lower, w.domain.root_lower, w.width)
    copy(w.domain.upper, w.domain.root_upper, w.width)
    return True


@inline
def return_to_root(w: IntegerWork) -> None:
    clear_queue(w)
    copy(w.domain.root_lower, w.domain.lower, w.width)
    copy(w.domain.root_upper, w.domain.upper, w.width)


@step
def start_program(w: IntegerWork, job: Job, k: int) -> bool:
    """Load program `k`, and give its relaxation a first basis. False if it is infeasible.

    A program that differs from the saved one only in its costs keeps that one's cuts.
    """
    if w.root.is_saved and w.given.has_same_points:
        set_row_count(w, w.root.m)
        for j in range(0, w.width, LANES):
            store(w.lp.cost, j, load_upto(job.c + k * job.c_step, j, w.n))
        return_to_root(w)
    elif not _load_and_reduce(w, job, k):
        return False
    for j in range(0, w.width, LANES):
        is_discrete = load(w.program.is_discrete, j) > 0.0
        store(w.lp.lower, j, where(is_discrete, load(w.domain.lower, j), load(w.lp.lower, j)))
        store(w.lp.upper, j, where(is_discrete, load(w.domain.upper, j), load(w.lp.upper, j)))
    w.search.steps, w.search.weight, w.relaxation.cutoff = 0, w.norms, inf
    take_rung(w, job, 0)
    if w.root.is_saved:
        resume_basis(w)
    else:
        for v in range(w.n + w.m if present(job.start) else 0):
            w.start.wanted[v if v < w.n else v - w.n + w.width] = job.start[k * job.start_step + v]
        w.by_rows = 1
        restart(w, False, present(job.start))
    use_quick_settings(w, job)
    fill(w.relaxation.x, 0.0, w.width)
    w.relaxation.age = 0
    return True


@step
def go_back_to_saved_root(w: IntegerWork, job: Job) -> None:
    """Take back all the cuts. The saved root must have none."""
    set_row_count(w, w.given.m)
    resume_basis(w)
    use_quick_settings(w, job)
