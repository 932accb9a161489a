"""The bytes that a sweep reads and writes. `python -m tests.cuda.traffic` prints the table."""

import importlib
import os
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import gpu_simplex as gs
from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.launch import Launcher
from tests.simt.machine import LOCK

SIMULATOR = Path(os.environ.get("GPU_SIMPLEX_SASS") or Path(__file__).parents[3] / "shared/sass")
A100_MULTIPROCESSORS, A100_L2_BYTES = 108, 40 << 20
_WIDTHS = {"U8": 1, "S8": 1, "U16": 2, "S16": 2, "64": 8, "128": 16}


class Traffic(NamedTuple):
    """In bytes."""

    #: Per LP: its inputs and outputs, and all that its threads load and store in global memory.
    own: float
    loaded: float
    stored: float
    #: The anchors and the matrix, and the workspaces of all the teams that an A100 runs at once.
    shared: int
    workspaces: int


def _bytes(profiles, *opcodes):
    """Threads that load the same word are each counted."""
    return sum(
        int(lanes) * next((_WIDTHS[m] for m in each.modifiers if m in _WIDTHS), 4)
        for profile in profiles
        for each, lanes in zip(profile.kernel.instructions, profile.lanes, strict=True)
        if each.opcode in opcodes
    )


def measure(problem, launches):
    """`launches` is the list that the simulator's GPU yields. The pilot is left out."""
    profiles, launchers = [], []

    def launch(launcher, shape, *arguments, own=Launcher._launch):
        with LOCK:
            own(launcher, shape, *arguments)
            if launcher.task.size == problem.size and shape.variant.kernel != layout.ANCHOR:
                profiles.append(launches[-1])
                launchers.append(launcher)

    with mock.patch.object(Launcher, "_launch", launch):
        gs.solve(problem, backend="cuda", outputs=("x",), progress=False)
    launcher, first = launchers[-1], profiles[0]
    variant = launcher.stages[0]
    teams = A100_MULTIPROCESSORS * first.resident_warps * 32 // variant.team
    workspace = layout.lay_out(variant, *problem.shape, False, False).global_bytes
    shared = launcher.anchors.nbytes + sum(
        part.end - part.start for part in launcher.model._slices.values()
    )
    loaded, stored = _bytes(profiles, "LDG", "LD"), _bytes(profiles, "STG", "ST")
    own = launcher.task.bytes_per_lp
    return Traffic(own, loaded / problem.size, stored / problem.size, shared, teams * workspace)


def main():
    sys.path.insert(0, str(SIMULATOR))
    count = importlib.import_module("count")
    print("| sweep | own data, kB | loaded, kB | stored, kB | shared, MB | workspaces, MB |")
    print("| --- | --: | --: | --: | --: | --: |")
    with count.simulated_gpu(count.ARCHITECTURES["sm_80"]) as launches:
        for name, (problem, sizes) in count.SWEEPS.items():
            own, loaded, stored, shared, workspaces = measure(problem(sizes[0], 0), launches)
            print(
                f"| {name} | {own / 1e3:.1f} | {loaded / 1e3:,.0f} | {stored / 1e3:,.0f} "
                f"| {shared / 1e6:.2f} | {workspaces / 1e6:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
