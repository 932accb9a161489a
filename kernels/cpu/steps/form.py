"""The steps that depend on the form in which a kernel keeps the matrix and the tableau.

The tableau gives the basic variables in terms of the non-basic ones, scaled and by position.
Each kernel's folder implements these for its own kind of `Work`.
"""

# mypy: disable-error-code="empty-body"

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.anchors import Anchor
from gpu_simplex.abi.records.work import Work
from kernels.cpu.toolkit.compiling import abstract, implements, inline


@abstract
def scale_matrix(w: Work, thorough: int) -> None:
    """Set `scale` and `inv_scale` for `matrix`, and the norms for the basis of all rows."""


@abstract
def multiply(w: Work) -> None:
    """Set the rows of `answer.point` to ``A @ x``, where `x` is its columns, and their sizes."""


@abstract
def multiply_transposed(w: Work, cost_share: float) -> None:
    """Set the columns of `answer.duals` to ``cost_share * c - y @ A``, with `y` its rows."""


@abstract
def add_exact_products(
    w: Work, transposed: bool, numbers: Doubles, sums: Doubles, tails: Doubles
) -> None:
    """Add ``A @ x`` to the rows of an exact sum, or ``y @ A`` to its columns, all by variable."""


@abstract
def smallest_entry(w: Work) -> float:
    """The smallest magnitude but zero in the scaled matrix, or infinity."""


@abstract
def resolves_doubt(w: Work, of_duals: bool) -> bool:
    """Whether a closer look shows that rounding hides nothing in the point, or in the duals."""


@abstract
def line_length(w: Work, v: int) -> int:
    """How many entries of the caller's matrix are kept for a variable's row or column."""


@abstract
def line_entry(w: Work, v: int, k: int) -> tuple[int, float]:
    """The variable at the other end of one of those entries, and the entry."""


@abstract
def begin(w: Work) -> None:
    """Take up the basis of all rows."""


@abstract
def install(w: Work) -> None:
    """Take up the wanted basis, or a repair of it that is not singular."""


@abstract
def borrow_anchor(w: Work, anchor: Anchor) -> None:
    """Take up an anchor's tableau, and pass the changes in `change` through it."""


@abstract
def leaving_row(w: Work) -> int:
    """CHUZR in the loop of the dual method. A long model may get a row that is nearly the best."""


@abstract
def entering_column(w: Work, reduced_costs: Doubles, tol: float) -> int:
    """CHUZC in the loop of the primal method, with the same liberty as `leaving_row` has."""


@abstract
def fetch_row(w: Work, r: int) -> None:
    """Set `row` to row `r` of the tableau. With factors, that is a BTRAN and a pass over N."""


@abstract
def fetch_column(w: Work, q: int) -> None:
    """Set `column` to column `q` of the tableau. With factors, that is an FTRAN."""


@abstract
def exchange(w: Work, r: int, q: int) -> None:
    """Swap the variables of row `r` and column `q`, both of which have been fetched."""


@abstract
def apply_pending(w: Work, remeasure: int) -> None:
    """Apply any pending pivots, as `add_columns` and `add_rows` need. Perhaps renew the norms."""


@abstract
def add_columns(w: Work, shares: Doubles, basics: Doubles) -> None:
    """``basics += tableau @ shares``."""


@abstract
def add_rows(w: Work, shares: Doubles, nonbasics: Doubles) -> None:
    """``nonbasics += shares @ tableau``."""


@abstract
def count_blocks(w: Work, in_row: bool) -> int:
    """How many vectors of the fetched row, or column, may hold a number that is not zero."""


@abstract
def block_at(w: Work, in_row: bool, k: int) -> int:
    """The position at which the `k`th of the vectors that `count_blocks` counts starts."""


@abstract
def switch_norms(w: Work) -> None:
    """Bring the other kind of norms up to date, after `by_rows` has changed."""


@abstract
def expect_long_search(w: Work) -> None:
    """Prepare for many pivots, which a cost shift foretells."""


@abstract
def flip(w: Work, q: int, target: float) -> None:
    """Move a non-basic variable. The basic ones have followed by the end of `finish_flips`."""


@abstract
def finish_flips(w: Work) -> None:
    """Move the basic variables for all the flips since the last call."""


@abstract
def dual_long_step(w: Work, q: int, error: float) -> int:
    """Flip any columns that the ratio test can pass, from `q` on, and give the one to enter."""


@abstract
def primal_long_step(w: Work, q: int, sign: float, r: int) -> int:
    """Move the fetched column past any rows that it can pass, from `r` on, and give the next."""


@abstract
def want_first_basis(w: Work, has_free: bool) -> bool:
    """Set `wanted` for a cold start, or give false for the basis of all rows."""


@abstract
def prefers_phase1(w: Work) -> bool:
    """Whether phase 1 is likely to be shorter than the dual method, from an infeasible start."""


@abstract
def prefers_flips(w: Work) -> bool:
    """Whether to give up a feasible start for a dual feasible one, by flipping columns."""


@abstract
def reaches_cutoff(w: Work, r: int, q: int, sign: float) -> bool:
    """Whether the dual method may stop, since its next pivot would pass a known objective."""


@implements(reaches_cutoff, Work)
@inline
def _has_no_cutoff(w: Work, r: int, q: int, sign: float) -> bool:
    """Only branch and bound has one."""
    return False
