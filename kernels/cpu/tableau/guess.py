"""A first basis for a dense LP, from a few steps of a first-order method.

The simplex method takes about two pivots for each row of such an LP, since most variables enter
and leave more than once. A few dozen steps of a first-order method cost less than as many pivots,
and tell nearly which variables end up basic. The guess is only a start.

All rows are basic here, so positions are variables.
"""

from math import inf

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, BASIC
from gpu_simplex.abi.records.tableau import TableauWork
from kernels.cpu.tableau.splitting import approach_optimum, nearest_bound
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.simd import (
    LANES,
    consider,
    lanes_below,
    larger,
    load,
    load_upto,
    max_of,
    min_of,
    no_candidates,
    smaller,
    spread,
    store,
    sum_of,
    where,
    winner,
)

#: See `_is_even`.
_EVEN = 2.0


@inline
def _least_shares(w: TableauWork) -> tuple[float, float]:
    """The least share, in a few rows, of non-zeros, and of entries with the rarer sign."""
    nonzeros = rarer = inf
    for i in range(0, w.m, w.m // 4):
        positive = negative = spread(0.0)
        for j in range(0, w.width, LANES):
            entry = load_upto(w.lp.matrix + i * w.n, j, w.n)
            positive += where(entry > 0.0, 1.0, 0.0)
            negative += where(entry < 0.0, 1.0, 0.0)
        nonzeros = min(nonzeros, sum_of(positive + negative))
        rarer = min(rarer, sum_of(positive), sum_of(negative))
    return nonzeros / w.n, rarer / w.n


@inline
def _is_even(w: TableauWork, first: int, end: int) -> bool:
    """Whether the costs, or the rows' distances from the start, differ by at most `_EVEN`."""
    least, most = spread(inf), spread(0.0)
    for p in range(first, end, LANES):
        number = load(w.reduced_cost, p) if first == 0 else nearest_bound(w, p) - load(w.value, p)
        square, is_real = number * number / (load(w.norms, p) - 1.0), lanes_below(end - p)
        least, most = (
            smaller(where(is_real, square, inf), least),
            larger(where(is_real, square, 0.0), most),
        )
    return max_of(most) <= _EVEN**2 * min_of(least)


@inline
def _binds_many_rows(w: TableauWork) -> bool:
    """If the entries have one sign, the tightest few rows and best few columns settle most LPs."""
    nonzeros, rarer = _least_shares(w)
    if rarer >= 0.125:
        return True
    return nonzeros >= 0.25 and _is_even(w, 0, w.n) and _is_even(w, w.width, w.width + w.m)


@inline
def _is_far_from_optimal(w: TableauWork) -> bool:
    infeasibilities = spread(0.0)
    for p in range(0, w.total, LANES):
        above, below = load(w.value, p) - load(w.low, p), load(w.high, p) - load(w.value, p)
        reduced_cost = load(w.reduced_cost, p)
        gain = where(reduced_cost < 0.0, below, above) * abs(reduced_cost)
        infeasibilities += where((gain if p < w.width else -smaller(above, below)) > 0.0, 1.0, 0.0)
    return 8.0 * sum_of(infeasibilities) >= w.m + w.n


@inline
def _want_basis(w: TableauWork) -> None:
    """Want as basic the m variables whose trial values are furthest inside their bounds."""
    inside = spread(0.0)
    for p in range(0, w.total, LANES):
        trial = load(w.guess.trial, p)
        is_real = lanes_below((w.n if p < w.width else w.width + w.m) - p)
        above, below = trial - load(w.guess.low, p), load(w.guess.high, p) - trial
        depth = smaller(above, below) * (1.0 if p < w.width else w.guess.row_weight)
        store(w.guess.work, p, where(is_real, depth, -inf))
        store(w.guess.trial, p, where(above < below, AT_LOWER, AT_UPPER))
        store(w.start.wanted, p, where(is_real & (depth > 0.0), BASIC, load(w.guess.trial, p)))
        inside += where(load(w.start.wanted, p) == BASIC, 1.0, 0.0)
    excess = int(sum_of(inside)) - w.m
    for _ in range(abs(excess)):
        best = no_candidates()
        for p in range(0, w.total, LANES):
            depth, is_basic = abs(load(w.guess.work, p)), load(w.start.wanted, p) == BASIC
            may_change = (is_basic if excess > 0 else ~is_basic) & (depth < inf)
            best = consider(best, may_change, 1.0 / (depth + 1e-300), p)
        v = winner(best)
        if v >= 0:
            w.start.wanted[v] = w.guess.trial[v] if excess > 0 else BASIC


@step
def guess_basis(w: TableauWork) -> bool:
    """Set `wanted`, if this LP suits the method."""
    suits = present(w.guess.by_rows) and _binds_many_rows(w) and _is_far_from_optimal(w)
    if not (suits and approach_optimum(w)):
        return False
    _want_basis(w)
    return True
