"""The steps in which a node's LP differs from any other, and those that depend on its form."""

# mypy: disable-error-code="empty-body"

from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.steps import form
from kernels.cpu.steps.long_step import flip_and_enter
from kernels.cpu.toolkit.compiling import abstract, implements, inline, step
from kernels.cpu.toolkit.simd import LANES, load, spread, store, sum_of

implements(form.dual_long_step, IntegerWork)(flip_and_enter)


@abstract
def note_row(w: IntegerWork, i: int) -> None:
    """Take note of a row that has been written in `nonzeros`."""


@abstract
def expect_rows(w: IntegerWork, m: int, height: int) -> None:
    """Prepare for the LP to have `m` rows."""


@abstract
def has_cheap_cuts(w: IntegerWork) -> bool:
    """Whether a cut slows the pivots by its non-zeros only, and not by a whole row."""


@abstract
def open_rows(w: IntegerWork) -> None:
    """Prepare for cuts to come and go. No step may be taken until `close_rows`."""


@abstract
def close_rows(w: IntegerWork, job: Job) -> None:
    """Go on from the same basis, with the new cuts' variables in it."""


@abstract
def take_cut(w: IntegerWork, i: int) -> None:
    """Make the variable of the new last row basic."""


@abstract
def drop_position(w: IntegerWork, p: int, last: int) -> None:
    """Remove a basic variable. The one at the `last` position takes its place."""


@abstract
def renumber(w: IntegerWork, v: int, to: int) -> None:
    """Give a cut's variable an earlier number."""


@abstract
def save_basis(w: IntegerWork) -> None:
    """Keep the present basis in `root`."""


@abstract
def resume_basis(w: IntegerWork) -> None:
    """Take up the saved basis, with this program's costs and bounds."""


@abstract
def settle_basis(w: IntegerWork) -> None:
    """Make the present basis one that trials can come back to. Positions may change."""


@abstract
def begin_trial(w: IntegerWork) -> None:
    """Prepare for up to `TRIAL_STEPS` pivots that will be undone."""


@abstract
def undo_trial(w: IntegerWork) -> None:
    """Go back to the settled basis. The caller restores the values, reduced costs and norms."""


@inline
def note_position(w: IntegerWork, p: int) -> None:
    w.relaxation.position_of[w.variable_at[p]] = p


@step
def note_positions(w: IntegerWork) -> None:
    for p in range(w.total):
        note_position(w, p)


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
