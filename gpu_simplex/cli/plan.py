"""Choose one plan for all the scenarios of a table, or of an SMPS program."""

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpu_simplex.abi.codes import NO_VERDICT
from gpu_simplex.base.batched import parts
from gpu_simplex.cli import model, picture, sweeps
from gpu_simplex.cli.summary import Summary, figure
from gpu_simplex.cli.sweeps import AppendResult, Printout
from gpu_simplex.io.readers import read_scenarios
from gpu_simplex.io.smps import read_smps
from gpu_simplex.model.problem import Problem, batch_of
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.pieces import piece_size
from gpu_simplex.stochastic.api import two_stage
from gpu_simplex.stochastic.plan import Plan, conflict_in_words, decision_of, with_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sweeps.add_arguments(parser)
    add = parser.add_argument
    add(
        "--first",
        metavar="PATTERN",
        action="extend",
        nargs="+",
        help="the first stage's variables, such as 'build_*'; not for SMPS",
    )
    add("--samples", type=int, metavar="N", help="scenarios to draw from SMPS, by --seed")
    add("--time-file", metavar="FILE", help="of SMPS, if it is not beside the core file")
    add("--stoch-file", metavar="FILE", help="likewise")
    add(
        "--evaluate",
        metavar="TABLE",
        help="other scenarios to try the plan on; for SMPS, how many more to draw",
    )


def run(args: argparse.Namespace) -> int:
    if (args.scenarios is None) != (args.first is None):
        raise ValueError("a table needs both --scenarios and --first, and SMPS needs neither")
    of_smps = args.samples, args.time_file, args.stoch_file
    if args.scenarios is not None and of_smps != (None, None, None):
        raise ValueError(
            "--samples, --time-file and --stoch-file are for SMPS, and not for a table"
        )
    return sweeps.run(args, _job, args.evaluate)


def _from_tables(args: argparse.Namespace) -> tuple[Problem, Any, Problem | None]:
    own = model.load(args)

    def read(path: Any) -> Problem:
        reading = dict(encoding=args.encoding, decimal=args.decimal, sheet=args.sheet)
        return read_scenarios(own, path, **reading, ignore=args.ignore or ())

    return read(args.scenarios), args.first, None if args.evaluate is None else read(args.evaluate)


def _from_smps(args: argparse.Namespace) -> tuple[Problem, Any, Problem | None]:
    """Both samples come from one stream of random numbers, so they are independent."""
    if args.evaluate is not None and not args.evaluate.isdecimal():
        raise ValueError(f"for SMPS, --evaluate is a number of scenarios; got {args.evaluate!r}")
    files = dict(time=args.time_file, stoch=args.stoch_file, encoding=args.encoding)
    rng = np.random.default_rng(args.seed or 0)

    def read(samples: int | None) -> tuple[Problem, Any]:
        drawn, first = read_smps(
            args.model, samples=samples, seed=rng, maximize=args.maximize, **files
        )
        return drawn.relaxed() if args.relax else drawn, first

    return *read(args.samples), None if args.evaluate is None else read(int(args.evaluate))[0]


def _job(
    options: dict[str, Any], append: AppendResult | None, args: argparse.Namespace
) -> Printout:
    inputs = args.model, args.scenarios, args.evaluate
    drawing = None if args.plot is None else picture.Picture(args.plot, *inputs)
    scenarios, first, others = (_from_smps if args.scenarios is None else _from_tables)(args)
    plan = two_stage(scenarios, first, **options)
    if drawing:
        drawing.save_bounds(plan.history)
    lines, (m, n) = list(_described(plan)), scenarios.shape
    title = f"{scenarios.size:,} scenarios of {m} rows x {n} columns"
    lines.insert(
        0, f"{title}, in {plan.rounds:,} rounds and {plan.seconds:.2f} s on {plan.backend}"
    )
    if np.isnan(plan.x).any():
        raise sweeps.NoResults(lines, plan.status not in NO_VERDICT)
    lines += ["\nThe plan in these scenarios", *_tried(plan, scenarios, append, args.duals)]
    if others is not None:
        lines += [
            f"The plan in {others.size:,} other scenarios",
            *_tried(plan, others, None, False),
        ]
    return lines, plan.status not in NO_VERDICT


def _described(plan: Plan) -> Iterator[str]:
    yield f"status: {plan.status.word}"
    if plan.conflicting:
        yield conflict_in_words(plan.conflicting, sweeps.LISTED)
    if not math.isnan(plan.objective):
        yield f"objective: {plan.objective + 0.0:.12g}"
        yield f"bound: {plan.bound + 0.0:.12g} (a gap of {plan.gap:.2g})"
    if plan.success:
        yield f"expected value of perfect information: {figure(plan.evpi)}"
        yield f"value of the stochastic solution: {figure(plan.vss)}"
    if not np.isnan(plan.x).any():
        yield from sweeps.non_zeros("first-stage variables", plan.names, plan.x)


def _tried(
    plan: Plan, scenarios: Problem, append: AppendResult | None, duals: bool
) -> Iterator[str]:
    """Solve some scenarios at the plan, a piece at a time, and sum them up."""
    fixed = with_plan(scenarios, decision := decision_of(plan))
    summary = Summary(fixed[0])
    outputs = [summary.needs, *(["x"] + ["duals"] * duals if append else [])]
    options: dict[str, Any] = decision.options | dict(outputs=outputs, progress=False)
    for part in parts(fixed.size, piece_size(batch_of(fixed), False)):
        result = solve(piece := fixed[part], **options)
        labels = np.arange(part.start, part.stop) if piece.labels is None else piece.labels
        if append:
            append(result, labels)
        summary.add(piece, result, labels)
    return summary.lines()
