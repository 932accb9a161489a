"""Joining LPs of different sizes into one batch."""

import sys
from collections.abc import Iterable
from itertools import chain
from operator import attrgetter, itemgetter

import numpy as np

from gpu_simplex.abi.arguments import ARGUMENTS, BY_ROW, NO_BOUND, OF_LPS, RANKS, ROW
from gpu_simplex.abi.branching import KINDS
from gpu_simplex.abi.quadratic import check_quadratic_size
from gpu_simplex.abi.tolerances import MAX_ENTRIES
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, Shape, common_shape
from gpu_simplex.base.digits import Coarse
from gpu_simplex.base.sparse import Pattern, SparseMatrix, check_sparse_size
from gpu_simplex.model.alignment import Notes
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.checks import check_has_no_integers, owned, type_name
from gpu_simplex.model.problem import Problem, batch_of, check_has_one_objective, problem_of


def stack(problems: Iterable[Problem]) -> Problem:
    """Make one batch of `problems` that may differ in size and in sense.

    Smaller LPs are padded with free rows and with variables fixed at zero, so an LP's own
    results are the leading entries of each field. Names are kept if all LPs have the same.
    Members have to agree on the `integrality` of the columns that they share. An LP beside a QP
    gets a `Q` of zeros.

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
        raise ValueError(f"problems[{k}] is a {type_name(members[k])}, not a Problem")
    rows, columns = np.fromiter(chain(*[p.shape for p in members]), np.int64).reshape(-1, 2).T
    m, n = int(rows.max()), int(columns.max())
    examples = {p.batch_shape: k for k, p in enumerate(members)}
    inner = common_shape({f"problems[{k}]": shape for shape, k in examples.items()})
    for member in members:
        check_has_one_objective("stack", member)
    batches = list(map(batch_of, members))
    for batch in filter(attrgetter("samples"), batches):
        batch.check_unchanged()
    sparse = sum(each.pattern is not None for each in batches)
    pattern, stacked = None, {}
    if sparse == len(members) or (sparse and m * n > MAX_ENTRIES):
        pattern, values = _stacked_sparse(batches, (m, n), inner)
        stacked["A"] = Batched(values, 1)
    else:
        arrays.check_dense_size(m, n)
    if sparse or any(map(attrgetter("varied"), batches)):
        given = {name: [b.full(name) for b in batches] for name in OF_LPS if name not in stacked}
    else:
        each = list(map(attrgetter("arguments"), batches))
        given = {name: list(map(itemgetter(0), map(itemgetter(name), each))) for name in OF_LPS}
    integrality = _integrality(batches, n)
    if any(each.is_quadratic for each in batches):
        check_quadratic_size(m, n)
        check_has_no_integers(integrality)
        given["Q"] = [b.full("Q") if b.is_quadratic else np.zeros(b.shape[1:] * 2) for b in batches]
    if "cupy" in sys.modules:
        arrays.only_gpu("the problems", chain(*given.values()))
    for name, items in given.items():
        sizes = [rows if axis == ROW else columns for axis in ARGUMENTS[name].axes]
        stacked[name] = owned(_stacked(name, items, sizes, inner), RANKS[name])
    names = [set(map(attrgetter(name), members)) for name in ("row_names", "col_names")]
    least, most = zip(*map(attrgetter("span"), batches), strict=True)
    batch = Batch(
        shape=(m, n),
        batch_shape=(len(members), *inner),
        arguments={name: stacked[name] for name in RANKS if name in stacked},
        pattern=pattern,
        varied=(),
        coarse=_coarse(batches),
        span=arrays.Span(min(least), max(most)),
        originals={},
        expanded=[],
        integrality=integrality,
    )
    row_names, col_names = (found.pop() if len(found) == 1 else None for found in names)
    return problem_of(batch, Notes(row_names, col_names))


def _coarse(members: list[Batch]) -> tuple[Coarse, ...]:
    """The last digits that all members are excused, since a batch has one record of those."""
    first, *others = dict.fromkeys(map(attrgetter("coarse"), members))
    return tuple(each for each in first if not each.share or all(each in own for own in others))


def _integrality(members: list[Batch], n: int) -> Array | None:
    """The widest member's codes. Padding is fixed at zero, so any code suits it."""
    if all(each.integrality is None for each in members):
        return None
    own = [
        np.zeros(b.shape[1], np.int8) if b.integrality is None else b.integrality for b in members
    ]
    widest = next(k for k, codes in enumerate(own) if len(codes) == n)
    for k, codes in enumerate(own):
        if len(differing := np.flatnonzero(codes != own[widest][: len(codes)])):
            j = differing[0]
            raise ValueError(
                f"column {j} is {KINDS[codes[j]]} in problems[{k}] and {KINDS[own[widest][j]]} in "
                f"problems[{widest}], but a batch has one integrality; put the columns in the same "
                "order, or solve these problems in separate batches"
            )
    return own[widest]


def _stacked(name: str, items: list[Array], sizes: list[Array], inner: Shape) -> Array:
    """`sizes` has every item's length along each of its own axes."""
    shape = tuple(int(size.max()) for size in sizes)
    padding = NO_BOUND.get(name, 0.0) if name in BY_ROW else 0.0
    may_share = name != "c" and items[0].shape == shape and all(s.min() == s.max() for s in sizes)
    if may_share and all(a is items[0] or _same(a, items[0]) for a in items):
        return items[0]
    on_gpu = [a for a in items if arrays.on_gpu(a)] if "cupy" in sys.modules else []
    if inner or on_gpu:
        xp = arrays.namespace(on_gpu[0]) if on_gpu else np
        with arrays.device_of(*on_gpu):
            stacked = xp.full((len(items), *inner, *shape), padding)
            for k, item in enumerate(items):
                stacked[(k, ..., *[slice(size[k]) for size in sizes])] = xp.asarray(item)
        return stacked
    # That loop would take much longer than solving small LPs.
    if not shape:
        return np.array(items, float)
    is_own = np.arange(shape[-1]) < sizes[-1][:, None]
    if len(shape) > 1:
        is_own = is_own[:, None] & (np.arange(shape[0]) < sizes[0][:, None])[..., None]
    stacked = np.full(is_own.shape, padding)
    stacked[is_own] = np.concatenate(items, axis=None if len(shape) > 1 else 0)
    return stacked


def _same(a: Array, b: Array) -> bool:
    if type(a) is not type(b) or a.shape != b.shape:
        return False
    a, b = arrays.to_host(a), arrays.to_host(b)
    return (a.dtype == b.dtype and a.tobytes() == b.tobytes()) or bool((a == b).all())


def _stacked_sparse(members: list[Batch], shape: tuple[int, int], inner: Shape) -> SparseMatrix:
    """Each LP stores an entry wherever any of them has one."""
    matrices = [
        p.sparse_matrix() if p.pattern else SparseMatrix.from_dense(arrays.to_host(p.full("A")))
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
