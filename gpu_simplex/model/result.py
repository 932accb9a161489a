"""What `solve` returns."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_simplex.abi.codes import LATER_OBJECTIVES, SEARCH_FIELDS, VECTORS, Status
from gpu_simplex.base.arrays import Array, device_of, namespace, to_host, without_repeats
from gpu_simplex.base.batched import Batched, Shape, index_batch, indexed_shape
from gpu_simplex.model import keys
from gpu_simplex.model.members import Members
from gpu_simplex.model.names import Axis
from gpu_simplex.model.snapshot import Snapshot
from gpu_simplex.model.statistics import DEFAULT_TAIL, checked_tail, statistics_of
from gpu_simplex.model.variation import named_numbers

if TYPE_CHECKING:
    import pandas

#: The names of some varied numbers, as in a table's header, and those numbers as they were solved.
SolvedInput = tuple[tuple[str | None, ...], Snapshot]


def left_out(name: str) -> AttributeError:
    if name in VECTORS:
        return AttributeError(
            f"{name} was left out of this result; solve again with {name!r} in outputs"
        )
    return AttributeError(f"a result has no field {name!r}")


def relative_gaps(objective: Array, bound: Array) -> Array:
    """How far each bound is from its objective, as a share of that."""
    xp = namespace(objective)
    with np.errstate(all="ignore"):
        return xp.where(objective == bound, 0.0, abs(objective - bound) / abs(objective))


class ByName:
    """Looking up values, duals and reduced costs by the keys that `Problem.vary` takes."""

    x: Array
    duals: Array
    reduced_costs: Array
    row_names: tuple[str, ...] | None
    col_names: tuple[str, ...] | None
    labels: Array | None

    def value(self, key: Any, *, labelled: bool = False) -> Array:
        """`x` for a `key` of `vary`: ``(...)`` for one column, and then a group's own shape.

        `labelled` gives a pandas object, with the scenarios down and the group's own index across.
        """
        return self._picked(self.x, Axis("column", self.col_names, self.x.shape[-1]), key, labelled)

    def dual(self, key: Any, *, labelled: bool = False) -> Array:
        """`duals` for a `key` of one row or a group. The forms, `labelled` too, are `value`'s."""
        axis = Axis("row", self.row_names, self.duals.shape[-1])
        return self._picked(self.duals, axis, key, labelled)

    def reduced_cost(self, key: Any, *, labelled: bool = False) -> Array:
        """`reduced_costs` for a `key` of columns. The forms, `labelled` too, are `value`'s."""
        axis = Axis("column", self.col_names, self.reduced_costs.shape[-1])
        return self._picked(self.reduced_costs, axis, key, labelled)

    def _picked(self, field: Array, axis: Axis, key: Any, labelled: bool) -> Array:
        if isinstance(key := keys.resolved(axis, key), Members):
            numbers = _of_members(field, key)
        else:
            positions, is_group = axis.find(key)
            if not labelled:
                remedy = "pass labelled=True, or a tuple of names in the order that you want"
                axis.check_order(key, remedy)
            last = positions if is_group else positions[0]
            with device_of(field):
                numbers = field[(slice(None),) * (field.ndim - 1) + (last,)]
        if not labelled:
            return numbers
        is_group = axis.is_group(key)
        across = keys.members_of(axis, key).pandas_index() if is_group else axis.written(key)
        return as_pandas(numbers, field.shape[:-1], self.labels, across)


def _of_members(field: Array, members: Members) -> Array:
    """A member that is not in the model has NaN."""
    positions = members.positions.ravel()
    with device_of(field):
        numbers = field[(slice(None),) * (field.ndim - 1) + (positions.clip(min=0).tolist(),)]
        if (positions < 0).any():
            numbers = numbers + namespace(numbers).asarray(np.where(positions < 0, np.nan, 0))
        return numbers.reshape(*field.shape[:-1], *members.shape)


def as_pandas(numbers: Array, batch_shape: Shape, labels: Array | None, across: Any) -> Any:
    """A row for each LP. `across` is a group's index, or the name of a single number."""
    import pandas as pd

    size, is_single = math.prod(batch_shape), isinstance(across, str)
    table = np.asarray(to_host(numbers)).reshape(size, 1 if is_single else len(across))
    if not (batch_shape or is_single):
        return pd.Series(table[0], across)
    if len(batch_shape) > 1:
        levels = [_labels_along(labels, batch_shape, axis) for axis in range(len(batch_shape))]
        down = pd.MultiIndex.from_product(levels)
    else:
        down = pd.Index(range(size) if labels is None else list(labels.ravel()))
        down = down.rename("scenario") if down.nlevels == 1 else down
    if is_single:
        return pd.Series(table[:, 0], down, name=across)
    return pd.DataFrame(table, down, across)


def _labels_along(labels: Array | None, shape: Shape, axis: int) -> Any:
    """The labels, if they change along this axis of a batch alone, and else a count."""
    own = None if labels is None else without_repeats(labels, labels.ndim)
    is_own = own is not None and own.size == own.shape[axis] == shape[axis] > 1
    return own.ravel() if own is not None and is_own else range(shape[axis])


class Result(ByName):
    """The answers to a batch of LPs. Every field starts with the batch's axes.

    Attributes
    ----------
    status : the `Status` codes. 0, 2 and 3 come with a certificate checked on your data.
    success : ``status == 0``.
    iterations : pivots and bound flips.
    objective : includes the offset; NaN unless optimal.
    bound : the best proven limit on an integer program's objective. An LP's is its objective.
    nodes : the nodes that an integer program's search took. An LP takes none.
    later_objectives : each cost in `then` times `x`, as ``(..., stages)``; NaN unless optimal.
    residual : the certificate's largest violation, as a share of its row's or column's size;
        NaN without one.
    unique : true where the reduced costs prove that no other point is optimal.
    x, row_activity : the optimum, or the feasible point where a ray starts; otherwise NaN.
    duals, reduced_costs : the objective's change per unit of the active bound; NaN unless optimal.
    basis : columns, then rows: 0 basic, 1 at lower, 2 at upper, 3 free at zero.
    ray : if unbounded, an improving feasible direction; otherwise zero.
    farkas : if infeasible, `y` with ``y @ A @ x > y @ r`` for all `x` and `r` within bounds.
    backend : the name of the backend that ran.
    route : a few words for people on the kernels that ran, what the LPs started from, and any
        reductions. The wording may change.
    seconds : the time that `solve` took.
    labels, weights : the problem's.

    Notes
    -----
    An integer program's `duals`, `reduced_costs`, `basis` and `residual` are those of the LP with
    its integers fixed. With status 1, it has the best solution that was found, if there was one.
    """

    status: Array
    iterations: Array
    objective: Array
    bound: Array
    nodes: Array
    later_objectives: Array
    residual: Array
    unique: Array
    x: Array
    row_activity: Array
    duals: Array
    reduced_costs: Array
    basis: Array
    ray: Array
    farkas: Array

    def __init__(
        self,
        fields: dict[str, Array],
        backend: str,
        seconds: float,
        names: tuple[Any, ...],
        inputs: Sequence[SolvedInput] | None,
        route: str,
    ) -> None:
        """`names` are those of the rows and of the columns, the labels, and the weights."""
        own = self.__dict__
        if fields["status"].ndim:
            own.update(fields)
        else:
            for name, array in fields.items():
                own[name] = array if array.ndim else array[()]
        self.backend, self.seconds, self.route = backend, seconds, route
        self.row_names, self.col_names, self.labels, self.weights = names
        self._fields, self._inputs = fields, inputs

    def __getattr__(self, name: str) -> Any:
        if name == LATER_OBJECTIVES:
            return np.empty((*self.batch_shape, 0))
        if name == "bound":
            return self.objective
        if name == "nodes":
            with device_of(status := self._fields["status"]):
                return namespace(status).zeros(status.shape, np.int64)[()]
        raise left_out(name)

    @property
    def success(self) -> Array:
        """Where the status is 0."""
        with device_of(self.status):
            return self.status == 0

    @property
    def batch_shape(self) -> Shape:
        """The problem's batch axes."""
        return self.status.shape

    def __getitem__(self, key: Any) -> "Result":
        indexed_shape(self.batch_shape, key)
        axes = len(self.batch_shape)
        fields = {k: index_batch(a, a.ndim - axes, key) for k, a in self._fields.items()}
        own = [a if a is None else index_batch(a, 0, key) for a in (self.labels, self.weights)]
        inputs = self._inputs and [(k, a.select(self.batch_shape, key)) for k, a in self._inputs]
        names = self.row_names, self.col_names, *own
        return Result(fields, self.backend, self.seconds, names, inputs, self.route)

    def __len__(self) -> int:
        if not self.batch_shape:
            raise TypeError("this is the result of a single LP, with no batch axis")
        return self.batch_shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["Result"]:
        return (self[k] for k in range(len(self)))

    def columns(self, *, duals: bool = False, inputs: bool = False) -> dict[str, Array]:
        """The columns of `to_frame`, with any `duals` and `inputs`, as a dict of NumPy arrays."""
        words = np.array([status.word for status in Status], dtype=object)
        columns = {
            "scenario": np.arange(self.status.size) if self.labels is None else self.labels.ravel(),
            **(self._input_columns() if inputs else {}),
            "status": words[to_host(self._fields["status"]).ravel()],
        }
        names, numbers = numbers_of(self, duals=duals)
        each = (np.ascontiguousarray(column) for array in numbers for column in array.T)
        columns |= dict(zip(names, each, strict=True))
        if "nodes" in columns:
            columns["nodes"] = columns["nodes"].astype(np.int64)
        return columns

    def _input_columns(self) -> dict[str, Array]:
        if (varied := varied_numbers(self)) is None:
            raise ValueError(
                "this result does not have its inputs, since it was gathered from Dask or stored "
                "by version 0.1; leave out inputs=True"
            )
        return {
            name: np.broadcast_to(to_host(numbers.array), self.batch_shape).ravel()
            for name, numbers in varied.items()
        }

    def to_frame(self, *, duals: bool = False, inputs: bool = False) -> "pandas.DataFrame":
        """A pandas table with a row per LP and the columns of a results file.

        `duals` adds each row's dual. `inputs` adds each number that `vary` or a table changed,
        under its header in a table. A batch with several axes gets a `MultiIndex`.
        """
        import pandas as pd

        frame = pd.DataFrame(self.columns(duals=duals, inputs=inputs))
        if len(self.batch_shape) > 1:
            frame.index = pd.MultiIndex.from_product([range(k) for k in self.batch_shape])
        return frame

    def summary(self, key: Any = None, tail: float = DEFAULT_TAIL) -> "pandas.DataFrame":
        """Statistics over the optimal scenarios, by their `weights`, as a pandas frame.

        It has a row for the objective, or else for each column that `key` names. `lower_tail` and
        `upper_tail` are the means of the lowest and of the highest share `tail` of the weight.
        `optimal` counts the scenarios that are in, and the last four columns those left out.

        Examples
        --------
        >>> from gpu_simplex import Problem, solve
        >>> scenarios = Problem([1], [[1]], 0, upper=9).vary(rhs={0: [2, 4, 10]}, weights=[3, 1, 1])
        >>> solve(scenarios).summary()[["mean", "upper_tail", "optimal", "infeasible"]]
                   mean  upper_tail  optimal  infeasible
        objective   2.5         4.0        2           1
        """
        import pandas as pd

        own, tail = self if self.batch_shape else self[None], checked_tail(tail)
        status = to_host(own.status).ravel()
        weights = np.ones(len(status)) if own.weights is None else own.weights.ravel()
        if key is None:
            table = pd.DataFrame(dict(objective=to_host(own.objective).ravel()))
        else:
            table = pd.DataFrame(own.value(key, labelled=True))
        is_in = (status == Status.OPTIMAL) & (weights > 0)
        rows = [statistics_of(each, weights[is_in], tail) for each in table.to_numpy()[is_in].T]
        counts = {each.word: int(np.count_nonzero(status == each)) for each in Status}
        return pd.DataFrame(rows, table.columns).assign(**counts)

    def __repr__(self) -> str:
        status, objective = (to_host(self._fields[k]) for k in ("status", "objective"))
        counts = {s.word: int(np.count_nonzero(status == int(s))) for s in Status}
        parts = [f"{count:,} {word}" for word, count in counts.items() if count] or ["no LPs"]
        if counts["optimal"]:
            low, high = np.nanmin(objective), np.nanmax(objective)
            parts.append(f"objective {low:.8g}" + (f" to {high:.8g}" if high > low else ""))
        return f"Result({', '.join(parts)}, backend={self.backend!r}, {self.seconds:.3g} s)"


def fields_of(result: Result) -> dict[str, Array]:
    """The arrays that a result holds, by name. Those of a single LP have no batch axes."""
    return result._fields


def inputs_of(result: Result) -> Sequence[SolvedInput] | None:
    return result._inputs


def varied_numbers(result: Result) -> dict[str, Batched] | None:
    """The varied numbers by name, as they were when they were solved, if they are known."""
    if result._inputs is None:
        return None
    for names, snapshot in result._inputs:
        snapshot.check(next(filter(None, names)))
    return named_numbers((names, snapshot.numbers) for names, snapshot in result._inputs)


def numbers_of(result: Result, *, duals: bool) -> tuple[list[str], list[Array]]:
    """The columns from the objective on: their names, and arrays with them side by side."""
    size = result.status.size
    names, numbers = ["objective"], [to_host(result._fields["objective"]).reshape(size, 1)]
    for name in SEARCH_FIELDS if "nodes" in result._fields else ():
        field = to_host(result._fields[name]).reshape(size, 1)
        names, numbers = [*names, name], [*numbers, np.where(np.isinf(field), np.nan, field)]
    groups = [("x", result.x, "column", result.col_names)] if "x" in result._fields else []
    if duals:
        groups.append(("dual", result.duals, "row", result.row_names))
    for prefix, field, noun, own in groups:
        axis = Axis(noun, own, field.shape[-1])
        names += [f"{prefix}:{name}" for name in axis.all_names()]
        numbers.append(to_host(field).reshape(size, axis.count))
    return names, numbers
