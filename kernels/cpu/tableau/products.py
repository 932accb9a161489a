"""Products with the caller's own matrix, each with the sum of its terms' magnitudes.

They skip zeros only under reuse. Without it, an LP's bits must not depend on whether its matrix
is shared.
"""

# mypy: disable-error-code="empty-body"

from math import inf

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.tableau import TableauWork
from kernels.cpu.steps import form
from kernels.cpu.steps.vectors import least_with, list_nonzeros
from kernels.cpu.toolkit.compiling import abstract, implements, inline, step
from kernels.cpu.toolkit.exact import with_product
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.simd import (
    LANES,
    lanes_below,
    load,
    load_strided,
    load_upto,
    min_of,
    spread,
    store,
    sum_of,
    where,
)


@abstract
def skips_zeros(w: TableauWork) -> bool:
    """Whether the products are to use `nonzeros`."""


@implements(skips_zeros, TableauWork)
@inline
def _is_anchored_and_sparse(w: TableauWork) -> bool:
    return present(w.start.anchors) and present(w.nonzeros.starts)


@implements(form.multiply, TableauWork)
@step
def multiply(w: TableauWork) -> None:
    """Set the rows of `answer.point` to ``A @ x``, where `x` is its columns."""
    m, n, x = w.m, w.n, w.answer.point
    activity, size = w.answer.point + w.width, w.answer.point_size + w.width
    if skips_zeros(w):
        for i in range(m):
            dot = terms = 0.0
            for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
                product = w.nonzeros.values[e] * x[w.nonzeros.columns[e]]
                dot, terms = dot + product, terms + abs(product)
            activity[i], size[i] = dot, terms
        return
    count = list_nonzeros(w, x, n)
    if 6 * count < n + 36:
        for i in range(0, m, LANES):
            total, magnitude = spread(0.0), spread(0.0)
            for k in range(count):
                j = w.listed[k]
                term = load_strided(w.lp.matrix + (i * n + j), n, m - i) * x[j]
                total += term
                magnitude += abs(term)
            store(activity, i, where(lanes_below(m - i), total, 0.0))
            store(size, i, where(lanes_below(m - i), magnitude, 0.0))
        return
    for i in range(m):
        total, magnitude = spread(0.0), spread(0.0)
        for j in range(0, n, LANES):
            term = load_upto(w.lp.matrix + i * n, j, n) * load(x, j)
            total += term
            magnitude += abs(term)
        activity[i], size[i] = sum_of(total), sum_of(magnitude)


@implements(form.multiply_transposed, TableauWork)
@step
def multiply_transposed(w: TableauWork, cost_share: float) -> None:
    """Set the columns of `answer.duals` to ``cost_share * c - y @ A``, where `y` is its rows."""
    n, y = w.n, w.answer.duals + w.width
    count = list_nonzeros(w, y, w.m)
    is_sparse = skips_zeros(w)
    for j in range(0, n, LANES):
        total = load(w.lp.cost, j) * cost_share
        magnitude = abs(total)
        for k in range(0 if is_sparse else count):
            i = w.listed[k]
            term = load_upto(w.lp.matrix + i * n, j, n) * y[i]
            total -= term
            magnitude += abs(term)
        store(w.answer.duals, j, total)
        store(w.answer.dual_size, j, magnitude)
    for k in range(count if is_sparse else 0):
        i = w.listed[k]
        for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
            j, product = w.nonzeros.columns[e], w.nonzeros.values[e] * y[i]
            w.answer.duals[j] -= product
            w.answer.dual_size[j] += abs(product)


@implements(form.add_exact_products, TableauWork)
@step
def add_exact_products(
    w: TableauWork, transposed: bool, numbers: Doubles, sums: Doubles, tails: Doubles
) -> None:
    m, n = w.m, w.n
    first, count = (w.width, m) if transposed else (0, n)
    for k in range(list_nonzeros(w, numbers + first, count)):
        line = w.listed[k]
        for t in range(0, n if transposed else m, LANES):
            if transposed:
                at, entry = t, load_upto(w.lp.matrix + line * n, t, n)
            else:
                entry = load_strided(w.lp.matrix + (t * n + line), n, m - t)
                at, entry = w.width + t, where(lanes_below(m - t), entry, 0.0)
            number = spread(numbers[first + line])
            total, tail = with_product(load(sums, at), load(tails, at), entry, number)
            store(sums, at, total)
            store(tails, at, tail)


@implements(form.smallest_entry, TableauWork)
@step
def smallest_entry(w: TableauWork) -> float:
    least = spread(inf)
    for i in range(w.m):
        for j in range(0, w.n, LANES):
            entries = load_upto(w.lp.matrix + i * w.n, j, w.n)
            least = least_with(least, entries, load(w.scale, j) * w.inv_scale[w.width + i])
    return min_of(least)


@implements(form.line_length, TableauWork)
@inline
def line_length(w: TableauWork, v: int) -> int:
    return w.m if v < w.width else w.n


@implements(form.line_entry, TableauWork)
@inline
def line_entry(w: TableauWork, v: int, k: int) -> tuple[int, float]:
    if v < w.width:
        return w.width + k, w.lp.matrix[k * w.n + v]
    return k, w.lp.matrix[(v - w.width) * w.n + k]
