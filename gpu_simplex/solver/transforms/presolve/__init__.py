"""Presolve: solving a model without its redundant rows and columns, and answering for it whole.

The reductions are found once, from the matrix and from which bounds are equal or absent in a sample
of the batch. Each answer is checked on the caller's own data. If that fails, as for an LP that is
unlike the sample, the LP is solved as it was given, from the basis that it has reached.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpu_simplex.abi.tolerances import REDUCED_SPAN
from gpu_simplex.backend import load, usable
from gpu_simplex.backend.reduction import Reduction
from gpu_simplex.base import arrays
from gpu_simplex.base.batched import Batched
from gpu_simplex.base.sparse import Pattern, SparseMatrix
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.chunks import checked_basis
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.products import all_bounds
from gpu_simplex.solver.transforms import (
    Doubts,
    Subproblem,
    Transformed,
    allows_transforms,
    regrouped,
)
from gpu_simplex.solver.transforms.presolve.maps import reduced_basis
from gpu_simplex.solver.transforms.presolve.reductions import Structure, find_reduction
from gpu_simplex.solver.transforms.presolve.source import Reduced, ReducedSource

#: A model is reduced if it has this many rows and columns, and is likely to lose this share.
LEAST_SIZE, LEAST_SHARE = 60, 0.25
#: And if the batch is likely to take this many seconds, which is a few times what finding takes.
LEAST_SECONDS = 4e-3
#: A `Solver` is expected to get this many more calls, and NumPy to be this many times slower.
_MORE_CALLS, _NUMPY_SLOWER = 10, 100
#: With fewer LPs in a call, a `Solver` would spend more on mapping them than it saves.
_FEWEST_REPEATED = 8
#: The LPs that show the structure, and the rows that show whether to look for one.
_SAMPLE, _ROWS = 12, 100
#: If this share of a call's LPs fail their check, the reductions are found again, so many times.
_MOST_FAILURES, _MOST_TRIES = 0.25, 3


@dataclass(eq=False)
class _Found:
    reduction: Reduction
    #: The matrix's key, and the varied entries that it allows for.
    model: Any
    #: The caller's matrix, in sparse form.
    pattern: Pattern | None
    A: Batched


def _structure(batch: Batch) -> Structure:
    """`batch` has a pattern."""
    assert batch.pattern is not None
    (m, n), pattern = batch.shape, batch.pattern
    sample = batch.flat(arrays.scattered(min(batch.size, _SAMPLE), batch.size))
    low, high = all_bounds(sample)
    has_cost = np.r_[(sample.full("c") != 0).reshape(-1, n).any(axis=0), np.zeros(m, bool)]
    positions = [entry.position for entry in batch.entries if entry.argument == "A"]
    rows, columns = np.array(positions, np.int64).reshape(-1, 2).T
    is_varied = np.zeros(n + m, bool)
    is_varied[np.r_[columns, n + rows]] = True
    values = batch.arguments["A"].take(batch.batch_shape, slice(0, 1))[0]
    stays = (values != 0) & ~np.isin(pattern.places(), rows * n + columns)
    matrix = SparseMatrix.from_entries(
        (m, n), pattern.rows[stays], pattern.columns[stays], values[stays]
    )
    is_fixed = (high - low == 0).all(axis=0)
    is_free = ((low == -np.inf) & (high == np.inf)).all(axis=0)
    return Structure(matrix, is_fixed, is_free, has_cost, is_varied)


def _most_idle_share(batch: Batch) -> float:
    """About the most that `Structure.idle_share` can be. This is all that a tight model pays."""
    (m, n), rows = batch.shape, arrays.scattered(min(batch.shape[0], _ROWS), batch.shape[0])
    own = batch.arguments.items()
    first = {name: each.take(batch.batch_shape, slice(0, 1))[0] for name, each in own}
    if batch.pattern is None:
        lengths = (first["A"][rows] != 0).sum(axis=1)
    else:
        lengths = batch.pattern.starts[rows + 1] - batch.pattern.starts[rows]
    low, high = first["row_lower"][rows], first["row_upper"][rows]
    is_idle = (lengths <= 1) | ((low == -np.inf) & (high == np.inf))
    idle = np.count_nonzero(is_idle) + 2 * np.count_nonzero((lengths == 2) & (low == high))
    fixed = np.count_nonzero(first["lower"] == first["upper"])
    return float(idle * m / len(rows) + fixed) / (m + n)


def _likely_seconds(m: int, n: int, size: int) -> float:
    """One cold solve, and a few passes over each LP, with the CPU kernels."""
    return m * (2e-6 + 1e-9 * m) + 3e-8 * (m + n) * size


class Presolve:
    """The `Transform` that takes out redundant rows and columns."""

    def __init__(self, settings: Settings, learns: bool) -> None:
        self._settings, self._learns, self._tries = settings, learns, 0
        self._found: _Found | None = None

    def piece_size(self, batch: Batch) -> None:
        """The LPs are reduced a chunk at a time, in the threads that solve them."""

    def suits(self, batch: Batch) -> bool:
        (m, n), settings, learns = batch.shape, self._settings, self._learns
        if m + n < LEAST_SIZE or not (m and n and batch.size) or self._tries >= _MOST_TRIES:
            return False
        if not allows_transforms(settings, m + n) or (learns and batch.size < _FEWEST_REPEATED):
            return False
        seconds = _likely_seconds(m, n, batch.size * (_MORE_CALLS if learns else 1))
        if seconds * _NUMPY_SLOWER < LEAST_SECONDS:
            return False
        if seconds < LEAST_SECONDS and settings.backend != "numpy" and usable(load("numba")):
            return False
        is_on_host = not any(arrays.on_gpu(each.array) for each in batch.inputs)
        is_tame = batch.span.most <= REDUCED_SPAN * batch.span.least
        return is_on_host and is_tame and batch.arguments["A"].shared

    def _find(self, batch: Batch, model: Any) -> _Found | None:
        if _most_idle_share(batch) >= 0.8 * LEAST_SHARE:
            structure = _structure(sparse := batch.with_pattern())
            if structure.idle_share() >= LEAST_SHARE:
                reduction = find_reduction(structure)
                return _Found(reduction, model, sparse.pattern, sparse.arguments["A"])
        self._tries = _MOST_TRIES
        return None

    def applied(self, given: Subproblem) -> Transformed | None:
        batch, basis = given.batch, given.basis
        model = given.matrix_key, [change.target.entries for change in batch.varied]
        if self._found is None or model != self._found.model:
            with np.errstate(invalid="ignore"):
                self._found = self._find(batch, model)
        if (found := self._found) is None or not sum(found.reduction.shape):
            return None
        sparse = batch._replace(arguments=batch.arguments | dict(A=found.A), pattern=found.pattern)
        reduced = Reduced(sparse, found.reduction, self._settings.options, given.outputs)
        if basis is not None:
            codes = checked_basis(batch, basis).array
            basis = reduced_basis(found.reduction, arrays.without_repeats(codes, codes.ndim - 1))

        def restore(fields: Fields) -> Iterable[Doubts]:
            """The threads have restored and checked each chunk already."""
            if sum(len(each.positions) for each in reduced.failed) > _MOST_FAILURES * batch.size:
                self._found, self._tries = None, self._tries + 1
            return regrouped(reduced.failed, batch)

        source = partial(ReducedSource, reduced)
        simpler = Subproblem(reduced.batch, basis, given.outputs, found, source)
        words = "reduced to {:,} x {:,}".format(*found.reduction.shape)
        return Transformed(simpler, words, restore)
