"""What `solve` and `plan` share: their arguments, their results file, and how they end."""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from gpu_simplex.backend import NAMES
from gpu_simplex.base.arrays import Array
from gpu_simplex.cli import model, picture
from gpu_simplex.cli.summary import figure
from gpu_simplex.io.errors import printable
from gpu_simplex.io.input import STANDARD_INPUT
from gpu_simplex.io.output import check_target
from gpu_simplex.model.result import Result, numbers_of

#: The most variables, or members of a conflict, that are printed.
LISTED = 40
_LIMITS = "time_limit", "gap", "max_nodes"
#: Takes a result, and the labels of its LPs.
AppendResult = Callable[[Result, Array], None]
#: The lines to print, and whether everything has got a verdict.
Printout = tuple[list[str], bool]
#: Takes the options of `solve`, what writes the results if they are wanted, and the arguments.
Work = Callable[[dict[str, Any], AppendResult | None, argparse.Namespace], Printout]


class NoResults(Exception):
    """Ends a command with a `Printout`, and leaves any older results file as it was."""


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
        help="how far from its bound an integer program or a plan may be",
    )
    add("--max-nodes", type=int, metavar="N", help="the most nodes per integer program")
    picture.add_argument(parser)


@contextmanager
def _results(args: argparse.Namespace, inputs: Sequence[Any]) -> Iterator[AppendResult]:
    from gpu_simplex.io import results  # Arrow is slow to import.
    from gpu_simplex.io.results.rows import ResultRows

    def append(result: Result, labels: Array) -> None:
        names, numbers = numbers_of(result, duals=args.duals)
        write(ResultRows(["scenario", "status", *names], labels, result.status.ravel(), numbers))

    if args.output != "-":
        check_target(args.output, results.SUFFIXES, inputs)
    with results.results_file(None if args.output == "-" else args.output) as write:
        yield append


def run(args: argparse.Namespace, work: Work, *more_inputs: Any) -> int:
    if args.scenarios is None and (args.sheet is not None or args.ignore):
        raise ValueError("--sheet and --ignore describe a table, so they need --scenarios")
    if args.model is args.scenarios is STANDARD_INPUT:
        raise ValueError("standard input can give the model or the scenarios, but not both")
    is_piped, inputs = args.output == "-", (args.model, args.scenarios, *more_inputs)
    options = model.given(args, "backend", "threads", "tol", "device", *_LIMITS)
    options |= dict(reuse=not args.no_reuse, presolve=not args.no_presolve)
    try:
        with nullcontext() if args.output is None else _results(args, inputs) as append:
            (lines, is_complete), ending = work(options, append, args), "Results are in"
    except NoResults as printout:
        (lines, is_complete), ending = printout.args, "Nothing was written to"
    # Printing comes last, so that a closed pipe cannot cost the results.
    print("\n".join(lines).rstrip(), file=sys.stderr if is_piped else sys.stdout)
    if args.output is not None and not is_piped:
        print(ending, args.output)
    return 0 if is_complete else 1


def non_zeros(title: str, names: Sequence[str], values: Array) -> Iterator[str]:
    listed = np.flatnonzero(values)
    yield f"non-zero {title}: {len(listed)} of {len(values)}"
    yield from (f"  {printable(names[k]):<24} {figure(values[k])}" for k in listed[:LISTED])
    if len(listed) > LISTED:
        yield "  ... (-o writes them all)"
