"""Each pair's numbers, its side, and the interval that its output has to reach."""

from math import inf

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.quadratic import QuadraticWork
from gpu_simplex.abi.tolerances import FAR_BOUND, LEAST_SIZE, ORDINARY_BOUND
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    gather,
    larger,
    load,
    load_upto,
    max_of,
    smaller,
    spread,
    store,
    where,
)


@inline
def _read(source: Doubles, target: Doubles, count: int) -> None:
    for j in range(0, count, LANES):
        store(target, j, load_upto(source, j, count))


@inline
def needs_costs(w: QuadraticWork) -> bool:
    return w.start.varies_costs != 0 or w.has_numbers == 0


@inline
def needs_bounds(w: QuadraticWork) -> bool:
    return w.start.varies_bounds != 0 or w.has_numbers == 0


@step
def read_numbers(w: QuadraticWork, job: Job, k: int) -> None:
    """Fill in the given costs and bounds. The padding is a row whose bounds are both zero."""
    given, m, n = w.given, w.m, w.n
    if needs_costs(w):
        _read(job.c + k * job.c_step, given.cost, n)
    if needs_bounds(w):
        _read(job.lower + k * job.lower_step, given.lower, n)
        _read(job.upper + k * job.upper_step, given.upper, n)
        _read(job.row_lower + k * job.row_lower_step, given.lower + n, m)
        _read(job.row_upper + k * job.row_upper_step, given.upper + n, m)
    for t in range(job.target_count):
        place, value = job.targets[t] - n, job.varied[k * job.varied_step + t]
        if place < 0:
            given.cost[place + n] = value
        elif place < n + m:
            given.lower[place] = value
        elif place < 2 * (n + m):
            given.upper[place - (n + m)] = value


@step
def has_crossed_bounds(w: QuadraticWork) -> bool:
    crossed = 0
    for k in range(0, w.length, LANES):
        lower, upper = load(w.given.lower, k), load(w.given.upper, k)
        crossed |= bits_of(~((lower <= upper) & (lower < inf) & (upper > -inf)))
    return crossed != 0


@inline
def in_own_order(w: QuadraticWork, vector: Doubles, k: int) -> Vector:
    return gather(vector, w.system.pair_at, k) if w.system.is_permuted else load(vector, k)


@inline
def in_given_order(w: QuadraticWork, vector: Doubles, k: int) -> Vector:
    return gather(vector, w.system.place_of, k) if w.system.is_permuted else load(vector, k)


@step
def scale_numbers(w: QuadraticWork) -> None:
    given, pairs, system = w.given, w.pairs, w.system
    weight = given.sense * system.weight
    for k in range(0, w.length if needs_costs(w) else 0, LANES):
        store(pairs.cost, k, in_own_order(w, given.cost, k) * load(system.scale, k) * weight)
    for k in range(0, w.length if needs_bounds(w) else 0, LANES):
        inverse = load(system.inverse_scale, k)
        store(pairs.lower, k, in_own_order(w, given.lower, k) * inverse)
        store(pairs.upper, k, in_own_order(w, given.upper, k) * inverse)


@step
def take_sides(w: QuadraticWork, sides: Doubles, earlier: Doubles) -> None:
    """Set the sides and the inputs, and `change` to how those differ from some `earlier` ones.

    A held pair whose bound is missing goes to its nearest, or to zero if both are far.
    """
    pairs = w.pairs
    for k in range(0, w.length, LANES):
        side, lower, upper = load(sides, k), load(pairs.lower, k), load(pairs.upper, k)
        new = where(side == AT_LOWER, lower, where(side == AT_UPPER, upper, inf))
        new = where(side == BASIC, -load(pairs.cost, k), new)
        if max_of(abs(new)) == inf:
            nearest = where(abs(lower) <= abs(upper), AT_LOWER, AT_UPPER)
            nearest = where(smaller(-lower, upper) >= FAR_BOUND, AT_ZERO, nearest)
            side = where(abs(new) == inf, nearest, side)
            held = where(side == AT_LOWER, lower, where(side == AT_UPPER, upper, 0.0))
            new = where(side == BASIC, new, held)
        store(w.change, k, new - load(earlier, k))
        store(pairs.side, k, side)
        store(pairs.inputs, k, new)


@step
def _measure_units(w: QuadraticWork) -> None:
    """Find the largest value and the largest multiplier, or what stands in for them."""
    pairs, primal, dual = w.pairs, spread(0.0), spread(0.0)
    for k in range(0, w.tableau.live, LANES):
        is_loose = load(pairs.side, k) == BASIC
        given, found = abs(load(pairs.inputs, k)), abs(load(pairs.outputs, k))
        forced = larger(load(pairs.lower, k), -load(pairs.upper, k))
        primal = larger(larger(where(is_loose, found, given), forced), primal)
        dual = larger(where(is_loose, given, found), dual)
    pairs.primal_unit, pairs.dual_unit = max_of(primal), max_of(dual)
    if pairs.primal_unit == 0.0 or pairs.dual_unit == 0.0:
        for k in range(0, w.tableau.live, LANES):
            lower, upper = abs(load(pairs.lower, k)), abs(load(pairs.upper, k))
            primal = larger(where(lower < ORDINARY_BOUND, lower, 0.0), primal)
            primal = larger(where(upper < ORDINARY_BOUND, upper, 0.0), primal)
            dual = larger(abs(load(pairs.cost, k)), dual)
        pairs.dual_unit = pairs.dual_unit or max_of(dual)
        pairs.primal_unit = pairs.primal_unit or max_of(primal) or pairs.dual_unit
    pairs.dual_unit = max(pairs.dual_unit, pairs.primal_unit)


@inline
def _slacks(w: QuadraticWork) -> tuple[float, float]:
    share = w.pairs.tolerance
    return share * w.pairs.primal_unit + LEAST_SIZE, share * w.pairs.dual_unit + LEAST_SIZE


@step
def set_intervals(w: QuadraticWork, tolerance: float) -> None:
    pairs = w.pairs
    pairs.tolerance = tolerance
    _measure_units(w)
    primal, dual = _slacks(w)
    for k in range(0, w.tableau.live, LANES):
        side, lower, upper = load(pairs.side, k), load(pairs.lower, k), load(pairs.upper, k)
        cost, slack = load(pairs.cost, k), where(lower == upper, inf, dual)
        least = where(side == AT_UPPER, -inf, -cost - slack)
        most = where(side == AT_LOWER, inf, slack - cost)
        store(pairs.least, k, where(side == BASIC, -upper - primal, least))
        store(pairs.most, k, where(side == BASIC, primal - lower, most))


@inline
def sign_of(w: QuadraticWork, k: int) -> float:
    """The sign of a pair's curvature: 1 if it is held, and -1 if it is loose."""
    return -1.0 if w.pairs.side[k] == BASIC else 1.0


@inline
def edge(w: QuadraticWork, k: int, is_above: bool) -> float:
    """The upper or the lower end of a pair's interval, without the tolerance."""
    pairs = w.pairs
    bound = pairs.lower[k] if is_above else pairs.upper[k]
    return -(bound if pairs.side[k] == BASIC else pairs.cost[k])


@inline
def hold(w: QuadraticWork, k: int, at_lower: bool) -> None:
    pairs, (_, dual) = w.pairs, _slacks(w)
    is_fixed = pairs.lower[k] == pairs.upper[k]
    pairs.side[k] = AT_LOWER if at_lower else AT_UPPER
    pairs.inputs[k] = pairs.lower[k] if at_lower else pairs.upper[k]
    pairs.least[k] = -pairs.cost[k] - dual if at_lower and not is_fixed else -inf
    pairs.most[k] = inf if at_lower or is_fixed else dual - pairs.cost[k]


@inline
def turn(w: QuadraticWork, k: int, is_above: bool, true_move: float, waypoint_move: float) -> None:
    """Turn a pair whose output is at an edge. Its input, moved so far, is its output now."""
    pairs, sign = w.pairs, sign_of(w, k)
    pairs.outputs[k] = -sign * (pairs.inputs[k] + true_move)
    w.waypoint[k] = -sign * (pairs.inputs[k] + waypoint_move)
    if sign < 0.0:
        hold(w, k, is_above)
        return
    primal, _ = _slacks(w)
    pairs.side[k], pairs.inputs[k] = BASIC, -pairs.cost[k]
    pairs.least[k], pairs.most[k] = -pairs.upper[k] - primal, primal - pairs.lower[k]
