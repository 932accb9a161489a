"""The dual and the primal method for eight small LPs, with a tableau each."""

from math import inf

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.block import Block
from kernels.cpu.lanes.lockstep import (
    Best,
    aim_at_column,
    aim_at_row,
    distance_toward,
    dual_ratio_test,
    give_up,
    in_column,
    in_row,
    nearer,
    no_candidate,
    pivot_duals,
    price_columns,
    steeper,
    take_step,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    gather,
    larger,
    load,
    spread,
    store,
    store_lane_offsets,
    where,
)


@inline
def _price_row(b: Block, best: Best, at: int, value: Vector, norm: Vector) -> Best:
    excess = larger(load(b.low, at) - value, value - load(b.high, at))
    return steeper(best, at, excess, load(b.each_primal_tol, 0), norm)


@inline
def _fill_tableau(b: Block) -> Vector:
    """Start from the basis of the rows. Gives the dual method's first leaving row."""
    best = no_candidate()
    for at in range(b.width, b.total, LANES):
        start, factor = (at - b.width) * b.n, load(b.inv_scale, at)
        value, norm = spread(0.0), spread(1.0)
        for j in range(0, b.width, LANES):
            entry = load(b.matrix, start + j) * factor
            store(b.tableau, start + j, entry)
            value, norm = value + entry * load(b.value, j), norm + entry * entry
        store(b.low, at, load(b.lower, at) * factor)
        store(b.high, at, load(b.upper, at) * factor)
        store(b.value, at, value)
        store(b.variable_at, at, at)
        best = _price_row(b, best, at, value, norm)
    return best[0]


@inline
def _copy_row(b: Block, p: Vector) -> None:
    aim_at_row(b, p)
    for j in range(0, b.width, LANES):
        store(b.line, j, gather(b.tableau + j, b.each_offset, 0))


@inline
def _primal_ratio_test(b: Block, sign: Vector, min_pivot: float) -> Vector:
    """The row that blocks each lane first. This also copies the pivot column to `line`."""
    best, tol = no_candidate(), load(b.each_primal_tol, 0)
    for at in range(b.width, b.total, LANES):
        entry = in_column(b, b.tableau + (at - b.width) * b.n)
        store(b.line, at, entry)
        to_bound = distance_toward(
            entry * sign, load(b.value, at), load(b.low, at), load(b.high, at)
        )
        best = nearer(best, at, to_bound, tol, abs(entry), min_pivot)
    return best[0]


@inline
def _swap(numbers: Doubles, p: int, q: int) -> None:
    numbers[p], numbers[q] = numbers[q], numbers[p]


@inline
def _exchange(b: Block, p: Vector, q: Vector, target: Vector) -> None:
    """Swap the two variables in the lanes that have a row, and put column `q` on `target`."""
    store_lane_offsets(b.each_row, where(p >= 0.0, p, larger(q, 0.0)))
    for lane in range(LANES):
        row, column = b.each_row[lane], b.each_column[lane]
        _swap(b.variable_at, row, column)
        _swap(b.low, row, column)
        _swap(b.high, row, column)
    for j in range(0, b.width, LANES):
        store(b.value, j, where(q == j, target, load(b.value, j)))
        store(b.norms, j, 1.0)


@inline
def _update(b: Block, dual: bool, p: Vector, entering: Vector, distance: Vector) -> Vector:
    """The rank-1 update. It also gives the dual method its next row, or the primal its norms."""
    best = no_candidate()
    for at in range(b.width, b.total, LANES):
        row, norm = b.tableau + (at - b.width) * b.n, spread(1.0)
        u = in_column(b, row) if dual else load(b.line, at)
        value = where(p == at, entering, load(b.value, at) + distance * u)
        store(b.value, at, value)
        u, stays = where(p == at, 1.0, u), where(p == at, 0.0, 1.0)
        for j in range(0, b.width, LANES):
            entry = load(row, j) * load(b.stays, j) * stays + u * load(b.line, j)
            store(row, j, entry)
            if dual:
                norm += entry * entry
            else:
                store(b.norms, j, load(b.norms, j) + entry * entry)
        if dual:
            best = _price_row(b, best, at, value, norm)
    return best[0]


@inline
def _dual(b: Block, p: Vector, min_pivot: float, max_iter: int) -> None:
    while True:
        going = take_step(b, p, max_iter)
        if not bits_of(going):
            return
        _copy_row(b, p)
        value, low = in_row(b, b.value), in_row(b, b.low)
        target = where(value < low, low, in_row(b, b.high))
        q = dual_ratio_test(b, going, where(value < low, 1.0, -1.0), min_pivot)
        aim_at_column(b, q)
        p, pivot = where(q >= 0.0, p, -1.0), in_column(b, b.line)
        distance = where(q >= 0.0, (target - value) / pivot, 0.0)
        entering = in_column(b, b.value) + distance
        pivot_duals(b, True, q, pivot)
        _exchange(b, p, q, target)
        p = _update(b, True, p, entering, distance)


@inline
def _primal(b: Block, min_pivot: float, max_iter: int) -> None:
    """An entering variable that reaches its other bound first flips to it, without a pivot."""
    while True:
        q = price_columns(b)
        going = take_step(b, q, max_iter)
        if not bits_of(going):
            return
        q = where(going, q, -1.0)
        aim_at_column(b, q)
        sign, start = where(in_column(b, b.reduced_cost) < 0.0, 1.0, -1.0), in_column(b, b.value)
        far_side = where(sign > 0.0, in_column(b, b.high), in_column(b, b.low))
        p = _primal_ratio_test(b, sign, min_pivot)
        _copy_row(b, p)
        pivot = in_row(b, b.line)
        bound = where(pivot * sign > 0.0, in_row(b, b.high), in_row(b, b.low))
        distance = (bound - in_row(b, b.value)) / pivot
        p = where(going, where(abs(distance) < abs(far_side - start), p, -1.0), -1.0)
        distance = where(going, where(p >= 0.0, distance, far_side - start), 0.0)
        give_up(b, abs(distance) == inf)
        pivot_duals(b, False, where(p >= 0.0, q, -1.0), pivot)
        _exchange(b, p, q, where(p >= 0.0, bound, far_side))
        _update(b, False, p, start + distance, distance)


@inline
def _measure_columns(b: Block) -> None:
    for j in range(0, b.width, LANES):
        norm = spread(1.0)
        for i in range(b.m):
            entry = load(b.tableau, i * b.width + j)
            norm += entry * entry
        store(b.norms, j, norm)


@step
def search(b: Block, min_pivot: float, max_iter: int) -> None:
    """Take the dual method to feasibility, then the primal to optimality, in the open lanes."""
    _dual(b, _fill_tableau(b), min_pivot, max_iter)
    _measure_columns(b)
    _primal(b, min_pivot, max_iter)
