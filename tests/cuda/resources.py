"""Compiling with the real NVRTC. `python -m tests.cuda.resources` prints the docs' table."""

import re
import sys
from functools import cache

from cupy_backends.cuda.libs import nvrtc

from gpu_simplex.backend.cuda import layout, source
from gpu_simplex.backend.cuda.devices import Limits

#: For each architecture, the KiB of shared memory per block and the threads per multiprocessor.
ARCHITECTURES = {
    75: (64, 1024),
    80: (163, 2048),
    86: (99, 1536),
    89: (99, 1536),
    90: (227, 2048),
    100: (227, 2048),
    120: (99, 1536),
}


@cache
def compile_log(variant, architecture):
    program = nvrtc.createProgram(source.text(), "solve.cu", [], [])
    cupy_adds = ("-ftz=true", f"-arch=sm_{architecture}")
    try:
        nvrtc.compileProgram(program, [*source.options(variant), *cupy_adds, "--ptxas-options=-v"])
    except nvrtc.NVRTCError as error:
        raise AssertionError(nvrtc.getProgramLog(program)) from error
    assert nvrtc.getCUBIN(program)
    return nvrtc.getProgramLog(program)


def registers(log):
    return int(re.search(r"Used (\d+) registers", log)[1])


def main():
    teams = {layout.THREAD: "thread", layout.WARP: "warp", layout.BLOCK: "block"}
    print("| GPU | LP | team | shared | registers | KiB per block | LPs per SM | occupancy |")
    print("| --- | --- | --- | --- | --: | --: | --: | --: |")
    for architecture in map(int, sys.argv[1:] or [86]):
        kib, threads = ARCHITECTURES[architecture]
        limits = Limits(kib << 10, (kib + 1) << 10, threads, 1)
        for n in (5, 10, 28, 50, 100, 200):
            variant = layout.choose_variant(n, n, False, limits)
            shape = layout.lay_out(variant, n, n, False, False)
            used = registers(compile_log(variant, architecture))
            blocks = shape.resident_blocks(limits, used)
            print(
                f"| sm_{architecture} | {n} x {n} | {teams[variant.team]} "
                f"| {('all', 'tableau', 'nothing')[variant.placement]} | {used} "
                f"| {shape.shared_bytes / 1024:.1f} | {blocks * variant.teams_per_block} "
                f"| {blocks * variant.block / threads:.0%} |"
            )


if __name__ == "__main__":
    main()
