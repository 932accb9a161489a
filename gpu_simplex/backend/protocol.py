"""What a backend is given, and what it has to offer."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.arrays import Array
from gpu_simplex.options import Options


class BackendUnavailable(RuntimeError):
    """A backend cannot run here. The message says how to get it."""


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
    #: The varied entries, as positions in the concatenation of c, lower, row_lower, upper,
    #: row_upper and the flattened A.
    targets: NDArray[np.int64]
    #: The matrix, if all LPs have the same apart from varied coefficients.
    matrix: Array | None
    #: Whether the caller gave a basis. Any other `Chunk.basis` is only advice.
    warm: bool
    #: The GPU that holds the inputs, and is to hold the results.
    resident: int | None
    #: The bytes that one LP adds to a chunk and its outputs.
    bytes_per_lp: int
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
