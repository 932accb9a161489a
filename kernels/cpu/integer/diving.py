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
from kernels.cpu.toolkit.numbers import copy

#: The rules for a dive's way: up, which opens and switches on; toward the best solution; and to the
#: side that the pseudocosts prefer.
UPWARD, GUIDED, CHEAPEST = range(3)
RULES = 3
#: A column that is this near one of its ends goes there, whatever its pseudocosts say.
_NEAR_END = 0.3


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


@step
def _follow(w: IntegerWork, job: Job, j: int, way: float, bound: float) -> bool:
    if not (narrow(w, j, way, bound) and propagate(w)):
        return False
    impose_domain(w)
    w.tree.steps += 1
    return run_quickly(w, job, w.best.cutoff) == OPTIMAL and w.relaxation.objective < w.best.cutoff


@step
def dive(w: IntegerWork, job: Job, rule: int) -> None:
    """Dive from the solved node in hand, whose bounds are lost. Nothing here needs a proof."""
    before = w.tree.steps
    for _ in range(2 * w.program.discrete_count + 10):
        if not list_candidates(w, NEARLY_WHOLE):
            copy(w.relaxation.x, w.best.trial, w.width)
            offer_rounded(w, job)
            break
        round_candidates(w, job, False)
        j, way = _choose(w, rule)
        below, above = ends_of(w, j)
        copy(w.domain.lower, w.domain.last_lower, w.width)
        copy(w.domain.upper, w.domain.last_upper, w.width)
        if _follow(w, job, j, way, above if way > 0.0 else below):
            continue
        copy(w.domain.last_lower, w.domain.lower, w.width)
        copy(w.domain.last_upper, w.domain.upper, w.width)
        if not _follow(w, job, j, -way, below if way > 0.0 else above):
            break
    w.tree.dive_steps += w.tree.steps - before
