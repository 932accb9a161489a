"""The first basis of a search: the last QP's, an anchor's, or one that is built from the matrix."""

from math import inf

from gpu_simplex.abi.codes import AT_LOWER, AT_ZERO, BASIC
from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.quadratic import INSTALLED_PIVOT, SPARE_COLUMN
from gpu_simplex.abi.records.quadratic import QuadraticWork
from kernels.cpu.quadratic.pairs import in_given_order, in_own_order, take_sides
from kernels.cpu.quadratic.sums import add_multiple, combine, list_multiples
from kernels.cpu.quadratic.tableau import (
    add_image,
    append_double,
    append_single,
    begin_with,
    fetch_column,
    first_column,
    inverse_block,
    make_room,
    second_column,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.numbers import copy, fill
from kernels.cpu.toolkit.simd import (
    LANES,
    consider,
    lanes_below,
    load,
    no_candidates,
    store,
    where,
    winner,
)


@step
def _best_of(w: QuadraticWork, entries: Doubles, least_wish: float) -> int:
    """The column with the largest entry, weighed by how much it is wanted loose."""
    best = no_candidates()
    for j in range(0, w.length, LANES):
        wish = load(w.wanted, j)
        best = consider(best, wish >= least_wish, abs(load(entries, j)) * wish, j)
    return winner(best)


@step
def _hold_row(w: QuadraticWork, k: int) -> bool:
    """Make a loose row held by a simplex pivot, unless it depends on those that are."""
    make_room(w)
    a, b, diagonal = first_column(w), second_column(w), w.tableau.diagonal
    fetch_column(w, k, a)
    j = _best_of(w, a, SPARE_COLUMN)
    if j < 0 or not abs(a[j]) > INSTALLED_PIVOT:
        return False
    fetch_column(w, j, b)
    kk, kj, jj = inverse_block(w, k, j)
    for i in range(0, w.length, LANES):
        x, y = load(a, i), load(b, i)
        store(diagonal, i, load(diagonal, i) - x * (kk * x + 2.0 * kj * y) - jj * y * y)
    diagonal[k], diagonal[j] = -kk, -jj
    append_double(w, k, j, -1.0)
    w.pairs.side[j], w.wanted[j] = BASIC, 0.0
    return True


@step
def _loosen_columns(w: QuadraticWork, flat: float) -> None:
    """Make the wanted columns loose, the most curved first, for as long as they have curvature."""
    diagonal = w.tableau.diagonal
    while not raised(w.stop):
        k = _best_of(w, diagonal, 1.0)
        if k < 0 or not abs(diagonal[k]) > flat:
            return
        make_room(w)
        a, w.wanted[k] = first_column(w), 0.0
        fetch_column(w, k, a)
        if a[k] > flat:
            inverse = 1.0 / a[k]
            for i in range(0, w.length, LANES):
                store(diagonal, i, load(diagonal, i) - inverse * load(a, i) * load(a, i))
            diagonal[k], w.pairs.side[k] = -inverse, BASIC
            append_single(w, k, 1.0)


@step
def install(w: QuadraticWork, is_cold: bool, flat: float) -> None:
    """Pivot from the matrix toward `saved_sides`. A singular basis is repaired.

    A cold start holds the equations, and loosens the columns that have zero inside their bounds.
    """
    pairs, is_row, sides = w.pairs, w.system.is_row, w.values
    begin_with(w, w.system.matrix, w.length)
    copy(w.system.curvatures, w.tableau.diagonal, w.length)
    for k in range(0, w.length, LANES):
        lower, upper, of_row = load(pairs.lower, k), load(pairs.upper, k), load(is_row, k) != 0.0
        side = in_own_order(w, w.saved_sides, k)
        if is_cold:
            is_loose = (of_row & (lower < upper)) | (~of_row & (lower < 0.0) & (upper > 0.0))
            side = where(is_loose, BASIC, AT_ZERO)
        is_free = (lower == -inf) & (upper == inf)
        side = where((of_row & is_free) | ~lanes_below(w.m + w.n - k), BASIC, side)
        wish = where(side == BASIC, 1.0, where(lower < upper, SPARE_COLUMN * is_cold, 0.0))
        store(w.wanted, k, where(of_row, 0.0, wish))
        store(sides, k, side)
        store(pairs.side, k, where(of_row, BASIC, where(side == BASIC, AT_ZERO, side)))
    for k in range(w.m + w.n):
        if is_row[k] != 0.0 and sides[k] != BASIC and not raised(w.stop) and _hold_row(w, k):
            pairs.side[k] = AT_LOWER if sides[k] == AT_ZERO else sides[k]
    _loosen_columns(w, flat)
    w.tableau.age = 0
    take_sides(w, pairs.side, w.zeros)
    fill(pairs.outputs, 0.0, w.length)
    add_image(w, w.change, pairs.outputs)


@step
def save_sides(w: QuadraticWork) -> None:
    for k in range(0, w.length, LANES):
        store(w.saved_sides, k, in_given_order(w, w.pairs.side, k))


@inline
def carry_on(w: QuadraticWork) -> None:
    """Keep the last QP's basis and tableau."""
    take_sides(w, w.pairs.side, w.pairs.inputs)
    add_image(w, w.change, w.pairs.outputs)


@step
def start_from_anchor(w: QuadraticWork, live: int) -> None:
    anchor, pairs = w.start.anchor, w.pairs
    begin_with(w, anchor.tableau.table, live)
    copy(anchor.tableau.diagonal, w.tableau.diagonal, live)
    w.tableau.age = 0
    take_sides(w, anchor.pairs.side, anchor.pairs.inputs)
    count = list_multiples(w, w.change, w.length)
    combine(w, pairs.outputs, anchor.pairs.outputs, w.ones, anchor.tableau.table, count, w.length)
    copy(pairs.inputs, w.wanted, live)


@step
def skip_free_columns(w: QuadraticWork) -> None:
    """If all columns are free, and a cold start has loosened them, only the rows need be live."""
    pairs, tableau = w.pairs, w.tableau
    for j in range(w.n):
        if pairs.side[j] != BASIC or pairs.lower[j] > -inf or pairs.upper[j] < inf:
            return
    tableau.first, w.installed = w.n - w.n % LANES, tableau.count


@step
def reach_free_columns(w: QuadraticWork) -> None:
    """Add to their outputs the pull of the rows that have been held since, by the first vectors."""
    pairs, tableau, pull = w.pairs, w.tableau, w.product
    for k in range(0, w.length, LANES):
        y = where(load(pairs.side, k) == BASIC, 0.0, load(pairs.outputs, k))
        store(pull, k, where(load(pairs.lower, k) == load(pairs.upper, k), 0.0, -y))
    count = list_multiples(w, pull, w.length)
    fill(w.change, 0.0, w.length)
    combine(w, w.change, w.zeros, w.zeros, w.system.matrix, count, w.width)
    tableau.count, tableau.singles = w.installed, min(tableau.singles, w.installed)
    fill(pull, 0.0, w.length)
    add_image(w, w.change, pull)
    add_multiple(pairs.outputs, 1.0, pull, tableau.first)


@step
def reach_dormant(w: QuadraticWork, inputs: Doubles, outputs: Doubles, first: Doubles) -> None:
    """Add to the dormant outputs what the live pairs have done since their inputs were `first`."""
    anchor, live = w.start.anchor, w.tableau.live
    for k in range(0, live, LANES):
        was_loose, is_loose = load(anchor.pairs.side, k) == BASIC, load(w.pairs.side, k) == BASIC
        turned = where(was_loose, load(outputs, k), -load(outputs, k))
        is_same = (was_loose & is_loose) | ~(was_loose | is_loose)
        store(w.change, k, where(is_same, load(inputs, k), turned) - load(first, k))
    count, rest = list_multiples(w, w.change, live), outputs + live
    combine(w, rest, rest, w.ones, anchor.tableau.table + live, count, w.length - live)
