"""Switches: integer columns that, at one end of their range, hold other columns on lower bounds.

A set-up variable is one, in ``x <= M y`` and in ``x1 + x2 <= M y``. Cuts that use only this fact
are as strong however large the M is.
"""

from math import inf

from gpu_simplex.abi.branching import LAST_DIGITS, NEARLY_WHOLE
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.cuts.pool import add_distance, offer_sum
from kernels.cpu.integer.cuts.sums import LARGEST_EXACT, clear
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import nearest

#: A demand that calls for a switch has to be this many times its rounding error.
_CLEAR = 1e6


@inline
def _opening(w: IntegerWork, k: int, side: float) -> float:
    return side * (w.relaxation.x[k] - (w.domain.lower[k] if side > 0.0 else w.domain.upper[k]))


@inline
def opening_of(w: IntegerWork, j: int) -> float:
    """How far a column's switch is from off, in the relaxation."""
    return _opening(w, w.cutting.switch[j], w.cutting.switch_side[j])


@inline
def add_opening(w: IntegerWork, j: int, factor: float) -> float:
    """Add a multiple of that to the cut, and give what it adds to the right-hand side."""
    return add_distance(w, w.cutting.switch[j], w.cutting.switch_side[j], factor)


@inline
def is_real_demand(w: IntegerWork, demand: float, error: float) -> bool:
    """Whether a walk's demand is more than rounding, and than what its rows may be off by."""
    return demand > _CLEAR * error + 2.0 * w.cutting.walk.allowance


@inline
def note_visit(w: IntegerWork, i: int, factor: float) -> None:
    w.cutting.walk.visits[i] += 1
    w.cutting.walk.allowance += abs(factor) * w.program.allowance[w.width + i]


@inline
def _largest_whole_entry(w: IntegerWork, i: int) -> int:
    """Among the row's integer columns that are not fixed. It is -1 if there is none, or a tie."""
    largest, chosen = 0.0, -1
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        j, size = w.nonzeros.columns[e], abs(w.nonzeros.values[e])
        if w.program.is_whole[j] and size >= largest and w.domain.lower[j] < w.domain.upper[j]:
            largest, chosen = size, e if size > largest else -1
    return chosen


@inline
def _note_switch(w: IntegerWork, i: int, own: int, sign: float, rhs: float) -> bool:
    """Look whether entry `own` of ``sign * A[i] @ x <= rhs`` can leave the others no room."""
    k, entry, domain = w.nonzeros.columns[own], sign * w.nonzeros.values[own], w.domain
    side = -1.0 if entry > 0.0 else 1.0
    off = entry * (domain.lower[k] if side > 0.0 else domain.upper[k])
    room, is_exact = rhs - off, rhs == off or (nearest(rhs) == rhs and nearest(off) == off)
    terms = abs(rhs) + abs(off) if room else 0.0
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        j, entry = w.nonzeros.columns[e], sign * w.nonzeros.values[e]
        least = min(entry * domain.lower[j], entry * domain.upper[j]) if e != own else 0.0
        room, terms, is_exact = (
            room - least,
            terms + abs(least),
            is_exact and nearest(least) == least,
        )
    if not -inf < room <= (0.0 if is_exact and terms < LARGEST_EXACT else -LAST_DIGITS * terms):
        return False
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        j = w.nonzeros.columns[e]
        is_held = e != own and sign * w.nonzeros.values[e] > 0.0
        if is_held and (w.cutting.switch[j] < 0 or _opening(w, k, side) < opening_of(w, j)):
            w.cutting.switch[j], w.cutting.switch_side[j] = k, side
    return True


@inline
def _is_balance(w: IntegerWork, i: int) -> bool:
    """Whether a row has two flows or more, which are continuous or are general integers."""
    count = 0
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        j = w.nonzeros.columns[e]
        count += not w.program.is_whole[j] or w.domain.upper[j] - w.domain.lower[j] > 1.0
    return count > 1 or count == w.nonzeros.starts[i + 1] - w.nonzeros.starts[i]


@step
def find_switches(w: IntegerWork) -> int:
    """Give each column the switch that is nearest to off, or -1. Counts the rows with a switch."""
    count = 0
    for j in range(w.n):
        w.cutting.switch[j] = -1
    for i in range(w.given.m):
        own, v, has_switch = _largest_whole_entry(w, i), w.width + i, False
        for side in range(2 if own >= 0 else 0):
            sign, rhs = (1.0, w.lp.upper[v]) if side else (-1.0, -w.lp.lower[v])
            has_switch |= rhs < inf and _note_switch(w, i, own, sign, rhs)
        w.cutting.is_balance[i], count = not has_switch and _is_balance(w, i), count + has_switch
    return count


@step
def offer_implied_bounds(w: IntegerWork) -> None:
    """A column is within its range times its switch, whatever M its row has."""
    for j in range(w.n):
        span, used = w.domain.upper[j] - w.domain.lower[j], w.relaxation.x[j] - w.domain.lower[j]
        if w.cutting.switch[j] >= 0 and used > span * (opening_of(w, j) + NEARLY_WHOLE):
            clear(w.cutting.cut)
            rhs = add_opening(w, j, span) + add_distance(w, j, 1.0, -1.0)
            offer_sum(w, rhs, 0.0 if w.program.is_whole[j] else LAST_DIGITS * span)
