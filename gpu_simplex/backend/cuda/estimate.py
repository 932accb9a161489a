"""Rough times for a task on either side, from which `auto` chooses. docs/cuda.md has the basis."""

from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.choice import suits_sweep
from gpu_simplex.backend.cuda.compiling import is_compiled
from gpu_simplex.backend.cuda.devices import Device, Limits
from gpu_simplex.backend.protocol import Task

#: A core's `Task.work` in a second, and how much faster it is on LPs that fit its vector lanes.
_CORE_RATE, _LANE_GAIN, _LANE_ENTRIES = 1e10, 3, 600
#: The share of the work that is left, on either side, where LPs can reuse each other's bases.
_REUSED = 0.15
#: A multiprocessor's cycles for each unit of work, where float64 is slow and where it is fast.
_CYCLES = {layout.TILED: (0.06, 0.05), layout.GENERAL: (1.2, 0.5)}
_RESIDENT_THREADS = 512
#: A sweep's work, in cycles where float64 is fast: for each line and each non-zero of an LP, and
#: for each step and each line in that. Then the factor where float64 is slow, and a core's rate.
_PER_LINE, _PER_NONZERO, _PER_STEP, _PER_LINE_IN_STEP = 10, 0.25, 130, 0.4
_SLOW_SWEEP_CYCLES, _CORE_SWEEP_RATE = 3, 6e8
#: Through pinned buffers and the bus.
_BYTES_PER_SECOND = 8e9
_CALL_SECONDS, _START_SECONDS = 1e-3, 0.5
_COMPILE_SECONDS = {layout.SCREEN: 1.0, layout.SWEEP: 4.0, layout.TILED: 4.0, layout.GENERAL: 7.0}
#: A display's watchdog ends a kernel after two seconds or more.
_LONGEST_WATCHED = 0.5


def _share_left(task: Task) -> float:
    return _REUSED if task.matrix is not None and not task.varies_matrix else 1.0


def _is_sweep(task: Task) -> bool:
    """Whether the sweep kernel is likely to run. The pilot, which decides that, comes later."""
    options = task.options
    is_usual = options.method in ("auto", "dual") and options.pricing == "steepest"
    return _share_left(task) < 1 and options.reuse and is_usual and suits_sweep(*task.shape)


def _sweep_work(task: Task) -> float:
    m, n = task.shape
    steps, nonzeros = _REUSED * (2 * min(m, n) + 10), task.nonzeros or m * n
    per_step = _PER_STEP + _PER_LINE_IN_STEP * (m + n)
    return _PER_LINE * (m + n) + _PER_NONZERO * nonzeros + steps * per_step


def cpu_seconds(task: Task) -> float:
    m, n = task.shape
    rate = _CORE_RATE * (_LANE_GAIN if m * n <= _LANE_ENTRIES else 1)
    each = (
        _sweep_work(task) / _CORE_SWEEP_RATE
        if _is_sweep(task)
        else task.work * _share_left(task) / rate
    )
    return -(-task.size // task.options.threads) * each


def _multiprocessor_seconds(task: Task, variant: layout.Variant, limits: Limits) -> float:
    """The time for one LP among many, from a cold start, in a kernel with a tableau of its own."""
    cycles = _CYCLES[variant.kernel][limits.fast_float64] * task.dense_work
    return cycles / limits.cycles_per_second


def _latency(task: Task, variant: layout.Variant, limits: Limits) -> float:
    """How long one LP takes from start to end."""
    together = _RESIDENT_THREADS // variant.team if variant.tiling else 2
    return together * _multiprocessor_seconds(task, variant, limits)


def _solver(task: Task, limits: Limits) -> layout.Variant:
    return next(v for v in layout.stages_for(task, limits) if v.kernel in _CYCLES)


def _solving_seconds(task: Task, limits: Limits) -> float:
    """A multiprocessor's time for one LP among many."""
    if _is_sweep(task):
        cycles = _sweep_work(task) * (1 if limits.fast_float64 else _SLOW_SWEEP_CYCLES)
        return cycles / limits.cycles_per_second
    return _multiprocessor_seconds(task, _solver(task, limits), limits) * _share_left(task)


def gpu_seconds(task: Task, devices: list[Device]) -> float:
    """The time once the kernels are ready. Copies overlap the kernels."""
    rate, latency = 0.0, 0.0
    for limits in (device.limits for device in devices):
        solving = _solving_seconds(task, limits) / limits.multiprocessors
        rate += 1 / max(solving, task.bytes_per_lp / _BYTES_PER_SECOND)
        latency = max(latency, _latency(task, _solver(task, limits), limits))  # or an anchor's
    return _CALL_SECONDS + latency + task.size / rate


def setup_seconds(task: Task, device: Device) -> float:
    sweeps = layout.choose_sweeps(*task.shape, device.limits) if _is_sweep(task) else []
    stages = {*sweeps[:1], *layout.stages_for(task, device.limits)}
    compiling = sum(_COMPILE_SECONDS[v.kernel] for v in stages if not is_compiled(device, v))
    return compiling + (0.0 if device.kernels else _START_SECONDS)


def outlasts_watchdog(task: Task, limits: Limits) -> bool:
    general = layout.stages_for(task, limits)[-1]
    return limits.has_watchdog and _latency(task, general, limits) > _LONGEST_WATCHED


def gpu_wins(task: Task, devices: list[Device]) -> bool:
    """Whether to use the GPU. It is started once the time it would have saved exceeds the cost."""
    saved = cpu_seconds(task) - gpu_seconds(task, devices)
    if saved <= 0 or any(outlasts_watchdog(task, device.limits) for device in devices):
        return False
    first = devices[0]
    first.forgone_seconds += saved
    if first.forgone_seconds < setup_seconds(task, first):
        return False
    first.forgone_seconds = 0.0
    return True
