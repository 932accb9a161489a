"""The search of one program's tree: propagate, solve, prune or branch, and take the next node.

The *node in hand* is `Tree.node` with the bounds in `Domain`. Its LP is the one in the tableau.
"""

from math import inf

from gpu_simplex.abi.branching import NEARLY_WHOLE, leaf_leeway, max_depth
from gpu_simplex.abi.codes import CUT_OFF, ITERATION_LIMIT, NUMERICAL_TROUBLE, OPTIMAL
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.branching import choose_branch, learn, list_candidates
from kernels.cpu.integer.cuts.rounds import cut_node
from kernels.cpu.integer.diving import RULES, dive
from kernels.cpu.integer.domain import clear_queue, narrow, propagate
from kernels.cpu.integer.proofs import fix_by_reduced_costs, is_pruned, raise_to_grain
from kernels.cpu.integer.relaxation import solve_carefully, solve_node
from kernels.cpu.integer.solutions import ends_of, offer_rounded, round_candidates
from kernels.cpu.integer.tree import drop_node, put_aside, take_next_node
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.numbers import copy

_max_depth, _leaf_leeway = inline(max_depth), inline(leaf_leeway)
#: Above this depth, a rounded point is also improved one column at a time.
_POLISHED_DEPTH = 2
#: Dives may take this share of the pivots that a search takes beyond its first so many.
_DIVE_SHARE, _QUIET_STEPS = 0.05, 50
#: Propagation goes on while one call in so many fixes an integer column or prunes a node.
_CALLS_PER_SUCCESS, _FREE_CALLS = 10, 50


@inline
def _is_closed_by_rounding(w: IntegerWork, job: Job) -> bool:
    """For a node whose optimum is nearly whole: whether a solution is as good as its bound."""
    copy(w.relaxation.x, w.best.trial, w.width)
    offer_rounded(w, job)
    if is_pruned(w, w.tree.node.bound):
        return True
    is_close = w.best.objective - w.tree.node.bound <= _leaf_leeway(w.best.terms, w.given.tol)
    return is_close and not w.program.grain


@step
def _find_candidates(w: IntegerWork, job: Job) -> int:
    """List the columns to branch on at a solved node. Gives `CUT_OFF` if there is no need.

    Where rounding a nearly whole optimum fails, as with a big M, the least error is branched on.
    """
    for _ in range(2):
        if list_candidates(w, NEARLY_WHOLE):
            round_candidates(w, job, w.tree.node.depth < _POLISHED_DEPTH)
            return CUT_OFF if is_pruned(w, w.tree.node.bound) else OPTIMAL
        if _is_closed_by_rounding(w, job):
            return CUT_OFF
        if list_candidates(w, 0.0):
            return OPTIMAL
        if w.relaxation.is_verified:
            break
        verdict = solve_carefully(w, job)
        if verdict != OPTIMAL:
            return verdict
    return NUMERICAL_TROUBLE


@inline
def _enter_branch(w: IntegerWork, way: float) -> None:
    """Turn the node in hand into one of its children."""
    node, j = w.tree.node, w.branching.column
    below, above = ends_of(w, j)
    bound, gain = (above, w.branching.up) if way > 0.0 else (below, w.branching.down)
    (w.domain.lower if way > 0.0 else w.domain.upper)[j] = bound
    node.column, node.distance = j, bound - w.relaxation.x[j]
    node.parent_objective = w.relaxation.objective
    node.estimate = w.relaxation.objective + 0.5 * gain


@step
def _branch(w: IntegerWork) -> None:
    """Put one child aside, unless it has been pruned already, and keep the cheaper in hand."""
    choose_branch(w)
    j, way = w.branching.column, 1.0 if w.branching.up <= w.branching.down else -1.0
    lower, upper = w.domain.lower[j], w.domain.upper[j]
    w.tree.node.depth += 1
    if max(w.branching.down, w.branching.up) < inf:
        _enter_branch(w, -way)
        put_aside(w)
        w.domain.lower[j], w.domain.upper[j] = lower, upper
    _enter_branch(w, way)
    narrow(w, j, way, w.domain.lower[j] if way > 0.0 else w.domain.upper[j])


@inline
def _is_time_to_dive(w: IntegerWork) -> bool:
    tree = w.tree
    is_affordable = tree.dive_steps < _DIVE_SHARE * (tree.steps - _QUIET_STEPS)
    return (
        tree.since_jump <= 1
        and is_affordable
        and tree.used < tree.capacity
        and tree.node.column >= 0
    )


@inline
def _propagates(w: IntegerWork) -> bool:
    """Propagate, unless that has seldom achieved anything. False if the node is infeasible."""
    domain = w.domain
    if (
        domain.calls
        > _CALLS_PER_SUCCESS * domain.successes + _FREE_CALLS + w.tree.nodes // _FREE_CALLS
    ):
        clear_queue(w)
        return True
    before, is_feasible = domain.successes, propagate(w)
    domain.calls += 1
    domain.successes = before + (domain.successes > before or not is_feasible)
    return is_feasible


@step
def _examine(w: IntegerWork, job: Job) -> int:
    """Prune the node in hand (`CUT_OFF`), or leave a child of it in hand (`OPTIMAL`)."""
    node = w.tree.node
    w.tree.nodes, w.tree.since_jump = w.tree.nodes + 1, w.tree.since_jump + 1
    if not _propagates(w):
        return CUT_OFF
    w.relaxation.objective = inf
    verdict = solve_node(w, job)
    if node.column >= 0 and (verdict == OPTIMAL or w.relaxation.objective >= w.best.cutoff):
        learn(w, node.column, node.distance, w.relaxation.objective - node.parent_objective)
    if verdict != OPTIMAL:
        return verdict
    fix_by_reduced_costs(w)
    raise_to_grain(w)
    verdict = _find_candidates(w, job)
    if verdict != OPTIMAL:
        return verdict
    if node.depth >= _max_depth(w.program.discrete_count):
        return ITERATION_LIMIT
    if cut_node(w, job):
        node.column = -1
        return OPTIMAL
    if _is_time_to_dive(w):
        node.column = -1
        put_aside(w)
        dive(w, job, w.tree.nodes % RULES)
        return CUT_OFF
    _branch(w)
    return OPTIMAL


@step
def explore(w: IntegerWork, job: Job, max_nodes: int) -> int:
    """Search from the node in hand. Gives `OPTIMAL` once no node is open."""
    while w.tree.nodes < max_nodes and not raised(w.stop):
        verdict = _examine(w, job)
        if verdict == OPTIMAL:
            continue
        if verdict == ITERATION_LIMIT:
            drop_node(w)
        elif verdict != CUT_OFF:
            return NUMERICAL_TROUBLE
        if not take_next_node(w):
            return OPTIMAL
    return ITERATION_LIMIT
