"""The codes and names that results, options and kernels share."""

from collections.abc import Collection
from enum import IntEnum


class Status(IntEnum):
    """How an LP ended. The codes are SciPy's.

    They are 0 `OPTIMAL`, 1 `ITERATION_LIMIT` (or any other limit), 2 `INFEASIBLE`, 3 `UNBOUNDED`
    and 4 `NUMERICAL_TROUBLE`.
    """

    OPTIMAL = 0
    ITERATION_LIMIT = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    NUMERICAL_TROUBLE = 4

    @property
    def word(self) -> str:
        """The lower-case name used in summaries and results files."""
        return self.name.lower()


# Plain integers, for kernels.
OPTIMAL, ITERATION_LIMIT, INFEASIBLE, UNBOUNDED, NUMERICAL_TROUBLE = map(int, Status)
NO_VERDICT = ITERATION_LIMIT, NUMERICAL_TROUBLE
#: Inside a backend only: the tableau no longer matches the data and has to be rebuilt.
DRIFTED = 5
#: Inside a backend only: no verdict yet.
UNFINISHED = 6
#: Inside a backend only: the dual method has passed the objective at which a node is of no use.
CUT_OFF = 7
#: From a backend only: the QP is not convex, which is an error.
NOT_CONVEX = 8

#: Why a CPU kernel is told to stop. Out of time, it still writes down the LP that it is at.
CANCELLED, OUT_OF_TIME = 1, 2

#: The entries of a basis.
BASIC, AT_LOWER, AT_UPPER, AT_ZERO = range(4)

#: The lines of the table in `gpu_simplex.base.digits`.
LOWER_DIGITS, UPPER_DIGITS, COST_DIGITS, MATRIX_DIGITS = range(4)

METHODS = ("auto", "primal", "dual", "revised")
AUTO, PRIMAL, DUAL, REVISED = range(4)

PRICINGS = ("steepest", "dantzig", "bland", "greatest")
STEEPEST, DANTZIG, BLAND, GREATEST = range(4)

#: The fields that every result has, one number per LP, and their types.
SCALARS = dict(
    status="int8", iterations="int32", objective="float64", residual="float64", unique="bool"
)
#: The fields that `outputs` chooses from.
VECTORS = ("x", "row_activity", "duals", "reduced_costs", "basis", "ray", "farkas")
#: The field that a call with `then` adds.
LATER_OBJECTIVES = "later_objectives"
#: The fields that integer programs add.
SEARCH_FIELDS = "bound", "nodes"


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


def vector_lengths(m: int, n: int) -> dict[str, int]:
    return dict(x=n, row_activity=m, duals=m, reduced_costs=n, basis=n + m, ray=n, farkas=m)


def target_starts(m: int, n: int) -> tuple[int, int, int]:
    """Where the lower bounds, the upper bounds and the matrix start among an LP's numbers.

    The costs come first, and the columns' bounds before the rows'.
    """
    return n, n + (n + m), n + 2 * (n + m)


def argument_starts(m: int, n: int) -> dict[str, int]:
    """The same for each argument of `Problem` that `vary` can change."""
    lower, upper, A = target_starts(m, n)
    return dict(c=0, lower=lower, row_lower=lower + n, upper=upper, row_upper=upper + n, A=A)
