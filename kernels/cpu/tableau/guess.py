"""A first basis for a dense LP, from a few steps of a first-order method.

The simplex method takes about two pivots for each row of such an LP, since most variables enter
and leave more than once. A few dozen steps of the primal-dual hybrid gradient method (Chambolle and
Pock) cost less than as many pivots, and tell nearly which variables end up basic. The guess is only
a start, and it is dropped if the method is not converging.

All rows are basic here, so positions are variables. The products are in single precision.
"""

from math import inf, sqrt
from typing import Any

from gpu_simplex.backend.numba.records.tableau import TableauWork
from gpu_simplex.core.codes import AT_LOWER, AT_UPPER, BASIC
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present, raised
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    consider,
    lanes_below,
    larger,
    load,
    load_upto,
    no_candidates,
    rough_quotient,
    smaller,
    spread,
    store,
    sum_of,
    where,
    winner,
)
from kernels.cpu.toolkit.singles import (
    Singles,
    add_product,
    load_singles,
    narrow,
    pair_sums,
    spread_single,
    store_singles,
    widen,
)

#: Each step goes this much further than the plain method's would.
_RELAXATION = 1.8
#: Larger LPs get more steps, since their pivots cost more.
_LEAST_STEPS, _MOST_STEPS = 16, 100
#: After this many steps the moves have to be this share of the first, and at the end this.
_TRIAL_STEPS, _TRIAL_SHARE, _FINAL_SHARE = 8, 0.75, 0.3


@inline
def _is_dense_and_signed(w: TableauWork) -> bool:
    """Whether a few rows are dense, with both signs. One sign alone would force tiny steps."""
    for i in range(0, w.m, w.m // 4):
        positive = negative = spread(0.0)
        for j in range(0, w.width, LANES):
            entry = load_upto(w.lp.matrix + i * w.n, j, w.n)
            positive += where(entry > 0.0, 1.0, 0.0)
            negative += where(entry < 0.0, 1.0, 0.0)
        if 8.0 * min(sum_of(positive), sum_of(negative)) < w.n:
            return False
    return True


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
def _copy_matrix(w: TableauWork) -> None:
    """Copy the scaled matrix to `singles`, and its columns' squared lengths to `primal_steps`."""
    for j in range(0, w.width, LANES):
        square, scale = spread(0.0), load(w.scale, j)
        for i in range(w.m):
            entry = load_upto(w.lp.matrix + i * w.n, j, w.n) * scale * w.inv_scale[w.width + i]
            store_singles(w.guess.singles, i * w.width + j, narrow(entry))
            square += entry * entry
        store(w.guess.primal_steps, j, square)


@inline
def _choose_steps(w: TableauWork) -> bool:
    """Choose step sizes for columns of equal length, in a matrix with a random one's norm.

    A larger norm makes the steps diverge, which ends the trial. The primal and the dual steps are
    balanced by the costs against the rows' distances from their bounds.
    """
    costs = distances = spread(0.0)
    for j in range(0, w.width, LANES):
        square = load(w.guess.primal_steps, j)
        store(w.guess.primal_steps, j, where(square > 0.0, 1.0 / square, 1.0))
        costs += load(w.reduced_cost, j) * load(w.reduced_cost, j) * load(w.guess.primal_steps, j)
    for p in range(w.width, w.total, LANES):
        value = load(w.value, p)
        nearer = smaller(abs(value - load(w.low, p)), abs(load(w.high, p) - value))
        distances += where(nearer < inf, nearer * nearer, 0.0)
    weight, norm = sqrt(sum_of(costs) / sum_of(distances)), 1.0 + sqrt(w.n / w.m)
    for j in range(0, w.width, LANES):
        store(w.guess.primal_steps, j, load(w.guess.primal_steps, j) * (1.0 / (norm * weight)))
    w.guess.dual_step = weight / norm
    return 0.0 < weight < inf


@inline
def _add_rows(w: TableauWork, at: int, sums: Any, x: Singles) -> Any:
    """Add to each of four sums its row's entries from `at`, times `x`."""
    matrix, width = w.guess.singles, w.width
    return (
        add_product(sums[0], load_singles(matrix, at), x),
        add_product(sums[1], load_singles(matrix, at + width), x),
        add_product(sums[2], load_singles(matrix, at + 2 * width), x),
        add_product(sums[3], load_singles(matrix, at + 3 * width), x),
    )


@inline
def _folded(sums: Any) -> Singles:
    return pair_sums(pair_sums(sums[0], sums[1]), pair_sums(sums[2], sums[3]))


@inline
def _activities(w: TableauWork, i: int) -> Vector:
    """The activities of eight rows at `guess.ahead`."""
    zero = narrow(0.0)
    upper = lower = zero, zero, zero, zero
    for j in range(0, w.width, LANES):
        x = load_singles(w.guess.ahead, j)
        upper = _add_rows(w, i * w.width + j, upper, x)
        lower = _add_rows(w, (i + 4) * w.width + j, lower, x)
    return widen(pair_sums(_folded(upper), _folded(lower)))


@inline
def _add_to_slope(w: TableauWork, i: int) -> None:
    """Add four rows, times their duals, to `slope`."""
    matrix, width, p = w.guess.singles, w.width, w.width + i
    a, b = spread_single(w.guess.ahead, p), spread_single(w.guess.ahead, p + 1)
    c, d = spread_single(w.guess.ahead, p + 2), spread_single(w.guess.ahead, p + 3)
    for j in range(0, width, LANES):
        at = i * width + j
        total = add_product(load_singles(w.guess.slope, j), a, load_singles(matrix, at))
        total = add_product(total, b, load_singles(matrix, at + width))
        total = add_product(total, c, load_singles(matrix, at + 2 * width))
        store_singles(w.guess.slope, j, add_product(total, d, load_singles(matrix, at + 3 * width)))


@inline
def _clipped(w: TableauWork, p: int, value: Vector) -> Vector:
    return smaller(larger(value, load(w.low, p)), load(w.high, p))


@step
def _advance(w: TableauWork) -> float:
    """One step. Gives the square of its length."""
    column_moves, row_moves, row_step = spread(0.0), spread(0.0), w.guess.dual_step
    for j in range(0, w.width, LANES):
        x = load(w.guess.estimate, j)
        trial = x - load(w.guess.primal_steps, j) * (
            load(w.reduced_cost, j) + widen(load_singles(w.guess.slope, j))
        )
        move = _clipped(w, j, trial) - x
        store(w.guess.trial, j, trial)
        store_singles(w.guess.ahead, j, narrow(x + 2.0 * move))
        store(w.guess.estimate, j, x + _RELAXATION * move)
        store_singles(w.guess.slope, j, narrow(0.0))
        column_moves += abs(move) * rough_quotient(abs(move), load(w.guess.primal_steps, j))
    for p in range(w.width, w.total, LANES):
        y = load(w.guess.estimate, p)
        trial = _activities(w, p - w.width) + y * (1.0 / row_step)
        move = row_step * (trial - _clipped(w, p, trial)) - y
        store(w.guess.trial, p, trial)
        store(w.guess.estimate, p, y + _RELAXATION * move)
        store_singles(w.guess.ahead, p, narrow(y + _RELAXATION * move))
        row_moves += move * move
    for i in range(0, w.m, 4):
        _add_to_slope(w, i)
    return sum_of(column_moves) + sum_of(row_moves) / row_step


@inline
def _converges(w: TableauWork) -> bool:
    for p in range(0, w.total, LANES):
        store(w.guess.estimate, p, load(w.value, p) if p < w.width else spread(0.0))
        store_singles(w.guess.slope, p, narrow(0.0))
    first = last = _advance(w)
    for k in range(1, min(_LEAST_STEPS + (w.m + w.n) // 8, _MOST_STEPS)):
        last = _advance(w)
        if (k == _TRIAL_STEPS and not last < _TRIAL_SHARE**2 * first) or raised(w.stop):
            return False
    return last < _FINAL_SHARE**2 * first


@inline
def _want_basis(w: TableauWork) -> None:
    """Want as basic the m variables whose trial values are furthest inside their bounds."""
    inside = spread(0.0)
    for p in range(0, w.total, LANES):
        trial = load(w.guess.trial, p)
        is_real = lanes_below((w.n if p < w.width else w.width + w.m) - p)
        above, below = trial - load(w.low, p), load(w.high, p) - trial
        depth = smaller(above, below)
        depth *= abs(depth) * (
            1.0 / load(w.guess.primal_steps, p) if p < w.width else spread(w.guess.dual_step)
        )
        store(w.guess.estimate, p, where(is_real, depth, -inf))
        store(w.guess.trial, p, where(above < below, AT_LOWER, AT_UPPER))
        store(w.start.wanted, p, where(is_real & (depth > 0.0), BASIC, load(w.guess.trial, p)))
        inside += where(load(w.start.wanted, p) == BASIC, 1.0, 0.0)
    excess = int(sum_of(inside)) - w.m
    for _ in range(abs(excess)):
        best = no_candidates()
        for p in range(0, w.total, LANES):
            depth, is_basic = abs(load(w.guess.estimate, p)), load(w.start.wanted, p) == BASIC
            may_change = (is_basic if excess > 0 else ~is_basic) & (depth < inf)
            best = consider(best, may_change, 1.0 / (depth + 1e-300), p)
        v = winner(best)
        if v >= 0:
            w.start.wanted[v] = w.guess.trial[v] if excess > 0 else BASIC


@step
def guess_basis(w: TableauWork) -> bool:
    """Set `wanted`, if this LP suits the method."""
    if not (present(w.guess.singles) and _is_dense_and_signed(w)):
        return False
    if not _is_far_from_optimal(w):
        return False
    _copy_matrix(w)
    if not (_choose_steps(w) and _converges(w)):
        return False
    _want_basis(w)
    return True
