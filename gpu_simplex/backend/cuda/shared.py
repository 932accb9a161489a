"""What all of a sweep's LPs read on one GPU: the anchors, and the matrix in slices.

There is one copy for each GPU, so that its cache can hold it. The pilot, the workers and a
`Solver`'s later calls all use that, for as long as their anchors are the same.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.slicing import Slices, sliced
from gpu_simplex.backend.protocol import Task
from gpu_simplex.core.arrays import Array, to_host

_LOCK = threading.Lock()


class _Kept(NamedTuple):
    key: Any
    value: Any
    #: Where it was made in its stream. Any other has to wait for that.
    event: Any


def _made_once(device: Device, task: Task, name: str, key: Any, make: Callable[[], Any]) -> Any:
    kept, stream = {} if task.kept is None else task.kept, device.cupy.cuda.get_current_stream()
    with _LOCK:
        found = kept.get((device, name))
        if found is None or found.key != key:
            value, event = make(), stream.record(device.cupy.cuda.Event(disable_timing=True))
            found = kept[device, name] = _Kept(key, value, event)
    stream.wait_event(found.event)
    return found.value


def anchors_on(
    device: Device, task: Task, shape: tuple[int, int], make: Callable[[], Array]
) -> Array:
    """`shape` is what they are padded to. The centre is kept too, so its `id` is not reused."""
    assert task.anchors is not None
    centre = task.anchors.centre
    key = id(centre), task.anchors.bases.tobytes(), shape
    return _made_once(device, task, "anchors", key, lambda: (make(), centre))[0]


def slices_on(device: Device, task: Task) -> Slices:
    def make() -> Slices:
        return sliced(to_host(task.matrix)).converted(device.cupy.asarray)

    return _made_once(device, task, "slices", None, make)
