"""Checking a batch of values against a CVXPY problem's parameters."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpu_simplex.bridges import conic
from gpu_simplex.bridges.conic import cp
from gpu_simplex.core import arrays
from gpu_simplex.core.arguments import Reader
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batched import Batched, Shape, parts

_BLOCK_NUMBERS, _LEAST_BLOCK = 1 << 21, 64
#: How far CVXPY lets a value stray from its parameter's attributes.
_LEEWAY = 1e-10


def checked_values(
    parameters: list[Any], values: Mapping[Any, Any], reader: Reader
) -> dict[Any, Batched]:
    """The values of every parameter, checked and in order."""
    if not isinstance(values, Mapping):
        raise TypeError("the values must be a mapping, as in {parameter: array}")
    by_id, known = (
        {getattr(key, "id", None): a for key, a in values.items()},
        {p.id for p in parameters},
    )
    for key in values:
        if getattr(key, "id", None) not in known:
            raise ValueError(f"the key {conic.short(key)} is not one of the problem's parameters")
    given: dict[Any, Batched] = {}
    for parameter in parameters:
        name = f"parameter {parameter.name()}"
        is_given = parameter.id in by_id
        if by_id and not is_given and isinstance(parameter, cp.CallbackParam):
            raise ValueError(f"{name} has a callback, which cannot follow a batch; give its values")
        if (value := by_id[parameter.id] if is_given else parameter.value) is None:
            raise ValueError(f"{name} has no value; give it values, or set its .value")
        array = arrays.to_host(reader.convert(name, value, keep=False))
        if array.shape[max(array.ndim - parameter.ndim, 0) :] != parameter.shape:
            raise ValueError(
                f"the values of {name} have shape {array.shape}; expected {parameter.shape} "
                "after any batch axes"
            )
        arrays.check_numbers(name, array, finite=False)
        _check_attributes(
            name, parameter, given.setdefault(parameter, Batched(array, parameter.ndim))
        )
    return given


def _limits(parameter: Any) -> tuple[Any, Any]:
    low, high = parameter.bounds or (None, None)
    if low is None:
        low = 0 if parameter.is_nonneg() else -np.inf
    if high is None:
        high = 0 if parameter.is_nonpos() else np.inf
    return low, high


def _zeros(parameter: Any) -> Array:
    """A mask of the entries that the parameter's structure keeps at zero."""
    if parameter.attributes["diag"]:
        return ~np.eye(parameter.shape[0], dtype=bool)
    is_zero = np.full(parameter.shape, bool(parameter.attributes["sparsity"]))
    if is_zero.any():
        is_zero[parameter.sparse_idx] = False
    return is_zero


def _check_attributes(name: str, parameter: Any, values: Batched) -> None:
    """CVXPY has relied on them in compiling."""
    (low, high), is_zero, shape = _limits(parameter), _zeros(parameter), values.batch_shape
    is_symmetric = conic.is_symmetric(parameter)
    if np.all(low == -np.inf) and np.all(high == np.inf) and not (is_symmetric or is_zero.any()):
        return
    for part in blocks(shape, parameter.size):
        block = values.take(shape, part)
        if ((block < low - _LEEWAY) | (block > high + _LEEWAY)).any():
            raise ValueError(f"some values of {name} break its sign or its bounds")
        if block[:, is_zero].any():
            raise ValueError(f"some values of {name} are not zero outside its pattern")
        if is_symmetric and not np.allclose(block, block.swapaxes(-1, -2), 1e-7, _LEEWAY):
            raise ValueError(f"some values of {name} are not symmetric")


def blocks(shape: Shape, numbers: int) -> list[slice]:
    """Cut a flat batch into blocks that fit in memory, if each LP takes this many numbers."""
    return parts(math.prod(shape), max(_BLOCK_NUMBERS // max(numbers, 1), _LEAST_BLOCK))
