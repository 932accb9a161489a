"""Taking up a basis: that of all rows, a wanted one, an anchor's, or the current one afresh."""

from gpu_simplex.abi.codes import AT_ZERO, BASIC
from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.anchors import Anchor
from gpu_simplex.abi.records.sparse import UNKNOWN, Factors, SparseWork
from kernels.cpu.sparse.cache import clear_cache, solve_inverse_row
from kernels.cpu.sparse.etas import forget_etas
from kernels.cpu.sparse.factor import factorise, store_nonbasics
from kernels.cpu.sparse.lines import add_columns, add_rows
from kernels.cpu.sparse.marked import clear, list_blocks
from kernels.cpu.sparse.matrix import load_matrix
from kernels.cpu.sparse.norms import measure_row_norms
from kernels.cpu.sparse.nucleus import ACTIVE, OUTSIDE
from kernels.cpu.steps import form
from kernels.cpu.steps.load import nonbasic_value, want_free_columns
from kernels.cpu.steps.refine import refine_duals, refine_values
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import raised, record_at
from kernels.cpu.toolkit.simd import LANES, gather, load, spread, store, sum_of, where

#: A crash basis is a long chain if its factors have at most so many entries for each row, and so
#: many rows of its inverse have this many on average.
_CHAIN_ENTRIES, _PROBES, _CHAIN_LENGTH = 2, 16, 150
_factors_at = record_at(Factors)


@step
def _reorder(w: SparseWork, numbers: Doubles, first: int) -> None:
    """Position p gets the number that was at ``listed[p]``."""
    for p in range(first, w.total, LANES):
        store(w.lu.reordered, p, gather(numbers, w.listed, p))
    for p in range(first, w.total, LANES):
        store(numbers, p, load(w.lu.reordered, p))


@step
def _arrange(w: SparseWork) -> bool:
    """Move the basic variables to the places of their pivots. True if they are other variables."""
    stays, origin, position = w.active.seen, w.listed, w.lu.columns
    for p in range(w.total):
        origin[p], stays[p], position[w.variable_at[p]] = p, 0, p
    for k in range(w.m):
        origin[w.width + k] = position[w.lu.ordered[k]]
        stays[origin[w.width + k]] = 1
    first = leaving = w.width
    for k in range(w.m):
        if origin[w.width + k] < w.width:
            while stays[leaving]:
                leaving += 1
            origin[origin[w.width + k]], leaving, first = leaving, leaving + 1, 0
    for numbers in (
        w.low,
        w.high,
        w.value,
        w.reduced_cost,
        w.working_dual,
        w.norms,
        w.search.rule_weights,
    ):
        _reorder(w, numbers, first)
    for p in range(first, w.total):
        position[p] = w.variable_at[origin[p]]
    for p in range(first, w.total):
        w.variable_at[p] = position[p]
    return first == 0


@step
def _take_up(w: SparseWork) -> bool:
    """Factorise the ACTIVE variables. True if the basis has had to be repaired.

    If the factors outgrow their memory, this stops the chunk, and goes on with the slack basis
    until the kernel has returned.
    """
    forget_etas(w)
    w.factors, w.cache = w.own_factors, w.own_cache
    clear_cache(w)
    while not factorise(w):
        if not raised(w.stop):
            w.lu.is_full = w.stop[0] = 1
        for v in range(w.total):
            w.lu.place[v] = ACTIVE if w.width <= v < w.width + w.m else OUTSIDE
    if w.start.is_cold and not w.search.is_careful and 0 < w.lu.max_fill < w.lu.effort:
        w.search.gives_up, w.search.step_limit = 1, 0
    has_others = _arrange(w)
    store_nonbasics(w)
    return has_others


@step
def refactorise(w: SparseWork) -> None:
    """Start the factors afresh. The basic variables change places."""
    for p in range(w.total):
        w.lu.place[w.variable_at[p]] = ACTIVE if w.width <= p < w.width + w.m else OUTSIDE
    if _take_up(w):  # The basis was singular, and has been repaired.
        for j in range(0, w.width, LANES):
            value, low, high = load(w.value, j), load(w.low, j), load(w.high, j)
            place = where(
                (value == low) | (value == high), value, nonbasic_value(low, high, spread(AT_ZERO))
            )
            store(w.value, j, place)
        for p in range(w.width, w.total, LANES):
            store(w.reduced_cost, p, 0.0)
        refine_values(w, w.value, 0.0)
        refine_duals(w, w.reduced_cost, 1.0, 0.0)
        w.search.needs_refresh = 1


@implements(form.begin, SparseWork)
@inline
def begin(w: SparseWork) -> None:
    for v in range(w.total):
        w.lu.place[v] = ACTIVE if w.width <= v < w.width + w.m else OUTSIDE
    _take_up(w)
    w.edges.column_age = w.edges.is_projected = 0


@step
def _is_one_long_chain(w: SparseWork) -> bool:
    """Whether the inverse is dense although the factors are not, as for a store's levels.

    Each step from such a basis would go through the whole horizon.
    """
    if w.lu.found_count > _CHAIN_ENTRIES * w.m:
        return False
    entries, solved = spread(0.0), w.sums.solved
    for k in range(_PROBES):
        solve_inverse_row(w, k * w.m // _PROBES)
        for t in range(list_blocks(solved, w.height, w.sums.blocks)):
            entries += where(load(solved.values, w.sums.blocks[t]) != 0.0, 1.0, 0.0)
        clear(solved, w.height)
    return sum_of(entries) > _PROBES * _CHAIN_LENGTH


@step
def _take_up_wanted(w: SparseWork) -> None:
    for v in range(w.total):
        is_real = v < w.n or w.width <= v < w.width + w.m
        w.lu.place[v] = ACTIVE if is_real and w.start.wanted[v] == BASIC else OUTSIDE
    _take_up(w)


@implements(form.install, SparseWork)
@inline
def install(w: SparseWork) -> None:
    _take_up_wanted(w)
    if w.edges.is_crashed and _is_one_long_chain(w):
        want_free_columns(w)
        _take_up_wanted(w)
        w.edges.is_crashed = 0
    w.edges.column_age, w.edges.is_projected, w.by_rows = UNKNOWN, 0, 1
    for p in range(w.width, w.total, LANES):
        store(w.norms, p, 1.0)
    if w.edges.is_crashed:
        measure_row_norms(w, 0, 1)
    w.edges.is_crashed = 0


@implements(form.borrow_anchor, SparseWork)
@inline
def borrow_anchor(w: SparseWork, anchor: Anchor) -> None:
    load_matrix(w)
    forget_etas(w)
    w.factors, w.cache = _factors_at(anchor.factors), w.anchor_cache
    if w.cache.serial != w.factors.serial:
        clear_cache(w)
    w.edges.column_age, w.edges.is_projected = 0 if w.factors.has_norms else UNKNOWN, 0
    add_columns(w, w.change, w.value + w.width)
    add_rows(w, w.change + w.width, w.reduced_cost)


@implements(form.apply_pending, SparseWork)
@inline
def apply_pending(w: SparseWork, remeasure: int) -> None:
    """No pivot is ever pending here. A careful attempt gets fresh factors."""
    if remeasure and w.search.is_careful and w.age:
        refactorise(w)
