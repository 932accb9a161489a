"""The `--plot` option."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpu_simplex.analysis.trace import Trace
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.extras import require
from gpu_simplex.cli.reservoir import Reservoir
from gpu_simplex.cli.summary import Summary
from gpu_simplex.io.errors import PathLike
from gpu_simplex.io.output import check_target, replacing
from gpu_simplex.model.problem import Problem
from gpu_simplex.model.result import Result
from gpu_simplex.plot import bases, convergence, histogram, polygon


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="PICTURE", help="a .png, .svg or .pdf file to draw")


class Picture:
    """Made before the work starts, so that a bad path or a missing package costs nothing."""

    def __init__(self, path: str, *inputs: PathLike | None) -> None:
        check_target(path, (".png", ".svg", ".pdf"), inputs)
        self.path, self.module = path, require("matplotlib.figure", "plot", "--plot")
        self._sample = Reservoir(bases.MOST_POINTS)

    def add(self, values: list[Array], result: Result) -> None:
        """Keep a uniform sample of a sweep over one or two numbers."""
        if len(values) <= 2:
            fields = [result.status, result.objective, result.basis]
            self._sample.add([*values, *fields], np.arange(len(result)))

    def save_sweep(
        self, summary: Summary, headers: list[str], batch_of: Callable[[list[Array]], Problem]
    ) -> None:
        heights = [4.2, bases.HEIGHT] if self._sample.columns else [4.2]
        figure = self.module.Figure(figsize=(11, sum(heights)), layout="constrained")
        panels = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
        histogram.draw(panels[0], *summary.objectives(), summary.counts)
        if self._sample.columns:
            *values, status, objective, basis = self._sample.columns
            axes = dict(zip(headers, values, strict=True))
            bases.draw(panels[1], bases.Points(batch_of(values), axes, status, objective, basis))
        self._save(figure)

    def save_bounds(self, history: Array) -> None:
        figure = self.module.Figure(figsize=(9, 4), layout="constrained")
        convergence.draw(figure, history)
        self._save(figure)

    def save_trace(self, trace: Trace) -> None:
        figure = self.module.Figure(figsize=(6.5, 4.8), layout="constrained")
        polygon.draw(figure, trace)
        self._save(figure)

    def _save(self, figure: Any) -> None:
        with replacing(self.path) as file:
            figure.savefig(file, format=Path(self.path).suffix[1:].lower(), dpi=120)
