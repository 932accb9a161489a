"""Solve a model, alone or for each row of a scenario table."""

import argparse
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from gpu_simplex.backend import NAMES
from gpu_simplex.call.progress import Progress
from gpu_simplex.cli import model, picture
from gpu_simplex.cli.summary import Summary, figure
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import Status
from gpu_simplex.io.output import check_target
from gpu_simplex.io.text import printable
from gpu_simplex.problem import Problem, names_of
from gpu_simplex.solving import Solver, solve

_NO_VERDICT = [Status.ITERATION_LIMIT, Status.NUMERICAL_TROUBLE]
_LISTED = 40
Append = Callable[[dict[str, Array]], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model.add_arguments(parser)
    add = parser.add_argument
    add("--scenarios", metavar="TABLE", help="CSV, TSV or Parquet, with one row per LP")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the table's, if it is in doubt")
    add("-o", "--output", metavar="RESULTS", help="a .csv, .tsv or .parquet file to write")
    add("--duals", action="store_true", help="also give each row's dual")
    add("--backend", choices=("auto", *NAMES))
    add("--threads", type=int, metavar="N")
    add("--device", type=int, nargs="+", metavar="N", help="the GPU or GPUs to use")
    add("--tol", type=float, help="how far a bound or cost may be off, relative to its size")
    add("--no-reuse", action="store_true", help="solve every scenario from the start")
    picture.add_argument(parser)


def run(args: argparse.Namespace) -> int:
    if args.plot is not None and args.scenarios is None:
        raise ValueError(
            "--plot draws a sweep, so it needs --scenarios; for one LP, use trace --plot"
        )
    with ExitStack() as files:
        append = None
        if args.output is not None:
            from gpu_simplex.io import results

            check_target(args.output, results.SUFFIXES, (args.model, args.scenarios))
            append = files.enter_context(results.results_file(args.output))
        options = model.given(args, "backend", "threads", "tol", "device")
        options |= dict(reuse=not args.no_reuse, progress=False)
        job = _one if args.scenarios is None else _sweep
        lines, complete = job(model.load(args), options, append, args)
    # Printing comes last, so that a closed pipe cannot cost the results.
    print("\n".join(lines).rstrip())
    if args.output is not None:
        print(f"Results are in {args.output}")
    return 0 if complete else 1


def _one(
    problem: Problem, options: dict[str, Any], append: Append | None, args: argparse.Namespace
) -> tuple[list[str], bool]:
    result = solve(problem, **options)
    if append:
        append(result.columns(duals=args.duals))
    lines = [f"status: {Status(result.status).word}"]
    if result.success:
        rows, columns = names_of(problem)
        lines.append(f"objective: {result.objective + 0.0:.12g}")
        groups = [("variables", columns, result.x), ("duals", rows, result.duals)]
        for title, names, values in groups[: 1 + args.duals]:
            listed = np.flatnonzero(values)
            lines.append(f"non-zero {title}: {len(listed)} of {len(values)}")
            lines += [f"  {printable(names[k]):<24} {figure(values[k])}" for k in listed[:_LISTED]]
            lines += ["  ... (-o writes them all)"] * (len(listed) > _LISTED)
    return lines, result.status not in _NO_VERDICT


def _sweep(
    problem: Problem, options: dict[str, Any], append: Append | None, args: argparse.Namespace
) -> tuple[list[str], bool]:
    from gpu_simplex.io.scenarios import ScenarioTable

    drawing = None if args.plot is None else picture.Picture(args.plot, args.model, args.scenarios)
    table = ScenarioTable(problem, args.scenarios, args.encoding, args.decimal)
    outputs = ["basis", *(["x"] + ["duals"] * args.duals if append else [])]
    solver = Solver(problem, **options, outputs=outputs)
    started, backends = time.perf_counter(), set()
    with tempfile.TemporaryFile() as spill, Progress(table.table.size, None) as bar:
        summary = Summary(problem, spill)
        for scenarios in table:
            batch = table.batch(scenarios)
            result = solver._solve(batch)
            labels = np.arange(batch.size) + summary.size if batch.labels is None else batch.labels
            if append:
                append(result.columns(duals=args.duals) | {"scenario": labels})
            summary.add(batch, result, labels)
            if drawing:
                drawing.add(
                    batch, result, [header.text for header in table.changes], scenarios.values
                )
            backends.add(result.backend)
            bar.report(summary.size)
        if drawing:
            drawing.save_sweep(summary)
        took = f"{time.perf_counter() - started:.2f} s on {' and '.join(sorted(backends))}"
        title = (
            f"{summary.size:,} scenarios of {problem.shape[0]} rows x {problem.shape[1]} columns"
        )
        return [f"{title}, in {took}", *summary.lines()], not summary.counts[_NO_VERDICT].any()
