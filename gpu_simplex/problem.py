"""The description of one LP or of a batch."""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from gpu_simplex.core import arrays, labels, streams
from gpu_simplex.core.arguments import (
    Reader,
    as_matrix,
    checked_names,
    fitted,
    listed_names,
    owned,
    type_name,
)
from gpu_simplex.core.arrays import Array, Span
from gpu_simplex.core.batched import (
    Batched,
    Shape,
    common_shape,
    index_batch,
    indexed_shape,
    written_in,
)
from gpu_simplex.core.locator import Locator
from gpu_simplex.core.names import Axis
from gpu_simplex.core.sparse import Pattern, SparseMatrix, as_sparse
from gpu_simplex.core.sweep import Sweep, upgraded
from gpu_simplex.core.tolerances import MAX_ENTRIES
from gpu_simplex.core.variation import Change, entries_of, without

#: Each argument's axes per LP.
RANKS = dict(c=1, A=2, row_lower=1, row_upper=1, lower=1, upper=1, offset=0, maximize=0)


class Problem:
    """One linear program, or a batch of them.

    Minimise (or maximise) ``c @ x + offset`` subject to ``row_lower <= A @ x <= row_upper`` and
    ``lower <= x <= upper``. Leading axes are batch axes, and broadcast as in NumPy.

    Parameters
    ----------
    c : array_like, (..., n)
    A : array_like or sparse matrix, (..., m, n)
    row_lower, row_upper : scalar or array_like, (..., m)
    lower, upper : scalar or array_like, (..., n)
    offset : scalar or array_like, (...)
    maximize : bool or array_like of bool, (...)
    row_names, col_names : sequence of str, optional
        By default, the labels of a pandas `A`.

    Notes
    -----
    An argument without batch axes is copied once. One with batch axes is referred to, not
    copied, so leave it unchanged until the problem has been solved.

    A pandas or xarray argument with the same labels in another order is aligned by label. A
    pandas index along the batch becomes its `labels`.

    Examples
    --------
    >>> Problem([-3, -4], [[1, 2], [1, 1]], row_upper=[[6, 4], [8, 5], [7, 7]])
    Problem(minimise, 2 rows x 2 columns, batch_shape=(3,))
    """

    #: ``(m, n)``: the rows and columns of each LP.
    shape: tuple[int, int]
    batch_shape: Shape
    row_names: tuple[str, ...] | None
    col_names: tuple[str, ...] | None
    #: Each LP's label and weight, if the batch came from a table or a frame that has them.
    labels: Array | None = None
    weights: Array | None = None
    _arguments: dict[str, Batched]
    _pattern: Pattern | None = None  # of a sparse `A`, whose argument is then its stored entries
    _dense: Array | None = None  # such an `A` in full, if it is shared and has been asked for
    _varied: tuple[Change, ...]
    _originals: dict[str, Array]  # for exact traces
    _tol: float  # the default that the types of the arguments call for
    _span: Span  # of the coefficients, which says whether there can be dust among them

    def __init__(
        self,
        c: Any,
        A: Any,
        row_lower: Any = -np.inf,
        row_upper: Any = np.inf,
        lower: Any = 0.0,
        upper: Any = np.inf,
        *,
        offset: Any = 0.0,
        maximize: Any = False,
        row_names: Iterable[str] | None = None,
        col_names: Iterable[str] | None = None,
    ) -> None:
        row_names = listed_names("row_names", row_names)
        col_names = listed_names("col_names", col_names)
        given = c, A, row_lower, row_upper, lower, upper, offset, maximize
        named: dict[str, Any] = {}
        if not labels.PLAIN.issuperset(map(type, given)):
            named = dict(zip(RANKS, given, strict=True))
            named, row_names, col_names = labels.aligned_arguments(named, row_names, col_names)
            c, A, row_lower, row_upper, lower, upper, offset, maximize = named.values()
        reader = Reader()
        c = reader.convert("c", c)
        sparse = None if type(A) in (np.ndarray, list) else as_sparse("A", A)
        if sparse is None:
            A = as_matrix(reader.convert("A", A), c)
            m, n = A.shape[-2:]
            arrays.check_dense_size(m, n)
        else:
            A, (m, n) = reader.convert("A", sparse.values, keep=False), sparse.pattern.shape
        arguments = {
            "c": fitted("c", c, (n,)),
            "A": owned(A, 2 if sparse is None else 1),
            "row_lower": reader.argument("row_lower", row_lower, (m,)),
            "row_upper": reader.argument("row_upper", row_upper, (m,)),
            "lower": reader.argument("lower", lower, (n,)),
            "upper": reader.argument("upper", upper, (n,)),
            "offset": reader.argument("offset", offset, ()),
            "maximize": reader.argument("maximize", maximize, ()),
        }
        self.__dict__.update(
            shape=(m, n),
            batch_shape=common_shape({name: a.batch_shape for name, a in arguments.items()}),
            row_names=checked_names("row_names", row_names, m),
            col_names=checked_names("col_names", col_names, n),
            _arguments=arguments,
            _pattern=None if sparse is None else sparse.pattern,
            _varied=(),
            _originals=reader.originals,
            _tol=reader.tol,
            _span=arrays.checked_span("A", A),
        )
        if named:
            self.__dict__["labels"] = labels.batch_labels(named, self.batch_shape)
        self._wait_for_copies()

    def _wait_for_copies(self) -> None:
        """Those that are queued on a GPU. The problem may be solved on another stream."""
        if "cupy" in sys.modules:
            streams.wait_for(each.array for each in self._inputs())

    def _inputs(self) -> list[Batched]:
        """Every array that the LPs' numbers come from."""
        return [*self._arguments.values(), *(a for change in self._varied for a in change.inputs)]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_dense"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The first release stored varied entries one by one, and no `_tol` or `_span`."""
        self.__dict__.update(state)
        if isinstance(self._varied, dict):
            self.__dict__.update(_varied=upgraded(self._varied, self._locator()))
        if "_tol" not in state:
            tol = max(arrays.default_tol(each.array, each.array) for each in self._inputs())
            span = arrays.checked_span("A", self._arguments["A"].array)
            for values in self._changes("A").values():
                span = span.joined(arrays.checked_span("coef", values))
            self.__dict__.update(_tol=tol, _span=span)
        self._wait_for_copies()

    c = property(lambda self: self._full("c"))
    row_lower = property(lambda self: self._full("row_lower"))
    row_upper = property(lambda self: self._full("row_upper"))
    lower = property(lambda self: self._full("lower"))
    upper = property(lambda self: self._full("upper"))

    @property
    def A(self) -> Any:
        """An array or, past the limit for those, a SciPy sparse matrix."""
        if self._pattern is None or math.prod(self.shape) <= MAX_ENTRIES:
            return self._full("A")
        matrix = self._sparse()
        if matrix.ndim > 2:
            arrays.check_dense_size(*self.shape, "a batch's A, unlike one LP's problem[k].A,")
        return matrix.to_scipy()

    @property
    def offset(self) -> float | Array:
        offset = self._arguments["offset"].array
        return offset if offset.ndim else float(offset)

    @property
    def maximize(self) -> bool | Array:
        maximize = self._arguments["maximize"].array
        with arrays.device_of(maximize):
            return maximize != 0 if maximize.ndim else bool(maximize)

    @property
    def size(self) -> int:
        """The number of LPs."""
        return math.prod(self.batch_shape)

    def vary(
        self,
        table: Any = None,
        *,
        cost: Mapping[Any, Any] | None = None,
        rhs: Mapping[Any, Any] | None = None,
        lower: Mapping[Any, Any] | None = None,
        upper: Mapping[Any, Any] | None = None,
        row_lower: Mapping[Any, Any] | None = None,
        row_upper: Mapping[Any, Any] | None = None,
        coef: Mapping[Any, Any] | None = None,
    ) -> "Problem":
        """Make a batch in which some of this model's numbers take many values.

        Each keyword maps a key (for `coef`, a ``(row, column)`` pair) to an array of values, or to
        `times` a factor. The arrays broadcast against each other, and only they are stored. `rhs`
        moves a row's finite bound, or both bounds of an equality.

        A key is a name or an index, or else a group: a pattern with ``*``, or a tuple of names.
        A group's values have a last axis with one entry for each member.

        `table` is a pandas or polars frame with the headers of `read_scenarios`. A pandas index,
        of the table or of any values, becomes the batch's `labels`.

        Examples
        --------
        >>> model = Problem([-3, -4], [[1, 2]], row_upper=6, row_names=["labour"])
        >>> model.vary(rhs={"labour": [5, 6, 7]}, cost={0: [[-3], [-1]]}).batch_shape
        (2, 3)
        """
        sweep = Sweep(self._locator(), self.batch_shape, self.labels)
        if table is not None:
            from gpu_simplex.io.tables.frames import add_frame  # Arrow is slow to import.

            add_frame(sweep, table)
        changes = dict(cost=cost, rhs=rhs, lower=lower, upper=upper, coef=coef)
        sweep.add_arguments(changes | dict(row_lower=row_lower, row_upper=row_upper))
        return self._swept(sweep)

    def _swept(self, sweep: Sweep) -> "Problem":
        earlier, shape = self._varied, sweep.batch_shape
        for multiplies in (False, True) if earlier else ():
            new = set(entries_of(c for c in sweep.changes if c.target.multiplies == multiplies))
            earlier = without(earlier, new.__contains__, replaced=not multiplies)
        return self._widened(
            shape,
            labels=sweep.labels,
            weights=self.weights if sweep.weights is None else sweep.weights,
            _varied=(*earlier, *sweep.changes),
            _tol=max(self._tol, sweep.tol),
            _span=self._span.joined(sweep.span),
        )

    def _widened(self, batch_shape: Shape, **fields: Any) -> "Problem":
        """With other fields, and with its labels and weights broadcast to a batch."""
        for name in ("labels", "weights"):
            if (array := fields.pop(name, getattr(self, name))) is not None:
                fields[name] = np.broadcast_to(array, batch_shape)
        return self._replace(batch_shape=batch_shape, **fields)

    def __getitem__(self, key: Any) -> "Problem":
        batch_shape = indexed_shape(self.batch_shape, key)
        notes = dict(labels=self.labels, weights=self.weights).items()
        return self._replace(
            **{name: index_batch(array, 0, key) for name, array in notes if array is not None},
            batch_shape=batch_shape,
            _arguments={k: a.select(self.batch_shape, key) for k, a in self._arguments.items()},
            _varied=tuple(change.select(self.batch_shape, key) for change in self._varied),
        )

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
        senses = arrays.to_host(self._arguments["maximize"].array)
        sense = "maximise" if senses.all() else "mixed senses" if senses.any() else "minimise"
        m, n = self.shape
        return f"Problem({sense}, {m} rows x {n} columns, batch_shape={self.batch_shape})"

    def _locator(self) -> Locator:
        m, n = self.shape
        rows, columns = Axis("row", self.row_names, m), Axis("column", self.col_names, n)
        return Locator(rows, columns, self._arguments, self._pattern, self._varied)

    def _with(self, given: dict[str, Any]) -> "Problem":
        """The problem with other costs or bounds."""
        reader, arguments, (m, n) = Reader(self._tol), self._arguments.copy(), self.shape
        varied = without(self._varied, lambda entry: entry.argument in given)
        known, has_labels = self.labels, not labels.PLAIN.issuperset(map(type, given.values()))
        if has_labels:
            if not (varied or any(a.batch_shape for k, a in arguments.items() if k not in given)):
                known = None  # Nothing is left of the LPs that they were the labels of.
            given, *_ = labels.aligned_arguments(given, self.row_names, self.col_names, known)
        for name, value in given.items():
            arguments[name] = reader.argument(name, value, (m if name[0] == "r" else n,))
        shapes = {name: a.batch_shape for name, a in arguments.items() if a.array.ndim > a.rank}
        for k, values in enumerate((a for change in varied for a in change.inputs), 1):
            shapes[f"varied number {k}"] = values.batch_shape
        batch_shape = common_shape(shapes)
        notes: dict[str, Any] = {}
        if batch_shape != self.batch_shape:
            notes, known = dict(labels=None, weights=None), None
        own = labels.batch_labels(given, batch_shape) if has_labels and known is None else None
        if own is not None:
            notes = dict(labels=own, weights=None)
        return self._replace(
            _arguments=arguments, _varied=varied, _tol=reader.tol, batch_shape=batch_shape, **notes
        )

    def _replace(self, **fields: Any) -> "Problem":
        return Problem._unchecked(**self.__dict__ | fields)

    @staticmethod
    def _unchecked(**fields: Any) -> "Problem":
        problem = object.__new__(Problem)
        problem.__dict__.update(fields)
        problem._wait_for_copies()
        return problem

    def _full(self, name: str) -> Array:
        """An argument with its varied entries written in."""
        base = self._dense_matrix("this") if name == "A" else self._arguments[name]
        return written_in(base, self._changes(name))

    def _changes(self, name: str) -> dict[tuple[int, ...], Array]:
        varied = (c.values_of(lambda entry: entry.argument == name) for c in self._varied)
        return {entry.position: values for each in varied for entry, values in each}

    def _dense_matrix(self, purpose: str) -> Batched:
        """`A` without its varied entries."""
        stored = self._arguments["A"]
        if self._pattern is None:
            return stored
        if stored.batch_shape:
            return Batched(SparseMatrix(self._pattern, stored.array).dense(purpose), 2)
        if self._dense is None:
            self.__dict__["_dense"] = SparseMatrix(self._pattern, stored.array).dense(purpose)
        return Batched(self._dense, 2)

    def _sparse(self) -> SparseMatrix:
        """A sparse `A`, with its varied entries written in."""
        assert self._pattern is not None
        matrix = SparseMatrix(self._pattern, self._arguments["A"].array)
        if not (changes := self._changes("A")):
            return matrix
        pattern, values = matrix.including(list(changes))
        stored: Any = {(pattern.find(*at),): arrays.to_host(v) for at, v in changes.items()}
        return SparseMatrix(pattern, written_in(Batched(values, 1), stored))


def check_is_problem(caller: str, problem: object) -> None:
    if isinstance(problem, Problem):
        return
    name = type_name(problem)
    remedy = "make one with gpu_simplex.Problem, read or stack"
    if name.startswith("cvxpy."):
        remedy = "for a CVXPY model, import gpu_simplex.cvxpy and call gpu_simplex.cvxpy.solve"
    raise TypeError(f"{caller} takes a Problem, not a {name}; {remedy}")


def names_of(problem: Problem) -> tuple[Sequence[str], Sequence[str]]:
    """The names of the rows and of the columns, made up where the model has none."""
    locator = problem._locator()
    return locator.rows.all_names(), locator.columns.all_names()
