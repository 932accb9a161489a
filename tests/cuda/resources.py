"""Compiling with the real NVRTC. `python -m tests.cuda.resources` prints the docs' table."""

import re
import subprocess
import sys
import tempfile
from functools import cache
from importlib import metadata
from typing import NamedTuple

from gpu_simplex.backend.cuda import layout, source
from gpu_simplex.backend.cuda.devices import FAST_FLOAT64, Limits
from tests.cuda.nvrtc import compile_with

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


class Compiled(NamedTuple):
    log: str
    cubin: bytes

    @property
    def registers(self):
        return int(re.search(r"Used (\d+) registers", self.log)[1])

    def lines_with_spills(self):
        """The lines of the source, calls included, whose code uses local memory."""
        files = metadata.files("nvidia-cuda-nvdisasm")
        program = next(file.locate() for file in files if file.name == "nvdisasm")
        with tempfile.NamedTemporaryFile(suffix=".cubin") as cubin:
            cubin.write(self.cubin)
            cubin.flush()
            command = [program, "--print-code", "--print-line-info-inline", cubin.name]
            listing = subprocess.check_output(command, text=True)
        runs = re.findall(r"((?:\t//## File.*\n)+)((?:(?!\t//## File).*\n)*)", listing)
        assert runs
        spilling = (places for places, code in runs if re.search(r"\b(LDL|STL)\b", code))
        return {int(line) for places in spilling for line in re.findall(r"line (\d+)", places)}


@cache
def compiled(variant, architecture, version=12):
    cupy_adds = ("-ftz=true", f"-arch=sm_{architecture}")
    options = *source.options(variant), *cupy_adds, "--ptxas-options=-v", "-lineinfo"
    return Compiled(*compile_with(version, source.text(variant.kernel), options))


def main():
    print("| GPU | LP | pivots in | team | registers | KiB per block | LPs per SM |")
    print("| --- | --- | --- | --: | --: | --: | --: |")
    for architecture in map(int, sys.argv[1:] or [80, 89]):
        kib, threads = ARCHITECTURES[architecture]
        limits = Limits(kib << 10, (kib + 1) << 10, threads, 1, str(architecture) in FAST_FLOAT64)
        for n in (5, 10, 28, 50, 100, 200):
            variant = layout.choose_tiled(n, n, limits) or layout.choose_variant(
                n, n, False, limits
            )
            shape, tiling = layout.lay_out(variant, n, n, False, False), variant.tiling
            used = compiled(variant, architecture).registers
            place = f"registers, float{8 * tiling.real_bytes}" if tiling else "memory, float64"
            print(
                f"| sm_{architecture} | {n} x {n} | {place} | {variant.team} | {used} "
                f"| {shape.shared_bytes / 1024:.1f} "
                f"| {shape.resident_blocks(limits, used) * variant.teams_per_block} |"
            )


if __name__ == "__main__":
    main()
