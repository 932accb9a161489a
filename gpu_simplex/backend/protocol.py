"""What a backend is given, and what it has to offer."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import SCALARS
from gpu_simplex.core.tolerances import DEFAULT_TOL

NO_TARGETS = np.empty(0, np.int64)


class BackendUnavailable(RuntimeError):
    """A backend cannot run here. The message says how to get it."""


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

    An array that the LPs share has a first axis of length 1 instead.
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


class Task(NamedTuple):
    """What all chunks of one call have in common."""

    shape: tuple[int, int]
    size: int
    options: Options
    outputs: tuple[str, ...]
    #: The bytes that one LP adds to a chunk and its outputs.
    bytes_per_lp: int
    #: The varied entries, as positions in the concatenation of c, lower, row_lower, upper,
    #: row_upper and the flattened A.
    targets: NDArray[np.int64] = NO_TARGETS
    #: The matrix, if all LPs have the same apart from varied coefficients.
    matrix: Array | None = None
    #: Whether the caller gave a basis. Any other `Chunk.basis` is only advice.
    warm: bool = False
    #: The GPU that holds the inputs, and is to hold the results.
    resident: int | None = None
    anchors: Anchors | None = None

    @property
    def varies_matrix(self) -> bool:
        m, n = self.shape
        return bool(len(self.targets) and self.targets.max() >= 3 * n + 2 * m)

    @property
    def work(self) -> int:
        """A rough cost of one LP, in tableau entries updated: 10**10 take a core a second."""
        m, n = self.shape
        return (m + 30) * (n + 30) * (2 * min(m, n) + 10)


def empty_fields(xp: ModuleType, task: Task) -> dict[str, Array]:
    """Arrays for a task's results, with one batch axis. Only those of the rays start as zeros."""
    m, n = task.shape
    lengths = dict(x=n, row_activity=m, duals=m, reduced_costs=n, basis=n + m, ray=n, farkas=m)
    fields = {name: xp.empty(task.size, dtype) for name, dtype in SCALARS.items()}
    for name in task.outputs:
        make = xp.zeros if name in ("ray", "farkas") else xp.empty
        fields[name] = make((task.size, lengths[name]), np.int8 if name == "basis" else float)
    return fields


#: Solves a chunk into the arrays of `Result`'s fields. `ray` and `farkas` start as zeros.
Worker = Callable[[Chunk, dict[str, Array]], None]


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


class Backend(Protocol):
    """A module in this package. Importing it never fails for want of a dependency."""

    NAME: str
    #: Whether it can start from `Task.anchors`.
    REUSES: bool

    def require(self) -> None:
        """Raise `BackendUnavailable` unless the backend can run here."""

    def lacks(self, options: Options) -> list[str]:
        """The chosen options that this backend does not have."""

    def suits(self, task: Task) -> bool:
        """Whether `backend="auto"` should take this backend, ahead of slower ones."""

    def prefers_revised(self, task: Task, reuse: bool) -> bool:
        """Whether `method="auto"` keeps the inverse. Without `reuse`, only the shape counts."""

    def plan(self, task: Task) -> Plan: ...
