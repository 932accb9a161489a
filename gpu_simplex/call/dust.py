"""Finding the rounding dust in a batch, and removing it.

A matrix entry such as cos(90 degrees) stands for zero. Left in, it would distort the scaling, and
close an open region some 1e16 units out. `dusting` decides whether an answer without it holds.
"""

from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.batched import Batched
from gpu_simplex.core.sparse import Pattern
from gpu_simplex.core.tolerances import DEFAULT_TOL, DUST, FINEST_DUST, LIKE_DUST

_TINY = np.finfo(float).tiny


class Cleaned(NamedTuple):
    """Matrices without their dust, and the largest dust that each line had, in relative terms."""

    A: Array
    in_columns: Array
    in_rows: Array
    #: Where the entries of `A` are, if it is sparse.
    pattern: Pattern | None = None
    had_dust: bool = True


def may_have_dust(batch: Batch) -> bool:
    return batch.span.least < DUST * batch.span.most and min(batch.shape) > 1


def is_tame(*largest: Array | float) -> Array:
    """Whether dust stays within the tolerance, beside bounds and costs up to these."""
    return DUST * np.maximum.reduce(largest) <= DEFAULT_TOL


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


def _cleaned_arrays(A: Array) -> Cleaned:
    xp, sizes = arrays.namespace(A), abs(A)
    by_row, by_column = (
        sizes / xp.maximum(sizes.max(axis=axis, keepdims=True), _TINY) for axis in (2, 1)
    )
    is_dust = (by_row < DUST) & (by_column < DUST)
    return Cleaned(
        xp.where(is_dust, 0.0, A), (by_row * is_dust).max(axis=1), (by_column * is_dust).max(axis=2)
    )


def cleaned_matrix(batch: Batch) -> Cleaned:
    """Clean the matrices of one LP or a flat batch. They get one batch axis, perhaps of 1."""
    if batch.pattern is None:
        A = batch.full("A")
        with arrays.device_of(A):
            matrix = _cleaned_arrays(A.reshape(-1, *batch.shape).astype(float, copy=False))
            return matrix._replace(had_dust=bool(matrix.in_rows.any()))
    pattern, values = batch.sparse_matrix()
    matrix = _cleaned_entries(np.atleast_2d(arrays.to_host(values)).astype(float), pattern)
    return matrix._replace(pattern=pattern, had_dust=bool(matrix.in_rows.any()))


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


def without_dust(batch: Batch, matrix: Cleaned | None = None) -> Batch:
    """One LP or a flat batch, or the same object if it has no dust. `matrix` may be known."""
    if not (may_have_dust(batch) and batch.size):
        return batch
    matrix = cleaned_matrix(batch) if matrix is None else matrix
    if not matrix.had_dust:
        return batch
    changed = dict(A=matrix.A)
    for names, dust in ((["c"], matrix.in_columns), (["row_lower", "row_upper"], matrix.in_rows)):
        given = [batch.full(name) for name in names]
        with arrays.device_of(dust, *given):
            xp: Any = next((arrays.namespace(a) for a in (dust, *given) if arrays.on_gpu(a)), np)
            given = [xp.asarray(array).reshape(-1, array.shape[-1]) for array in given]
            pairs = zip(names, given, _without_like(given, xp.asarray(dust)), strict=True)
            changed |= {name: new for name, old, new in pairs if bool((new != old).any())}
    arguments = {
        name: Batched(array if len(array) > 1 else array[0], array.ndim - 1)
        for name, array in changed.items()
    }
    return batch.replacing(arguments)._replace(pattern=matrix.pattern)


def for_analysis(batch: Batch) -> Batch:
    """One LP or a flat batch, without its dust unless it has numbers that make dust matter."""
    if not (may_have_dust(batch) and batch.size):
        return batch
    names = ("c", "row_lower", "row_upper", "lower", "upper")
    sizes = (abs(arrays.to_host(batch.full(name))) for name in names)
    largest = (float(each[each < np.inf].max(initial=0)) for each in sizes)
    return without_dust(batch) if is_tame(batch.span.most, *largest) else batch
