"""How a model's variables follow from those of a smaller one, for any costs and bounds.

The variables are the columns and then the rows. Some equations have been solved for one of their
columns, as in a pivot. Every variable is then a linear function of the columns that are kept, and
of the *fixed* variables: those equations, and the columns whose bounds are equal.

A variable that is a multiple of one reduced column or row, plus a shift from the fixed variables,
is a *member* of that one. The tightest of its members' bounds are the reduced variable's own. The
rest are constant or have no bounds, and are left out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.base.sparse import SparseMatrix

Indices = NDArray[np.int64]


class Reduction(NamedTuple):
    """The columns of each matrix but the first are the model's variables."""

    #: The reduced model's matrix.
    matrix: SparseMatrix
    #: The members of each reduced column and then of each reduced row, and where each one's start.
    #: A column's first member is that column itself.
    members: Indices
    starts: Indices
    slopes: NDArray[np.float64]
    #: A row for each member.
    shifts: SparseMatrix
    #: A row for each reduced column, which gives its cost.
    costs: SparseMatrix
    #: The columns that were solved for, each with a row that gives its value.
    derived: Indices
    derivations: SparseMatrix
    #: The fixed variables, each with a row that says how much of it is in every other variable.
    fixed: Indices
    shares: SparseMatrix
    #: A variable is this times its scaled value, where a check compares one with another.
    scale: NDArray[np.float64]

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.pattern.shape
