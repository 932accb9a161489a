"""Handing the rounding error of dependent equations to the largest of them.

The balance rows of a queue or a network add up to zero, but for rounding. If the row that takes up
that error is a small one, the dual method chases the error along the chain, through ever worse
bases. A large row has room for it in its last digits.
"""

from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import LARGER_ROW, SMALL_PIVOT
from kernels.cpu.steps.form import block_at, count_blocks, exchange, fetch_column
from kernels.cpu.steps.precise import unseen_error
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import LANES


@inline
def _equation_size(w: Work, p: int) -> float:
    """The scaled size of the equation at a position, or 0 for any other variable."""
    v = w.variable_at[p]
    is_equation = v >= w.width and w.low[p] == w.high[p]
    return w.answer.term_cap[v] * w.inv_scale[v] + abs(w.low[p]) if is_equation else 0.0


@step
def absorb_rounding(w: Work, r: int, error: float) -> bool:
    """Swap the fetched row's equation for a far larger one, if its error is rounding there."""
    p, q, largest = w.width + r, -1, 0.0
    if w.variable_at[p] < w.width or w.low[p] < w.high[p] or w.search.steps >= w.search.step_limit:
        return False
    for k in range(count_blocks(w, True)):
        for j in range(block_at(w, True, k), block_at(w, True, k) + LANES):
            weight = abs(w.row[j]) * _equation_size(w, j) if abs(w.row[j]) > SMALL_PIVOT else 0.0
            if weight > largest:
                q, largest = j, weight
    if not largest > LARGER_ROW * _equation_size(w, p):
        return False
    allowance = min(0.5 * w.search.rounding * _equation_size(w, q), unseen_error(w, False))
    if not 2.0 * error <= abs(w.row[q]) * allowance:
        return False
    w.precise.allowance[w.variable_at[q]] = allowance
    w.precise.share = max(w.precise.share, w.search.rounding)
    fetch_column(w, q)
    w.value[p] = w.low[p]
    exchange(w, r, q)
    w.search.steps += 1
    return True
