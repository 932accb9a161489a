"""A round's cuts: writing each in the columns, and choosing those that go into the LP."""

from math import inf, sqrt

from gpu_simplex.abi.branching import CUT_DOUBT, FAINT_COEFFICIENT, LAST_DIGITS
from gpu_simplex.abi.records.integer import POOLED, IntegerWork
from kernels.cpu.integer.cuts.sums import (
    add_entries,
    add_term,
    clear,
    has_cancelled,
    magnitude_of,
    size_of,
)
from kernels.cpu.integer.matrix import add_cut
from kernels.cpu.toolkit.compiling import inline, step

#: A cut has to be this many units from the point that it cuts off.
_LEAST_EFFICACY = 1e-4
#: Dense cuts fill the tableau. One may have this share of the columns and so many more.
_DENSE_SHARE, _SHORT_CUT, _LONG_CUT = 0.1, 25, 125
#: Two cuts are too alike if the cosine between them exceeds this.
_PARALLEL = 0.95


@step
def add_distance(w: IntegerWork, v: int, side: float, factor: float) -> float:
    """Add to `cut` a multiple of a variable's distance from its lower bound, if `side` is 1, or
    else from its upper. Gives what that adds to the right-hand side.
    """
    if not factor:
        return 0.0
    if v < w.width:
        add_term(w.cutting.cut, v, side * factor, size_of(factor, 1.0))
    else:
        add_entries(w, w.cutting.cut, v - w.width, side * factor)
    return side * factor * (w.domain.lower[v] if side > 0.0 else w.domain.upper[v])


@step
def offer_cut(w: IntegerWork, rhs: float, error: float) -> bool:
    """Offer ``coefficients @ terms >= rhs``, as `offer_sum` does."""
    terms = w.cutting.terms
    clear(w.cutting.cut)
    for t in range(terms.count):
        if terms.coefficients[t]:
            rhs += add_distance(w, terms.variables[t], terms.sides[t], terms.coefficients[t])
    return offer_sum(w, rhs, error)


@step
def offer_sum(w: IntegerWork, rhs: float, error: float) -> bool:
    """Put ``cut >= rhs`` in the pool, if it is of use.

    `error` is the most by which rounding has made it untrue, and 0 if all its numbers are whole.
    """
    cut, pool = w.cutting.cut, w.cutting.pool
    largest, heaviest, first = 0.0, 0, pool.starts[pool.count]
    if (
        pool.count >= POOLED * w.cutting.max_cuts
        or first + cut.count > POOLED * w.cutting.max_entries
    ):
        return False
    for t in range(cut.count):
        j = cut.members[t]
        if abs(cut.values[j]) * w.scale[j] > largest and w.domain.lower[j] < w.domain.upper[j]:
            largest, heaviest = abs(cut.values[j]) * w.scale[j], j
    end, square, activity, share = first, 0.0, 0.0, LAST_DIGITS * (error > 0.0)
    for t in range(cut.count):
        j = cut.members[t]
        entry, scaled = cut.values[j], cut.values[j] * w.scale[j]
        bound = w.domain.upper[j] if entry > 0.0 else w.domain.lower[j]
        error += share * cut.sizes[j] * magnitude_of(w, j)
        if has_cancelled(cut, j):
            error += abs(entry) * magnitude_of(w, j)
        elif w.domain.lower[j] == w.domain.upper[j] or (
            abs(scaled) < FAINT_COEFFICIENT * largest and abs(bound) < inf
        ):
            rhs, error = rhs - entry * bound, error + share * abs(entry * bound)
        else:
            pool.columns[end], pool.values[end] = j, entry
            end, square = end + 1, square + scaled * scaled
            activity += entry * w.relaxation.x[j]
    violation = rhs - activity
    efficacy = violation / sqrt(square)
    most = _DENSE_SHARE * w.n + (_LONG_CUT if w.cutting.effort else _SHORT_CUT)
    is_useful = efficacy > _LEAST_EFFICACY * w.magnitudes.bound_unit and 0 < end - first <= most
    if not (is_useful and error < CUT_DOUBT * violation):
        return False
    k = pool.count
    pool.heaviest[k] = heaviest
    pool.rhs[k], pool.norms[k] = rhs - error - share * abs(rhs), sqrt(square)
    pool.efficacies[k], pool.starts[k + 1], pool.count = efficacy, end, k + 1
    return True


@inline
def _drop_near_parallel(w: IntegerWork, chosen: int) -> None:
    """Drop the cuts that point nearly the way of the chosen one, and share their main column."""
    pool, row = w.cutting.pool, w.cutting.cut.values
    clear(w.cutting.cut)
    for e in range(pool.starts[chosen], pool.starts[chosen + 1]):
        add_term(w.cutting.cut, pool.columns[e], pool.values[e], 0.0)
    for k in range(pool.count):
        if not row[pool.heaviest[k]]:
            continue
        product = 0.0
        for e in range(pool.starts[k], pool.starts[k + 1] * (pool.efficacies[k] > 0.0)):
            j = pool.columns[e]
            product += pool.values[e] * row[j] * w.scale[j] * w.scale[j]
        if product > _PARALLEL * pool.norms[k] * pool.norms[chosen]:
            pool.efficacies[k] = 0.0


@step
def add_best_cuts(w: IntegerWork, most: int) -> int:
    """Move the most efficacious cuts into the LP, empty the pool, and count those that went in."""
    pool, before = w.cutting.pool, w.m
    while pool.count and w.m < min(before + most, w.given.m + w.cutting.max_cuts):
        best = 0
        for k in range(1, pool.count):
            best = k if pool.efficacies[k] > pool.efficacies[best] else best
        first, count = pool.starts[best], pool.starts[best + 1] - pool.starts[best]
        used = w.nonzeros.starts[w.m] - w.nonzeros.starts[w.given.m]
        if not pool.efficacies[best] > 0.0 or used + count > w.cutting.max_entries:
            break
        add_cut(w, pool.columns + first, pool.values + first, count, pool.rhs[best])
        pool.efficacies[best] = 0.0
        _drop_near_parallel(w, best)
    pool.count = 0
    return w.m - before
