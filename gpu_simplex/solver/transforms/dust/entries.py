"""Finding the rounding dust in a batch, and removing it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpu_simplex.abi.arguments import REPLACEABLE
from gpu_simplex.abi.tolerances import DEFAULT_TOL, DUST, FINEST_DUST, LIKE_DUST
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched
from gpu_simplex.base.sparse import Pattern
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.variation import Change, Target

_TINY = np.finfo(float).tiny


@dataclass(eq=False)
class Cleaned:
    """Matrices without their dust, and the largest dust that each line had, in relative terms."""

    A: Array
    in_columns: Array
    in_rows: Array
    #: Where the entries of `A` are, if it is sparse.
    pattern: Pattern | None = None
    had_dust: bool = field(init=False)

    def __post_init__(self) -> None:
        self.had_dust = bool(self.in_rows.any())


def may_have_dust(batch: Batch) -> bool:
    return batch.span.least < DUST * batch.span.most and min(batch.shape) > 1


def is_tame(*largest: Array | float) -> Array:
    """Whether dust stays within the tolerance, beside bounds and costs up to these."""
    return DUST * np.max(np.broadcast_arrays(*largest), axis=0) <= DEFAULT_TOL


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
        pattern,
    )


def _cleaned_arrays(A: Array) -> Cleaned:
    xp, sizes = arrays.namespace(A), abs(A)
    by_row, by_column = (
        sizes / xp.maximum(sizes.max(axis=axis, keepdims=True), _TINY) for axis in (2, 1)
    )
    is_dust = (by_row < DUST) & (by_column < DUST)
    in_columns, in_rows = (by_row * is_dust).max(axis=1), (by_column * is_dust).max(axis=2)
    return Cleaned(xp.where(is_dust, 0.0, A), in_columns, in_rows)


def cleaned_matrix(batch: Batch) -> Cleaned:
    """Clean the matrices of one LP or a flat batch. They get one batch axis, perhaps of 1."""
    if batch.pattern is None:
        A = batch.full("A")
        with arrays.device_of(A):
            return _cleaned_arrays(A.reshape(-1, *batch.shape).astype(float, copy=False))
    pattern, values = batch.sparse_matrix()
    return _cleaned_entries(np.atleast_2d(arrays.to_host(values)).astype(float), pattern)


def first_lp(batch: Batch, varied_coefficient: float = 0.0) -> Batch:
    """The batch's first LP, with one value for all the coefficients that vary."""
    first = batch.select((0,) * len(batch.batch_shape) or ...)
    entries = tuple(entry for entry in batch.entries if entry.argument == "A")
    target = Target(("A",), entries, np.zeros(len(entries), np.intp))
    change = Change(target, Batched(np.array([varied_coefficient]), 1))
    return first._replace(varied=(change,) if entries else ())


def cleaned_for_all(batch: Batch) -> Cleaned | None:
    """A shared matrix without its dust, unless what is dust may depend on varied coefficients."""
    cleaned = cleaned_matrix(first_lp(batch))
    if varied := {entry for entry in batch.entries if entry.argument == "A"}:
        beside_largest = cleaned_matrix(first_lp(batch, batch.span.most))
        if int((beside_largest.A != 0).sum()) - int((cleaned.A != 0).sum()) != len(varied):
            return None
    return cleaned


def may_vary_dust(batch: Batch) -> bool:
    """Whether any varied coefficient is small enough to be dust."""
    spans = (arrays.checked_span("A", each) for each in batch.varied_values("A").values())
    return any(span.least < DUST * batch.span.most for span in spans)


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


def _may_have_like(batch: Batch, names: list[str], dust: Array) -> bool:
    """A look at the few lines that had dust, which spares most batches a copy of all."""
    own = [abs(batch.in_lines(name, np.flatnonzero(dust))) for name in names]
    least = min(each[each > 0].min(initial=np.inf) for each in own)
    return least < np.inf and least < DUST * max(map(batch.largest, names))


def without_dust(batch: Batch, matrix: Cleaned, *, is_shared: bool = False) -> Batch:
    """One LP or a flat batch. If the matrix `is_shared`, varied coefficients go on varying."""
    changed: dict[str, Array] = {}
    for names, dust in ((["c"], matrix.in_columns), (["row_lower", "row_upper"], matrix.in_rows)):
        if is_shared and not _may_have_like(batch, names, arrays.to_host(dust)[0]):
            continue
        given = [batch.full(name) for name in names]
        with arrays.device_of(dust, *given):
            xp: Any = next((arrays.namespace(a) for a in (dust, *given) if arrays.on_gpu(a)), np)
            given = [xp.asarray(array).reshape(-1, array.shape[-1]) for array in given]
            pairs = zip(names, given, _without_like(given, xp.asarray(dust)), strict=True)
            changed |= {name: new for name, old, new in pairs if bool((new != old).any())}
    arguments = {
        name: Batched(array if len(array) > 1 else array[0], array.ndim - 1)
        for name, array in (changed | dict(A=matrix.A)).items()
    }
    if is_shared:
        batch = batch._replace(arguments=batch.arguments | dict(A=arguments.pop("A")), expanded=[])
    return batch.replacing(arguments)._replace(pattern=matrix.pattern)


def for_analysis(batch: Batch) -> Batch:
    """One LP or a flat batch, without its dust unless it has numbers that make dust matter."""
    if not (may_have_dust(batch) and batch.size):
        return batch
    matrix = cleaned_matrix(batch)
    is_removed = matrix.had_dust and is_tame(batch.span.most, *map(batch.largest, REPLACEABLE))
    return without_dust(batch, matrix) if is_removed else batch
