"""An LP whose dual is much smaller, because most of its columns are in one row each.

Such a column is a *slack* if it has at most one bound, as a residual or a shortfall has. It is no
row of the dual, but only a bound on its row's dual. The other columns are the *core*, and the dual
has a row for each. It has a column for each of the caller's rows, and an *extra* one for each
second bound of a row or a core column.

A variable's *base* is its lower bound, or else its upper, or else zero. The dual is that of the LP
in which each column is measured from its base.
"""

from typing import NamedTuple

from gpu_simplex.base.arrays import Array


class Split(NamedTuple):
    core: Array
    slacks: Array
    slack_rows: Array
    #: The variables that have two bounds, with the rows numbered after the columns.
    extras: Array
    #: By column: its place in `core`, or minus one less its place in `slacks`.
    places: Array

    def dual_shape(self, m: int) -> tuple[int, int]:
        return len(self.core), m + len(self.extras)
