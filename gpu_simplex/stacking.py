"""Joining LPs of different sizes into one batch."""

from collections.abc import Iterable
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np

from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batched import Shape, common_shape
from gpu_simplex.core.sparse import Pattern, SparseMatrix, check_sparse_size
from gpu_simplex.core.tolerances import MAX_ENTRIES
from gpu_simplex.problem import RANKS, Problem

_PADDING = {"row_lower": -np.inf, "row_upper": np.inf}


def stack(problems: Iterable[Problem]) -> Problem:
    """Make one batch of LPs that may differ in size and in sense.

    Smaller LPs are padded with free rows and with variables fixed at zero, so an LP's own
    results are the leading entries of each field. Names are kept if all LPs have the same.

    Examples
    --------
    >>> stack([Problem([1], [[1]], 2), Problem([1, 2], [[1, 1], [1, 0]], [3, 1])])
    Problem(minimise, 2 rows x 2 columns, batch_shape=(2,))
    """
    members = list(problems)
    if not members:
        raise ValueError("stack needs at least one Problem")
    if not all(issubclass(kind, Problem) for kind in set(map(type, members))):
        k = next(k for k, member in enumerate(members) if not isinstance(member, Problem))
        raise ValueError(f"problems[{k}] is a {type(members[k]).__name__}, not a Problem")
    rows, columns = np.fromiter(chain(*[p.shape for p in members]), np.int64).reshape(-1, 2).T
    m, n = int(rows.max()), int(columns.max())
    examples = {p.batch_shape: k for k, p in enumerate(members)}
    inner = common_shape({f"problems[{k}]": shape for shape, k in examples.items()})
    sparse = sum([p._pattern is not None for p in members])
    stacked: dict[str, Any] = {}
    if sparse == len(members) or (sparse and m * n > MAX_ENTRIES):
        stacked["A"] = _stacked_sparse(members, (m, n), inner)
    else:
        arrays.check_dense_size(m, n)
    is_plain = not sparse and not any(map(attrgetter("_varied"), members))
    arguments = [p._arguments for p in members]
    sizes = dict(A=[rows, columns], row_lower=[rows], row_upper=[rows], offset=[], maximize=[])
    for name in [name for name in RANKS if name not in stacked]:
        items = [a[name][0] for a in arguments] if is_plain else [p._full(name) for p in members]
        stacked[name] = _stacked(name, items, sizes.get(name, [columns]), inner)
    for name in ("row_names", "col_names"):
        distinct = set(map(attrgetter(name), members))
        stacked[name] = distinct.pop() if len(distinct) == 1 else None
    return Problem(**stacked)._replace(_tol=max([p._tol for p in members]))


def _stacked(name: str, items: list[Array], sizes: list[Array], inner: Shape) -> Array:
    """`sizes` has every item's length along each of its own axes."""
    shape, padding = tuple(int(size.max()) for size in sizes), _PADDING.get(name, 0.0)
    may_share = name != "c" and all(size.min() == size.max() for size in sizes)
    on_host = set(map(type, items)) == {np.ndarray}
    if may_share and items[0].shape == shape and all(_same(a, items[0]) for a in items):
        return items[0]
    if on_host and not inner:  # A loop over many small LPs would take longer than solving them.
        is_own = np.ones((len(items), *shape), bool)
        for axis, size in enumerate(sizes, 1):
            np.moveaxis(is_own, axis, 1)[np.arange(shape[axis - 1]) >= size[:, None]] = False
        stacked = np.full(is_own.shape, padding)
        stacked[is_own] = (
            np.concatenate(items, axis=None if len(shape) > 1 else 0) if shape else items
        )
        return stacked
    xp = next((arrays.namespace(a) for a in items if arrays.on_gpu(a)), np)
    stacked = xp.full((len(items), *inner, *shape), padding)
    for k, item in enumerate(items):
        stacked[(k, ..., *[slice(size[k]) for size in sizes])] = xp.asarray(item)
    return stacked


def _same(a: Array, b: Array) -> bool:
    if a is b or type(a) is not type(b) or a.shape != b.shape:
        return a is b
    is_alike = type(a) is np.ndarray and a.dtype == b.dtype and a.tobytes() == b.tobytes()
    return is_alike or bool((a == b).all())


def _stacked_sparse(members: list[Problem], shape: tuple[int, int], inner: Shape) -> SparseMatrix:
    """Each LP stores an entry wherever any of them has one."""
    matrices = [
        SparseMatrix.from_dense(arrays.to_host(p.A)) if p._pattern is None else p._sparse()
        for p in members
    ]
    patterns = {id(matrix.pattern): matrix.pattern for matrix in matrices}.values()
    places = np.unique(np.concatenate([pattern.places(shape[1]) for pattern in patterns]))
    check_sparse_size(*shape, len(places))
    first, pattern = matrices[0].on(shape, places), Pattern.of(shape, places)
    is_alike = (
        p.shape == shape and _same(A.on(shape, places), first)
        for p, A in zip(members, matrices, strict=True)
    )
    if first.ndim == 1 and all(is_alike):
        return SparseMatrix(pattern, first)
    values = np.empty((len(members), *inner, len(places)))
    for k, matrix in enumerate(matrices):
        values[k] = matrix.on(shape, places)
    return SparseMatrix(pattern, values)
