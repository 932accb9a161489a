"""Check and time the CUDA backend on this machine's GPU, and write one Markdown page about it.

This is `make gpu-report`. It needs no other solver and no network.
"""

import argparse
import io
import os
import re
import shutil
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import TextIO

from bench import gpu_timings
from bench.timing import add_data_arguments
from gpu_simplex import BackendUnavailable, cli
from gpu_simplex.backend.cuda import devices
from gpu_simplex.base.cores import usable_cores

ROOT = Path(__file__).parents[1]
_MOST_TESTERS = 8
#: A check that takes longer than this has hung.
_TEST_SECONDS, _SANITIZER_SECONDS = 1200, 180
#: On the emulated GPU, the whole conformance suite is part of `make test`.
_FEW_TESTS = "test_sweeps.py", "test_solver.py"
_SANITIZER_TOOLS = "memcheck", "racecheck", "synccheck"
#: What a sanitizer runs. Without CuPy's pool, it sees where each block of memory ends.
_SANITIZED = """
import sys, cupy
from gpu_simplex.cli import checks
cupy.cuda.set_allocator(None)
faults = [checks.fault(c, checks.expected(c), cupy.asarray, backend="cuda") for c in checks.CHECKS]
sys.exit(next(filter(None, faults), None))
"""


class _Page(io.TextIOBase):
    """Writes to the terminal and to a file at once, so that a run that is cut short leaves both."""

    def __init__(self, *streams: TextIO) -> None:
        self._streams = streams

    def write(self, text: str) -> int:
        for stream in self._streams:
            stream.write(text)
            stream.flush()
        return len(text)


def _print_quoted(text: str, lines: int = 60) -> None:
    print("\n```text", *text.strip().splitlines()[-lines:], "```", sep="\n")


def _run(command: list[str], seconds: float, args: argparse.Namespace) -> tuple[bool, str]:
    """Whether a command succeeded, and its output."""
    environment = os.environ | dict(GPU_SIMPLEX_DATA=str(args.data.absolute()))
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
    try:
        done = subprocess.run(command, cwd=ROOT, env=environment, timeout=seconds, **pipes)
    except subprocess.TimeoutExpired as late:
        return False, f"{(late.output or b'').decode(errors='replace')}\nStopped after {seconds} s."
    return done.returncode == 0, done.stdout


def doctor(args: argparse.Namespace) -> bool:
    with redirect_stdout(io.StringIO()) as printed:
        status = cli.main(["doctor", "--no-timings"])
    _print_quoted(printed.getvalue())
    return status == 0


def conformance(args: argparse.Namespace) -> bool:
    folder = Path("tests/conformance")
    paths = [folder / name for name in _FEW_TESTS] if args.emulated else [folder]
    command = [sys.executable, "-m", "pytest", "--quiet", "--tb=short", "-rf", *map(str, paths)]
    command += ["--targets", "emulated" if args.emulated else "gpu", "-p", "no:cacheprovider"]
    command += ["--numprocesses", str(min(usable_cores(), _MOST_TESTERS))]
    passed, output = _run(command, _TEST_SECONDS, args)
    _print_quoted(output, 1 if passed else 150)
    return passed


def sanitizer(args: argparse.Namespace) -> bool:
    folders = os.environ.get("PATH"), f"{os.environ.get('CUDA_PATH', '/usr/local/cuda')}/bin"
    program = shutil.which("compute-sanitizer", path=os.pathsep.join(filter(None, folders)))
    if args.emulated or program is None:
        print(f"\nNot run: {'it needs a real GPU' if args.emulated else 'it is not installed'}.")
        return True

    def run(tool: str) -> tuple[bool, str]:
        options = "--tool", tool, "--error-exitcode", "1", "--print-limit", "5"
        return _run([program, *options, sys.executable, "-c", _SANITIZED], _SANITIZER_SECONDS, args)

    is_clean = True
    with ThreadPoolExecutor() as pool:
        for tool, (passed, output) in zip(
            _SANITIZER_TOOLS, pool.map(run, _SANITIZER_TOOLS), strict=True
        ):
            is_refused = bool(re.search("Device not supported", output, re.IGNORECASE))
            verdict = (
                "clean"
                if passed
                else "not run, since it refuses this GPU"
                if is_refused
                else "FAILED"
            )
            print(f"\n`{tool}`, on each kind of kernel: {verdict}.")
            if not (passed or is_refused):
                _print_quoted(output)
                is_clean = False
    return is_clean


SECTIONS: dict[str, Callable[[argparse.Namespace], bool]] = {
    "doctor": doctor,
    "conformance": conformance,
    "sanitizer": sanitizer,
    "timings": gpu_timings.report,
}


def _report(args: argparse.Namespace) -> bool:
    print("# gpu-simplex on a GPU")
    try:
        (device,) = devices.select(None, None)
        device.free_bytes()  # This starts a context.
    except (BackendUnavailable, MemoryError) as error:
        print(f"\n**FAILED.** There is no working GPU: {error}.")
        return False
    print(f"\n{device.name}, beside {usable_cores()} CPU cores, on {time.strftime('%Y-%m-%d')}.")
    if args.emulated:
        print("\n**This GPU is emulated.** The times below say nothing about any real one.")
    started, failed = time.perf_counter(), []
    for name in args.only:
        print(f"\n## {name.capitalize()}")
        before = time.perf_counter()
        try:
            passed = SECTIONS[name](args)
        except Exception:  # The other sections may still show why.
            _print_quoted(traceback.format_exc())
            passed = False
        failed += [name] * (not passed)
        print(f"\n{'Passed' if passed else '**FAILED**'}, in {time.perf_counter() - before:.0f} s.")
    verdict = f"**FAILED:** {', '.join(failed)}." if failed else "Everything passed."
    print(f"\n## Verdict\n\n{verdict} The report took {time.perf_counter() - started:.0f} s.")
    return not failed


def _emulated_gpu() -> object:
    from tests.simt import emulated_gpu

    return emulated_gpu(few_sizes=True)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.gpu_report", description=__doc__)
    add_data_arguments(parser)
    parser.add_argument("--output", type=Path, default=ROOT / "build" / "gpu-report.md")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument(
        "--emulated", action="store_true", help="rehearse without a GPU, at small sizes"
    )
    args = parser.parse_args(arguments)
    args.output.parent.mkdir(parents=True, exist_ok=True)
    with (
        args.output.open("w", encoding="utf-8") as file,
        redirect_stdout(_Page(sys.stdout, file)),
        _emulated_gpu() if args.emulated else nullcontext(),
    ):
        passed = _report(args)
    print(f"\nThis page is in {args.output}", file=sys.stderr)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
