"""The parts of a simplex step that eight LPs take together, however their rows are stored.

They are vector code with no reductions, and no branch depends on one lane. A lane that has finished
stays exactly as it is. A position is an offset into the block's arrays, or -1 for none.
"""

from typing import TypeAlias

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.block import Block
from gpu_simplex.core.codes import ITERATION_LIMIT, OPTIMAL, UNFINISHED
from kernels.cpu.toolkit.compiling import inline
from kernels.cpu.toolkit.simd import (
    LANES,
    Mask,
    Vector,
    gather,
    larger,
    load,
    spread,
    store,
    store_lane_offsets,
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
def steeper(best: Best, position: int, merit: Vector, slack: Vector, norm: Vector) -> Best:
    return _better(best, position, where(merit > slack, merit * merit, 0.0), norm)


@inline
def nearer(
    best: Best, position: int, room: Vector, slack: Vector, rate: Vector, min_pivot: float
) -> Best:
    """The least ratio with the slack added to each room, which favours large pivots."""
    return _better(best, position, where(rate > min_pivot, rate, 0.0), larger(room, 0.0) + slack)


@inline
def room_toward(direction: Vector, value: Vector, low: Vector, high: Vector) -> Vector:
    return where(direction > 0.0, high - value, value - low)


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
    best, slack = no_candidate(), load(b.each_cost_slack, 0)
    for j in range(0, b.width, LANES):
        value, price = load(b.value, j), load(b.price, j)
        up = where(value < load(b.high, j), -price, 0.0)
        down = where(value > load(b.low, j), price, 0.0)
        best = steeper(best, j, larger(up, down), slack, load(b.norms, j))
    return best[0]


@inline
def dual_ratio_test(b: Block, going: Mask, sign: Vector, min_pivot: float) -> Vector:
    """The entering column for the row in `line`. A lane that has none gives up."""
    best, slack = no_candidate(), load(b.each_cost_slack, 0)
    for j in range(0, b.width, LANES):
        entry, guide = load(b.line, j) * sign, load(b.guide, j)
        room = room_toward(entry, load(b.value, j), load(b.low, j), load(b.high, j))
        rate = where(room > 0.0, abs(entry), 0.0)
        best = nearer(best, j, where(entry > 0.0, guide, -guide), slack, rate, min_pivot)
    give_up(b, where(going, best[0], 0.0) < 0.0)
    return where(going, best[0], -1.0)


@inline
def pivot_prices(b: Block, dual: bool, q: Vector, pivot: Vector) -> None:
    """Update the prices with the row in `line`, where there is a column `q`.

    A row then becomes itself times `stays`, plus `line` times its entry in that column.
    """
    factor, price = where(q >= 0.0, -1.0 / pivot, 0.0), in_column(b, b.price)
    guide = in_column(b, b.guide) if dual else spread(0.0)
    for j in range(0, b.width, LANES):
        entry, stays = where(q == j, -1.0, load(b.line, j)) * factor, where(q == j, 0.0, 1.0)
        store(b.line, j, entry)
        store(b.stays, j, stays)
        store(b.price, j, load(b.price, j) * stays + price * entry)
        if dual:
            store(b.guide, j, load(b.guide, j) * stays + guide * entry)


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
