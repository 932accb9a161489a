"""The primal ratio test that passes breakpoints by handing a row to a parallel column.

*Twins* are a row's own variable and the columns that have only that row, such as the two signs
of a residual. Together they make one variable with a piecewise linear cost. When one reaches its
bound, another can take over, and the step goes on for as long as the cost still falls. This is
Barrodale and Roberts's method for least absolute deviations.
"""

from math import inf

from gpu_simplex.abi.codes import STEEPEST
from gpu_simplex.abi.records.sparse import SparseWork
from gpu_simplex.abi.tolerances import PIVOT_THRESHOLD
from kernels.cpu.sparse.etas import add_short_eta, has_space_for_etas
from kernels.cpu.sparse.lines import add_shared_rows
from kernels.cpu.sparse.marked import add_entry
from kernels.cpu.steps import form
from kernels.cpu.steps.choose import primal_ratio_test
from kernels.cpu.steps.vectors import move, swap_positions
from kernels.cpu.toolkit.compiling import implements, inline, step


@inline
def coefficient(w: SparseWork, v: int) -> float:
    """A twin's one entry in the scaled ``[A, -I]``."""
    if v >= w.width:
        return -1.0
    e = w.A.starts[v]
    return w.A.entries[e] * w.scale[v] * w.inv_scale[w.A.others[e]]


@inline
def _position(w: SparseWork, v: int) -> int:
    """The current position of a non-basic variable."""
    factor_position = w.factors.factor_position[v]
    now_at = int(w.swaps.now_at[factor_position])
    return now_at - 1 if now_at else factor_position


@inline
def _successor(w: SparseWork, p: int, rate: float) -> tuple[int, float, float]:
    """The cheapest twin to go on from a basic variable that moves at `rate`, or -1.

    Also its entry in that row of the tableau, and what it adds to the step's slope.
    """
    basic, chosen, pivot, least = w.variable_at[p], -1, 0.0, inf
    v = w.A.twin[basic]
    while v != basic:
        q, entry = _position(w, v), -coefficient(w, v) / coefficient(w, basic)
        own_rate = -rate / entry
        is_free = w.value[q] < w.high[q] if own_rate > 0.0 else w.value[q] > w.low[q]
        if (
            is_free
            and w.reduced_cost[q] * own_rate < least
            and PIVOT_THRESHOLD < abs(entry) < 1.0 / PIVOT_THRESHOLD
        ):
            chosen, pivot, least = q, entry, w.reduced_cost[q] * own_rate
        v = w.A.twin[v]
    return chosen, pivot, least


@step
def _pass_breakpoints(w: SparseWork, q: int, sign: float, r: int) -> int:
    slope, shares, passed = -abs(w.reduced_cost[q]), w.sums.shares, 0
    while r >= 0 and has_space_for_etas(w, 2) and shares.values[r] == 0.0:
        p, rate = w.width + r, sign * w.column[r]
        distance = max(w.search.to_bound[p], 0.0) / w.search.rate[p]
        twin, pivot, rise = _successor(w, p, rate)
        span = w.high[q] - w.value[q] if sign > 0.0 else w.value[q] - w.low[q]
        if twin < 0 or not slope + rise < -w.search.dual_tol or not distance < span:
            break
        move(w, q, sign * distance)
        w.value[p] = w.high[p] if rate > 0.0 else w.low[p]
        add_entry(shares, r, w.reduced_cost[twin])
        w.reduced_cost[twin], w.column[r] = 0.0, -w.column[r] / pivot
        w.merits.is_stale[twin >> 6] = 1
        add_short_eta(w, r, twin, pivot)
        swap_positions(w, p, twin)
        slope, passed = slope + rise, passed + 1
        r = primal_ratio_test(w, sign, inf)
    if passed:
        add_shared_rows(w, w.reduced_cost)
    return r


@implements(form.primal_long_step, SparseWork)
@inline
def primal_long_step(w: SparseWork, q: int, sign: float, r: int) -> int:
    is_allowed = w.search.rule == STEEPEST and not w.search.is_careful and r >= 0
    has_twin = is_allowed and w.A.twin[w.variable_at[w.width + r]] != w.variable_at[w.width + r]
    return _pass_breakpoints(w, q, sign, r) if has_twin else r
