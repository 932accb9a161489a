"""Batches of LPs or QPs as a differentiable step in JAX."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.base import arrays
from gpu_simplex.base.batched import Shape
from gpu_simplex.base.extras import require
from gpu_simplex.interfaces import gradients
from gpu_simplex.interfaces.gradients import Solution, Tensor, solvers
from gpu_simplex.interfaces.gradients.request import Request
from gpu_simplex.model.problem import Problem
from gpu_simplex.solver.series import Solver

jax = require("jax", "jax", "gpu_simplex.jax")
jnp = jax.numpy

__all__ = ["solve"]


def solve(
    c: Any,
    A: Any,
    row_lower: Any = -math.inf,
    row_upper: Any = math.inf,
    lower: Any = 0.0,
    upper: Any = math.inf,
    *,
    Q: Any = None,
    offset: Any = 0.0,
    maximize: Any = False,
    integrality: Any = None,
    row_names: Any = None,
    col_names: Any = None,
    noise: float = 0.0,
    samples: int = 10,
    key: Any = None,
    **solve_options: Any,
) -> Solution:
    """Solve a batch of programs, and give JAX arrays on the arguments' device and in their dtype.

    Parameters
    ----------
    c, A, row_lower, row_upper, lower, upper, Q, offset, maximize, integrality, row_names, col_names
        As in `Problem`.
    noise, samples : float, int
        An LP's true gradient of `x` in `c` is zero. With ``noise > 0`` the results are means over
        `samples` draws of ``c + noise * N(0, 1)``, and have the gradients of that smoothed LP.
    key : a JAX random key
        For the draws. Under `jit`, `noise`, `samples` and the options are static.
    **solve_options : those of `gpu_simplex.solve`

    Returns
    -------
    Solution
        `objective` and `x` have first derivatives in `c`, `Q`, `A` and every bound. A program that
        is not optimal has NaN, and contributes zero gradient. With `integrality`, the gradients are
        those of the LP with the integers fixed.

    Examples
    --------
    >>> profit = lambda b: solve([3, 4], [[1, 2], [1, 1]], row_upper=b, maximize=True).objective
    >>> jax.grad(profit)(jnp.array([6.0, 4.0])).tolist()
    [1.0, 2.0]
    """
    if _is_traced(noise) or _is_traced(samples):
        raise ValueError("noise and samples must be plain numbers; under jit, make them static")
    if noise > 0 and key is None:
        raise ValueError("noise needs a key for its draws, such as key=jax.random.key(0)")
    bounds = dict(row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
    arguments = dict(c=c, A=A, Q=Q, offset=offset, maximize=maximize) | bounds
    dtype = jnp.result_type(float, *(a for a in arguments.values() if isinstance(a, jax.Array)))
    given = arguments | dict(integrality=integrality), solve_options, row_names, col_names
    flat = gradients.flattened(*gradients.aligned(*given), _operand)
    framework = _Jax("float64" if dtype == np.float64 else "float32", key)
    *reals, status = gradients.solve(framework, *flat, noise, samples)
    objective, x, duals = (each.astype(dtype) for each in reals)
    return Solution(objective, x, duals, status)


def _is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def _operand(name: str, value: Any) -> Tensor:
    if isinstance(value, jax.Array):
        return value
    if type(value).__module__.startswith("jax.experimental.sparse"):
        return value.todense()
    if isinstance(value, list | tuple) and any(map(_is_traced, jax.tree.leaves(value))):
        return jnp.asarray(value)
    array = arrays.to_host(arrays.as_array(name, value))
    if name in ("A", "A.data", "Q"):  # A gradient reads it later, in JAX's own types.
        return array.astype(array.dtype if array.dtype.kind == "f" else float)
    return array


class _Jax:
    """A `gradients.Framework`."""

    xp = jnp

    def __init__(self, dtype: str, key: Any) -> None:
        self.dtype, self._key = dtype, key

    def cast(self, array: Tensor) -> Tensor:
        return jnp.asarray(array, self.dtype)

    def is_tracked(self, array: Tensor) -> bool:
        return _is_traced(array) and jnp.issubdtype(array.dtype, jnp.floating)

    def is_known(self, array: Tensor) -> bool:
        return not _is_traced(array)

    def frozen(self, array: Tensor) -> Tensor:
        return jax.lax.stop_gradient(array) if _is_traced(array) else array

    def normal(self, shape: Shape) -> Tensor:
        return jax.random.normal(self._key, shape, self.dtype)

    def serve(self, request: Request, operands: Sequence[Tensor]) -> Sequence[Tensor]:
        return _serve(request.text(), operands)

    def attached(
        self, x: Tensor, shift: Tensor, request: Request, operands: Sequence[Tensor]
    ) -> Tensor:
        return _attached(request.text(), shift, x, operands)

    def to_first_order(
        self, objective: Tensor, x: Tensor, tracked: list[Tensor]
    ) -> Sequence[Tensor]:
        return _first_order(objective, x, tracked)


@jax.custom_jvp
def _first_order(objective: Tensor, x: Tensor, tracked: list[Tensor]) -> tuple[Tensor, Tensor]:
    return objective, x


@_first_order.defjvp
def _passed_on(primals: Any, tangents: Any) -> tuple[Any, Any]:
    """The derivatives are multiplied by a 1 that refuses to be differentiated."""
    one = _one(primals[2])
    return primals[:2], (tangents[0] * one, tangents[1] * one)


@jax.custom_jvp
def _one(tracked: list[Tensor]) -> Tensor:
    return jnp.ones((), jnp.float32)


@_one.defjvp
def _refused(primals: Any, tangents: Any) -> None:
    raise NotImplementedError(gradients.NO_SECOND_DERIVATIVES)


class _Callback(NamedTuple):
    """Equal ones share their compiled code."""

    text: str
    #: For each operand that has been split into `_halves`, its own type.
    types: tuple[str | None, ...] = ()

    def __call__(self, *operands: Tensor) -> list[arrays.Array]:
        on_host = [arrays.as_array("an argument", np.asarray(each)) for each in operands]
        for k, dtype in enumerate(self.types):
            if dtype:
                on_host[k] = np.ascontiguousarray(on_host[k]).view(dtype)[..., 0]
        return solvers.serve(Request.of(self.text), on_host)


def _serve(text: str, operands: Sequence[Tensor]) -> Sequence[Tensor]:
    if not any(map(_is_traced, operands)):
        placed = (a.devices() for a in operands if isinstance(a, jax.Array) and a.committed)
        device = next((next(iter(devices)) for devices in placed if len(devices) == 1), None)
        return jax.device_put(_Callback(text)(*operands), device)
    types = tuple(
        a.dtype.str if isinstance(a, np.ndarray) and a.itemsize == 8 else None for a in operands
    )
    pairs = zip(operands, types, strict=True)
    return _called_back(_Callback(text, types), [_halves(a) if own else a for a, own in pairs])


def _halves(array: arrays.Array) -> arrays.Array:
    """JAX would cut a constant down to 32 bits, so each number travels as two words."""
    return np.ascontiguousarray(array[..., None]).view(np.uint32)


@partial(jax.jit, static_argnums=0)  # As one operation, it has one type inside `shard_map`.
def _called_back(callback: _Callback, operands: Sequence[Tensor]) -> Sequence[Tensor]:
    request, pairs = Request.of(callback.text), zip(operands, callback.types, strict=True)
    Solver(Problem([0], [[0]]), **request.options)  # A mistake in a callback comes out garbled.
    shapes = [a.shape[: -1 if own else None] for a, own in pairs]
    batch_shape = request.batch_shape(shapes, jnp.broadcast_shapes)
    outlines = [jax.ShapeDtypeStruct(*result) for result in request.results(batch_shape)]
    results = jax.pure_callback(callback, outlines, *operands, vmap_method="expand_dims")
    return [_varying_like(each, operands) for each in results]


def _varying_like(result: Tensor, operands: Sequence[Tensor]) -> Tensor:
    """Inside `shard_map`, JAX takes a callback's results to be the same on every device.

    Adding nothing from each operand shows it along which axes they differ.
    """
    for operand in operands:
        result = result + operand.ravel()[:0].sum().astype(result.dtype)
    return result


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _attached(text: str, shift: Tensor, x: Tensor, operands: Sequence[Tensor]) -> Tensor:
    return x


@_attached.defjvp
def _moved(text: str, primals: Any, tangents: Any) -> tuple[Tensor, Tensor]:
    """`custom_linear_solve` is the linear map that JAX can transpose and batch. It is square."""
    operands, n = primals[2], primals[1].shape[-1]

    def push(_: Any, shift: Tensor) -> Tensor:
        (move,) = _serve(Request.of(text).transposed().text(), [shift, *operands])
        return jnp.concatenate([move, jnp.zeros_like(shift[..., n:])], -1)

    def pull(_: Any, gradient: Tensor) -> Tensor:
        return _serve(text, [gradient[..., :n], *operands])[0]

    move = jax.lax.custom_linear_solve(lambda shift: shift, tangents[0], push, pull)
    return _attached(text, *primals), move[..., :n]
