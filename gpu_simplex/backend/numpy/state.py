"""The data of a chunk, and the state of the search, as arrays with one row per LP.

Variables are numbered with the n columns first and then the m rows. *Positions* are numbered
alike: the tableau's n columns (non-basic), then its m rows (basic).
"""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Options, Task
from gpu_simplex.base.arrays import Array


@dataclass
class PerLP:
    """Arrays that are indexed together along their first axis."""

    def _arrays(self) -> dict[str, Any]:
        named = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: value for name, value in named if isinstance(value, np.ndarray | PerLP)}

    def __getitem__(self, which: Array) -> Self:
        return replace(self, **{name: _take(a, which) for name, a in self._arrays().items()})

    def __setitem__(self, which: Array, part: Self) -> None:
        for name, array in self._arrays().items():
            if not _is_shared(array):
                array[which] = getattr(part, name)


def _is_shared(array: Any) -> bool:
    return isinstance(array, np.ndarray) and not array.flags.writeable and not array.strides[0]


def _take(array: Any, which: Array) -> Any:
    if _is_shared(array) and len(array):
        return shared(array[0], len(np.arange(len(array))[which]))
    return array[which]


def shared(item: Array, count: int) -> Array:
    """One item for `count` LPs, which indexing a `PerLP` will never copy."""
    return np.lib.stride_tricks.as_strided(
        item, (count, *item.shape), (0, *item.strides), writeable=False
    )


@dataclass
class ChunkData(PerLP):
    """The LPs in the caller's units, by variable. Costs are those of a minimisation."""

    A: Array
    cost: Array
    lower: Array
    upper: Array


class Rules(NamedTuple):
    method: str = "auto"
    pricing: str = "steepest"
    ties: str = "harris"
    phase1: str = "auto"
    seed: int = 0
    #: Zero for exact arithmetic, which also turns off perturbation and the drift check.
    min_pivot: Any = 0
    scaled: bool = True
    #: Whether to keep only the inverse, whatever the method is.
    revised: bool = False
    #: A careful search moves nothing without counting a step.
    careful: bool = False
    #: As in `Attempt`.
    rounding: float = 0
    runaway: float = np.inf
    is_deep: bool = False
    #: The table in `gpu_simplex.base.digits`, if any numbers are coarse.
    digits: Array | None = None
    #: Called with the state and the move before each step, and with no move after the search.
    observer: Any = None


def rules_for(options: Options) -> Rules:
    return Rules(options.method, options.pricing, options.ties, options.phase1, options.seed)


@dataclass
class State(PerLP):
    rules: Rules
    form: Any  # the module that knows what `table` is: `tableau` or `inverse`
    index: Array  # the LP's row in the chunk's `ChunkData`
    scale: Array  # a variable is `scale` times its scaled value
    matrix: Array  # the scaled A; for the tableau form, only until it has been built
    table: Array

    # By position.
    variable_at: Array
    low: Array
    high: Array
    value: Array
    reduced_cost: Array  # reduced costs
    working_dual: Array  # the reduced costs that steer the dual method or phase 1
    direction: Array  # a ray
    norms: Array  # estimates, for the inverse form only
    origin: Array  # the rank of each variable in the lexicographic rule, signed; 0 for none

    # By variable; see `careful`.
    moved: Array  # how far the tolerance has moved a column's cost or a row's bounds, scaled
    term_cap: Array  # the most that a column's or row's terms count for in its size
    leeway: Array  # each line's, in the caller's units
    spent: Array  # the largest share of its leeway by which a row, and a column, has been moved

    least_bound: Array  # the smallest that is not zero, scaled
    least_cost: Array
    least_entry: Array
    largest_bound: Array  # that is finite
    bound_unit: Array
    cost_unit: Array
    primal_tol: Array
    dual_tol: Array
    steps: Array
    step_limit: Array
    stalled: Array
    age: Array
    needs_refresh: Array
    verdict: Array

    @property
    def n(self) -> int:
        return self.variable_at.shape[1] - self.table.shape[1]

    @property
    def each(self) -> Array:
        """With an array of positions, this picks one entry per LP."""
        return np.arange(len(self.variable_at))

    def by_variable(self, by_position: Array) -> Array:
        ordered = np.empty_like(by_position)
        np.put_along_axis(ordered, self.variable_at, by_position, axis=1)
        return ordered

    def by_position(self, by_variable: Array) -> Array:
        return np.take_along_axis(by_variable, self.variable_at, axis=1)


def load_data(task: Task, chunk: Chunk) -> tuple[ChunkData, Array]:
    """The chunk with its varied values written in, and each LP's sense as 1 or -1."""
    (m, n), size = task.shape, chunk.size
    parts = chunk.c, chunk.lower, chunk.row_lower, chunk.upper, chunk.row_upper
    vectors = np.concatenate([np.broadcast_to(p, (size, p.shape[1])) for p in parts], axis=1)
    vectors = np.ascontiguousarray(vectors)
    A = shared(chunk.A[0], size) if len(chunk.A) == 1 else chunk.A
    if chunk.varied is not None:
        coefficient = task.targets >= vectors.shape[1]
        vectors[:, task.targets[~coefficient]] = chunk.varied[:, ~coefficient]
        if coefficient.any():
            A = A.copy()
            entries = task.targets[coefficient] - vectors.shape[1]
            A.reshape(size, -1)[:, entries] = chunk.varied[:, coefficient]
    cost, lower, upper = np.split(vectors, [n, 2 * n + m], axis=1)
    sense = np.broadcast_to(np.where(chunk.maximize != 0, -1, 1), size)
    return ChunkData(A, np.pad(cost * sense[:, None], ((0, 0), (0, m))), lower, upper), sense


def times(A: Array, x: Array) -> Array:
    return np.einsum("kij,kj->ki", A, x)


def transposed_times(A: Array, y: Array) -> Array:
    return np.einsum("kij,ki->kj", A, y)
