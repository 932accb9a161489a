"""The parametric rule: walk from a waypoint toward the true outputs, and pivot at each edge."""

from math import inf

from gpu_simplex.abi.codes import (
    BASIC,
    DRIFTED,
    INFEASIBLE,
    ITERATION_LIMIT,
    OPTIMAL,
    UNBOUNDED,
    UNFINISHED,
)
from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.quadratic import (
    COLUMN_DRIFT,
    FIRM_CURVATURE,
    MARGIN_SHARE,
    QuadraticAttempt,
)
from gpu_simplex.abi.records.quadratic import QuadraticWork
from gpu_simplex.abi.tolerances import CHECK_EVERY, LEAST_SIZE, MIN_AGE, SMALL_PIVOT
from kernels.cpu.quadratic.pairs import edge, hold, sign_of, turn
from kernels.cpu.quadratic.refine import refine, unit_input
from kernels.cpu.quadratic.sums import add_multiple, largest_of
from kernels.cpu.quadratic.tableau import (
    append_double,
    append_single,
    fetch_column,
    first_column,
    has_dormant,
    inverse_block,
    make_room,
    second_column,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.simd import (
    LANES,
    consider,
    larger,
    load,
    max_of,
    no_candidates,
    smaller,
    spread,
    store,
    where,
    winner,
)


@step
def place_waypoint(w: QuadraticWork) -> bool:
    """Move each output inside its interval by an uneven margin. Say whether any was outside."""
    pairs, primal, dual = w.pairs, spread(0.0), spread(0.0)
    for k in range(0, w.tableau.live, LANES):
        found, is_loose = load(pairs.outputs, k), load(pairs.side, k) == BASIC
        excess = larger(load(pairs.least, k) - found, found - load(pairs.most, k))
        primal = larger(where(is_loose, excess, 0.0), primal)
        dual = larger(where(is_loose, 0.0, excess), dual)
    of_loose, of_held = max_of(primal), max_of(dual)
    if not of_loose + of_held > 0.0:
        return False
    ratio = pairs.dual_unit / pairs.primal_unit
    of_loose, of_held = of_loose or of_held / ratio, of_held or of_loose * ratio
    for k in range(0, w.tableau.live, LANES):
        least, most = load(pairs.least, k), load(pairs.most, k)
        margin = MARGIN_SHARE * where(load(pairs.side, k) == BASIC, of_loose, of_held)
        margin = smaller(margin, 0.25 * (most - least)) * load(w.noise, k)
        store(w.waypoint, k, smaller(larger(load(pairs.outputs, k), least + margin), most - margin))
    return True


@step
def _first_edge(w: QuadraticWork) -> int:
    """The pair that first leaves its interval on the way from the waypoint, or -1."""
    pairs, waypoint, best = w.pairs, w.waypoint, no_candidates()
    for k in range(0, w.tableau.live, LANES):
        found, here = load(pairs.outputs, k), load(waypoint, k)
        least, most = load(pairs.least, k), load(pairs.most, k)
        excess = larger(least - found, found - most)
        room = larger(where(found > most, most - here, here - least), LEAST_SIZE)
        best = consider(best, excess > 0.0, excess / room, k)
    return winner(best)


@step
def _ratio_test(w: QuadraticWork, way: float, least_pivot: float, of_kind: float) -> int:
    """The pair that first stops the waypoint as it moves a `way` along the first column, or -1.

    Pairs with the sign `of_kind` are passed over.
    """
    pairs, column, best = w.pairs, first_column(w), no_candidates()
    loose_pivot = inf if of_kind < 0.0 else least_pivot
    held_pivot = inf if of_kind > 0.0 else least_pivot
    for k in range(0, w.tableau.live, LANES):
        rate, here = way * load(column, k), load(w.waypoint, k)
        room = where(rate > 0.0, load(pairs.most, k) - here, here - load(pairs.least, k))
        least = where(load(pairs.side, k) == BASIC, loose_pivot, held_pivot)
        score = abs(rate) / larger(room, LEAST_SIZE)
        best = consider(best, (abs(rate) > least) & (room < inf), score, k)
    return winner(best)


@step
def _pivot_on_diagonal(w: QuadraticWork, k: int, is_above: bool) -> None:
    outputs, a, sign = w.pairs.outputs, first_column(w), sign_of(w, k)
    move = (edge(w, k, is_above) - outputs[k]) / a[k]
    add_multiple(outputs, move, a, w.tableau.live)
    turn(w, k, is_above, move, 0.0)
    append_single(w, k, sign)


@step
def _pivot_on_block(w: QuadraticWork, k: int, is_above: bool, j: int, move: float) -> None:
    """Turn `k` and `j`. The input of `k` has to `move` for the waypoint to reach an edge of `j`."""
    outputs, waypoint, a, b = w.pairs.outputs, w.waypoint, first_column(w), second_column(w)
    sign, j_is_above = sign_of(w, k), (a[j] > 0.0) == (is_above == (sign_of(w, k) < 0.0))
    fetch_column(w, j, b)
    b[j] = 0.0 if sign * b[j] > 0.0 else b[j]  # Only rounding gives a curvature the wrong sign.
    kk, kj, jj = inverse_block(w, k, j)
    own, other = edge(w, k, is_above) - outputs[k], edge(w, j, j_is_above) - outputs[j]
    along_a, along_b = kk * own + kj * other, kj * own + jj * other
    for i in range(0, w.tableau.live, LANES):
        store(outputs, i, load(outputs, i) + along_a * load(a, i) + along_b * load(b, i))
        store(waypoint, i, load(waypoint, i) + move * load(a, i))
    turn(w, k, is_above, along_a, move)
    turn(w, j, j_is_above, along_b, 0.0)
    append_double(w, k, j, sign)


@step
def _flip(w: QuadraticWork, k: int, move: float) -> None:
    add_multiple(w.pairs.outputs, move, first_column(w), w.tableau.live)
    add_multiple(w.waypoint, move, first_column(w), w.tableau.live)
    hold(w, k, move < 0.0)


@step
def _mend(w: QuadraticWork, k: int, is_above: bool, attempt: QuadraticAttempt, trusts: bool) -> int:
    """Take the step for a pair at an edge, whose column is the first. Gives UNFINISHED if it has.

    Unless it `trusts` that column, it gives DRIFTED rather than rely on a small entry.
    """
    pairs, a, sign = w.pairs, first_column(w), sign_of(w, k)
    curvature, way = sign * a[k], -sign if is_above else sign
    if curvature >= FIRM_CURVATURE:
        _pivot_on_diagonal(w, k, is_above)
        return UNFINISHED
    is_flat = not curvature > attempt.flat
    j, reach = _ratio_test(w, way, attempt.pivot, sign * is_flat), inf
    if j >= 0:
        reach = max((edge(w, j, way * a[j] > 0.0) - w.waypoint[j]) / (way * a[j]), 0.0)
    full = inf if is_flat else abs(edge(w, k, is_above) - pairs.outputs[k]) / curvature
    span = abs((pairs.upper[k] if way > 0.0 else pairs.lower[k]) - pairs.inputs[k])
    if sign > 0.0 and span < inf and span <= min(reach, full):
        _flip(w, k, way * span)
    elif not is_flat and (full <= reach or sign_of(w, j) == sign):
        if not trusts and curvature < SMALL_PIVOT:
            return DRIFTED
        _pivot_on_diagonal(w, k, is_above)
    elif j >= 0:
        if not trusts and abs(a[j]) < SMALL_PIVOT:
            return DRIFTED
        a[k] = sign * max(curvature, 0.0)
        _pivot_on_block(w, k, is_above, j, way * reach)
    else:
        w.stuck, w.stuck_way = k, way
        return UNBOUNDED if sign > 0.0 else INFEASIBLE
    return UNFINISHED


@inline
def has_drifted(w: QuadraticWork, k: int, column: Doubles) -> bool:
    """Refine a column, and say whether its error calls for a new tableau."""
    error = refine(w, unit_input(w, k), column)
    return not error <= COLUMN_DRIFT * max(largest_of(column, w.length), 1.0)


@step
def follow(w: QuadraticWork, attempt: QuadraticAttempt) -> int:
    """Gives a verdict that has yet to be checked, ITERATION_LIMIT or DRIFTED."""
    pairs, waypoint, tableau = w.pairs, w.waypoint, w.tableau
    while True:
        k = _first_edge(w)
        if k < 0:
            return OPTIMAL
        if w.steps >= w.step_limit or raised(w.stop):
            return ITERATION_LIMIT
        is_above = pairs.outputs[k] > pairs.most[k]
        share = (edge(w, k, is_above) - waypoint[k]) / (pairs.outputs[k] - waypoint[k])
        share = min(share, 1.0) if share > 0.0 else 0.0
        for i in range(0, tableau.live, LANES):
            here = load(waypoint, i)
            store(waypoint, i, here + share * (load(pairs.outputs, i) - here))
        make_room(w)
        fetch_column(w, k, first_column(w))
        can_refine = not has_dormant(w)
        is_due = can_refine and tableau.age % CHECK_EVERY == CHECK_EVERY - 1
        verdict = DRIFTED if is_due else _mend(w, k, is_above, attempt, not can_refine)
        if verdict == DRIFTED:
            if has_drifted(w, k, first_column(w)) and tableau.age >= MIN_AGE:
                return DRIFTED
            verdict = _mend(w, k, is_above, attempt, True)
        if verdict != UNFINISHED:
            return verdict
        w.steps += 1
