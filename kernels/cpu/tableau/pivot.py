"""The exchange of a basic and a non-basic variable."""

from gpu_simplex.abi.codes import BASIC
from gpu_simplex.abi.records.tableau import INSTALL_PENDING, TableauWork
from gpu_simplex.abi.tolerances import DROP_SHARE, SINGULAR_SHARE, WIDE
from kernels.cpu.steps import form
from kernels.cpu.steps.choose import price_columns, price_rows
from kernels.cpu.steps.load import want_free_columns
from kernels.cpu.steps.long_step import (
    flip_and_enter,
    has_many_breakpoints,
    is_better_flipped,
    is_better_in_phase1,
)
from kernels.cpu.steps.vectors import move, swap_positions
from kernels.cpu.tableau.guess import guess_basis
from kernels.cpu.tableau.lines import (
    begin,
    fetch_column,
    fetch_row,
    is_tall,
    usual_max_pending,
)
from kernels.cpu.tableau.update import apply_pending
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    consider,
    load,
    no_candidates,
    only_lane,
    store,
    where,
    winner,
)

implements(form.leaving_row, TableauWork)(price_rows)
implements(form.entering_column, TableauWork)(price_columns)


@inline
def _add_pending(w: TableauWork, r: int, q: int) -> None:
    """Add the pivot in `column` and `row` to the pending ones."""
    p, pitch, reciprocal = w.width + r, w.height + LANES, w.row[q]
    for k in range(w.pending):
        w.pending_columns[k * pitch + r] = w.pending_rows[k * w.width + q] = 0.0
    w.live[p] = w.live[q] = 0.0
    w.norms[p] *= reciprocal * reciprocal
    w.norms[q] *= reciprocal * reciprocal
    w.pivots[2 * w.pending], w.pivots[2 * w.pending + 1] = r, q
    w.column, w.row = w.column + pitch, w.row + w.width
    w.pending += 1
    if w.pending >= w.max_pending:
        apply_pending(w, 0)


@inline
def _divided(w: TableauWork, j: int, reciprocal: float) -> Vector:
    entry = load(w.row, j)
    return where(abs(entry) > DROP_SHARE * w.search.min_pivot, entry * -reciprocal, 0.0)


@implements(form.exchange, TableauWork)
@step
def exchange(w: TableauWork, r: int, q: int) -> None:
    """Swap the variables of row `r` and column `q`, both of which have been fetched."""
    reciprocal, reduced_cost, working_dual = 1.0 / w.column[r], w.reduced_cost[q], w.working_dual[q]
    own, here = q & -LANES, only_lane(q & (LANES - 1))  # The pivot's block is written again, last.
    own_entry = where(here, reciprocal, _divided(w, own, reciprocal))
    own_costs = where(here, 0.0, load(w.reduced_cost, own))
    own_duals = where(here, 0.0, load(w.working_dual, own))
    for j in range(0, w.width, LANES):
        entry = _divided(w, j, reciprocal)
        store(w.row, j, entry)
        store(w.reduced_cost, j, load(w.reduced_cost, j) + reduced_cost * entry)
        store(w.working_dual, j, load(w.working_dual, j) + working_dual * entry)
    store(w.row, own, own_entry)
    store(w.reduced_cost, own, own_costs + reduced_cost * own_entry)
    store(w.working_dual, own, own_duals + working_dual * own_entry)
    w.column[r] = 1.0
    swap_positions(w, w.width + r, q)
    _add_pending(w, r, q)


@implements(form.install, TableauWork)
@step
def install(w: TableauWork) -> None:
    """Pivot from the basis of all rows toward the `wanted` one, with partial pivoting.

    A wanted column that depends on the earlier ones stays out, which repairs a singular basis.
    """
    begin(w)
    may_leave = w.scratch
    for i in range(0, w.height, LANES):
        store(may_leave, i, where(load(w.start.wanted, w.width + i) == BASIC, 0.0, 1.0))
    w.by_rows = 1
    for q in range(w.n):
        if w.start.wanted[q] != BASIC or raised(w.stop):
            continue
        w.max_pending = INSTALL_PENDING
        fetch_column(w, q)
        best = no_candidates()
        for i in range(0, w.height, LANES):
            size = abs(load(w.column, i)) * load(may_leave, i)
            best = consider(best, size > SINGULAR_SHARE * w.search.min_pivot, size, i)
        r = winner(best)
        if r >= 0:
            fetch_row(w, r)
            exchange(w, r, q)
            may_leave[r] = 0.0
    w.age, w.max_pending = 0, usual_max_pending(w)


@implements(form.flip, TableauWork)
@inline
def flip(w: TableauWork, q: int, target: float) -> None:
    fetch_column(w, q)
    move(w, q, target - w.value[q])
    w.value[q] = target


@implements(form.finish_flips, TableauWork)
@inline
def finish_flips(w: TableauWork) -> None:
    """Each flip was carried out at once."""


@implements(form.dual_long_step, TableauWork)
@inline
def dual_long_step(w: TableauWork, q: int, error: float) -> int:
    """A pivot is cheap here, so a long step pays only where it saves several."""
    return flip_and_enter(w, q, error) if has_many_breakpoints(w, q, error) else q


@implements(form.primal_long_step, TableauWork)
@inline
def primal_long_step(w: TableauWork, q: int, sign: float, r: int) -> int:
    return r


@implements(form.want_first_basis, TableauWork)
@inline
def want_first_basis(w: TableauWork, has_free: bool) -> bool:
    if w.start.may_guess and guess_basis(w):
        w.start.is_guessed = 1
        for j in range(w.n):  # The pivots that install it count as steps.
            w.search.steps += w.start.wanted[j] == BASIC
        return True
    if not has_free or is_tall(w):
        return False
    want_free_columns(w)
    return True


implements(form.prefers_phase1, TableauWork)(is_better_in_phase1)


@implements(form.prefers_flips, TableauWork)
@inline
def prefers_flips(w: TableauWork) -> bool:
    return w.n >= WIDE * w.m and is_better_flipped(w)
