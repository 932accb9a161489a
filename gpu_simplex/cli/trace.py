"""Show every tableau on the way to one model's answer."""

import argparse

from gpu_simplex.abi.codes import NO_VERDICT
from gpu_simplex.analysis.recorder import trace
from gpu_simplex.cli import model, picture
from gpu_simplex.plot import polygon


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model.add_arguments(parser)
    parser.add_argument("--exact", action="store_true", help="compute in fractions")
    picture.add_argument(parser)


def run(args: argparse.Namespace) -> int:
    drawing = None if args.plot is None else picture.Picture(args.plot, args.model)
    problem = model.load(args)
    if drawing:
        polygon.check(problem)
    steps = trace(problem, exact=args.exact, **model.given(args))
    if drawing:
        drawing.save_trace(steps)
    print(steps)
    return int(steps.status in NO_VERDICT)
