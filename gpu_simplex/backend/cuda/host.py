"""The workers of the CUDA backend: streams, transfers and chunk sizes."""

import importlib

from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.launch import Launcher, queue_bytes
from gpu_simplex.backend.cuda.layout import Variant, stages_for
from gpu_simplex.backend.protocol import INPUTS, Chunk, Plan, Task
from gpu_simplex.core.arrays import Array

#: While one worker's chunk is being solved, the other's is being copied.
_WORKERS_PER_DEVICE = 2
_HOST_CHUNK_BYTES = 128 << 20
#: A kernel cannot be interrupted, so a chunk has about this much work per multiprocessor.
_MOST_WORK = 1e9


class Worker:
    """Solves chunks on one GPU, in smaller pieces once memory has run out."""

    def __init__(self, device: Device, task: Task, stages: tuple[Variant, ...]) -> None:
        self.device, self.cupy, self.piece = device, device.cupy, task.size
        with device.context():
            self.launcher = Launcher(device, task, stages)
            on_host = task.resident is None
            self.stream = self.cupy.cuda.Stream(non_blocking=True) if on_host else None

    def __call__(self, chunk: Chunk, out: dict[str, Array]) -> None:
        start = 0
        with self.device.context():
            while start < chunk.size:
                part = slice(start, min(chunk.size, start + self.piece))
                try:
                    self._solve(chunk.cut(part), {name: a[part] for name, a in out.items()})
                    start = part.stop
                    continue
                except self.cupy.cuda.memory.OutOfMemoryError as error:
                    if part.stop - start == 1 and not self.launcher.largest_workspace:
                        raise MemoryError(
                            f"GPU {self.device.id} has too little free memory for even one LP of "
                            "this size; free some, or use backend='numba'"
                        ) from error
                self.piece = max(1, (part.stop - start) // 2)
                self.launcher.shrink_workspace()
                self.cupy.get_default_memory_pool().free_all_blocks()

    def _solve(self, chunk: Chunk, out: dict[str, Array]) -> None:
        if self.stream is None:  # The arrays stay where they are, on the caller's stream.
            self.launcher.solve(self.launcher.upload(chunk), out)
            return
        cupy, pinned = self.cupy, importlib.import_module("cupyx").empty_pinned
        # A copy reads or writes its pinned buffer later, so each is kept until the wait.
        staged, inputs = {}, {}
        fetched = {name: pinned(a.shape, a.dtype) for name, a in out.items() if a.size}
        with self.stream:
            try:
                for name in INPUTS:
                    if (array := getattr(chunk, name)) is not None:
                        inputs[name] = cupy.empty(array.shape, array.dtype)
                        if array.size:
                            staged[name] = pinned(array.shape, array.dtype)
                            staged[name][...] = array
                            inputs[name].set(staged[name], stream=self.stream)
                results = {name: cupy.zeros(a.shape, a.dtype) for name, a in fetched.items()}
                self.launcher.solve(chunk._replace(**inputs), results)
                for name, buffer in fetched.items():
                    results[name].get(stream=self.stream, out=buffer, blocking=False)
            finally:
                self.stream.synchronize()
        for name, buffer in fetched.items():
            out[name][...] = buffer


def plan(devices: list[Device], task: Task) -> Plan:
    multiprocessors = min(device.limits.multiprocessors for device in devices)
    room = min(device.free_bytes() for device in devices) // (4 * _WORKERS_PER_DEVICE)
    if task.resident is None:
        room = min(room, _HOST_CHUNK_BYTES)
    in_time = multiprocessors * max(2, int(_MOST_WORK / task.work))
    most = max(1, min(room // (task.bytes_per_lp + queue_bytes(task)), in_time))
    least = max(1, most // 8 if task.size > most // 4 else task.size // len(devices))
    count = 1 if task.resident is not None else _WORKERS_PER_DEVICE * len(devices)
    chosen = [devices[k % len(devices)] for k in range(min(count, -(-task.size // least)))]
    workers = [Worker(device, task, stages_for(task, device.limits)) for device in chosen]
    return Plan(list(workers), (min(least, most), most), on_gpu=task.resident is not None)
