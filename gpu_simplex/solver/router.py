"""Choosing a call's route. This is the one place where that is done, and it goes in four steps.

1. The matrix's form, from its size and its non-zeros.
2. The backend. One that cannot take the matrix sparse gets it dense.
3. The start, by a pilot if the batch is worth one. If the factors of the pilot's first LP fill in,
   the form is dense after all.
4. The kernels, which the backend names for that form and that start.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex import backend as backends
from gpu_simplex.abi.tolerances import MAX_ENTRIES
from gpu_simplex.backend.contract import QUADRATIC, Backend, Ran, Task
from gpu_simplex.backend.route import COLD, Form, Route, Start, has_filled_in
from gpu_simplex.base import arrays, streams
from gpu_simplex.base.arrays import Array
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver import warm_start
from gpu_simplex.solver.chunks import MakeSource, Source
from gpu_simplex.solver.matrix import Matrix
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.warm_start.quadratic import start_for_qps
from gpu_simplex.solver.warm_start.trials import Trials

#: A tableau with fewer entries than this is updated faster than factors are solved with.
SPARSE_FROM = 12_000
#: `Route.max_fill`, per entry. Real models stay under 0.6, and unstructured ones go to 4 or more.
FILL_LIMIT = 1.5
#: A start is out of date once LPs take this many times the steps that they took at first, plus one.
_STALE = 1.5
#: On a GPU, so many LPs' steps are fetched from one call in `_GPU_LAG`, and read that much later.
_STEPS_FETCHED, _GPU_LAG = 1024, 64


def _max_nonzeros(m: int, n: int) -> int:
    return max((m * n - SPARSE_FROM) // 5, -1)


def _matrix_for(batch: Batch, reuse: bool) -> Matrix:
    """Sparse where that pays or is the only way. Without `reuse`, no LP is judged by another."""
    A, size, most = batch.arguments["A"], math.prod(batch.shape), _max_nonzeros(*batch.shape)
    if batch.is_quadratic:
        return Matrix(batch, Form.DENSE)
    if batch.pattern is not None and size > MAX_ENTRIES:
        return Matrix(batch, Form.SPARSE)
    if most < 0 or arrays.on_gpu(A.array) or not (batch.size or A.shared):
        return Matrix(batch, Form.DENSE)
    if not (A.shared or reuse):
        return Matrix(batch, Form.PER_LP)
    positions = {0} if A.shared else {0, (batch.size - 1) // 2, batch.size - 1}
    sample = (A.take(batch.batch_shape, slice(k, k + 1)) for k in positions)
    nonzeros = max(int(np.count_nonzero(matrix != 0)) for matrix in sample)
    return Matrix(batch, Form.SPARSE if nonzeros <= most else Form.DENSE, nonzeros)


class _Found(NamedTuple):
    """A pilot's start, which serves later batches on the same backend and device."""

    start: Start
    place: tuple[str, int | None]
    #: The mean steps of the first batch from it.
    first_steps: float | None = None


class Router:
    """Chooses the routes of batches that have the same `A`, and keeps what it learns from them."""

    def __init__(self, settings: Settings, learns: bool, hint: Array | None = None) -> None:
        """If it `learns`, a call may start from the last. `hint` is a basis for a pilot to try."""
        self._settings, self._learns, self._hint = settings, learns, hint
        self._matrix: Matrix | None = None
        self._found: _Found | None = None
        self._kept: dict[Any, Any] = {}
        #: Where no call can carry on from the last, one pilot serves small ones from the second on.
        self._wants_pilot = False
        #: Some steps on their way from a GPU, and the calls since they set out.
        self._fetched: streams.Download | None = None
        self._calls = 0

    @property
    def has_piloted(self) -> bool:
        return self._found is not None

    @property
    def hint(self) -> Array | None:
        """The best basis that is known, which holds whatever form the matrix has."""
        if self._found is None:
            return self._hint
        start = self._found.start
        return start.basis if start.anchors is None else start.anchors.bases[0]

    def afresh(self) -> "Router":
        """A router for the same matrix that has built nothing, and has found no start."""
        router = Router(self._settings, self._learns, self._hint)
        router._matrix = self._matrix
        return router

    def source(self, batch: Batch, basis: Any, make: MakeSource | None = None) -> Source:
        if self._matrix is None:
            self._matrix = _matrix_for(batch, self._settings.options.reuse)
        return make(self._matrix, basis) if make else Source(batch, self._matrix, basis)

    def task(self, source: Source) -> Task:
        """A batch's task, with a route that has only its form."""
        settings, (m, n), form = self._settings, source.batch.shape, source.matrix.form
        options = settings.options
        may_hand_over = form is not Form.DENSE and options.method != "revised"
        max_fill = int(FILL_LIMIT * m * n) if may_hand_over and m * n <= MAX_ENTRIES else 0
        route = Route(form, max_nonzeros=_max_nonzeros(m, n), max_fill=max_fill)
        return source.task(options, settings.outputs, route, self._kept)

    def backend_for(self, task: Task, failed: Collection[Backend]) -> Backend:
        return backends.choose(self._settings.backend, task, failed)

    def routed(self, backend: Backend, task: Task, source: Source) -> tuple[Task, Source]:
        """The task with its whole route, and the source with the matrix in that route's form."""
        if task.pattern is not None and not backend.takes_pattern(task):
            task, source = self._made_dense(source, f"the {backend.NAME} backend")
        if backend.NEEDS_MANY:
            task = task._replace(helper=backends.helper())
        if not (task.options.reuse and task.size and warm_start.can_reuse(backend, task)):
            start = COLD
        elif task.warm and not (self._learns and task.size == 1):
            source.batch.check()
            start = warm_start.from_given_basis(backend, task, source)
        elif not (warm_start.is_worth_it(task) or self._is_pilot_due(backend, task)):
            start = self._start_without_pilot(backend, task)
        else:
            start, task, source = self._piloted(backend, task, source)
        task = task if start is COLD else task.starting_from(start)
        return task._replace(route=backend.routed(task)), source

    def learn(self, task: Task, source: Source, ran: Ran, iterations: Array) -> bool:
        """Take note of how a call went. Gives true if the next should have another route."""
        if not self._learns:
            return False
        if has_filled_in(ran):
            self._made_dense(source, "a tableau")
            return True
        if self._found is None or not task.size:
            return self._wants_pilot
        if (steps := self._mean_steps(iterations)) is None:
            return False
        if self._found.first_steps is None:
            self._found = self._found._replace(first_steps=steps)
        elif steps > _STALE * self._found.first_steps + 1:
            self._forget_start()
        return self._found is None

    def _mean_steps(self, iterations: Array) -> float | None:
        """Of this call. Steps on a GPU would have to be waited for, so those are of a past one."""
        if not arrays.on_gpu(iterations):
            return float(iterations.mean())
        due, self._calls = self._fetched, self._calls + 1
        if due is not None and self._calls < _GPU_LAG:
            return None
        self._fetched, self._calls = streams.Download(iterations[:_STEPS_FETCHED]), 0
        return None if due is None else float(due.get().mean())

    def _made_dense(self, source: Source, purpose: str) -> tuple[Task, Source]:
        """What has been built goes, since it holds the matrix in the form that it had."""
        self._forget_start()
        self._matrix, self._kept = Matrix(source.batch, Form.DENSE, purpose=purpose), {}
        source = source.with_matrix(self._matrix)
        return self.task(source), source

    def _forget_start(self) -> None:
        self._hint, self._found, self._fetched = self.hint, None, None

    def _is_pilot_due(self, backend: Backend, task: Task) -> bool:
        """A pilot has to wait for inputs on a GPU, so it comes with their first call."""
        is_due = self._wants_pilot or (self._learns and task.resident is not None and not task.warm)
        return is_due and not backend.CHAINS

    def _start_without_pilot(self, backend: Backend, task: Task) -> Start:
        self._forget_start()
        self._wants_pilot = self._learns and not (backend.CHAINS or task.warm)
        if self._learns and backend.CHAINS:
            return Start(chain=task.size, carries_on=True)
        shares_factors = backend.CHAINS and task.is_sparse and task.matrix is not None
        return Start(chain=task.size) if shares_factors else COLD

    def _piloted(self, backend: Backend, task: Task, source: Source) -> tuple[Start, Task, Source]:
        place = backend.NAME, task.resident
        is_due = self._found is None or self._found.place != place
        if is_due:
            source.batch.check()
        if is_due and task.problem_class == QUADRATIC:
            self._found = _Found(start_for_qps(Trials(backend, task, source, self._hint)), place)
        elif is_due:
            hint = self._hint
            centre = warm_start.find_centre(trials := Trials(backend, task, source, hint))
            if centre is not None and centre.fills_in:
                dense, source = self._made_dense(source, "a tableau")
                task = dense._replace(helper=task.helper)
                centre = centre.with_matrix(task.matrix)
                trials = Trials(backend, task, source, hint)
            start = COLD if centre is None else warm_start.start_from(trials, centre)
            self._found = _Found(start, place)
        assert self._found is not None
        return self._found.start, task, source
