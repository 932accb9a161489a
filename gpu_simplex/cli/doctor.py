"""Report backends, devices and versions, check each backend against NumPy, and time them."""

import argparse
import platform
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from importlib import metadata

from gpu_simplex import __version__, backend
from gpu_simplex.backend.contract import BackendUnavailable
from gpu_simplex.backend.cpu.targets import this_target
from gpu_simplex.backend.cuda import devices
from gpu_simplex.base.contexts import in_own_thread
from gpu_simplex.base.cores import default_threads, usable_cores
from gpu_simplex.cli import checks, timings
from gpu_simplex.cli.checks import Check
from gpu_simplex.model.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-timings", action="store_true", help="only check the backends")


def _fault_on(gpu: devices.Device, cases: list[tuple[Check, Result]]) -> str | None:
    """The checks run side by side, so that their kernels are compiled that way too."""

    def check(case: tuple[Check, Result]) -> str | None:
        solve = partial(checks.fault, *case, gpu.cupy.asarray, backend="cuda", device=gpu.id)
        return copy_context().run(in_own_thread, gpu.call, solve)

    pool = ThreadPoolExecutor(usable_cores())
    try:
        return next(filter(None, pool.map(check, cases)), None)
    finally:
        pool.shutdown(cancel_futures=True)


def _print_versions() -> None:
    print(f"gpu-simplex {__version__}, Python {platform.python_version()}, {platform.platform()}")
    wanted = ("numpy", "numba", "llvmlite", "cupy", "nvidia-cuda-nvrtc", "pyarrow")
    found = {d.name: d.version for d in metadata.distributions() if str(d.name).startswith(wanted)}
    print(", ".join(f"{name} {version}" for name, version in sorted(found.items())))
    cores = f"{usable_cores()} usable cores"
    print(f"CPU: {platform.machine()}, {cores}; threads by default: {default_threads()}")
    with suppress(BackendUnavailable):  # The backend's own line gives the reason.
        print(f"CPU kernels: {this_target()}")


def _gpus() -> list[devices.Device]:
    found = devices.select(range(devices.count()), None)
    runtime = found[0].cupy.cuda.runtime
    print(f"CUDA driver {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}")
    for gpu in found:
        print(
            f"GPU {gpu.id}: {gpu.name}, compute capability {gpu.capability}, "
            f"{gpu.limits.multiprocessors} multiprocessors, {gpu.free_bytes() / 2**30:.1f} GiB free"
            + (", with a watchdog" if gpu.limits.has_watchdog else "")
        )
    print("Kernels that are not yet in CuPy's cache are compiled now, on every core.", flush=True)
    return found


def run(args: argparse.Namespace) -> int:
    _print_versions()
    cases = [(check, checks.expected(check)) for check in checks.CHECKS]
    faults: list[str | None] = []

    def passes(label: str, fault: str | None) -> bool:
        faults.append(fault)
        verdict = f"FAILED: {fault}" if fault else f"ok on {len(cases)} batches"
        print(f"{label}: {verdict}", flush=True)
        return fault is None

    def fault_of(name: str) -> str | None:
        return next(filter(None, (checks.fault(*case, backend=name) for case in cases)), None)

    gpus, cpus = [], []
    for name in backend.NAMES:
        try:
            backend.load(name).require()
            if name == "cuda":
                gpus = [g for g in _gpus() if passes(f"cuda on GPU {g.id}", _fault_on(g, cases))]
            elif passes(name, fault_of(name)):
                cpus.append(name)
        except BackendUnavailable as error:
            print(f"{name}: not available: {error}")
            faults += [str(error)] * (name != "cuda")  # Only a GPU may well be absent.
    if cpus and not args.no_timings:
        timings.print_table(cpus[0], gpus)
    return 1 if any(faults) else 0
