"""Drawing a sweep."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.core.arrays import Array, to_host
from gpu_simplex.core.codes import BASIC, Status
from gpu_simplex.core.variation import Entry
from gpu_simplex.problem import Problem, names_of
from gpu_simplex.result import Result

#: More points than this only hide each other.
MOST_POINTS = 20_000
#: For sampling them. A common seed would fall into step with scenarios drawn from the same one.
SEED = 0x51A7_C0DE_93B1
_BLUE, _GREY = "#0072b2", "#b0b0b0"
_BASES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#6a3d9a")


class Sample(NamedTuple):
    #: The values of each varied number, by its name.
    axes: dict[str, Array]
    objective: Array
    basis: Array


def draw_distribution(
    figure: Any, blocks: Iterable[tuple[Array, Array]], span: Any, counts: Array
) -> None:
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


def sample(problem: Problem, result: Result) -> Sample:
    if result.batch_shape != problem.batch_shape:
        raise ValueError("the result belongs to another problem; their batch shapes differ")
    chosen = np.arange(problem.size)
    if problem.size > MOST_POINTS:
        chosen = np.sort(
            np.random.default_rng(SEED).choice(problem.size, MOST_POINTS, replace=False)
        )
    (rows, columns), axes = names_of(problem), {}
    for (argument, at), values in problem._varied.items():
        if values.shared:
            continue
        if argument == "A":
            name = f"coef:{rows[at[0]]}:{columns[at[1]]}"
        elif argument.startswith("row_"):
            sides = [problem._varied.get(Entry(side, at)) for side in ("row_lower", "row_upper")]
            together = all(side is not None and side.array is values.array for side in sides)
            name = f"{'rhs' if together else argument}:{rows[at[0]]}"
        else:
            name = f"{'cost' if argument == 'c' else argument}:{columns[at[0]]}"
        axes[name] = to_host(values.take(problem.batch_shape, chosen))
    if len(axes) not in (1, 2):
        raise ValueError(f"this picture needs one or two numbers changed by vary, not {len(axes)}")
    basis = to_host(result.basis).reshape(problem.size, -1)[chosen]
    return Sample(axes, to_host(result.objective).ravel()[chosen], basis)


def draw_regions(figure: Any, points: Sample) -> None:
    names, values = list(points.axes), list(points.axes.values())
    optimal = ~np.isnan(points.objective)
    style = dict(s=float(np.clip(40_000 / len(optimal), 4, 40)), linewidths=0, rasterized=True)
    panels = figure.subplots(1, len(names), squeeze=False)[0]
    x, y = values[0], values[1] if len(names) == 2 else points.objective
    if len(names) == 2:
        dots = panels[0].scatter(x[optimal], y[optimal], c=points.objective[optimal], **style)
        figure.colorbar(dots, ax=panels[0], label="objective")
    _, region, counts = np.unique(
        points.basis[optimal] == BASIC, axis=0, return_inverse=True, return_counts=True
    )
    rank = np.argsort(np.argsort(-counts, kind="stable"))[region.ravel()]
    panels[-1].scatter(x[optimal], y[optimal], c=np.array(_BASES)[rank % len(_BASES)], **style)
    repeats = "; colours repeat" * (len(counts) > len(_BASES))
    panels[-1].set_title(
        f"one colour per optimal basis ({len(counts)} in all{repeats})", fontsize=10
    )
    for axes in panels:
        axes.set_xlabel(names[0], parse_math=False)
        axes.set_ylabel(names[1] if len(names) == 2 else "objective", parse_math=False)
        if not optimal.all():
            on_axis = {} if len(names) == 2 else dict(transform=axes.get_xaxis_transform())
            heights = y[~optimal] if len(names) == 2 else np.full((~optimal).sum(), 0.02)
            axes.scatter(x[~optimal], heights, c=_GREY, label="not optimal", **style, **on_axis)
            axes.legend(loc="upper left", markerscale=2)
