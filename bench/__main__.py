"""Print the benchmark as Markdown tables. Times are microseconds per LP."""

import argparse
import os
import statistics
from functools import partial
from pathlib import Path

# Before NumPy loads: one thread means one thread, for us and for the peers.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402

import gpu_simplex as gs  # noqa: E402
from bench import workloads  # noqa: E402
from bench.chart import draw  # noqa: E402
from bench.measure import compare, fastest_peer, update_seconds  # noqa: E402


def row(*cells: object) -> None:
    def text(cell: object) -> str:
        if isinstance(cell, float):
            return f"{cell:,.0f}" if cell >= 100 else f"{cell:#.3g}"
        return str(cell)

    print("| " + " | ".join(map(text, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row("---", *["--:"] * (len(names) - 1))


def independent(args: argparse.Namespace) -> None:
    header("workload", "ours", "GLPK", "HiGHS", "linprog", "speed-up", "2 threads", "over updates")
    ratios = {}
    for work in workloads.all_independent(args.seed):
        problem = gs.Problem(**work.arguments)
        solves = {f"{k}": partial(gs.solve, problem, backend="numba", threads=k) for k in (1, 2)}
        t = compare(work, {"ours": partial(work.solve, backend="numba", threads=1), **solves})
        ratios[work.name], overhead = fastest_peer(t) / t["ours"], ""
        if work.name.startswith("hard"):
            overhead = t["1"] / (
                solves["1"]().iterations.mean() * update_seconds(*problem.shape) * 1e6
            )
        peers = t["GLPK"], t["HiGHS"], t["linprog"]
        row(work.name, t["ours"], *peers, ratios[work.name], t["1"] / t["2"], overhead)
    print(f"\nGeometric mean speed-up: {statistics.geometric_mean(ratios.values()):.1f}")
    if args.chart:
        draw(ratios, args.chart)


def sweeps(args: argparse.Namespace) -> None:
    if not (args.data / "netlib").is_dir():
        print(f"\nNo sweeps: {args.data} does not hold the public models; see --data.")
        return
    header("sweep", "ours", "no reuse", "GLPK", "HiGHS", "manylp", "linprog", "speed-up")
    ratios = []
    for name, kind, size in workloads.SWEEPS:
        work = workloads.sweep(args.data, name, kind, size, args.seed)
        ours = partial(work.solve, backend="numba", threads=1)
        t = compare(work, {"ours": ours, "cold": partial(ours, reuse=False)})
        ratios.append(fastest_peer(t) / t["ours"])
        peers = t["GLPK"], t["HiGHS"], t.get("manylp", "n/a"), t["linprog"]
        row(work.name, t["ours"], t["cold"], *peers, ratios[-1])
    print(f"\nGeometric mean speed-up: {statistics.geometric_mean(ratios):.1f}")


def wide(args: argparse.Namespace) -> None:
    methods = ("auto", "primal", "dual", "revised")
    header("workload", *methods, "GLPK", "HiGHS", "speed-up")
    for work in (
        workloads.efficiency(1000, args.seed),
        workloads.covering(25, 2000, 0.1, 400, args.seed),
    ):
        t = compare(
            work, {m: partial(work.solve, backend="numba", threads=1, method=m) for m in methods}
        )
        row(work.name, *(t[m] for m in methods), t["GLPK"], t["HiGHS"], fastest_peer(t) / t["auto"])


def large(args: argparse.Namespace) -> None:
    """Where a dense tableau is the wrong tool."""
    header("workload", "ours", "GLPK", "HiGHS", "speed-up")
    work = workloads.banded(1000, 5, args.seed)
    t = compare(work, {"ours": partial(work.solve, backend="numba", threads=1)})
    row(work.name, t["ours"], t["GLPK"], t["HiGHS"], fastest_peer(t) / t["ours"])


def gpu(args: argparse.Namespace) -> None:
    if "cuda" not in gs.backends():
        print("\nNo GPU rows: the cuda backend is not available.")
        return
    import cupy

    def finish(arguments: dict) -> None:
        gs.solve(gs.Problem(**arguments), backend="cuda")
        cupy.cuda.get_current_stream().synchronize()

    header("workload", "GPU with transfers", "GPU without", "one core", "fastest peer")
    for work in workloads.all_independent(args.seed):
        resident = {name: cupy.asarray(array) for name, array in work.arguments.items()}
        ours, theirs = work.solve(backend="cuda"), work.solve(backend="numba")
        if not np.allclose(ours.objective, theirs.objective, rtol=1e-7):
            raise SystemExit(f"{work.name}: the GPU and the CPU disagree")
        calls = dict(host=partial(finish, work.arguments), device=partial(finish, resident))
        t = compare(work, calls | dict(cpu=partial(work.solve, backend="numba", threads=1)))
        row(work.name, t["host"], t["device"], t["cpu"], fastest_peer(t))


TABLES = dict(independent=independent, sweeps=sweeps, wide=wide, large=large, gpu=gpu)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="public models")
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--chart", type=Path, help="a picture of the speed-ups to write")
    args = parser.parse_args()
    for name in args.only:
        TABLES[name](args)


if __name__ == "__main__":
    main()
