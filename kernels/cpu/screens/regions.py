"""The steps on a `Region` that both screens take."""

from gpu_simplex.abi.records.block import Block
from gpu_simplex.abi.records.regions import Region
from kernels.cpu.toolkit.compiling import inline
from kernels.cpu.toolkit.simd import LANES, Vector, larger, load, store, where


@inline
def take_scaling(b: Block, region: Region) -> None:
    """Give a block the scaling and the tolerances that all regions have in common."""
    store(b.each_primal_tol, 0, region.tols[0])
    store(b.each_dual_tol, 0, region.tols[1])
    for v in range(b.n + b.m):
        store(b.scale, v * LANES, region.scale[v])
        store(b.inv_scale, v * LANES, 1.0 / region.scale[v])


@inline
def violation(b: Block, region: Region, v: int, value: Vector) -> Vector:
    """1 where a basic variable is outside its bounds, and otherwise 0."""
    error = larger(load(b.lower, v * LANES) - value, value - load(b.upper, v * LANES))
    return where(error <= region.tols[0] * region.scale[v], 0.0, 1.0)
