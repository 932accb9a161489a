"""`scipy.optimize.milp`'s interface, with batch axes."""

from collections.abc import Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import COLUMN, NO_BOUND
from gpu_simplex.base import arrays, digits
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import common_shape
from gpu_simplex.base.sparse import as_sparse
from gpu_simplex.interfaces.scipy.common import (
    LinprogResult,
    as_numbers,
    joined,
    joined_matrix,
    outcome,
    translated,
)
from gpu_simplex.model.alignment import Alignment
from gpu_simplex.model.checks import fitted
from gpu_simplex.model.problem import Problem, with_coarse
from gpu_simplex.model.result import fields_of
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.options import checked_outputs

_FORMS = "a LinearConstraint, a tuple (A, lb, ub), or a list of those"


class _Rows(NamedTuple):
    A: Any
    lb: Any = -np.inf
    ub: Any = np.inf


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
    **solve_options: Any,
) -> LinprogResult:
    """Minimise ``c @ x`` subject to `constraints`, `bounds` and `integrality`.

    The arguments and result fields are those of `scipy.optimize.milp`. `c` and each other array but
    `integrality` may have leading batch axes, for which a constraint has to be a tuple
    ``(A, lb, ub)``. `solve_options` go to `solve`. There is no gap unless `options` has a
    ``mip_rel_gap``.

    For a single program without a solution, `x`, `fun` and the like are None; in a batch, NaN.

    Examples
    --------
    >>> milp([-3, -4], integrality=1, constraints=([[2, 3]], 0, [[7], [8]])).fun
    array([-10., -12.])
    """
    solve_options = translated("milp", options or {}) | solve_options
    coarse, alignment = list[digits.Coarse](), Alignment()
    if arrays.is_sparse(c) or arrays.is_sparse(integrality):
        raise ValueError("c and integrality must be dense arrays")
    c = _noted("c", "c", alignment.in_roles("c", c, COLUMN), coarse)
    c = c.reshape(c.shape or 1)
    if not (n := c.shape[-1]):
        raise ValueError("c is empty; a program needs at least one variable")
    blocks, m = [], 0
    for k, each in enumerate(_listed(constraints)):
        own: list[digits.Coarse] = []
        blocks.append(_checked(f"constraints[{k}]", each, n, own, alignment))
        coarse += digits.in_rows(own, m, count := blocks[-1].A.shape[-2])
        m += count
    blocks = blocks or [_Rows(np.zeros((0, n)), np.zeros(0), np.zeros(0))]
    sides = (alignment.in_roles("bounds", side, COLUMN) for side in _sides_of(bounds))
    lower, upper = (_side(*each, n, coarse) for each in zip(("lower", "upper"), sides, strict=True))
    integrality = alignment.in_roles("integrality", integrality, COLUMN)
    shapes = {"c": c.shape[:-1], "lower": lower.shape[:-1], "upper": upper.shape[:-1]}
    for k, (A, lb, ub) in enumerate(blocks):
        shapes |= {f"A of constraints[{k}]": A.shape[:-2]}
        shapes[f"lb of constraints[{k}]"] = lb.shape[:-1]
        shapes[f"ub of constraints[{k}]"] = ub.shape[:-1]
    common_shape(shapes)
    matrices, *rows = zip(*blocks, strict=True)
    with arrays.device_of(c, lower, upper, *matrices, *rows[0], *rows[1]):
        row_lower, row_upper = (reduce(partial(joined, rank=1), side) for side in rows)
        numbers = c, reduce(joined_matrix, matrices), row_lower, row_upper, lower, upper
        problem = Problem(*numbers, integrality=integrality)
        problem = with_coarse(problem, coarse)
        outputs = {"x"} & set(checked_outputs(solve_options.pop("outputs", None)))
        result = solve(problem, outputs=outputs, **solve_options)
        fields, x = outcome(result, with_search=True), fields_of(result).get("x")
        if x is not None:  # An unbounded program has a point too, but SciPy gives none.
            xp = arrays.namespace(x)
            x = xp.where(xp.isnan(fields_of(result)["objective"])[..., None], np.nan, x)
    return LinprogResult(x=None if fields["fun"] is None else x, **fields)


def _is_scipys(value: Any) -> bool:
    return hasattr(value, "lb") and hasattr(value, "ub")


def _sides_of(bounds: Any) -> tuple[Any, Any]:
    if bounds is None:
        return 0.0, np.inf
    if _is_scipys(bounds):
        return bounds.lb, bounds.ub
    if not hasattr(bounds, "__len__") or len(bounds) > 3:
        raise ValueError("bounds must be a scipy.optimize.Bounds, or a tuple (lb, ub)")
    sides = _Rows(None, *tuple(bounds)[:2])
    return sides.lb, sides.ub


def _is_matrix(value: Any) -> bool:
    """Whether the first item of a sequence is an `A`, and not a whole constraint."""
    if _is_scipys(value) or not isinstance(value, list | tuple):
        return not _is_scipys(value)
    try:
        return np.array(value, float).ndim > 0
    except (TypeError, ValueError):
        return False


def _listed(constraints: Any) -> list[_Rows]:
    if constraints is None:
        return []
    if _is_scipys(constraints):
        constraints = [constraints]
    try:
        if len(constraints := list(constraints)) == 3 and _is_matrix(constraints[0]):
            constraints = [constraints]
        return [
            _Rows(c.A, c.lb, c.ub) if _is_scipys(c) else _Rows(*tuple(c)[:3]) for c in constraints
        ]
    except (TypeError, AttributeError):
        raise ValueError(f"constraints must be {_FORMS}") from None


def _noted(name: str, argument: str, value: Any, coarse: list[digits.Coarse]) -> Array:
    """The numbers for an argument of `Problem`, whose type is noted in `coarse`."""
    array = as_numbers(name, value, finite=argument not in NO_BOUND)
    coarse += digits.of_argument(argument, digits.shares_of(value, array))
    return array


def _side(name: str, value: Any, length: int, coarse: list[digits.Coarse]) -> Array:
    """Some bounds as ``(..., length)``. None is no bound."""
    if arrays.is_sparse(value):
        raise ValueError(f"{name} must be a dense array")
    array = _noted(name, name, value, coarse)
    with arrays.device_of(array):
        array = array.reshape(()) if array.shape == (1,) else array
        array = arrays.namespace(array).where(array == array, array, NO_BOUND[name])
    return fitted(name, array, (length,)).array


def _checked(
    name: str, rows: _Rows, n: int, coarse: list[digits.Coarse], alignment: Alignment
) -> _Rows:
    A = alignment.in_roles(name, rows.A, name, COLUMN)
    if (sparse := as_sparse(name, A)) is not None:
        coarse += digits.of_argument("A", digits.share_of_type(sparse.values.dtype))
    matrix = sparse if sparse is not None else _noted(name, "A", A, coarse)
    if matrix.ndim < 2 and sparse is None:
        matrix = matrix.reshape(1, -1)  # type: ignore[union-attr]
    if matrix.shape[-1] != n:
        raise ValueError(f"the A of {name} has shape {matrix.shape}, but c has {n} entries")
    sides = (alignment.in_roles(name, side, name) for side in (rows.lb, rows.ub))
    try:
        pairs = zip(("row_lower", "row_upper"), sides, strict=True)
        return _Rows(matrix, *(_side(*each, matrix.shape[-2], coarse) for each in pairs))
    except ValueError as error:
        raise ValueError(f"in {name}, {error}") from None
