"""The `--plot` option."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from gpu_simplex.analysis.steps import Trace
from gpu_simplex.cli.summary import Summary
from gpu_simplex.core.extras import require
from gpu_simplex.io.output import check_target, replacing
from gpu_simplex.plot import polygon, sweeps
from gpu_simplex.problem import Problem
from gpu_simplex.result import Result


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="PICTURE", help="a .png, .svg or .pdf file to draw")


class Picture:
    """Made before the work starts, so that a bad path or a missing package costs nothing."""

    def __init__(self, path: str, *inputs: str | None) -> None:
        check_target(path, (".png", ".svg", ".pdf"), inputs)
        self.path, self.module = path, require("matplotlib.figure", "plot", "--plot")
        self.rng, self.keys = np.random.default_rng(sweeps.SEED), np.empty(0)
        self.points: sweeps.Sample | None = None

    def add(self, batch: Problem, result: Result, headers: list[str], values: list[Any]) -> None:
        """Keep a uniform sample of a sweep over one or two numbers."""
        if len(headers) > 2:
            return
        parts = [*values, result.objective, result.basis]
        if self.points is not None:
            kept = [*self.points.axes.values(), *self.points[1:]]
            parts = [np.concatenate(pair) for pair in zip(kept, parts, strict=True)]
        keys = np.concatenate([self.keys, self.rng.random(batch.size)])
        chosen = np.argsort(keys)[: sweeps.MOST_POINTS]
        self.keys, parts = keys[chosen], [part[chosen] for part in parts]
        self.points = sweeps.Sample(dict(zip(headers, parts, strict=False)), *parts[-2:])

    def save_sweep(self, summary: Summary) -> None:
        rows = 1 if self.points is None else 2
        figure = self.module.Figure(figsize=(10, 4.2 * rows), layout="constrained")
        panels = figure.subfigures(rows, 1, squeeze=False)[:, 0]
        span = (summary.quantile(0), summary.quantile(1)) if summary.weights[0] > 0 else None
        sweeps.draw_distribution(panels[0], summary.objectives(), span, summary.counts)
        if self.points is not None:
            sweeps.draw_regions(panels[1], self.points)
        self._save(figure)

    def save_trace(self, trace: Trace) -> None:
        figure = self.module.Figure(figsize=(6.5, 4.8), layout="constrained")
        polygon.draw(figure, trace)
        self._save(figure)

    def _save(self, figure: Any) -> None:
        with replacing(self.path) as file:
            figure.savefig(file, format=Path(self.path).suffix[1:].lower(), dpi=120)
