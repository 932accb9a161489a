"""One attempt at a checked verdict, from whatever basis the QP is at."""

from gpu_simplex.abi.codes import (
    BASIC,
    DRIFTED,
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
)
from gpu_simplex.abi.quadratic import (
    EXCUSED_SHARE,
    FIRST_TOLERANCE,
    ROUND_COUNT,
    TIGHTENING,
    QuadraticAttempt,
)
from gpu_simplex.abi.records.quadratic import QuadraticWork
from gpu_simplex.abi.tolerances import MIN_AGE, RAY_CUTS
from kernels.cpu.quadratic.greedy import exchange_greedily
from kernels.cpu.quadratic.pairs import set_intervals
from kernels.cpu.quadratic.refine import refine, unit_input
from kernels.cpu.quadratic.search import follow, has_drifted, place_waypoint
from kernels.cpu.quadratic.start import install, reach_dormant, reach_free_columns, save_sides
from kernels.cpu.quadratic.tableau import first_column
from kernels.cpu.quadratic.unload import save_ray
from kernels.cpu.quadratic.verify import is_optimal, proves_infeasible, proves_unbounded
from kernels.cpu.toolkit.compiling import step
from kernels.cpu.toolkit.numbers import fill
from kernels.cpu.toolkit.simd import LANES, larger, load, smaller, store

_FIRST_CUT, _FINER_CUT, _COARSER_CUT = RAY_CUTS[:3]
#: Rounding can make a search without refinement cycle, so it gets this many steps, and one for
#: every two live pairs.
_QUICK_STEPS = 40


@step
def _has_ray(w: QuadraticWork, verdict: int, cut: float, attempt: QuadraticAttempt) -> bool:
    if verdict == INFEASIBLE:
        is_proven = proves_infeasible(w, first_column(w), cut, attempt)
    else:
        is_proven = proves_unbounded(w, first_column(w), cut, attempt)
    if is_proven:
        save_ray(w, verdict == INFEASIBLE)
    return is_proven


@step
def try_quickly(w: QuadraticWork, is_greedy: bool, attempt: QuadraticAttempt) -> int:
    """Search once, with no refinement. Some pairs may be dormant."""
    pairs, live, verdict = w.pairs, w.tableau.live, OPTIMAL
    set_intervals(w, FIRST_TOLERANCE)
    if is_greedy:
        exchange_greedily(w)
    if place_waypoint(w):
        limit, w.step_limit = w.step_limit, min(w.step_limit, w.steps + live // 2 + _QUICK_STEPS)
        verdict, w.step_limit = follow(w, attempt), limit
    if verdict in (DRIFTED, ITERATION_LIMIT):
        return NUMERICAL_TROUBLE
    if verdict == OPTIMAL:
        if live < w.length:
            reach_dormant(w, pairs.inputs, pairs.outputs, w.wanted)
        elif w.tableau.first and w.tableau.table == w.system.matrix:
            reach_free_columns(w)
        return OPTIMAL if is_optimal(w, attempt) else NUMERICAL_TROUBLE
    if live < w.length:
        fill(first_column(w) + live, 0.0, w.length - live)
        reach_dormant(w, unit_input(w, w.stuck), first_column(w), w.zeros)
    return verdict if _has_ray(w, verdict, _FIRST_CUT, attempt) else NUMERICAL_TROUBLE


@step
def _refine_outputs(w: QuadraticWork) -> None:
    for _ in range(2):
        refine(w, w.pairs.inputs, w.pairs.outputs)


@step
def _rebuild(w: QuadraticWork, attempt: QuadraticAttempt) -> None:
    """Make the tableau anew. The search goes on from its waypoint."""
    pairs = w.pairs
    save_sides(w)
    install(w, False, attempt.flat)
    _refine_outputs(w)
    set_intervals(w, pairs.tolerance)
    for k in range(0, w.length, LANES):
        inside = smaller(larger(load(w.waypoint, k), load(pairs.least, k)), load(pairs.most, k))
        store(w.waypoint, k, inside)


@step
def _excuses_stuck_pair(w: QuadraticWork) -> bool:
    """Widen its interval if its violation may be only rounding."""
    pairs, k = w.pairs, w.stuck
    _refine_outputs(w)
    excess = max(pairs.least[k] - pairs.outputs[k], pairs.outputs[k] - pairs.most[k], 0.0)
    unit = pairs.primal_unit if pairs.side[k] == BASIC else pairs.dual_unit
    pairs.least[k], pairs.most[k] = pairs.least[k] - 2 * excess, pairs.most[k] + 2 * excess
    return excess <= EXCUSED_SHARE * unit


@step
def _search(w: QuadraticWork, attempt: QuadraticAttempt) -> int:
    """Gives OPTIMAL, which is yet to be checked, the verdict of a checked ray, or no verdict."""
    for _ in range(w.length + 50):
        verdict = follow(w, attempt)
        if verdict in (OPTIMAL, ITERATION_LIMIT):
            return verdict
        if verdict != DRIFTED:
            is_stale = has_drifted(w, w.stuck, first_column(w)) and w.tableau.age >= MIN_AGE
            for cut in (_FIRST_CUT, _FINER_CUT, _COARSER_CUT):
                if _has_ray(w, verdict, cut, attempt):
                    return verdict
            if not is_stale:
                if _excuses_stuck_pair(w):
                    continue
                if w.tableau.age == 0:
                    break
        _rebuild(w, attempt)
    return NUMERICAL_TROUBLE


@step
def try_carefully(w: QuadraticWork, attempt: QuadraticAttempt) -> int:
    """Refine, search and check, with a tighter tolerance each time. No pair may be dormant."""
    tolerance = FIRST_TOLERANCE
    for _ in range(ROUND_COUNT):
        _refine_outputs(w)
        set_intervals(w, tolerance)
        if place_waypoint(w):
            verdict = _search(w, attempt)
            if verdict != OPTIMAL:
                return verdict
            _refine_outputs(w)
        if is_optimal(w, attempt):
            return OPTIMAL
        tolerance *= TIGHTENING
    return NUMERICAL_TROUBLE
