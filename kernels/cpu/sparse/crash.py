"""Crash bases: better first bases than that of all rows."""

from math import inf

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, STEEPEST
from gpu_simplex.abi.records.sparse import SparseWork
from kernels.cpu.sparse.twins import coefficient
from kernels.cpu.steps import form
from kernels.cpu.steps.load import want_free_columns
from kernels.cpu.steps.long_step import is_better_flipped, is_better_in_phase1
from kernels.cpu.toolkit.compiling import implements, inline, step


@inline
def _is_mostly_twins(w: SparseWork) -> bool:
    """Whether most columns are twins, so that the primal method needs only a few long steps."""
    return 2 * (w.n - w.A.singletons) <= w.m <= 2 * w.A.singletons


@step
def _want_twins(w: SparseWork) -> bool:
    """Have a twin take up each row's violation. False unless that makes the start feasible."""
    count = 0
    for v in range(w.total):
        w.start.wanted[v] = AT_ZERO if v < w.width else BASIC
    for i in range(w.width, w.width + w.m):
        excess = w.value[i] - min(max(w.value[i], w.low[i]), w.high[i])
        if excess != 0.0:
            j = w.A.twin[i]
            while j != i and not w.low[j] <= w.value[j] - excess / coefficient(w, j) <= w.high[j]:
                j = w.A.twin[j]
            if j == i:
                return False
            w.start.wanted[j], w.start.wanted[i] = BASIC, AT_UPPER if excess > 0.0 else AT_LOWER
            count += 1
    return count > 0


@step
def _want_costless_columns(w: SparseWork) -> None:
    """Have columns without a cost replace the equations' variables, which must leave anyway.

    That changes no reduced cost.
    """
    for v in range(w.total):
        if v < w.width:
            is_free = w.low[v] == -inf and w.high[v] == inf
            is_wanted = is_free or (w.lp.cost[v] == 0.0 and w.low[v] < w.high[v])
        else:
            is_wanted = w.low[v] < w.high[v]
        w.start.wanted[v] = BASIC if is_wanted else AT_ZERO


@implements(form.want_first_basis, SparseWork)
@step
def want_first_basis(w: SparseWork, has_free: bool) -> bool:
    may_crash = w.search.rule == STEEPEST and not w.search.is_careful
    if may_crash and _is_mostly_twins(w) and _want_twins(w):
        return True
    equations = 0
    for i in range(w.width, w.width + w.m):
        equations += w.low[i] == w.high[i]
    if may_crash and 4 * equations > w.m:
        _want_costless_columns(w)
        w.edges.is_crashed = 1
        return True
    if has_free:
        want_free_columns(w)
    return has_free


@implements(form.prefers_phase1, SparseWork)
@inline
def prefers_phase1(w: SparseWork) -> bool:
    """Twins favour the primal method."""
    return (w.start.is_cold != 0 and _is_mostly_twins(w)) or is_better_in_phase1(w)


implements(form.prefers_flips, SparseWork)(is_better_flipped)
