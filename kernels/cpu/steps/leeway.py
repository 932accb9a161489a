"""The rule for tolerance, which `gpu_simplex.base.leeway` explains, for one line at a time."""

from math import inf

from gpu_simplex.abi.codes import COST_DIGITS, LOWER_DIGITS, MATRIX_DIGITS, UPPER_DIGITS
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import (
    HIDDEN_TERM,
    LENIENCY,
    MOST_LEEWAYS,
    MOST_SIZE,
    ORDINARY_BOUND,
    PLAIN_SPILL,
    SPARE,
    Attempt,
)
from kernels.cpu.steps.form import line_entry, line_length
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.numbers import nearest
from kernels.cpu.toolkit.simd import LANES, Vector, larger, load, max_of, smaller, spread, where


@step
def measure_noise(w: Work, attempt: Attempt) -> None:
    """Set the conflict that counts as none, in the caller's units and scaled."""
    largest, scaled = spread(0.0), spread(0.0)
    for v in range(0, w.total, LANES):
        lower, upper = load(w.lp.lower, v), load(w.lp.upper, v)
        size = larger(lower, -upper)
        size = larger(where(abs(lower) < ORDINARY_BOUND, abs(lower), 0.0), size)
        size = larger(where(abs(upper) < ORDINARY_BOUND, abs(upper), 0.0), size)
        largest, scaled = larger(size, largest), larger(size * load(w.inv_scale, v), scaled)
    w.careful.noise = attempt.negligible * min(max_of(largest), 1.0)
    w.careful.scaled_noise = attempt.negligible * max_of(scaled)


@inline
def _share(w: Work, line: int, v: int) -> float:
    """A variable's share in one line of the table of digits."""
    if not present(w.lp.digits):
        return 0.0
    return w.lp.digits[line * (w.n + w.m) + (v if v < w.width else v - w.width + w.n)]


@inline
def _last_digits(number: float, share: float) -> float:
    return abs(number) * share if nearest(number) != number else 0.0


@inline
def _within_bounds(w: Work, v: int) -> float:
    """The answer's value of a variable. One that is past a bound counts as held there."""
    return min(max(w.answer.point[v], w.lp.lower[v]), w.lp.upper[v])


@step
def _coarse_digits(w: Work, v: int) -> float:
    """What the last digits of coarse numbers come to in a line, at the answer's point or duals."""
    is_row, lower, upper = v >= w.width, w.lp.lower[v], w.lp.upper[v]
    if not is_row:
        total = _last_digits(w.lp.cost[v], _share(w, COST_DIGITS, v))
    elif w.answer.point[v] - lower <= upper - w.answer.point[v]:
        total = _last_digits(lower, _share(w, LOWER_DIGITS, v))
    else:
        total = _last_digits(upper, _share(w, UPPER_DIGITS, v))
    for k in range(line_length(w, v)):
        other, entry = line_entry(w, v, k)
        number = _within_bounds(w, other) if is_row else w.answer.duals[other]
        if entry == 0.0 or number == 0.0:
            continue
        share = min(_share(w, MATRIX_DIGITS, v), _share(w, MATRIX_DIGITS, other))
        total += _last_digits(entry, share) * abs(number)
        if is_row and (number == w.lp.lower[other] or number == w.lp.upper[other]):
            side = LOWER_DIGITS if number == w.lp.lower[other] else UPPER_DIGITS
            total += _last_digits(number, _share(w, side, other)) * abs(entry)
    return total


@step
def _noise_in_row(w: Work, v: int, bound: float, terms: float) -> float:
    """The noise that a row's own bound, and the bounds that hold its columns, can account for."""
    most, given = min(w.careful.noise, w.careful.scaled_noise * w.scale[v]), abs(bound)
    for k in range(line_length(w, v) if terms > 0.0 else 0):
        if 2.0 * given >= most:
            break
        j, entry = line_entry(w, v, k)
        x = _within_bounds(w, j)
        given += abs(entry * x) if x == w.lp.lower[j] or x == w.lp.upper[j] else 0.0
    return min(2.0 * given, most)


@step
def leeway(w: Work, v: int, terms: float, attempt: Attempt) -> float:
    """A line's leeway, at the answer's point or duals. It follows `measure_noise`."""
    size, spare = terms + abs(w.lp.cost[v]), 0.0
    if v >= w.width:
        size += abs(_within_bounds(w, v))
        is_lower = w.answer.point[v] - w.lp.lower[v] <= w.lp.upper[v] - w.answer.point[v]
        spare = _noise_in_row(w, v, w.lp.lower[v] if is_lower else w.lp.upper[v], terms)
    if present(w.lp.spare):
        spare += w.lp.spare[v] if v >= w.width else 0.0
    if present(w.lp.digits) and (v < w.n or w.width <= v < w.width + w.m):
        spare += _coarse_digits(w, v)
    return attempt.margin * min(size, MOST_SIZE) + attempt.rounding * size + spare


@inline
def weight_of(leeway: float, size: float, attempt: Attempt) -> float:
    """A line's leeway, were there no limit in the caller's units.

    While little is spent, it goes to the lines by these weights. So the large rows of a degenerate
    model take up its rounding, without which the search may not end.
    """
    return max(leeway, attempt.margin * size)


@inline
def excused(leeway: float, size: float, times: float, attempt: Attempt) -> float:
    """A line's weight so many times over, as far as the limit in the caller's units allows."""
    full = attempt.margin * MOST_SIZE
    limit = SPARE * full + MOST_LEEWAYS * max(leeway - full, 0.0)
    return min(times * weight_of(leeway, size, attempt), limit)


@inline
def most_misses(leeways: Vector, sizes: Vector, attempt: Attempt) -> Vector:
    """What an optimum may miss eight lines by."""
    full = attempt.margin * MOST_SIZE
    limit = SPARE * full + MOST_LEEWAYS * larger(leeways - full, 0.0)
    rounding = 2.0 * LENIENCY * attempt.rounding * sizes
    return smaller(MOST_LEEWAYS * leeways, limit) + PLAIN_SPILL + rounding


@inline
def leeways_on_ray(w: Work, v: int, own: Vector, attempt: Attempt) -> Vector:
    """The leeways of eight lines with their `own` bounds or costs. Quick attempts take the most."""
    if w.search.is_careful:
        return load(w.answer.leeway, v)
    size, is_row = load(w.answer.term_cap, v) + abs(own), v >= w.width
    share = attempt.rounding + (attempt.row_digits if is_row else attempt.column_digits)
    spare = spread(attempt.negligible if is_row else 0.0)
    if is_row and present(w.lp.spare):
        spare += load(w.lp.spare, v)
    return attempt.margin * smaller(size, spread(MOST_SIZE)) + share * size + spare


@step
def hides_term(w: Work, v: int, doubt: float) -> bool:
    """Whether a line has a term along the answer's ray that is lost in its `doubt`."""
    for k in range(line_length(w, v)):
        other, entry = line_entry(w, v, k)
        if HIDDEN_TERM < abs(entry * w.answer.ray[other]) <= doubt:
            return True
    return False


@step
def uncross(w: Work, attempt: Attempt) -> bool:
    """Join the bounds that cross by no more than is excused. False if others are left."""
    measure_noise(w, attempt)
    for v in range(w.width + w.m):
        lower, upper = w.lp.lower[v], w.lp.upper[v]
        if upper - lower >= 0.0:
            continue
        allowed = w.careful.noise
        allowed += _last_digits(lower, attempt.rounding + _share(w, LOWER_DIGITS, v))
        allowed += _last_digits(upper, attempt.rounding + _share(w, UPPER_DIGITS, v))
        if v >= w.width:
            allowed += attempt.margin * min(abs(lower) + abs(upper), MOST_SIZE)
        if not lower - upper <= allowed < inf:
            return False
        w.lp.lower[v] = w.lp.upper[v] = lower if nearest(lower) == lower else upper
    return True
