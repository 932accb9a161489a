"""Checking the arguments of `Problem` against its shape."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from gpu_simplex.abi.arguments import NO_BOUND
from gpu_simplex.abi.branching import KINDS
from gpu_simplex.abi.quadratic import check_quadratic_size
from gpu_simplex.abi.tolerances import INFINITE
from gpu_simplex.base import arrays, digits
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, Shape
from gpu_simplex.base.sparse import as_sparse
from gpu_simplex.model import bounds


class Reader:
    """Converts arguments, and notes what their types were."""

    def __init__(self, *, waits: bool = True) -> None:
        """Unless it `waits`, it leaves the numbers of arguments on a GPU `unchecked`."""
        self._waits, self.unchecked = waits, list[str]()
        self.coarse: list[digits.Coarse] = []
        #: The arguments whose numbers float64 may round.
        self.originals: dict[str, Array] = {}

    def convert(self, name: str, value: Any, *, keep: bool = True) -> Array:
        if type(value) is np.ndarray and value.dtype.char == "d":
            return value
        array = arrays.as_array(name, value, self.originals if keep else None)
        self.coarse += digits.of_argument(name, digits.shares_of(value, array))
        return array

    def argument(self, name: str, value: Any, item_shape: Shape) -> Batched:
        is_plain = type(value) in (float, int, bool) and name != "c"
        if is_plain and (abs(value) < INFINITE or (item_shape and abs(value) == math.inf)):
            is_short = not item_shape or item_shape[0] < 1000
            return (_filled if is_short else _filled.__wrapped__)(value, item_shape)
        array = self.convert(name, value)
        if self._waits or not arrays.on_gpu(array):
            return fitted(name, array, item_shape)
        self.unchecked.append(name)
        if name in NO_BOUND:
            array = bounds.without_vast(array, NO_BOUND[name])
        return _shaped(name, array, item_shape)


@lru_cache(maxsize=256)
def _filled(value: float, item_shape: Shape) -> Batched:
    """Default bounds are a visible share of the time to solve one small LP, so they are kept."""
    return Batched(arrays.read_only(np.full(item_shape, value, np.float64)), len(item_shape))


def as_matrix(A: Array, c: Array) -> Array:
    if A.shape == (0,) and c.ndim:
        return A.reshape(0, c.shape[-1])
    if A.ndim < 2:
        raise ValueError(
            f"A has shape {A.shape}; expected (m, n) or (..., m, n). Write a single row as [[...]]"
        )
    return A


def fitted_hessian(reader: Reader, Q: Any, shape: tuple[int, int]) -> Batched:
    """`Q` as a dense array. The kernels take its symmetric part, and see whether it is convex."""
    check_quadratic_size(*shape)
    sparse = None if type(Q) is np.ndarray else as_sparse("Q", Q)
    Q = sparse or reader.convert("Q", Q)
    n, given = shape[1], Q.shape
    if given[-2:] != (n, n):
        remedy = "; for a diagonal, pass np.diag(values)" if given == (n,) else ""
        raise ValueError(
            f"Q has shape {given}, but A has {n} columns; expected ({n}, {n}) or (..., {n}, {n})"
            + remedy
        )
    if sparse is not None:
        Q = reader.convert("Q", sparse.to_scipy().toarray())
    arrays.check_numbers("Q", Q, finite=True)
    return owned(Q, 2)


def check_has_no_integers(codes: Array | None) -> None:
    if codes is not None:
        raise ValueError(
            f"column {(j := int(np.argmax(codes > 0)))} is {KINDS[codes[j]]}, and integer or "
            "semi-continuous columns beside a quadratic objective are not supported; make them "
            "continuous, as relax=True or --relax does for a file"
        )


def fitted(name: str, array: Array, item_shape: Shape) -> Batched:
    """Any argument but `A`. A bound may be a scalar, or one scalar per LP as ``(..., 1)``."""
    if name not in NO_BOUND:
        arrays.check_numbers(name, array, finite=name in ("c", "offset"))
    elif bounds.has_vast(name, array):
        array = bounds.without_vast(array, NO_BOUND[name])
    return _shaped(name, array, item_shape)


def _shaped(name: str, array: Array, item_shape: Shape) -> Batched:
    if item_shape and array.shape[-1:] != item_shape:
        if name == "c" or (array.ndim and (array.ndim == 1 or array.shape[-1] != 1)):
            noun = "rows" if name.startswith("row_") else "columns"
            raise ValueError(
                f"{name} has shape {array.shape}, but A has {item_shape[0]} {noun}; expected "
                f"{item_shape} or (..., {item_shape[0]})"
            )
        array = arrays.namespace(array).broadcast_to(array, array.shape[:-1] + item_shape)
    return owned(array, len(item_shape))


def owned(array: Array, rank: int) -> Batched:
    """An argument without batch axes is copied."""
    if array.ndim == rank:
        if type(array) is np.ndarray:
            return Batched(array.astype(np.float64, order="C"), rank)
        with arrays.device_of(array):
            array = array.astype(np.float64, order="C")
    return Batched(array, rank)


def checked_integrality(given: Any, n: int) -> Array | None:
    """A code for each column, or None if all are continuous."""
    codes = arrays.to_host(arrays.as_array("integrality", given))
    if codes.shape not in ((), (1,), (n,)):
        raise ValueError(
            f"integrality has shape {codes.shape}, but A has {n} columns; expected ({n},) or one "
            "code for all. The whole batch shares it"
        )
    if len(unknown := codes[~np.isin(codes, range(4))]):
        raise ValueError(
            "integrality may hold only 0 (continuous), 1 (integer), 2 (semi-continuous) and "
            f"3 (semi-integer); got {unknown[0]:g}"
        )
    codes = np.broadcast_to(codes, n).astype(np.int8)
    return arrays.read_only(codes) if codes.any() else None


def listed_names(argument: str, names: Iterable[str] | None) -> tuple[str, ...] | None:
    if isinstance(names, str):
        raise ValueError(f"{argument} is one string; expected a list of names")
    return None if names is None else tuple(map(str, names))


def checked_names(
    argument: str, listed: tuple[str, ...] | None, count: int
) -> tuple[str, ...] | None:
    if listed is None:
        return None
    if len(listed) != count:
        raise ValueError(f"{argument} has {len(listed)} names; expected {count}")
    if len(set(listed)) != count:
        seen: set[str] = set()
        for name in listed:
            if name in seen:
                raise ValueError(f"{argument} has {name!r} twice; names must differ")
            seen.add(name)
    return listed


def type_name(value: object) -> str:
    """A type's name with its library, since several have a class named Problem or Model."""
    library, name = type(value).__module__.partition(".")[0], type(value).__name__
    return name if library in ("builtins", "__main__") else f"{library}.{name}"


def shortened(value: object, most: int = 80) -> str:
    """An object's text on one line of at most so many characters, for an error."""
    text = " ".join(str(value).split())
    return text if len(text) <= most else text[: most - 3] + "..."
