"""The steps in which a node's LP differs from one that the tableau kernel solves."""

from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.steps import form
from kernels.cpu.steps.load import want_free_columns
from kernels.cpu.steps.long_step import flip_and_enter
from kernels.cpu.tableau import lines, pivot, products, scaling, update  # noqa: F401
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.numbers import fill
from kernels.cpu.toolkit.simd import LANES, load, spread, store, sum_of

implements(form.dual_long_step, IntegerWork)(flip_and_enter)


@implements(products.skips_zeros, IntegerWork)
@inline
def skips_zeros(w: IntegerWork) -> bool:
    return w.program.is_sparse != 0


@implements(update.measures_rows, IntegerWork)
@inline
def measures_rows(w: IntegerWork) -> bool:
    """The primal method takes few steps here, and exact weights would cost it a pass each."""
    return True


@implements(form.switch_norms, IntegerWork)
@inline
def switch_norms(w: IntegerWork) -> None:
    fill(w.norms, 1.0, w.width)


@implements(form.want_first_basis, IntegerWork)
@inline
def want_first_basis(w: IntegerWork, has_free: bool) -> bool:
    """No basis is guessed, since the root is a small part of a search."""
    if has_free:
        want_free_columns(w)
    return has_free


@inline
def note_position(w: IntegerWork, p: int) -> None:
    w.relaxation.position_of[w.variable_at[p]] = p


@step
def note_positions(w: IntegerWork) -> None:
    for p in range(w.total):
        note_position(w, p)


@implements(form.exchange, IntegerWork)
@inline
def exchange(w: IntegerWork, r: int, q: int) -> None:
    pivot.exchange(w, r, q)
    note_position(w, w.width + r)
    note_position(w, q)


@inline
def objective_at_basis(w: IntegerWork) -> float:
    """The objective is linear in the non-basic variables, with the reduced costs for slopes."""
    total = spread(0.0)
    for j in range(0, w.width, LANES):
        total += load(w.reduced_cost, j) * load(w.value, j)
    return sum_of(total)


@step
def _note_duals_after_step(w: IntegerWork, p: int, length: float) -> None:
    multipliers = w.relaxation.multipliers
    for j in range(0, w.width, LANES):
        store(multipliers, j, load(w.working_dual, j) - length * load(w.row, j))
    for i in range(w.width, w.total, LANES):
        store(multipliers, i, 0.0)
    multipliers[p] = length


@implements(form.reaches_cutoff, IntegerWork)
@inline
def reaches_cutoff(w: IntegerWork, r: int, q: int, sign: float) -> bool:
    """The duals after the pivot need only its row, so the last pivot is never carried out."""
    p = w.width + r
    length = max(w.search.to_bound[q], 0.0) / w.search.rate[q]
    error = max(w.low[p] - w.value[p], w.value[p] - w.high[p])
    w.relaxation.objective = objective_at_basis(w) + length * error
    if not w.relaxation.objective >= w.relaxation.cutoff:
        return False
    _note_duals_after_step(w, p, sign * length)
    return True
