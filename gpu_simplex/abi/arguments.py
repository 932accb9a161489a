"""The table of a problem's arguments. A `Job` and a `Chunk` have them in this order."""

from math import inf
from typing import NamedTuple

ROW, COLUMN = "row", "column"


class Argument(NamedTuple):
    #: What each of one LP's axes runs over.
    axes: tuple[str, ...]
    default: float | None = None
    #: For a bound, the value that stands for none.
    absent: float | None = None

    def item_shape(self, m: int, n: int) -> tuple[int, ...]:
        return tuple([m if axis == ROW else n for axis in self.axes])


ARGUMENTS = dict(
    c=Argument((COLUMN,)),
    A=Argument((ROW, COLUMN)),
    row_lower=Argument((ROW,), -inf, absent=-inf),
    row_upper=Argument((ROW,), inf, absent=inf),
    lower=Argument((COLUMN,), 0.0, absent=-inf),
    upper=Argument((COLUMN,), inf, absent=inf),
    offset=Argument((), 0.0),
    maximize=Argument((), False),
    Q=Argument((COLUMN, COLUMN)),  # Only a quadratic program has this one.
)

RANKS = {name: len(each.axes) for name, each in ARGUMENTS.items()}
#: Those that every problem has.
OF_LPS = tuple(name for name in ARGUMENTS if name != "Q")
DEFAULTS = {name: each.default for name, each in ARGUMENTS.items() if each.default is not None}
NO_BOUND = {name: each.absent for name, each in ARGUMENTS.items() if each.absent is not None}
BOUNDS = tuple(NO_BOUND)
#: The costs and the bounds, which are what `Solver.solve` replaces.
REPLACEABLE = tuple(name for name, rank in RANKS.items() if rank == 1)
BY_ROW = tuple(name for name, each in ARGUMENTS.items() if ROW in each.axes)
