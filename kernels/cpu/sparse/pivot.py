"""The exchange of a basic and a non-basic variable."""

from gpu_simplex.abi.records.sparse import SparseWork
from kernels.cpu.sparse.basis import refactorise
from kernels.cpu.sparse.cache import has_space
from kernels.cpu.sparse.etas import add_eta, has_space_for_etas
from kernels.cpu.sparse.lines import is_at_anchor
from kernels.cpu.sparse.norms import update_column_norms, update_row_norms
from kernels.cpu.steps import form
from kernels.cpu.steps.vectors import swap_positions
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.simd import load, store

#: The etas may cost this many factorisations. Leaving an anchor also loses its cache.
_OWN_EFFORT, _ANCHOR_EFFORT = 1.5, 6.0


@inline
def etas_cost_too_much(w: SparseWork) -> bool:
    """Their cost grows with each, so it is least overall if it is near that of factorising."""
    is_full, spent = not has_space_for_etas(w, 1), w.etas.effort / w.factors.effort
    if is_at_anchor(w):
        return is_full or spent > _ANCHOR_EFFORT
    return is_full or not has_space(w, 2 * w.total) or spent > _OWN_EFFORT


@inline
def exchange_by_eta(w: SparseWork, r: int, q: int) -> None:
    p, reciprocal = w.width + r, 1.0 / w.column[r]
    if w.by_rows:
        update_row_norms(w, r)
    else:
        update_column_norms(w, r, q)
    reduced_cost, working_dual = w.reduced_cost[q] * reciprocal, w.working_dual[q] * reciprocal
    for k in range(w.fetched.row_block_count):
        j = w.fetched.row_blocks[k]
        store(w.reduced_cost, j, load(w.reduced_cost, j) - reduced_cost * load(w.row, j))
        store(w.working_dual, j, load(w.working_dual, j) - working_dual * load(w.row, j))
    w.reduced_cost[q], w.working_dual[q] = reduced_cost, working_dual
    add_eta(w, r, q)
    swap_positions(w, p, q)


@implements(form.exchange, SparseWork)
@step
def exchange(w: SparseWork, r: int, q: int) -> None:
    exchange_by_eta(w, r, q)
    if etas_cost_too_much(w):
        refactorise(w)
