"""The arguments that name a model and the rules to solve it by."""

import argparse
from typing import Any

from gpu_simplex.abi import codes
from gpu_simplex.io.errors import PathLike
from gpu_simplex.io.input import STANDARD_INPUT
from gpu_simplex.io.readers import read
from gpu_simplex.model.problem import Problem
from gpu_simplex.solver import options


def input_path(text: str) -> PathLike:
    return STANDARD_INPUT if text == "-" else text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "model", metavar="MODEL", type=input_path, help="an MPS or LP file, or - for standard input"
    )
    add("--relax", action="store_true", help="treat integer variables as continuous")
    add("--maximize", action="store_true", help="maximise, whatever the file says")
    add("--encoding", help="of the input files, if not Unicode or Windows-1252")
    add("--method", choices=codes.METHODS)
    add("--pricing", choices=codes.PRICINGS)
    add("--ties", choices=options.TIES)
    add("--phase1", choices=options.PHASE1)
    add("--seed", type=int, help="for --ties random, and for drawing scenarios")
    add("--max-iter", type=int, metavar="N", help="the most steps per LP")


def load(args: argparse.Namespace) -> Problem:
    return read(args.model, relax=args.relax, encoding=args.encoding, maximize=args.maximize)


def given(args: argparse.Namespace, *more: str) -> dict[str, Any]:
    """The rules, and any `more` options, that the command line sets."""
    names = ("method", "pricing", "ties", "phase1", "seed", "max_iter", *more)
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}
