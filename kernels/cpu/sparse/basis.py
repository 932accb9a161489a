"""Taking up a basis: that of all rows, a wanted one, an anchor's, or the current one afresh."""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.anchors import Anchor
from gpu_simplex.backend.numba.records.sparse import UNKNOWN, SparseWork
from gpu_simplex.core.codes import AT_ZERO, BASIC
from kernels.cpu.sparse.cache import cache_at, clear_cache
from kernels.cpu.sparse.etas import forget_etas
from kernels.cpu.sparse.factor import factorise, factors_at, store_nonbasics
from kernels.cpu.sparse.lines import add_columns, add_rows
from kernels.cpu.sparse.matrix import load_matrix
from kernels.cpu.sparse.norms import measure_row_norms
from kernels.cpu.sparse.nucleus import ACTIVE, OUTSIDE
from kernels.cpu.steps import form
from kernels.cpu.steps.load import resting_place
from kernels.cpu.steps.refine import refine_prices, refine_values
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.simd import LANES, gather, load, spread, store, where


@step
def _reorder(w: SparseWork, numbers: Doubles, first: int) -> None:
    """Position p gets the number that was at ``listed[p]``."""
    for p in range(first, w.total, LANES):
        store(w.candidate_rates, p, gather(numbers, w.listed, p))
    for p in range(first, w.total, LANES):
        store(numbers, p, load(w.candidate_rates, p))


@step
def _arrange(w: SparseWork) -> bool:
    """Move the basic variables to the places of their pivots. True if they are other variables."""
    stays, origin, position = w.seen, w.listed, w.candidates
    for p in range(w.total):
        origin[p], stays[p], position[w.label[p]] = p, 0, p
    for k in range(w.m):
        origin[w.width + k] = position[w.ordered[k]]
        stays[origin[w.width + k]] = 1
    first = leaving = w.width
    for k in range(w.m):
        if origin[w.width + k] < w.width:
            while stays[leaving]:
                leaving += 1
            origin[origin[w.width + k]], leaving, first = leaving, leaving + 1, 0
    for numbers in (w.low, w.high, w.value, w.price, w.guide, w.norms, w.textbook):
        _reorder(w, numbers, first)
    for p in range(first, w.total):
        position[p] = w.label[origin[p]]
    for p in range(first, w.total):
        w.label[p] = position[p]
    return first == 0


@step
def _take_up(w: SparseWork) -> bool:
    """Factorise the ACTIVE variables. Without room, stop the chunk, and go on with the rows'."""
    forget_etas(w)
    w.factors, w.cache = w.own_factors, w.own_cache
    clear_cache(w)
    while not factorise(w):
        if not raised(w.stop):
            w.is_full = w.stop[0] = 1
        for v in range(w.total):
            w.place[v] = ACTIVE if w.width <= v < w.width + w.m else OUTSIDE
    if w.is_cold and not w.careful and 0 < w.most_effort < w.effort:
        w.gives_up, w.step_limit = 1, 0
    has_others = _arrange(w)
    store_nonbasics(w)
    return has_others


@step
def refactorise(w: SparseWork) -> None:
    """Start the factors afresh. The basic variables change places."""
    for p in range(w.total):
        w.place[w.label[p]] = ACTIVE if w.width <= p < w.width + w.m else OUTSIDE
    if _take_up(w):  # The basis was singular, and has been repaired.
        for j in range(0, w.width, LANES):
            value, low, high = load(w.value, j), load(w.low, j), load(w.high, j)
            place = where(
                (value == low) | (value == high), value, resting_place(low, high, spread(AT_ZERO))
            )
            store(w.value, j, place)
        for p in range(w.width, w.total, LANES):
            store(w.price, p, 0.0)
        refine_values(w, w.value, 0.0)
        refine_prices(w, w.price, 1.0, 0.0)
        w.perturbed = 1


@implements(form.begin, SparseWork)
@inline
def begin(w: SparseWork) -> None:
    for v in range(w.total):
        w.place[v] = ACTIVE if w.width <= v < w.width + w.m else OUTSIDE
    _take_up(w)
    w.column_norm_age = w.is_projected = 0


@implements(form.install, SparseWork)
@inline
def install(w: SparseWork) -> None:
    for v in range(w.total):
        is_real = v < w.n or w.width <= v < w.width + w.m
        w.place[v] = ACTIVE if is_real and w.wanted[v] == BASIC else OUTSIDE
    _take_up(w)
    w.column_norm_age, w.is_projected, w.by_rows = UNKNOWN, 0, 1
    for p in range(w.width, w.total, LANES):
        store(w.norms, p, 1.0)
    if w.is_crashed:
        measure_row_norms(w)
    w.is_crashed = 0


@implements(form.borrow_anchor, SparseWork)
@inline
def borrow_anchor(w: SparseWork, anchor: Anchor) -> None:
    load_matrix(w)
    forget_etas(w)
    w.factors, w.cache = anchor.factors, w.anchor_cache
    if cache_at(w.cache).serial != factors_at(w.factors).serial:
        clear_cache(w)
    w.column_norm_age, w.is_projected = 0 if factors_at(w.factors).has_norms else UNKNOWN, 0
    add_columns(w, w.held, w.value + w.width)
    add_rows(w, w.held + w.width, w.price)


@implements(form.settle, SparseWork)
@inline
def settle(w: SparseWork, remeasure: int) -> None:
    """The solves are always ready. A careful attempt gets fresh factors."""
    if remeasure and w.careful and w.age:
        refactorise(w)
