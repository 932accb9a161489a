"""Rounds of cuts at the root, for as long as they raise its bound."""

from math import inf

from gpu_simplex.abi.branching import LEAST_FRACTION, NEARLY_WHOLE
from gpu_simplex.abi.codes import OPTIMAL
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.branching import list_candidates
from kernels.cpu.integer.cuts.covers import offer_cover_cut
from kernels.cpu.integer.cuts.pool import add_best_cuts
from kernels.cpu.integer.cuts.rounding import (
    find_nearest_bounds,
    is_variable_bound,
    offer_aggregated_cut,
    offer_gomory_cut,
)
from kernels.cpu.integer.matrix import remove_slack_cuts
from kernels.cpu.integer.proofs import fix_by_reduced_costs, is_pruned
from kernels.cpu.integer.relaxation import read_point, solve_node
from kernels.cpu.integer.solutions import round_candidates
from kernels.cpu.steps.form import apply_pending
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.numbers import nearest

#: The most rounds. Each adds a cut for each fractional column, and so many more.
_ROUNDS, _MORE_CUTS = 40, 10
#: A round is idle if it closes under this share of the gap. So many in a row end the cutting,
#: and so many more for each degree of effort.
_IDLE_SHARE, _IDLE_ROUNDS, _MORE_IDLE_ROUNDS = 0.015, 2, 4


@inline
def _is_fractional(w: IntegerWork, j: int, least: float) -> bool:
    return abs(w.relaxation.x[j] - nearest(w.relaxation.x[j])) * w.program.is_whole[j] > least


@step
def _separate_row(w: IntegerWork, i: int) -> None:
    v, fractional, continuous = w.width + i, 0, 0
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        fractional += _is_fractional(w, w.nonzeros.columns[e], NEARLY_WHOLE)
        continuous += not w.program.is_whole[w.nonzeros.columns[e]]
    if (fractional or continuous) and not is_variable_bound(w, i):
        offer_aggregated_cut(w, i)
    for side in range(2 if fractional else 0):
        sign, rhs = (1.0, w.lp.upper[v]) if side else (-1.0, -w.lp.lower[v])
        if rhs < inf:
            offer_cover_cut(w, i, sign, rhs)


@step
def _separate(w: IntegerWork) -> None:
    apply_pending(w, 0)
    read_point(w, w.total)
    find_nearest_bounds(w)
    for i in range(w.given.m):
        _separate_row(w, i)
    for t in range(w.branching.count):
        if _is_fractional(w, w.branching.candidates[t], LEAST_FRACTION):
            offer_gomory_cut(w, w.branching.candidates[t])


@inline
def _hold_by_duals(w: IntegerWork) -> None:
    """In a long search, cut only within the bounds that any better solution has to keep to.

    Near the end of a degenerate program that is one face of the relaxation, whose cuts are short.
    They hold for these costs alone, so this is not for programs that share their cuts.
    """
    w.cutting.room = inf
    if w.cutting.effort and not w.given.has_same_points and w.best.cutoff < inf:
        fix_by_reduced_costs(w)
        is_pruned(w, w.best.cutoff)
        w.cutting.room = w.best.cutoff - w.relaxation.proven


@step
def cut_root(w: IntegerWork, job: Job) -> int:
    """Add cuts to the solved root, and give the verdict of `solve_node` on the outcome."""
    verdict, first, idle = OPTIMAL, w.relaxation.objective, 0
    for _ in range(_ROUNDS):
        if raised(w.stop) or not list_candidates(w, NEARLY_WHOLE):
            break
        round_candidates(w, job, True)
        last = w.relaxation.objective
        if last >= w.best.cutoff:
            break
        _hold_by_duals(w)
        _separate(w)
        if not add_best_cuts(w, w.branching.count + _MORE_CUTS):
            break
        verdict = solve_node(w, job)
        if verdict != OPTIMAL:
            break
        remove_slack_cuts(w)
        way = (w.best.cutoff if w.best.cutoff < inf else w.relaxation.objective) - first
        idle = idle + 1 if w.relaxation.objective - last <= _IDLE_SHARE * way else 0
        if idle >= _IDLE_ROUNDS + _MORE_IDLE_ROUNDS * w.cutting.effort:
            break
    remove_slack_cuts(w)
    return verdict
