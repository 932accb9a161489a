"""The parts of a simplex step that eight LPs take together, however their rows are stored.

They are vector code with no reductions, and no branch depends on one lane. A lane that has finished
stays exactly as it is. A position is an offset into the block's arrays, or -1 for none.
"""

from typing import TypeAlias

from gpu_simplex.abi.codes import ITERATION_LIMIT, OPTIMAL, UNFINISHED
from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.block import Block
from kernels.cpu.toolkit.compiling import inline
from kernels.cpu.toolkit.simd import (
    LANES,
    Mask,
    Vector,
    by_sign,
    gather,
    larger,
    load,
    spread,
    store,
    store_lane_offsets,
    times_sign,
    where,
)

#: Each lane's best candidate so far: its position, and its score as a numerator and a denominator.
Best: TypeAlias = tuple[Vector, Vector, Vector]


@inline
def no_candidate() -> Best:
    return spread(-1.0), spread(0.0), spread(1.0)


@inline
def _better(best: Best, position: int, numerator: Vector, denominator: Vector) -> Best:
    wins = numerator * best[2] > best[1] * denominator
    return (
        where(wins, position, best[0]),
        where(wins, numerator, best[1]),
        where(wins, denominator, best[2]),
    )


@inline
def steeper(best: Best, position: int, merit: Vector, tol: Vector, norm: Vector) -> Best:
    return _better(best, position, where(merit > tol, merit * merit, 0.0), norm)


@inline
def nearer(
    best: Best, position: int, to_bound: Vector, tol: Vector, rate: Vector, min_pivot: float
) -> Best:
    """A ratio test in one pass: the least ratio, with each bound relaxed by `tol`.

    That favours large pivots, as Harris's two passes do, but needs no second look at the line. It
    can overshoot a bound by `tol`, and an LP that this spoils fails its check and is left.
    """
    return _better(best, position, where(rate > min_pivot, rate, 0.0), larger(to_bound, 0.0) + tol)


@inline
def distance_toward(direction: Vector, value: Vector, low: Vector, high: Vector) -> Vector:
    return times_sign(by_sign(direction, high, low) - value, direction)


@inline
def in_column(b: Block, numbers: Doubles) -> Vector:
    """Each lane's entry at its pivot column."""
    return gather(numbers, b.each_column, 0)


@inline
def in_row(b: Block, numbers: Doubles) -> Vector:
    """Each lane's entry at its pivot row's position."""
    return gather(numbers, b.each_row, 0)


@inline
def aim_at_column(b: Block, q: Vector) -> None:
    """A lane with none gets the first."""
    store_lane_offsets(b.each_column, larger(q, 0.0))


@inline
def aim_at_row(b: Block, p: Vector) -> None:
    """`each_offset` is where the row starts in a matrix, or the first does if there is none."""
    store_lane_offsets(b.each_row, larger(p, 0.0))
    store_lane_offsets(b.each_offset, larger(p - b.width, 0.0) * b.n)


@inline
def price_columns(b: Block) -> Vector:
    """The primal method's entering column, by steepest edge."""
    best, tol = no_candidate(), load(b.each_dual_tol, 0)
    for j in range(0, b.width, LANES):
        value, reduced_cost = load(b.value, j), load(b.reduced_cost, j)
        up = where(value < load(b.high, j), -reduced_cost, 0.0)
        down = where(value > load(b.low, j), reduced_cost, 0.0)
        best = steeper(best, j, larger(up, down), tol, load(b.norms, j))
    return best[0]


@inline
def dual_ratio_test(b: Block, going: Mask, sign: Vector, min_pivot: float) -> Vector:
    """The entering column for the row in `line`. A lane that has none gives up."""
    best, tol = no_candidate(), load(b.each_dual_tol, 0)
    for j in range(0, b.width, LANES):
        entry, working_dual = load(b.line, j) * sign, load(b.working_dual, j)
        to_bound = distance_toward(entry, load(b.value, j), load(b.low, j), load(b.high, j))
        rate = where(to_bound > 0.0, abs(entry), 0.0)
        best = nearer(best, j, times_sign(working_dual, entry), tol, rate, min_pivot)
    give_up(b, where(going, best[0], 0.0) < 0.0)
    return where(going, best[0], -1.0)


@inline
def pivot_duals(b: Block, dual: bool, q: Vector, pivot: Vector) -> None:
    """Update the reduced costs with the row in `line`, where there is a column `q`.

    A row then becomes itself times `stays`, plus `line` times its entry in that column.
    """
    factor, reduced_cost = where(q >= 0.0, -1.0 / pivot, 0.0), in_column(b, b.reduced_cost)
    working_dual = in_column(b, b.working_dual) if dual else spread(0.0)
    for j in range(0, b.width, LANES):
        entry, stays = where(q == j, -1.0, load(b.line, j)) * factor, where(q == j, 0.0, 1.0)
        store(b.line, j, entry)
        store(b.stays, j, stays)
        store(b.reduced_cost, j, load(b.reduced_cost, j) * stays + reduced_cost * entry)
        if dual:
            store(b.working_dual, j, load(b.working_dual, j) * stays + working_dual * entry)


@inline
def take_step(b: Block, candidate: Vector, max_iter: int) -> Mask:
    """The lanes that go on. An LP that takes unusually many steps may be cycling, and is left."""
    steps, status = load(b.each_steps, 0), load(b.each_status, 0)
    if_wanted = where(steps > 4 * (b.m + b.n), UNFINISHED, OPTIMAL)
    if_wanted = where(steps >= max_iter, ITERATION_LIMIT, if_wanted)
    status = where(status == OPTIMAL, where(candidate >= 0.0, if_wanted, status), status)
    going = where(status == OPTIMAL, candidate, -1.0) >= 0.0
    store(b.each_status, 0, status)
    store(b.each_steps, 0, where(going, steps + 1.0, steps))
    return going


@inline
def give_up(b: Block, lanes: Mask) -> None:
    store(b.each_status, 0, where(lanes, UNFINISHED, load(b.each_status, 0)))
