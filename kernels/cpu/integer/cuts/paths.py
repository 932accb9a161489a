"""Path inequalities for flows with set-up costs (Van Roy and Wolsey, 1987).

A sum of balance rows says that the flows into a set of nodes equal its demand and the flows out.
So the inflows that have a switch come to no more than the demand, if one of them is on, and the
outflows. A *walk* grows the set by a row at a time, and each inflow keeps the demand of the first
set that it enters. One set gives a dicut inequality, and a chain of periods an (l, S) inequality.
"""

from gpu_simplex.abi.branching import NEARLY_WHOLE
from gpu_simplex.abi.records.integer import IntegerWork
from gpu_simplex.abi.tolerances import FAINT_ERROR
from kernels.cpu.integer.cuts.pool import add_distance, offer_sum
from kernels.cpu.integer.cuts.sums import (
    add_row,
    add_term,
    clear,
    complement,
    shift_to_bounds,
    side_of,
    slack_of,
)
from kernels.cpu.integer.cuts.switches import add_opening, is_real_demand, note_visit, opening_of
from kernels.cpu.toolkit.compiling import inline, step

#: A set counts if it adds this share of its demand to the cut's violation.
_LEAST_GAIN = 1e-3
#: A walk takes at most so many rows, and so many in vain. A round's walks share a row so often.
_MOST_ROWS, _IDLE_ROWS, _VISITS = 40, 4, 10
#: An inequality counts for this much of an equation, as the next row.
_INEQUALITY = 0.9
#: An outflow is followed before any inflow, and an inflow without a switch before one that has one.
_SOONER = 1e3


@inline
def _has_switch(w: IntegerWork, v: int) -> bool:
    return v < w.width and w.cutting.switch[v] >= 0


@inline
def _is_gated(w: IntegerWork, t: int) -> bool:
    """Whether a term is an inflow with a switch."""
    terms = w.cutting.terms
    return terms.entries[t] > 0.0 and terms.sides[t] > 0.0 and _has_switch(w, terms.variables[t])


@inline
def _excess(w: IntegerWork, j: int, entry: float, demand: float) -> float:
    """What an inflow adds to the violation."""
    return entry * (w.relaxation.x[j] - w.domain.lower[j]) - demand * opening_of(w, j)


@step
def _measure_flows(w: IntegerWork) -> bool:
    """Set `terms` to the set's balance, with its demand on the right. False if it has none."""
    terms = w.cutting.terms
    if not shift_to_bounds(w, w.cutting.rows):
        return False
    for t in range(terms.count):
        if terms.sides[t] < 0.0 and terms.entries[t] < 0.0 and _has_switch(w, terms.variables[t]):
            complement(w, t)
    return is_real_demand(w, terms.rhs, terms.error)


@inline
def _has_left(w: IntegerWork, j: int) -> bool:
    """Whether an inflow of the cut enters the present set by less than it entered the others."""
    return w.cutting.rows.values[j] < w.cutting.walk.inflows.values[j]


@inline
def _counted(w: IntegerWork, t: int) -> float:
    """How much of an outflow the cut has already."""
    return w.cutting.walk.outflows.values[w.cutting.terms.variables[t]]


@step
def _gains(w: IntegerWork) -> tuple[float, float]:
    """What the present set would add to the cut's violation, and its violation by itself."""
    terms, walk, gain, alone = w.cutting.terms, w.cutting.walk, 0.0, 0.0
    for t in range(walk.inflows.count):
        j = walk.inflows.members[t]
        if walk.inflows.values[j] and _has_left(w, j):
            gain -= _excess(w, j, walk.inflows.values[j], walk.demands[j])
    for t in range(terms.count):
        v, entry = terms.variables[t], terms.entries[t]
        if entry < 0.0:
            gain += min(entry + _counted(w, t), 0.0) * terms.distances[t]
            alone += entry * terms.distances[t]
        elif _is_gated(w, t):
            excess = max(_excess(w, v, entry, terms.rhs), 0.0)
            gain, alone = gain + excess * (walk.inflows.values[v] == 0.0), alone + excess
    return gain, alone


@step
def _take_set(w: IntegerWork) -> bool:
    """Add the present set to the cut. True if every inflow is in it, and has joined just now."""
    terms, walk, is_plain = w.cutting.terms, w.cutting.walk, w.cutting.walk.error == 0.0
    for t in range(walk.inflows.count):
        j = walk.inflows.members[t]
        walk.inflows.values[j] *= not _has_left(w, j)
    for t in range(terms.count):
        v, entry = terms.variables[t], terms.entries[t]
        if entry < 0.0:
            add_term(walk.outflows, v, max(-entry - _counted(w, t), 0.0), 0.0)
        elif not _is_gated(w, t) or _excess(w, v, entry, terms.rhs) < -NEARLY_WHOLE * terms.rhs:
            is_plain = False
        elif not walk.inflows.values[v]:
            add_term(walk.inflows, v, entry, 0.0)
            walk.demands[v] = terms.rhs
    walk.error = max(walk.error, terms.error + FAINT_ERROR)
    return is_plain


@step
def _offer_path(w: IntegerWork, is_plain: bool) -> bool:
    """The last set's balance is added to the cut, so that most flows cancel."""
    terms, walk = w.cutting.terms, w.cutting.walk
    clear(w.cutting.cut)
    rhs = 1.0 if is_plain else terms.rhs
    for t in range(walk.inflows.count):
        j = walk.inflows.members[t]
        if walk.inflows.values[j]:
            rhs += add_opening(w, j, 1.0 if is_plain else walk.demands[j])
            rhs += add_distance(w, j, 1.0, 0.0 if is_plain else -walk.inflows.values[j])
    if is_plain:
        return offer_sum(w, rhs, 0.0)
    for t in range(walk.outflows.count):
        v = walk.outflows.members[t]
        rhs += add_distance(w, v, side_of(w, v), walk.outflows.values[v])
    for t in range(terms.count):
        rhs += add_distance(w, terms.variables[t], terms.sides[t], terms.entries[t])
    return offer_sum(w, rhs, 2.0 * walk.error)


@inline
def _urgency(w: IntegerWork, t: int) -> float:
    """How much it would help to have a term's flow inside the set."""
    terms = w.cutting.terms
    flow = abs(terms.entries[t]) * terms.distances[t]
    if terms.entries[t] < 0.0:
        return flow * _SOONER * _SOONER * (_counted(w, t) == 0.0)
    if _is_gated(w, t):
        return min(flow, terms.rhs * opening_of(w, terms.variables[t]))
    return flow * _SOONER


@step
def _grow(w: IntegerWork) -> bool:
    """Add the row at the other end of the most urgent flow."""
    terms, rows, visits = w.cutting.terms, w.cutting.rows, w.cutting.walk.visits
    most, chosen, factor = _LEAST_GAIN * terms.rhs, -1, 0.0
    for t in range(terms.count):
        j = terms.variables[t]
        if j >= w.width or terms.distances[t] <= NEARLY_WHOLE * w.scale[j]:
            continue
        urgency = _urgency(w, t)
        for k in range(w.by_columns.starts[j], w.by_columns.starts[j + 1] * (urgency > most)):
            i = w.by_columns.rows[k]
            if rows.sizes[w.width + i] or not w.cutting.is_balance[i]:
                continue
            own = -rows.values[j] / w.nonzeros.values[w.by_columns.entries[k]]
            is_equation = w.lp.lower[w.width + i] == w.lp.upper[w.width + i]
            merit = urgency if is_equation else _INEQUALITY * urgency
            if merit > most and slack_of(w, w.width + i) * abs(own) < terms.rhs:
                most, chosen, factor = merit, i, own
    if chosen < 0 or visits[chosen] >= _VISITS:
        return False
    add_row(w, rows, chosen, factor)
    note_visit(w, chosen, factor)
    return True


@inline
def _has_plain_outflows(w: IntegerWork) -> bool:
    """Whether no outflow that is in use has a switch, as a stock has none."""
    terms = w.cutting.terms
    for t in range(terms.count):
        if terms.entries[t] * terms.distances[t] < 0.0 and _has_switch(w, terms.variables[t]):
            return False
    return True


@inline
def _forget_sets(w: IntegerWork) -> None:
    clear(w.cutting.walk.inflows)
    clear(w.cutting.walk.outflows)
    w.cutting.walk.error = 0.0


@step
def _walk_from(w: IntegerWork, i: int, sign: float) -> None:
    """Each better cut replaces the last in the pool, until a set does better by itself."""
    terms, pool, is_pooled, idle = w.cutting.terms, w.cutting.pool, False, 0
    violation, best, w.cutting.walk.allowance = 0.0, 0.0, w.program.allowance[w.width + i]
    clear(w.cutting.rows)
    add_row(w, w.cutting.rows, i, sign)
    _forget_sets(w)
    for count in range(_MOST_ROWS):
        if not _measure_flows(w):
            return
        (gain, alone), least, idle = _gains(w), _LEAST_GAIN * terms.rhs, idle + 1
        if alone > least and (gain < -least or alone > violation + gain + least):
            _forget_sets(w)
            gain, is_pooled, violation, best = alone, False, 0.0, 0.0
        if gain >= -least or (not count and _has_plain_outflows(w)):
            is_plain, violation = _take_set(w), violation + gain
            if violation > best + least:
                pool.count -= is_pooled
                is_pooled, best, idle = _offer_path(w, is_plain), violation, 0
        if idle > _IDLE_ROWS or not _grow(w):
            return


@step
def offer_path_cuts(w: IntegerWork) -> None:
    for i in range(w.given.m):
        w.cutting.walk.visits[i] = 0
    for i in range(w.given.m):
        for side in range(2 * w.cutting.is_balance[i]):
            _walk_from(w, i, 1.0 - 2.0 * side)
