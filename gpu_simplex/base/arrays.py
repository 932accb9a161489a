"""Turning what users pass into checked NumPy or CuPy arrays, without copying batches."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.abi.tolerances import GOLDEN, MAX_ENTRIES
from gpu_simplex.base.contexts import made_current

#: A NumPy array, or a CuPy array where only what the two have in common is used.
Array: TypeAlias = NDArray[Any]
#: CuPy has no types of its own for a checker.
GpuArray: TypeAlias = Any

_DLPACK_CUDA = (2, 13)  # device memory and managed memory
_SCAN_BLOCK = 1 << 17
#: An array is sparse if under one in this many of some scattered entries is not zero.
_SPARSE_BLOCK, _PROBES = 6, 64
_ON_HOST = nullcontext()


def on_gpu(array: object) -> TypeGuard[GpuArray]:
    cupy = None if type(array) is np.ndarray else sys.modules.get("cupy")
    return cupy is not None and isinstance(array, cupy.ndarray)


def namespace(array: Array) -> ModuleType:
    """The module, `numpy` or `cupy`, that an array belongs to."""
    return sys.modules["cupy"] if on_gpu(array) else np


def device_of(*given: Array) -> AbstractContextManager[Any]:
    """Makes the first GPU among some arrays' the current one. CuPy computes on that one only."""
    for array in given:
        if on_gpu(array):
            return made_current(array.device)
    return _ON_HOST


def only_gpu(what: str, given: Iterable[Array]) -> int | None:
    """The GPU that holds any of some arrays."""
    if len(devices := {array.device.id for array in given if on_gpu(array)}) > 1:
        raise ValueError(f"{what} are spread over GPUs {sorted(devices)}; move them to one")
    return devices.pop() if devices else None


def to_host(array: Array) -> Array:
    if not on_gpu(array):
        return array
    with array.device:  # The copy goes on the current device's stream, wherever the array is.
        return array.get()


def check_dense_size(m: int, n: int, purpose: str | None = None) -> None:
    """`purpose` names what would make a sparse matrix dense."""
    if max(m, 1) * max(n, 1) > MAX_ENTRIES:
        usual = "if it is mostly zeros, pass A as a SciPy sparse matrix"
        remedy = f"{purpose} needs that form" if purpose else usual
        raise ValueError(
            f"an LP with {m:,} rows and {n:,} columns is over the limit of {MAX_ENTRIES:,} matrix "
            f"entries for a dense array; {remedy}"
        )


def is_sparse(value: object) -> bool:
    return hasattr(value, "toarray") and hasattr(value, "nnz")


def _has_gradient(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and _has_gradient(value[0])
    jax = sys.modules.get("jax")
    is_traced = jax is not None and isinstance(value, jax.core.Tracer)
    return is_traced or getattr(value, "requires_grad", False) is True


def _is_sharded(value: Any) -> bool:
    """Whether it is a JAX array on several devices, which has to be gathered on the host."""
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(value, jax.Array) and len(value.devices()) > 1


def as_array(name: str, value: Any, originals: dict[str, Any] | None = None) -> Array:
    """A real array with the contents of `value`, sharing its memory where that is possible.

    Numbers that float64 may round, such as Fractions, are also kept in `originals`.
    """
    if type(value) is np.ndarray or on_gpu(value):
        array = value
    elif _has_gradient(value):
        raise ValueError(
            f"{name} requires grad, or is traced by JAX; for gradients through an LP, "
            "use gpu_simplex.torch.solve or gpu_simplex.jax.solve, or else detach it"
        )
    elif str(getattr(value, "dtype", "")) == "torch.bfloat16":  # which has no NumPy form
        return as_array(name, value.float())
    elif is_sparse(value):
        check_dense_size(math.prod(value.shape[:-1]), value.shape[-1])
        array = value.toarray()
    elif np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them with numbers first")
    elif _is_sharded(value):
        array = np.asarray(value)
    elif hasattr(value, "__dlpack_device__") and value.__dlpack_device__()[0] in _DLPACK_CUDA:
        cupy = _import_cupy(name)
        with cupy.cuda.Device(value.__dlpack_device__()[1]):
            array = cupy.from_dlpack(value)
    elif hasattr(value, "__cuda_array_interface__"):
        array = _import_cupy(name).asarray(value)
    elif hasattr(value, "__dlpack__") and not hasattr(value, "__array__"):
        array = np.from_dlpack(value)
    else:
        array = _from_nested(name, value)
    kind = array.dtype.kind
    may_be_exact = kind in "Oiu" and type(array) is np.ndarray and array.ndim <= 1 + (name == "A")
    if originals is not None and may_be_exact:
        originals[name] = array.copy() if array.size <= _SCAN_BLOCK else None
    if kind in "fiub":
        return array
    if array.dtype.name == "bfloat16":
        with device_of(array):
            return array.astype(np.float32)
    if kind == "c":
        raise ValueError(f"{name} is complex; pass real numbers, such as its .real")
    if kind == "O":
        return _from_objects(name, array)
    raise ValueError(f"{name} holds {array.dtype} values; pass real numbers")


def shape_of(value: Any) -> tuple[int, ...]:
    """The shape of an array of any kind or of nested lists, without converting it."""
    if isinstance(value, list | tuple):
        return (len(value), *(shape_of(value[0]) if value else ()))
    return tuple(getattr(value, "shape", (len(value),) if isinstance(value, range) else ()))


def _ragged(name: str) -> ValueError:
    return ValueError(
        f"{name} is ragged: its rows differ in length. For LPs of different sizes, make one "
        "Problem each and join them with gpu_simplex.stack"
    )


def _has_gpu_items(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_gpu_items, value))
    if hasattr(value, "__dlpack_device__"):
        return value.__dlpack_device__()[0] in _DLPACK_CUDA
    return hasattr(value, "__cuda_array_interface__")


def _from_nested(name: str, value: Any) -> Array:
    """Convert as NumPy does, except that a list with items on a GPU is stacked there."""
    try:
        array = np.asarray(value)
        if array.dtype.kind != "O" or not _has_gpu_items(value):
            return array
    except (TypeError, ValueError) as error:
        if not _has_gpu_items(value):
            if isinstance(error, TypeError):
                raise
            raise _ragged(name) from error
    items = [as_array(f"{name}[{k}]", item) for k, item in enumerate(value)]
    if len({item.shape for item in items}) > 1:
        raise _ragged(name)
    only_gpu(f"the items of {name}", items)
    with device_of(*items):
        cupy = _import_cupy(name)
        stacked = cupy.stack([cupy.asarray(item) for item in items])
        cupy.cuda.get_current_stream().synchronize()  # The items' owners may now reuse them.
    return stacked


def _import_cupy(name: str) -> Any:
    try:
        import cupy
    except ImportError as error:
        raise ValueError(
            f"{name} is on a GPU, which needs CuPy; install the cuda12 or cuda13 extra, or pass "
            "a host array"
        ) from error
    return cupy


def _from_objects(name: str, array: Array) -> Array:
    numbers = np.empty(array.shape)
    for index, item in np.ndenumerate(array):
        try:
            if isinstance(item, str | bytes | complex):
                raise TypeError
            numbers[index] = float(item)
        except (TypeError, ValueError, OverflowError):
            hint = ", with inf or -inf for a missing bound" if item is None else ""
            raise ValueError(
                f"{_entry(name, index)} is {item!r}; pass real numbers{hint}"
            ) from None
    return numbers


def _entry(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(str(int(i)) for i in index)}]" if index else name


def without_repeats(array: Array, axes: int) -> Array:
    """Shrink to length 1 those of the first `axes` axes that only repeat (have stride 0)."""
    if 0 not in array.strides[:axes] or array.size == 0:
        return array
    return array[tuple(slice(None) if step else slice(1) for step in array.strides[:axes])]


def blocks(array: Array, size: int, at: tuple[int, ...] = ()) -> Iterator[tuple[Array, Any]]:
    """Cut an array into views of at most `size` entries, each with the index of its corner."""
    if array.size <= size:
        yield array, (*at, *[0] * array.ndim)
    elif array.size // len(array) > size:
        for i in range(len(array)):
            yield from blocks(array[i], size, (*at, i))
    else:
        step = size // (array.size // len(array))
        for i in range(0, len(array), step):
            yield array[i : i + step], (*at, i, *[0] * (array.ndim - 1))


class Span(NamedTuple):
    """No magnitude but zero lies outside these."""

    least: float = math.inf
    most: float = 0.0

    def joined(self, other: "Span") -> "Span":
        return Span(min(self.least, other.least), max(self.most, other.most))


#: A backend that has loaded its kernels can add a faster way to measure contiguous
#: doubles on the host. It gives None if one is NaN, or infinite though all are to be finite.
fast_spans: list[Callable[[Array, bool], Span | None]] = []


def fast_span(array: Array, *, finite: bool) -> Span | None:
    """The finite numbers' span by a compiled scan. None if there is none, or for bad numbers."""
    is_plain = type(array) is np.ndarray and array.dtype == np.float64 and array.flags.forc
    suits = fast_spans and array.size > _SCAN_BLOCK and is_plain and array.flags.aligned
    return fast_spans[0](array, finite) if suits else None


def scanned_blocks(array: Array) -> Iterator[tuple[Array, Any]]:
    """The `blocks` for a pass over an array's distinct numbers."""
    size = _SCAN_BLOCK << 9 if on_gpu(array) else _SCAN_BLOCK
    return blocks(without_repeats(array, array.ndim), size)


def check_numbers(name: str, array: Array, *, finite: bool) -> None:
    """Refuse NaN, and infinities too if `finite`, in memory that does not grow with the array."""
    if array.dtype.kind != "f":
        return
    is_few = type(array) is np.ndarray and array.size <= 1024
    if is_few and np.count_nonzero(np.isfinite(array) if finite else array == array) == array.size:
        return
    if fast_span(array, finite=finite):
        return
    xp = namespace(array)
    for block, corner in scanned_blocks(array):
        with device_of(block):
            if xp.isfinite(block).all() if finite else not (block.size and xp.isnan(block.max())):
                continue
        block = to_host(block)
        inside = tuple(np.argwhere(~np.isfinite(block) if finite else np.isnan(block))[0])
        index = np.add(corner, (0,) * (len(corner) - len(inside)) + inside)
        remedy = (
            "costs and coefficients must be finite numbers"
            if finite
            else "use inf or -inf for a missing bound"
        )
        found = "NaN" if np.isnan(block[inside]) else block[inside]
        raise ValueError(f"{_entry(name, tuple(index))} is {found}; {remedy}")


def checked_span(name: str, array: Array) -> Span:
    """Refuse NaN and infinities, and measure the magnitudes in the same pass over memory."""
    span, size = Span(), _SCAN_BLOCK << 9 if on_gpu(array) else _SCAN_BLOCK >> 1
    if not array.size:
        return span
    if type(array) is np.ndarray and array.size <= 256 and array.dtype.kind == "f":
        ordered = abs(array.ravel())
        ordered.sort()  # One call instead of four. NaN comes last.
        if 0 < (most := float(ordered[-1])) < math.inf:
            return Span(float(ordered[array.size - np.count_nonzero(ordered)]), most)
    array, has_both_signs = without_repeats(array, array.ndim), False
    if measured := fast_span(array, finite=True):
        return measured
    is_sparse = type(array) is np.ndarray and array.size > size and _is_mostly_zeros(array)
    with device_of(array):
        for block, _ in blocks(array, size * _SPARSE_BLOCK if is_sparse else size):
            if is_sparse and not (block := block[block != 0]).size:
                continue
            if has_both_signs:  # The last block had, so the extremes would not be enough.
                block = abs(block)
            low, high = float(block.min()), float(block.max())
            has_both_signs = has_both_signs or (low < 0 < high and block.dtype.kind == "f")
            if not math.isfinite(low) or not math.isfinite(high):
                check_numbers(name, array, finite=True)
            least = low if low > 0 else -high if high < 0 else _least_magnitude(block)
            span = span.joined(Span(least, max(high, -low)))
    return span


def largest_finite(array: Array) -> float:
    """The largest magnitude that is not infinite, in an array on the host."""
    if span := fast_span(array := without_repeats(array, array.ndim), finite=False):
        return span.most
    return float(np.max(abs(array), where=np.isfinite(array), initial=0))


def scattered(count: int, size: int, skip: int = 0) -> Array:
    """Positions below `size`. Multiples of the golden ratio spread evenly, and follow no grid."""
    return (np.arange(skip + 1, skip + count + 1) * GOLDEN % 1 * size).astype(np.int64)


def _is_mostly_zeros(array: Array) -> bool:
    """Whether a few probes find so many zeros that dropping those is the cheapest pass."""
    probes = array.flat[scattered(_PROBES, array.size)]
    return _SPARSE_BLOCK * int(np.count_nonzero(probes)) < _PROBES


def _least_magnitude(block: Array) -> float:
    """The smallest magnitude that is not zero."""
    if block.dtype.kind != "f":
        return 1.0
    sizes = abs(block)
    if least := float(sizes.min()):
        return least
    if on_gpu(block) or block.dtype.itemsize > 8 or not block.ndim:
        return float(namespace(block).where(sizes > 0, sizes, np.inf).min())
    bits = sizes.view(f"u{block.dtype.itemsize}")
    bits -= 1  # Magnitudes are ordered like their bits, and zero now comes last.
    return (bits.min(keepdims=True) + 1).view(sizes.dtype).item() or math.inf


def read_only(array: Array) -> Array:
    """A view that cannot be written to. CuPy has no such flag."""
    if type(array) is np.ndarray:
        array = array.view()
        array.setflags(write=False)
    return array
