"""Report backends, devices and versions, check each backend against NumPy, and time them."""

import argparse
import platform
from contextlib import suppress
from importlib import metadata
from typing import Any

import numpy as np

from gpu_simplex import __version__, backend
from gpu_simplex.backend.cuda import devices
from gpu_simplex.backend.numba.targets import this_target
from gpu_simplex.backend.protocol import BackendUnavailable
from gpu_simplex.cli import timing
from gpu_simplex.core.cores import default_threads, usable_cores
from gpu_simplex.problem import Problem
from gpu_simplex.solving import solve

#: Batch size, rows, columns and method: between them, each kernel, team and placement on a GPU.
_CHECKS = [
    (96, 5, 5, "auto"),
    (96, 6, 6, "primal"),
    (32, 26, 28, "auto"),
    (4, 50, 52, "dual"),
    (2, 10, 2200, "revised"),
    (2, 20, 1600, "auto"),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """This command takes no arguments."""


def _sample(size: int, m: int, n: int, shared: bool) -> Problem:
    """Mostly optimal LPs. Every fourth is infeasible, and some are unbounded."""
    rng = np.random.default_rng([size, m, n])
    A = rng.normal(size=(1 if shared else size, m, n))
    A[:, -1] = -A[:, 0]
    spread = 0.1 if shared else 1.0
    x, y = (1 - spread * rng.random((size, k)) for k in (n, m))
    b = np.einsum("kij,kj->ki", A, x) + 1
    c = 1 - np.einsum("kij,ki->kj", A, y)
    b[1::4, -1] -= 3
    c[2::4] = -1
    return Problem(c, A[0] if shared else A, row_upper=b)


def _check(cases: list[tuple[Problem, str, Any]], **options: Any) -> str | None:
    for problem, method, expected in cases:
        try:
            result = solve(problem, method=method, outputs=(), progress=False, **options)
        except BackendUnavailable as error:
            return f"{error}. Until then, backend='auto' uses the next backend"
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        same = np.isclose(result.objective, expected.objective, rtol=1e-7, equal_nan=True)
        if not (same & (result.status == expected.status) & (result.residual <= 1e-7)).all():
            return f"it differs from numpy on {problem!r} with method={method!r}"
    return None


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
    return found


def run(args: argparse.Namespace) -> int:
    _print_versions()
    problems = [(_sample(*check[:3], shared=False), check[3]) for check in _CHECKS]
    problems.append((_sample(400, 12, 14, shared=True), "auto"))
    problems.append((timing.sweep(100, np.asarray), "auto"))
    cases = [(p, method, solve(p, backend="numpy", outputs=())) for p, method in problems]
    count = sum(problem.size for problem, _ in problems)
    faults: list[str | None] = []

    def passes(label: str, **options: Any) -> bool:
        faults.append(fault := _check(cases, **options))
        print(f"{label}: FAILED: {fault}" if fault else f"{label}: ok on {count} LPs", flush=True)
        return fault is None

    gpus, cpus = [], []
    for name in backend.NAMES:
        try:
            backend.load(name).require()
            if name == "cuda":
                gpus = [
                    g for g in _gpus() if passes(f"cuda on GPU {g.id}", backend=name, device=g.id)
                ]
            elif passes(name, backend=name):
                cpus.append(name)
        except BackendUnavailable as error:
            print(f"{name}: not available: {error}")
            faults += [str(error)] * (name != "cuda")  # Only a GPU may well be absent.
    if cpus:
        timing.print_table(cpus[0], gpus)
    return 1 if any(faults) else 0
