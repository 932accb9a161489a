"""Show every tableau on the way to one model's answer."""

import argparse

from gpu_simplex.analysis.tracing import trace
from gpu_simplex.cli import model
from gpu_simplex.codes import Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model.add_arguments(parser)
    parser.add_argument("--exact", action="store_true", help="compute in fractions")


def run(args: argparse.Namespace) -> int:
    steps = trace(model.load(args), exact=args.exact, **model.given(args))
    print(steps)
    return int(steps.status in (Status.ITERATION_LIMIT, Status.NUMERICAL_TROUBLE))
