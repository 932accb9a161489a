"""The search's kernel for large and sparse programs, which keeps the factors of the basis.

Whenever the rows change, the matrix is scaled and the basis factorised anew.
"""

from gpu_simplex.abi.codes import BASIC
from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.integer import FactorSearch
from kernels.cpu.integer import form as search_form
from kernels.cpu.integer.chains import search_each
from kernels.cpu.integer.form import note_position, note_positions
from kernels.cpu.integer.relaxation import use_quick_settings
from kernels.cpu.sparse import crash, pivot, products  # noqa: F401
from kernels.cpu.sparse.basis import refactorise
from kernels.cpu.sparse.etas import forget_etas
from kernels.cpu.steps import form
from kernels.cpu.steps.ladder import restart
from kernels.cpu.steps.load import want_current_basis
from kernels.cpu.steps.vectors import swap_positions
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.numbers import copy
from kernels.cpu.toolkit.simd import LANES, gather, store

_job_at, _work_at = map(record_at, (Job, FactorSearch))


@implements(form.primal_long_step, FactorSearch)
@inline
def primal_long_step(w: FactorSearch, q: int, sign: float, r: int) -> int:
    """The primal method takes few steps here."""
    return r


@implements(form.want_first_basis, FactorSearch)
@inline
def want_first_basis(w: FactorSearch, has_free: bool) -> bool:
    """An earlier program's basis serves, even if its matrix was another."""
    if not w.root.has_basis or w.search.is_careful:
        return crash.want_first_basis(w, has_free)
    copy(w.root.vectors, w.start.wanted, w.total)
    return True


@implements(form.exchange, FactorSearch)
@step
def exchange(w: FactorSearch, r: int, q: int) -> None:
    if w.is_trying:
        w.tried[2 * w.age], w.tried[2 * w.age + 1] = w.width + r, q
    pivot.exchange_by_eta(w, r, q)
    note_position(w, w.width + r)
    note_position(w, q)
    if not w.is_trying and pivot.etas_cost_too_much(w):
        settle_basis(w)


@implements(search_form.note_row, FactorSearch)
@step
def note_row(w: FactorSearch, i: int) -> None:
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        w.A.given_columns[e] = w.nonzeros.columns[e]
    w.A.is_loaded = 0


@implements(search_form.has_cheap_cuts, FactorSearch)
@inline
def has_cheap_cuts(w: FactorSearch) -> bool:
    return True


@implements(search_form.expect_rows, FactorSearch)
@inline
def expect_rows(w: FactorSearch, m: int, height: int) -> None:
    if m != w.m:
        forget_etas(w)
        w.A.is_loaded = 0


@step
def _note_basis(w: FactorSearch, norms: Doubles) -> None:
    """Set `wanted`, and `norms` by variable."""
    want_current_basis(w)
    for p in range(w.total):
        norms[w.variable_at[p]] = w.norms[p] if p >= w.width else 1.0


@step
def _take_up_basis(w: FactorSearch, norms: Doubles) -> None:
    restart(w, False, True)
    for p in range(w.width, w.total, LANES):
        store(w.norms, p, gather(norms, w.variable_at, p))


@implements(search_form.open_rows, FactorSearch)
@inline
def open_rows(w: FactorSearch) -> None:
    _note_basis(w, w.own_norms)


@implements(search_form.close_rows, FactorSearch)
@inline
def close_rows(w: FactorSearch, job: Job) -> None:
    if not w.A.is_loaded:
        _take_up_basis(w, w.own_norms)
        use_quick_settings(w, job)


@implements(search_form.take_cut, FactorSearch)
@inline
def take_cut(w: FactorSearch, i: int) -> None:
    w.start.wanted[w.width + i], w.own_norms[w.width + i] = BASIC, 1.0


@implements(search_form.drop_position, FactorSearch)
@inline
def drop_position(w: FactorSearch, p: int, last: int) -> None:
    """The positions are given out anew in the end."""


@implements(search_form.renumber, FactorSearch)
@inline
def renumber(w: FactorSearch, v: int, to: int) -> None:
    w.start.wanted[to], w.own_norms[to] = w.start.wanted[v], w.own_norms[v]


@implements(search_form.save_basis, FactorSearch)
@inline
def save_basis(w: FactorSearch) -> None:
    _note_basis(w, w.root.vectors + w.total)
    copy(w.start.wanted, w.root.vectors, w.total)


@implements(search_form.resume_basis, FactorSearch)
@inline
def resume_basis(w: FactorSearch) -> None:
    copy(w.root.vectors, w.start.wanted, w.total)
    _take_up_basis(w, w.root.vectors + w.total)


@implements(search_form.settle_basis, FactorSearch)
@step
def settle_basis(w: FactorSearch) -> None:
    if w.age:
        refactorise(w)
        note_positions(w)


@implements(search_form.begin_trial, FactorSearch)
@inline
def begin_trial(w: FactorSearch) -> None:
    """Its pivots are the only etas. All trials share the cached lines of the factorised basis."""
    w.is_trying = 1


@implements(search_form.undo_trial, FactorSearch)
@inline
def undo_trial(w: FactorSearch) -> None:
    count = w.age
    forget_etas(w)
    for k in range(count - 1, -1, -1):
        p, q = w.tried[2 * k], w.tried[2 * k + 1]
        swap_positions(w, p, q)
        note_position(w, p)
        note_position(w, q)
    w.age = w.is_trying = 0


@step
def kernel(job_address: int, work_address: int) -> int:
    w = _work_at(work_address)
    w.lp.own_matrix, w.A.given_starts, w.lp.varies_matrix = w.nonzeros.values, w.nonzeros.starts, 0
    search_each(w, _job_at(job_address))
    return 0
