"""The whole command on the demo's table, against only solving its scenarios."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import gpu_simplex as gs

EXAMPLES = Path(__file__).parents[1] / "examples"
MODEL, ROUNDS = EXAMPLES / "furniture.lp", 5
#: A process's peak memory starts at its parent's, so a small one stands between.
_LAUNCHER = """\
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(bool(status))
"""


def measured(command: list) -> tuple[float, float]:
    """A command's CPU seconds, and its peak memory in MB."""
    seconds, peak = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command]).split()
    return float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e3)


def command(table: Path, output: Path) -> tuple[float, float]:
    arguments = "solve", MODEL, "--scenarios", table, "-o", output
    return measured([sys.executable, "-m", "gpu_simplex", *arguments])


def solving(batch: gs.Problem) -> float:
    started = time.process_time()
    gs.solve(batch, outputs=("x", "basis"))
    return time.process_time() - started


def rows(sizes: tuple[int, ...]) -> Iterator[tuple[object, ...]]:
    """The size, the format, both CPU times, their ratio and the memory."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "scenarios.csv")
        for size in sizes:
            make = [sys.executable, os.fspath(EXAMPLES / "make_scenarios.py"), table, str(size)]
            subprocess.run(make, check=True)
            batch = gs.read_scenarios(gs.read(MODEL), table)
            for suffix in ("parquet", "csv"):
                output = Path(folder, f"results.{suffix}")
                rounds = [(solving(batch), *command(table, output)) for _ in range(ROUNDS)]
                alone, whole, memory = map(statistics.median, zip(*rounds, strict=True))
                yield f"{size:,}", suffix, alone, whole, whole / alone, memory
