"""The search's kernel for small programs, which keeps a dense tableau."""

from math import inf

from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.integer import TableauSearch
from gpu_simplex.abi.records.tableau import MAX_PENDING
from kernels.cpu.integer import form as search_form
from kernels.cpu.integer.chains import search_each
from kernels.cpu.integer.form import note_position
from kernels.cpu.steps import form
from kernels.cpu.steps.adopt import resume
from kernels.cpu.steps.load import want_free_columns
from kernels.cpu.steps.vectors import normaliser, swap_positions
from kernels.cpu.tableau import lines, pivot, products, scaling, update  # noqa: F401
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.numbers import copy, fill
from kernels.cpu.toolkit.simd import LANES, copy_longs, load, max_of, spread, store, sum_of

_job_at, _work_at = map(record_at, (Job, TableauSearch))
#: With fewer non-zeros than one in this many entries, a product skips the zeros.
_SPARSE = 8


@implements(products.skips_zeros, TableauSearch)
@inline
def skips_zeros(w: TableauSearch) -> bool:
    return _SPARSE * w.nonzeros.starts[w.given.m] < w.given.m * w.n


@implements(update.measures_rows, TableauSearch)
@inline
def measures_rows(w: TableauSearch) -> bool:
    """The primal method takes few steps here, and exact weights would cost it a pass each."""
    return True


@implements(form.switch_norms, TableauSearch)
@inline
def switch_norms(w: TableauSearch) -> None:
    fill(w.norms, 1.0, w.width)


@implements(form.want_first_basis, TableauSearch)
@inline
def want_first_basis(w: TableauSearch, has_free: bool) -> bool:
    """No basis is guessed, since the root is a small part of a search."""
    if has_free:
        want_free_columns(w)
    return has_free


@implements(form.exchange, TableauSearch)
@inline
def exchange(w: TableauSearch, r: int, q: int) -> None:
    pivot.exchange(w, r, q)
    note_position(w, w.width + r)
    note_position(w, q)


@implements(search_form.note_row, TableauSearch)
@step
def note_row(w: TableauSearch, i: int) -> None:
    row = w.lp.own_matrix + i * w.n
    for j in range(w.n):
        row[j] = 0.0
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        row[w.nonzeros.columns[e]] = w.nonzeros.values[e]


@implements(search_form.has_cheap_cuts, TableauSearch)
@inline
def has_cheap_cuts(w: TableauSearch) -> bool:
    return False


@implements(search_form.expect_rows, TableauSearch)
@inline
def expect_rows(w: TableauSearch, m: int, height: int) -> None:
    for i in range(min(m, w.m), height):
        w.live[w.width + i] = 1.0
    if height != w.height:  # The update has a spare row of zeros just past the last vector.
        fill(w.tableau + height * w.stride, 0.0, w.width)
        for k in range(MAX_PENDING):
            w.pending_columns[k * (height + LANES) + height] = 0.0


@implements(search_form.open_rows, TableauSearch)
@inline
def open_rows(w: TableauSearch) -> None:
    update.apply_pending(w, 0)


@implements(search_form.close_rows, TableauSearch)
@inline
def close_rows(w: TableauSearch, job: Job) -> None:
    """Each change was carried out at once."""


@inline
def _scale_cut(w: TableauSearch, i: int) -> None:
    v, square = w.width + i, 0.0
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        entry = w.nonzeros.values[e] * w.scale[w.nonzeros.columns[e]]
        square += entry * entry
    w.inv_scale[v] = max_of(normaliser(spread(square)))
    w.scale[v], w.low[v], w.high[v] = 1.0 / w.inv_scale[v], w.lp.lower[v] * w.inv_scale[v], inf


@implements(search_form.take_cut, TableauSearch)
@inline
def take_cut(w: TableauSearch, i: int) -> None:
    """Write the new basic variable in terms of the non-basic ones."""
    _scale_cut(w, i)
    v, row = w.width + i, w.tableau + i * w.stride
    fill(row, 0.0, w.width)
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        j = w.nonzeros.columns[e]
        p, entry = w.relaxation.position_of[j], w.nonzeros.values[e] * w.scale[j] * w.inv_scale[v]
        if p < w.width:
            row[p] += entry
            continue
        basic = w.tableau + (p - w.width) * w.stride
        for q in range(0, w.width, LANES):
            store(row, q, load(row, q) + entry * load(basic, q))
    square, value = spread(0.0), spread(0.0)
    for q in range(0, w.width, LANES):
        square += load(row, q) * load(row, q)
        value += load(row, q) * load(w.value, q)
    w.norms[v], w.value[v] = 1.0 + sum_of(square), sum_of(value)


@implements(search_form.drop_position, TableauSearch)
@inline
def drop_position(w: TableauSearch, p: int, last: int) -> None:
    copy(w.tableau + (last - w.width) * w.stride, w.tableau + (p - w.width) * w.stride, w.width)
    w.variable_at[p], w.value[p], w.norms[p] = w.variable_at[last], w.value[last], w.norms[last]
    w.low[p], w.high[p] = w.low[last], w.high[last]
    note_position(w, p)


@implements(search_form.renumber, TableauSearch)
@inline
def renumber(w: TableauSearch, v: int, to: int) -> None:
    w.scale[to], w.inv_scale[to] = w.scale[v], w.inv_scale[v]
    w.variable_at[w.relaxation.position_of[v]] = to


@inline
def _transfer(w: TableauSearch, vector: Doubles, k: int, saves: bool) -> None:
    saved = w.root.vectors + k * w.total
    copy(vector if saves else saved, saved if saves else vector, w.total)


@step
def _transfer_root(w: TableauSearch, saves: bool) -> None:
    """Copy the scaled LP to `root`, or back."""
    source, target = (w.tableau, w.root.tableau) if saves else (w.root.tableau, w.tableau)
    copy(source, target, w.m * w.stride)
    order, other = (
        (w.root.variable_at, w.variable_at) if saves else (w.variable_at, w.root.variable_at)
    )
    for p in range(0, w.total, LANES):
        copy_longs(order, other, p)
    _transfer(w, w.value, 0, saves)
    _transfer(w, w.low, 1, saves)
    _transfer(w, w.high, 2, saves)
    _transfer(w, w.reduced_cost, 3, saves)
    _transfer(w, w.norms, 4, saves)
    _transfer(w, w.scale, 5, saves)
    _transfer(w, w.inv_scale, 6, saves)
    _transfer(w, w.lp.cost if saves else w.lp.last_cost, 7, saves)


@implements(search_form.save_basis, TableauSearch)
@inline
def save_basis(w: TableauSearch) -> None:
    update.apply_pending(w, 0)
    w.root.thorough = w.thorough
    _transfer_root(w, True)


@implements(search_form.resume_basis, TableauSearch)
@step
def resume_basis(w: TableauSearch) -> None:
    _transfer_root(w, False)
    lines.borrow(w, w.tableau, w.stride)
    fill(w.live, 1.0, w.total)
    w.by_rows, w.thorough, w.max_pending = 1, w.root.thorough, lines.usual_max_pending(w)
    w.search.needs_refresh = 0
    resume(w)


@implements(search_form.settle_basis, TableauSearch)
@inline
def settle_basis(w: TableauSearch) -> None:
    update.apply_pending(w, 0)


@implements(search_form.begin_trial, TableauSearch)
@inline
def begin_trial(w: TableauSearch) -> None:
    """Its pivots stay pending. A tableau of this age is not checked, which would apply them."""
    w.branching.age, w.age, w.max_pending = w.age, -MAX_PENDING, MAX_PENDING


@implements(search_form.undo_trial, TableauSearch)
@inline
def undo_trial(w: TableauSearch) -> None:
    for k in range(w.pending - 1, -1, -1):
        p, q = w.width + w.pivots[2 * k], w.pivots[2 * k + 1]
        swap_positions(w, p, q)
        note_position(w, p)
        note_position(w, q)
        w.live[p] = w.live[q] = 1.0
    w.pending, w.column, w.row = 0, w.pending_columns, w.pending_rows
    w.age, w.max_pending = w.branching.age, lines.usual_max_pending(w)


@step
def kernel(job_address: int, work_address: int) -> int:
    search_each(_work_at(work_address), _job_at(job_address))
    return 0
