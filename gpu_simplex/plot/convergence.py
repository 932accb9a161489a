"""A two-stage program's objective and bound, as they close in on each other."""

from typing import Any

import numpy as np

from gpu_simplex.base.arrays import Array

_BLUE, _ORANGE = "#0072b2", "#e69f00"
#: The first rounds may be far off. The view reaches this many times the median gap.
_VIEW = 30


def draw(figure: Any, history: Array) -> None:
    """`history` is a plan's."""
    _, objective, bound = np.where(np.isfinite(history), history, np.nan).T
    rounds, distances = np.arange(1, len(history) + 1), abs(objective - bound)
    left, right = figure.subplots(1, 2, sharex=True)
    style = dict(drawstyle="steps-post", marker="." if len(rounds) < 60 else "")
    left.plot(rounds, objective, color=_BLUE, label="best plan so far", **style)
    left.plot(rounds, bound, color=_ORANGE, label="proven bound", **style)
    left.set(xlabel="round", ylabel="expected objective")
    left.legend(frameon=False)
    if (is_open := distances > 0).any():
        reach, last = _VIEW * np.median(distances[is_open]), objective[is_open][-1]
        low, high = left.get_ylim()
        left.set_ylim(max(low, last - reach), min(high, last + reach))
        is_open &= objective != 0
        right.plot(rounds[is_open], distances[is_open] / abs(objective[is_open]), "k", **style)
    if is_open.any():
        right.set_yscale("log")
    else:
        right.text(0.5, 0.5, "no round has left a gap", ha="center", transform=right.transAxes)
    right.set(xlabel="round", ylabel="gap, as a share of the objective")
    right.locator_params(axis="x", integer=True)
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
