"""What a GPU's calls cost the host, measured without a GPU: `python -m bench.feeding`.

This needs no peer. The table of the compiler's times needs what `make test-cuda` installs.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np

import gpu_simplex as gs
from bench import applications as models
from bench import workloads
from bench.estimates import estimates_for
from bench.idle_gpu import idle_gpu
from bench.timing import add_data_arguments, header, on_threads, row, seconds_of, serial_share
from gpu_simplex.abi.codes import SCALARS, VECTORS
from gpu_simplex.base.compile_time import compile_time

ROUNDS = 7
_KEYWORDS = dict(
    c="cost", row_lower="row_lower", row_upper="row_upper", lower="lower", upper="upper"
)


class Sweep(NamedTuple):
    name: str
    #: Making the problem is part of our time.
    make: Callable[[], gs.Problem]
    #: How many different numbers vary in each LP.
    numbers: int


def _varying(arguments: dict) -> dict[str, np.ndarray]:
    """For each argument with a batch axis, the entries that vary."""
    own = {name: a for name, a in arguments.items() if name != "A" and np.ndim(a) == 2}
    return {name: np.flatnonzero((a != a[0]).any(axis=0)) for name, a in own.items()}


def forms_of(name: str, tight: dict) -> Iterator[Sweep]:
    """A sweep as full arrays and by `vary`, both tight and as a tool writes it."""
    for suffix, arguments in (("", tight), (", as written", models.with_bounds_as_rows(tight))):
        varying = _varying(arguments)
        columns = {
            arguments[k][:999, j].tobytes() for k, entries in varying.items() for j in entries
        }
        yield Sweep(f"{name}{suffix}", lambda a=arguments: gs.Problem(**a), len(columns))
        model = gs.Problem(**arguments | {k: arguments[k][0] for k in varying})
        values = {k: np.ascontiguousarray(arguments[k][:, at]) for k, at in varying.items()}
        changes = {
            _KEYWORDS[k]: {tuple(at.tolist()): values[k]} for k, at in varying.items() if len(at)
        }
        if "row_upper" in changes and np.array_equal(values["row_lower"], values["row_upper"]):
            del changes["row_lower"]
            changes["rhs"] = changes.pop("row_upper")
        yield Sweep(
            f"{name}{suffix}, by vary", lambda m=model, c=changes: m.vary(**c), len(columns)
        )


def _tight(args: argparse.Namespace, size: int) -> Iterator[tuple[str, dict]]:
    rng, folder = np.random.default_rng(args.seed), args.data / "applications"
    yield "storage", models.storage(rng, size, 24)
    if folder.is_dir():
        yield (
            "power flow",
            models.power_flow(rng, size, models.public_model(folder / "ieee118.mps.gz")),
        )
        yield "ssn", models.recourse(rng, size, folder, "ssn")


def _sweeps(args: argparse.Namespace) -> Iterator[Sweep]:
    for name, tight in _tight(args, args.scenarios):
        yield from forms_of(name, tight)


def bytes_over_least(sweep: Sweep, outputs: tuple[str, ...]) -> tuple[float, float]:
    """The bytes on the bus for each LP, and that over those of what varies and was asked for."""
    with idle_gpu() as traffic:
        result = gs.solve(sweep.make(), backend="cuda", outputs=outputs, threads=16)
    names = {*SCALARS, *outputs} - {"ray", "farkas"}  # No LP has one.
    least = 8 * sweep.numbers + sum(getattr(result, name)[0].nbytes for name in names)
    each = (traffic["up"] + traffic["down"]) / result.status.size
    return each, each / least


def bus(args: argparse.Namespace) -> None:
    header(
        "sweep",
        "numbers that vary",
        "bytes, with x",
        "over the least",
        "with no outputs",
        "with all",
    )
    for sweep in _sweeps(args):
        others = (bytes_over_least(sweep, outputs)[1] for outputs in ((), VECTORS))
        row(sweep.name, sweep.numbers, *bytes_over_least(sweep, ("x",)), *others)


def host(args: argparse.Namespace) -> None:
    header(
        "sweep", "one core solves", "the host feeds", "share, %", "without Problem, %", "serial, %"
    )
    results = []

    def call(make: Callable[[], gs.Problem], backend: str, threads: int) -> None:
        with on_threads(threads):
            results.append(gs.solve(make(), backend=backend, outputs=("x",), progress=False))

    def measured(clock: Callable, *arguments: object) -> float:
        results.clear()  # Giving the last result's memory back is no part of a call.
        return clock(partial(call, *arguments))

    def spent(call: Callable[[], None]) -> float:
        started = time.process_time()
        call()
        return 1e6 * (time.process_time() - started) / args.scenarios

    for sweep in _sweeps(args):
        made, solving, rounds = sweep.make(), [], []
        with idle_gpu():
            call(sweep.make, "cuda", 2)
            for k in range(ROUNDS):
                solving += [measured(spent, sweep.make, "numba", 1)] if k % 3 == 0 else []
                feeding = [
                    measured(spent, make, "cuda", 1) for make in (sweep.make, lambda p=made: p)
                ]
                rounds.append((*feeding, measured(serial_share, sweep.make, "cuda", 2)))
        (whole, alone, serial), core = np.median(rounds, axis=0), statistics.median(solving)
        row(sweep.name, core, whole, 100 * whole / core, 100 * alone / core, 100 * serial)


def small_calls(args: argparse.Namespace) -> None:
    header("call", "copies", "the host's microseconds", "on the CPU")
    for n in (5, 30):
        arguments = workloads.independent("hard", n, n, 1, args.seed).arguments
        problem, b = gs.Problem(**{k: a[0] for k, a in arguments.items()}), arguments["row_upper"]

        def calls(backend: str, problem: gs.Problem = problem, b: np.ndarray = b) -> list[Callable]:
            solver = gs.Solver(problem, backend=backend)
            return [partial(gs.solve, problem, backend=backend), partial(solver.solve, row_upper=b)]

        with idle_gpu() as traffic:
            for name, *pair in zip(("solve", "Solver"), calls("cuda"), calls("numba"), strict=True):
                times = [1e6 * np.median([seconds_of(call) for _ in range(200)]) for call in pair]
                traffic.clear()
                pair[0]()
                row(f"{name}, one {n} x {n}", traffic["copies"], *times)


def auto(args: argparse.Namespace) -> None:
    header("workload", "one thread takes", "estimate over that", "two take", "estimate over that")
    for work in workloads_of_every_table(args):
        problem, cells = gs.Problem(**work.arguments), []
        for threads in (1, 2):
            solve = partial(gs.solve, problem, **work.options, threads=threads, progress=False)
            rounds = [(seconds_of(solve), estimates_for(solve).cpu) for _ in range(5)]
            seconds, estimate = np.median(rounds, axis=0)
            cells += [micro := 1e6 * seconds / problem.size, estimate / micro]
        row(work.name, *cells)


def workloads_of_every_table(args: argparse.Namespace) -> Iterator[workloads.Workload]:
    data, seed = args.data, args.seed
    yield from workloads.all_independent(seed)
    yield from workloads.all_wide(seed)
    yield from models.large(seed)
    yield from (work for work, _ in models.repeated_calls(seed))
    if not (data / "netlib").is_dir():
        return
    yield from models.applications(data, seed)
    yield from models.demanding(data, seed)
    yield from (w._replace(name=f"{w.name}, as written") for _, w in models.as_written(data, seed))
    yield from (workloads.sweep(data, *each, seed) for each in workloads.SWEEPS)
    for name in workloads.LARGER_NETLIB.split():
        yield from (workloads.sweep(data, name, kind, 1000, seed) for kind in ("rhs", "cost"))


def _first_wait(arguments: dict, version: int, is_on_gpu: bool) -> float:
    """The seconds that a call on an emulated H100 waits for NVRTC, with nothing cached."""
    from tests.cuda.nvrtc import compile_with
    from tests.simt import emulated_gpu

    with emulated_gpu(capability="90", shared_limit=227 << 10) as cupy:

        def compiled(code: str, name: str, options: tuple, make: type = cupy.RawKernel) -> object:
            compile_with(version, code, (*options, "-ftz=true", "-arch=sm_90"))
            return make(code, name, options)

        own = {k: cupy.asarray(arguments[k]) for k in _varying(arguments) if is_on_gpu}
        before = compile_time.seconds
        with mock.patch.object(cupy, "RawKernel", compiled):
            gs.solve(gs.Problem(**arguments | own), backend="cuda", progress=False)
    return compile_time.seconds - before


def compiler(args: argparse.Namespace) -> None:
    header("first sweep", "NVRTC 12, s", "NVRTC 13, s")
    for name, tight in _tight(args, 1000):
        written = models.with_bounds_as_rows(tight)
        gs.solve(
            gs.Problem(**written), backend="numba"
        )  # Loading these kernels is on that clock too.
        for form, *case in (
            ("", tight, False),
            (", as written", written, False),
            (", GPU arrays", tight, True),
        ):
            row(name + form, *(_first_wait(case[0], version, case[1]) for version in (12, 13)))


TABLES = {table.__name__: table for table in (bus, host, small_calls, auto, compiler)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.feeding", description=__doc__)
    add_data_arguments(parser)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--scenarios", type=int, default=100_000)
    args = parser.parse_args()
    for name in args.only:
        TABLES[name](args)


if __name__ == "__main__":
    main()
