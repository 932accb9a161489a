"""Solve a model, alone or for each row of a scenario table."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from gpu_simplex.abi.codes import NO_VERDICT, Status
from gpu_simplex.backend import NAMES
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.compile_time import compile_time
from gpu_simplex.cli import explanations, model, picture
from gpu_simplex.cli.reservoir import Reservoir
from gpu_simplex.cli.summary import Summary, figure
from gpu_simplex.io.errors import printable
from gpu_simplex.io.input import STANDARD_INPUT
from gpu_simplex.io.output import check_target
from gpu_simplex.model.problem import Problem, locator_of, names_of, swept
from gpu_simplex.model.result import Result, numbers_of
from gpu_simplex.solver.answers import joined
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.progress import Progress
from gpu_simplex.solver.series import Solver, solve_batch

_LISTED = 40
_LIMITS = "time_limit", "gap", "max_nodes"
#: Takes a result, and the labels of its LPs.
AppendResult = Callable[[Result, Array], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model.add_arguments(parser)
    add = parser.add_argument
    add(
        "--scenarios",
        metavar="TABLE",
        type=model.input_path,
        help="CSV, TSV, Parquet or Excel, with one row per LP, or - for standard input",
    )
    add("--sheet", metavar="NAME", help="of an Excel workbook")
    add("--ignore", metavar="COLUMN", action="append", help="leave out this column; repeatable")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the table's, if it is in doubt")
    add(
        "-o",
        "--output",
        metavar="RESULTS",
        help="a .csv, .tsv, .parquet or .xlsx file to write, or - for CSV on standard output",
    )
    add("--duals", action="store_true", help="also give each row's dual")
    add("--backend", choices=("auto", *NAMES))
    add("--threads", type=int, metavar="N")
    add("--device", type=int, nargs="+", metavar="N", help="the GPU or GPUs to use")
    add(
        "--tol",
        type=float,
        help="a row or cost may be off by this share of its size, up to 10 times this",
    )
    add("--no-reuse", action="store_true", help="solve every scenario from the start")
    add("--no-presolve", action="store_true", help="keep redundant rows and columns")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for all the scenarios together; those left get the status iteration_limit",
    )
    add(
        "--gap",
        type=float,
        metavar="SHARE",
        help="how far from its bound an integer program may be",
    )
    add("--max-nodes", type=int, metavar="N", help="the most nodes per integer program")
    picture.add_argument(parser)


def _check(args: argparse.Namespace) -> None:
    if args.plot is not None and args.scenarios is None:
        raise ValueError(
            "--plot draws a sweep, so it needs --scenarios; for one LP, use trace --plot"
        )
    if args.scenarios is None and (args.sheet is not None or args.ignore):
        raise ValueError("--sheet and --ignore describe a table, so they need --scenarios")
    if args.model is args.scenarios is STANDARD_INPUT:
        raise ValueError("standard input can give the model or the scenarios, but not both")


@contextmanager
def _results(args: argparse.Namespace) -> Iterator[AppendResult]:
    from gpu_simplex.io import results  # Arrow is slow to import.
    from gpu_simplex.io.results.rows import ResultRows

    def append(result: Result, labels: Array) -> None:
        names, numbers = numbers_of(result, duals=args.duals)
        write(ResultRows(["scenario", "status", *names], labels, result.status.ravel(), numbers))

    if args.output != "-":
        check_target(args.output, results.SUFFIXES, (args.model, args.scenarios))
    with results.results_file(None if args.output == "-" else args.output) as write:
        yield append


def run(args: argparse.Namespace) -> int:
    _check(args)
    is_piped = args.output == "-"
    with nullcontext() if args.output is None else _results(args) as append:
        options = model.given(args, "backend", "threads", "tol", "device", *_LIMITS)
        options |= dict(reuse=not args.no_reuse, presolve=not args.no_presolve, progress=False)
        job = _one if args.scenarios is None else _sweep
        lines, complete = job(model.load(args), options, append, args)
    # Printing comes last, so that a closed pipe cannot cost the results.
    print("\n".join(lines).rstrip(), file=sys.stderr if is_piped else sys.stdout)
    if args.output is not None and not is_piped:
        print(f"Results are in {args.output}")
    return 0 if complete else 1


def _one(
    problem: Problem, options: dict[str, Any], append: AppendResult | None, args: argparse.Namespace
) -> tuple[list[str], bool]:
    result = solve(problem, **options)
    if append:
        append(result, np.arange(1))
    lines = [f"status: {Status(int(result.status)).word}"]
    search = [f"bound: {result.bound + 0.0:.12g}", f"nodes: {result.nodes:,}"] * bool(result.nodes)
    if not np.isnan(result.objective):
        rows, columns = names_of(problem)
        lines.append(f"objective: {result.objective + 0.0:.12g}")
        lines += search
        groups = [("variables", columns, result.x), ("duals", rows, result.duals)]
        for title, names, values in groups[: 1 + args.duals]:
            listed = np.flatnonzero(values)
            lines.append(f"non-zero {title}: {len(listed)} of {len(values)}")
            lines += [f"  {printable(names[k]):<24} {figure(values[k])}" for k in listed[:_LISTED]]
            lines += ["  ... (-o writes them all)"] * (len(listed) > _LISTED)
    elif result.status == Status.INFEASIBLE:
        lines += explanations.one(problem, options, _LISTED)
    elif result.status in NO_VERDICT:
        lines += search
    return lines, result.status not in NO_VERDICT


class _Timing:
    def __init__(self) -> None:
        self._started, self._compiled = time.perf_counter(), compile_time.seconds
        self._solving, self._backends, self._routes = 0.0, set[str](), dict[str, None]()

    def solve(self, solver: Solver, batch: Problem) -> Result:
        before = compile_time.seconds
        result = solve_batch(solver, batch)
        self._solving += max(result.seconds - (compile_time.seconds - before), 0.0)
        self._backends.add(result.backend)
        self._routes[result.route] = None
        return result

    def lines(self, title: str) -> list[str]:
        compiling = compile_time.seconds - self._compiled
        rest = max(time.perf_counter() - self._started - compiling - self._solving, 0.0)
        return [
            f"{title}, in {self._solving:.2f} s on {' and '.join(sorted(self._backends))}",
            f"(and {compiling:.2f} s to compile or load kernels, {rest:.2f} s for files and the "
            "summary)",
            *([f"Route: {joined(self._routes)}"] if self._routes else []),
        ]


def _sweep(
    problem: Problem, options: dict[str, Any], append: AppendResult | None, args: argparse.Namespace
) -> tuple[list[str], bool]:
    from gpu_simplex.io.tables.files import open_table
    from gpu_simplex.io.tables.scenarios import Scenarios

    def problem_with(values: list[Array]) -> Problem:
        return swept(problem, table.sweep(Scenarios(values, None, None, shares)))

    drawing = None if args.plot is None else picture.Picture(args.plot, args.model, args.scenarios)
    timing, summary, infeasible = _Timing(), Summary(problem), Reservoir(explanations.SAMPLE)
    reading = args.encoding, args.decimal, args.sheet, args.ignore or ()
    table = open_table(locator_of(problem), args.scenarios, *reading)
    outputs = [summary.needs, *(["x"] + ["duals"] * args.duals if append else [])]
    solver = Solver(problem, **options, outputs=outputs)
    with Progress(table.size, None) as bar, deadline.after(args.time_limit):
        for scenarios in table:
            batch, shares = swept(problem, table.sweep(scenarios)), scenarios.shares
            result = timing.solve(solver, batch)
            labels = np.arange(batch.size) + summary.size if batch.labels is None else batch.labels
            if append:
                append(result, labels)
            summary.add(batch, result, labels)
            failed = np.flatnonzero(result.status == Status.INFEASIBLE)
            infeasible.add([labels, *scenarios.values], failed)
            if drawing and not summary.searches:
                drawing.add(scenarios.values, result)
            bar.report(summary.size)
    if drawing:
        drawing.save_sweep(summary, [header.text for header in table.changes], problem_with)
    lines = list(summary.lines())
    if infeasible.columns:
        (labels, *values), total = infeasible.columns, summary.counts[Status.INFEASIBLE]
        lines += explanations.sample(problem_with(values), labels, total, options)
    title = f"{summary.size:,} scenarios of {problem.shape[0]} rows x {problem.shape[1]} columns"
    return [*timing.lines(title), *lines], not summary.counts[list(NO_VERDICT)].any()
