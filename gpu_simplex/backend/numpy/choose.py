"""Pricing and the ratio tests: which variables enter and leave the basis."""

import numpy as np

from gpu_simplex.abi.tolerances import (
    BLAND_PIVOT_SHARE,
    BLAND_STEPS,
    HOPELESS,
    OVERSHOOT,
    RULE_STEPS,
)
from gpu_simplex.backend.numpy.state import State
from gpu_simplex.base.arrays import Array


def best(eligible: Array, score: Array) -> Array:
    """The eligible entry with the highest score (at least 0), the first if tied, or -1."""
    if not eligible.shape[1]:
        return np.full(len(eligible), -1)
    return np.where(eligible.any(axis=1), np.where(eligible, score, -1).argmax(axis=1), -1)


def uses_bland(s: State) -> Array:
    return (s.stalled >= BLAND_STEPS) | ((s.rules.pricing == "bland") & own_rule_holds(s))


def own_rule_holds(s: State) -> Array:
    return s.steps < RULE_STEPS * (s.variable_at.shape[1] + 50)


def _by_rule(s: State, eligible: Array, merit: Array, by_rows: bool) -> Array:
    part = slice(s.n, None) if by_rows else slice(s.n)
    variable_at = s.variable_at[:, part]
    own = own_rule_holds(s) & (s.rules.pricing in ("dantzig", "bland"))
    score = np.zeros_like(merit)
    if not own.all():
        score = merit * merit / (s.form.row_norms(s) if by_rows else s.form.column_norms(s))
    if s.rules.pricing == "dantzig":
        scale = s.by_position(s.scale)[:, part]  # Dantzig's rule compares in the caller's units.
        score = np.where(own[:, None], merit * scale if by_rows else merit / scale, score)
    earliness = s.variable_at.shape[1] - variable_at
    return best(eligible, np.where(uses_bland(s)[:, None], earliness, score))


def wrong_signs(s: State, reduced_costs: Array, tol: Array) -> Array:
    """The non-basic variables that could move the way their reduced costs favour."""
    rises = (reduced_costs < -tol[:, None]) & (s.value < s.high)
    falls = (reduced_costs > tol[:, None]) & (s.value > s.low)
    return (rises | falls)[:, : s.n]


def violations(s: State) -> Array:
    """How far each basic variable is below its bounds, or minus how far it is above them."""
    value, low, high = (array[:, s.n :] for array in (s.value, s.low, s.high))
    error = np.where(value < low, low - value, np.where(value > high, high - value, 0))
    return np.where(abs(error) > s.primal_tol[:, None], error, 0)


def price_columns(s: State, reduced_costs: Array, tol: Array) -> Array:
    """CHUZC: the column that should enter in the primal method, or -1 if none would help."""
    is_wrong = wrong_signs(s, reduced_costs, tol)
    return _by_rule(s, is_wrong, abs(reduced_costs[:, : s.n]), by_rows=False)


def price_rows(s: State) -> Array:
    """CHUZR: the row that should leave in the dual method, or -1 if all are feasible."""
    error = abs(violations(s))
    return _by_rule(s, error > 0, error, by_rows=True)


def primal_ratios(s: State, entries: Array, phase1: bool) -> tuple[Array, Array]:
    """Each row's distance to its bound, and its rate, along `entries`, shaped (..., LP, row).

    In phase 1, a variable outside a bound may move further out, and stops on reaching that bound.
    """
    above, below = (s.value - s.low)[:, s.n :], (s.high - s.value)[:, s.n :]
    to_bound, behind = np.where(entries > 0, below, above), np.where(entries > 0, above, below)
    if phase1:
        tol = s.primal_tol[:, None]
        to_bound = np.where(behind < -tol, -behind, np.where(to_bound < -tol, np.inf, to_bound))
    return to_bound, np.where(abs(entries) > s.rules.min_pivot, abs(entries), 0)


def dual_ratios(s: State, entries: Array) -> tuple[Array, Array]:
    """Each reduced cost's distance to zero, and its rate, along a row signed toward its bound."""
    rises = (entries > s.rules.min_pivot) & (s.value < s.high)[:, : s.n]
    falls = (entries < -s.rules.min_pivot) & (s.value > s.low)[:, : s.n]
    working_dual = s.working_dual[:, : s.n]
    return np.where(rises, working_dual, -working_dual), np.where(rises | falls, abs(entries), 0)


def is_hopeless(s: State, q: Array, rate: Array, error: Array) -> Array:
    """Whether the leaving row will stay outside its bounds, although column `q` could enter."""
    if not (s.n and s.rules.min_pivot):
        return np.zeros(len(q), bool)
    repairs = np.where(rate > 0, rate * (s.high - s.low)[:, : s.n], 0)
    return (error > OVERSHOOT * repairs[s.each, q]) & (repairs.sum(axis=1) < HOPELESS * error)


def ratios(to_bound: Array, rate: Array) -> Array:
    return np.where(rate > 0, to_bound / np.where(rate > 0, rate, 1), np.inf)


def tied(to_bound: Array, rate: Array, tol: Array) -> Array:
    """Harris's first pass: who blocks no later than the first would with its bound `tol` away."""
    relaxed = np.maximum(to_bound + tol[:, None], tol[:, None] / 10)
    limit = ratios(relaxed, rate).min(axis=1, initial=np.inf, keepdims=True)
    return (ratios(to_bound, rate) <= limit) & (limit < np.inf)


def stable_ties(ties: Array, rate: Array, min_pivot: float) -> Array:
    """The ties whose pivots are not far below the largest. Exact arithmetic trusts them all."""
    largest = np.where(ties, rate, 0).max(axis=1, initial=0, keepdims=True)
    return ties & (rate > BLAND_PIVOT_SHARE * largest) if min_pivot else ties


def break_ties(s: State, ties: Array, rate: Array, by_rows: bool) -> Array:
    """Harris's second pass takes the largest pivot, and Bland's rule the lowest variable."""
    variable_at = s.variable_at[:, s.n :] if by_rows else s.variable_at[:, : s.n]
    first = best(stable_ties(ties, rate, s.rules.min_pivot), s.variable_at.shape[1] - variable_at)
    return np.where(uses_bland(s), first, best(ties, rate))
