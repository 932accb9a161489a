"""`scipy.optimize.linprog`'s interface, with batch axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpu_simplex.abi.arguments import COLUMN
from gpu_simplex.abi.codes import METHODS, one_of
from gpu_simplex.base import arrays, digits
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import common_shape
from gpu_simplex.base.sparse import as_sparse
from gpu_simplex.interfaces.scipy.common import (
    LinprogResult,
    NotNumbers,
    as_numbers,
    joined,
    joined_matrix,
    outcome,
    translated,
)
from gpu_simplex.model import labels
from gpu_simplex.model.alignment import Alignment
from gpu_simplex.model.problem import Problem, with_coarse
from gpu_simplex.model.result import Result, fields_of
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.options import checked_outputs

_SCIPY_METHODS = ("highs", "highs-ds", "highs-ipm", "simplex", "revised simplex", "interior-point")


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "auto",
    callback: None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
    **solve_options: Any,
) -> LinprogResult:
    """Minimise ``c @ x`` subject to ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and `bounds`.

    Parameters
    ----------
    c, A_ub, b_ub, A_eq, b_eq, bounds, integrality : array_like
        As in `scipy.optimize.linprog`. All but the last may also have leading batch axes, `bounds`
        as ``(..., n, 2)``. A shape that SciPy accepts means what it means there.
    method, options : SciPy's, whose names of methods all mean "auto"
    callback, x0 : The first is refused, and the second is checked but not used.
    **solve_options : those of `solve`

    Returns
    -------
    LinprogResult : SciPy's fields. Where it gives None for one LP, a batch has NaN.

    Examples
    --------
    >>> linprog([-3, -4], A_ub=[[1, 2], [1, 1]], b_ub=[[6, 4], [8, 5]]).fun
    array([-14., -18.])
    """
    if callback is not None:
        raise NotImplementedError("linprog takes no callback; use gpu_simplex.trace to see steps")
    if integrality is not None and not np.any(arrays.to_host(integrality)):
        integrality = None
    method = one_of("method", str(method).lower(), METHODS + _SCIPY_METHODS)
    solve_options = translated("linprog", options or {}) | solve_options
    if c is None:
        raise NotNumbers("c is None; pass the costs")
    are_plain = labels.PLAIN.issuperset(map(type, (c, A_ub, b_ub, A_eq, b_eq)))
    if not are_plain or labels.axes_of(bounds):
        alignment = Alignment()
        A_ub = alignment.in_roles("A_ub", A_ub, "ub", COLUMN)
        A_eq = alignment.in_roles("A_eq", A_eq, "eq", COLUMN)
        shapes = arrays.shape_of(A_ub), arrays.shape_of(A_eq)
        width = max(shape[-1:] for shape in shapes)
        c = alignment.in_roles("c", _as_series(c, width), COLUMN)
        b_ub = alignment.in_roles("b_ub", _as_series(b_ub, shapes[0][-2:-1]), "ub")
        b_eq = alignment.in_roles("b_eq", _as_series(b_eq, shapes[1][-2:-1]), "eq")
        bounds = alignment.in_roles("bounds", bounds, COLUMN, None)
        integrality = alignment.in_roles("integrality", integrality, COLUMN)
    shares: dict[str, Any] = {}

    def numbers(name: str, value: Any) -> Any:
        if name.startswith("A_") and (sparse := as_sparse(name, value)) is not None:
            shares[name] = digits.share_of_type(sparse.values.dtype)
            return sparse
        array = as_numbers(name, value, finite=name != "bounds")
        shares[name] = digits.shares_of(value, array)
        return array

    c = numbers("c", c)
    matrices = {k: numbers(k, A) for k, A in dict(A_ub=A_ub, A_eq=A_eq).items() if A is not None}
    for name, A in matrices.items():
        if A.ndim < 2:
            raise ValueError(f"{name} has shape {A.shape}; expected (m, n) or (..., m, n)")
    n = next((A.shape[-1] for A in matrices.values()), None)
    c = _vector("c", c, n if n is not None else c.size if _is_flat(c) else c.shape[-1], "columns")
    n = c.shape[-1]
    if n == 0:
        raise ValueError("c is empty; an LP needs at least one variable")
    if x0 is not None:
        _vector("x0", as_numbers("x0", x0), n, "columns")  # checked as SciPy does, and not needed
    ub, eq = (
        _block(k, matrices.get("A_" + k), b if b is None else numbers("b_" + k, b), n)
        for k, b in dict(ub=b_ub, eq=b_eq).items()
    )
    pairs = numbers("bounds", (0, np.inf) if bounds is None else bounds)
    given = c, *ub, *eq, pairs
    arrays.only_gpu("the arguments", given)
    with arrays.device_of(*given):
        problem = _problem(c, ub, eq, _bounds(pairs, n), integrality)
        if any(not isinstance(share, float) or share for share in shares.values()):
            problem = with_coarse(problem, _coarse(shares, ub[1].shape[-1], eq[1].shape[-1]))
    kept = checked_outputs(solve_options.pop("outputs", None))
    outputs = [name for name in ("x", "row_activity", "duals", "reduced_costs") if name in kept]
    method = "auto" if method in _SCIPY_METHODS else method
    result = solve(problem, method=method, outputs=outputs, **solve_options)
    with arrays.device_of(*given):
        return _scipy_result(problem, result, ub[1], eq[1])


def _as_series(value: Any, length: tuple[int, ...]) -> Any:
    """SciPy takes a frame of one column for a vector, so its index is what has to be aligned."""
    is_column = labels.is_pandas(value) and value.shape[1:] == (1,)
    return value.iloc[:, 0] if is_column and length in ((), value.shape[:1]) else value


def _coarse(shares: dict[str, Any], inequalities: int, equations: int) -> list[digits.Coarse]:
    """The coarse numbers of the problem, from the shares of SciPy's arguments."""
    records = digits.of_argument("c", shares["c"])
    for side in ("lower", "upper"):
        records += digits.of_argument(side, float(np.min(shares["bounds"])))
    for kind, first, count in (("ub", 0, inequalities), ("eq", inequalities, equations)):
        for argument, name in (("A", "A_"), ("row_lower", "b_"), ("row_upper", "b_")):
            own = digits.of_argument(argument, shares.get(name + kind, 0.0))
            records += digits.in_rows(own, first, count)
    return records


def _is_flat(array: Array) -> bool:
    return sum(length != 1 for length in array.shape) <= 1


def _vector(name: str, array: Array, length: int, noun: str) -> Array:
    if array.size == length and _is_flat(array):
        with arrays.device_of(array):
            return array.reshape(length)
    if array.shape[-1:] != (length,):
        raise ValueError(
            f"{name} has shape {array.shape}, but there are {length} {noun}; expected "
            f"({length},) or (..., {length})"
        )
    return array


def _block(kind: str, A: Array | None, b: Array | None, n: int) -> tuple[Array, Array]:
    A = np.zeros((0, n)) if A is None else A
    if A.shape[-1] != n:
        raise ValueError(
            f"A_{kind} has shape {A.shape}, but c has {n} entries; expected (..., {n})"
        )
    if b is None and A.shape[-2]:
        raise ValueError(f"A_{kind} is given without b_{kind}")
    b = np.zeros(0) if b is None else b
    return A, _vector(f"b_{kind}", b, A.shape[-2], f"rows in A_{kind}")


def _bounds(pairs: Array, n: int) -> tuple[Array, Array]:
    if pairs.shape in ((0,), (1, 0)):
        pairs = np.array([0, np.inf])
    if pairs.shape in ((2,), (2, 1), (1, 2)):
        pairs = pairs.reshape(2)
    elif pairs.shape[-2:] not in ((n, 2), (1, 2)):
        raise ValueError(
            f"bounds has shape {pairs.shape}; expected one (lower, upper) pair, ({n}, 2) or "
            f"(..., {n}, 2)"
        )
    xp = arrays.namespace(pairs)
    lower, upper = (pairs[..., side].astype(np.float64) for side in (0, 1))
    return xp.where(xp.isnan(lower), -np.inf, lower), xp.where(xp.isnan(upper), np.inf, upper)


def _problem(
    c: Array,
    ub: tuple[Array, Array],
    eq: tuple[Array, Array],
    bounds: tuple[Array, Array],
    integrality: Any,
) -> Problem:
    (A_ub, b_ub), (A_eq, b_eq) = ub, eq
    shapes = dict(c=c.shape[:-1], A_ub=A_ub.shape[:-2], b_ub=b_ub.shape[:-1])
    shapes |= dict(A_eq=A_eq.shape[:-2], b_eq=b_eq.shape[:-1], bounds=bounds[0].shape[:-1])
    common_shape(shapes)
    row_lower = joined(np.full(b_ub.shape[-1], -np.inf), b_eq, 1)
    A, row_upper = joined_matrix(A_ub, A_eq), joined(b_ub, b_eq, 1)
    return Problem(c, A, row_lower, row_upper, *bounds, integrality=integrality)


def _scipy_result(problem: Problem, result: Result, b_ub: Array, b_eq: Array) -> LinprogResult:
    fields, split = fields_of(result), b_ub.shape[-1]
    xp = arrays.namespace(fields["status"])
    single, has_solution = not problem.batch_shape, ~xp.isnan(fields["objective"])
    missing = single and not has_solution

    def field(name: str, derive: Any) -> Array | None:
        if missing or name not in fields:
            return None
        values = derive(fields[name])
        return values if single else xp.where(has_solution[..., None], values, np.nan)

    x = field("x", lambda x: x)
    slack = field("row_activity", lambda r: xp.asarray(b_ub) - r[..., :split])
    con = field("row_activity", lambda r: xp.asarray(b_eq) - r[..., split:])
    sides = dict(
        ineqlin=(slack, field("duals", lambda y: y[..., :split])),
        eqlin=(con, field("duals", lambda y: y[..., split:])),
        lower=(
            field("x", lambda x: x - xp.asarray(problem.lower)),
            field("reduced_costs", lambda d: xp.maximum(d, 0.0)),
        ),
        upper=(
            field("x", lambda x: xp.asarray(problem.upper) - x),
            field("reduced_costs", lambda d: xp.minimum(d, 0.0)),
        ),
    )
    nit = int(result.iterations) if single else result.iterations
    own = outcome(result, with_search="nodes" in fields)
    by_side = {name: LinprogResult(residual=r, marginals=y) for name, (r, y) in sides.items()}
    return LinprogResult(
        x=x, **own, nit=nit, crossover_nit=0 * nit, slack=slack, con=con, **by_side
    )
