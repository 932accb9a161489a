"""The diving heuristic: bound one fractional column after another, and keep no other branch."""

from math import inf

from gpu_simplex.abi.branching import LEAST_GAIN, NEARLY_WHOLE
from gpu_simplex.abi.codes import OPTIMAL
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.branching import likely_gains, list_candidates, mean_gain
from kernels.cpu.integer.domain import narrow, propagate
from kernels.cpu.integer.relaxation import impose_domain, run_quickly
from kernels.cpu.integer.solutions import ends_of, offer_rounded, round_candidates
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import copy, nearest

#: The rules for a dive's way: up, which opens and switches on; toward the best solution; and to the
#: side that the pseudocosts prefer.
UPWARD, GUIDED, CHEAPEST = range(3)
RULES = 3
#: A column that is this near one of its ends goes there, whatever its pseudocosts say.
_NEAR_END = 0.3
#: If all the columns are this near to whole, they are rounded at once.
_ALL_BUT_WHOLE = 1e-5


@inline
def _choose(w: IntegerWork, rule: int) -> tuple[int, float]:
    """The column whose way is the least in doubt, and that way."""
    least, chosen, way, mean = inf, w.branching.candidates[0], 1.0, mean_gain(w)
    for t in range(w.branching.count):
        j = w.branching.candidates[t]
        below, above = ends_of(w, j)
        share = (w.relaxation.x[j] - below) / (above - below)
        down, up, is_up = share, 1.0 - share, True
        if rule == GUIDED:
            is_up = w.best.x[j] > w.relaxation.x[j] if w.best.objective < inf else up < down
        elif rule == CHEAPEST:
            down, up = likely_gains(w, j, mean)
            down, up = down + LEAST_GAIN * mean, up + LEAST_GAIN * mean
            is_up = share > 1.0 - _NEAR_END or (share > _NEAR_END and up < down)
        doubt = up / down if is_up else down / up
        if doubt < least:
            least, chosen, way = doubt, j, 1.0 if is_up else -1.0
    return chosen, way


@inline
def _is_all_but_whole(w: IntegerWork) -> bool:
    """Whether only a big M makes candidates of any columns."""
    for t in range(w.branching.count):
        j = w.branching.candidates[t]
        distance = abs(w.relaxation.x[j] - nearest(w.relaxation.x[j]))
        if not (w.program.is_whole[j] and distance <= _ALL_BUT_WHOLE):
            return False
    return True


@inline
def _round_all(w: IntegerWork) -> None:
    for j in range(w.n):
        if w.program.is_whole[j]:
            narrow(w, j, 1.0, nearest(w.relaxation.x[j]))
            narrow(w, j, -1.0, nearest(w.relaxation.x[j]))


@inline
def _go_back(w: IntegerWork) -> None:
    copy(w.domain.last_lower, w.domain.lower, w.width)
    copy(w.domain.last_upper, w.domain.upper, w.width)


@step
def _follow(w: IntegerWork, job: Job) -> bool:
    if not propagate(w):
        return False
    impose_domain(w)
    w.tree.steps += 1
    return run_quickly(w, job, w.best.cutoff) == OPTIMAL and w.relaxation.objective < w.best.cutoff


@step
def dive(w: IntegerWork, job: Job, rule: int) -> None:
    """Dive from the solved node in hand, whose bounds are lost. Nothing here needs a proof."""
    before, may_round_all = w.tree.steps, True
    for _ in range(2 * w.program.discrete_count + 10):
        if list_candidates(w, NEARLY_WHOLE):
            round_candidates(w, job, False)
        else:
            copy(w.relaxation.x, w.best.trial, w.width)
            if offer_rounded(w, job) or not w.relaxation.objective < w.best.cutoff:
                break
        copy(w.domain.lower, w.domain.last_lower, w.width)
        copy(w.domain.upper, w.domain.last_upper, w.width)
        if may_round_all and _is_all_but_whole(w):
            _round_all(w)
            may_round_all = False
            if _follow(w, job):
                continue
            _go_back(w)
        if not w.branching.count:
            break
        j, way = _choose(w, rule)
        below, above = ends_of(w, j)
        if narrow(w, j, way, above if way > 0.0 else below) and _follow(w, job):
            continue
        _go_back(w)
        if not (narrow(w, j, -way, below if way > 0.0 else above) and _follow(w, job)):
            break
    w.tree.dive_steps += w.tree.steps - before
