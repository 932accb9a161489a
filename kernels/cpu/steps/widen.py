"""Widening every row a little, where rounding in the data has left an LP just infeasible.

A large degenerate LP then has hundreds of tiny conflicts, and its bases near them are
ill-conditioned. Spending tolerance on one ray upsets the others. With room in every row, the dual
method can instead pivot on the large entries of a ray, which leads to a better basis.
"""

from gpu_simplex.abi.codes import INFEASIBLE
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import FEW_RAYS, WIDENING, Attempt
from kernels.cpu.steps.careful import needed_share, recompute_side, small_pivots_help
from kernels.cpu.steps.form import multiply
from kernels.cpu.steps.leeway import leeway, weight_of
from kernels.cpu.toolkit.compiling import inline, step

#: An allowance is cut back once it is this many times what its row's size now calls for.
_SHRUNK = 8.0
#: Values are worked out at most this many times for one set of allowances to hold.
_PASSES = 4


@step
def _set_allowances(w: Work, may_grow: bool, attempt: Attempt) -> None:
    """Give each row its share at the current point, within its leeway, or else its rounding."""
    for p in range(w.total):
        w.answer.point[w.variable_at[p]] = w.value[p] * w.scale[w.variable_at[p]]
    multiply(w)
    for v in range(w.width, w.width + w.m):
        nearest = min(max(w.answer.point[v], w.lp.lower[v]), w.lp.upper[v])
        terms = min(w.answer.point_size[v], w.answer.term_cap[v])
        size, old = (terms + abs(nearest)) * w.inv_scale[v], w.precise.allowance[v]
        most = leeway(w, v, terms, attempt) * w.inv_scale[v]
        new = min(w.precise.share * weight_of(most, size, attempt), most)
        new = max(new, w.search.rounding * size)
        if old > _SHRUNK * new:  # A row may owe all its size to its allowance.
            w.precise.allowance[v] = new if size > _SHRUNK * old else 0.0
        elif may_grow:
            w.precise.allowance[v] = max(old, new)


@step
def _apply_allowances(w: Work) -> bool:
    """Move the rows' bounds, and the non-basic rows with them. True if any of those has moved."""
    has_moved = False
    for p in range(w.total):
        v = w.variable_at[p]
        if v < w.width:
            continue
        value, on_low, on_high = w.value[p], w.value[p] == w.low[p], w.value[p] == w.high[p]
        w.low[p] = w.lp.lower[v] * w.inv_scale[v] - w.precise.allowance[v]
        w.high[p] = w.lp.upper[v] * w.inv_scale[v] + w.precise.allowance[v]
        if p < w.width and (on_low or on_high):
            is_low = w.reduced_cost[p] >= 0.0 if on_low and on_high else on_low
            w.value[p] = w.low[p] if is_low else w.high[p]
            has_moved |= w.value[p] != value
    return has_moved


@step
def fit_allowances(w: Work, attempt: Attempt) -> None:
    """Cut back the allowances of rows that have shrunk, and work out the values that follow."""
    for _ in range(_PASSES if w.precise.share else 0):
        _set_allowances(w, False, attempt)
        if w.precise.is_widened:
            w.careful.spent_on_rows = w.precise.share / WIDENING
        if not _apply_allowances(w):
            break
        recompute_side(w, False, attempt)


@step
def widen_rows(w: Work, attempt: Attempt) -> bool:
    """Widen the rows until the dual ray proves nothing, if that is affordable. True if so.

    The first few conflicts are left to `spend_tolerance`, which moves no other row.
    """
    needed, infeasibility = needed_share(w, INFEASIBLE, attempt)
    w.precise.rays += 1
    least = w.search.rounding / attempt.margin
    share = max(WIDENING * needed, least, w.precise.share)
    if not (needed > 0.0 and share <= 1.0):
        return False
    if not w.precise.is_widened:
        if w.precise.rays <= FEW_RAYS:
            return False
        if needed > least and small_pivots_help(w, True, infeasibility):
            return False
    w.precise.share, w.precise.is_widened = share, 1
    for v in range(w.width, w.total):
        w.careful.moved[v] = 0.0
    _set_allowances(w, True, attempt)
    _apply_allowances(w)
    return True


@inline
def narrow_rows(w: Work) -> None:
    """Give the rows their own bounds again."""
    if w.precise.share:
        for v in range(w.total):
            w.precise.allowance[v] = 0.0
        _apply_allowances(w)
    w.precise.share, w.precise.rays, w.precise.is_widened = 0.0, 0, 0
