"""An array with leading batch axes that broadcast, and how to take LPs out of it."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.base.arrays import (
    Array,
    device_of,
    namespace,
    on_gpu,
    read_only,
    to_host,
    without_repeats,
)

Shape = tuple[int, ...]
_STRIP = 384


class Batched(NamedTuple):
    """`array` has `rank` axes per LP. Any axes before them are batch axes."""

    array: Array
    rank: int

    @property
    def batch_shape(self) -> Shape:
        return self.array.shape[: self.array.ndim - self.rank]

    @property
    def item_shape(self) -> Shape:
        return self.array.shape[self.array.ndim - self.rank :]

    @property
    def shared(self) -> bool:
        """Whether every LP has the same item."""
        axes = self.array.ndim - self.rank
        return axes == 0 or math.prod(without_repeats(self.array, axes).shape[:axes]) == 1

    def take(self, batch_shape: Shape, which: slice | Array, dtype: Any = np.float64) -> Array:
        """The items at some flat batch positions, contiguous, with one leading axis.

        That axis has length 1 if the item is shared.
        """
        array, rank = self
        if type(array) is np.ndarray:
            if array.ndim == rank and array.dtype == dtype and array.flags.c_contiguous:
                return array[None]
            return self._take(batch_shape, which, dtype)
        with device_of(self.array):
            return self._take(batch_shape, which, dtype)

    def _take(self, batch_shape: Shape, which: slice | Array, dtype: Any) -> Array:
        array, axes = self.array, self.array.ndim - self.rank
        if axes == 0:
            items = array[None]
        elif self.shared:
            items = without_repeats(array, axes).reshape(1, *self.item_shape)
        elif self.batch_shape == batch_shape and (axes == 1 or array.flags.c_contiguous):
            items = array.reshape(math.prod(batch_shape), *self.item_shape)[which]
        else:
            xp = namespace(array)
            flat = np.arange(which.start, which.stop) if isinstance(which, slice) else which
            index = np.unravel_index(flat, batch_shape)[-axes:]
            pairs = zip(index, self.batch_shape, strict=True)
            items = array[tuple(xp.asarray(i if size > 1 else i * 0) for i, size in pairs)]
        if type(items) is np.ndarray and not items.flags.aligned:
            items = items.copy()
        elif type(items) is np.ndarray and _is_wide_by_columns(items):
            return _by_rows(items, dtype)
        return items.astype(dtype, order="C", copy=False)

    def select(self, batch_shape: Shape, key: Any) -> "Batched":
        """Index the batch axes as NumPy would, leaving a shared item shared."""
        if self.array.ndim == self.rank:
            return self
        full = namespace(self.array).broadcast_to(self.array, batch_shape + self.item_shape)
        if self.shared and full.size:
            item = full[(0,) * len(batch_shape) + (...,)]
            return Batched(item, self.rank)
        return Batched(index_batch(full, self.rank, key), self.rank)


def _is_wide_by_columns(items: Array) -> bool:
    is_wide = items.ndim == 2 and len(items) > 1 and items.shape[1] > _STRIP
    return is_wide and items.strides[0] < items.strides[1]


def _by_rows(table: Array, dtype: Any) -> Array:
    """Copy a table that is stored by columns, as a data frame is, in strips that fit the cache."""
    copy = np.empty(table.shape, dtype)
    for strip in parts(table.shape[1], _STRIP):
        copy[:, strip] = table[:, strip]
    return copy


def index_batch(array: Array, rank: int, key: Any) -> Array:
    """`array[key]`, where `key` can reach only the batch axes."""
    keys = key if isinstance(key, tuple) else (key,)
    if type(array) is np.ndarray:
        keys = tuple(map(to_host, keys))
    tail = (slice(None),) * rank if any(k is ... for k in keys) else (..., *[slice(None)] * rank)
    with device_of(array):
        return array[keys + tail]


def indexed_shape(batch_shape: Shape, key: Any) -> Shape:
    """The batch shape after indexing. Raises `IndexError` for a key that does not fit."""
    if not batch_shape and key is not ... and key is not None and key != ():
        raise IndexError("this is a single LP, with no batch axis to index")
    return index_batch(np.broadcast_to(False, batch_shape), 0, key).shape


def common_shape(shapes: dict[str, Shape]) -> Shape:
    """Broadcast named batch shapes, naming those that clash."""
    distinct = set(shapes.values()) - {()}
    if len(distinct) < 2:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{name} has {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(
            f"the batch shapes do not broadcast: {listed}; give them equal lengths, or add an "
            "axis of length 1 (as in values[:, None]) to make a grid"
        ) from None


def joined_rows(top: Array, bottom: Array, rank: int) -> Array:
    """Join two arrays along the first of each LP's `rank` axes."""
    xp = namespace(top if on_gpu(top) else bottom)
    shape = np.broadcast_shapes(top.shape[:-rank], bottom.shape[:-rank])
    with device_of(top, bottom):
        full = [xp.broadcast_to(xp.asarray(a), shape + a.shape[-rank:]) for a in (top, bottom)]
        return xp.concatenate(full, axis=-rank)


def parts(size: int, step: int) -> list[slice]:
    """Cut a flat batch into slices of `step` LPs. An empty batch is one part."""
    return [slice(start, min(start + step, size)) for start in range(0, max(size, 1), step)]


def fill_part(fields: dict[str, Array], size: int, part: slice, found: dict[str, Array]) -> None:
    """Write one part's results into host arrays for a flat batch, which the first part makes."""
    for name, array in found.items():
        if name not in fields:
            fields[name] = np.empty((size, *array.shape[1:]), array.dtype)
        fields[name][part] = array


def written_in(base: Batched, changes: dict[tuple[int, ...], Array]) -> Array:
    """`base` with each of `changes`, a value per LP, at its position in the items."""
    if not changes:
        return read_only(base.array)
    given = base.array, *changes.values()
    xp = next((namespace(array) for array in given if on_gpu(array)), np)
    shape = np.broadcast_shapes(base.batch_shape, *(v.shape for v in changes.values()))
    with device_of(*given):
        full = xp.empty(shape + base.item_shape)
        full[...] = xp.asarray(base.array)
        for index, values in changes.items():
            full[(..., *index)] = xp.asarray(values)
    return read_only(full)
