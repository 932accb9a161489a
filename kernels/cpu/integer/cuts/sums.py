"""Combining rows into one equation, and measuring its variables from their bounds."""

from math import inf

from gpu_simplex.abi.branching import CANCELLED, FAR, LAST_DIGITS
from gpu_simplex.abi.records.integer import IntegerWork, Sum
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import nearest

#: Each term adds _MEMBER to its size, as a mark. So a size under _EXACT stands for none.
_MEMBER, _EXACT = 1e-200, 1e-180
#: Whole numbers up to this add up exactly.
LARGEST_EXACT = 2.0**48


@inline
def add_term(total: Sum, v: int, value: float, size: float) -> None:
    """A `size` of 0 is for an exact whole number. Sums of such numbers have no rounding error."""
    total.members[total.count] = v
    total.count += total.sizes[v] == 0.0
    is_exact = size + total.sizes[v] < _EXACT
    total.values[v] += value
    total.sizes[v] += _MEMBER + (0.0 if is_exact else size + abs(total.values[v]))


@inline
def size_of(factor: float, entry: float) -> float:
    """The size of a product, as `add_term` takes it."""
    size = abs(factor * entry)
    is_exact = nearest(factor) == factor and nearest(entry) == entry and size < LARGEST_EXACT
    return 0.0 if is_exact else size


@step
def clear(total: Sum) -> None:
    for t in range(total.count):
        total.values[total.members[t]] = total.sizes[total.members[t]] = 0.0
    total.count = 0


@step
def add_entries(w: IntegerWork, total: Sum, i: int, factor: float) -> None:
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        entry = w.nonzeros.values[e]
        add_term(total, w.nonzeros.columns[e], factor * entry, size_of(factor, entry))


@inline
def add_row(w: IntegerWork, total: Sum, i: int, factor: float) -> None:
    """Add a multiple of ``A[i] @ x - r[i]``, which is zero at every point."""
    add_entries(w, total, i, factor)
    add_term(total, w.width + i, -factor, abs(factor))


@inline
def has_cancelled(total: Sum, v: int) -> bool:
    return abs(total.values[v]) <= CANCELLED * total.sizes[v]


@inline
def magnitude_of(w: IntegerWork, v: int) -> float:
    """The most that a variable can be, or its present size if no near bound says so."""
    x, most = abs(w.relaxation.x[v]), max(abs(w.domain.lower[v]), abs(w.domain.upper[v]))
    return most if most < FAR * (x + 1.0) else x


@inline
def slack_of(w: IntegerWork, v: int) -> float:
    return min(w.relaxation.x[v] - w.domain.lower[v], w.domain.upper[v] - w.relaxation.x[v])


@inline
def side_of(w: IntegerWork, v: int) -> float:
    """1 if a variable is nearer to its lower bound, and otherwise -1."""
    x = w.relaxation.x[v]
    return 1.0 if x - w.domain.lower[v] <= w.domain.upper[v] - x else -1.0


@inline
def _is_held(w: IntegerWork, v: int, side: float) -> bool:
    """Whether a given row's activity cannot leave its bound by 1 and stay under the cutoff."""
    is_whole_row = w.width <= v < w.width + w.given.m and w.program.is_whole[v] > 0.0
    return is_whole_row and side * w.answer.duals[v] > w.cutting.room


@step
def shift_to_bounds(w: IntegerWork, total: Sum) -> bool:
    """Set `terms` to the equation ``total = 0``. False if it has a free variable."""
    terms, count, rhs, error = w.cutting.terms, 0, 0.0, 0.0
    for t in range(total.count):
        v = total.members[t]
        entry, x, lower, upper = (
            total.values[v],
            w.relaxation.x[v],
            w.domain.lower[v],
            w.domain.upper[v],
        )
        error += LAST_DIGITS * total.sizes[v] * magnitude_of(w, v)
        if has_cancelled(total, v):
            error += abs(entry) * magnitude_of(w, v)
            continue
        side = side_of(w, v)
        bound = lower if side > 0.0 else upper
        if abs(bound) == inf:
            return False
        rhs, error = rhs - entry * bound, error + LAST_DIGITS * abs(entry * bound)
        terms.variables[count], terms.entries[count], terms.sides[count] = v, side * entry, side
        terms.distances[count], terms.ranges[count] = side * (x - bound), upper - lower
        terms.is_whole[count] = w.program.is_whole[v]
        count += lower < upper and not _is_held(w, v, side)
    terms.count, terms.rhs, terms.error = count, rhs, error
    return True


@inline
def complement(w: IntegerWork, t: int) -> None:
    """Measure a term's variable from its other bound."""
    terms = w.cutting.terms
    change = terms.entries[t] * terms.ranges[t]
    terms.rhs, terms.error = terms.rhs - change, terms.error + LAST_DIGITS * abs(change)
    terms.entries[t], terms.sides[t] = -terms.entries[t], -terms.sides[t]
    terms.distances[t] = terms.ranges[t] - terms.distances[t]
