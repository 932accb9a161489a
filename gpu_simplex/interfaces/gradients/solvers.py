"""Carrying out a `Request` on NumPy or CuPy arrays."""

import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import DEFAULTS, REPLACEABLE
from gpu_simplex.abi.branching import INTEGER, SEMI_CONTINUOUS
from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, OPTIMAL
from gpu_simplex.abi.tolerances import COARSE_DIGITS
from gpu_simplex.base import arrays, digits
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.base.batched import Shape, common_shape
from gpu_simplex.interfaces.gradients.request import (
    PULL_BACK,
    SOLVE,
    SPARSE_PARTS,
    Request,
    aligned,
    rank,
)
from gpu_simplex.model.problem import Problem, batch_of, with_coarse
from gpu_simplex.model.replacement import with_arguments
from gpu_simplex.model.result import Result, fields_of
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.series import Solver

#: This many models keep their solvers between calls.
_KEPT = 8


def serve(request: Request, operands: Sequence[Array]) -> list[Array]:
    """What `Request.results` lists. An LP that is not optimal has zeros, and holds no bound."""
    names, shapes = tuple(request.ndims), tuple(operand.shape for operand in operands)
    own, batch_shape = _layout(names, tuple(request.ndims.values()), shapes)
    given = {name: a.reshape(shape) for name, a, shape in zip(names, operands, own, strict=True)}
    for name in [name for name in ("A", "Q") if name in given and given[name].ndim > 2]:
        a = arrays.without_repeats(given[name], given[name].ndim - 2)
        given[name] = a.reshape(a.shape[-2:]) if math.prod(a.shape[:-2]) == 1 else a
    with arrays.device_of(*operands):
        derivative = _pulled_back if request.job == PULL_BACK else _pushed_forward
        found = _solved(request, given) if request.job == SOLVE else [derivative(request, given)]
        pairs = zip(found, request.results(batch_shape), strict=True)
        return [_fitted(array, shape, dtype) for array, (shape, dtype) in pairs]


def _fitted(array: Array, shape: Shape, dtype: str) -> Array:
    """Axes along which nothing differs were left out of the solve."""
    if array.shape != shape:
        array = arrays.namespace(array).broadcast_to(array, shape).copy()
    return array.astype(dtype, order="C", copy=False)


@lru_cache(maxsize=256)
def _layout(
    names: tuple[str, ...], ndims: tuple[int, ...], shapes: tuple[Shape, ...]
) -> tuple[list[Shape], Shape]:
    """The operands' shapes as `Problem` takes them, and the whole batch's."""
    own, batches = [], {}
    for name, ndim, shape in zip(names, ndims, aligned(names, ndims, shapes), strict=True):
        axes = len(shape) - rank(name)
        batches[name] = shape[:axes]
        ones = next((k for k in range(axes) if shape[k] != 1), axes)
        own.append(() if ndim == 0 and math.prod(shape) == 1 else shape[ones:])
    return own, common_shape(batches)


def _matrix(request: Request, given: dict[str, Array]) -> Any:
    if "A" in given:
        return given["A"]
    from scipy.sparse import csr_array

    return csr_array(tuple(to_host(given[part]) for part in SPARSE_PARTS), shape=request.shape)


def _model(request: Request, given: dict[str, Array]) -> tuple[Problem, dict[str, Any]]:
    """The model with no costs and only the bounds that are plain numbers, and its options."""
    numbers = request.numbers | {
        name: given[name] for name in ("Q", "maximize", "integrality", "offset") if name in given
    }
    outputs = ("x", "duals", *["reduced_costs", "basis"] * request.with_sides)
    then = [array for name, array in given.items() if name.startswith("then")]
    options = request.options | dict(outputs=outputs, then=then, basis=given.get("basis"))
    return Problem(np.zeros(request.shape[1]), _matrix(request, given), **numbers), options


class _Kept(NamedTuple):
    key: Any
    #: Copies of the operands that are not replaced in each call.
    operands: list[Array]
    solver: Solver


_idle: list[_Kept] = []
_lock = threading.Lock()


def _is_same(a: Array, b: Array) -> bool:
    if type(a) is not type(b) or a.shape != b.shape or a.dtype != b.dtype:
        return False
    if arrays.on_gpu(a) and arrays.on_gpu(b):
        return a.device.id == b.device.id and bool((a == b).all())
    return a.tobytes() == b.tobytes()


def _take_solver(request: Request, fixed: dict[str, Array]) -> _Kept:
    """The one that last had this model. Frameworks reuse memory, so it is known by its contents."""
    key = request.shape, request.numbers, request.options, request.with_sides, list(fixed)
    with _lock:
        for place, kept in enumerate(_idle):
            if kept.key == key and all(map(_is_same, kept.operands, fixed.values())):
                return _idle.pop(place)
    copies = {name: array.copy() for name, array in fixed.items()}
    model, options = _model(request, copies)
    return _Kept(key, list(copies.values()), Solver(model, **options))


def _with_true_types(request: Request, problem: Problem) -> Problem:
    names, share = (k.removesuffix(".data") for k in request.in_bfloat16), COARSE_DIGITS["bfloat16"]
    coarse = [record for name in names for record in digits.of_argument(name, share)]
    return with_coarse(problem, (*batch_of(problem).coarse, *coarse)) if coarse else problem


def _result(request: Request, given: dict[str, Array]) -> Result:
    replaced = {name: array for name, array in given.items() if name in REPLACEABLE}
    fixed = {name: array for name, array in given.items() if name not in REPLACEABLE}
    has_batches = any(array.ndim > rank(name) for name, array in fixed.items())
    if request.in_bfloat16 or "basis" in fixed or has_batches:
        model, options = _model(request, fixed)
        return solve(_with_true_types(request, with_arguments(model, replaced)), **options)
    kept = _take_solver(request, fixed)
    result = kept.solver.solve(**replaced)
    with _lock:
        _idle[:] = [kept, *_idle[: _KEPT - 1]]
    return result


def _solved(request: Request, given: dict[str, Array]) -> list[Array]:
    fields = fields_of(_result(request, given))
    xp, status = arrays.namespace(fields["status"]), fields["status"]
    found = [fields[name] for name in ("objective", "x", "duals")]
    if request.with_sides:
        found.append(xp.concatenate([fields["reduced_costs"], fields["duals"]], axis=-1))
    is_optimal = status == OPTIMAL
    if xp.count_nonzero(status):
        found[0] = xp.where(is_optimal, found[0], 0.0)
        found[1:] = [xp.where(is_optimal[..., None], each, 0.0) for each in found[1:]]
    if request.with_sides:
        m, n = request.shape
        none = xp.asarray(np.repeat([AT_ZERO, BASIC], [n, m]))
        arguments = DEFAULTS | request.numbers | given
        pushes = found[3]
        for cost in (array for name, array in given.items() if name.startswith("then")):
            if bool(((pushes == 0) & (fields["basis"] != BASIC)).any()):
                at_basis = given | dict(c=xp.asarray(cost), basis=fields["basis"])
                later = _pulled_back(request, at_basis)
                pushes = xp.where(pushes == 0, later, pushes)
        sides = _sides(arguments, fields["basis"], pushes, n)
        if "integrality" in arguments:  # No bound holds an integer, or a column that is off.
            codes, own = xp.asarray(arguments["integrality"]), sides[..., :n]
            is_fixed = (codes % 2 == INTEGER) | ((codes == SEMI_CONTINUOUS) & (found[1] == 0))
            sides[..., :n] = xp.where(is_fixed & (own != BASIC), AT_ZERO, own)
        found.append(xp.where(is_optimal[..., None], sides, none))
    return [*found[:3], status, *found[3:]]


def _sides(arguments: dict[str, Any], basis: Array, rates: Array, n: int) -> Array:
    """The basis, with each equality on the side that the first objective to care pushes against."""
    xp, sides = arrays.namespace(basis), []
    pushes_down = (rates > 0) != (xp.asarray(arguments["maximize"])[..., None] != 0)
    pushed_to = xp.where(pushes_down, AT_LOWER, AT_UPPER)
    pushed = xp.where((rates == 0) | (basis == BASIC), basis, pushed_to)
    for prefix, part in (("", slice(n)), ("row_", slice(n, None))):
        low, high = (xp.asarray(arguments[prefix + side]) for side in ("lower", "upper"))
        sides.append(xp.where(low == high, pushed[..., part], basis[..., part]))
    return xp.concatenate(sides, axis=-1)


def _at_basis(
    request: Request, given: dict[str, Array], c: Array, held: Any, *outputs: str
) -> Result:
    """A program whose basic variables are free, and whose others are fixed where they are `held`.

    It takes one factorisation and no pivot.
    """
    xp, n = arrays.namespace(c), request.shape[1]
    is_basic = xp.asarray(given["basis"]) == BASIC
    low, high = (xp.where(is_basic, end, held) for end in (-math.inf, math.inf))
    bounds = low[..., n:], high[..., n:], low[..., :n], high[..., :n]
    curved = request.numbers | {name: given[name] for name in ("Q", "maximize") if name in given}
    problem = Problem(c, _matrix(request, given), *bounds, **curved if "Q" in given else {})
    problem = _with_true_types(request, problem)
    start = xp.where(is_basic, BASIC, AT_LOWER)
    return solve(problem, basis=start, outputs=outputs, **request.options)


def _pulled_back(request: Request, given: dict[str, Array]) -> Array:
    """The gradient of ``c @ x`` in the shifts, at a known basis."""
    xp, c = arrays.namespace(given["c"]), given["c"]
    if not (c != 0).any():
        return xp.zeros(sum(request.shape))
    is_finite = xp.isfinite(c).all(axis=-1, keepdims=True)
    outputs = "reduced_costs", "duals", *["x"] * ("Q" in given)
    result = _at_basis(request, given, xp.where(is_finite, c, 0.0), 0.0, *outputs)
    # How x follows the slopes is symmetric, so this x is the gradient in them. A column has either
    # a value or a reduced cost here, and never both.
    of_columns = result.reduced_costs + result.x if "Q" in given else result.reduced_costs
    rates = xp.concatenate([of_columns, result.duals], axis=-1)
    return xp.where(is_finite, rates, math.nan)


def _pushed_forward(request: Request, given: dict[str, Array]) -> Array:
    """How `x` moves with some shifts, at a known basis."""
    xp, shift = arrays.namespace(given["shift"]), given["shift"]
    nothing = xp.zeros(request.shape[1])
    if not (shift != 0).any():
        return nothing
    is_finite = xp.isfinite(shift).all(axis=-1, keepdims=True)
    shift, n = xp.where(is_finite, shift, 0.0), request.shape[1]
    is_loose = xp.asarray(given["basis"])[..., :n] == BASIC
    slopes = xp.where(is_loose, shift[..., :n], 0.0) if "Q" in given else nothing
    result = _at_basis(request, given, slopes, shift, "x")
    return xp.where(is_finite, result.x, math.nan)
