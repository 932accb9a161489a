"""The bounded-variable primal and dual simplex methods, one step for all LPs at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpu_simplex.abi.codes import (
    DRIFTED,
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
    UNFINISHED,
)
from gpu_simplex.abi.tolerances import FAINT_DUAL, FLIP_RANGE, MAGNIFICATION, WIDE, WIDE_DOUBT
from gpu_simplex.backend.numpy import choose, textbook
from gpu_simplex.backend.numpy.guards import count_step, direction, has_drifted
from gpu_simplex.backend.numpy.pivot import exchange, refine_ray, without_noise
from gpu_simplex.backend.numpy.state import ChunkData, PerLP, State, transposed_times
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array


@dataclass
class Move(PerLP):
    """Column `q` moves by `distance`, until it or row `r` (if `pivoting`) lands on `target`."""

    phase: str
    verdict: Array  # UNFINISHED where there is a move to make
    q: Array
    r: Array
    pivoting: Array
    column: Array
    distance: Array
    target: Array
    advanced: Array


def pick(array: Array, index: Array) -> Array:
    """One entry per LP. Where the index is -1 it is arbitrary, and may come from nowhere."""
    if not array.shape[1]:
        return np.zeros(len(array), array.dtype)
    return array[np.arange(len(array)), index]


def _fetch_column(s: State, q: Array) -> Array:
    return without_noise(s, s.form.fetch_column(s, q)) if s.n else np.zeros_like(s.value)


def _dual_move(s: State) -> Move:
    n = s.n
    r = textbook.price_rows(s)
    error = choose.violations(s)
    sign = np.where(pick(error, r) > 0, 1, -1)
    entries = s.form.fetch_row(s, r) * sign[:, None]
    to_bound, rate = choose.dual_ratios(s, entries)
    tied = choose.tied(to_bound, rate, s.dual_tol)
    q = textbook.break_ties(s, tied, entries, rate, by_rows=False)
    is_stuck = (q < 0) | choose.is_hopeless(s, q, rate, abs(pick(error, r)))
    verdict = np.select([r < 0, is_stuck], [OPTIMAL, INFEASIBLE], UNFINISHED)
    runs_away = abs(pick(error, r)) > s.rules.runaway * s.largest_bound
    verdict[(verdict == UNFINISHED) & runs_away] = NUMERICAL_TROUBLE
    proved = verdict == INFEASIBLE
    leaving = (np.arange(error.shape[1]) == r[:, None]) * sign[:, None]
    s.working_dual[proved] = np.concatenate([-entries, leaving], axis=1)[proved]
    going = verdict == UNFINISHED
    shifted = going & (pick(to_bound, q) < 0)
    s.working_dual[shifted, q[shifted]] = 0
    column = _fetch_column(s, q)
    distance = pick(error, r) / np.where(going, pick(column, r), 1)
    target = np.where(sign > 0, pick(s.low[:, n:], r), pick(s.high[:, n:], r))
    advanced = pick(to_bound, q) > s.dual_tol
    return Move("dual", verdict, q, r, going, column, distance, target, advanced)


def _set_phase1_duals(s: State) -> Array:
    """Set `working_dual` to the reduced costs of the sum of infeasibilities, if there are any."""
    violation_signs = textbook.violation_signs(s, choose.violations(s))
    of_columns = s.form.combine_rows(s, -violation_signs)
    s.working_dual[:] = np.concatenate([of_columns, violation_signs], axis=1)
    return np.any(violation_signs, axis=1)


def _price_faint_columns(s: State, data: ChunkData) -> Array:
    """Price for phase 1 with reduced costs that only refinement tells from noise."""
    refine_ray(s, data, True, s.rules.rounding)
    y = (s.by_variable(s.working_dual) / s.scale)[:, s.n :]
    sizes = s.by_position(np.c_[transposed_times(abs(data.A), abs(y)), 0 * y] * s.scale)
    s.working_dual[:, : s.n] *= (abs(s.working_dual) > s.rules.rounding * sizes)[:, : s.n]
    s.working_dual *= MAGNIFICATION
    return choose.price_columns(s, s.working_dual, np.full(len(y), MAGNIFICATION * FAINT_DUAL))


def _primal_move(s: State, data: ChunkData, phase1: bool) -> Move:
    n = s.n
    if phase1:
        ended = np.where(_set_phase1_duals(s), INFEASIBLE, OPTIMAL)
        reduced_costs, tol = s.working_dual, np.full(len(ended), s.rules.min_pivot)
    else:
        ended, reduced_costs, tol = np.full(len(s.variable_at), OPTIMAL), s.reduced_cost, s.dual_tol
    q = textbook.price_columns(s, reduced_costs, tol, phase1)
    if phase1 and s.rules.is_deep and (stuck := (q < 0) & (ended == INFEASIBLE)).any():
        part = s[stuck]
        q[stuck] = _price_faint_columns(part, data[part.index])
        s.working_dual[stuck] = part.working_dual
    sign = np.where(pick(reduced_costs, q) < 0, 1, -1)
    column = _fetch_column(s, q)
    entries = column * sign[:, None]
    to_bound, rate = choose.primal_ratios(s, entries, phase1)
    tied = choose.tied(to_bound, rate, s.primal_tol)
    r = textbook.break_ties(s, tied, entries, rate, by_rows=True)
    blocked = np.where(r < 0, np.inf, np.maximum(pick(choose.ratios(to_bound, rate), r), 0))
    far_side = np.where(sign > 0, pick(s.high, q), pick(s.low, q))
    span = abs(far_side - pick(s.value, q))
    length, pivoting = np.minimum(blocked, span), blocked < span
    verdict = np.select([q < 0, ~(length < np.inf)], [ended, UNBOUNDED], UNFINISHED)
    ray = verdict == UNBOUNDED
    s.direction[ray] = (direction(s, q, column) * sign[:, None])[ray]
    distance = sign * np.where(verdict == UNFINISHED, length, 0)
    value, low, high = (pick(array[:, n:], r) for array in (s.value, s.low, s.high))
    landing = value + distance * pick(column, r)
    bound = np.where(abs(landing - low) <= abs(landing - high), low, high)
    target, advanced = np.where(pivoting, bound, far_side), blocked > s.primal_tol
    phase = "phase 1" if phase1 else "primal"
    return Move(phase, verdict, q, r, pivoting, column, distance, target, advanced)


def _make(s: State, move: Move) -> None:
    s.value[:, s.n :] += move.distance[:, None] * move.column
    s.value[s.each, move.q] += move.distance
    s.value[s.each, np.where(move.pivoting, s.n + move.r, move.q)] = move.target
    exchange(s, move.pivoting, move.r, move.q, move.column)
    dual = move.phase == "dual"
    count_step(s, move.advanced, dual)
    if s.rules.ties == "lexicographic":
        # A fixed variable that leaves, or a free one that enters, never goes back.
        final = (s.low == -np.inf) & (s.high == np.inf) if dual else s.low == s.high
        textbook.set_origin(s, move.pivoting & pick(final, s.n + move.r if dual else move.q), dual)


def _iterate(
    batch: State, data: ChunkData, which: Array, next_move: Callable[[State], Move]
) -> None:
    """Step the LPs in the mask `which` until each has a verdict, dropping those that are done."""
    places = np.flatnonzero(which)
    s = batch[places]
    s.stalled[:] = 0
    textbook.set_origin(s, s.each, dual=next_move is _dual_move)
    while len(places):
        move = next_move(s)
        verdict = move.verdict
        is_over = (s.steps >= s.step_limit) | deadline.has_passed()
        verdict[(verdict == UNFINISHED) & is_over] = ITERATION_LIMIT
        pivoting = move.pivoting & (verdict == UNFINISHED)
        verdict[has_drifted(s, data, pivoting, move.r, move.q, move.column)] = DRIFTED
        if s.rules.observer:
            s.rules.observer(s, move)
        going = verdict == UNFINISHED
        if not going.all():
            s.verdict[:] = verdict
            batch[places[~going]] = s[~going]
            places, s, move = places[going], s[going], move[going]
        if len(places):
            _make(s, move)


def _make_dual_feasible(s: State, which: Array) -> None:
    """Make `working_dual` dual feasible: by a flip to the other bound, or by a cost shift."""
    n = s.n
    wrong = choose.wrong_signs(s, s.reduced_cost, s.dual_tol) & which[:, None]
    reduced_cost, value, low, high = (
        array[:, :n] for array in (s.reduced_cost, s.value, s.low, s.high)
    )
    flips = wrong & (high - low <= FLIP_RANGE * s.bound_unit[:, None]) & (not s.rules.careful)
    shifted = np.where((value > low) & (value < high), 0, -reduced_cost)
    s.working_dual[:, :n] = np.where(wrong & ~flips, shifted, reduced_cost)
    if flips.any():
        moved = np.where(flips, np.where(reduced_cost < 0, high, low), value)
        s.value[:, n:] += s.form.combine_columns(s, moved - value)
        value[:] = moved


def search(s: State, data: ChunkData) -> None:
    """Reach feasibility, then optimality. The verdicts are tentative."""
    s.verdict[:] = OPTIMAL
    infeasible = (choose.violations(s) != 0).any(axis=1)
    by_dual = infeasible & (s.rules.method != "primal") & (s.rules.phase1 == "auto")
    if s.rules.method == "revised":  # Dantzig's phase 1, unless the reduced costs are right already
        by_dual &= ~choose.wrong_signs(s, s.reduced_cost, s.dual_tol).any(axis=1)
    if s.rules.method == "auto" and s.n >= WIDE * s.table.shape[1]:
        is_idle = ((s.reduced_cost == 0) & (s.low < s.high))[:, : s.n]
        doubts = choose.wrong_signs(s, s.reduced_cost, -s.dual_tol) | is_idle
        by_dual &= WIDE_DOUBT * doubts.sum(axis=1) <= s.n
    by_dual |= s.rules.method == "dual"
    _make_dual_feasible(s, by_dual)
    _iterate(s, data, by_dual & (s.table.shape[1] > 0), _dual_move)
    _iterate(s, data, infeasible & ~by_dual, partial(_primal_move, data=data, phase1=True))
    is_feasible = (s.verdict == OPTIMAL) & (s.n > 0)
    _iterate(s, data, is_feasible, partial(_primal_move, data=data, phase1=False))
    if s.rules.observer:
        s.rules.observer(s, None)
