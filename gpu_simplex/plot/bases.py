"""The regions of a sweep in which the same constraints bind."""

from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, Status
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.io.errors import printable
from gpu_simplex.model.problem import Problem, batch_of, names_of
from gpu_simplex.model.result import Result, varied_numbers
from gpu_simplex.model.variation import named_numbers

#: More points than this only hide each other.
MOST_POINTS = 20_000
#: The seed for sampling scenarios. A common one could be the seed that they were drawn with.
SEED = 0x51A7_C0DE_93B1
#: The height of the picture with its legend, in inches.
HEIGHT = 6.0
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#6a3d9a")
#: The colours of the regions that get no name, in turn.
_OTHERS = np.array(["#cdb895", "#a68f6b", "#e6d8bd", "#87714f", "#bba37c"])
_GREYS = {
    Status.INFEASIBLE: "#b9b9b9",
    Status.UNBOUNDED: "#7f8c9a",
    Status.ITERATION_LIMIT: "#4d4d4d",
    Status.NUMERICAL_TROUBLE: "#000000",
}
#: A region's name lists this many constraints, or as many more as tell it from the others.
_LISTED = range(4, 9)
_LABEL_WIDTH = 58


class Points(NamedTuple):
    """Some LPs of a sweep, with one batch axis."""

    problem: Problem
    #: The values of each varied number, by its name.
    axes: dict[str, Array]
    status: Array
    objective: Array
    basis: Array


def sample(problem: Problem, result: Result) -> Points:
    if result.batch_shape != problem.batch_shape:
        raise ValueError("the result belongs to another problem; their batch shapes differ")
    named = named_numbers((each.target.names, each.numbers) for each in batch_of(problem).varied)
    varied = {name: numbers for name, numbers in named.items() if not numbers.shared}
    solved = varied_numbers(result) or {}  # The caller may have written over the problem's.
    varied = {name: solved.get(name, numbers) for name, numbers in varied.items()}
    if len(varied) not in (1, 2):
        raise ValueError(
            f"this picture needs one or two numbers changed by vary, not {len(varied)}; a "
            "multiplier of a group, from gpu_simplex.times, counts as one"
        )
    chosen = np.arange(problem.size)
    if problem.size > MOST_POINTS:
        chosen = np.random.default_rng(SEED).choice(problem.size, MOST_POINTS, replace=False)
    at = np.unravel_index(chosen, problem.batch_shape)
    axes = {name: to_host(a.take(problem.batch_shape, chosen)) for name, a in varied.items()}
    fields = (to_host(field)[at] for field in (result.status, result.objective, result.basis))
    return Points(problem[at], axes, *fields)


def _constraints(points: Points) -> tuple[list[str], Array]:
    """The names of the inequalities, rows first, and where each binds in each point."""
    few, (rows, columns) = points.problem[:: len(points.status) // 50 + 1], names_of(points.problem)
    n, names, binds = len(columns), [], []
    for noun, own, codes in (
        ("row_", rows, points.basis[:, n:]),
        ("", columns, points.basis[:, :n]),
    ):
        bounds = (np.atleast_2d(to_host(getattr(few, noun + side))) for side in ("lower", "upper"))
        low, high = np.broadcast_arrays(*bounds)
        is_free = (low != high).any(axis=0)
        is_ranged: Array = np.all(np.isfinite([low, high]).any(axis=1), axis=0)
        for code, bound, word in ((AT_UPPER, high, "max"), (AT_LOWER, low, "min")):
            is_zero = (bound == 0).all(axis=0)
            for k in np.flatnonzero(is_free & (codes == code).any(axis=0)).tolist():
                side = " = 0" if is_zero[k] and not noun else f" at {word}"
                names.append(printable(own[k]) + side * bool(is_ranged[k] or not noun))
                binds.append(codes[:, k] == code)
    return names, np.array(binds, bool).reshape(len(names), len(points.status)).T


def _region_names(names: list[str], binds: Array) -> list[str]:
    """What binds in each region and not in all, the rarest first."""
    order = np.argsort(binds.sum(axis=0), kind="stable")
    telling = order[~binds[:, order].all(axis=0)] if len(binds) > 1 else order
    lists = [[names[k] for k in telling if region[k]] for region in binds]
    fitting = (k for k in _LISTED if len({tuple(each[:k]) for each in lists}) == len(lists))
    most = next(fitting, _LISTED[-1])
    listed = (each[:most] + [f"{len(each) - most} more"] * (len(each) > most) for each in lists)
    return [_wrapped(each or ["nothing more"]) for each in listed]


def _wrapped(items: list[str]) -> str:
    lines = [""]
    for item in items:
        item = item if len(item) <= _LABEL_WIDTH else item[: _LABEL_WIDTH - 3] + "..."
        lines += [""] * (len(lines[-1]) + len(item) > _LABEL_WIDTH)
        lines[-1] += f"{item}, "
    return "\n".join(lines).removesuffix(", ")


class _Group(NamedTuple):
    name: str
    points: Array
    #: One for all the points, or one for each.
    colours: Array


def _regions(points: Points, optimal: Array) -> tuple[list[_Group], int]:
    """The largest regions, then the rest together; and their number."""
    names, binds = _constraints(points)
    where = np.flatnonzero(optimal)
    if not len(where):
        return [], 0
    keys = np.packbits(np.column_stack([binds[where], optimal[where]]), axis=1)
    _, firsts, region, sizes = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    largest, region = np.argsort(-sizes, kind="stable")[: len(_COLOURS)], region.ravel()
    if len(points.axes) == 1:
        (x,) = points.axes.values()
        largest = largest[np.argsort(x[where[firsts[largest]]])]
    labels = _region_names(names, binds[where[firsts[largest]]])
    named = zip(labels, largest, _COLOURS, strict=False)
    groups = [_Group(label, where[region == k], np.array([colour])) for label, k, colour in named]
    if rest := len(sizes) - len(largest):
        is_small, label = ~np.isin(region, largest), f"{rest:,} smaller region{'s' * (rest > 1)}"
        groups.append(_Group(label, where[is_small], _OTHERS[region[is_small] % len(_OTHERS)]))
    return groups, len(sizes)


def _shade(axes: Any, x: Array, inside: Array, colour: str) -> None:
    """The stretches around some points, as far as halfway to the others."""
    order = np.argsort(x, kind="stable")
    x, inside = x[order], inside[order]
    edges = np.concatenate([x[:1], x[:-1] / 2 + x[1:] / 2, x[-1:]])
    crossings = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    starts, stops = edges[crossings].reshape(-1, 2).T
    spans = list(zip(starts, stops - starts, strict=True))
    axes.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
    limits = axes.dataLim.frozen()
    shape = axes.broken_barh(spans, (0, 1), color=colour, transform=axes.get_xaxis_transform())
    axes.dataLim.set(limits)
    axes.autoscale_view()
    shape.set_zorder(0)
    return shape


def draw(figure: Any, points: Points) -> None:
    names, values = list(points.axes), list(points.axes.values())
    is_map, is_drawn = len(names) == 2, np.isfinite(values).all(axis=0)
    optimal = is_drawn & (points.status == Status.OPTIMAL)
    x, y = values[0], values[1] if is_map else points.objective
    size = float(np.clip(90_000 / max(len(x), 1), 7, 40))
    style = dict(s=size, marker="s" if is_map else "o", linewidths=0, rasterized=True)
    panels = figure.subplots(1, len(names), squeeze=False)[0]
    if is_map:
        dots = panels[0].scatter(x[optimal], y[optimal], c=points.objective[optimal], **style)
        figure.colorbar(dots, ax=panels[0], label="objective")
    groups, count = _regions(points, optimal)
    for _, where, colours in groups:
        panels[-1].scatter(x[where], y[where], c=colours, **style)
    for status, colour in _GREYS.items():
        if (inside := is_drawn & (points.status == status)).any():
            word = status.word.replace("_", " ")
            groups.append(_Group(word, np.flatnonzero(inside), np.array([colour])))
            for axes in panels if is_map else ():
                axes.scatter(x[inside], y[inside], color=colour, **style)
            if not is_map:
                _shade(panels[0], x[is_drawn], inside[is_drawn], colour)
    hidden = f"; {(~is_drawn).sum():,} points are off the axes" * (not is_drawn.all())
    panels[-1].set_title(f"regions by what binds ({count:,} in all{hidden})", fontsize=10)
    for axes in panels:
        axes.set_xlabel(printable(names[0]), parse_math=False)
        axes.set_ylabel(printable(names[1]) if is_map else "objective", parse_math=False)
    title = "What binds, besides what does in all of these regions" if count > 1 else None
    _add_legend(figure, groups, len(x), title)


def _add_legend(figure: Any, groups: list[_Group], size: int, title: str | None) -> None:
    """Below the panels, where it hides no point."""
    from matplotlib.patches import Patch

    shares = [float(f"{100 * len(group.points) / size:.2g}") for group in groups]
    legend = figure.legend(
        [Patch(color=group.colours[0]) for group in groups],
        [f"{share:g}%: {group.name}" for share, group in zip(shares, groups, strict=True)],
        title=title,
        loc="outside lower center",
        ncols=2,
        fontsize=8.5,
        title_fontsize=9,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
