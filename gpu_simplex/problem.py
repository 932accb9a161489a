"""The description of one LP or of a batch."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NoReturn

import numpy as np

from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array, Span
from gpu_simplex.core.batched import Batched, Shape, common_shape, index_batch, indexed_shape
from gpu_simplex.core.tolerances import DEFAULT_TOL
from gpu_simplex.core.variation import Axis, Entry, Locator, resolve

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

    Notes
    -----
    An argument without batch axes is copied once. One with batch axes is referred to, not
    copied, so leave it unchanged until the problem has been solved.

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
    #: Each LP's label and weight, if the batch came from a table that has them.
    labels: Array | None = None
    weights: Array | None = None
    _arguments: dict[str, Batched]
    _varied: dict[Entry, Batched]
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
        originals: dict[str, Array] = {}
        tols = [DEFAULT_TOL]

        def convert(name: str, value: Any) -> Array:
            array = arrays.as_array(name, value, originals)
            tols.append(arrays.default_tol(value, array))
            return array

        argument = partial(_argument, convert)
        c = convert("c", c)
        A = _as_matrix(convert("A", A), c)
        m, n = A.shape[-2:]
        arrays.check_size(m, n)
        columns, rows = ((n,), f"{n} columns"), ((m,), f"{m} rows")
        arguments = {
            "c": argument("c", c, *columns),
            "A": argument("A", A, (m, n)),
            "row_lower": argument("row_lower", row_lower, *rows),
            "row_upper": argument("row_upper", row_upper, *rows),
            "lower": argument("lower", lower, *columns),
            "upper": argument("upper", upper, *columns),
            "offset": argument("offset", offset, ()),
            "maximize": argument("maximize", maximize, ()),
        }
        self.__dict__.update(
            shape=(m, n),
            batch_shape=common_shape({name: a.batch_shape for name, a in arguments.items()}),
            row_names=_names("row_names", row_names, m),
            col_names=_names("col_names", col_names, n),
            _arguments=arguments,
            _varied={},
            _originals=originals,
            _tol=max(tols),
            _span=arrays.checked_span("A", A),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1 did not store `_tol` or `_span`."""
        self.__dict__.update(state)
        if "_tol" not in state:
            stored = [each.array for each in (*self._arguments.values(), *self._varied.values())]
            tol = max(arrays.default_tol(array, array) for array in stored)
            span = arrays.checked_span("A", self._arguments["A"].array)
            for entry, values in self._varied.items():
                if entry.argument == "A":
                    span = span.joined(arrays.checked_span("coef", values.array))
            self.__dict__.update(_tol=tol, _span=span)

    c = property(lambda self: self._full("c"))
    A = property(lambda self: self._full("A"))
    row_lower = property(lambda self: self._full("row_lower"))
    row_upper = property(lambda self: self._full("row_upper"))
    lower = property(lambda self: self._full("lower"))
    upper = property(lambda self: self._full("upper"))

    @property
    def offset(self) -> float | Array:
        offset = self._arguments["offset"].array
        return offset if offset.ndim else float(offset)

    @property
    def maximize(self) -> bool | Array:
        maximize = self._arguments["maximize"].array
        return maximize != 0 if maximize.ndim else bool(maximize)

    @property
    def size(self) -> int:
        """The number of LPs."""
        return math.prod(self.batch_shape)

    def vary(
        self,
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

        Each argument maps a name or an index (for `coef`, a ``(row, column)`` pair) to an array
        of values. The arrays broadcast against each other, and only they are stored. `rhs` moves
        a row's finite bound, or both bounds of an equality.

        Examples
        --------
        >>> model = Problem([-3, -4], [[1, 2]], row_upper=6, row_names=["labour"])
        >>> model.vary(rhs={"labour": [5, 6, 7]}, cost={0: [[-3], [-1]]}).batch_shape
        (2, 3)
        """
        changes = dict(cost=cost, rhs=rhs, lower=lower, upper=upper, coef=coef)
        changes.update(row_lower=row_lower, row_upper=row_upper)
        new = resolve(changes, self._locator(), self.batch_shape)
        return self._replace(
            **self._notes(lambda array: np.broadcast_to(array, new.batch_shape)),
            batch_shape=new.batch_shape,
            _varied=self._varied | new.values,
            _tol=max(self._tol, new.tol),
            _span=self._span.joined(new.span),
        )

    def __getitem__(self, key: Any) -> "Problem":
        batch_shape = indexed_shape(self.batch_shape, key)
        return self._replace(
            **self._notes(lambda array: index_batch(array, 0, key)),
            batch_shape=batch_shape,
            _arguments={k: a.select(self.batch_shape, key) for k, a in self._arguments.items()},
            _varied={k: a.select(self.batch_shape, key) for k, a in self._varied.items()},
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
        senses = self._arguments["maximize"].array
        sense = "maximise" if senses.all() else "mixed senses" if senses.any() else "minimise"
        m, n = self.shape
        return f"Problem({sense}, {m} rows x {n} columns, batch_shape={self.batch_shape})"

    def _locator(self) -> Locator:
        m, n = self.shape
        rows, columns = Axis("row", self.row_names, m), Axis("column", self.col_names, n)
        return Locator(rows, columns, self._value)

    def _value(self, entry: Entry) -> Array:
        """One number of the model, on the host."""
        if entry in self._varied:
            return arrays.to_host(self._varied[entry].array)
        return arrays.to_host(self._arguments[entry.argument].array[(..., *entry.position)])

    def _notes(self, reshape: Callable[[Array], Array]) -> dict[str, Array]:
        notes = dict(labels=self.labels, weights=self.weights)
        return {name: reshape(array) for name, array in notes.items() if array is not None}

    def _replace(self, **fields: Any) -> "Problem":
        changed = object.__new__(Problem)
        changed.__dict__.update(self.__dict__, **fields)
        return changed

    def _full(self, name: str) -> Array:
        """An argument with its varied entries written in."""
        base = self._arguments[name]
        varied = {e.position: v.array for e, v in self._varied.items() if e.argument == name}
        if not varied:
            return arrays.read_only(base.array)
        xp = next((arrays.namespace(a) for a in (base.array, *varied.values())
                   if arrays.on_gpu(a)), np)  # fmt: skip
        shape = np.broadcast_shapes(base.batch_shape, *(v.shape for v in varied.values()))
        full = xp.empty(shape + base.item_shape)
        full[...] = xp.asarray(base.array)
        for index, values in varied.items():
            full[(..., *index)] = xp.asarray(values)
        return arrays.read_only(full)


def _as_matrix(A: Array, c: Array) -> Array:
    if A.shape == (0,) and c.ndim:
        return A.reshape(0, c.shape[-1])
    if A.ndim < 2:
        raise ValueError(
            f"A has shape {A.shape}; expected (m, n) or (..., m, n). Write a single row as [[...]]"
        )
    return A


@lru_cache(maxsize=256)
def _filled(value: float, item_shape: Shape) -> Batched:
    """Default bounds are a visible share of the time to solve one small LP, so they are kept."""
    return Batched(arrays.read_only(np.full(item_shape, value, np.float64)), len(item_shape))


def _argument(
    convert: Callable[[str, Any], Array], name: str, value: Any, item_shape: Shape, extent: str = ""
) -> Batched:
    rank = len(item_shape)
    if type(value) in (float, int, bool) and name != "c" and (
        math.isfinite(value) or (rank and value == value)
    ):  # fmt: skip
        return (
            _filled(value, item_shape)
            if math.prod(item_shape) < 1000
            else _filled.__wrapped__(value, item_shape)
        )
    array = convert(name, value)
    if name != "A":  # which is checked as its span is measured
        arrays.check_numbers(name, array, finite=name in ("c", "offset"))
    if rank == 1 and array.shape[-1:] != item_shape:
        # A bound may be a scalar, or one scalar per LP as (..., 1).
        if name == "c" or (array.ndim and (array.ndim == 1 or array.shape[-1] != 1)):
            raise ValueError(
                f"{name} has shape {array.shape}, but A has {extent}; expected {item_shape} or "
                f"(..., {item_shape[0]})"
            )
        array = arrays.namespace(array).broadcast_to(array, array.shape[:-1] + item_shape)
    if array.ndim == rank:
        with arrays.device_of(array):
            array = array.astype(np.float64, order="C")
    return Batched(array, rank)


def _names(argument: str, names: Iterable[str] | None, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str):
        raise ValueError(f"{argument} is one string; expected a list of {count} names")
    listed = tuple(map(str, names))
    if len(listed) != count:
        raise ValueError(f"{argument} has {len(listed)} names; expected {count}")
    if len(set(listed)) != count:
        seen: set[str] = set()
        for name in listed:
            if name in seen:
                raise ValueError(f"{argument} has {name!r} twice; names must differ")
            seen.add(name)
    return listed


def names_of(problem: Problem) -> tuple[Sequence[str], Sequence[str]]:
    """The names of the rows and of the columns, made up where the model has none."""
    m, n = problem.shape
    return (
        problem.row_names or [f"r{i}" for i in range(m)],
        problem.col_names or [f"x{j}" for j in range(n)],
    )
