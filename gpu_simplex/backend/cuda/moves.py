"""Two small kernels that spare the bus zeros: those of a sparse matrix, and of absent rays."""

from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.codes import INFEASIBLE, UNBOUNDED
from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.channel import Channel
from gpu_simplex.backend.cuda.compiler import kernel_for
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.packet import Packet, Part, address_of, struct_of
from gpu_simplex.base.arrays import Array

#: The fields that only some LPs have, with the verdict that those have.
RAYS = dict(ray=UNBOUNDED, farkas=INFEASIBLE)


class Expansion(NamedTuple):
    """See kernels/cuda/moves/expand.cu."""

    entries: int
    places: int
    values: int
    dense: int


class Gathering(NamedTuple):
    """See kernels/cuda/moves/gather.cu."""

    size: int
    length: int
    verdict: int
    status: int
    vectors: int
    counter: int
    records: int


def _launch(device: Device, variant: layout.Variant, threads: int, record: Any) -> None:
    blocks = -(-threads // variant.block)
    kernel_for(device, variant)((blocks,), (variant.block,), (struct_of(record),))


def expanded(device: Device, shape: tuple[int, int], places: Part, values: Part) -> Array:
    """The dense matrix with some values at these flat places."""
    dense, (count,) = device.cupy.zeros(shape), places.shape
    if count:
        expansion = Expansion(count, *map(address_of, (places, values, dense)))
        _launch(device, layout.EXPANDER, count, expansion)
    return dense


def fetch_rays(
    device: Device,
    channel: Channel,
    status: Part,
    rays: dict[str, Array],
    counters: int,
    out: dict[str, Array],
) -> None:
    """Fill in the rays of the LPs whose status in `out` says that they have one, in one copy.

    `counters` is the address of a zero on the GPU for each of the `rays`.
    """
    counts = {name: int(np.count_nonzero(out["status"] == RAYS[name])) for name in rays}
    packet = Packet()
    records = {
        k: packet.reserve((count, 1 + out[k].shape[1])) for k, count in counts.items() if count
    }
    if not records:
        return
    packet.place(device.cupy.empty(packet.nbytes, np.uint8))
    for k, (name, part) in enumerate(records.items()):
        addresses = address_of(status), address_of(rays[name]), counters + 8 * k, address_of(part)
        size, length = out[name].shape
        _launch(device, layout.GATHERER, size, Gathering(size, length, RAYS[name], *addresses))
    channel.fetch(packet.memory, buffer := channel.buffer(packet.nbytes), sleeps=False)
    for name, part in records.items():
        table = part.within(buffer)
        out[name][table[:, 0].astype(np.intp)] = table[:, 1:]
