"""Timing this checkout against another commit in one run: `python -m bench.against COMMIT`.

Each has a process of its own, with this checkout's workloads, and the two take turns.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path

from bench import applications, calls, integers, workloads
from bench.timing import add_data_arguments

ROOT, ROUNDS = Path(__file__).parents[1], 11
SUITES = {
    "applications": applications.applications,
    "demanding": applications.demanding,
    "independent": lambda _, seed: workloads.all_independent(seed),
    "sweeps": lambda data, seed: (workloads.sweep(data, *each, seed) for each in workloads.SWEEPS),
    "calls": lambda _, seed: calls.loops(seed),
    "integers": lambda _, seed: integers.programs(integers.SUITE, seed),
}


def serve(args: argparse.Namespace) -> None:
    """Name each workload with its statuses, and then time it for as long as "again" is asked."""
    for work in SUITES[args.only[0]](args.data, args.seed):
        if args.named and not any(word in work.name for word in args.named):
            continue
        statuses = work.solve(backend="numba", threads=1).status
        print(work.name, hash(tuple(statuses.tolist())), sep="\t", flush=True)
        while input() == "again":
            start = time.perf_counter()
            work.solve(backend="numba", threads=1)
            print(time.perf_counter() - start, flush=True)


def unpacked(commit: str) -> Path:
    name = subprocess.check_output(["git", "rev-parse", commit], cwd=ROOT, text=True).strip()
    if not (folder := ROOT / "build" / name).is_dir():
        archive = ["git", "archive", name, "gpu_simplex", "kernels", "pyproject.toml"]
        with (
            subprocess.Popen(archive, cwd=ROOT, stdout=subprocess.PIPE) as git,
            tarfile.open(fileobj=git.stdout, mode="r|") as files,
        ):
            files.extractall(folder)
    return folder


def server(package: Path, suite: str, args: argparse.Namespace) -> subprocess.Popen:
    command = [sys.executable, "-P", "-m", "bench.against", args.commit, "--serve", "--only", suite]
    command += ["--seed", str(args.seed), "--data", str(args.data), "--named", *args.named]
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    environment = os.environ | threads | dict(PYTHONPATH=f"{package}{os.pathsep}{ROOT}")
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
    return subprocess.Popen(command, env=environment, **pipes)


def seconds_on(process: subprocess.Popen) -> float:
    print("again", file=process.stdin)
    return float(process.stdout.readline())


def ratios(suite: str, args: argparse.Namespace) -> Iterator[tuple[str, float]]:
    """Each workload's time here over its time at the commit, as the median of the rounds."""
    with server(unpacked(args.commit), suite, args) as old, server(ROOT, suite, args) as new:
        while heading := new.stdout.readline():
            if heading != old.stdout.readline():
                raise SystemExit(f"the statuses differ in {heading}")
            turns = ([old, new] if k % 2 else [new, old] for k in range(ROUNDS))
            rounds = [{process: seconds_on(process) for process in turn} for turn in turns]
            yield heading.split("\t")[0], statistics.median(t[new] / t[old] for t in rounds)
            for process in (old, new):
                print("next", file=process.stdin)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.against", description=__doc__)
    parser.add_argument("commit")
    add_data_arguments(parser)
    parser.add_argument("--only", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--named", nargs="*", default=[], help="only workloads with such words")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    if (args := parser.parse_args()).serve:
        return serve(args)
    for suite in args.only:
        print(f"\n| {suite} | time, over that of {args.commit} |\n| --- | --: |")
        found = []
        for name, ratio in ratios(suite, args):
            print(f"| {name} | {ratio:.2f} |", flush=True)
            found.append(ratio)
        print(f"| geometric mean | {statistics.geometric_mean(found):.3f} |")


if __name__ == "__main__":
    main()
