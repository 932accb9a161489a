"""The distribution of a sweep's objectives."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import Status

_BLUE, _GREY = "#0072b2", "#b0b0b0"


def draw(figure: Any, blocks: Iterable[tuple[Array, Array]], span: Any, counts: Array) -> None:
    """`blocks` gives objectives with weights, and `span` their least and greatest, if any."""
    left, right = figure.subplots(1, 2, width_ratios=(3, 1))
    left.set(xlabel="objective", ylabel="share of the optimal scenarios")
    if span is None:
        left.text(0.5, 0.5, "no scenario is optimal", ha="center", transform=left.transAxes)
    else:
        low, high = span
        margin = max(abs(high), 1.0) * 1e-3 * (high - low <= 1e-9 * abs(high))
        edges = np.linspace(low - margin, high + margin, int(np.clip(counts[0] ** 0.5, 9, 60)) + 1)
        heights: Any = sum(np.histogram(values, edges, weights=w)[0] for values, w in blocks)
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
