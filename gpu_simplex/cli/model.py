"""The arguments that name a model and the rules to solve it by."""

import argparse
from typing import Any

import numpy as np

from gpu_simplex.call import options
from gpu_simplex.core import codes
from gpu_simplex.core.batched import Batched
from gpu_simplex.io.reading import read
from gpu_simplex.problem import Problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="an MPS or LP file, gzipped or not")
    add("--relax", action="store_true", help="treat integer variables as continuous")
    add("--maximize", action="store_true", help="maximise, whatever the file says")
    add("--encoding", help="of the input files, if not Unicode or Windows-1252")
    add("--method", choices=codes.METHODS)
    add("--pricing", choices=codes.PRICINGS)
    add("--ties", choices=options.TIES)
    add("--phase1", choices=options.PHASE1)
    add("--seed", type=int, help="for --ties random")
    add("--max-iter", type=int, metavar="N", help="the most steps per LP")


def load(args: argparse.Namespace) -> Problem:
    problem = read(args.model, relax=args.relax, encoding=args.encoding)
    if not args.maximize:
        return problem
    return problem._replace(_arguments=problem._arguments | {"maximize": Batched(np.ones(()), 0)})


def given(args: argparse.Namespace, *more: str) -> dict[str, Any]:
    """The rules, and any `more` options, that the command line sets."""
    names = ("method", "pricing", "ties", "phase1", "seed", "max_iter", *more)
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}
