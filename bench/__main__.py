"""Print the benchmark as Markdown tables. Times are microseconds per LP."""

import argparse
import os
import statistics
from collections.abc import Iterable
from functools import partial
from pathlib import Path

# Before NumPy loads: one thread means one thread, for us and for the peers.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402

import gpu_simplex as gs  # noqa: E402
from bench import applications as models  # noqa: E402
from bench import (  # noqa: E402
    bridges,
    command_line,
    integer_peers,
    integers,
    modelling,
    quadratic_peers,
    quadratics,
    two_stage,
    workloads,
)
from bench.chart import draw  # noqa: E402
from bench.measure import ROUNDS, compare, fastest_peer, update_seconds  # noqa: E402
from bench.timing import (  # noqa: E402
    add_data_arguments,
    header,
    on_threads,
    row,
    seconds_of,
    serial_share,
)

ONE_CORE = dict(backend="numba", threads=1)
VERSUS = ("fastest peer", "its time", "speed-up")


def versus(micro: dict[str, float], ours: str = "ours") -> tuple[str, float, float]:
    """The fastest peer, its time, and our speed-up over it."""
    name, theirs = fastest_peer(micro)
    return name, theirs, theirs / micro[ours]


def size_of(work: workloads.Workload) -> str:
    return "{:,} x {:,}".format(*work.arguments["A"].shape[-2:])


def mean_of(ratios: dict[str, float]) -> None:
    print(f"\nGeometric mean speed-up: {statistics.geometric_mean(ratios.values()):.1f}")


def has_data(args: argparse.Namespace, table: str) -> bool:
    if not (args.data / "netlib").is_dir():
        print(f"\nNo {table}: {args.data} does not hold the public models; see --data.")
    return (args.data / "netlib").is_dir()


def independent(args: argparse.Namespace) -> None:
    header("workload", "ours", *VERSUS, "linprog", "2 threads", "over updates")
    ratios = {}
    for work in workloads.all_independent(args.seed):
        problem = gs.Problem(**work.arguments)
        solves = {f"{k}": partial(gs.solve, problem, backend="numba", threads=k) for k in (1, 2)}
        t = compare(work, {"ours": partial(work.solve, **ONE_CORE), **solves})
        ratios[work.name], overhead = versus(t)[2], ""
        if work.name.startswith("hard"):
            overhead = t["1"] / (
                solves["1"]().iterations.mean() * update_seconds(*problem.shape) * 1e6
            )
        row(work.name, t["ours"], *versus(t), t["linprog"], t["1"] / t["2"], overhead)
    mean_of(ratios)
    if args.chart:
        draw(ratios, args.chart)


def sweeps(args: argparse.Namespace) -> None:
    if not has_data(args, "sweeps"):
        return
    header("sweep", "ours", *VERSUS, "linprog", "ours, no reuse")
    ratios = {}
    for name, kind, size in workloads.SWEEPS:
        work = workloads.sweep(args.data, name, kind, size, args.seed)
        ours = partial(work.solve, **ONE_CORE)
        t = compare(work, {"ours": ours, "cold": partial(ours, reuse=False)})
        ratios[work.name] = versus(t)[2]
        row(work.name, t["ours"], *versus(t), t["linprog"], t["cold"])
    mean_of(ratios)


def applications(args: argparse.Namespace) -> None:
    if not has_data(args, "applications"):
        return
    header("application", "size", "ours", *VERSUS, "linprog", "2 threads", "serial, %")
    ratios = {}
    for work in models.applications(args.data, args.seed):
        ours = partial(work.solve, **ONE_CORE)
        two = on_threads(2)(partial(ours, threads=2))
        t = compare(work, {"ours": ours, "two": two})
        serial = statistics.median(serial_share(two) for _ in range(3 * ROUNDS))
        ratios[work.name], threads = versus(t)[2], (t["ours"] / t["two"], 100 * serial)
        row(work.name, size_of(work), t["ours"], *versus(t), t["linprog"], *threads)
    mean_of(ratios)


def _plain_table(suite: Iterable[workloads.Workload]) -> None:
    header("workload", "size", "ours", *VERSUS)
    ratios = {}
    for work in suite:
        t = compare(work, {"ours": partial(work.solve, **ONE_CORE)})
        ratios[work.name] = versus(t)[2]
        row(work.name, size_of(work), t["ours"], *versus(t))
    mean_of(ratios)


def demanding(args: argparse.Namespace) -> None:
    if has_data(args, "demanding workloads"):
        _plain_table(models.demanding(args.data, args.seed))


def lopsided(args: argparse.Namespace) -> None:
    _plain_table(models.lopsided(args.data, args.seed))


def as_written(args: argparse.Namespace) -> None:
    if not has_data(args, "models as tools write them"):
        return
    header(
        "workload",
        "size as written",
        "tight",
        "as written, over that",
        "without presolve",
        "with dust",
    )
    for tight, written in models.as_written(args.data, args.seed):
        calls = [partial(work.solve, **ONE_CORE) for work in (tight, written)]
        if not np.allclose(*(call().objective for call in calls), rtol=1e-7):
            raise SystemExit(f"{tight.name}: the two forms disagree")
        calls.append(partial(calls[1], presolve=False))
        calls.append(partial(models.with_dust(written, args.seed).solve, **ONE_CORE))
        rounds = np.array([[seconds_of(call) for call in calls] for _ in range(3 * ROUNDS)])
        micro = 1e6 * np.median(rounds[:, 0]) / calls[0]().status.size
        row(tight.name, size_of(written), micro, *np.median(rounds[:, 1:] / rounds[:, :1], axis=0))


def repeated(args: argparse.Namespace) -> None:
    header("loop", "LPs per call", "ours", *VERSUS)
    for work, step in models.repeated_calls(args.seed):
        t = compare(work, {"ours": partial(work.solve_in_calls, step, **ONE_CORE)})
        row(work.name, step, t["ours"], *versus(t))


def wide(args: argparse.Namespace) -> None:
    methods = ("auto", "primal", "dual", "revised")
    header("workload", *methods, *VERSUS)
    for work in workloads.all_wide(args.seed):
        t = compare(work, {m: partial(work.solve, **ONE_CORE, method=m) for m in methods})
        row(work.name, *(t[m] for m in methods), *versus(t, "auto"))


def netlib(args: argparse.Namespace) -> None:
    if not has_data(args, "Netlib sweeps"):
        return
    header("model", "size", "rhs: ours", *VERSUS[::2], "cost: ours", *VERSUS[::2])
    for name in workloads.LARGER_NETLIB.split():
        cells: list[object] = []
        for kind in ("rhs", "cost"):
            work = workloads.sweep(args.data, name, kind, 1000, args.seed)
            t = compare(work, {"ours": partial(work.solve, **ONE_CORE)})
            cells += [t["ours"], *versus(t)[::2]]
        row(name, size_of(work), *cells)


def large(args: argparse.Namespace) -> None:
    header("workload", "ours", *VERSUS)
    for work in models.large(args.seed):
        t = compare(work, {"ours": partial(work.solve, **ONE_CORE)})
        row(work.name, t["ours"], *versus(t))


def _integer_table(suite: dict, seed: int) -> None:
    header("workload", "size", "nodes", "ours", *VERSUS, "2 threads")
    ratios = {}
    for work in integers.programs(suite, seed):
        ours = partial(work.solve, **ONE_CORE)
        result = ours()
        t = integer_peers.compare(
            work, result.objective, dict(ours=ours, two=partial(ours, threads=2))
        )
        peer = min(t.keys() & integer_peers.PEERS.keys(), key=t.get)
        ratios[work.name] = t[peer] / t["ours"]
        name = work.name + f" ({(result.status == 1).sum()} unfinished)" * (1 in result.status)
        cells = t["ours"], peer, t[peer], ratios[work.name], t["ours"] / t["two"]
        row(name, size_of(work), result.nodes.mean(), *cells)
    mean_of(ratios)


def integer(args: argparse.Namespace) -> None:
    _integer_table(integers.SUITE, args.seed)


def harder_integer(args: argparse.Namespace) -> None:
    _integer_table(integers.HARDER, args.seed)


def _quadratic_table(suite: Iterable[workloads.Workload]) -> None:
    header("workload", "size", "steps", "ours", *VERSUS, "2 threads")
    ratios = {}
    for work in suite:
        ours = partial(work.solve, **ONE_CORE)
        t = quadratic_peers.compare(
            work, dict(ours=ours, two=on_threads(2)(partial(ours, threads=2)))
        )
        peer = min(t.keys() - {"ours", "two"}, key=t.get)
        ratios[work.name] = t[peer] / t["ours"]
        cells = t["ours"], peer, t[peer], ratios[work.name], t["ours"] / t["two"]
        row(work.name, size_of(work), ours().iterations.mean(), *cells)
    mean_of(ratios)


def quadratic(args: argparse.Namespace) -> None:
    _quadratic_table(quadratics.programs(args.data, args.seed))
    _quadratic_table(quadratics.demanding(args.seed))


def other_quadratic(args: argparse.Namespace) -> None:
    _quadratic_table(quadratics.at_other_sizes(args.data, args.seed))


def plans(args: argparse.Namespace) -> None:
    if not has_data(args, "two-stage programs"):
        return
    print(f"\n{two_stage.largest(args.data, args.seed)}")
    peers = "HiGHS's simplex, s", "its interior point, s"
    header("program", "scenarios", "rounds", "ours, s", *peers, "speed-up", "ten times as many")
    for cells in two_stage.rows(args.data, args.seed):
        row(*cells)


def frameworks(args: argparse.Namespace) -> None:
    header("CVXPY model", "ours", "faster loop", "its time", "speed-up")
    for cells in bridges.cvxpy_rows(args.seed):
        row(*cells)
    header("LPs per call", "Solver, per call", "PyTorch", "JAX")
    for cells in bridges.training_rows(args.seed):
        row(*cells)


def tools(args: argparse.Namespace) -> None:
    print(f"\n{modelling.many_pairs()}")  # A new process starts with this one's peak memory.
    header("job", "LPs", "ours", "the tool's loop", "speed-up")
    for name, size, ours, theirs in modelling.rows(args.seed):
        row(name, f"{size:,}", 1e6 * ours / size, 1e6 * theirs / size, theirs / ours)


def files(_: argparse.Namespace) -> None:
    header("rows", "output", "solving, CPU s", "the command, CPU s", "ratio", "memory, MB")
    for cells in command_line.rows((1_000_000, 3_000_000)):
        row(*cells)


TABLES = {
    table.__name__: table
    for table in (
        applications,
        demanding,
        lopsided,
        as_written,
        repeated,
        independent,
        sweeps,
        netlib,
        wide,
        large,
        integer,
        harder_integer,
        quadratic,
        other_quadratic,
        plans,
        files,
        frameworks,
        tools,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    add_data_arguments(parser)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--chart", type=Path, help="a picture of the speed-ups to write")
    args = parser.parse_args()
    for name in args.only:
        TABLES[name](args)


if __name__ == "__main__":
    main()
