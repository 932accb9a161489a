"""What a backend is given, and what it has to offer."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.abi.codes import SCALARS, target_starts, vector_lengths
from gpu_simplex.abi.tolerances import DEFAULT_TOL
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.columns import Picks, Survey
from gpu_simplex.backend.reduction import Reduction
from gpu_simplex.backend.route import INVERSE, Anchors, Form, Route, Start
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.digits import Coarse
from gpu_simplex.base.sparse import Pattern

NO_TARGETS = np.empty(0, np.int64)
#: The classes of problem that a backend may take.
LINEAR, MIXED_INTEGER, QUADRATIC = "linear", "mixed-integer", "quadratic"


class BackendUnavailable(RuntimeError):
    """A backend cannot run here. The message says how to get it."""


class OutOfGpuMemory(MemoryError):
    """A GPU has too little memory for even one LP."""


class Options(NamedTuple):
    """The options of `solve` that a backend needs, checked."""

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
    def is_usual(self) -> bool:
        """Whether the method and the pricing are those that a GPU's quick kernels have."""
        return self.method in ("auto", "dual") and self.pricing == "steepest"

    @property
    def textbook_rules(self) -> list[str]:
        """The chosen rules that only the NumPy backend has."""
        rules = ["pricing='greatest'"] if self.pricing == "greatest" else []
        if self.ties != "harris":
            rules.append(f"ties={self.ties!r}")
        if self.phase1 != "auto":
            rules.append(f"phase1={self.phase1!r}")
        return rules


class Original(NamedTuple):
    """The caller's LPs, where a task's are reduced ones."""

    #: Its matrix is shared, and has a pattern.
    task: "Task"
    reduction: Reduction
    #: For each varied coefficient, what the reduced matrix has there besides.
    added: Array
    #: Whether each of the reduced LPs' arrays of costs and bounds differs between them.
    varies: dict[str, bool]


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
    route: Route = Route()
    #: Where the entries of `matrix` and of each `Chunk.A` are, if those are sparse.
    pattern: Pattern | None = None
    #: A typical LP's non-zeros, if they have been counted.
    nonzeros: int | None = None
    #: What the backend has built for this matrix, for the later tasks that get the same object.
    kept: dict[Any, Any] | None = None
    #: Whether the LPs are a pilot's sample. What a thread builds for them then serves the batch.
    is_trial: bool = False
    #: The CPU's kernels, for a backend that `NEEDS_MANY` LPs, if they can run.
    helper: "Helper | None" = None
    original: Original | None = None
    #: The numbers that arrived in a type coarser than float64.
    coarse: tuple[Coarse, ...] = ()
    problem_class: str = LINEAR
    #: Whether all QPs have the same Q and sense.
    shares_hessian: bool = True
    #: What a transform adds to each LP's `work`, in the thread that solves it.
    added_work: int = 0

    @property
    def anchors(self) -> Anchors | None:
        return self.route.start.anchors

    @property
    def shared_matrix(self) -> Array:
        """`matrix`, for code that runs only where there is one."""
        assert self.matrix is not None
        return self.matrix

    @property
    def is_sparse(self) -> bool:
        return self.route.form is Form.SPARSE

    @property
    def method(self) -> str:
        """The caller's method, unless that was "auto" and the route keeps the inverse."""
        return "revised" if INVERSE in self.route.kernels else self.options.method

    def starting_from(self, start: Start) -> "Task":
        return self._replace(route=self.route._replace(start=start))

    @property
    def varies_matrix(self) -> bool:
        _, _, matrix = target_starts(*self.shape)
        return bool(len(self.targets) and self.targets.max() >= matrix)

    @property
    def has_one_tableau(self) -> bool:
        """Whether a basis has the same tableau in all the programs."""
        return self.matrix is not None and not self.varies_matrix and self.shares_hessian

    @property
    def dense_targets(self) -> NDArray[np.int64]:
        """What `targets` would be if the matrix were dense."""
        if self.pattern is None:
            return self.targets
        targets, first = self.targets.copy(), target_starts(*self.shape)[2]
        in_matrix = targets >= first
        targets[in_matrix] = first + self.pattern.places()[targets[in_matrix] - first]
        return targets

    def for_helper(self) -> "Task":
        return self._replace(options=self.options._replace(device=None), helper=None)

    @property
    def work(self) -> int:
        """A rough cost of one LP, in tableau entries updated: 10**10 take a core a second."""
        m, n = self.shape
        if self.is_sparse:
            return (2 * min(m, n) + 10) * (20_000 + 20 * (m + n) + 5 * (self.nonzeros or 0))
        return self.dense_work + self.added_work

    @property
    def dense_work(self) -> int:
        """What `work` would be with a tableau."""
        m, n = self.shape
        if self.problem_class == QUADRATIC:
            return (m + n + 16) ** 2 * (m + n + 40) // 5
        return (m + 30) * (n + 30) * (2 * min(m, n) + 10)


class Probe(NamedTuple):
    """What the CPU has found by solving a few of a task's LPs."""

    #: The time before the first chunk, and the time that all the chunks would take on all threads.
    setup_seconds: float
    solving_seconds: float
    #: The mean steps of the LPs that were solved, and the share of them that had no optimum.
    steps: float
    ray_share: float
    #: Some LPs from all over the batch, as a plan that `is_raw` would get them.
    sample: Chunk

    @property
    def seconds(self) -> float:
        return self.setup_seconds + self.solving_seconds


def empty_fields(xp: ModuleType, task: Task) -> dict[str, Array]:
    """Arrays for a task's results, with one batch axis. Only those of the rays start as zeros."""
    lengths = vector_lengths(*task.shape)
    fields = {name: xp.empty(task.size, dtype) for name, dtype in SCALARS.items()}
    for name in task.outputs:
        make = xp.zeros if name in ("ray", "farkas") else xp.empty
        fields[name] = make((task.size, lengths[name]), np.int8 if name == "basis" else float)
    return fields


#: The names of the kernels that got some LP of a chunk.
Ran = tuple[str, ...]
#: Solves a chunk into the arrays of `Result`'s fields. `ray` and `farkas` start as zeros.
Worker = Callable[[Chunk, dict[str, Array]], Ran]
#: Gives a function that does the same for whatever those arrays hold when it is called. A bound may
#: be NaN there, and counts as crossed.
Bind = Callable[[Chunk, dict[str, Array]], Callable[[], Ran]]


class WorkPlan(NamedTuple):
    """How a backend wants a task carried out."""

    #: One function per thread. Each is entered by one thread at a time.
    workers: list[Worker]
    #: The least and the most LPs worth putting in one chunk.
    chunk_sizes: tuple[int, int]
    #: Whether a single worker may run in the calling thread. Ctrl-C then waits for its chunk.
    inline: bool = True
    #: Whether the workers take, and fill, arrays on the GPU.
    on_gpu: bool = False
    #: Whether the workers take the caller's own numbers: a `Chunk.raw`, and the LPs of any
    #: `Task.original`, which they then answer for.
    is_raw: bool = False
    #: Makes running workers return early.
    stop: Callable[[], None] = lambda: None
    #: Chunks start at multiples of this, so that no chain is cut.
    chain: int = 1
    #: The first worker's `Bind`, if it has one that makes small calls cheaper.
    bind: Bind | None = None
    #: Gives the basis that the first worker would carry on from, if it has one.
    last_basis: Callable[[], Array | None] = lambda: None


class Backend(Protocol):
    """A module in this package. Importing it never fails for want of a dependency."""

    NAME: str
    #: The classes of problem that its kernels solve. Integer programs are otherwise solved as LPs.
    CLASSES: tuple[str, ...]
    #: How `auto` solves if this backend fails, in the words of its warning.
    INSTEAD: str
    #: Whether it can start from `Start.anchors`.
    REUSES: bool
    #: Whether it keeps sparse factors, and whether it takes `Start.chain`.
    SPARSE: bool
    CHAINS: bool
    #: Whether it is fast only on many LPs at once. It then gets a `Task.helper`.
    NEEDS_MANY: bool

    def require(self) -> None:
        """Raise `BackendUnavailable` unless the backend can run here."""

    def lacks(self, options: Options) -> list[str]:
        """The chosen options that this backend does not have."""

    def suits(self, task: Task) -> bool:
        """Whether `backend="auto"` should take this backend, which then has to be able to run."""

    def takes_pattern(self, task: Task) -> bool:
        """Whether it takes the task's matrix in the sparse form that it has.

        It may raise `ValueError` if it takes that in no form.
        """

    def routed(self, task: Task) -> Route:
        """The task's route, whose form and start are chosen, with the kernels that suit it."""

    def plan(self, task: Task) -> WorkPlan: ...


class Helper(Backend, Protocol):
    """The CPU's part in a GPU's call: the pilot, packing, and the LPs that are left."""

    def survey(self, tables: list[Array], found: list[Survey], seen: int) -> None:
        """Add some LPs to what has been `found` in the `seen` ones. Each table has a row per LP."""

    def pack(self, tables: list[Array], picks: list[Picks], packed: Array) -> bool:
        """Fill a row of `packed` for each LP. Gives false, and stops, if one does not fit."""
