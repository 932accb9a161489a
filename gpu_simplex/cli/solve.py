"""Solve a model, alone or for each row of a scenario table."""

import argparse
import time
from typing import Any

import numpy as np

from gpu_simplex.abi.codes import NO_VERDICT, Status
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.compile_time import compile_time
from gpu_simplex.cli import explanations, model, picture, sweeps
from gpu_simplex.cli.reservoir import Reservoir
from gpu_simplex.cli.summary import Summary
from gpu_simplex.cli.sweeps import LISTED, AppendResult, Printout
from gpu_simplex.model.problem import Problem, locator_of, names_of, swept
from gpu_simplex.model.result import Result
from gpu_simplex.solver.answers import joined
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.progress import Progress
from gpu_simplex.solver.series import Solver, solve_batch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sweeps.add_arguments(parser)


def _check(args: argparse.Namespace) -> None:
    if args.plot is not None and args.scenarios is None:
        raise ValueError(
            "--plot draws a sweep, so it needs --scenarios; for one LP, use trace --plot"
        )


def run(args: argparse.Namespace) -> int:
    _check(args)
    return sweeps.run(args, _job)


def _job(
    options: dict[str, Any], append: AppendResult | None, args: argparse.Namespace
) -> Printout:
    job = _one if args.scenarios is None else _sweep
    return job(model.load(args), options | dict(progress=False), append, args)


def _one(
    problem: Problem, options: dict[str, Any], append: AppendResult | None, args: argparse.Namespace
) -> Printout:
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
            lines += sweeps.non_zeros(title, names, values)
    elif result.status == Status.INFEASIBLE:
        lines += explanations.one(problem, options, LISTED)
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
) -> Printout:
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
