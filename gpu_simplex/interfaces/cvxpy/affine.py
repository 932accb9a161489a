"""A compiled CVXPY problem as a model, and the entries of it that some parameters change."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gpu_simplex.base.arrays import Array
from gpu_simplex.base.sparse import SparseMatrix
from gpu_simplex.interfaces.cvxpy.conic import ConicModel
from gpu_simplex.interfaces.parametric import Parametric
from gpu_simplex.model.problem import Problem
from gpu_simplex.solver.answers import Fields

#: With fewer terms than this, a call to SciPy takes longer than its product.
_FEW_TERMS = 4096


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


class _Bounds(NamedTuple):
    """Rows that have become bounds, each with its column and its coefficient there."""

    rows: Array
    columns: Array
    coefficients: Array


def _bounds(compiled: ConicModel, matrix: _Affine, constants: _Affine) -> _Bounds:
    """The first inequality on each side of a single variable.

    Bounds hold exactly, and rows within the tolerance. So where two could cross by rounding, the
    upper one stays a row. So does any that an integer variable's bound would have to be divided
    out of. A boolean variable has bounds of its own.
    """
    is_entry = matrix.varies | (matrix.base != 0)
    counts = np.bincount(compiled.rows[is_entry], minlength=len(constants.base))
    is_alone = (counts[compiled.rows] == 1) & (compiled.rows >= compiled.equalities)
    is_alone &= ~np.isin(compiled.columns, compiled.booleans)
    is_alone &= ~np.isin(compiled.columns, compiled.integers) | (abs(matrix.base) == 1)
    k = np.flatnonzero(is_entry & is_alone & ~matrix.varies)
    k = k[np.unique(2 * compiled.columns[k] + (matrix.base[k] < 0), return_index=True)[1]]
    rows, columns, coefficients = compiled.rows[k], compiled.columns[k], matrix.base[k]
    values, varies = -constants.base[rows] / coefficients, constants.varies[rows]
    is_zero = (values == 0) & ~varies
    is_pair = columns[1:] == columns[:-1]
    are_in_order = ~varies[1:] & ~varies[:-1] & (values[:-1] <= values[1:])
    is_safe = is_zero[1:] | is_zero[:-1] | are_in_order
    is_kept = np.ones(len(k), bool)
    is_kept[1:] = ~is_pair | is_safe
    return _Bounds(rows[is_kept], columns[is_kept], coefficients[is_kept])


class AffineModel(Parametric):
    def __init__(self, compiled: ConicModel, theta: Array, varies: Array) -> None:
        theta, self._maximize = np.r_[np.where(varies, 0.0, theta), 1.0], compiled.maximize
        maps = compiled.costs, compiled.constants, compiled.coefficients, compiled.curvatures
        affine = (_Affine(a @ theta, a[:, np.flatnonzero(varies)]) for a in maps)
        costs, constants, matrix, curvatures = affine
        self._bounds = bounds = _bounds(compiled, matrix, constants)
        n, self._height = len(costs.base) - 1, len(constants.base)
        self._rows = rows = np.setdiff1d(np.arange(self._height), bounds.rows)
        inside = np.flatnonzero(np.isin(compiled.rows, rows))
        at = np.searchsorted(rows, compiled.rows[inside]), compiled.columns[inside]
        parts = {
            "c": (costs.pick(np.arange(n)), (np.arange(n),)),
            "A": (matrix.pick(inside), at),
            "Q": (curvatures, compiled.products),
            "row_lower": (constants.pick(rows, -1), (np.arange(len(rows)),)),
            "row_upper": (
                constants.pick(rows[: compiled.equalities], -1),
                (np.arange(compiled.equalities),),
            ),
        }
        for name, own in (("lower", bounds.coefficients > 0), ("upper", bounds.coefficients < 0)):
            values = constants.pick(bounds.rows[own], -1 / bounds.coefficients[own])
            parts[name] = values, (bounds.columns[own],)
        parts["offset"] = costs.pick(np.array([n])), (np.zeros(1, int),)
        places = {k: tuple(axis[own.varies] for axis in at) for k, (own, at) in parts.items()}
        super().__init__(self._model(compiled, parts, (len(rows), n)), places)
        changing = [own.pick(np.flatnonzero(own.varies)) for own, _ in parts.values()]
        changing[-1].base[:] = 0  # The model has the offset's constant part.
        slopes = sparse.csr_array(sparse.vstack([own.slopes for own in changing]))
        self._numbers = _Affine(np.concatenate([own.base for own in changing]), slopes)

    def _model(
        self, compiled: ConicModel, parts: dict[str, Any], shape: tuple[int, int]
    ) -> Problem:
        (m, n), (coefficients, (rows, columns)) = shape, parts["A"]
        given = dict(c=np.zeros(n), lower=np.full(n, -np.inf), upper=np.full(n, np.inf))
        given |= dict(row_lower=np.zeros(m), row_upper=np.full(m, np.inf))
        for name, array in given.items():
            array[parts[name][1]] = parts[name][0].base
        A = SparseMatrix.from_entries(shape, rows, columns, coefficients.base)
        arguments: dict[str, Any] = dict(A=A, offset=parts["offset"][0].base[0], **given)
        given["lower"][compiled.booleans], given["upper"][compiled.booleans] = 0, 1
        integrality = np.isin(np.arange(n), np.r_[compiled.integers, compiled.booleans])
        if (curvatures := parts["Q"][0]).base.any() or curvatures.varies.any():
            arguments["Q"] = SparseMatrix.from_entries((n, n), *compiled.products, curvatures.base)
        return Problem(**arguments, integrality=integrality)

    def values(self, theta: Array) -> Array:
        base, slopes = self._numbers
        with np.errstate(invalid="ignore", over="ignore"):
            if slopes.nnz == len(base) or slopes.nnz * len(theta) < _FEW_TERMS:
                values = theta.take(slopes.indices, axis=1)
                values *= slopes.data
                if slopes.nnz > len(base):
                    values = np.add.reduceat(values, slopes.indptr[:-1], axis=1)
            else:
                values = np.ascontiguousarray((slopes @ theta.T).T)
            values += base
        return values

    def sources(self, k: int) -> Array:
        return self._numbers.slopes[[k]].indices

    def answered(self, fields: Fields) -> Fields:
        """`duals` are those of the compiled problem's rows, of which some have become bounds."""
        if "x" in fields and fields["status"].any():
            fields["x"][np.isnan(fields["objective"])] = np.nan
        if "duals" in fields:
            duals, (rows, columns, coefficients) = fields["duals"], self._bounds
            fields["duals"] = every = np.empty((len(duals), self._height))
            every[:, self._rows] = duals
            every[:, rows] = np.maximum(fields.pop("reduced_costs")[:, columns] / coefficients, 0)
            if "bound" in fields:  # A fixed integer is held by none of its bounds.
                every[:, rows] *= self.model.integrality[columns] == 0
        for name in {"objective", "bound"} & fields.keys() if self._maximize else ():
            fields[name] = 0.0 - fields[name]
        return fields
