"""What the analyses share: their options, their time limit, and one solver for all their blocks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpu_simplex.base import deadline
from gpu_simplex.model.problem import Problem
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.options import checked_time_limit

#: A block has about this many costs or bounds of each kind, and at least this many LPs.
_BLOCK_NUMBERS, _LEAST_BLOCK = 1 << 21, 32
#: The words of cobrapy's solvers, by status.
STATUS_WORDS = "optimal", "iteration_limit", "infeasible", "unbounded", "numeric"
_OPTIONS = (solve.__kwdefaults__ or {}).keys() - {"basis", "then", "outputs"}


def block_size(problem: Problem) -> int:
    return max(_BLOCK_NUMBERS // max(problem.shape[1], 1), _LEAST_BLOCK)


@contextmanager
def options_for(
    caller: str, model: Any, processes: int | None, given: dict[str, Any]
) -> Iterator[Any]:
    """Gives the options for each block, and whether to show a bar, within the call's deadline."""
    if unknown := sorted(given.keys() - _OPTIONS):
        raise TypeError(f"{caller} has no option {unknown[0]!r}")
    options = dict(threads=processes, tol=model.tolerance) | given | dict(progress=False)
    with deadline.after(checked_time_limit(given.get("time_limit"))):
        yield options, given.get("progress")
