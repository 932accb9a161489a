"""A node's bounds, and their propagation through the rows."""

from math import inf

from gpu_simplex.abi.branching import HUGE_BOUND, LAST_DIGITS, ROW_SHARE, TIGHTER
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.form import note_row
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import floor, nearest

#: One propagation looks at each row at most about this often.
_VISITS = 4
#: A coefficient is tightened only to a value of this many times what its row may be off by.
_CLEAR = 100.0


@inline
def queue_row(w: IntegerWork, i: int) -> None:
    domain = w.domain
    if not domain.is_queued[i]:
        place = domain.first + domain.queued
        domain.queue[place - w.given.m * (place >= w.given.m)] = i
        domain.is_queued[i], domain.queued = 1, domain.queued + 1


@inline
def _next_row(w: IntegerWork) -> int:
    domain = w.domain
    i = domain.queue[domain.first]
    domain.first = (domain.first + 1) * (domain.first + 1 < w.given.m)
    domain.is_queued[i], domain.queued = 0, domain.queued - 1
    return i


@inline
def clear_queue(w: IntegerWork) -> None:
    while w.domain.queued:
        _next_row(w)
    w.domain.first = 0


@step
def queue_rows_of(w: IntegerWork, j: int, way: float) -> None:
    """Queue the rows that have less room, now that a column's range has shrunk toward `way`."""
    for k in range(w.by_columns.starts[j], w.by_columns.starts[j + 1]):
        i, rises = w.by_columns.rows[k], w.nonzeros.values[w.by_columns.entries[k]] * way > 0.0
        if abs(w.lp.upper[w.width + i] if rises else w.lp.lower[w.width + i]) < inf:
            queue_row(w, i)


@step
def narrow(w: IntegerWork, j: int, way: float, bound: float) -> bool:
    """Raise a column's lower bound if `way` is 1, or else lower its upper. False if they cross."""
    hole = w.program.hole[j]
    if min(hole, 0.0) < bound < max(hole, 0.0):
        bound = way * max(way * hole, 0.0)
    if way > 0.0:
        w.domain.lower[j] = bound
    else:
        w.domain.upper[j] = bound
    queue_rows_of(w, j, way)
    return w.domain.lower[j] <= w.domain.upper[j]


@inline
def _limit_column(w: IntegerWork, j: int, way: float, start: float, room: float) -> bool:
    """Let a column go from `start` toward `way` by `room` at most."""
    end = w.domain.upper[j] if way > 0.0 else w.domain.lower[j]
    other = w.domain.lower[j] if way > 0.0 else w.domain.upper[j]
    if w.program.is_whole[j]:
        bound = way * floor(way * start + room)
        is_useful = way * bound < way * end
        w.domain.successes += is_useful
    elif w.program.hole[j]:
        bound = start + way * room
        is_useful = way * bound < way * end and bound * (w.program.hole[j] - bound) > 0.0
    else:
        bound = way * max(way * start + room, way * other)
        span = abs(end - other) if abs(other) < inf else abs(end)
        is_useful = way * (end - bound) > TIGHTER * span or abs(end) == inf
    return narrow(w, j, -way, bound) if is_useful and abs(bound) < HUGE_BOUND else True


@inline
def _propagate_side(w: IntegerWork, i: int, sign: float, rhs: float) -> bool:
    """Propagate ``sign * A[i] @ x <= rhs``. False if nothing within the bounds meets it."""
    first, end, domain = w.nonzeros.starts[i], w.nonzeros.starts[i + 1], w.domain
    least = terms = continuous = widest = 0.0
    open_count = 0
    for e in range(first, end):
        j, entry = w.nonzeros.columns[e], sign * w.nonzeros.values[e]
        at_lower, at_upper = entry * domain.lower[j], entry * domain.upper[j]
        term = min(at_lower, at_upper)
        if term == -inf:
            open_count += 1
            continue
        least, terms = least + term, terms + abs(term)
        continuous += abs(term) * (1.0 - w.program.is_whole[j])
        widest = max(widest, abs(at_upper - at_lower))
    if open_count > 1:
        return True
    room = rhs - least
    allowed = w.program.allowance[w.width + i] + 2.0 * LAST_DIGITS * (terms + abs(rhs))
    spare = allowed + 2.0 * ROW_SHARE * w.given.tol * continuous
    if not open_count and (room + spare < 0.0 or widest <= room):
        return room + spare >= 0.0
    for e in range(first, end):
        j, entry = w.nonzeros.columns[e], sign * w.nonzeros.values[e]
        way, start = (1.0, domain.lower[j]) if entry > 0.0 else (-1.0, domain.upper[j])
        if open_count:
            if abs(start) < inf:
                continue
            start = 0.0
        elif abs(entry) * (domain.upper[j] - domain.lower[j]) <= room:
            continue
        own = spare if w.program.is_discrete[j] else allowed
        if not _limit_column(w, j, way, start, (room + own) / abs(entry)):
            return False
    return True


@step
def propagate(w: IntegerWork) -> bool:
    """Tighten bounds by the queued rows, and by those that this affects. False if infeasible."""
    is_feasible = True
    for _ in range(_VISITS * w.given.m + 20):
        if not (w.domain.queued and is_feasible):
            break
        i = _next_row(w)
        for side in range(2):
            sign, rhs = (1.0, w.lp.upper[w.width + i]) if side else (-1.0, -w.lp.lower[w.width + i])
            if rhs < inf and is_feasible:
                is_feasible = _propagate_side(w, i, sign, rhs)
    clear_queue(w)
    return is_feasible


@step
def _most_without(w: IntegerWork, i: int, sign: float, skipped: int) -> float:
    """The most that ``sign * A[i] @ x`` can be, leaving out one entry."""
    most = 0.0
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        j, entry = w.nonzeros.columns[e], sign * w.nonzeros.values[e]
        if e != skipped:
            most += max(entry * w.domain.lower[j], entry * w.domain.upper[j])
    return most


@step
def tighten_coefficients(w: IntegerWork, i: int) -> None:
    """Make each big M in a one-sided row only as large as the bounds call for.

    If one step of an integer column leaves the row with room to spare, whatever the others do, a
    smaller coefficient allows the same whole points and fewer fractional ones.
    """
    v = w.width + i
    if (w.lp.lower[v] > -inf) == (w.lp.upper[v] < inf):
        return
    sign, bounds = (1.0, w.lp.upper) if w.lp.upper[v] < inf else (-1.0, w.lp.lower)
    excess, is_changed = _most_without(w, i, sign, -1) - sign * bounds[v], False
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1] * (0.0 < excess < inf)):
        j, entry = w.nonzeros.columns[e], sign * w.nonzeros.values[e]
        if not (w.program.is_whole[j] and excess < (1.0 - TIGHTER) * abs(entry)):
            continue
        end = w.domain.upper[j] if entry > 0.0 else w.domain.lower[j]
        rest = sign * bounds[v] - entry * end  # The large numbers cancel first.
        if nearest(entry) != entry or nearest(bounds[v]) != bounds[v]:
            rest += 2.0 * LAST_DIGITS * abs(entry * end)  # Their last digits stay allowed for.
        needed = _most_without(w, i, sign, e) - rest
        is_clear = needed > _CLEAR * (w.given.tol * abs(rest) + w.program.allowance[v])
        if w.domain.lower[j] < w.domain.upper[j] and is_clear:
            entry = needed if entry > 0.0 else -needed
            w.nonzeros.values[e], bounds[v] = sign * entry, sign * (rest + entry * end)
            w.program.is_tightened, w.root.is_saved = 1, 0
            is_changed = True
    if is_changed:
        note_row(w, i)
