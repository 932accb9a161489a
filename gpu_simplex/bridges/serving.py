"""Carrying out a `Request` on NumPy or CuPy arrays."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.bridges.request import SOLVE, SPARSE_PARTS, Request, rank
from gpu_simplex.call.repeating import REPLACEABLE
from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array, to_host
from gpu_simplex.core.batched import Shape, common_shape
from gpu_simplex.core.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, OPTIMAL
from gpu_simplex.problem import Problem
from gpu_simplex.result import Result
from gpu_simplex.solving import Solver, solve

#: So many models keep their solvers between calls.
_KEPT = 8
_DEFAULTS = dict(row_lower=-np.inf, row_upper=np.inf, lower=0.0, upper=np.inf, maximize=False)


def serve(request: Request, operands: Sequence[Array]) -> list[Array]:
    """What `Request.results` lists. An LP that is not optimal has zeros, and holds no bound."""
    given, batch_shape = _unpacked(request, operands)
    with arrays.device_of(*operands):
        found = _solved(request, given) if request.job == SOLVE else [_pulled_back(request, given)]
        pairs = zip(found, request.results(batch_shape), strict=True)
        return [_shaped(array, shape).astype(dtype, order="C") for array, (shape, dtype) in pairs]


def _shaped(array: Array, shape: Shape) -> Array:
    """Axes along which nothing differs were left out of the solve."""
    return array if array.shape == shape else arrays.namespace(array).broadcast_to(array, shape)


def _unpacked(request: Request, operands: Sequence[Array]) -> tuple[dict[str, Array], Shape]:
    """The operands by name, without leading axes of length 1, and the whole batch's shape."""
    given, batches = {}, {}
    aligned = request.aligned([operand.shape for operand in operands])
    for (name, shape), array in zip(aligned.items(), operands, strict=True):
        axes = len(shape) - rank(name)
        batches[name] = shape[:axes]
        if array.ndim > rank(name):
            array = array.reshape(shape)
            if name == "A":
                array = arrays.without_repeats(array, axes)
            ones = next((k for k in range(axes) if array.shape[k] != 1), axes)
            array = array.reshape(array.shape[ones:])
        is_scalar = array.shape == (1,) and not request.ndims[name]
        given[name] = array.reshape(()) if is_scalar else array
    return given, common_shape(batches)


def _matrix(request: Request, given: dict[str, Array]) -> Any:
    if "A" in given:
        return given["A"]
    from scipy.sparse import csr_array

    return csr_array(tuple(to_host(given[part]) for part in SPARSE_PARTS), shape=request.shape)


def _model(request: Request, given: dict[str, Array]) -> tuple[Problem, dict[str, Any]]:
    """With no costs, and only the bounds that are plain numbers; and the options."""
    numbers = request.numbers | {name: given[name] for name in ["maximize"] if name in given}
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
    if type(a) is not type(b) or a.shape != b.shape:
        return False
    return (not arrays.on_gpu(a) or a.device.id == b.device.id) and bool((a == b).all())


@contextmanager
def _solver(request: Request, given: dict[str, Array]) -> Iterator[Solver]:
    """The one that last had this model. Frameworks reuse memory, so it is known by its contents."""
    fixed = {name: array for name, array in given.items() if name not in REPLACEABLE}
    key = request.shape, request.numbers, request.options, request.with_sides, list(fixed)
    with _lock:
        alike = (k for k, kept in enumerate(_idle) if kept.key == key)
        found = (k for k in alike if all(map(_is_same, _idle[k].operands, fixed.values())))
        kept = None if (place := next(found, None)) is None else _idle.pop(place)
    if kept is None:
        copies = {name: array.copy() for name, array in fixed.items()}
        model, options = _model(request, copies)
        kept = _Kept(key, list(copies.values()), Solver(model, **options))
    yield kept.solver
    with _lock:
        _idle[:] = [kept, *_idle][:_KEPT]


def _result(request: Request, given: dict[str, Array]) -> Result:
    replaced = {name: given[name] for name in REPLACEABLE if name in given}
    is_batched = (a.ndim > rank(name) for name, a in given.items() if name not in replaced)
    if "basis" in given or any(is_batched):
        model, options = _model(request, given)
        return solve(model._with(replaced), **options)
    with _solver(request, given) as solver:
        return solver.solve(**replaced)


def _solved(request: Request, given: dict[str, Array]) -> list[Array]:
    fields = _result(request, given)._fields
    xp, status = arrays.namespace(fields["status"]), fields["status"]
    found = [fields[name] for name in ("objective", "x", "duals")]
    if request.with_sides:
        found.append(xp.concatenate([fields["reduced_costs"], fields["duals"]], axis=-1))
    is_optimal = status == OPTIMAL
    if not is_optimal.all():
        found[0] = xp.where(is_optimal, found[0], 0.0)
        found[1:] = [xp.where(is_optimal[..., None], each, 0.0) for each in found[1:]]
    if request.with_sides:
        m, n = request.shape
        none = xp.asarray(np.repeat([AT_ZERO, BASIC], [n, m]))
        sides = _sides(_DEFAULTS | request.numbers | given, fields["basis"], found[3], n)
        found.append(xp.where(is_optimal[..., None], sides, none))
    return [*found[:3], status, *found[3:]]


def _sides(arguments: dict[str, Any], basis: Array, rates: Array, n: int) -> Array:
    """The basis, with each equality on the side that its rate pushes against."""
    xp, sides = arrays.namespace(basis), []
    pushes_down = (rates > 0) != (xp.asarray(arguments["maximize"])[..., None] != 0)
    pushed = xp.where(
        (rates == 0) | (basis == BASIC), basis, xp.where(pushes_down, AT_LOWER, AT_UPPER)
    )
    for prefix, part in (("", slice(n)), ("row_", slice(n, None))):
        low, high = (xp.asarray(arguments[prefix + side]) for side in ("lower", "upper"))
        sides.append(xp.where(low == high, pushed[..., part], basis[..., part]))
    return xp.concatenate(sides, axis=-1)


def _pulled_back(request: Request, given: dict[str, Array]) -> Array:
    """The gradient of ``c @ x`` in the bounds that hold `x`, at a known basis.

    These are the rates of an LP in which the basic variables are free and the others fixed, and
    which therefore takes one factorisation and no pivot.
    """
    xp, (m, n) = arrays.namespace(given["c"]), request.shape
    c, basis = given["c"], xp.asarray(given["basis"])
    if not (c != 0).any():
        return xp.zeros(n + m)
    is_finite = xp.isfinite(c).all(axis=-1, keepdims=True)
    room = xp.where(basis == BASIC, math.inf, 0.0)
    bounds = -room[..., n:], room[..., n:], -room[..., :n], room[..., :n]
    problem = Problem(xp.where(is_finite, c, 0.0), _matrix(request, given), *bounds)
    start = xp.where(basis == BASIC, BASIC, AT_LOWER)
    result = solve(problem, basis=start, outputs=("reduced_costs", "duals"), **request.options)
    rates = xp.concatenate([result.reduced_costs, result.duals], axis=-1)
    return xp.where(is_finite, rates, math.nan)
