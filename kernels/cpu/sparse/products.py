"""Products with the caller's own matrix, each with the sum of its terms' magnitudes."""

from math import inf

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.sparse import SparseWork
from kernels.cpu.steps import form
from kernels.cpu.steps.vectors import list_nonzeros
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.exact import with_product
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    load,
    spread,
    store,
    sum_of,
    where,
)

#: Starting on a line takes as long as this many entries, which matters for lines up to this long.
_LINE_EFFORT, _SHORT_LINE = 8, 16


@inline
def _is_faster_in_one_loop(w: SparseWork, first: int, count: int, sums: Doubles) -> bool:
    """Whether to go through all the lines, and not only those that have a factor."""
    entries, used = w.A.starts[first + count] - w.A.starts[first], spread(0.0)
    if 2 * w.A.run_entries > entries or entries > _SHORT_LINE * count:
        return False
    for v in range(first, first + count, LANES):
        used += where(load(sums, v) != 0.0, 1.0, 0.0)
    return sum_of(used) * (_LINE_EFFORT + entries / max(count, 1)) > entries


@step
def _add_lines(
    w: SparseWork, first: int, count: int, sums: Doubles, sizes: Doubles, sign: float
) -> None:
    """Add to `sums` the lines of `count` variables from `first`, each times its own entry there."""
    others, entries = w.A.others, w.A.entries
    if _is_faster_in_one_loop(w, first, count, sums):
        for e in range(w.A.starts[first], w.A.starts[first + count]):
            other, term = others[e], sign * sums[w.A.owners[e]] * entries[e]
            sums[other] += term
            sizes[other] += abs(term)
        return
    for k in range(list_nonzeros(w, sums + first, count)):
        v = first + w.listed[k]
        factor, start = sign * sums[v], w.A.starts[v]
        for t in range(0, w.A.runs[v], LANES):
            at, terms = others[start] + t, factor * load(entries, start + t)
            store(sums, at, load(sums, at) + terms)
            store(sizes, at, load(sizes, at) + abs(terms))
        for e in range(start + w.A.runs[v], w.A.starts[v + 1]):
            other, term = others[e], factor * entries[e]
            sums[other] += term
            sizes[other] += abs(term)


@step
def _add_lines_once(w: SparseWork, by_rows: bool, sums: Doubles, sizes: Doubles) -> None:
    """An LP that needs no pivot often has the same `x`, or the same `y`, as the one before."""
    last, is_new = w.A.last_transposed if by_rows else w.A.last_product, 0
    for v in range(0, w.total, LANES):
        is_new |= bits_of(load(sums, v) != load(last, v))
        store(last, v, load(sums, v))
    if is_new and by_rows:
        _add_lines(w, w.width, w.m, sums, sizes, -1.0)
    elif is_new:
        _add_lines(w, 0, w.n, sums, sizes, 1.0)
    for v in range(0 if by_rows else w.width, w.width if by_rows else w.total, LANES):
        if is_new:
            store(last, w.total + v, load(sums, v))
            store(last, 2 * w.total + v, load(sizes, v))
        else:
            store(sums, v, load(last, w.total + v))
            store(sizes, v, load(last, 2 * w.total + v))


@implements(form.multiply, SparseWork)
@step
def multiply(w: SparseWork) -> None:
    for v in range(w.width, w.total, LANES):
        store(w.answer.point, v, 0.0)
        store(w.answer.point_size, v, 0.0)
    _add_lines_once(w, False, w.answer.point, w.answer.point_size)


@implements(form.multiply_transposed, SparseWork)
@step
def multiply_transposed(w: SparseWork, cost_share: float) -> None:
    for j in range(0, w.width, LANES):
        cost = load(w.lp.cost, j) * cost_share
        store(w.answer.duals, j, cost)
        store(w.answer.dual_size, j, abs(cost))
    _add_lines_once(w, True, w.answer.duals, w.answer.dual_size)


@implements(form.add_exact_products, SparseWork)
@step
def add_exact_products(
    w: SparseWork, transposed: bool, numbers: Doubles, sums: Doubles, tails: Doubles
) -> None:
    first, count = (w.width, w.m) if transposed else (0, w.n)
    for k in range(list_nonzeros(w, numbers + first, count)):
        v = first + w.listed[k]
        number = numbers[v]
        for e in range(w.A.starts[v], w.A.starts[v + 1]):
            at = w.A.others[e]
            sums[at], tails[at] = with_product(sums[at], tails[at], w.A.entries[e], number)


@implements(form.smallest_entry, SparseWork)
@step
def smallest_entry(w: SparseWork) -> float:
    least = inf
    for e in range(w.A.starts[0], w.A.starts[w.width]):
        least = min(
            least, abs(w.A.entries[e]) * w.scale[w.A.owners[e]] * w.inv_scale[w.A.others[e]]
        )
    return least


@implements(form.line_length, SparseWork)
@inline
def line_length(w: SparseWork, v: int) -> int:
    return w.A.starts[v + 1] - w.A.starts[v]


@implements(form.line_entry, SparseWork)
@inline
def line_entry(w: SparseWork, v: int, k: int) -> tuple[int, float]:
    return w.A.others[w.A.starts[v] + k], w.A.entries[w.A.starts[v] + k]
