"""The distribution of a sweep's objectives."""

from typing import Any

import numpy as np

from gpu_simplex.abi.codes import Status
from gpu_simplex.base.arrays import Array

_BLUE, _GREY = "#0072b2", "#b0b0b0"


def draw(figure: Any, objectives: Array, weights: Array, counts: Array) -> None:
    """`counts` has the number of scenarios with each status."""
    left, right = figure.subplots(1, 2, width_ratios=(3, 1))
    left.set(xlabel="objective", ylabel="share of the optimal scenarios")
    if not len(objectives):
        left.text(0.5, 0.5, "no scenario is optimal", ha="center", transform=left.transAxes)
    else:
        low, high = objectives.min(), objectives.max()
        margin = max(abs(high), 1.0) * 1e-3 * (high - low <= 1e-9 * abs(high))
        edges = np.linspace(low - margin, high + margin, int(np.clip(counts[0] ** 0.5, 9, 60)) + 1)
        heights = np.histogram(objectives, edges, weights=weights)[0]
        left.stairs(heights / (heights.sum() or 1), edges, fill=True, color=_BLUE)
        left.locator_params(axis="x", nbins=6)
    shown = [s for s in Status if counts[s] or s in (0, 2, 3)]
    colours = [_GREY if s else _BLUE for s in shown]
    bars = right.barh([s.word.replace("_", " ") for s in shown], counts[shown], color=colours)
    right.bar_label(bars, [f"{count:,}" for count in counts[shown]], padding=3)
    right.set(xlabel="scenarios", xticks=[], xlim=(0, 1.6 * max(counts.max(), 1)))
    right.invert_yaxis()
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
