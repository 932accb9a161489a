"""Bounds that hold whatever errors the tableau has (Neumaier and Shcherbina, 2004).

Any multipliers `y` give a bound: the least of ``(c - y @ A) @ x + y @ r`` over the bounds of `x`
and of the rows' activities `r`. It is worked out from the data, and its rounding is taken off.
"""

from math import inf

from gpu_simplex.abi.branching import GRAINED_DOUBT, HUGE_BOUND, ROW_SHARE, TIE
from gpu_simplex.abi.codes import CUT_OFF
from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.integer import IntegerWork
from gpu_simplex.abi.tolerances import RAY_CUTS, RAY_MARGIN
from kernels.cpu.integer.domain import narrow
from kernels.cpu.steps.form import multiply_transposed
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import ceil, floor, nearest
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    gather,
    load,
    lowest_bit,
    spread,
    store,
    sum_of,
    where,
)

#: A dual under this share of the working tolerance is noise, and a proof does without it.
_NOISE = 1e-4


@step
def _dual_bound(w: IntegerWork, multipliers: Doubles, cost_share: float) -> float:
    """The bound from some duals by position. Without the costs, above 0 proves infeasibility.

    A reduced cost that points to an infinite bound has to be negligible beside its terms, and a
    proof of infeasibility has to outlast the rows' tolerance. The reduced costs are left in
    `answer.duals`.
    """
    noise = _NOISE * w.search.dual_tol if cost_share else RAY_CUTS[0]
    total = terms = tolerated = spread(0.0)
    for v in range(w.width, w.total, LANES):
        y = gather(multipliers, w.relaxation.position_of, v)
        bound = where(y > 0.0, load(w.lp.lower, v), load(w.lp.upper, v))
        bound, y = where(abs(bound) < inf, bound, 0.0), where(abs(bound) < inf, y, 0.0)
        y = where(abs(y) > noise, y, 0.0) * load(w.inv_scale, v)
        store(w.answer.duals, v, y)
        total, terms = total + y * bound, terms + abs(y * bound)
        tolerated += abs(y) * load(w.program.allowance, v)
    multiply_transposed(w, cost_share)
    negligible, share, is_open = TIE if cost_share else RAY_MARGIN, 2.0 * ROW_SHARE * w.given.tol, 0
    for j in range(0, w.width, LANES):
        slope, size = load(w.answer.duals, j), load(w.answer.dual_size, j)
        x = where(slope > 0.0, load(w.domain.lower, j), load(w.domain.upper, j))
        if bits_of(abs(x) == inf) or not cost_share:
            is_open |= bits_of(where(abs(x) < inf, 0.0, abs(slope)) > negligible * size)
            now = gather(w.value, w.relaxation.position_of, j) * load(w.scale, j)
            x = where(abs(x) < inf, x, now)
            tolerated += share * size * abs(now) * (1.0 - load(w.program.is_whole, j))
        total, terms = total + slope * x, terms + size * abs(x)
    bound = sum_of(total) - w.search.rounding * sum_of(terms)
    bound -= 0.0 if cost_share else sum_of(tolerated)
    return bound if not is_open and abs(bound) < inf else -inf


@inline
def prove_bound(w: IntegerWork) -> float:
    """A bound on the node's objective, from the duals of the present basis."""
    w.relaxation.proven = _dual_bound(w, w.reduced_cost, 1.0)
    return w.relaxation.proven


@inline
def is_pruned(w: IntegerWork, bound: float) -> bool:
    """Whether a proven bound reaches the cutoff. If so, it counts toward the program's bound."""
    if not bound >= w.best.cutoff:
        return False
    w.tree.closed_bound = min(w.tree.closed_bound, bound)
    return True


@step
def proves(w: IntegerWork, verdict: int) -> bool:
    """Whether the data bear out the dual method's verdict of `CUT_OFF` or `INFEASIBLE`."""
    if verdict == CUT_OFF:
        return is_pruned(w, _dual_bound(w, w.relaxation.multipliers, 1.0))
    return _dual_bound(w, w.working_dual, 0.0) > 0.0


@step
def fix_by_reduced_costs(w: IntegerWork) -> None:
    """Keep each integer column so near its bound that the proven bound stays under the cutoff."""
    room = w.best.cutoff - w.relaxation.proven
    for first in range(0, w.width if room < inf else 0, LANES):
        slope = load(w.answer.duals, first) * load(w.program.is_whole, first)
        span = load(w.domain.upper, first) - load(w.domain.lower, first)
        bits = bits_of(abs(slope) * span > room)
        while bits:
            j, bits = first + lowest_bit(bits), bits & (bits - 1)
            rate = abs(w.answer.duals[j]) - w.search.rounding * w.answer.dual_size[j]
            way, start = (
                (1.0, w.domain.lower[j]) if w.answer.duals[j] > 0.0 else (-1.0, w.domain.upper[j])
            )
            steps = floor(room / rate)
            is_inside = steps < min(w.domain.upper[j] - w.domain.lower[j], HUGE_BOUND)
            if rate > 0.0 and is_inside and w.relaxation.x[j] == start:
                narrow(w, j, -way, start + way * steps)
                is_pruned(w, max(w.relaxation.proven + rate * (steps + 1.0), w.best.cutoff))


@step
def raise_to_grain(w: IntegerWork) -> None:
    """Round the node's bound up to a value that its objective can have.

    With some columns fixed, the costs of the others may have a larger common divisor.
    """
    grain, node = w.program.grain, w.tree.node
    divisor, fixed, terms = 0.0, 0.0, 0.0
    for j in range(w.n if grain else 0):
        if w.domain.lower[j] == w.domain.upper[j]:
            term = w.lp.cost[j] * w.domain.lower[j]
            fixed, terms = fixed + term, terms + abs(term)
            continue
        other = nearest(abs(w.lp.cost[j]) / grain)
        while other:
            divisor, other = other, abs(divisor - other * nearest(divisor / other))
        if divisor == 1.0:
            return
    if divisor:
        unit = divisor * grain
        doubt = 1e-3 * grain + GRAINED_DOUBT * (terms + abs(node.bound))
        node.bound = max(
            node.bound, fixed + unit * ceil((node.bound - fixed - doubt) / unit) - doubt
        )
