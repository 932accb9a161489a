"""Rounds of cuts: at the root for as long as they raise its bound, and now and then in the tree."""

from math import inf

from gpu_simplex.abi.branching import LEAST_FRACTION, NEARLY_WHOLE
from gpu_simplex.abi.codes import OPTIMAL
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.branching import list_candidates
from kernels.cpu.integer.cuts.covers import offer_cover_cut
from kernels.cpu.integer.cuts.dicuts import offer_dicuts
from kernels.cpu.integer.cuts.paths import offer_path_cuts
from kernels.cpu.integer.cuts.pool import add_best_cuts
from kernels.cpu.integer.cuts.rounding import (
    find_nearest_bounds,
    is_variable_bound,
    offer_aggregated_cut,
    offer_gomory_cut,
)
from kernels.cpu.integer.cuts.switches import find_switches, offer_implied_bounds
from kernels.cpu.integer.form import close_rows, open_rows
from kernels.cpu.integer.matrix import remove_slack_cuts
from kernels.cpu.integer.proofs import fix_by_reduced_costs, is_pruned
from kernels.cpu.integer.relaxation import read_point, solve_node
from kernels.cpu.integer.solutions import round_candidates
from kernels.cpu.steps.form import apply_pending
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.numbers import copy, nearest

#: The most rounds. Each adds a cut for each fractional column, and so many more.
_ROUNDS, _MORE_CUTS = 40, 10
#: A round is idle if it closes under this share of the gap. So many in a row end the cutting,
#: and so many more for each degree of effort.
_IDLE_SHARE, _IDLE_ROUNDS, _MORE_IDLE_ROUNDS = 0.015, 2, 4
#: A round is *sparse* if switches give cuts for over this share of the fractional columns.
_PLENTY = 0.25
#: It counts as this share of a round, adds so many times as many cuts, and keeps slack ones for so
#: many rounds. A big M leaves the relaxation many ways out, and each has to be closed in turn.
_SPARSE_SHARE, _SPARSE_CUTS, _SPARSE_PATIENCE = 0.2, 3, 3
#: After such rounds at the root, there are more in the tree: the first after so many nodes, and
#: then at this interval, which doubles whenever one finds little.
_QUIET_NODES, _INTERVAL = 20.0, 5.0
#: Where walks have never given a cut, they are tried in one round of so many.
_SELDOM = 16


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


@inline
def _separate_by_switches(w: IntegerWork) -> None:
    pool, rounds = w.cutting.pool, w.cutting.walk_rounds
    offer_implied_bounds(w)
    before = pool.count
    if rounds < 2 or rounds % _SELDOM == 0:
        offer_dicuts(w)
        if pool.count - before <= _PLENTY * w.branching.count:
            offer_path_cuts(w)
    w.cutting.walk_rounds = -1 if rounds < 0 or pool.count > before else rounds + 1


@step
def _separate(w: IntegerWork) -> bool:
    """Fill the pool. True if switches have given plenty of cuts, and no denser ones were sought."""
    apply_pending(w, 0)
    read_point(w, w.total)
    if find_switches(w):
        _separate_by_switches(w)
    if w.cutting.pool.count > _PLENTY * w.branching.count:
        return True
    find_nearest_bounds(w)
    for i in range(w.given.m):
        _separate_row(w, i)
    for t in range(w.branching.count):
        if _is_fractional(w, w.branching.candidates[t], LEAST_FRACTION):
            offer_gomory_cut(w, w.branching.candidates[t])
    return False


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
def _exchange_cuts(w: IntegerWork, job: Job, start: int, is_sparse: bool) -> int:
    """Put the pool's best cuts in place of the slack ones, and count them."""
    open_rows(w)
    entries = w.nonzeros.starts[w.m] - w.nonzeros.starts[w.given.m]
    has_room = 2 * (w.m - w.given.m) < w.cutting.max_cuts and 2 * entries < w.cutting.max_entries
    remove_slack_cuts(w, start, _SPARSE_PATIENCE if is_sparse and has_room else 1)
    count = add_best_cuts(w, (_SPARSE_CUTS if is_sparse else 1) * w.branching.count + _MORE_CUTS)
    close_rows(w, job)
    return count


@step
def cut_root(w: IntegerWork, job: Job) -> int:
    """Add cuts to the solved root, and give the verdict of `solve_node` on the outcome."""
    verdict, first, idle, rounds = OPTIMAL, w.relaxation.objective, 0.0, 0.0
    while rounds < _ROUNDS:
        if raised(w.stop) or not list_candidates(w, NEARLY_WHOLE):
            break
        round_candidates(w, job, True)
        last = w.relaxation.objective
        if last >= w.best.cutoff:
            break
        _hold_by_duals(w)
        is_sparse = _separate(w)
        if not _exchange_cuts(w, job, w.given.m, is_sparse):
            break
        verdict = solve_node(w, job)
        if verdict != OPTIMAL:
            break
        share = _SPARSE_SHARE if is_sparse else 1.0
        way = (w.best.cutoff if w.best.cutoff < inf else w.relaxation.objective) - first
        idle = idle + share if w.relaxation.objective - last <= _IDLE_SHARE * share * way else 0.0
        rounds += share
        if is_sparse:
            w.cutting.interval, w.cutting.due = _INTERVAL, w.tree.nodes + _QUIET_NODES
        if idle >= _IDLE_ROUNDS + _MORE_IDLE_ROUNDS * w.cutting.effort:
            break
    _exchange_cuts(w, job, w.given.m, False)
    return verdict


@step
def cut_node(w: IntegerWork, job: Job) -> bool:
    """Look for cuts from switches at a solved node, if that is due. They hold at the root."""
    cutting, domain = w.cutting, w.domain
    if w.tree.nodes < cutting.due:
        return False
    copy(domain.lower, domain.last_lower, w.width)
    copy(domain.upper, domain.last_upper, w.width)
    copy(domain.root_lower, domain.lower, w.width)
    copy(domain.root_upper, domain.upper, w.width)
    cutting.room = inf
    read_point(w, w.total)
    find_switches(w)
    _separate_by_switches(w)
    copy(domain.last_lower, domain.lower, w.width)
    copy(domain.last_upper, domain.upper, w.width)
    is_found = cutting.pool.count > _PLENTY * w.branching.count
    cutting.interval = _INTERVAL if is_found else 2.0 * cutting.interval
    cutting.due = w.tree.nodes + cutting.interval
    if is_found:
        _exchange_cuts(w, job, min(cutting.root_rows, w.m), True)
    cutting.pool.count = 0
    return is_found
