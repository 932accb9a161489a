"""The order of work on each program.

Programs come in chains. Each learns from those before it in its chain and from no others, so the
answers do not depend on how the chains are shared among threads.
"""

from math import inf

from gpu_simplex.abi.codes import (
    CUT_OFF,
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
)
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.branching import discount_pseudocosts, forget_pseudocosts
from kernels.cpu.integer.domain import clear_queue
from kernels.cpu.integer.relaxation import solve_node
from kernels.cpu.integer.root import save_root, start_program
from kernels.cpu.integer.solutions import keep_solution, offer_kept_solutions
from kernels.cpu.integer.stages import note_payoff, search_in_stages
from kernels.cpu.integer.tree import clear_tree, drop_node, least_open_bound, size_slots
from kernels.cpu.toolkit.compiling import inline
from kernels.cpu.toolkit.memory import raised


@inline
def _begin_chain(w: IntegerWork) -> None:
    forget_pseudocosts(w)
    w.root.is_saved = w.root.has_basis = 0
    w.best.kept_count = w.domain.calls = w.domain.successes = 0
    w.cutting.payoff, w.cutting.trials, w.cutting.walk_rounds = 1.0, 0, 0


@inline
def _begin_program(w: IntegerWork, k: int) -> None:
    discount_pseudocosts(w)
    w.program.grain, w.program.least_terms = w.given.grains[k], w.given.least_terms[k]
    w.best.objective = w.best.cutoff = w.cutting.before = w.cutting.after = inf
    w.best.terms, w.tree.closed_bound, w.cutting.due = 0.0, inf, inf
    w.tree.node.bound = w.tree.root_bound = -inf
    w.tree.nodes = w.tree.steps = w.tree.trial_steps = w.tree.dive_steps = 0
    clear_queue(w)
    clear_tree(w)


@inline
def _search(w: IntegerWork, job: Job, k: int) -> int:
    """Gives `OPTIMAL` if the search has ended, whatever it has found."""
    verdict = solve_node(w, job) if start_program(w, job, k) else CUT_OFF
    if verdict != OPTIMAL:
        return OPTIMAL if verdict == CUT_OFF else verdict
    size_slots(w)
    if not w.root.is_saved:
        save_root(w)
    offer_kept_solutions(w, job)
    return search_in_stages(w, job)


@inline
def _unload(w: IntegerWork, job: Job, k: int, verdict: int) -> None:
    if verdict != OPTIMAL:
        drop_node(w)
    unsolved, status = max(least_open_bound(w), w.tree.root_bound), verdict
    if verdict in (OPTIMAL, ITERATION_LIMIT):
        status = OPTIMAL if w.best.objective < inf else INFEASIBLE
        status = ITERATION_LIMIT if unsolved < w.best.cutoff else status
    elif verdict != UNBOUNDED:
        status = NUMERICAL_TROUBLE
    for j in range(w.n if w.best.objective < inf else 0):
        job.x[k * w.n + j] = w.best.x[j]
    w.given.bounds[k] = min(unsolved, w.tree.closed_bound, w.best.objective)
    w.given.nodes[k], job.objective[k] = max(w.tree.nodes, 1), w.best.objective
    job.iterations[k] = min(w.tree.steps + w.tree.trial_steps, 2**31 - 1)
    job.status[k] = status


@inline
def search_each(w: IntegerWork, job: Job) -> None:
    for k in range(job.size):
        if raised(w.stop):
            break
        if k % w.start.chain == 0:
            _begin_chain(w)
        _begin_program(w, k)
        _unload(w, job, k, _search(w, job, k))
        note_payoff(w)
        if w.best.objective < inf and w.given.has_same_points:
            keep_solution(w)
