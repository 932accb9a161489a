"""The exchange of a basic and a non-basic variable."""

from gpu_simplex.backend.numba.records.sparse import SparseWork
from kernels.cpu.sparse.basis import refactorise
from kernels.cpu.sparse.cache import has_room
from kernels.cpu.sparse.etas import add_eta, has_room_for_etas
from kernels.cpu.sparse.factor import factors_at
from kernels.cpu.sparse.lines import is_at_anchor
from kernels.cpu.sparse.norms import update_column_norms, update_row_norms
from kernels.cpu.steps import form
from kernels.cpu.steps.vectors import swap_positions
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.simd import load, store

#: The etas may cost this many factorisations. Leaving an anchor also loses its cache.
_OWN_EFFORT, _ANCHOR_EFFORT = 1.5, 6.0


@inline
def _etas_cost_too_much(w: SparseWork) -> bool:
    """Their cost grows with each, so it is least overall if it is near that of factorising."""
    is_full, spent = not has_room_for_etas(w, 1), w.eta_effort / factors_at(w.factors).effort
    if is_at_anchor(w):
        return is_full or spent > _ANCHOR_EFFORT
    return is_full or not has_room(w, 2 * w.total) or spent > _OWN_EFFORT


@implements(form.exchange, SparseWork)
@step
def exchange(w: SparseWork, r: int, q: int) -> None:
    p, reciprocal = w.width + r, 1.0 / w.column[r]
    if w.by_rows:
        update_row_norms(w, r)
    else:
        update_column_norms(w, r, q)
    price, guide = w.price[q] * reciprocal, w.guide[q] * reciprocal
    for k in range(w.row_block_count):
        j = w.row_blocks[k]
        store(w.price, j, load(w.price, j) - price * load(w.row, j))
        store(w.guide, j, load(w.guide, j) - guide * load(w.row, j))
    w.price[q], w.guide[q] = price, guide
    add_eta(w, r, q)
    swap_positions(w, p, q)
    if _etas_cost_too_much(w):
        refactorise(w)
