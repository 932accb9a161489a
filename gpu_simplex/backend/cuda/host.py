"""The workers of the CUDA backend: streams, transfers and chunk sizes."""

import importlib
import threading
from contextlib import ExitStack

from gpu_simplex.backend.chunk import INPUTS, Chunk, cut_fields
from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.launch import Launcher, queue_bytes
from gpu_simplex.backend.protocol import Plan, Ran, Task
from gpu_simplex.backend.route import SWEEP
from gpu_simplex.core.arrays import Array

#: While one worker's chunk is being solved, the other's is being copied.
_WORKERS_PER_DEVICE = 2
_HOST_CHUNK_BYTES = 128 << 20
#: A kernel cannot be interrupted, so a chunk has about this much work per multiprocessor, or
#: less under a display's watchdog. All of it may fall to the general kernel.
_MOST_WORK, _MOST_WATCHED_WORK = 1e9, 1e8
#: Without a watchdog, a chunk for the sweep kernel is so many times as long, since that is rare.
_SWEEP_GAIN = 16


class Worker:
    """Solves chunks on one GPU, in smaller pieces once memory has run out."""

    def __init__(self, device: Device, task: Task, stages: tuple[layout.Variant, ...]) -> None:
        self.device, self.cupy, self.piece = device, device.cupy, task.size
        self.launcher = Launcher(device, task, stages)
        self.on_gpu = task.resident is not None
        #: Held while it solves a piece. `rivals` has those of all the call's workers, in one order.
        self.turn = threading.Lock()
        self.rivals = [self.turn]

    def __call__(self, chunk: Chunk, out: dict[str, Array]) -> Ran:
        self.device.call(lambda: self._solve_in_pieces(chunk, out))
        return self.launcher.task.route.kernels  # Each was launched, whether or not it got an LP.

    def _solve_in_pieces(self, chunk: Chunk, out: dict[str, Array]) -> None:
        start, is_alone = 0, False
        while start < chunk.size:
            part = slice(start, min(chunk.size, start + self.piece))
            try:
                with ExitStack() as turns:
                    for turn in self.rivals if is_alone else [self.turn]:
                        turns.enter_context(turn)
                    self._solve(chunk.cut(part), cut_fields(out, part))
                start = part.stop
                continue
            except Exception as error:
                if not self.device.is_out_of_memory(error):
                    raise
                if part.stop - start == 1 and not self.launcher.largest_workspace:
                    if is_alone:
                        raise
                    is_alone = True  # The other workers may be holding all the memory.
            self.piece = max(1, (part.stop - start) // 2)
            self.launcher.shrink_workspace()
            self.cupy.get_default_memory_pool().free_all_blocks()
            self.cupy.get_default_pinned_memory_pool().free_all_blocks()

    def _solve(self, chunk: Chunk, out: dict[str, Array]) -> None:
        if self.on_gpu:  # The arrays stay where they are, on the caller's stream.
            self.launcher.solve(self.launcher.upload(chunk), out)
            return
        cupy, pinned = self.cupy, importlib.import_module("cupyx").empty_pinned
        # A copy reads or writes its pinned buffer later, so each is kept until the wait.
        staged, inputs = {}, {}
        fetched = {name: pinned(a.shape, a.dtype) for name, a in out.items() if a.size}
        with self.device.own_stream() as stream:
            for name in INPUTS:
                if (array := getattr(chunk, name)) is not None:
                    inputs[name] = cupy.empty(array.shape, array.dtype)
                    if array.size:
                        staged[name] = pinned(array.shape, array.dtype)
                        staged[name][...] = array
                        inputs[name].set(staged[name], stream=stream)
            results = {name: cupy.zeros(a.shape, a.dtype) for name, a in fetched.items()}
            self.launcher.solve(chunk._replace(**inputs), results)
            for name, buffer in fetched.items():
                results[name].get(stream=stream, out=buffer, blocking=False)
        for name, buffer in fetched.items():
            out[name][...] = buffer


def _chunk_sizes(devices: list[Device], task: Task) -> tuple[int, int]:
    """Each multiprocessor gets at least one LP, if the GPU has the memory."""
    multiprocessors = min(device.limits.multiprocessors for device in devices)
    is_watched = any(device.limits.has_watchdog for device in devices)
    unwatched = _MOST_WORK * (_SWEEP_GAIN if SWEEP in task.route.kernels else 1)
    each = int((_MOST_WATCHED_WORK if is_watched else unwatched) / task.dense_work)
    per_lp = task.bytes_per_lp + queue_bytes(task)
    room = min(device.free_bytes() for device in devices) // (4 * _WORKERS_PER_DEVICE)
    most = min(room // per_lp, multiprocessors * max(each, 1))
    if task.resident is None:
        most = min(most, max(_HOST_CHUNK_BYTES // per_lp, multiprocessors))
    most = max(most, 1)
    least = most // 8 if task.size > most // 4 else task.size // len(devices)
    return min(max(least, multiprocessors), most), most


def plan(devices: list[Device], task: Task) -> Plan:
    least, most = _chunk_sizes(devices, task)
    count = 1 if task.resident is not None else _WORKERS_PER_DEVICE * len(devices)
    chosen = [devices[k % len(devices)] for k in range(min(count, -(-task.size // least)))]
    workers = [Worker(device, task, layout.stages_for(task, device.limits)) for device in chosen]
    for worker in workers:
        worker.rivals = [each.turn for each in workers]
    return Plan(list(workers), (least, most), on_gpu=task.resident is not None)
