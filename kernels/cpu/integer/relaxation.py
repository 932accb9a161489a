"""Solving a node's LP in place, from whichever basis the last one has left."""

from math import inf

from gpu_simplex.abi.codes import CUT_OFF, DRIFTED, DUAL, INFEASIBLE, OPTIMAL, STEEPEST
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.integer import IntegerWork
from gpu_simplex.abi.tolerances import FLIP_RANGE
from kernels.cpu.integer.form import note_positions, objective_at_basis
from kernels.cpu.integer.proofs import is_pruned, prove_bound, proves
from kernels.cpu.steps.adopt import resume
from kernels.cpu.steps.form import apply_pending, finish_flips, flip
from kernels.cpu.steps.ladder import (
    restart,
    run_methods,
    set_tolerances,
    solve_verified,
    take_rung,
)
from kernels.cpu.steps.load import measure_units, refresh, want_current_basis
from kernels.cpu.steps.refine import refine_ray
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import copy
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    gather,
    larger,
    load,
    lowest_bit,
    smaller,
    store,
)

#: The tableau is built anew after this many times as many pivots as it has rows.
_OLD = 200
#: A proof is good enough if it is within this share of the objective's size.
_CLOSE = 1e-6


@inline
def _impose_on(w: IntegerWork, j: int) -> None:
    p, low, high = w.relaxation.position_of[j], w.domain.lower[j], w.domain.upper[j]
    w.lp.lower[j], w.lp.upper[j] = low, high
    low, high = low * w.inv_scale[j], high * w.inv_scale[j]
    w.low[p], w.high[p] = low, high
    if p >= w.width:
        return
    value, reduced_cost = w.value[p], w.reduced_cost[p]
    is_upper = (
        reduced_cost < 0.0 if abs(reduced_cost) > w.search.dual_tol else value - low > high - value
    )
    target, other = (high, low) if is_upper else (low, high)
    if not abs(target) < inf or abs(target - other) > FLIP_RANGE * w.magnitudes.bound_unit:
        target = low if value - low <= high - value else high
        target = target if abs(target) < inf else value
    if target != value:
        flip(w, p, target)


@step
def impose_domain(w: IntegerWork) -> None:
    """Give the LP the discrete columns' bounds. A non-basic one follows its reduced cost."""
    for first in range(0, w.width, LANES):
        differs = load(w.domain.lower, first) != load(w.lp.lower, first)
        differs |= load(w.domain.upper, first) != load(w.lp.upper, first)
        bits = bits_of(differs & (load(w.program.is_discrete, first) > 0.0))
        while bits:
            _impose_on(w, first + lowest_bit(bits))
            bits &= bits - 1
    finish_flips(w)


@step
def use_quick_settings(w: IntegerWork, job: Job) -> None:
    w.search.steps = w.search.is_precise = 0
    attempt = take_rung(w, job, 0)
    w.search.rule = w.search.pricing = STEEPEST
    if w.search.needs_refresh:
        refresh(w)
    # A cut's bound may be zero but for its rounding. Every verdict is proved from the data anyway.
    w.magnitudes.bound_unit = max(
        w.magnitudes.bound_unit, 0.25 * min(w.magnitudes.largest_bound, 1.0)
    )
    set_tolerances(w, attempt)
    note_positions(w)


@step
def read_point(w: IntegerWork, end: int) -> None:
    """Set the variables in `relaxation.x` up to `end`, within their bounds."""
    for v in range(0, end, LANES):
        x = gather(w.value, w.relaxation.position_of, v) * load(w.scale, v)
        store(w.relaxation.x, v, smaller(larger(x, load(w.lp.lower, v)), load(w.lp.upper, v)))


@step
def _rebuild(w: IntegerWork, job: Job) -> None:
    w.relaxation.age = 0
    want_current_basis(w)
    restart(w, w.thorough != 0, True)
    use_quick_settings(w, job)


@step
def solve_carefully(w: IntegerWork, job: Job) -> int:
    """Take the node's LP down the ladder of attempts, as if it were one of the caller's."""
    w.search.steps, w.search.needs_refresh, w.relaxation.cutoff = 0, 1, inf
    measure_units(w)
    verdict = solve_verified(w, job)
    w.tree.steps += w.search.steps
    copy(w.answer.point, w.relaxation.x, w.width)
    objective = w.answer.objective
    copy(w.lp.cost, w.lp.last_cost, w.width)
    resume(w)
    use_quick_settings(w, job)
    if verdict != OPTIMAL:
        return CUT_OFF if verdict == INFEASIBLE else verdict
    w.relaxation.objective, w.relaxation.is_verified = objective, 1
    w.tree.node.bound = max(w.tree.node.bound, objective, prove_bound(w))
    return CUT_OFF if is_pruned(w, w.tree.node.bound) else OPTIMAL


@step
def run_quickly(w: IntegerWork, job: Job, cutoff: float) -> int:
    """Run the simplex method, and check nothing. Sets `relaxation.x` if the verdict is optimal."""
    w.search.steps, w.relaxation.cutoff = 0, cutoff
    w.search.step_limit = min(job.max_iter, 20 * w.total + 1000)
    verdict = run_methods(w, DUAL)
    w.tree.steps += w.search.steps
    w.relaxation.age += w.search.steps
    if verdict == OPTIMAL:
        if w.search.needs_refresh:
            refresh(w)
        w.relaxation.objective, w.relaxation.is_verified = objective_at_basis(w), 0
        read_point(w, w.width)
    return verdict


@inline
def _is_borne_out(w: IntegerWork) -> bool:
    """Prove the node's bound, and say whether that is about as good as the tableau claims."""
    w.tree.node.bound = max(w.tree.node.bound, prove_bound(w))
    size = abs(w.relaxation.objective) + w.magnitudes.cost_unit * w.magnitudes.bound_unit
    return w.relaxation.objective - w.relaxation.proven <= _CLOSE * size


@step
def solve_node(w: IntegerWork, job: Job) -> int:
    """Gives `OPTIMAL` with a proven bound, `CUT_OFF` if the node is pruned, or another status.

    A verdict that the data do not bear out is sought again with fresh values, and then carefully.
    """
    impose_domain(w)
    if w.relaxation.age > _OLD * (w.m + 10):
        _rebuild(w, job)
    for turn in range(2):
        verdict = run_quickly(w, job, inf if turn else w.best.cutoff)
        if verdict == OPTIMAL:
            is_borne_out = _is_borne_out(w)
            if is_pruned(w, w.tree.node.bound):
                return CUT_OFF
            if is_borne_out:
                return OPTIMAL
        elif verdict in (CUT_OFF, INFEASIBLE):
            if verdict == INFEASIBLE and turn:
                apply_pending(w, 0)
                refine_ray(w, True, 0.0)
            if proves(w, verdict):
                return CUT_OFF
        elif verdict != DRIFTED:
            break
        if verdict == DRIFTED:
            _rebuild(w, job)
        else:
            refresh(w)
    return solve_carefully(w, job)
