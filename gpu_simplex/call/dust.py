"""Removing rounding dust from the data, before any backend sees it.

A matrix entry such as cos(90 degrees) stands for zero. Left in, it would distort the scaling, and
close an open region some 1e16 units out.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpu_simplex.backend.protocol import Chunk
from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.sparse import Pattern
from gpu_simplex.core.tolerances import DUST, FINEST_DUST, LIKE_DUST
from gpu_simplex.core.variation import Entry

_TINY = np.finfo(float).tiny


class Cleaned(NamedTuple):
    """Matrices without their dust, and the largest dust that each line had, in relative terms."""

    A: Array
    in_columns: Array
    in_rows: Array


def _largest_in_lines(sizes: Array, lines: Array, count: int) -> Array:
    """For each matrix, the largest of the stored entries that `lines` puts in each line."""
    largest = np.zeros(len(sizes) * count)
    np.maximum.at(largest, (count * np.arange(len(sizes))[:, None] + lines).ravel(), sizes.ravel())
    return largest.reshape(len(sizes), count)


def _cleaned_entries(values: Array, pattern: Pattern) -> Cleaned:
    (m, n), rows, columns, sizes = pattern.shape, pattern.rows, pattern.columns, abs(values)
    by_row = sizes / np.maximum(_largest_in_lines(sizes, rows, m), _TINY)[:, rows]
    by_column = sizes / np.maximum(_largest_in_lines(sizes, columns, n), _TINY)[:, columns]
    is_dust = (by_row < DUST) & (by_column < DUST)
    return Cleaned(
        np.ascontiguousarray(np.where(is_dust, 0.0, values)),
        _largest_in_lines(by_row * is_dust, columns, n),
        _largest_in_lines(by_column * is_dust, rows, m),
    )


def cleaned(A: Array, pattern: Pattern | None) -> Cleaned:
    """For matrices with one batch axis, and at least one entry."""
    if pattern is not None:
        return _cleaned_entries(arrays.to_host(A), pattern)
    xp, sizes = arrays.namespace(A), abs(A)
    by_row, by_column = (
        sizes / xp.maximum(sizes.max(axis=axis, keepdims=True), _TINY) for axis in (2, 1)
    )
    is_dust = (by_row < DUST) & (by_column < DUST)
    return Cleaned(
        xp.where(is_dust, 0.0, A), (by_row * is_dust).max(axis=1), (by_column * is_dust).max(axis=2)
    )


def _without_like(numbers: list[Array], dust: Array) -> list[Array]:
    """Costs or row bounds that are dust like their own line's came from the same rounding.

    They have to go with it, or a cost that was parallel to a row would now be unbounded.
    """
    xp = arrays.namespace(dust)
    sizes = [xp.where(xp.isfinite(each), abs(each), 0.0) for each in numbers]
    largest = xp.maximum(sizes[0], sizes[-1]).max(axis=1, keepdims=True)
    least = largest * xp.maximum(dust / LIKE_DUST, FINEST_DUST)
    most = largest * xp.minimum(dust * LIKE_DUST, DUST)
    return [
        xp.where((size > least) & (size < most), 0.0, each)
        for each, size in zip(numbers, sizes, strict=True)
    ]


def without_dust(
    chunk: Chunk, varied: Iterable[Entry], pattern: Pattern | None, shared: Cleaned | None
) -> Chunk:
    """`shared` is the chunk's matrix, if that is the same for all LPs and already cleaned."""
    parts = {name: getattr(chunk, name) for name in ("A", "c", "row_lower", "row_upper")}
    xp = next(
        (arrays.namespace(a) for a in (*parts.values(), chunk.varied) if arrays.on_gpu(a)), np
    )
    place = arrays.to_host if xp is np else xp.asarray
    parts = {name: place(array) for name, array in parts.items()}
    table: Array = None if chunk.varied is None else place(chunk.varied).copy()
    entries = [(k, entry) for k, entry in enumerate(varied) if entry.argument in parts]
    for name in {entry.argument for _, entry in entries}:
        parts[name] = xp.broadcast_to(parts[name], (chunk.size, *parts[name].shape[1:])).copy()
    for k, (name, position) in entries:
        parts[name][(..., *position)] = table[:, k]

    matrix = cleaned(parts["A"], pattern) if shared is None else Cleaned(*map(place, shared))
    parts["A"] = matrix.A
    (parts["c"],) = _without_like([parts["c"]], matrix.in_columns)
    bounds = _without_like([parts["row_lower"], parts["row_upper"]], matrix.in_rows)
    parts["row_lower"], parts["row_upper"] = bounds
    for k, (name, position) in entries:
        table[:, k] = parts[name][(..., *position)]
    return chunk._replace(**parts, varied=table)
