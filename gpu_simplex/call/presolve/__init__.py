"""Presolve: solving a model without its redundant rows and columns, and answering for it whole.

The reductions are found once, from the matrix and from which bounds are equal or absent in a sample
of the batch. Each answer is checked on the caller's own data. If that fails, as for an LP that is
unlike the sample, the LP is solved as it was given, from the basis that it has reached.
"""

from functools import partial
from typing import Any

import numpy as np

from gpu_simplex.backend import helper, load, usable
from gpu_simplex.backend.reduction import Reduction
from gpu_simplex.call.answers import Answers
from gpu_simplex.call.chunking import checked_basis
from gpu_simplex.call.options import Settings
from gpu_simplex.call.presolve.finding import Structure, find_reduction
from gpu_simplex.call.presolve.mapping import reduced_basis
from gpu_simplex.call.presolve.source import Reduced, ReducedSource
from gpu_simplex.call.products import all_bounds
from gpu_simplex.call.running import Runner
from gpu_simplex.core import arrays
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.batched import Batched, parts
from gpu_simplex.core.sparse import SparseMatrix
from gpu_simplex.core.tolerances import REDUCED_SPAN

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
_POSTPONED_NUMBERS = 1 << 20


def _with_pattern(batch: Batch) -> Batch:
    if batch.pattern is not None:
        return batch
    dense = batch.arguments["A"].take(batch.batch_shape, slice(0, 1))[0]
    pattern, values = SparseMatrix.from_dense(dense)
    return batch._replace(arguments=batch.arguments | dict(A=Batched(values, 1)), pattern=pattern)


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
    first = {
        name: each.take(batch.batch_shape, slice(0, 1))[0] for name, each in batch.arguments.items()
    }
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


class Presolver:
    """Does what a `Runner` does, for batches that all have the same `A`."""

    def __init__(self, plain: Runner) -> None:
        self._plain, self._tries = plain, 0
        self._reduction: Reduction | None = None
        self._inner = plain
        #: The varied entries that the reduction allows for, and the matrix with a pattern.
        self._varied: list[Any] = []
        self._matrix: dict[str, Any] = {}

    def may_apply(self, batch: Batch) -> bool:
        """Every call asks this, so a small one has its answer at once."""
        (m, n), settings, learns = batch.shape, self._plain.settings, self._plain.learns
        if m + n < LEAST_SIZE or not (m and n and batch.size) or self._tries >= _MOST_TRIES:
            return False
        if not _allows_presolve(settings, m + n) or (learns and batch.size < _FEWEST_REPEATED):
            return False
        seconds = _likely_seconds(m, n, batch.size * (_MORE_CALLS if learns else 1))
        if seconds * _NUMPY_SLOWER < LEAST_SECONDS:
            return False
        if seconds < LEAST_SECONDS and settings.backend != "numpy" and usable(load("numba")):
            return False
        is_on_host = not any(arrays.on_gpu(each.array) for each in batch.inputs)
        is_tame = batch.span.most <= REDUCED_SPAN * batch.span.least
        return is_on_host and is_tame and batch.arguments["A"].shared

    def _find(self, batch: Batch) -> None:
        self._reduction = None
        if (
            _most_idle_share(batch) < 0.8 * LEAST_SHARE
            or (structure := _structure(sparse := _with_pattern(batch))).idle_share() < LEAST_SHARE
        ):
            self._tries = _MOST_TRIES
            return
        self._reduction = find_reduction(structure)
        self._matrix = dict(pattern=sparse.pattern, A=sparse.arguments["A"])
        self._inner = Runner(self._plain.settings, learns=self._plain.learns)

    def solve(self, batch: Batch, basis: Any = None) -> Answers:
        if not self.may_apply(batch):
            return self._plain.solve(batch, basis)
        varied = [change.target.entries for change in batch.varied]
        if self._reduction is None or varied != self._varied:
            self._varied = varied
            with np.errstate(invalid="ignore"):
                self._find(batch)
        if self._reduction is None or not sum(self._reduction.shape):
            return self._plain.solve(batch, basis)
        return self._solve_reduced(self._reduction, batch, basis)

    def _solve_reduced(self, reduction: Reduction, batch: Batch, basis: Any) -> Answers:
        settings, (m, n) = self._plain.settings, reduction.shape
        arguments = batch.arguments | dict(A=self._matrix["A"])
        given = batch._replace(arguments=arguments, pattern=self._matrix["pattern"])
        reduced = Reduced(given, reduction, settings.options, settings.outputs)
        if basis is not None:
            codes = checked_basis(batch, basis).array
            basis = reduced_basis(reduction, arrays.without_repeats(codes, codes.ndim - 1))
        answers = self._inner.solve(reduced.batch, basis, partial(ReducedSource, reduced))
        route = f"{answers.route}; reduced to {m:,} x {n:,}"
        if (postponed := reduced.postponed.in_order()) is not None:
            self._solve_as_given(batch, answers, *postponed)
            route += f", but for {len(postponed[0]):,} of the LPs"
            if len(postponed[0]) > _MOST_FAILURES * batch.size:
                self._reduction, self._tries = None, self._tries + 1
        return answers._replace(route=route)

    def _solve_as_given(
        self, batch: Batch, answers: Answers, positions: Any, bases: Any, steps: Any
    ) -> None:
        settings, axes = self._plain.settings._replace(progress=False), len(batch.batch_shape)
        if load(answers.backend).NEEDS_MANY and (cpu := helper()):
            options = settings.options._replace(device=None)
            settings = settings._replace(backend=cpu.NAME, options=options)
        runner = Runner(settings)
        for part in parts(len(positions), _POSTPONED_NUMBERS // sum(batch.shape) + 1):
            found = runner.solve(batch.flat(positions[part]), bases[part]).fields
            found["iterations"] += steps[part]
            for name, array in answers.fields.items():
                array.reshape(batch.size, *array.shape[axes:])[positions[part]] = found[name]


def _allows_presolve(settings: Settings, size: int) -> bool:
    """Those who follow a rule, or a few steps, mean them for the model as they wrote it."""
    options = settings.options
    is_studied = options.pricing != "steepest" or options.textbook_rules or options.max_iter < size
    return settings.presolve and options.reuse and not is_studied
