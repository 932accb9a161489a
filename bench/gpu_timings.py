"""The GPU report's tables: a GPU beside all the CPU's cores, with their answers compared."""

import argparse
import math
import statistics
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import gpu_simplex as gs
from bench import applications, quadratics, workloads
from bench.estimates import estimates_for
from bench.timing import header, row, seconds_of
from bench.workloads import Workload
from gpu_simplex.base.arrays import to_host
from gpu_simplex.base.compile_time import compile_time
from gpu_simplex.base.cores import usable_cores

#: Batches are this many times as long as in the benchmark, and no longer than the second number.
_LONGER, _LONGEST = 50, 500_000
#: A call is timed up to so many times, until they have taken so many seconds.
_ROUNDS, _ENOUGH_SECONDS = 5, 0.6
#: A first call that has not finished in this time is not timed.
_MOST_SECONDS = 8
#: Kernels are compiled beforehand, on batches of at most this many LPs.
_WARM_UP = 2000
#: The emulated GPU gets so many LPs of each workload that has at most so many entries.
_EMULATED, _EMULATED_ENTRIES = 40, 10_000


def _longer(size: int, most: int = _LONGEST) -> int:
    return min(_LONGER * size, most)


def _suites(data: Path, seed: int, sized: Callable[..., int]) -> dict[str, Iterator[Workload]]:
    suites = {"applications": applications.applications(data, seed, sized)}
    if (data / "netlib").is_dir():
        suites["as tools write them"] = (w for _, w in applications.as_written(data, seed, sized))
        sweeps = ((name, kind, sized(size, 100_000)) for name, kind, size in workloads.SWEEPS)
        suites["sweeps"] = (workloads.sweep(data, *each, seed) for each in sweeps)
    suites["dense LPs"] = workloads.all_independent(seed, sized)
    suites["correlated LPs"] = workloads.all_correlated(seed, sized)
    return suites | {"quadratic programs": quadratics.programs(data, seed, sized)}


def _on_gpu(work: Workload) -> Workload:
    """With the arrays that have a batch axis on the GPU."""
    own = {k: a for k, a in work.arguments.items() if np.ndim(a) > 1 + (k in ("A", "Q"))}
    placed = {id(array): sys.modules["cupy"].asarray(array) for array in own.values()}
    return work._replace(arguments=work.arguments | {k: placed[id(a)] for k, a in own.items()})


def _solved(work: Workload, **options: object) -> gs.Result:
    result = work.solve(outputs=("x",), progress=False, **options)
    to_host(result.status[-1:])  # This waits for the GPU.
    return result


def _compile_side_by_side(works: Iterable[Workload]) -> None:
    def warm_up(work: Workload) -> None:
        with suppress(Exception):  # Its row will say so.
            _solved(work, backend="cuda")
            _solved(_on_gpu(work), backend="cuda")

    with ThreadPoolExecutor(usable_cores()) as pool:
        list(pool.map(warm_up, works))


def _microseconds(call: Callable[[], gs.Result], size: int, rounds: int) -> float:
    times = [seconds_of(call)]
    while len(times) < rounds and sum(times) < _ENOUGH_SECONDS:
        times.append(seconds_of(call))
    return 1e6 * statistics.median(times) / size


def _on_cuda(work: Workload, expected: gs.Result, rounds: int) -> float | str:
    """The time, or why there is none."""
    try:
        compiling = compile_time.seconds
        result = _solved(work, backend="cuda", time_limit=_MOST_SECONDS)
        if compile_time.seconds > compiling and "out of time" in result.route:
            result = _solved(work, backend="cuda", time_limit=_MOST_SECONDS)
    except (gs.BackendUnavailable, MemoryError) as error:
        return "refused: watchdog" if "watchdog" in str(error) else f"FAILED: {error}"
    status, objective = to_host(result.status), to_host(result.objective)
    is_same = np.isclose(objective, expected.objective, rtol=1e-6, atol=1e-6, equal_nan=True)
    is_same &= status == expected.status
    is_late = "out of time" in result.route
    if wrong := np.count_nonzero(~is_same & ~(is_late & (status == gs.Status.ITERATION_LIMIT))):
        return f"FAILED: {wrong:,} answers differ"
    if is_late:
        return f"over {_MOST_SECONDS} s"
    return _microseconds(partial(_solved, work, backend="cuda"), status.size, rounds)


def _table(works: Iterable[Workload], rounds: int) -> bool:
    header(
        "workload",
        "LPs",
        "all cores",
        "estimate",
        "GPU, host arrays",
        "estimate",
        "GPU arrays",
        "gain",
        "auto takes",
    )
    gains, passed = [], True
    for work in works:
        expected = _solved(work, backend="numba")
        size = expected.status.size
        cpu = _microseconds(partial(_solved, work, backend="numba"), size, rounds)
        times = [_on_cuda(each, expected, rounds) for each in (work, _on_gpu(work))]
        gain = "" if isinstance(times[0], str) else cpu / times[0]
        guess, chosen = estimates_for(partial(_solved, work)), _solved(work).backend
        row(
            work.name,
            f"{size:,}",
            cpu,
            guess.cpu,
            times[0],
            guess.gpu or "",
            times[1],
            gain,
            chosen,
        )
        gains += [gain] if gain else []
        passed &= not any(str(each).startswith("FAILED") for each in times)
        sys.modules["cupy"].get_default_memory_pool().free_all_blocks()
    if gains:
        print(f"\nThe gain is {statistics.geometric_mean(gains):.3g} in geometric mean.")
    return passed


def _is_small(work: Workload) -> bool:
    """Presolve makes the paths small."""
    return math.prod(work.arguments["A"].shape[-2:]) <= _EMULATED_ENTRIES or "paths" in work.name


def report(args: argparse.Namespace) -> bool:
    print(
        '\nTimes are microseconds per LP, from arrays to verified result, with `outputs=("x",)`.'
        " Each *estimate* is `auto`'s for the column before it, and leaves out making the"
        " `Problem`. *Gain* is the speed from host arrays over that of all the cores."
    )
    if not (args.data / "netlib").is_dir():
        print("\nThe public models are left out, since `--data` does not name their folder.")
    if args.emulated:
        few = _suites(args.data, args.seed, lambda *_: _EMULATED)
        suites = {name: filter(_is_small, works) for name, works in few.items()}
    else:
        warm_ups = _suites(args.data, args.seed, lambda size, *_: min(size, _WARM_UP))
        _compile_side_by_side(work for works in warm_ups.values() for work in works)
        suites = _suites(args.data, args.seed, _longer)
    passed = True
    for name, works in suites.items():
        print(f"\n### {name[0].upper()}{name[1:]}")
        passed &= _table(works, 1 if args.emulated else _ROUNDS)
    return passed
