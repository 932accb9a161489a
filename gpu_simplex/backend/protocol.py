"""What a backend is given, and what it has to offer."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import SCALARS, target_starts, vector_lengths
from gpu_simplex.core.sparse import Pattern
from gpu_simplex.core.tolerances import DEFAULT_TOL, MAX_ENTRIES

#: A tableau with fewer entries than this is updated faster than factors are solved with.
SPARSE_FROM = 12_000
#: See `Task.most_fill`. Real models stay under 0.6, and unstructured ones go to 4 or more.
FILL_LIMIT = 1.5
NO_TARGETS = np.empty(0, np.int64)


class BackendUnavailable(RuntimeError):
    """A backend cannot run here. The message says how to get it."""


class OutOfGpuMemory(MemoryError):
    """A GPU has no room for even one LP."""


class Options(NamedTuple):
    """Those of `solve`, checked."""

    max_iter: int
    method: str = "auto"
    pricing: str = "steepest"
    ties: str = "harris"
    phase1: str = "auto"
    seed: int = 0
    tol: float = DEFAULT_TOL
    threads: int = 1
    device: Any = None
    #: Whether an LP's answer may depend on the rest of its batch.
    reuse: bool = True

    @property
    def textbook_rules(self) -> list[str]:
        """The chosen rules that only the NumPy backend has."""
        rules = ["pricing='greatest'"] if self.pricing == "greatest" else []
        if self.ties != "harris":
            rules.append(f"ties={self.ties!r}")
        if self.phase1 != "auto":
            rules.append(f"phase1={self.phase1!r}")
        return rules


class Chunk(NamedTuple):
    """Consecutive LPs, as contiguous float64 arrays whose first axis is `size` long.

    An array that the LPs share has a first axis of length 1 instead. With `Task.pattern`, each
    `A` is its stored entries.
    """

    size: int
    c: Array
    A: Array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    offset: Array
    maximize: Array
    #: Warm starts, as int8.
    basis: Array | None
    #: The values of `Task.targets`, one column each, which replace those in the arrays above.
    varied: Array | None

    def cut(self, part: slice) -> "Chunk":
        present = ((name, getattr(self, name)) for name in INPUTS)
        own = {name: a[part] for name, a in present if a is not None and len(a) > 1}
        return self._replace(size=part.stop - part.start, **own)


#: The arrays of a chunk.
INPUTS = Chunk._fields[1:]


class Anchors(NamedTuple):
    """Optimal bases for a batch to start from, most useful first."""

    bases: NDArray[np.int8]
    #: A typical LP of the batch, on the host. Its matrix is the batch's.
    centre: Chunk
    #: The share of a sample of the batch for which one of the bases is optimal, or 0 if that
    #: is too small for checking them to pay.
    coverage: float = 0.0
    #: The sample's steps from these bases, as a share of its steps without them.
    steps_left: float = 0.0
    #: How many LPs are to start from them.
    users: int = 0
    #: For a sparse matrix with `coverage`: the columns and rows whose bounds are seen to vary.
    varies: NDArray[np.bool_] | None = None


def most_nonzeros(m: int, n: int) -> int:
    """The most non-zeros for which sparse factors beat a tableau, or -1 if they never do."""
    return max((m * n - SPARSE_FROM) // 5, -1)


class Task(NamedTuple):
    """What all chunks of one call have in common."""

    shape: tuple[int, int]
    size: int
    options: Options
    outputs: tuple[str, ...]
    #: The bytes that one LP adds to a chunk and its outputs.
    bytes_per_lp: int
    #: The varied entries, as positions among an LP's numbers. See `target_starts`.
    targets: NDArray[np.int64] = NO_TARGETS
    #: The matrix, if all LPs have the same apart from varied coefficients.
    matrix: Array | None = None
    #: Whether all LPs have the same costs and sense.
    shares_costs: bool = False
    #: Whether the caller gave a basis. Any other `Chunk.basis` is only advice.
    warm: bool = False
    #: The GPU that holds the inputs, and is to hold the results.
    resident: int | None = None
    anchors: Anchors | None = None
    #: Where the entries of `matrix` and of each `Chunk.A` are, if those are sparse.
    pattern: Pattern | None = None
    #: A typical LP's non-zeros, or an upper bound. None if each LP has to be judged by its own.
    nonzeros: int | None = None
    #: In each run of this many LPs, all but the first start from the last one's basis.
    chain: int = 1
    #: Whether the first LP starts where the last call's last one ended, if it had this set too.
    carries_on: bool = False
    #: What the backend has built for this matrix, for the later tasks that get the same object.
    kept: dict[Any, Any] | None = None

    @property
    def is_sparse(self) -> bool:
        """Whether sparse factors beat a tableau for a typical LP."""
        if self.pattern is not None:
            return True
        return self.nonzeros is not None and self.nonzeros <= most_nonzeros(*self.shape)

    @property
    def most_fill(self) -> int | None:
        """A cold LP whose basis takes more operations than this to factorise is left `UNFINISHED`.

        A tableau is then several times faster. None where there is no such choice.
        """
        (m, n), is_open = self.shape, self.options.method != "revised"
        may_be_sparse = self.is_sparse or (self.nonzeros is None and most_nonzeros(m, n) >= 0)
        if not (is_open and may_be_sparse and m * n <= MAX_ENTRIES):
            return None
        return int(FILL_LIMIT * m * n)

    @property
    def varies_matrix(self) -> bool:
        _, _, matrix = target_starts(*self.shape)
        return bool(len(self.targets) and self.targets.max() >= matrix)

    @property
    def work(self) -> int:
        """A rough cost of one LP, in tableau entries updated: 10**10 take a core a second."""
        m, n = self.shape
        if self.is_sparse:
            return (2 * min(m, n) + 10) * (20_000 + 20 * (m + n) + 5 * (self.nonzeros or 0))
        return self.dense_work

    @property
    def dense_work(self) -> int:
        """The same with a tableau."""
        m, n = self.shape
        return (m + 30) * (n + 30) * (2 * min(m, n) + 10)


def empty_fields(xp: ModuleType, task: Task) -> dict[str, Array]:
    """Arrays for a task's results, with one batch axis. Only those of the rays start as zeros."""
    lengths = vector_lengths(*task.shape)
    fields = {name: xp.empty(task.size, dtype) for name, dtype in SCALARS.items()}
    for name in task.outputs:
        make = xp.zeros if name in ("ray", "farkas") else xp.empty
        fields[name] = make((task.size, lengths[name]), np.int8 if name == "basis" else float)
    return fields


#: Solves a chunk into the arrays of `Result`'s fields. `ray` and `farkas` start as zeros.
Worker = Callable[[Chunk, dict[str, Array]], None]
#: Gives a function that does the same for whatever those arrays hold when it is called. A bound may
#: be NaN there, and counts as crossed.
Bind = Callable[[Chunk, dict[str, Array]], Callable[[], None]]


class Plan(NamedTuple):
    """How a backend wants a task carried out."""

    #: One function per thread. Each is entered by one thread at a time.
    workers: list[Worker]
    #: The least and the most LPs worth putting in one chunk.
    chunk_sizes: tuple[int, int]
    #: Whether a single worker may run in the calling thread. Ctrl-C then waits for its chunk.
    inline: bool = True
    #: Whether the workers take, and fill, arrays on the GPU.
    on_gpu: bool = False
    #: Makes running workers return early.
    stop: Callable[[], None] = lambda: None
    #: Chunks start at multiples of this.
    chain: int = 1
    #: For the first worker, if that makes small calls cheaper.
    bind: Bind | None = None


class Backend(Protocol):
    """A module in this package. Importing it never fails for want of a dependency."""

    NAME: str
    #: Whether it can start from `Task.anchors`.
    REUSES: bool
    #: Whether it takes `Task.pattern` and `Task.chain`.
    SPARSE: bool
    CHAINS: bool

    def require(self) -> None:
        """Raise `BackendUnavailable` unless the backend can run here."""

    def lacks(self, options: Options) -> list[str]:
        """The chosen options that this backend does not have."""

    def suits(self, task: Task) -> bool:
        """Whether `backend="auto"` should take this backend, ahead of slower ones."""

    def prefers_revised(self, task: Task) -> bool:
        """Whether `method="auto"` keeps the inverse."""

    def plan(self, task: Task) -> Plan: ...
