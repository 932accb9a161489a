"""Solutions: checking a point on the rows as they were given, and rounding a relaxation's."""

from math import inf

from gpu_simplex.abi.branching import LAST_DIGITS, ROW_SHARE, TIE, cutoff
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.integer import KEPT_SOLUTIONS, IntegerWork
from gpu_simplex.abi.tolerances import MOST_SIZE, SPARE
from kernels.cpu.integer.relaxation import read_point
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import all_nearest, ceil, copy, floor
from kernels.cpu.toolkit.simd import LANES, bits_of, load, spread, store, sum_of, where

_cutoff = inline(cutoff)


@step
def _meets_rows(w: IntegerWork, job: Job, share: float) -> bool:
    """Whether `best.trial` meets each row, within a `share` of its continuous terms."""
    most = SPARE * ROW_SHARE * MOST_SIZE * w.given.tol
    for i in range(w.given.m):
        activity = terms = continuous = 0.0
        for e in range(job.sparse_starts[i], job.sparse_starts[i + 1]):
            j = job.sparse_indices[e]
            term = w.program.entries[e] * w.best.trial[j]
            activity, terms = activity + term, terms + abs(term)
            continuous += abs(term) * (1.0 - w.program.is_whole[j])
        allowed = (
            w.program.allowance[w.width + i] + min(share * continuous, most) + LAST_DIGITS * terms
        )
        allowed += w.search.rounding * continuous
        if not w.program.row_lower[i] - allowed <= activity <= w.program.row_upper[i] + allowed:
            return False
    return True


@step
def offer_trial(w: IntegerWork, job: Job, is_verified: bool) -> bool:
    """Make `best.trial` the best solution, if it is better and meets the rows."""
    objective, terms = spread(0.0), spread(0.0)
    for j in range(0, w.width, LANES):
        term = load(w.lp.cost, j) * load(w.best.trial, j)
        objective, terms = objective + term, terms + abs(term)
    share = 2.0 * ROW_SHARE * w.given.tol if is_verified else TIE
    if not (sum_of(objective) < w.best.objective and _meets_rows(w, job, share)):
        return False
    copy(w.best.trial, w.best.x, w.width)
    w.best.objective, w.best.terms = sum_of(objective), max(sum_of(terms), w.program.least_terms)
    w.best.cutoff = _cutoff(w.best.objective, w.best.terms, w.program.grain, w.given.gap)
    return True


@step
def offer_rounded(w: IntegerWork, job: Job) -> bool:
    """Offer `best.trial`, with each discrete column at the nearest value that it may have."""
    for j in range(0, w.width, LANES):
        x, hole = load(w.best.trial, j), load(w.program.hole, j)
        x = where(x * (hole - x) > 0.0, where(abs(x) < 0.5 * abs(hole), 0.0, hole), x)
        store(w.best.trial, j, where(load(w.program.is_whole, j) > 0.0, all_nearest(x), x))
    return offer_trial(w, job, w.relaxation.is_verified != 0)


@inline
def ends_of(w: IntegerWork, j: int) -> tuple[float, float]:
    """The values that a discrete column may have next below and above its relaxed one."""
    x, hole = w.relaxation.x[j], w.program.hole[j]
    if x * (hole - x) > 0.0:
        return min(hole, 0.0), max(hole, 0.0)
    return floor(x), ceil(x)


@inline
def _can_move(w: IntegerWork, j: int, change: float) -> bool:
    for k in range(w.by_columns.starts[j], w.by_columns.starts[j + 1]):
        v = w.width + w.by_columns.rows[k]
        activity = w.best.trial[v] + w.nonzeros.values[w.by_columns.entries[k]] * change
        if (
            max(activity - w.lp.upper[v], w.lp.lower[v] - activity)
            > w.search.primal_tol * w.scale[v]
        ):
            return False
    return True


@inline
def _move(w: IntegerWork, j: int, change: float) -> None:
    w.best.trial[j] += change
    for k in range(w.by_columns.starts[j], w.by_columns.starts[j + 1]):
        entry = w.nonzeros.values[w.by_columns.entries[k]]
        w.best.trial[w.width + w.by_columns.rows[k]] += entry * change


@step
def _improve_singly(w: IntegerWork) -> float:
    """Move integer columns toward a lower cost, each as far as the rows allow. Gives the saving."""
    saving = 0.0
    for first in range(0, w.width, LANES):
        cost, x = (
            load(w.lp.cost, first) * load(w.program.is_whole, first),
            load(w.best.trial, first),
        )
        room = where(
            cost > 0.0, x - load(w.domain.root_lower, first), load(w.domain.root_upper, first) - x
        )
        bits = bits_of((cost != 0.0) & (room > 0.5))
        for lane in range(LANES if bits else 0):
            j = first + lane
            way = -1.0 if w.lp.cost[j] > 0.0 else 1.0
            if bits >> lane & 1 and _can_move(w, j, way):
                _move(w, j, way)
                saving += abs(w.lp.cost[j])
    return saving


@step
def round_candidates(w: IntegerWork, job: Job, improves: bool) -> None:
    """Round the fractional columns one by one, where the rows have room, and offer the outcome.

    Those that can be rounded for nothing are no longer candidates for branching, if others are.
    """
    choice = w.branching
    read_point(w, w.total)
    copy(w.relaxation.x, w.best.trial, w.total)
    objective, is_whole, kept = w.relaxation.objective, True, 0
    for t in range(choice.count):
        j = choice.candidates[t]
        below, above = ends_of(w, j)
        down, up, cost = below - w.relaxation.x[j], above - w.relaxation.x[j], w.lp.cost[j]
        first, second = (up, down) if cost < 0.0 or (cost == 0.0 and up < -down) else (down, up)
        is_free = False
        if (is_whole or cost == 0.0) and _can_move(w, j, first):
            _move(w, j, first)
            objective, is_free = objective + cost * first, cost == 0.0
        elif (is_whole or cost == 0.0) and _can_move(w, j, second):
            _move(w, j, second)
            objective, is_free = objective + cost * second, cost == 0.0
        else:
            is_whole = False
        if not is_free:
            choice.candidates[t], choice.candidates[kept] = choice.candidates[kept], j
            kept += 1
        is_whole = is_whole and (improves or objective < w.best.cutoff)
    choice.count = kept if kept else choice.count
    if is_whole and objective - (_improve_singly(w) if improves else 0.0) < w.best.cutoff:
        offer_rounded(w, job)


@step
def keep_solution(w: IntegerWork) -> None:
    """Remember the best solution for the next programs, in place of the oldest."""
    for k in range(min(w.best.kept_count, KEPT_SOLUTIONS)):
        differs = 0
        for j in range(0, w.width, LANES):
            differs |= bits_of(load(w.best.kept + k * w.width, j) != load(w.best.x, j))
        if not differs:
            return
    copy(w.best.x, w.best.kept + w.best.kept_count % KEPT_SOLUTIONS * w.width, w.width)
    w.best.kept_count += 1


@step
def offer_kept_solutions(w: IntegerWork, job: Job) -> None:
    """Offer the cheapest solution of the earlier programs, which had the same rows and bounds."""
    least, chosen = inf, -1
    for k in range(min(w.best.kept_count, KEPT_SOLUTIONS)):
        objective = spread(0.0)
        for j in range(0, w.width, LANES):
            objective += load(w.lp.cost, j) * load(w.best.kept + k * w.width, j)
        if sum_of(objective) < least:
            least, chosen = sum_of(objective), k
    if chosen >= 0:
        copy(w.best.kept + chosen * w.width, w.best.trial, w.width)
        offer_trial(w, job, False)
