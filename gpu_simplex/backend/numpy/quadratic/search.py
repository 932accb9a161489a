"""The parametric rule, which is complete from any basis.

The basis would be optimal if its outputs were at a *waypoint* inside their intervals. The waypoint
moves in a straight line toward the true outputs, and each pair that it takes to an edge is turned.
"""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
    UNFINISHED,
)
from gpu_simplex.abi.quadratic import (
    EXCUSED_SHARE,
    FIRM_CURVATURE,
    MARGIN_SHARE,
    QuadraticAttempt,
)
from gpu_simplex.abi.tolerances import GOLDEN, LEAST_SIZE, ORDINARY_BOUND
from gpu_simplex.backend.numpy.quadratic.state import Tableaux, column_of, outputs_for, pivot
from gpu_simplex.backend.numpy.quadratic.verify import checked_rays
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array


def _largest(numbers: Array, otherwise: Array | float = 0.0) -> Array:
    most = numbers.max(axis=1, initial=0, keepdims=True)
    return np.where(most > 0, most, otherwise)


def _units(s: Tableaux, outputs: Array) -> tuple[Array, Array]:
    """The largest value and the largest multiplier, or what stands in for them."""
    values = np.maximum(abs(np.where(s.is_loose, outputs, s.inputs)), np.maximum(s.lower, -s.upper))
    dual = _largest(abs(np.where(s.is_loose, s.inputs, outputs)), _largest(abs(s.cost)))
    bounds = abs(np.hstack([s.lower, s.upper]))
    primal = _largest(values, _largest(np.where(bounds < ORDINARY_BOUND, bounds, 0), dual))
    return primal + LEAST_SIZE, np.maximum(dual, primal) + LEAST_SIZE


def _place_waypoint(s: Tableaux, outputs: Array, ratio: Array) -> None:
    """Inside each interval by an uneven margin, which breaks all ties on the way."""
    least, most = s.intervals()
    excess = np.maximum(least - outputs, outputs - most)
    primal, dual = (_largest(np.where(kind, excess, 0)) for kind in (s.is_loose, ~s.is_loose))
    worst = np.where(s.is_loose, _largest(primal, dual / ratio), _largest(dual, primal * ratio))
    uneven = 1 + np.arange(least.shape[1]) * GOLDEN % 1
    margin = np.minimum(MARGIN_SHARE * worst, (most - least) / 4) * uneven
    s.waypoint = np.minimum(np.maximum(outputs, least + margin), most - margin)


class _Edge(NamedTuple):
    """For each QP: the pair that the waypoint has taken to an edge, if it `is_there`."""

    is_there: Array
    pair: Array
    is_above: Array
    #: How far beyond that edge its true output is.
    excess: Array


def _walk(s: Tableaux, outputs: Array) -> _Edge:
    least, most = s.intervals()
    excess, is_above = np.maximum(least - outputs, outputs - most), outputs > most
    room = np.maximum(np.where(is_above, most - s.waypoint, s.waypoint - least), LEAST_SIZE)
    at = s.each, np.where(excess > 0, excess / room, -1).argmax(axis=1)
    edge, is_there = np.where(is_above, *s.edges()[::-1])[at], excess[at] > 0
    share = np.where(is_there, (edge - s.waypoint[at]) / (outputs[at] - s.waypoint[at]), 1.0)
    s.waypoint += np.nan_to_num(share).clip(0, 1)[:, None] * (outputs - s.waypoint)
    return _Edge(is_there, at[1], is_above[at], abs(outputs[at] - edge))


def _ratio_test(s: Tableaux, rates: Array, may_stop: Array) -> tuple[Array, Array]:
    """The pair that first stops the waypoint as it moves at some rates, and how soon."""
    least, most = s.intervals()
    room = np.maximum(np.where(rates > 0, most - s.waypoint, s.waypoint - least), LEAST_SIZE)
    scores = np.where(may_stop & (room < np.inf), abs(rates) / room, -1)
    at = s.each, scores.argmax(axis=1)
    reach = (np.where(rates > 0, *s.edges()[::-1]) - s.waypoint)[at] / rates[at]
    return at[1], np.where(scores[at] >= 0, np.maximum(reach, 0), np.inf)


def _turn(s: Tableaux, turns: Array, pair: Array, is_above: Array, move: Array) -> None:
    """Set the new side of pairs that have been pivoted on. What was their input is their output."""
    at = s.each[turns], pair[turns]
    s.waypoint[at] = -s.sign[at] * (s.inputs[at] + move[turns])
    s.side[at] = np.where(s.is_loose[at], np.where(is_above[turns], AT_LOWER, AT_UPPER), BASIC)


def _step(s: Tableaux, edge: _Edge, attempt: QuadraticAttempt) -> tuple[Array, Array]:
    """Move each pair's input the way that mends its output, until something stops that.

    Gives the QPs where nothing does, and the way.
    """
    k, at, column = edge.pair, (s.each, edge.pair), column_of(s, edge.pair)
    sign = s.sign[at]
    way, curvature = np.where(edge.is_above, -sign, sign), sign * column[at]
    is_flat, rates = ~(curvature > attempt.flat), way[:, None] * column
    is_noise = is_flat[:, None] & (s.sign == sign[:, None])  # A flat pair moves none of its kind.
    j, reach = _ratio_test(s, rates, (abs(rates) > attempt.pivot) & ~is_noise)
    full = np.where(is_flat, np.inf, edge.excess / curvature)
    span = np.where(
        sign > 0, abs(np.where(way > 0, s.upper[at], s.lower[at]) - s.inputs[at]), np.inf
    )

    is_firm = curvature >= FIRM_CURVATURE
    flips = edge.is_there & ~is_firm & (span < np.inf) & (span <= np.minimum(reach, full))
    is_single = is_firm | (~is_flat & ((full <= reach) | (s.sign[s.each, j] == sign)))
    is_double = edge.is_there & ~flips & ~is_single & (reach < np.inf)
    turns = is_double | (edge.is_there & ~flips & is_single)

    move = way * np.select([flips, is_double], [span, reach])
    s.waypoint += move[:, None] * np.where((flips | is_double)[:, None], column, 0.0)
    s.side[s.each[flips], k[flips]] = np.where(way > 0, AT_UPPER, AT_LOWER)[flips]
    pivot(s, np.c_[k, j], np.stack([column, s.table[s.each, j]], axis=1), np.c_[turns, is_double])
    _turn(s, turns, k, edge.is_above, move)
    _turn(s, is_double, j, rates[s.each, j] > 0, np.zeros(len(j)))
    s.steps += flips | turns
    return edge.is_there & ~flips & ~turns, way


def _judge_stuck(
    s: Tableaux, edge: _Edge, way: Array, tolerance: float, attempt: QuadraticAttempt
) -> tuple[Array, Array, Array]:
    """A pair that nothing can mend proves a verdict, or else is excused if it is barely off."""
    at = s.each, edge.pair
    is_loose = s.is_loose[at]
    rays, residuals = checked_rays(s, edge.pair, way, attempt)
    units = np.where(is_loose, s.primal_slack.min(axis=1), s.dual_slack.min(axis=1)) / tolerance
    is_excused = edge.excess <= EXCUSED_SHARE * units
    s.primal_slack[at] += 2 * edge.excess * is_loose
    s.dual_slack[at] += 2 * edge.excess * ~is_loose
    proven = np.where(is_loose, INFEASIBLE, UNBOUNDED)
    unproven = np.where(is_excused, UNFINISHED, NUMERICAL_TROUBLE)
    return np.where(residuals < np.inf, proven, unproven), rays, residuals


def search(
    whole: Tableaux, tolerance: float, limits: Array, attempt: QuadraticAttempt
) -> tuple[Array, Array, Array]:
    """Each QP's verdict, with any ray and its residual. An optimum has yet to be checked."""
    outputs = outputs_for(whole, whole.inputs, 2)
    primal, dual = _units(whole, outputs)
    whole.primal_slack[:], whole.dual_slack[:] = tolerance * primal, tolerance * dual
    _place_waypoint(whole, outputs, dual / primal)
    s, index, verdicts = whole, whole.each, np.full(len(outputs), UNFINISHED)
    rays, residuals = np.zeros_like(outputs), np.full(len(outputs), np.inf)
    while len(index):
        edge = _walk(s, outputs_for(s, s.inputs))
        is_spent = (s.steps >= limits[index]) | deadline.has_passed()
        verdicts[index] = np.select(
            [~edge.is_there, is_spent], [OPTIMAL, ITERATION_LIMIT], UNFINISHED
        )
        is_stuck, way = _step(s, edge._replace(is_there=edge.is_there & ~is_spent), attempt)
        if is_stuck.any():
            stuck, at = s[is_stuck], index[is_stuck]
            own = _Edge._make(each[is_stuck] for each in edge)
            verdicts[at], rays[at], residuals[at] = _judge_stuck(
                stuck, own, way[is_stuck], tolerance, attempt
            )
            s[is_stuck] = stuck
        if (is_done := verdicts[index] != UNFINISHED).any():
            whole[index[is_done]] = s[is_done]
            s, index = s[~is_done], index[~is_done]
    return verdicts, rays, residuals
