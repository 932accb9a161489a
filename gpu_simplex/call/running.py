"""Solving a batch, or a series of batches of one model."""

import sys
import time
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.backend import choose
from gpu_simplex.backend.protocol import (
    Backend,
    BackendUnavailable,
    OutOfGpuMemory,
    Plan,
    Task,
    empty_fields,
)
from gpu_simplex.call import reuse, scheduling
from gpu_simplex.call.chunking import Source
from gpu_simplex.call.matrix import Matrix
from gpu_simplex.call.options import Settings
from gpu_simplex.call.ordering import Order
from gpu_simplex.call.progress import Progress
from gpu_simplex.call.repeating import REPLACEABLE, Repeat
from gpu_simplex.call.reuse import Start
from gpu_simplex.core import streams
from gpu_simplex.core.arrays import Array, device_of
from gpu_simplex.core.codes import UNFINISHED
from gpu_simplex.core.warning import warn
from gpu_simplex.problem import Problem
from gpu_simplex.result import Result

#: A start is out of date once LPs take this many times the steps that they took at first, plus one.
_STALE = 1.5
_INSTEAD = {"cuda": "on the CPU instead", "numba": "with NumPy, which is much slower"}


class _Prepared(NamedTuple):
    """Serves each batch with the same `key`."""

    key: Any
    backend: Backend
    task: Task
    start: Start
    plan: Plan | None


class Runner:
    """Every problem that it gets has the same `A`. If it `learns`, each starts from the last."""

    def __init__(self, settings: Settings, *, learns: bool = False) -> None:
        self.settings, self.learns = settings, learns and settings.options.reuse
        self._start: Start | None = None
        #: The backend and the device that it was found for.
        self._start_key: Any = None
        self._first_steps: float | None = None
        #: A good basis, for the next pilot.
        self._hint: Array | None = None
        self._model: Any = None
        self._drop_built()

    def _drop_built(self) -> None:
        """An anchor goes too, because it holds the matrix in the form that it had."""
        self._matrix: Matrix | None = None
        self._kept: dict[Any, Any] = {}
        #: Where the last call ended in a GPU's stream. What it built is ready only from there.
        self._event: Any = None
        self._drop_start()

    def _drop_start(self) -> None:
        if self._start is not None:
            anchors = self._start.anchors
            self._hint = self._start.basis if anchors is None else anchors.bases[0]
        self._prepared: _Prepared | None = None
        self._start = None

    def __getstate__(self) -> dict[str, Any]:
        bare = object.__new__(Runner)
        bare.__dict__.update(self.__dict__)
        bare._drop_built()
        return bare.__dict__

    def solve(self, problem: Problem, basis: Any = None) -> Result:
        started = time.perf_counter()
        model = [c.target.entries for c in problem._varied], problem._tol
        if model != self._model:
            self._model = model
            self._drop_built()
        try:
            name, fields = self._run(problem, basis)
        except BaseException:
            self._drop_built()  # It may be in any state.
            raise
        if self.learns and self._start is not None and problem.size:
            with device_of(fields["iterations"]):
                self._check_start(float(fields["iterations"].mean()))
        shape = problem.batch_shape
        if len(shape) != 1:
            fields = {k: a.reshape(shape + a.shape[1:]) for k, a in fields.items()}
        names = problem.row_names, problem.col_names, problem.labels
        return Result(fields, name, time.perf_counter() - started, names, problem._varied)

    def repeat(self, problem: Problem, given: tuple[Any, ...], result: Result) -> Repeat | None:
        """A short cut for calls like the last, if it was small and only `given` can change."""
        prepared, matrix = self._prepared, self._matrix
        if prepared is None or prepared.plan is None or matrix is None or self._start is not None:
            return None
        plan, arrays = prepared.plan, dict(zip(REPLACEABLE, given, strict=True))
        is_one_chunk = len(plan.workers) == 1 and problem.size <= plan.chunk_sizes[1]
        is_plain = prepared.task.resident is None and not problem._varied
        if not (plan.bind and is_one_chunk and is_plain and plan.inline) or self.settings.progress:
            return None
        if any(a.batch_shape and arrays.get(k) is None for k, a in problem._arguments.items()):
            return None
        chunk = Source(problem, matrix).take(slice(0, problem.size))
        for name, array in arrays.items():
            is_whole = array is None or 0 < array.size == getattr(chunk, name).size
            if not is_whole or (array is not None and array.dtype.kind not in "fiub"):
                return None
        return Repeat(plan.bind, chunk, given, result)

    def _run(self, problem: Problem, basis: Any) -> tuple[str, dict[str, Array]]:
        if self._matrix is None:
            self._matrix = Matrix(problem, reuse=self.settings.options.reuse)
        source = Source(problem, self._matrix, basis)
        if source.resident is None:
            return self._run_source(source)
        cuda = sys.modules["cupy"].cuda
        is_current = cuda.Device().id == source.resident
        with source.device():
            stream = cuda.get_current_stream()
            if self._event is not None:
                stream.wait_event(self._event)
            try:
                return self._run_source(source)
            finally:
                self._event = streams.hold_until_done((source, self._prepared))
                if not is_current:  # CuPy would read the results on the wrong device's stream.
                    stream.synchronize()

    def _run_source(self, source: Source) -> tuple[str, dict[str, Array]]:
        problem = source.problem
        ranks = [argument.array.ndim for argument in problem._arguments.values()]
        key = problem.size, ranks, source.resident, source.basis is None or object()
        if self._prepared is None or self._prepared.key != key:
            self._prepared = None
            return self._run_anew(source, key)
        return self._carry_out(self._prepared, source)

    def _run_anew(self, source: Source, key: Any) -> tuple[str, dict[str, Array]]:
        settings, problem = self.settings, source.problem
        options = settings.options
        if settings.default_tol and options.tol != problem._tol:
            options = options._replace(tol=problem._tol)
        failed: list[Backend] = []
        while True:
            task = source.task(options, settings.outputs, self._kept)
            backend = choose(settings.backend, task, failed)
            if task.pattern is not None and not backend.SPARSE:
                source = self._made_dense(source, f"the {backend.NAME} backend")
                task = source.task(options, settings.outputs, self._kept)
            try:
                self._prepared = self._prepare(key, backend, task, source)
                return self._carry_out(self._prepared, source)
            except reuse.FactorsFillIn:
                source = self._made_dense(source, "a tableau")
            except (BackendUnavailable, OutOfGpuMemory) as error:  # Kernels compile on first use.
                if settings.backend != "auto":
                    raise
                failed.append(backend)
                warn(f"{error}. Solving {_INSTEAD[backend.NAME]}")

    def _made_dense(self, source: Source, purpose: str) -> Source:
        self._drop_built()
        self._matrix = Matrix(source.problem, dense_for=purpose)
        return source.with_matrix(self._matrix)

    def _prepare(self, key: Any, backend: Backend, task: Task, source: Source) -> _Prepared:
        start = self._start_for(backend, task, source)
        task, _ = start.applied(task, source)
        is_open = task.options.method == "auto" and task.anchors is None
        if is_open and backend.prefers_revised(task):
            task = task._replace(options=task.options._replace(method="revised"))
        return _Prepared(key, backend, task, start, backend.plan(task) if task.size else None)

    def _start_for(self, backend: Backend, task: Task, source: Source) -> Start:
        if not (self.settings.options.reuse and task.size and reuse.can_reuse(backend, task)):
            return Start()
        if task.warm and not (self.learns and task.size == 1):
            return reuse.from_given_basis(backend, task, source)
        if reuse.is_worth_a_pilot(task):
            key = backend.NAME, task.resident
            if self._start is None or key != self._start_key:
                self._start = reuse.by_pilot(backend, task, source, self._hint)
                self._start_key, self._first_steps = key, None
            return self._start
        self._drop_start()
        if self.learns and backend.CHAINS:
            return Start(chain=task.size, carries_on=True)
        shares_factors = backend.CHAINS and task.is_sparse and task.matrix is not None
        return Start(chain=task.size) if shares_factors else Start()

    def _check_start(self, steps: float) -> None:
        """Have the next call run a pilot again, if the LPs have moved away from their start."""
        if self._first_steps is None:
            self._first_steps = steps
        elif steps > _STALE * self._first_steps + 1:
            self._drop_start()

    def _carry_out(self, prepared: _Prepared, source: Source) -> tuple[str, dict[str, Array]]:
        _, backend, task, start, plan = prepared
        home = np if task.resident is None else sys.modules["cupy"]
        if plan is None:
            return backend.NAME, empty_fields(home, task)
        if start.basis is not None:
            _, source = start.applied(task, source)
        if home is not np and not plan.on_gpu:
            home.cuda.get_current_stream().synchronize()  # Other threads are about to read inputs.
        fields = empty_fields(home if plan.on_gpu else np, task)
        with Progress(task.size, self.settings.progress) as bar:
            order = Order(source, start.coordinates) if start.coordinates else None
            scheduling.run(plan, source, fields, bar.report, order)
            if backend.SPARSE and task.most_fill and fields["status"].max() == UNFINISHED:
                self._finish_densely(backend, task, source, fields)
        if home is not np:
            fields = {name: home.asarray(array) for name, array in fields.items()}
        return backend.NAME, fields

    def _finish_densely(
        self, backend: Backend, task: Task, source: Source, fields: dict[str, Array]
    ) -> None:
        """Solve the LPs whose factors filled in."""
        left = np.flatnonzero(fields["status"] == UNFINISHED)
        if self.learns:
            source = self._made_dense(source, "a tableau")
        else:
            source = source.with_matrix(Matrix(source.problem, dense_for="a tableau"))
        plan = backend.plan(source.task(task.options, task.outputs)._replace(size=len(left)))
        scheduling.run(plan, source, fields, lambda _: None, left)
