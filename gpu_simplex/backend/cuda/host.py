"""How a task is shared out: the workers on each GPU, and the sizes of their chunks."""

from gpu_simplex.abi.tolerances import TILED_STEPS
from gpu_simplex.backend.contract import Task, WorkPlan
from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.choice import is_staged, maps
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.launch import queue_bytes
from gpu_simplex.backend.cuda.worker import Crew, GpuWorker, given_task

#: With two on a GPU, one worker's chunk is solved while the other's is copied. More than the
#: second number would only wait for the bus, and for each other's Python.
_LEAST_WORKERS, _MOST_WORKERS = 2, 32
#: The bytes of a chunk from the host, and those of all the workers' chunks together.
_LEAST_CHUNK_BYTES, _MOST_CHUNK_BYTES, _ALL_CHUNK_BYTES = 2 << 20, 32 << 20, 256 << 20
#: Large LPs make larger chunks, to fill the GPU. Fewer workers then keep them within this.
_MOST_PINNED_BYTES = 1 << 30
#: A kernel cannot be interrupted, so a chunk has about this much work per multiprocessor, or
#: less under a display's watchdog.
_MOST_WORK, _MOST_WATCHED_WORK = 1e9, 1e8
#: Without a watchdog, a chunk for the sweep kernel is so many times as long, since few of its LPs
#: take all the work that they may.
_SWEEP_GAIN = 16
#: A task that needs under this share of the memory that was last free does not ask again.
_SMALL_SHARE = 1e-3


def worker_count(task: Task, devices: list[Device]) -> int:
    if task.resident is not None:
        return 1
    smallest_chunk = devices[0].limits.multiprocessors * given_task(task).bytes_per_lp
    most = min(task.options.threads, _MOST_WORKERS, _MOST_PINNED_BYTES // smallest_chunk)
    return max(most, _LEAST_WORKERS * len(devices))


def _most_work(task: Task, stages: tuple[layout.Variant, ...]) -> int:
    """For one LP, in the units of `Task.work`. The sweep kernel's slots set a limit to it."""
    if not (sweep := stages[-1].sweep):
        return task.dense_work
    return min(TILED_STEPS * sweep.slots**2 * sweep.length, task.dense_work)


def _bytes_on_gpu(task: Task) -> int:
    """Per LP."""
    return task.bytes_per_lp + maps(task) * given_task(task).bytes_per_lp + queue_bytes(task)


def _free_bytes(device: Device, task: Task) -> int:
    """Asking the driver takes as long as a small call's launch."""
    needed = task.size * (_bytes_on_gpu(task) + 8 * task.shape[0] * task.shape[1])
    known = device.last_free_bytes
    return known if needed < _SMALL_SHARE * known else device.free_bytes()


def _chunk_sizes(devices: list[Device], task: Task, room: int) -> tuple[int, int]:
    """Each multiprocessor gets at least one LP, if a worker has the `room`."""
    multiprocessors = min(device.limits.multiprocessors for device in devices)
    is_watched = any(device.limits.has_watchdog for device in devices)
    stages, workers = layout.stages_for(task, devices[0].limits), worker_count(task, devices)
    unwatched = _MOST_WORK * (_SWEEP_GAIN if any(stage.sweep for stage in stages) else 1)
    each = int((_MOST_WATCHED_WORK if is_watched else unwatched) / _most_work(task, stages))
    most = min(room // _bytes_on_gpu(task), multiprocessors * max(each, 1))
    per_lp = given_task(task).bytes_per_lp
    if task.resident is None:
        chunk_bytes = min(_MOST_CHUNK_BYTES, _ALL_CHUNK_BYTES // workers)
        most = min(most, max(chunk_bytes // per_lp, multiprocessors))
    most = max(most, 1)
    least = min(max(_LEAST_CHUNK_BYTES // per_lp, most // 8), -(-task.size // len(devices)))
    return min(max(least, multiprocessors), most), most


def plan(devices: list[Device], task: Task) -> WorkPlan:
    """The chunks may take a quarter of the free memory, and so may the kernels' workspaces."""
    count, room = worker_count(task, devices), min(_free_bytes(d, task) for d in devices) // 4
    least, most = _chunk_sizes(devices, task, room // -(-count // len(devices)))
    chosen = [devices[k % len(devices)] for k in range(min(count, -(-task.size // least)))]
    crew, workspace = Crew(task), room // chosen.count(devices[0])
    workers = [
        GpuWorker(each, crew, layout.stages_for(task, each.limits), workspace) for each in chosen
    ]
    is_resident = task.resident is not None
    return WorkPlan(list(workers), (least, most), on_gpu=is_resident, is_raw=is_staged(task))
