"""Cover cuts for knapsack rows, lifted as Letchford and Souli (2019) do."""

from math import inf

from gpu_simplex.abi.branching import NEARLY_WHOLE
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.cuts.pool import offer_cut
from kernels.cpu.integer.cuts.sums import add_entries, clear, complement, shift_to_bounds
from kernels.cpu.toolkit.compiling import inline, step

#: A set of weights counts as too heavy only if it exceeds the capacity by this share.
_MARGIN = 1e-6


@inline
def _as_knapsack(w: IntegerWork, i: int, sign: float, rhs: float) -> float:
    """Set `terms` to the binary part of ``sign * A[i] @ x <= rhs``, with positive weights.

    Gives the capacity, or 0 if the row is no knapsack. The other terms are at their least.
    """
    terms = w.cutting.terms
    clear(w.cutting.rows)
    add_entries(w, w.cutting.rows, i, sign)
    if not shift_to_bounds(w, w.cutting.rows):
        return 0.0
    for t in range(terms.count):
        if terms.entries[t] < 0.0:
            if terms.ranges[t] == inf:
                return 0.0
            complement(w, t)
        if not (terms.is_whole[t] and terms.ranges[t] == 1.0):
            terms.entries[t] = 0.0
    capacity = terms.rhs + rhs
    return capacity + _MARGIN * (abs(rhs) + abs(terms.rhs)) + terms.error


@inline
def _sort_listed(w: IntegerWork, count: int) -> None:
    """Sort the first of `listed` by their numbers in `scratch`, largest first."""
    for k in range(1, count):
        t, at = w.listed[k], k
        while at and w.scratch[w.listed[at - 1]] < w.scratch[t]:
            w.listed[at], at = w.listed[at - 1], at - 1
        w.listed[at] = t


@inline
def _find_cover(w: IntegerWork, capacity: float) -> int:
    """List terms with large values that together are too heavy, heaviest first, and count them."""
    terms, count, weight = w.cutting.terms, 0, 0.0
    for t in range(terms.count):
        w.listed[count], w.scratch[t] = t, terms.distances[t] + 1e-3 * terms.entries[t] / capacity
        count += terms.entries[t] > 0.0 and terms.distances[t] > NEARLY_WHOLE
    _sort_listed(w, count)
    for k in range(count):
        weight += terms.entries[w.listed[k]]
        if weight > capacity * (1.0 + _MARGIN):
            for t in range(k + 1):
                w.scratch[w.listed[t]] = terms.entries[w.listed[t]]
            _sort_listed(w, k + 1)
            return k + 1
    return 0


@step
def offer_cover_cut(w: IntegerWork, i: int, sign: float, rhs: float) -> None:
    """Look for a cover cut of ``sign * A[i] @ x <= rhs``."""
    terms, capacity = w.cutting.terms, _as_knapsack(w, i, sign, rhs)
    size = _find_cover(w, capacity) if capacity > 0.0 else 0
    if size < 2:
        return
    # Cap the cover's weights at the level at which they just fill the knapsack.
    level, rest, sums = 0.0, capacity, w.more_scratch
    for k in range(size - 1, -1, -1):
        level = rest / (k + 1)
        if level <= terms.entries[w.listed[k]]:
            break
        rest -= terms.entries[w.listed[k]]
    for k in range(size):
        sums[k] = min(terms.entries[w.listed[k]], level) + (sums[k - 1] if k else 0.0)
    for t in range(terms.count):
        lifted = 0
        while lifted < size - 1 and terms.entries[t] > sums[lifted] * (1.0 + 1e-12):
            lifted += 1
        terms.coefficients[t] = -lifted
    for k in range(size):
        terms.coefficients[w.listed[k]] = min(terms.coefficients[w.listed[k]], -1.0)
    offer_cut(w, 1.0 - size, 0.0)
