"""Carrying a region's values and prices over to eight other LPs."""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.lanes.block import Block
from gpu_simplex.backend.numba.lanes.regions import Region
from gpu_simplex.backend.numba.toolkit.compiling import inline
from gpu_simplex.backend.numba.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    larger,
    load,
    store,
    where,
)


@inline
def take_scaling(b: Block, region: Region) -> None:
    """All regions have the same."""
    store(b.each_bound_slack, 0, region.slacks[0])
    store(b.each_cost_slack, 0, region.slacks[1])
    for v in range(b.n + b.m):
        store(b.scale, v * LANES, region.scale[v])
        store(b.inverse, v * LANES, 1.0 / region.scale[v])


@inline
def propagate(region: Region, k: int, change: Vector, targets: Doubles) -> None:
    """Pass a change at position `k` through its column or row of the tableau."""
    if bits_of(change != 0.0):
        for e in range(region.starts[k], region.starts[k + 1]):
            other = region.others[e]
            store(targets, other, load(targets, other) + change * region.slopes[e])


@inline
def reprice(b: Block, region: Region) -> None:
    """Set `price`, for the non-basic variables."""
    for v in range(b.n + b.m):
        store(b.price, v * LANES, load(b.cost, v * LANES) - region.cost[v] + region.price[v])
    for k in range(b.n, b.n + b.m):
        v = region.order[k]
        propagate(region, k, load(b.cost, v * LANES) - region.cost[v], b.price)


@inline
def violation(b: Block, region: Region, v: int, value: Vector) -> Vector:
    """1 where a basic variable is outside its bounds, and otherwise 0."""
    error = larger(load(b.lower, v * LANES) - value, value - load(b.upper, v * LANES))
    return where(error <= region.slacks[0] * region.scale[v], 0.0, 1.0)
