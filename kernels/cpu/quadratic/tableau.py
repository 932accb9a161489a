"""The symmetric tableau in product form. A pivot appends its columns, and changes no table."""

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.quadratic import QuadraticWork
from kernels.cpu.quadratic.sums import combine, list_multiples
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import fill
from kernels.cpu.toolkit.simd import LANES, load, spread, store, sum_of, transpose


@inline
def begin_with(w: QuadraticWork, table: Doubles, live: int) -> None:
    tableau = w.tableau
    tableau.table, tableau.live, tableau.count, tableau.singles = table, live, 0, 0
    tableau.first = 0
    fill(tableau.is_unturned, 1.0, w.length)


@inline
def has_dormant(w: QuadraticWork) -> bool:
    return w.tableau.first > 0 or w.tableau.live < w.length


@inline
def first_column(w: QuadraticWork) -> Doubles:
    """Where the next pivot's first column has to be."""
    return w.tableau.vectors + w.tableau.count * w.pitch


@inline
def second_column(w: QuadraticWork) -> Doubles:
    return first_column(w) + w.pitch


@inline
def _list_terms(w: QuadraticWork, entries: Doubles, stride: int) -> int:
    """List the multiples of the vectors, given an entry of each or its product with an input."""
    tableau, offsets, factors, pitch, count = w.tableau, w.offsets, w.factors, w.pitch, 0
    own, other, mates = tableau.own_factors, tableau.mate_factors, tableau.mates
    for t in range(tableau.singles):
        factor = own[t] * entries[t * stride]
        offsets[count], factors[count] = t * pitch, factor
        count += factor != 0.0
    for t in range(tableau.singles, tableau.count):
        factor = own[t] * entries[t * stride] + other[t] * entries[mates[t] * stride]
        offsets[count], factors[count] = t * pitch, factor
        count += factor != 0.0
    return count


@step
def _fetch_up_to(w: QuadraticWork, k: int, column: Doubles, end: int) -> None:
    tableau = w.tableau
    count = _list_terms(w, tableau.vectors + k, w.pitch)
    mask = tableau.is_unturned if tableau.is_unturned[k] != 0.0 else w.zeros
    first, row = tableau.first, tableau.table + k * w.pitch
    fill(column, 0.0, first)
    rest = column + first
    combine(w, rest, row + first, mask + first, tableau.vectors + first, count, end - first)


@inline
def fetch_column(w: QuadraticWork, k: int, column: Doubles) -> None:
    _fetch_up_to(w, k, column, w.tableau.live)


@step
def add_image(w: QuadraticWork, change: Doubles, total: Doubles) -> None:
    """Add the tableau times `change` to `total`. No pair may be dormant. `spare` is used up."""
    tableau, length, pitch, part = w.tableau, w.length, w.pitch, w.spare
    count = list_multiples(w, change, length) if tableau.count else 0
    for t in range(tableau.count):
        vector = tableau.vectors + t * pitch
        if count <= 2:
            w.dots[t] = 0.0
            for e in range(count):
                w.dots[t] += w.factors[e] * vector[w.offsets[e] // pitch]
            continue
        dot = spread(0.0)
        for k in range(0, length, LANES):
            dot += load(vector, k) * load(change, k)
        w.dots[t] = sum_of(dot)
    for k in range(0, length, LANES):
        store(part, k, load(change, k) * load(tableau.is_unturned, k))
    combine(w, part, w.zeros, w.zeros, tableau.table, list_multiples(w, part, length), length)
    combine(w, part, part, tableau.is_unturned, tableau.vectors, _list_terms(w, w.dots, 1), length)
    for k in range(0, length, LANES):
        store(total, k, load(total, k) + load(part, k))


@step
def fold(w: QuadraticWork) -> None:
    """Fold all the pivots into the own table. Half of it is a mirror image."""
    tableau, table, pitch = w.tableau, w.tableau.own_table, w.pitch
    for k in range(tableau.live):
        _fetch_up_to(w, k, table + k * pitch, k - k % LANES + LANES)
    for i in range(0, tableau.live, LANES):
        for j in range(0, i, LANES):
            transpose(table + (i * pitch + j), pitch, table + (j * pitch + i), pitch)
    first = tableau.first
    begin_with(w, tableau.own_table, tableau.live)
    tableau.first = first


@inline
def make_room(w: QuadraticWork) -> None:
    if w.tableau.count + 2 > w.tableau.capacity:
        fold(w)


@step
def measure_diagonal(w: QuadraticWork) -> None:
    """Set `diagonal`, for a tableau that has only its table."""
    for k in range(w.length):
        w.tableau.diagonal[k] = w.tableau.table[k * (w.pitch + 1)]


@inline
def _forget(w: QuadraticWork, k: int) -> None:
    """A pair's row and column follow from its latest pivot alone."""
    entries, pitch = w.tableau.vectors + k, w.pitch
    w.tableau.is_unturned[k] = 0.0
    for t in range(w.tableau.count):
        entries[t * pitch] = 0.0


@inline
def append_single(w: QuadraticWork, k: int, sign: float) -> None:
    """Pivot on the diagonal of the first column. `sign` is 1 if pair `k` was held, and else -1."""
    tableau, column, t = w.tableau, first_column(w), w.tableau.count
    _forget(w, k)
    tableau.own_factors[t], tableau.mate_factors[t], tableau.mates[t] = -1.0 / column[k], 0.0, t
    column[k] = -sign
    tableau.singles += tableau.singles == t
    tableau.count, tableau.age = t + 1, tableau.age + 1


@inline
def inverse_block(w: QuadraticWork, k: int, j: int) -> tuple[float, float, float]:
    """The entries (k, k), (k, j) and (j, j) of the inverse of the two columns' 2 x 2 block."""
    a, b = first_column(w), second_column(w)
    inverse = 1.0 / (a[k] * b[j] - a[j] * a[j])
    return b[j] * inverse, -a[j] * inverse, a[k] * inverse


@inline
def append_double(w: QuadraticWork, k: int, j: int, sign: float) -> None:
    """Pivot on both columns. `sign` is that of pair `k`, and `j` is of the other kind."""
    tableau, a, b, t = w.tableau, first_column(w), second_column(w), w.tableau.count
    kk, kj, jj = inverse_block(w, k, j)
    _forget(w, k)
    _forget(w, j)
    tableau.own_factors[t], tableau.mate_factors[t], tableau.mates[t] = -kk, -kj, t + 1
    tableau.own_factors[t + 1], tableau.mate_factors[t + 1], tableau.mates[t + 1] = -jj, -kj, t
    a[k], a[j], b[k], b[j] = -sign, 0.0, 0.0, sign
    tableau.count, tableau.age = t + 2, tableau.age + 1
