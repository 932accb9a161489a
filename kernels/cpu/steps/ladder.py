"""The whole solve of each LP in a chunk: load, search, verify, and try again if need be."""

from math import inf, nan

from gpu_simplex.abi.codes import (
    AUTO,
    DRIFTED,
    DUAL,
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    OUT_OF_TIME,
    PRIMAL,
    REVISED,
    STEEPEST,
    UNBOUNDED,
    UNFINISHED,
)
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import (
    LEAST_PIVOT,
    RAY_CUTS,
    REBUILD,
    REFRESH,
    RESTART,
    SMALLER_PIVOT,
    Attempt,
)
from kernels.cpu.steps.adopt import adopt_anchor, resume
from kernels.cpu.steps.careful import (
    cap_terms,
    find_infeasibilities,
    hand_over_infeasibility,
    recompute,
    spend_tolerance,
    take_back_tolerance,
)
from kernels.cpu.steps.choose import price_columns, price_rows
from kernels.cpu.steps.form import (
    apply_pending,
    begin,
    install,
    prefers_flips,
    prefers_phase1,
    scale_matrix,
    want_first_basis,
)
from kernels.cpu.steps.leeway import uncross
from kernels.cpu.steps.load import (
    load_data,
    measure_units,
    place_nonbasics,
    refresh,
    start_from_rows,
    want_current_basis,
)
from kernels.cpu.steps.refine import refine_ray
from kernels.cpu.steps.simplex import dual, make_dual_feasible, primal
from kernels.cpu.steps.unload import unload
from kernels.cpu.steps.verify import (
    dual_residual,
    farkas_residual,
    primal_residual,
    ray_residual,
    read_basis,
)
from kernels.cpu.steps.widen import fit_allowances, narrow_rows, widen_rows
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present, raised, record_at
from kernels.cpu.toolkit.simd import LANES, larger, load, max_of, spread, store

_attempt_at = record_at(Attempt)
_ATTEMPT_LENGTH = len(Attempt._fields)
#: Each try's row in the table of `attempts`, and 1 if it refines in twice the precision. The first
#: careful attempt is made a second time without that, summing by magnitude alone.
_TURNS = (0, 0), (1, 1), (1, 0), (2, 1), (3, 1), (4, 1), (5, 1)


@step
def set_tolerances(w: Work, attempt: Attempt) -> None:
    """Set the quick attempt's working tolerances."""
    value, reduced_cost = spread(0.0), spread(w.magnitudes.largest_cost)
    for p in range(0, w.total, LANES):
        value = larger(abs(load(w.value, p)), value)
        reduced_cost = larger(abs(load(w.reduced_cost, p)), reduced_cost)
    w.search.primal_tol = max(
        attempt.working_tol * w.magnitudes.bound_unit, attempt.noise * max_of(value)
    )
    w.search.dual_tol = max(
        attempt.working_tol * w.magnitudes.cost_unit, attempt.noise * max_of(reduced_cost)
    )


@inline
def run_methods(w: Work, method: int) -> int:
    """Reach feasibility, then optimality. The verdict is tentative."""
    verdict = OPTIMAL
    if method == DUAL or price_rows(w) >= 0 or (method == AUTO and prefers_flips(w)):
        by_primal = method == PRIMAL or (method == AUTO and prefers_phase1(w))
        if by_primal or (
            method == REVISED and price_columns(w, w.reduced_cost, w.search.dual_tol) >= 0
        ):
            verdict = primal(w, True)
        else:
            make_dual_feasible(w)
            verdict = dual(w)
    return primal(w, False) if verdict == OPTIMAL else verdict


@step
def _checked_ray(w: Work, verdict: int, attempt: Attempt) -> float:
    """The residual of the first of the ray's cuts that passes, or else of the last."""
    residual = inf
    apply_pending(w, 0)
    for cut in RAY_CUTS:
        refine_ray(w, verdict == INFEASIBLE, 0.0 if cut else w.search.rounding)
        if verdict == INFEASIBLE:
            residual = farkas_residual(w, cut, attempt)
        else:
            residual = ray_residual(w, cut, attempt)
        if residual <= attempt.accept_ray:
            break
    return residual


@step
def _certify(w: Work, verdict: int, attempt: Attempt) -> bool:
    """Check the verdict on the caller's data, and set `residual`."""
    residual = 0.0
    if w.search.is_careful:
        w.search.primal_tol = w.search.dual_tol = 0.0  # There is no noise left to tidy.
    elif verdict != OPTIMAL:
        cap_terms(w)
    if verdict != OPTIMAL:
        residual = _checked_ray(w, verdict, attempt)
        if not residual <= attempt.accept_ray:
            return False
    read_basis(w)
    if verdict != INFEASIBLE:
        residual = max(residual, primal_residual(w, attempt))
    if verdict == OPTIMAL:
        residual = max(residual, dual_residual(w, attempt))
    w.answer.residual = residual
    return residual <= attempt.accept


@step
def restart(w: Work, thorough: bool, has_basis: bool) -> None:
    """Build the tableau anew, for the `wanted` basis if `has_basis`."""
    scale_matrix(w, int(thorough))
    w.magnitudes.least_entry = 0.0
    measure_units(w)
    has_free = start_from_rows(w)
    if has_basis or want_first_basis(w, has_free):
        install(w)
        place_nonbasics(w)
        if not w.search.is_careful:
            refresh(w)
    else:
        begin(w)


@inline
def _allow_smaller_pivots(w: Work, verdict: int) -> bool:
    """A few big Ms in a row leave real pivots that are tiny, and a ray that proves nothing."""
    w.search.min_pivot *= SMALLER_PIVOT if w.search.is_precise else 1.0
    return w.search.is_precise != 0 and verdict != OPTIMAL and w.search.min_pivot > LEAST_PIVOT


@inline
def _attempt(w: Work, method: int, attempt: Attempt) -> int:
    """Go round until a verdict rests on fresh values and reduced costs, and then check it."""
    start, spent, may_refresh = int(attempt.start), False, not w.search.is_careful
    for turn in range(w.m + w.n + 50):
        if start != REFRESH:
            want_current_basis(w)
            restart(w, True, start != RESTART)
        if w.search.is_careful:
            if start != REFRESH or not turn:
                take_back_tolerance(w)
            if w.search.is_precise or not spent:
                recompute(w, attempt)
                fit_allowances(w, attempt)
            find_infeasibilities(w, attempt, turn)
        else:
            if w.search.needs_refresh:
                refresh(w)
            set_tolerances(w, attempt)
        before = w.search.steps
        verdict = run_methods(w, method)
        if w.search.is_careful and method == DUAL and verdict == INFEASIBLE:
            hand_over_infeasibility(w, attempt)
        start, spent = REBUILD if verdict == DRIFTED else REFRESH, False
        if verdict == ITERATION_LIMIT or raised(w.stop):
            return ITERATION_LIMIT
        if verdict == NUMERICAL_TROUBLE:
            break
        if verdict == DRIFTED or (
            w.search.steps > before if w.search.is_careful else w.search.needs_refresh != 0
        ):
            continue
        if _certify(w, verdict, attempt):
            return verdict
        if may_refresh:  # Updated values and reduced costs are less exact than fresh ones.
            w.search.needs_refresh, may_refresh = 1, False
            continue
        if w.search.is_precise and verdict == INFEASIBLE and widen_rows(w, attempt):
            continue
        spent = (
            w.search.is_careful != 0 and verdict != OPTIMAL and spend_tolerance(w, verdict, attempt)
        )
        if not (spent or _allow_smaller_pivots(w, verdict)):
            break
    return NUMERICAL_TROUBLE


@inline
def take_rung(w: Work, job: Job, rung: int) -> Attempt:
    """Take up the settings of one attempt of the ladder. Rung 0 is the quick one."""
    attempt = _attempt_at(job.attempts + rung * _ATTEMPT_LENGTH)
    w.search.min_pivot = attempt.pivot
    w.search.rounding = attempt.rounding
    w.search.is_careful = rung > 0
    w.search.runaway, w.search.is_deep = attempt.runaway, attempt.is_deep != 0.0
    w.search.step_limit = int(min(job.max_iter, w.search.steps + attempt.budget * (w.m + w.n + 50)))
    w.search.rule = w.search.pricing = STEEPEST if w.search.is_careful else job.pricing
    return attempt


@inline
def solve_verified(w: Work, job: Job) -> int:
    """Work down the ladder of attempts until a verdict passes its check."""
    status = NUMERICAL_TROUBLE
    for rung, is_precise in _TURNS:
        if rung >= job.attempt_count:
            break
        w.search.is_precise = is_precise
        if w.search.gives_up:
            return UNFINISHED
        attempt = take_rung(w, job, rung)
        status = _attempt(w, int(attempt.method) if w.search.is_careful else job.method, attempt)
        narrow_rows(w)
        if status != ITERATION_LIMIT and status != NUMERICAL_TROUBLE:
            return status
        status = ITERATION_LIMIT if raised(w.stop) else status
        if status == ITERATION_LIMIT and (w.search.steps >= job.max_iter or raised(w.stop)):
            break
        status = NUMERICAL_TROUBLE
    read_basis(w)
    w.answer.residual = nan
    return status


@inline
def _reject_crossed_bounds(w: Work) -> int:
    for v in range(0, w.total, LANES):
        store(w.answer.ray, v, 0.0)
        store(w.answer.duals, v, 0.0)
        store(w.answer.vertex, v, load(w.lp.lower, v))
        store(w.answer.basic, v, v >= w.width)
    w.answer.residual = 0.0
    return INFEASIBLE


@inline
def _start(w: Work, job: Job, k: int, is_linked: bool) -> None:
    w.start.is_cold = not (is_linked or present(w.start.anchors) or present(job.start))
    if is_linked and not w.lp.varies_matrix:
        resume(w)
        return
    w.by_rows, w.search.is_careful = 1, 0
    if present(w.start.anchors):
        adopt_anchor(w, w.start.nearest[k] if present(w.start.nearest) else 0)
    else:
        warm = present(job.start)
        for v in range(w.n + w.m if warm else 0):
            w.start.wanted[v if v < w.n else v - w.n + w.width] = job.start[k * job.start_step + v]
        if is_linked:
            want_current_basis(w)
        is_usual = job.method == AUTO and job.pricing == STEEPEST and job.max_iter >= w.n
        w.start.may_guess = w.start.is_cold and is_usual
        restart(w, False, warm or is_linked)
        w.start.may_guess = 0


@inline
def solve_each(w: Work, job: Job) -> int:
    """Gives the number of LPs that have been left for another kernel."""
    is_first, left = True, 0
    for k in range(job.size):
        if (w.start.only_unfinished and job.status[k] != UNFINISHED) or raised(w.stop):
            continue
        w.search.steps = 0
        w.search.gives_up = 0
        w.search.rule = job.pricing
        w.search.weight = w.norms
        w.start.is_guessed, w.search.min_pivot = 0, _attempt_at(job.attempts).pivot
        is_linked = w.start.has_verdict != 0 and (
            k % w.start.chain != 0 if k else w.start.carries_on != 0
        )
        for v in range(0, w.width if is_linked else 0, LANES):
            store(w.lp.last_cost, v, load(w.lp.cost, v))
        is_uncrossed, is_first = load_data(w, job, k, is_first), False
        is_uncrossed = is_uncrossed or uncross(w, _attempt_at(job.attempts))
        if is_uncrossed:
            _start(w, job, k, is_linked)
            if w.start.installs_only:
                return 0
            status = solve_verified(w, job)
        else:
            status = _reject_crossed_bounds(w)
        w.start.has_verdict = is_uncrossed and (
            status == OPTIMAL or INFEASIBLE <= status <= UNBOUNDED
        )
        # A chunk that is run again has to find this LP as it was.
        if not raised(w.stop) or w.stop[0] == OUT_OF_TIME:
            unload(w, job, k, status)
            left += status == UNFINISHED
    if w.start.carries_on and w.start.has_verdict:
        apply_pending(w, 0)  # A borrowed matrix may be gone by the next call.
    return left
