"""Checking a batch of values against a CVXPY problem's parameters."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gpu_simplex.base import arrays, digits
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, common_shape
from gpu_simplex.interfaces.cvxpy import conic
from gpu_simplex.interfaces.cvxpy.affine import AffineModel
from gpu_simplex.interfaces.cvxpy.conic import ConicModel, cp
from gpu_simplex.interfaces.loop import Call, Varied, blocks
from gpu_simplex.model import labels
from gpu_simplex.model.alignment import Alignment, in_first_order
from gpu_simplex.model.sweep import pairs_in

#: How far CVXPY lets a value stray from its parameter's attributes.
_LEEWAY = 1e-10


class Parameters:
    """A compiled problem as a `Loop` takes it. `theta` has each parameter's entries, in C order."""

    def __init__(self, compiled: ConicModel) -> None:
        self.compiled, sizes = compiled, [each.size for each in compiled.parameters]
        self.groups = np.repeat(np.arange(len(sizes)), sizes)
        starts = np.cumsum([0, *sizes]).tolist()
        self._each = {
            p.id: _Parameter(p, k) for p, k in zip(compiled.parameters, starts, strict=False)
        }

    @cached_property
    def parameter_names(self) -> list[str]:
        each = (conic.entry_names(p.name(), p.shape) for p in self.compiled.parameters)
        return [name for names in each for name in names]

    def specialised(self, theta: Array, varies: Array) -> AffineModel:
        return AffineModel(self.compiled, theta, varies)

    def call(self, values: Any, seen: list[Any]) -> Call:
        """`seen` is for `in_first_order`, since a parameter's own axes have no labels."""
        values = () if values is None else values
        pairs = values.items() if isinstance(values, Mapping) else pairs_in(values)
        if pairs is None:
            raise TypeError("the values must be a mapping, as in {parameter: array}")
        given = {}
        for key, value in pairs:
            if getattr(key, "id", None) not in self._each:
                raise ValueError(
                    f"the key {conic.short(key)} is not one of the problem's parameters"
                )
            if key.id in given:
                raise ValueError(f"parameter {key.name()} is given twice; drop one")
            given[key.id] = value
        theta, varied, shapes, shares = np.zeros(len(self.groups)), [], {}, None
        alignment = Alignment()
        for identity, each in self._each.items():
            value = given[identity] if identity in given else each.own_value(bool(given))
            if type(value) not in labels.PLAIN:
                value = each.aligned(value, alignment, seen)
            numbers = each.checked(value)
            if share := digits.least_share(value, numbers.array):
                shares = np.zeros(len(theta)) if shares is None else shares
                shares[each.part] = share
            if numbers.array.ndim == numbers.rank:
                theta[each.part] = numbers.array.ravel()
                continue
            varied.append(Varied(np.arange(each.part.start, each.part.stop), numbers))
            shapes[each.parameter.name()] = numbers.batch_shape
        return Call(theta, varied, common_shape(shapes), alignment.labels, shares)


class _Parameter:
    def __init__(self, parameter: Any, start: int) -> None:
        self.parameter, self.part = parameter, slice(start, start + parameter.size)
        self._name, self._shape = f"parameter {parameter.name()}", parameter.shape
        self._limits, self._is_zero = _limits(parameter), _zeros(parameter)
        self._is_symmetric, (low, high) = conic.is_symmetric(parameter), self._limits
        is_free = np.all(low == -np.inf) and np.all(high == np.inf)
        self._has_attributes = not is_free or self._is_symmetric or self._is_zero.any()

    def own_value(self, are_others_given: bool) -> Any:
        if are_others_given and isinstance(self.parameter, cp.CallbackParam):
            raise ValueError(
                f"{self._name} has a callback, which cannot follow a batch; give its values"
            )
        return self.parameter.value

    def aligned(self, value: Any, alignment: Alignment, seen: list[Any]) -> Any:
        rank = len(self._shape)
        return in_first_order(alignment.aligned(self._name, value, [None] * rank), rank, seen)

    def checked(self, value: Any) -> Batched:
        name, rank = self._name, len(self._shape)
        if value is None:
            raise ValueError(f"{name} has no value; give it values, or set its .value")
        array = arrays.to_host(arrays.as_array(name, value))
        if array.shape[max(array.ndim - rank, 0) :] != self._shape:
            raise ValueError(
                f"the values of {name} have shape {array.shape}; expected {self._shape} "
                "after any batch axes"
            )
        arrays.check_numbers(name, array, finite=False)
        values = Batched(array, rank)
        if self._has_attributes:
            self._check_attributes(values)
        return values

    def _check_attributes(self, values: Batched) -> None:
        """CVXPY has relied on them in compiling."""
        (low, high), name, shape = self._limits, self._name, values.batch_shape
        for part in blocks(shape, self._is_zero.size):
            block = values.take(shape, part)
            if ((block < low - _LEEWAY) | (block > high + _LEEWAY)).any():
                raise ValueError(f"some values of {name} break its sign or its bounds")
            if block[:, self._is_zero].any():
                raise ValueError(f"some values of {name} are not zero outside its pattern")
            if self._is_symmetric and not np.allclose(block, block.swapaxes(-1, -2), 1e-7, _LEEWAY):
                raise ValueError(f"some values of {name} are not symmetric")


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
