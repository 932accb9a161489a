"""Carrying out the routes of a batch, or of a series of batches of one model."""

import sys
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.codes import UNFINISHED
from gpu_simplex.backend import warn_of
from gpu_simplex.backend.contract import (
    Backend,
    BackendUnavailable,
    OutOfGpuMemory,
    Ran,
    Task,
    WorkPlan,
    empty_fields,
)
from gpu_simplex.backend.route import HOST
from gpu_simplex.base import deadline, streams
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.compile_time import compile_time
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver import device_choice, schedule
from gpu_simplex.solver.answers import Answers, given_up
from gpu_simplex.solver.chunks import MakeSource, Source
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.order import Order
from gpu_simplex.solver.progress import Progress
from gpu_simplex.solver.repeat import Repeatable
from gpu_simplex.solver.router import Router


class _Prepared(NamedTuple):
    """A route and its plan, which serve each batch with the same `key`."""

    key: Any
    backend: Backend
    task: Task
    plan: WorkPlan | None


class Runner:
    """Every batch that it gets has the same `A`. If it `learns`, each starts from the last."""

    def __init__(self, settings: Settings, learns: bool = False) -> None:
        self.settings, self.learns = settings, learns and settings.options.reuse
        #: The varied entries and the coarse numbers, which all that has been built depends on.
        self._model: Any = None
        self._start_afresh(None)

    def _start_afresh(self, hint: Array | None) -> None:
        self._router = Router(self.settings, self.learns, hint)
        self._prepared: _Prepared | None = None
        #: Where the last call ended in a GPU's stream. What it built is ready only from there.
        self._event: Any = None
        #: When this call began, on a clock that leaves out compiling.
        self._started = 0.0

    def run(self, batch: Batch, basis: Any = None, make: MakeSource | None = None) -> Answers:
        model = [change.target.entries for change in batch.varied], batch.coarse
        if self._model is not None and model != self._model:
            self._start_afresh(self._router.hint)
        self._model, self._started = model, perf_counter() - compile_time.seconds
        try:
            source = self._router.source(batch, basis, make)
            run = self._run_on_a_backend if source.resident is None else self._run_on_gpu
            answers = run(source)
        except BaseException:
            self._start_afresh(self._router.hint)  # What was built may be in any state.
            raise
        if deadline.has_passed():
            self._start_afresh(self._router.hint)
        return answers

    @property
    def last_basis(self) -> Array | None:
        """Where the next call's LPs would start, if that is known."""
        prepared = self._prepared
        own = prepared.plan.last_basis() if prepared and prepared.plan else None
        return self._router.hint if own is None else own

    @property
    def is_queued(self) -> bool:
        """Whether the last call was left to run on a GPU, so the next is likely to be."""
        prepared = self._prepared
        return prepared is not None and prepared.plan is not None and prepared.plan.on_gpu

    def repeatable(self, batch: Batch) -> Repeatable | None:
        """The last call's one chunk and its worker, if that call was small and needed no pilot."""
        prepared = self._prepared
        if prepared is None or prepared.plan is None or self._router.has_piloted:
            return None
        plan, task = prepared.plan, prepared.task
        is_one_chunk = len(plan.workers) == 1 and batch.size <= plan.chunk_sizes[1]
        is_plain = task.resident is None and not batch.varied and not self.settings.progress
        is_plain = is_plain and self.settings.time_limit is None
        if not (plan.bind and plan.inline and is_one_chunk and is_plain):
            return None
        chunk = self._router.source(batch, None).take(slice(0, batch.size))
        return Repeatable(plan.bind, chunk, task.route)

    def _run_on_gpu(self, source: Source) -> Answers:
        """Solve inputs that are on a GPU, in the order of that GPU's current stream."""
        cuda = sys.modules["cupy"].cuda
        is_current = cuda.Device().id == source.resident
        with source.device():
            stream = cuda.get_current_stream()
            if self._event is not None:
                stream.wait_event(self._event)
            try:
                return self._run_on_a_backend(source)
            finally:
                self._event = streams.hold_until_done((source, self._prepared))
                if not is_current:  # CuPy would read the results on the wrong device's stream.
                    stream.synchronize()

    def _run_on_a_backend(self, source: Source) -> Answers:
        """If a backend cannot run, `auto` says so and goes on to the next."""
        ranks = [argument.array.ndim for argument in source.batch.arguments.values()]
        key = source.batch.size, ranks, source.resident, source.basis is None
        # A route that starts from the caller's bases serves no other call.
        if self._prepared is not None and self._prepared.key == key and source.basis is None:
            return self._carry_out(self._prepared, source)
        self._prepared = None
        failed: list[Backend] = []
        while True:
            task = self._router.task(source)
            backend = self._router.backend_for(task, failed)
            try:
                deadline.require_time()
                backend, task, source = self._routed(backend, task, source, failed)
                plan = backend.plan(task) if task.size else None
                self._prepared = _Prepared(key, backend, task, plan)
                return self._carry_out(self._prepared, source)
            except deadline.OutOfTime:
                return self._carry_out(_Prepared(key, backend, task, None), source)
            except (BackendUnavailable, OutOfGpuMemory) as error:
                if self.settings.backend != "auto":
                    raise
                failed.append(backend)
                warn_of(backend, error)

    def _routed(
        self, backend: Backend, task: Task, source: Source, failed: list[Backend]
    ) -> tuple[Backend, Task, Source]:
        """The task with its route on a backend, or on a GPU if `auto` finds that the faster."""
        if not backend.NEEDS_MANY:
            source.batch.check()
        task, source = self._router.routed(backend, task, source)
        if self.settings.backend == "auto" and device_choice.may_gain(task, [backend, *failed]):
            cpu = device_choice.Routed(backend, self._router, task, source)
            seconds = perf_counter() - compile_time.seconds - self._started
            backend, self._router, task, source = device_choice.faster_of(cpu, seconds)
        return backend, task, source

    def _carry_out(self, prepared: _Prepared, source: Source) -> Answers:
        _, backend, task, plan = prepared
        xp = np if task.resident is None else sys.modules["cupy"]
        start = task.route.start
        fields = empty_fields(xp if plan is None or plan.on_gpu else np, source.answered(task))
        ran: Ran = ()
        if deadline.is_set():
            fields["status"].fill(UNFINISHED)
        if plan is not None:
            if xp is not np and not plan.on_gpu:
                xp.cuda.get_current_stream().synchronize()  # Other threads will read the inputs.
            source.begin()
            order = Order(source, start.coordinates) if start.coordinates else None
            with Progress(task.size, self.settings.progress) as bar:
                source = source.starting_from(start)
                ran = schedule.run(plan, source, fields, bar.report, order)
                if HOST in task.route.kernels:
                    ran += schedule.finish_on_host(task, source, fields)
        route = task.route.described(ran, task.warm)
        if is_late := deadline.has_passed():
            fields = given_up(fields, source.answered(task).shape)
            route = f"{route}; out of time" if ran else "out of time"
        if xp is not np:
            fields = {name: xp.asarray(array) for name, array in fields.items()}
        if not is_late and self._router.learn(task, source, ran, fields["iterations"]):
            self._prepared = None
        return Answers(fields, backend.NAME, route)
