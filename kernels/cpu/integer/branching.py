"""Choosing the column to branch on, by reliability branching (Achterberg, Koch and Martin).

A column's pseudocosts are its mean gains per unit. Until they rest on enough branches, both of its
branches are tried for a few pivots. Undoing those costs next to nothing.
"""

from math import inf

from gpu_simplex.abi.branching import LEAST_DISTANCE, score
from gpu_simplex.abi.codes import CUT_OFF, INFEASIBLE, OPTIMAL
from gpu_simplex.abi.records.integer import TRIAL_STEPS, IntegerWork
from kernels.cpu.integer.form import begin_trial, objective_at_basis, settle_basis, undo_trial
from kernels.cpu.integer.proofs import proves
from kernels.cpu.integer.solutions import ends_of
from kernels.cpu.steps.simplex import dual
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import all_nearest, copy, fill
from kernels.cpu.toolkit.simd import LANES, bits_of, larger, load, lowest_bit, smaller, store, where

_score = inline(score)
#: A pseudocost is trusted after so many branches, of which the earlier programs count as one.
_RELIABLE = 4.0
#: The most candidates in a row that may fail to beat the best.
_LOOKAHEAD = 6
#: Trials may take this share of the search's own pivots, and so many more.
_TRIAL_SHARE, _FREE_STEPS = 0.4, 200


@step
def list_candidates(w: IntegerWork, tolerance: float) -> int:
    """List the discrete columns that are over `tolerance` from any value that they may have."""
    count = 0
    for first in range(0, w.width, LANES):
        x, hole = load(w.relaxation.x, first), load(w.program.hole, first)
        inside = where(x * (hole - x) > 0.0, smaller(abs(x), abs(hole - x)), 0.0)
        distance = larger(abs(x - all_nearest(x)) * load(w.program.is_whole, first), inside)
        bits = bits_of(distance * load(w.program.leverage, first) > tolerance)
        while bits:
            w.branching.candidates[count] = first + lowest_bit(bits)
            count, bits = count + 1, bits & (bits - 1)
    w.branching.count = count
    return count


@inline
def learn(w: IntegerWork, j: int, distance: float, gain: float) -> None:
    """Take note of what moving a column by `distance` has added to the objective."""
    if abs(distance) > LEAST_DISTANCE and gain < inf:
        k, rate, choice = (
            j + w.width * (distance > 0.0),
            max(gain, 0.0) / abs(distance),
            w.branching,
        )
        choice.gains[k], choice.counts[k] = choice.gains[k] + rate, choice.counts[k] + 1.0
        choice.all_gains, choice.all_counts = choice.all_gains + rate, choice.all_counts + 1.0


@inline
def forget_pseudocosts(w: IntegerWork) -> None:
    fill(w.branching.gains, 0.0, 2 * w.width)
    fill(w.branching.counts, 0.0, 2 * w.width)
    w.branching.all_gains = w.branching.all_counts = 0.0


@inline
def discount_pseudocosts(w: IntegerWork) -> None:
    """Let all that is known of each column count as a single branch."""
    for j in range(0, 2 * w.width, LANES):
        counts = larger(load(w.branching.counts, j), 1.0)
        store(w.branching.gains, j, load(w.branching.gains, j) / counts)
        store(w.branching.counts, j, load(w.branching.counts, j) / counts)


@inline
def mean_gain(w: IntegerWork) -> float:
    return w.branching.all_gains / w.branching.all_counts if w.branching.all_counts else 1.0


@inline
def likely_gains(w: IntegerWork, j: int, mean: float) -> tuple[float, float]:
    """What the pseudocosts foretell for the downward and the upward branch."""
    below, above = ends_of(w, j)
    gains, counts, k = w.branching.gains, w.branching.counts, j + w.width
    down = gains[j] / counts[j] if counts[j] else mean
    up = gains[k] / counts[k] if counts[k] else mean
    return down * (w.relaxation.x[j] - below), up * (above - w.relaxation.x[j])


@step
def _begin_trials(w: IntegerWork) -> None:
    settle_basis(w)
    copy(w.value, w.branching.value, w.total)
    copy(w.reduced_cost, w.branching.reduced_cost, w.width)
    copy(w.norms, w.branching.norms, w.total)


@inline
def _undo_pivots(w: IntegerWork) -> None:
    undo_trial(w)
    copy(w.branching.value, w.value, w.total)
    copy(w.branching.reduced_cost, w.reduced_cost, w.width)
    copy(w.branching.norms, w.norms, w.total)


@step
def _try_branch(w: IntegerWork, j: int, bound: float, objective: float) -> float:
    """The gain after a few pivots with a column pushed to `bound`, or infinity if that prunes."""
    p, distance = w.relaxation.position_of[j], bound - w.relaxation.x[j]
    scaled, own = (w.low, w.domain.lower) if distance > 0.0 else (w.high, w.domain.upper)
    was_scaled, was = scaled[p], own[j]
    scaled[p], own[j] = bound * w.inv_scale[j], bound
    copy(w.reduced_cost, w.working_dual, w.width)
    begin_trial(w)
    w.search.steps, w.search.step_limit = 0, TRIAL_STEPS
    w.relaxation.objective, w.relaxation.cutoff = objective, w.best.cutoff
    verdict = dual(w) if p >= w.width else OPTIMAL
    w.tree.trial_steps += w.search.steps + 1
    gain = (objective_at_basis(w) if verdict == OPTIMAL else w.relaxation.objective) - objective
    if verdict != INFEASIBLE:
        learn(w, j, distance, gain)
    if verdict in (CUT_OFF, INFEASIBLE) and proves(w, verdict):
        gain = inf
    _undo_pivots(w)
    scaled[p], own[j] = was_scaled, was
    w.relaxation.objective = objective
    return gain


@inline
def _take_best(w: IntegerWork) -> int:
    """Take the candidate with the highest score out of the list."""
    choice, best = w.branching, 0
    for t in range(1, choice.count):
        best = t if choice.scores[t] > choice.scores[best] else best
    j, choice.count = choice.candidates[best], choice.count - 1
    choice.candidates[best] = choice.candidates[choice.count]
    choice.scores[best] = choice.scores[choice.count]
    return j


@step
def choose_branch(w: IntegerWork) -> None:
    """Set `column`, `down` and `up`. An infinite gain means that the branch has been pruned."""
    choice, mean, objective = w.branching, mean_gain(w), w.relaxation.objective
    for t in range(choice.count):
        down, up = likely_gains(w, choice.candidates[t], mean)
        choice.scores[t] = _score(down, up, mean)
    best, left, has_begun, is_alone = -1.0, _LOOKAHEAD, False, choice.count == 1
    may_try = not is_alone and w.tree.trial_steps < _TRIAL_SHARE * w.tree.steps + _FREE_STEPS
    while choice.count and left:
        j = _take_best(w)
        down, up = likely_gains(w, j, mean)
        if may_try and min(choice.counts[j], choice.counts[j + w.width]) < _RELIABLE:
            if not has_begun:
                _begin_trials(w)
            (below, above), has_begun = ends_of(w, j), True
            down = _try_branch(w, j, below, objective)
            up = _try_branch(w, j, above, objective) if down < inf else 0.0
        own, left = _score(down, up, mean), (left - 1) * may_try
        if not own <= best:
            choice.column, choice.down, choice.up = j, down, up
            best, left = own, _LOOKAHEAD * (may_try and own < inf)
