"""The dual and the primal method for eight small LPs with many more rows than columns.

Only the n rows and bounds that hold the point are pivoted on, and the others are merely checked.
`vertex` starts with x, and `tableau` has a row for each column: how it follows the non-basic
variables. Any variable can block or be violated, so a bound flip is a pivot like any other, and a
"row" `p` is the number of a variable.
"""

from math import inf

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.block import Block
from kernels.cpu.lanes.lockstep import (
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
    where,
)


@inline
def _start(b: Block) -> None:
    for k in range(0, b.width, LANES):
        store(b.vertex, k, load(b.value, k))
        store(b.norms, k, 1.0)
        for j in range(0, b.width, LANES):
            store(b.tableau, k * b.n + j, 1.0 if j == k else 0.0)


@inline
def _value_at(b: Block, v: int, x: Doubles) -> Vector:
    """A column's or a row's value at `x`, in the caller's units."""
    if v < b.width:
        return load(x, v)
    row = b.matrix + (v - b.width) * b.n
    value = load(row, 0) * load(x, 0)
    for j in range(LANES, b.width, LANES):
        value += load(row, j) * load(x, j)
    return value


@inline
def _value_and_rate(b: Block, v: int) -> tuple[Vector, Vector]:
    """`_value_at` the vertex and at the column in `line`, with one reading of a row."""
    x, way = b.vertex, b.line + b.width
    if v < b.width:
        return load(x, v), load(way, v)
    row = b.matrix + (v - b.width) * b.n
    value, rate = load(row, 0) * load(x, 0), load(row, 0) * load(way, 0)
    for j in range(LANES, b.width, LANES):
        value, rate = value + load(row, j) * load(x, j), rate + load(row, j) * load(way, j)
    return value, rate


@inline
def _most_violated(b: Block) -> Vector:
    worst, p = load(b.each_primal_tol, 0), spread(-1.0)
    for v in range(0, b.total, LANES):
        value = _value_at(b, v, b.vertex)
        excess = larger(load(b.lower, v) - value, value - load(b.upper, v)) * load(b.inv_scale, v)
        p, worst = where(excess > worst, v, p), larger(excess, worst)
    return p


@inline
def _first_to_block(b: Block, sign: Vector, min_pivot: float) -> Vector:
    best, tol = no_candidate(), load(b.each_primal_tol, 0)
    for v in range(0, b.total, LANES):
        value, rate = _value_and_rate(b, v)
        to_bound = distance_toward(rate * sign, value, load(b.lower, v), load(b.upper, v))
        factor = load(b.inv_scale, v)
        best = nearer(best, v, to_bound * factor, tol, abs(rate) * factor, min_pivot)
    return best[0]


@inline
def _form_row(b: Block, p: Vector) -> tuple[Vector, Vector, Vector]:
    """Put variable `p`'s row of the full tableau in `line`. Gives its value and bounds, scaled."""
    aim_at_row(b, p)
    factor, value = in_row(b, b.inv_scale), spread(0.0)
    for k in range(0, b.width, LANES):
        entry = gather(b.matrix + k, b.each_offset, 0) * factor
        entry = where(p >= b.width, entry, where(p == k, 1.0, 0.0))
        value += entry * load(b.vertex, k)
        for j in range(0, b.width, LANES):
            so_far = load(b.line, j) if k else spread(0.0)
            store(b.line, j, so_far + entry * load(b.tableau, k * b.n + j))
    return value, in_row(b, b.lower) * factor, in_row(b, b.upper) * factor


@inline
def _copy_column(b: Block, q: Vector) -> None:
    aim_at_column(b, q)
    for k in range(0, b.width, LANES):
        store(b.line, b.width + k, in_column(b, b.tableau + k * b.n))


@inline
def _relabel(b: Block, p: Vector, q: Vector, target: Vector, low: Vector, high: Vector) -> None:
    for j in range(0, b.width, LANES):
        # Only rounding can make a variable that holds the point violated, or make it block another.
        other = where(q == j, -1.0, where(q >= 0.0, load(b.variable_at, j), -1.0))
        give_up(b, other == larger(p, 0.0))
        store(b.variable_at, j, where(q == j, p, load(b.variable_at, j)))
        store(b.value, j, where(q == j, target, load(b.value, j)))
        store(b.low, j, where(q == j, low, load(b.low, j)))
        store(b.high, j, where(q == j, high, load(b.high, j)))


@inline
def _pivot(b: Block, dual: bool, q: Vector, change: Vector) -> None:
    """Move along column `q` until the row in `line` has changed by so much, and exchange them."""
    pivot = in_column(b, b.line)
    distance = where(q >= 0.0, change / pivot, 0.0)
    give_up(b, abs(distance) == inf)
    pivot_duals(b, dual, q, pivot)
    for j in range(0, b.width, LANES):
        store(b.norms, j, 0.0)
    for k in range(0, b.width, LANES):
        u = load(b.line, b.width + k)
        store(b.vertex, k, load(b.vertex, k) + distance * u)
        for j in range(0, b.width, LANES):
            entry = load(b.tableau, k * b.n + j) * load(b.stays, j) + u * load(b.line, j)
            store(b.tableau, k * b.n + j, entry)
            store(b.norms, j, load(b.norms, j) + entry * entry)


@inline
def _dual(b: Block, min_pivot: float, max_iter: int) -> None:
    while True:
        p = _most_violated(b)
        going = take_step(b, p, max_iter)
        if not bits_of(going):
            return
        value, low, high = _form_row(b, p)
        target = where(value < low, low, high)
        q = dual_ratio_test(b, going, where(value < low, 1.0, -1.0), min_pivot)
        _copy_column(b, q)
        _relabel(b, p, q, target, low, high)
        _pivot(b, True, q, target - value)


@inline
def _primal(b: Block, min_pivot: float, max_iter: int) -> None:
    while True:
        q = price_columns(b)
        going = take_step(b, q, max_iter)
        if not bits_of(going):
            return
        _copy_column(b, q)
        sign = where(in_column(b, b.reduced_cost) < 0.0, 1.0, -1.0)
        p = _first_to_block(b, sign, min_pivot)
        give_up(b, where(going, p, 0.0) < 0.0)
        value, low, high = _form_row(b, p)
        target = where(in_column(b, b.line) * sign > 0.0, high, low)
        q = where(going, where(p >= 0.0, q, -1.0), -1.0)
        _relabel(b, p, q, target, low, high)
        _pivot(b, False, q, target - value)


@step
def search_active_set(b: Block, min_pivot: float, max_iter: int) -> None:
    """Reach feasibility and then optimality. Edges are measured by how far x moves."""
    _start(b)
    _dual(b, min_pivot, max_iter)
    _primal(b, min_pivot, max_iter)
