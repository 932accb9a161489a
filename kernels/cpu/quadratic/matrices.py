"""From the caller's Q and A to the scaled matrix of the optimality conditions."""

from gpu_simplex.abi.job import Doubles, Job, Longs
from gpu_simplex.abi.quadratic import CONVEX_FLOOR, CONVEX_SHARE, SPARSE_ONE_IN, QuadraticAttempt
from gpu_simplex.abi.records.quadratic import QuadraticWork
from kernels.cpu.quadratic.scaling import find_scales
from kernels.cpu.quadratic.sums import combine, list_multiples
from kernels.cpu.toolkit.compiling import step
from kernels.cpu.toolkit.numbers import copy, fill
from kernels.cpu.toolkit.simd import (
    LANES,
    gather,
    load,
    load_upto,
    spread,
    store,
    transpose,
)


@step
def _is_convex(w: QuadraticWork, digits: float) -> bool:
    """Try to factorise the Hessian with its diagonal raised. The own table is used up."""
    hessian, factors, pivots = w.given.hessian, w.tableau.own_table, w.dots
    n, width, pitch, largest = w.n, w.width, w.pitch, 0.0
    for j in range(n):
        largest = max(largest, hessian[j * (width + 1)])
    floor = CONVEX_FLOOR * largest + 1e-300
    for j in range(n):
        count, first = 0, j - j % LANES
        for t in range(j):
            entry = factors[t * pitch + j]
            w.offsets[count], w.factors[count] = t * pitch + first, -entry * pivots[t]
            count += entry != 0.0
        row, own = factors + j * pitch, hessian + j * width
        combine(w, row + first, own + first, w.ones, factors, count, width - first)
        pivot = row[j] + (CONVEX_SHARE + n * digits) * own[j] + floor
        if not pivot > 0.0:
            return False
        pivots[j] = 1.0 / pivot
    return True


@step
def load_hessian(w: QuadraticWork, job: Job, k: int, attempt: QuadraticAttempt) -> None:
    given, Q, n = w.given, job.Q + k * job.Q_step, w.n
    hessian, width, half = given.hessian, w.width, 0.5 * given.sense
    for i in range(n):
        for j in range(0, n, LANES):
            store(hessian, i * width + j, half * load_upto(Q + i * n, j, n))
    fill(hessian + n * width, 0.0, (width - n) * width)
    for i in range(0, width, LANES):
        for j in range(0, i + 1, LANES):
            below, above = hessian + (i * width + j), hessian + (j * width + i)
            transpose(above, width, w.block, LANES)
            for e in range(LANES):
                store(below, e * width, load(below, e * width) + load(w.block, e * LANES))
            transpose(below, width, above, width)
    given.is_convex, given.has_hessian = _is_convex(w, attempt.hessian_digits), True


@step
def _load_rows(w: QuadraticWork, job: Job, k: int) -> None:
    A, rows, m, n = job.A + k * job.A_step, w.given.A, w.m, w.n
    for i in range(m):
        for j in range(0, n, LANES):
            store(rows, i * w.width + j, load_upto(A + i * n, j, n))
    for t in range(job.target_count):
        place = job.targets[t] - (n + 2 * (n + m))
        if place >= 0:
            rows[place // n * w.width + place % n] = job.varied[k * job.varied_step + t]


@step
def make_system(w: QuadraticWork, job: Job, k: int, passes: int) -> None:
    """Make the own system from the Hessian that has been loaded, in the caller's order."""
    system, m, n, width, pitch = w.own_system, w.m, w.n, w.width, w.pitch
    matrix, scale = system.matrix, system.scale
    _load_rows(w, job, k)
    find_scales(w, passes)
    for i in range(0 if system.has_zeros else w.length):
        fill(matrix + i * pitch, 0.0, w.length)
        system.is_row[i] = i >= n
    for i in range(n + m):
        given = w.given.hessian + i * width if i < n else w.given.A + (i - n) * width
        factor = system.weight * scale[i] if i < n else -system.inverse_scale[i]
        for j in range(0, width, LANES):
            store(matrix, i * pitch + j, factor * load(given, j) * load(scale, j))
    for j in range(n):
        system.curvatures[j] = matrix[j * (pitch + 1)]
        for i in range(n, n + m):
            matrix[j * pitch + i] = matrix[i * pitch + j]
    system.has_zeros, system.is_permuted, system.is_sparse = True, False, False


@step
def _reorder(w: QuadraticWork, vector: Doubles, order: Longs, target: Doubles) -> None:
    for k in range(0, w.length, LANES):
        store(w.spare, k, gather(vector, order, k))
    copy(w.spare, target, w.length)


@step
def permute_system(w: QuadraticWork, order: Longs) -> None:
    """`order` has whole vectors, with the padding last. The own table becomes the matrix."""
    system, pitch = w.own_system, w.pitch
    for k in range(w.length):
        system.pair_at[k], system.place_of[order[k]] = order[k], k
        _reorder(w, system.matrix + order[k] * pitch, order, w.tableau.own_table + k * pitch)
    system.matrix, w.tableau.own_table = w.tableau.own_table, system.matrix
    _reorder(w, system.scale, order, system.scale)
    _reorder(w, system.inverse_scale, order, system.inverse_scale)
    _reorder(w, system.is_row, order, system.is_row)
    _reorder(w, system.curvatures, order, system.curvatures)
    system.is_permuted = True


@step
def compress_system(w: QuadraticWork) -> None:
    """List the non-zeros, if there are few."""
    system, total = w.own_system, 0
    for k in range(w.length):
        count, system.starts[k] = list_multiples(w, system.matrix + k * w.pitch, w.length), total
        if total + count > w.length * w.length // SPARSE_ONE_IN:
            return
        for t in range(count):
            system.indices[total + t] = w.offsets[t] // w.pitch
            system.entries[total + t] = w.factors[t]
        total += count
    system.starts[w.length], system.is_sparse = total, True


@step
def multiply(w: QuadraticWork) -> None:
    """Set `product` to the matrix times `point`, and `sizes` to its terms' magnitudes."""
    system, point, product, sizes, length = w.system, w.point, w.product, w.sizes, w.length
    if system.is_sparse:
        starts, indices, entries = system.starts, system.indices, system.entries
        for k in range(length):
            total = size = 0.0
            for t in range(starts[k], starts[k + 1]):
                term = entries[t] * point[indices[t]]
                total, size = total + term, size + abs(term)
            product[k], sizes[k] = total, size
        return
    count, offsets, factors, j = list_multiples(w, point, length), w.offsets, w.factors, 0
    while j + 2 * LANES <= length:
        a = b = a_size = b_size = spread(0.0)
        for t in range(count):
            row = system.matrix + (offsets[t] + j)
            left, right = factors[t] * load(row, 0), factors[t] * load(row, LANES)
            a, b, a_size, b_size = a + left, b + right, a_size + abs(left), b_size + abs(right)
        store(product, j, a)
        store(product, j + LANES, b)
        store(sizes, j, a_size)
        store(sizes, j + LANES, b_size)
        j += 2 * LANES
    if j < length:
        a = a_size = spread(0.0)
        for t in range(count):
            left = factors[t] * load(system.matrix, offsets[t] + j)
            a, a_size = a + left, a_size + abs(left)
        store(product, j, a)
        store(sizes, j, a_size)
