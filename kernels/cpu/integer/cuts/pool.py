"""A round's cuts: writing each in the columns, and choosing those that go into the LP."""

from math import inf, sqrt

from gpu_simplex.abi.branching import CUT_DOUBT, FAINT_COEFFICIENT, LAST_DIGITS
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.cuts.sums import add_entries, add_term, clear, has_cancelled, magnitude_of
from kernels.cpu.integer.matrix import add_cut
from kernels.cpu.steps.form import apply_pending
from kernels.cpu.toolkit.compiling import inline, step

#: A cut has to be this many units from the point that it cuts off.
_LEAST_EFFICACY = 1e-4
#: Dense cuts fill the tableau. One may have this share of the columns and so many more.
_DENSE_SHARE, _SHORT_CUT, _LONG_CUT = 0.1, 25, 125
#: Two cuts are too alike if the cosine between them exceeds this.
_PARALLEL = 0.95


@inline
def _write_in_columns(w: IntegerWork, rhs: float) -> float:
    """Set `cut` to the terms with their `coefficients`, and give its right-hand side."""
    terms, cut = w.cutting.terms, w.cutting.cut
    clear(cut)
    for t in range(terms.count):
        v, factor = terms.variables[t], terms.coefficients[t] * terms.sides[t]
        if not factor:
            continue
        rhs += factor * (w.domain.lower[v] if terms.sides[t] > 0.0 else w.domain.upper[v])
        if v < w.width:
            add_term(cut, v, factor, abs(factor))
        else:
            add_entries(w, cut, v - w.width, factor)
    return rhs


@step
def offer_cut(w: IntegerWork, rhs: float, error: float) -> bool:
    """Put ``coefficients @ terms >= rhs`` in the pool, if it is of use.

    `error` is the most by which rounding has made it untrue, and 0 if all its numbers are whole.
    """
    cut, pool = w.cutting.cut, w.cutting.pool
    rhs, largest, first = _write_in_columns(w, rhs), 0.0, pool.starts[pool.count]
    if pool.count >= w.cutting.max_cuts or first + cut.count > w.cutting.max_entries:
        return False
    for t in range(cut.count):
        largest = max(largest, abs(cut.values[cut.members[t]]) * w.scale[cut.members[t]])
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
            rhs -= entry * bound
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
    pool.rhs[k], pool.norms[k] = rhs - error - share * abs(rhs), sqrt(square)
    pool.efficacies[k], pool.starts[k + 1], pool.count = efficacy, end, k + 1
    return True


@inline
def _drop_near_parallel(w: IntegerWork, chosen: int) -> None:
    """Drop the cuts that point nearly the way of the chosen one, which is the LP's last row."""
    pool, row = w.cutting.pool, w.lp.own_matrix + (w.m - 1) * w.n
    for k in range(pool.count):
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
    apply_pending(w, 0)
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
