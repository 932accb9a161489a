"""Dicut inequalities for networks with fixed charges (Ortega and Wolsey, 2003).

If a set of nodes needs more than it can supply, then one of the arcs into it is open. A set is a
sum of balance rows. It grows from each row in turn, along the arcs that are the most open.
"""

from math import inf

from gpu_simplex.abi.branching import LAST_DIGITS
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.cuts.pool import offer_sum
from kernels.cpu.integer.cuts.sums import add_entries, clear, has_cancelled, magnitude_of
from kernels.cpu.integer.cuts.switches import add_opening, is_real_demand, note_visit, opening_of
from kernels.cpu.toolkit.compiling import inline, step

#: An arc is not followed if it is open by less than this, and a cut has to be violated by as much.
_AJAR = 0.02
#: A walk takes at most so many rows and gives so many cuts. A round's walks share a row so often.
_MOST_ROWS, _MOST_CUTS, _VISITS = 200, 2, 8


@inline
def _join(w: IntegerWork, i: int, factor: float) -> None:
    """Add a row to the set, as the least that a multiple of it can be."""
    walk = w.cutting.walk
    add_entries(w, w.cutting.rows, i, factor)
    least = factor * (w.lp.lower[w.width + i] if factor > 0.0 else w.lp.upper[w.width + i])
    walk.demand, walk.error = walk.demand + least, walk.error + LAST_DIGITS * abs(least)
    walk.joined[i] = walk.serial
    note_visit(w, i, factor)


@inline
def _drop_inner_arcs(w: IntegerWork) -> None:
    rows, count = w.cutting.rows, 0
    for t in range(rows.count):
        j = rows.members[t]
        if has_cancelled(rows, j):
            doubt = abs(rows.values[j]) + LAST_DIGITS * rows.sizes[j]
            w.cutting.walk.error += doubt * magnitude_of(w, j)
            rows.values[j] = rows.sizes[j] = 0.0
        else:
            rows.members[count], count = j, count + 1
    rows.count = count


@inline
def _is_gated(w: IntegerWork, j: int) -> bool:
    return w.cutting.rows.values[j] > 0.0 and w.cutting.switch[j] >= 0


@step
def _measure(w: IntegerWork) -> tuple[bool, float]:
    """Whether the inflows that have a switch must carry something, and how open they are."""
    rows, demand, error, opening = w.cutting.rows, w.cutting.walk.demand, w.cutting.walk.error, 0.0
    for t in range(rows.count):
        j = rows.members[t]
        entry, is_gated = rows.values[j], _is_gated(w, j)
        most = entry * (w.domain.lower[j] if is_gated or entry < 0.0 else w.domain.upper[j])
        demand, error = demand - most, error + LAST_DIGITS * abs(most)
        opening += opening_of(w, j) if is_gated else 0.0
    return is_real_demand(w, demand, error), opening


@step
def _offer_dicut(w: IntegerWork) -> None:
    rows, cut, rhs = w.cutting.rows, w.cutting.cut, 1.0
    clear(cut)
    for t in range(rows.count):
        j = rows.members[t]
        if _is_gated(w, j) and cut.values[w.cutting.switch[j]] * w.cutting.switch_side[j] <= 0.0:
            rhs += add_opening(w, j, 1.0)
    offer_sum(w, rhs, 0.0)


@inline
def _weight(w: IntegerWork, j: int, has_demand: bool) -> float:
    """How open an arc is. Those that lead out are of use only to a set that lacks a demand."""
    is_inflow = w.cutting.rows.values[j] > 0.0
    if w.cutting.switch[j] >= 0:
        return opening_of(w, j) * (is_inflow or not has_demand)
    if is_inflow:
        return 2.0 * (w.domain.lower[j] < w.domain.upper[j])
    return 1.0 * (not has_demand and w.relaxation.x[j] > w.domain.lower[j])


@step
def _grow(w: IntegerWork, has_demand: bool) -> bool:
    rows, walk, most, chosen, factor = w.cutting.rows, w.cutting.walk, _AJAR, -1, 0.0
    for t in range(rows.count):
        j = rows.members[t]
        weight = _weight(w, j, has_demand)
        for k in range(w.by_columns.starts[j], w.by_columns.starts[j + 1] * (weight > most)):
            i = w.by_columns.rows[k]
            if walk.joined[i] == walk.serial or not w.cutting.is_balance[i]:
                continue
            own = -rows.values[j] / w.nonzeros.values[w.by_columns.entries[k]]
            if abs(w.lp.lower[w.width + i] if own > 0.0 else w.lp.upper[w.width + i]) < inf:
                most, chosen, factor = weight, i, own
                break
    if chosen < 0 or walk.visits[chosen] >= _VISITS:
        return False
    _join(w, chosen, factor)
    _drop_inner_arcs(w)
    return True


@step
def _walk_from(w: IntegerWork, i: int, sign: float) -> None:
    walk = w.cutting.walk
    clear(w.cutting.rows)
    walk.serial += 1
    walk.demand = walk.error = walk.allowance = 0.0
    _join(w, i, sign)
    found = 0
    for _ in range(_MOST_ROWS):
        has_demand, opening = _measure(w)
        if has_demand and opening < 1.0 - _AJAR:
            _offer_dicut(w)
            found += 1
        if found >= _MOST_CUTS or not _grow(w, has_demand):
            return


@step
def offer_dicuts(w: IntegerWork) -> None:
    for i in range(w.given.m):
        w.cutting.walk.visits[i] = 0
    for i in range(w.given.m):
        for side in range(2 * w.cutting.is_balance[i]):
            sign, least = (
                (-1.0, -w.lp.upper[w.width + i]) if side else (1.0, w.lp.lower[w.width + i])
            )
            if least > 0.0:
                _walk_from(w, i, sign)
