"""Solve a model."""

import argparse

from gpu_simplex.backend import NAMES
from gpu_simplex.cli import model
from gpu_simplex.codes import Status
from gpu_simplex.solving import solve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model.add_arguments(parser)
    add = parser.add_argument
    add("--backend", choices=("auto", *NAMES))
    add("--threads", type=int, metavar="N")
    add("--device", type=int, nargs="+", metavar="N", help="the GPU or GPUs to use")
    add("--tol", type=float, help="the largest relative violation in a certificate")


def run(args: argparse.Namespace) -> int:
    result = solve(model.load(args), **model.given(args, "backend", "threads", "tol", "device"))
    print(f"status: {Status(result.status).word}\nobjective: {result.objective:.12g}")
    return int(result.status in (Status.ITERATION_LIMIT, Status.NUMERICAL_TROUBLE))
