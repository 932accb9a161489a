"""When to cut. Cuts shrink some trees a hundredfold, and only slow others down.

A program is cut at once if that has closed most of the gap in the last ones. Otherwise it is cut
only when its search has grown long, and any search that grows very long is cut harder and harder.
"""

from math import inf

from gpu_simplex.abi.branching import NEARLY_WHOLE
from gpu_simplex.abi.codes import CUT_OFF, ITERATION_LIMIT, OPTIMAL
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.branching import list_candidates
from kernels.cpu.integer.cuts.rounds import cut_root
from kernels.cpu.integer.diving import UPWARD, dive
from kernels.cpu.integer.form import has_cheap_cuts
from kernels.cpu.integer.relaxation import solve_node
from kernels.cpu.integer.root import go_back_to_saved_root, return_to_root, save_root
from kernels.cpu.integer.search import explore
from kernels.cpu.integer.tree import clear_tree, put_aside, take_next_node
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised

#: Shares of the gap. Cuts that close `_MOST` are made at once, as are cheap ones with `_MUCH`.
#: With that much the tree is also begun again, and under `_LITTLE` they are taken back.
_MOST, _MUCH, _LITTLE = 0.9, 0.5, 0.25
#: The nodes after which a program is cut, if cuts have closed much of the gap or less.
_SOON, _LATE = 100, 500
#: The nodes after which it is cut with more effort, and again each time that they have doubled.
_LONG, _STAGES = 1000, 10
#: `Cutting.payoff` is a mean over about so many programs.
_MEMORY = 4


@inline
def _share_closed(w: IntegerWork) -> float:
    """The share of the gap between the root and the best solution that cuts have closed."""
    gap = w.best.cutoff - w.cutting.before
    return min((w.cutting.after - w.cutting.before) / gap, 1.0) if gap > 0.0 else 0.0


@inline
def note_payoff(w: IntegerWork) -> None:
    """Learn from a program whose search has ended."""
    if w.cutting.before < inf and w.best.objective < inf:
        w.cutting.trials = min(w.cutting.trials + 1, _MEMORY)
        w.cutting.payoff += (_share_closed(w) - w.cutting.payoff) / w.cutting.trials


@inline
def _dive_from_root(w: IntegerWork, job: Job) -> None:
    dive(w, job, UPWARD)
    return_to_root(w)


@inline
def _can_take_cuts_back(w: IntegerWork) -> bool:
    return w.m > w.root.m == w.given.m


@step
def _cut(w: IntegerWork, job: Job) -> int:
    """Cut the solved root, dive from it, and keep the cuts if they have raised it enough."""
    if w.cutting.before == inf and list_candidates(w, NEARLY_WHOLE):
        w.cutting.before = w.relaxation.objective
    verdict = cut_root(w, job)
    w.cutting.after = w.relaxation.objective if verdict == OPTIMAL else inf
    w.tree.root_bound = w.tree.node.bound
    if verdict == OPTIMAL:
        _dive_from_root(w, job)
    is_weak = w.best.cutoff < inf and _share_closed(w) < _LITTLE and not w.cutting.effort
    if is_weak and _can_take_cuts_back(w):
        go_back_to_saved_root(w, job)
    elif w.given.has_same_points:
        save_root(w)
    w.cutting.root_rows = w.m
    return verdict


@inline
def _cut_and_go_on(w: IntegerWork, job: Job) -> int:
    """Cut the root, and put the next node in hand. Gives `CUT_OFF` if there is none.

    Cuts that are derived from many older ones are weak, so every other time those go first.
    """
    verdict = OPTIMAL
    if w.tree.nodes:
        put_aside(w)
        return_to_root(w)
        if w.cutting.effort % 2 and w.cutting.effort > 1 and _can_take_cuts_back(w):
            go_back_to_saved_root(w, job)
        w.tree.node.bound = w.tree.root_bound
        verdict = solve_node(w, job)
    verdict = _cut(w, job) if verdict == OPTIMAL else verdict
    if verdict == CUT_OFF:
        w.tree.root_bound = w.best.cutoff
    if verdict != OPTIMAL:
        return verdict
    if w.tree.nodes and _share_closed(w) < _MUCH:
        return OPTIMAL if take_next_node(w) else CUT_OFF
    clear_tree(w)
    return OPTIMAL


@step
def search_in_stages(w: IntegerWork, job: Job) -> int:
    """Search from the solved root. Gives `OPTIMAL` if the search ends, whatever it finds."""
    payoff, w.tree.root_bound = w.cutting.payoff, w.tree.node.bound
    is_due = payoff >= (_MUCH if has_cheap_cuts(w) else _MOST)
    limit = 0 if is_due else _SOON if payoff >= _MUCH else _LATE
    if limit and w.best.objective == inf:
        _dive_from_root(w, job)
    for stage in range(_STAGES):
        verdict = explore(w, job, min(limit, w.given.max_nodes))
        if verdict != ITERATION_LIMIT or w.tree.nodes >= w.given.max_nodes or raised(w.stop):
            return verdict
        w.cutting.effort, limit = stage, _LONG << stage
        verdict = _cut_and_go_on(w, job)
        if verdict != OPTIMAL:
            return OPTIMAL if verdict == CUT_OFF else verdict
    return explore(w, job, w.given.max_nodes)
