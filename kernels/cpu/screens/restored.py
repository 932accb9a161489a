"""The check of eight optima that have been restored from reduced LPs, on the caller's own data.

It is the quick check, less what the reduced LP's own has settled: whether rounding could hide a
small bound or cost. And a line may have any spill within OWN_SPILL and PLAIN_SPILL, since the
rounding of a merged line may all end up in one of its parts.
"""

from gpu_simplex.abi.codes import BASIC
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.reduced import MappingBlock
from gpu_simplex.abi.tolerances import Attempt
from kernels.cpu.lanes.verify import conclude
from kernels.cpu.steps.optimality import (
    Errors,
    basis_code,
    no_errors,
    no_sums,
    tie,
    valid_dual,
    with_column,
    with_excess,
    with_row,
    worse,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import LANES, Vector, larger, load, smaller, spread, store, where


@inline
def _with_error(errors: Errors, error: Vector, size: Vector, quick: Attempt) -> Errors:
    excess = with_excess(spread(0.0), error, size, quick.rounding, spread(0.0))
    return worse(errors[0], abs(error), size), larger(excess, errors[1])


@inline
def _described(b: MappingBlock, v: int, dual: Vector, level: Vector) -> Vector:
    """Store a variable's reduced cost and basis code. The result is positive if it is tied."""
    at = v * LANES
    lower, upper, nonbasic = load(b.lower, at), load(b.upper, at), load(b.side, at)
    store(b.duals, at, dual)
    store(b.side, at, basis_code(dual, load(b.vertex, at), lower, upper, nonbasic))
    return tie(dual * b.given_scale[v], level, lower, upper, nonbasic)


@step
def certify_restored(b: MappingBlock, job: Job, quick: Attempt) -> None:
    """Check `vertex`, `side` and the rows of `duals`."""
    errors, sums, level, ties = no_errors(), no_sums(), spread(0.0), spread(0.0)
    for j in range(0, b.width, LANES):
        x, cost = (
            smaller(load(b.upper, j), larger(load(b.lower, j), load(b.vertex, j))),
            load(b.cost, j),
        )
        store(b.vertex, j, x)
        store(b.point, j, x)
        store(b.duals, j, cost)
        store(b.size, j, abs(cost))
        level = larger(abs(cost) * b.given_scale[j >> 3], level)
    for i in range(b.m):
        v = b.width + i * LANES
        lower, upper, nonbasic = load(b.lower, v), load(b.upper, v), load(b.side, v)
        vertex = smaller(upper, larger(lower, load(b.vertex, v)))
        y = valid_dual(load(b.duals, v), vertex, lower, upper, nonbasic)
        activity = size = spread(0.0)
        for e in range(job.sparse_starts[i], job.sparse_starts[i + 1]):
            j, entry = job.sparse_indices[e] * LANES, job.sparse_values[e]
            term, other = entry * load(b.point, j), entry * y
            activity, size = activity + term, size + abs(term)
            store(b.duals, j, load(b.duals, j) - other)
            store(b.size, j, load(b.size, j) + abs(other))
        bound = where(nonbasic == BASIC, smaller(upper, larger(lower, activity)), vertex)
        store(b.point, v, activity)
        errors = _with_error(errors, activity - bound, size + abs(bound), quick)
        sums = with_row(sums, y, activity, size, bound)
        ties = larger(_described(b, b.n + i, y, level), ties)
    for j in range(0, b.width, LANES):
        reduced_cost, x = load(b.duals, j), load(b.point, j)
        kept = valid_dual(reduced_cost, x, load(b.lower, j), load(b.upper, j), load(b.side, j))
        errors = _with_error(errors, reduced_cost - kept, load(b.size, j), quick)
        sums = with_column(sums, x, load(b.cost, j), kept, reduced_cost - kept)
        ties = larger(_described(b, j >> 3, kept, level), ties)
    conclude(b, errors, sums, quick.accept)
    store(b.each_unique, 0, where(ties > 0.0, 0.0, 1.0))
