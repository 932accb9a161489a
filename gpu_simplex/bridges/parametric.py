"""A compiled CVXPY problem as a model, and the entries of it that some parameters change."""

from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.bridges.conic import Compiled
from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batched import Batched
from gpu_simplex.core.sparse import SparseMatrix
from gpu_simplex.core.sweep import Sweep
from gpu_simplex.core.variation import Entry, Target
from gpu_simplex.problem import Problem, batch_of, locator_of, swept, with_batch


class _Affine(NamedTuple):
    """Numbers that are `base`, plus `slopes` times the parameters that vary."""

    base: Array
    slopes: Any

    @property
    def varies(self) -> Array:
        return np.diff(self.slopes.indptr) > 0

    def pick(self, which: Array, factors: Any = 1.0) -> "_Affine":
        slopes, factors = self.slopes[which], np.broadcast_to(factors, len(which))
        slopes.data = slopes.data * np.repeat(factors, np.diff(slopes.indptr))
        return _Affine(self.base[which] * factors + 0.0, slopes)

    def at(self, theta: Array) -> Array:
        """The numbers' values for each row of `theta`."""
        with np.errstate(invalid="ignore", over="ignore"):
            if (np.diff(self.slopes.indptr) == 1).all():  # the usual case, without transposing
                values = theta.take(self.slopes.indices, axis=1)
                values *= self.slopes.data
            else:
                values = np.ascontiguousarray((self.slopes @ theta.T).T)
            values += self.base
        return values


class _Bounds(NamedTuple):
    """Rows that have become bounds, each with its column and its coefficient there."""

    rows: Array
    columns: Array
    coefficients: Array


def _bounds(compiled: Compiled, matrix: _Affine, constants: _Affine) -> _Bounds:
    """The first inequality on each side of a single variable.

    Bounds hold exactly, and rows within the tolerance. So where two could cross by rounding, the
    upper one stays a row.
    """
    is_entry = matrix.varies | (matrix.base != 0)
    counts = np.bincount(compiled.rows[is_entry], minlength=len(constants.base))
    is_alone = (counts[compiled.rows] == 1) & (compiled.rows >= compiled.equalities)
    k = np.flatnonzero(is_entry & is_alone & ~matrix.varies)
    k = k[np.unique(2 * compiled.columns[k] + (matrix.base[k] < 0), return_index=True)[1]]
    rows, columns, coefficients = compiled.rows[k], compiled.columns[k], matrix.base[k]
    values, varies = -constants.base[rows] / coefficients, constants.varies[rows]
    is_zero = (values == 0) & ~varies
    is_pair = columns[1:] == columns[:-1]
    is_safe = (
        is_zero[1:] | is_zero[:-1] | (~varies[1:] & ~varies[:-1] & (values[:-1] <= values[1:]))
    )
    is_kept = np.ones(len(k), bool)
    is_kept[1:] = ~is_pair | is_safe
    return _Bounds(rows[is_kept], columns[is_kept], coefficients[is_kept])


class Parametric:
    def __init__(self, compiled: Compiled, theta: Array, varies: Array) -> None:
        """`theta` has the entries of all parameters and a 1, with 0 for each that `varies`."""
        maps = compiled.costs, compiled.constants, compiled.coefficients
        costs, constants, matrix = (_Affine(a @ theta, a[:, np.flatnonzero(varies)]) for a in maps)
        self._bounds = bounds = _bounds(compiled, matrix, constants)
        n, self._height = len(costs.base) - 1, len(constants.base)
        self._rows = rows = np.setdiff1d(np.arange(self._height), bounds.rows)
        inside = np.flatnonzero(np.isin(compiled.rows, rows))
        at = np.searchsorted(rows, compiled.rows[inside]), compiled.columns[inside]
        parts = {
            "c": (costs.pick(np.arange(n)), (np.arange(n),)),
            "A": (matrix.pick(inside), at),
            "row_lower": (constants.pick(rows, -1), (np.arange(len(rows)),)),
            "row_upper": (
                constants.pick(rows[: compiled.equalities], -1),
                (np.arange(compiled.equalities),),
            ),
        }
        for name, own in (("lower", bounds.coefficients > 0), ("upper", bounds.coefficients < 0)):
            values = constants.pick(bounds.rows[own], -1 / bounds.coefficients[own])
            parts[name] = values, (bounds.columns[own],)
        self._offset = costs.pick(np.array([n]))
        self.model = self._model(parts, (len(rows), n))
        self._changes = [
            _change(name, *part) for name, part in parts.items() if part[0].varies.any()
        ]
        #: What one LP takes in memory.
        self.numbers = sum(len(target.entries) for target, _ in self._changes) + self._height + n

    def _model(self, parts: dict[str, Any], shape: tuple[int, int]) -> Problem:
        (m, n), (coefficients, (rows, columns)) = shape, parts["A"]
        given = dict(c=np.zeros(n), lower=np.full(n, -np.inf), upper=np.full(n, np.inf))
        given |= dict(row_lower=np.zeros(m), row_upper=np.full(m, np.inf))
        for name, array in given.items():
            array[parts[name][1]] = parts[name][0].base
        A = SparseMatrix.from_entries(shape, rows, columns, coefficients.base)
        arguments: dict[str, Any] = dict(A=A, offset=self._offset.base[0], **given)
        return Problem(**arguments)

    def batch(self, theta: Array) -> Problem:
        """An LP for each row of `theta`, which has the entries of the parameters that vary."""
        sweep = Sweep(locator_of(self.model), (len(theta),))
        for target, numbers in self._changes:
            values, owner = numbers.at(theta), f"what the parameters give for {target.names[0]}"
            arrays.check_numbers(owner, values, finite=target.names[0] in ("c", "A"))
            sweep.add(owner, target, values)
        problem = swept(self.model, sweep)
        if not self._offset.varies[0]:
            return problem
        offset = self._offset.at(theta)[:, 0]
        arrays.check_numbers("the objective's constant", offset, finite=True)
        return with_batch(problem, batch_of(problem).replacing(dict(offset=Batched(offset, 0))))

    def duals(self, duals: Array, reduced_costs: Array) -> Array:
        """The duals of the compiled problem's rows, of which some have become bounds."""
        every, (rows, columns, coefficients) = np.empty((len(duals), self._height)), self._bounds
        every[:, self._rows] = duals
        every[:, rows] = np.maximum(reduced_costs[:, columns] / coefficients, 0)
        return every


def _change(argument: str, numbers: _Affine, at: tuple[Array, ...]) -> tuple[Target, _Affine]:
    which = np.flatnonzero(numbers.varies)
    positions = zip(*(axis[which].tolist() for axis in at), strict=True)
    entries = tuple(Entry(argument, position) for position in positions)
    return Target((argument,) * len(which), entries, np.arange(len(which))), numbers.pick(which)
