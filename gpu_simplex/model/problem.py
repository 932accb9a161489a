"""The description of one LP or of a batch."""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, NoReturn

import numpy as np

from gpu_simplex.abi.arguments import RANKS
from gpu_simplex.abi.branching import KINDS
from gpu_simplex.abi.tolerances import MAX_ENTRIES
from gpu_simplex.base import arrays, streams
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, Shape, common_shape, index_batch
from gpu_simplex.base.digits import Coarse
from gpu_simplex.base.sparse import as_sparse
from gpu_simplex.model import labels
from gpu_simplex.model.alignment import (
    Notes,
    aligned_arguments,
    without_batch,
)
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.checks import (
    Reader,
    as_matrix,
    check_has_no_integers,
    checked_integrality,
    checked_names,
    fitted,
    fitted_hessian,
    listed_names,
    owned,
    type_name,
)
from gpu_simplex.model.locator import Locator
from gpu_simplex.model.meaning import Meaning, with_freed_integers
from gpu_simplex.model.names import Axis
from gpu_simplex.model.samples import MOST_OF_ARGUMENT, Sample, kept
from gpu_simplex.model.sweep import Sweep
from gpu_simplex.model.variation import Entry, entries_of, without

#: One keyword of `vary`: keys with their values.
Changes = Mapping[Any, Any] | Iterable[tuple[Any, Any]] | None


class Problem:
    """One linear, mixed-integer or convex quadratic program, or a batch of them.

    Minimise (or maximise) ``c @ x + x @ Q @ x / 2 + offset`` subject to
    ``row_lower <= A @ x <= row_upper`` and ``lower <= x <= upper``. Leading axes are batch axes,
    and broadcast as in NumPy.

    Parameters
    ----------
    c : array_like, (..., n)
    A : array_like or sparse matrix, (..., m, n)
    row_lower, row_upper : scalar or array_like, (..., m)
    lower, upper : scalar or array_like, (..., n)
    Q : array_like, (..., n, n), or sparse matrix, optional
        Only its symmetric part counts. It may be singular. `solve` refuses one that is not convex,
        or for a maximum concave.
    offset : scalar or array_like, (...)
    maximize : bool or array_like of bool, (...)
    integrality : scalar or array_like, (n,), optional
        Shared by the batch: 0 continuous, 1 integer, 2 semi-continuous (zero, or within its
        bounds) and 3 semi-integer.
    row_names, col_names : sequence of str, optional
        By default, the labels of a pandas `A`.

    Attributes
    ----------
    shape : (m, n)
        The rows and columns of each LP.
    batch_shape : tuple of int
    labels, weights : array or None
        One for each LP, if a table, a frame or `vary` has given them.
    c, row_lower, row_upper, lower, upper, row_names, col_names
        The arguments, read-only, with any varied entries written in.

    Notes
    -----
    Arguments are copied, but for those with batch axes and over 65,536 numbers. Leave those
    unchanged until the problem has been solved, since `solve` refuses them otherwise.

    An upper bound of 1e20 or more, or a lower one of -1e20 or less, is no bound.

    Arguments with labels are aligned by them, and labels that differ are an error. A pandas index
    along the batch becomes its `labels`.

    Examples
    --------
    >>> Problem([-3, -4], [[1, 2], [1, 1]], row_upper=[[6, 4], [8, 5], [7, 7]])
    Problem(minimise, 2 rows x 2 columns, batch_shape=(3,))
    """

    shape: tuple[int, int]
    batch_shape: Shape
    _batch: Batch
    _notes: Notes

    def __init__(
        self,
        c: Any,
        A: Any,
        row_lower: Any = -np.inf,
        row_upper: Any = np.inf,
        lower: Any = 0.0,
        upper: Any = np.inf,
        *,
        Q: Any = None,
        offset: Any = 0.0,
        maximize: Any = False,
        integrality: Any = None,
        row_names: Iterable[str] | None = None,
        col_names: Iterable[str] | None = None,
    ) -> None:
        row_names = listed_names("row_names", row_names)
        col_names = listed_names("col_names", col_names)
        each = c, A, row_lower, row_upper, lower, upper, offset, maximize, Q, integrality
        known = None
        if not labels.PLAIN.issuperset(map(type, each)):
            named = dict(zip((*RANKS, "integrality"), each, strict=True))
            named, known = aligned_arguments(named, row_names, col_names)
            row_names, col_names = known[:2]
            integrality = named.pop("integrality")
            c, A, row_lower, row_upper, lower, upper, offset, maximize, Q = named.values()
        reader = Reader()
        c = reader.convert("c", c)
        sparse = None if type(A) in (np.ndarray, list) else as_sparse("A", A)
        if sparse is None:
            A = as_matrix(reader.convert("A", A), c)
            m, n = A.shape[-2:]
            arrays.check_dense_size(m, n)
        else:
            A, (m, n) = reader.convert("A", sparse.values, keep=False), sparse.pattern.shape
        sides = reader.argument("row_lower", row_lower, (m,))
        are_equations = row_upper is sides.array and row_upper.dtype == np.float64
        arguments = {
            "c": fitted("c", c, (n,)),
            "A": owned(A, 2 if sparse is None else 1),
            "row_lower": sides,
            "row_upper": sides if are_equations else reader.argument("row_upper", row_upper, (m,)),
            "lower": reader.argument("lower", lower, (n,)),
            "upper": reader.argument("upper", upper, (n,)),
            "offset": reader.argument("offset", offset, ()),
            "maximize": reader.argument("maximize", maximize, ()),
        }
        if Q is not None:
            arguments["Q"] = fitted_hessian(reader, Q, (m, n))
        shapes = {name: a.batch_shape for name, a in arguments.items() if a.array.ndim > a.rank}
        batch_shape = common_shape(shapes)
        row_names = checked_names("row_names", row_names, m)
        notes = Notes(row_names, checked_names("col_names", col_names, n))
        pattern, span = None if sparse is None else sparse.pattern, arrays.checked_span("A", A)
        if known is not None:
            along = labels_along(known.labels, batch_shape)
            notes = notes._replace(labels=along, memory=known.memory)
        samples: list[Sample] = []
        for name in shapes:
            is_shared = name == "row_upper" and are_equations
            copy = None if is_shared else kept(name, arguments[name], MOST_OF_ARGUMENT, samples)
            arguments[name] = copy or arguments["row_lower"]
        codes = None if integrality is None else checked_integrality(integrality, n)
        if Q is not None:
            check_has_no_integers(codes)
        numbers = arguments, pattern, (), tuple(reader.coarse), span, reader.originals
        self._take(Batch((m, n), batch_shape, *numbers, [], codes, (), tuple(samples)), notes)

    def _take(self, batch: Batch, notes: Notes, waits: bool = True) -> None:
        """Take its numbers, once any copies on a GPU are done. Another stream may solve them."""
        vars(self).update(shape=batch.shape, batch_shape=batch.batch_shape)
        vars(self).update(_batch=batch, _notes=notes)
        if waits and "cupy" in sys.modules:
            streams.wait_for(each.array for each in batch.inputs)

    row_names = property(attrgetter("_notes.row_names"))
    col_names = property(attrgetter("_notes.col_names"))
    labels = property(attrgetter("_notes.labels"))
    weights = property(attrgetter("_notes.weights"))
    c = property(lambda self: self._batch.full("c"))
    row_lower = property(lambda self: self._batch.full("row_lower"))
    row_upper = property(lambda self: self._batch.full("row_upper"))
    lower = property(lambda self: self._batch.full("lower"))
    upper = property(lambda self: self._batch.full("upper"))

    @property
    def A(self) -> Any:
        """An array or, past the limit for those, a SciPy sparse matrix."""
        if self._batch.pattern is None or math.prod(self.shape) <= MAX_ENTRIES:
            return self._batch.full("A")
        matrix = self._batch.sparse_matrix()
        if matrix.ndim > 2:
            arrays.check_dense_size(*self.shape, "a batch's A, unlike one LP's problem[k].A,")
        return matrix.to_scipy()

    @property
    def Q(self) -> Array | None:
        """A dense array, or None if the objective is linear."""
        return self._batch.full("Q") if self._batch.is_quadratic else None

    @property
    def offset(self) -> float | Array:
        """The objective's constant: a float, or an array with batch axes."""
        offset = self._batch.arguments["offset"].array
        return offset if offset.ndim else float(offset)

    @property
    def maximize(self) -> bool | Array:
        """The sense: a bool, or an array of them with batch axes."""
        maximize = self._batch.arguments["maximize"].array
        with arrays.device_of(maximize):
            return maximize != 0 if maximize.ndim else bool(maximize)

    @property
    def integrality(self) -> Array:
        """Each column's code. An LP has zeros."""
        codes = self._batch.integrality
        return arrays.read_only(np.zeros(self.shape[1], np.int8) if codes is None else codes)

    def relaxed(self) -> "Problem":
        """The LP relaxation. A semi-continuous column's bounds are widened to take in zero.

        Examples
        --------
        >>> Problem([-3, -4], [[2, 3]], row_upper=7, integrality=1).relaxed().integrality
        array([0, 0], dtype=int8)
        """
        return with_batch(self, self._batch.relaxed())

    @property
    def size(self) -> int:
        """The number of LPs."""
        return math.prod(self.batch_shape)

    def vary(
        self,
        table: Any = None,
        *,
        cost: Changes = None,
        rhs: Changes = None,
        lower: Changes = None,
        upper: Changes = None,
        row_lower: Changes = None,
        row_upper: Changes = None,
        coef: Changes = None,
        offset: Any = None,
        weights: Any = None,
    ) -> "Problem":
        """Make a batch in which some of this model's numbers take many values.

        Parameters
        ----------
        table : pandas or polars frame, optional
            A row for each scenario, under the headers of `read_scenarios`.
        cost, rhs, lower, upper, row_lower, row_upper, coef : mapping or list of pairs, optional
            From a key to an array of values, or to `times` a factor. The keys of `coef` are
            ``(row, column)`` pairs. `rhs` moves a row's finite bound, or both of an equality's.
        offset : array_like, optional
            The objective's constant for each LP.
        weights : array_like, optional
            How likely each scenario is, on any scale, for `Result.summary` and `two_stage`.

        Notes
        -----
        The arrays broadcast against each other, and only they are stored. A pandas index, of the
        table or of any values, becomes the batch's `labels`.

        A key is a name or an index, or else a group: a pattern with ``*``, or a tuple of names.
        A group's values have a last axis with one entry for each member. After `from_model`, the
        tool's variables and constraints are keys too, and so is a collection of them, whose values
        end in its own shape.

        Examples
        --------
        >>> model = Problem([-3, -4], [[1, 2]], row_upper=6, row_names=["labour"])
        >>> model.vary(rhs={"labour": [5, 6, 7]}, cost={0: [[-3], [-1]]}).batch_shape
        (2, 3)
        """
        changes = dict(cost=cost, rhs=rhs, lower=lower, upper=upper, coef=coef)
        changes |= dict(row_lower=row_lower, row_upper=row_upper)
        return varied(self, locator_of(self), changes, table, offset, weights)

    def __getitem__(self, key: Any) -> "Problem":
        batch, memory = self._batch.select(key), without_batch(self._notes.memory)
        own = [a if a is None else index_batch(a, 0, key) for a in (self.labels, self.weights)]
        return with_batch(self, batch, labels=own[0], weights=own[1], memory=memory)

    def __len__(self) -> int:
        if not self.batch_shape:
            raise TypeError("this is a single LP, with no batch axis")
        return self.batch_shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["Problem"]:
        return (self[k] for k in range(len(self)))

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"a Problem is immutable; to change {name}, use vary or make another")

    __delattr__ = __setattr__

    def __repr__(self) -> str:
        senses = arrays.to_host(self._batch.arguments["maximize"].array)
        sense = "maximise" if senses.all() else "mixed senses" if senses.any() else "minimise"
        m, n = self.shape
        counts = np.bincount(self.integrality, minlength=len(KINDS))
        kinds = "".join(f", {counts[k]} {KINDS[k]}" for k in range(1, len(KINDS)) if counts[k])
        kinds += ", quadratic" * self._batch.is_quadratic
        return f"Problem({sense}, {m} rows x {n} columns{kinds}, batch_shape={self.batch_shape})"


def batch_of(problem: Problem) -> Batch:
    """The view through which all other code reads a problem's numbers."""
    return problem._batch


def notes_of(problem: Problem) -> Notes:
    return problem._notes


def problem_of(batch: Batch, notes: Notes, *, waits: bool = True) -> Problem:
    """Make a problem of numbers that have been checked."""
    problem = object.__new__(Problem)
    problem._take(batch, notes, waits)
    return problem


def with_batch(problem: Problem, batch: Batch, *, waits: bool = True, **changed: Any) -> Problem:
    """The problem with other numbers, and with some of its `Notes` changed."""
    notes = problem._notes._replace(**changed) if changed else problem._notes
    if notes.labels is not None:
        notes = notes._replace(labels=np.broadcast_to(notes.labels, batch.batch_shape))
    if notes.weights is not None:
        notes = notes._replace(weights=np.broadcast_to(notes.weights, batch.batch_shape))
    return problem_of(batch, notes, waits=waits)


def labels_along(labels: Array | None, batch_shape: Shape) -> Array | None:
    """Labels for each LP, unless they are one label for many."""
    if labels is None or len(labels) != batch_shape[-labels.ndim]:
        return None
    return np.broadcast_to(labels, batch_shape)


def locator_of(problem: Problem, earlier: Locator | None = None) -> Locator:
    """What finds the problem's numbers. An `earlier` one for the same names knows their places."""
    (m, n), batch = problem.shape, problem._batch
    rows = earlier.rows if earlier else Axis("row", problem.row_names, m)
    columns = earlier.columns if earlier else Axis("column", problem.col_names, n)
    meaning = problem._notes.meaning
    return Locator(rows, columns, batch.arguments, batch.pattern, batch.varied, meaning)


def varied(
    problem: Problem,
    locator: Locator,
    changes: Mapping[str, Changes],
    table: Any = None,
    offset: Any = None,
    weights: Any = None,
) -> Problem:
    """What `Problem.vary` gives. `changes` has its keywords that take keys."""
    sweep = Sweep(locator, problem.batch_shape, problem._notes, keeps=True)
    if table is not None:
        from gpu_simplex.io.tables.frames import add_frame  # Arrow is slow to import.

        add_frame(sweep, table)
    sweep.add_arguments(changes)
    if weights is not None:
        sweep.add_weights(weights)
    if offset is None:
        return swept(problem, sweep)
    return swept(problem, sweep, sweep.offset(offset, problem._batch.arguments["offset"]))


def swept(problem: Problem, sweep: Sweep, offsets: Batched | None = None) -> Problem:
    """The problem with a sweep's changes, which replace any earlier ones to the same numbers."""
    batch, earlier = problem._batch, problem._batch.varied
    for multiplies in (False, True) if earlier else ():
        new = set(entries_of(c for c in sweep.changes if c.target.multiplies == multiplies))
        earlier = without(earlier, new.__contains__, replaced=not multiplies)
    if offsets is not None:
        batch = batch._replace(arguments=batch.arguments | dict(offset=offsets))
        if sweep.changes[-1].target.names == ("offset",):
            replaced = ("offset",), ("times:offset",)
            earlier = tuple(change for change in earlier if change.target.names not in replaced)
    batch = batch._replace(
        batch_shape=sweep.batch_shape,
        varied=(*earlier, *sweep.changes),
        coarse=sweep.coarse_after(batch.coarse),
        samples=(*batch.samples, *sweep.samples),
        span=batch.span.joined(sweep.span),
    )
    weights = problem.weights if sweep.weights is None else sweep.weights
    notes = dict(labels=sweep.labels, weights=weights, memory=sweep.memory)
    changed = with_batch(problem, batch, waits=True, **notes)
    if fixed := sweep.locator.meaning.fixed_integers:
        changed_bounds = (e for e in entries_of(sweep.changes) if e.argument in ("lower", "upper"))
        bounded = {entry.position[0] for entry in changed_bounds}
        return with_integers(changed, sorted(bounded.intersection(fixed)))
    return changed


def with_integers(problem: Problem, columns: Sequence[int]) -> Problem:
    """The problem once the bounds of some fixed integer columns have been changed."""
    if not (columns and problem.size):
        return problem
    entries = (tuple(Entry(side, (j,)) for j in columns) for side in ("lower", "upper"))
    sides = np.broadcast_arrays(*map(locator_of(problem).values, entries))
    return with_batch(problem, with_freed_integers(problem._batch, columns, *sides))


def with_hessian(problem: Problem, Q: Array) -> Problem:
    """The problem with another `Q`, which has been checked and fits its batch."""
    return with_batch(problem, problem._batch.replacing(dict(Q=Batched(Q, 2))))


def with_meaning(problem: Problem, meaning: Meaning) -> Problem:
    return with_batch(problem, problem._batch, meaning=meaning)


def with_coarse(problem: Problem, coarse: Iterable[Coarse]) -> Problem:
    """The problem, with the types in which its numbers first arrived."""
    return with_batch(problem, problem._batch._replace(coarse=tuple(coarse)))


def check_is_problem(caller: str, problem: object) -> None:
    if isinstance(problem, Problem):
        problem._batch.check_unchanged()
        return
    name = type_name(problem)
    remedy = "make one with gpu_simplex.Problem, from_model, read or stack"
    if name.startswith("cvxpy."):
        remedy = "for a CVXPY model, import gpu_simplex.cvxpy and call gpu_simplex.cvxpy.solve"
    raise TypeError(f"{caller} takes a Problem, not a {name}; {remedy}")


def check_is_continuous(caller: str, problem: Problem) -> None:
    check_is_problem(caller, problem)
    if problem._batch.integrality is not None:
        raise ValueError(
            f"{caller} is for linear programs, and this problem has integer or semi-continuous "
            "columns; for its LP relaxation, use problem.relaxed(), or --relax on the command line"
        )


def check_is_linear(caller: str, problem: Problem) -> None:
    check_is_problem(caller, problem)
    if problem._batch.is_quadratic:
        raise ValueError(f"{caller} is for linear objectives, and this problem has a quadratic one")


def check_has_one_objective(caller: str, problem: Problem) -> None:
    if problem._notes.meaning.later:
        raise ValueError(f"{caller} takes one objective, and this model ranks several")


def with_one_linear_objective(problem: Problem) -> Problem:
    """For questions that are only about the constraints."""
    meaning = problem._notes.meaning._replace(later=())
    return with_batch(problem, problem._batch.without_hessian(), meaning=meaning)


def names_of(problem: Problem) -> tuple[Sequence[str], Sequence[str]]:
    """The names of the rows and of the columns, made up where the model has none."""
    locator = locator_of(problem)
    return locator.rows.all_names(), locator.columns.all_names()
