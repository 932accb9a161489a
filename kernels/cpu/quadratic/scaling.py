"""Scaling by powers of two. The root of Q's diagonal counts as one more row of A."""

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.quadratic import QuadraticWork
from gpu_simplex.abi.tolerances import DUST
from kernels.cpu.quadratic.sums import largest_of
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import fill
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    exponent,
    lanes_below,
    larger,
    load,
    max_of,
    power_of_two,
    spread,
    store,
    sum_of,
    where,
)


@inline
def _inverse_power(x: Vector) -> Vector:
    """The power of two that brings a magnitude to between 1 and 2."""
    return where(x > 0.0, power_of_two(-exponent(x)), 1.0)


@step
def _read_curvatures(w: QuadraticWork, roots: Doubles) -> bool:
    """Fill in about the root of each diagonal entry, and say whether none is zero."""
    hessian, is_curved = w.given.hessian, True
    fill(roots, 0.0, w.width)
    for j in range(w.n):
        roots[j] = hessian[j * (w.width + 1)]
    least = DUST * DUST * largest_of(roots, w.width)
    for j in range(w.n):
        is_curved &= roots[j] > least
    for j in range(0, w.width, LANES):
        entry = load(roots, j)
        store(roots, j, where(entry > least, power_of_two(0.5 * exponent(entry)), 0.0))
    return is_curved


@inline
def _line(w: QuadraticWork, i: int, roots: Doubles) -> Doubles:
    return w.given.A + i * w.width if i < w.m else roots


@step
def _geometric_pass(w: QuadraticWork, logs: Doubles, roots: Doubles) -> None:
    """Bring the mean exponent of each row to zero, and then of each column, leaving out dust."""
    totals, counts, width = w.point, w.sizes, w.width
    fill(totals, 0.0, width)
    fill(counts, 0.0, width)
    for i in range(w.m + 1):
        row = _line(w, i, roots)
        dust, total, count = DUST * largest_of(row, width), spread(0.0), spread(0.0)
        for j in range(0, width, LANES):
            counts_here = abs(load(row, j)) > dust
            total += where(counts_here, exponent(load(row, j)) + load(logs, j), 0.0)
            count += where(counts_here, 1.0, 0.0)
        mean = sum_of(total) / max(sum_of(count), 1.0)
        for j in range(0, width, LANES):
            counts_here = abs(load(row, j)) > dust
            store(
                totals, j, load(totals, j) + where(counts_here, exponent(load(row, j)) - mean, 0.0)
            )
            store(counts, j, load(counts, j) + where(counts_here, 1.0, 0.0))
    for j in range(0, width, LANES):
        store(logs, j, -load(totals, j) / larger(load(counts, j), 1.0))


@step
def _first_column_scales(w: QuadraticWork, scale: Doubles, roots: Doubles, passes: int) -> None:
    """They start from a diagonal of ones, and the flat columns from the mean of the others."""
    total, count = spread(0.0), spread(0.0)
    for j in range(0, w.width, LANES):
        total += where(load(roots, j) > 0.0, exponent(load(roots, j)), 0.0)
        count += where(load(roots, j) > 0.0, 1.0, 0.0)
    mean = sum_of(total) / max(sum_of(count), 1.0)
    for j in range(0, w.width, LANES):
        store(scale, j, -where(load(roots, j) > 0.0, exponent(load(roots, j)), mean))
    for _ in range(passes):
        _geometric_pass(w, scale, roots)
    for j in range(0, w.width, LANES):
        store(scale, j, power_of_two(load(scale, j) + 0.5))


@step
def find_scales(w: QuadraticWork, passes: int) -> None:
    """Set the own system's scales, in the caller's order. `passes` is as in `QuadraticAttempt`."""
    system, roots, of_rows = w.own_system, w.change, w.spare
    scale, inverse, n, width = system.scale, system.inverse_scale, w.n, w.width
    is_curved = _read_curvatures(w, roots)
    _first_column_scales(w, scale, roots, 0 if is_curved and passes < 0 else abs(passes))
    for i in range(w.m + 1):
        row, most = _line(w, i, roots), spread(0.0)
        for j in range(0, width, LANES):
            most = larger(abs(load(row, j)) * load(scale, j), most)
        of_rows[i] = max_of(most)
    for i in range(0, w.m + 1, LANES):
        store(of_rows, i, _inverse_power(load(of_rows, i)))
    system.weight = of_rows[w.m] * of_rows[w.m]
    for j in range(0, width, LANES):
        most = load(roots, j) * of_rows[w.m]
        for i in range(w.m):
            most = larger(abs(load(w.given.A, i * width + j)) * of_rows[i], most)
        store(scale, j, where(most > 0.0, _inverse_power(most), load(scale, j)))
    for i in range(0, w.length - n, LANES):
        store(scale, n + i, where(lanes_below(w.m - i), 1.0 / load(of_rows, i), 1.0))
    for k in range(0, w.length, LANES):
        store(inverse, k, 1.0 / load(scale, k))
