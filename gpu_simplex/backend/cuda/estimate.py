"""How long a GPU would take over a task, for `auto`. docs/cuda.md has the basis."""

import math
from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import SCALARS, vector_lengths
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Probe, Task
from gpu_simplex.backend.cuda import host, layout
from gpu_simplex.backend.cuda.compiler import compile_seconds
from gpu_simplex.backend.cuda.devices import Device, Limits
from gpu_simplex.backend.cuda.packer import tables_of
from gpu_simplex.backend.cuda.selfcheck import variants_for

#: A multiprocessor's cycles for each unit of work, where float64 is slow and where it is fast.
_CYCLES = {layout.TILED: (0.06, 0.05), layout.GENERAL: (1.2, 0.5), layout.QUADRATIC: (2, 1)}
_RESIDENT_THREADS = 512
#: A sweep's work, in cycles where float64 is fast: for each line and each non-zero of an LP, and
#: for each step and each line in that. Then the factor where float64 is slow.
_PER_LINE, _PER_NONZERO, _PER_STEP, _PER_LINE_IN_STEP = 10, 0.25, 130, 0.4
_SLOW_SWEEP_CYCLES = 3
#: Mapping an LP to its reduced form and back takes this many cycles for each line.
_PER_MAPPED_LINE = 10
#: One block makes an anchor. It takes so many passes over the matrix, and this share of one for
#: each pivot, at these bytes in a second. A pivot takes at least the last figure's seconds.
_ANCHOR_PASSES, _PIVOT_SHARE, _BLOCK_RATE, _PIVOT_SECONDS = 16, 0.1, 5e10, 5e-6
#: Bytes in a second: over the bus of a data centre's GPU and of any other, unless it is measured to
#: be slower; and through the host's memory, for one thread and for all.
_WIDE_BUS_RATE, _BUS_RATE, _THREAD_RATE, _MEMORY_RATE = 2e10, 1e10, 8e9, 5e10
_CALL_SECONDS, _START_SECONDS = 1e-3, 0.5
#: A display's watchdog ends a kernel after two seconds or more.
_LONGEST_WATCHED = 0.5


class Seconds(NamedTuple):
    """What a call would take on a GPU whose kernels are ready."""

    #: These three overlap.
    kernels: float
    bus: float
    host: float
    #: What comes before and after those: the pilot, the anchor, and the LPs left to the CPU.
    rest: float

    @property
    def total(self) -> float:
        return max(self.kernels, self.bus, self.host) + self.rest


def _numbers_in(sample: Chunk, size: int) -> tuple[float, int]:
    """For each LP: how many numbers would go up, and how many the host would read to find them.

    A number that only one of the sample changes stands for as many others as it has passed over.
    """
    sent, read = 0.0, 0
    for table in tables_of(sample).values():
        changes = np.count_nonzero(table != table[0], axis=0)
        rare = np.count_nonzero(changes == 1) * (size / len(table) - 1)
        sent += min(np.count_nonzero(changes) + rare, len(changes))
        read += len(changes)
    return sent, read


def _answer_bytes(task: Task, probe: Probe) -> float:
    lengths = vector_lengths(*task.shape)
    widths = dict(basis=1, ray=8 * probe.ray_share, farkas=8 * probe.ray_share)
    vectors = sum(lengths[name] * widths.get(name, 8) for name in task.outputs)
    return vectors + sum(np.dtype(kind).itemsize for kind in SCALARS.values())


def bus_rate(device: Device) -> float:
    is_wide = device.limits.fast_float64 and int(device.capability) >= 80
    return min(_WIDE_BUS_RATE if is_wide else _BUS_RATE, device.bus_rate or math.inf)


def _cold_seconds(task: Task, variant: layout.Variant, limits: Limits) -> float:
    """A multiprocessor's time for one LP among many, in a kernel with a tableau of its own."""
    return _CYCLES[variant.kernel][limits.fast_float64] * task.dense_work / limits.cycles_per_second


def _latency(task: Task, variant: layout.Variant, limits: Limits) -> float:
    """How long one LP takes there from start to end."""
    together = _RESIDENT_THREADS // variant.team if variant.tiling else 2
    return together * _cold_seconds(task, variant, limits)


def _anchor_seconds(task: Task) -> float:
    pivots = min(task.shape)
    passes = _ANCHOR_PASSES + _PIVOT_SHARE * pivots
    return passes * 16 * math.prod(task.shape) / _BLOCK_RATE + pivots * _PIVOT_SECONDS


def _solving(task: Task, probe: Probe, limits: Limits) -> tuple[float, float]:
    """A multiprocessor's time for one LP among many, and the time that nothing overlaps."""
    (m, n), anchors, stages = task.shape, task.anchors, layout.stages_for(task, limits)
    steps = probe.steps if anchors is None or anchors.steps is None else anchors.steps
    sweeps = task.options.is_usual and any(stage.sweep for stage in stages)
    mapping = _PER_MAPPED_LINE * sum(task.original.task.shape) if task.original else 0
    slowness = (1 if limits.fast_float64 else _SLOW_SWEEP_CYCLES) / limits.cycles_per_second
    alone = 0.0 if anchors is None else _anchor_seconds(task)
    if not sweeps:
        solver = next(stage for stage in stages if stage.kernel in _CYCLES)
        share = 1.0 if anchors is None else min((steps + 10) / (2 * min(m, n) + 10), 1.0)
        each = share * _cold_seconds(task, solver, limits) + mapping * slowness
        return each, alone + share * _latency(task, solver, limits)
    cycles = _PER_LINE * (m + n) + _PER_NONZERO * (task.nonzeros or m * n) + mapping
    cycles += steps * (_PER_STEP + _PER_LINE_IN_STEP * (m + n))
    return cycles * slowness, alone


def gpu_seconds(
    task: Task, probe: Probe, devices: list[Device], left_share: float = 0.0
) -> Seconds:
    """For a routed task on host arrays. `left_share` of the CPU's work would remain the CPU's."""
    given = task if task.original is None else task.original.task
    (sent, read), answers = _numbers_in(probe.sample, task.size), _answer_bytes(given, probe)
    rate, rest = 0.0, 0.0
    for limits in (device.limits for device in devices):
        each, alone = _solving(task, probe, limits)
        rate, rest = rate + limits.multiprocessors / each, max(rest, alone)
    threads = min(host.worker_count(task, devices), task.options.threads)
    return Seconds(
        kernels=task.size / rate,
        bus=task.size * (8 * sent + answers) / sum(map(bus_rate, devices)),
        host=task.size * (8 * read + 2 * answers) / min(threads * _THREAD_RATE, _MEMORY_RATE),
        rest=_CALL_SECONDS + probe.setup_seconds + rest + left_share * probe.solving_seconds,
    )


def setup_seconds(task: Task, device: Device) -> float:
    starting = 0.0 if device.kernels else _START_SECONDS
    return starting + compile_seconds(device, variants_for(task, device))


def outlasts_watchdog(task: Task, limits: Limits) -> bool:
    if not limits.has_watchdog:
        return False
    last = layout.stages_for(task, limits)[-1]
    longest = _anchor_seconds(task) if last.sweep else _latency(task, last, limits)
    return longest > _LONGEST_WATCHED
