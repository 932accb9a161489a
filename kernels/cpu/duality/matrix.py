"""The caller's matrix as its core, transposed, and its slacks' entries. Products go by those."""

from math import inf

from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.duality import DualityWork
from kernels.cpu.steps import form
from kernels.cpu.steps.vectors import least_with
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.numbers import fill
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    larger,
    load,
    load_strided,
    load_upto,
    max_of,
    min_of,
    spread,
    store,
    sum_of,
    where,
)

#: One core reads memory faster from several places at once.
_STREAMS = 4


@inline
def _line(w: DualityWork, t: int) -> Doubles:
    return w.transposed + t * w.stride


@inline
def _are_nonzero(numbers: Vector) -> Vector:
    return where(numbers != 0.0, 1.0, 0.0)


@step
def _count_nonzeros(numbers: Doubles, length: int) -> float:
    count = spread(0.0)
    for j in range(0, length, LANES):
        count += _are_nonzero(load_upto(numbers, j, length))
    return sum_of(count)


@step
def _count_in_streams(numbers: Doubles, gap: int, length: int) -> float:
    """The non-zeros of four runs of whole vectors, which start `gap` apart."""
    one = two = spread(0.0)
    for j in range(0, length, LANES):
        one += _are_nonzero(load(numbers, j)) + _are_nonzero(load(numbers, gap + j))
        two += _are_nonzero(load(numbers, 2 * gap + j)) + _are_nonzero(load(numbers, 3 * gap + j))
    return sum_of(one + two)


@inline
def _read_dense(w: DualityWork) -> bool:
    """A few rows at a time are counted, and then copied while they are in the cache."""
    split, matrix, n, left = w.split, w.lp.matrix, w.n, 0.0
    part, copied = w.m // (_STREAMS * LANES) * LANES, spread(0.0)
    for first in range(0, part, LANES):
        left += _count_in_streams(matrix + first * n, part * n, LANES * n)
        for i in range(first, _STREAMS * part, part):
            for t in range(w.core_count):
                entries = load_strided(matrix + (i * n + split.core[t]), n, LANES)
                store(_line(w, t), i, entries)
                copied += _are_nonzero(entries)
    for i in range(_STREAMS * part, w.m):
        left += _count_nonzeros(matrix + i * n, n)
        for t in range(w.core_count):
            entry = _line(w, t)[i] = matrix[i * n + split.core[t]]
            left -= entry != 0.0
    for s in range(split.slack_count):
        w.slack_entries[s] = w.lp.matrix[split.slack_rows[s] * w.n + split.slacks[s]]
    return left - sum_of(copied) == _count_nonzeros(w.slack_entries, split.slack_count)


@inline
def _read_sparse(w: DualityWork) -> bool:
    split, fits = w.split, True
    for e in range(w.core_count * w.stride):
        w.transposed[e] = 0.0
    for s in range(split.slack_count):
        w.slack_entries[s] = 0.0
    for i in range(w.m):
        for e in range(split.starts[i], split.starts[i + 1]):
            place, entry = split.places[split.columns[e]], w.lp.matrix[e]
            if place >= 0:
                w.transposed[place * w.stride + i] = entry
            elif split.slack_rows[~place] == i:
                w.slack_entries[~place] = entry
            else:
                fits &= entry == 0.0
    return fits


@step
def read_matrix(w: DualityWork) -> bool:
    """Write the dual's matrix and the slacks' entries. False if the LP has any other entry."""
    fits = _read_sparse(w) if present(w.split.starts) else _read_dense(w)
    for t in range(w.core_count):
        line = _line(w, t)
        for e in range(w.m, w.stride):
            v = w.split.extras[e - w.m]
            line[e] = line[v - w.n] if v >= w.n else 1.0 * (v == w.split.core[t])
    return fits


@inline
def take_matrix(w: DualityWork, dual: Job, k: int) -> None:
    w.transposed, w.core_count, w.stride = dual.A + k * dual.A_step, dual.m, dual.n
    w.slack_entries = w.split.entries + k * w.split.slack_count * (dual.A_step != 0)


@step
def equilibrate(w: DualityWork) -> None:
    """Scale the largest entry of each core column, and then of each row, to 1, for the check."""
    split, rows = w.split, w.scale + w.width
    fill(w.scale, 0.0, w.total)
    for t in range(w.core_count):
        line, largest = _line(w, t), spread(0.0)
        for i in range(0, w.m, LANES):
            largest = larger(abs(load_upto(line, i, w.m)), largest)
        factor = w.scale[split.core[t]] = 1.0 / (max_of(largest) or 1.0)
        for i in range(0, w.m, LANES):
            store(rows, i, larger(abs(load_upto(line, i, w.m)) * factor, load(rows, i)))
    for s in range(split.slack_count):
        w.scale[split.slacks[s]] = rows[split.slack_rows[s]] / (abs(w.slack_entries[s]) or 1.0)
    for v in range(0, w.total, LANES):
        store(w.scale, v, where(load(w.scale, v) > 0.0, load(w.scale, v), 1.0))
        store(w.inv_scale, v, 1.0 / load(w.scale, v))
    w.magnitudes.least_entry = 0.0


@implements(form.multiply, DualityWork)
@step
def multiply(w: DualityWork) -> None:
    split, x = w.split, w.answer.point
    activity, sizes = w.answer.point + w.width, w.answer.point_size + w.width
    fill(activity, 0.0, w.height)
    fill(sizes, 0.0, w.height)
    for t in range(w.core_count):
        line, value = _line(w, t), x[split.core[t]]
        for i in range(0, w.m if value else 0, LANES):
            term = load_upto(line, i, w.m) * value
            store(activity, i, load(activity, i) + term)
            store(sizes, i, load(sizes, i) + abs(term))
    for s in range(split.slack_count):
        i, product = split.slack_rows[s], w.slack_entries[s] * x[split.slacks[s]]
        activity[i], sizes[i] = activity[i] + product, sizes[i] + abs(product)


@implements(form.multiply_transposed, DualityWork)
@step
def multiply_transposed(w: DualityWork, cost_share: float) -> None:
    split, y, duals, sizes = w.split, w.answer.duals + w.width, w.answer.duals, w.answer.dual_size
    for j in range(0, w.width, LANES):
        store(duals, j, cost_share * load(w.lp.cost, j))
        store(sizes, j, abs(load(duals, j)))
    for t in range(w.core_count):
        line, j, total, terms = _line(w, t), split.core[t], spread(0.0), spread(0.0)
        for i in range(0, w.m, LANES):
            term = load_upto(line, i, w.m) * load(y, i)
            total, terms = total + term, terms + abs(term)
        duals[j], sizes[j] = duals[j] - sum_of(total), sizes[j] + sum_of(terms)
    for s in range(split.slack_count):
        j, product = split.slacks[s], w.slack_entries[s] * y[split.slack_rows[s]]
        duals[j], sizes[j] = duals[j] - product, sizes[j] + abs(product)


@implements(form.smallest_entry, DualityWork)
@step
def smallest_entry(w: DualityWork) -> float:
    """Each slack's scaled entry is 1."""
    least = spread(inf)
    for t in range(w.core_count):
        for i in range(0, w.m, LANES):
            factors = w.scale[w.split.core[t]] * load(w.inv_scale, w.width + i)
            least = least_with(least, load_upto(_line(w, t), i, w.m), factors)
    return min(min_of(least), 1.0)


@implements(form.resolves_doubt, DualityWork)
@inline
def resolves_doubt(w: DualityWork, of_duals: bool) -> bool:
    """Such an LP is solved as it was given."""
    return False
