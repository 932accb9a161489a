"""Drawing a two-variable trace on its feasible set."""

from typing import Any

import numpy as np

from gpu_simplex.analysis.trace import Trace
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.model.problem import Problem, names_of


def check(problem: Problem) -> None:
    if problem.shape[1] != 2:
        raise ValueError(
            f"a trace can be drawn for two variables; this model has {problem.shape[1]}"
        )


def _clipped(polygon: Array, normal: Array, limit: float) -> Array:
    """The part of a convex polygon where ``normal @ x <= limit``."""
    excess, kept = polygon @ normal - limit, []
    for k in range(len(polygon)):
        if (excess[k - 1] > 0) != (excess[k] > 0):
            share = excess[k - 1] / (excess[k - 1] - excess[k])
            kept.append(polygon[k - 1] + share * (polygon[k] - polygon[k - 1]))
        if excess[k] <= 0:
            kept.append(polygon[k])
    return np.reshape(kept, (-1, 2))


def _feasible_part(problem: Problem, low: Array, high: Array) -> Array:
    polygon = np.array([low, (high[0], low[1]), high, (low[0], high[1])])
    normals = np.r_[np.eye(2), to_host(problem.A)]
    for way, bounds in ((1, ("upper", "row_upper")), (-1, ("lower", "row_lower"))):
        limits = np.concatenate([to_host(getattr(problem, name)) for name in bounds])
        for normal, limit in zip(normals, limits, strict=True):
            if np.isfinite(limit):
                polygon = _clipped(polygon, way * normal, way * limit)
    return polygon


def draw(figure: Any, trace: Trace) -> None:
    problem, axes = trace.problem, figure.subplots()
    rows, columns = names_of(problem)
    path = np.array([step.x for step in trace.steps] or [np.zeros(2)], float)
    # The view holds the path, and the corners of the feasible set that are not far from it.
    reach = 4 * (np.ptp(path, axis=0).max() or 1.0)
    near = _feasible_part(problem, path.min(axis=0) - reach, path.max(axis=0) + reach)
    least, most = path.min(axis=0) - 0.99 * reach, path.max(axis=0) + 0.99 * reach
    inner = ((near > least) & (near < most)).all(axis=1)
    points = np.r_[path, near[inner]]
    margin = 0.25 * np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), reach / 4)
    low, high = points.min(axis=0) - margin / 2, points.max(axis=0) + margin
    axes.fill(*_feasible_part(problem, low, high).T, color="#cfe5f3")
    lines: list[Any] = []
    names: list[str] = []
    for i, normal in enumerate(to_host(problem.A)):
        limits = {float(side[i]) for side in (problem.row_lower, problem.row_upper)}
        drawn = [
            axes.axline(point, point + normal[::-1] * [-1, 1], color=f"C{i % 10}", linewidth=1)
            for point in (
                normal * b / (normal @ normal) for b in limits if np.isfinite(b) and normal.any()
            )
        ]
        lines, names = lines + drawn[:1], names + [rows[i]] * bool(drawn)
    if 0 < len(lines) <= 10:
        legend = figure.legend(lines, ["row"] * len(lines), loc="outside right upper")
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, parse_math=False)
    axes.plot(*path.T, "o", color="black")
    ends = list(path)
    if trace.ray is not None:
        ray = trace.ray.astype(float)
        ends.append(path[-1] + 0.45 * ray / abs(ray / margin).max())
    for k in range(1, len(ends)):
        arrow = dict(arrowstyle="-|>", color="black", linewidth=2, shrinkB=4)
        axes.annotate("", ends[k], ends[k - 1], arrowprops=arrow)
    visits: dict[tuple[float, ...], list[str]] = {}
    for k, point in enumerate(path):
        visits.setdefault(tuple(point.round(12)), []).append(str(k))
    for point, steps in visits.items():
        axes.annotate(", ".join(steps), point, (6, 6), textcoords="offset points")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_title(f"{trace.status.word.replace('_', ' ')} after {len(path) - 1} steps")
    axes.set_xlabel(columns[0], parse_math=False)
    axes.set_ylabel(columns[1], parse_math=False)
