"""The classical rules that only this backend has. Each falls back on the usual one in `choose`."""

import numpy as np

from gpu_simplex.backend.numpy import choose
from gpu_simplex.backend.numpy.state import State
from gpu_simplex.base.arrays import Array


def price_columns(s: State, reduced_costs: Array, tol: Array, phase1: bool) -> Array:
    """Amer's rule takes the column whose full step improves the objective most."""
    usual = choose.price_columns(s, reduced_costs, tol)
    if s.rules.pricing != "greatest":
        return usual
    reduced_cost = reduced_costs[:, : s.n]
    columns = np.moveaxis(s.form.whole(s) * np.where(reduced_cost < 0, 1, -1)[:, None, :], 2, 0)
    span = np.where(reduced_costs < 0, s.high - s.value, s.value - s.low)[:, : s.n]
    length = np.minimum(_longest_step(*choose.primal_ratios(s, columns, phase1)), span)
    return _greatest(s, choose.wrong_signs(s, reduced_costs, tol), abs(reduced_cost), length, usual)


def price_rows(s: State) -> Array:
    """Amer's rule for the dual method: the row whose full step improves its objective most."""
    usual = choose.price_rows(s)
    if s.rules.pricing != "greatest":
        return usual
    error = choose.violations(s)
    rows = np.moveaxis(s.form.whole(s) * np.where(error > 0, 1, -1)[:, :, None], 1, 0)
    return _greatest(s, error != 0, abs(error), _longest_step(*choose.dual_ratios(s, rows)), usual)


def _longest_step(to_bound: Array, rate: Array) -> Array:
    return choose.ratios(np.maximum(to_bound, 0), rate).min(axis=2, initial=np.inf).T


def _greatest(s: State, eligible: Array, slope: Array, length: Array, usual: Array) -> Array:
    """The candidate with the greatest gain. Where none gains, the usual rule's choice is better."""
    gain = slope * np.where(eligible, length, 0)
    chosen = choose.best(gain > 0, gain)
    return np.where((chosen < 0) | choose.uses_bland(s) | ~choose.own_rule_holds(s), usual, chosen)


def violation_signs(s: State, error: Array) -> Array:
    """The signs of the violations that phase 1 works on: all, or for Pederson's rule the first."""
    signs = (error > 0).astype(int) - (error < 0)
    if s.rules.phase1 != "rowwise":
        return signs
    first = choose.best(error != 0, s.variable_at.shape[1] - s.variable_at[:, s.n :])
    return signs * (np.arange(error.shape[1]) == first[:, None])


def break_ties(s: State, ties: Array, entries: Array, rate: Array, by_rows: bool) -> Array:
    """Choose among the variables that block together. `entries` is their rate with its sign."""
    if s.rules.ties == "harris":
        return choose.break_ties(s, ties, rate, by_rows)
    ties = choose.stable_ties(ties, rate, s.rules.min_pivot)
    if s.rules.ties == "lexicographic":
        kept = _lexicographic_least(s, ties, entries, rate, by_rows)
    else:
        draws = _draws(s)[:, s.n :] if by_rows else _draws(s)[:, : s.n]
        kept = np.arange(ties.shape[1]) == choose.best(ties, draws)[:, None]
    return choose.break_ties(s, np.where(choose.uses_bland(s)[:, None], ties, kept), rate, by_rows)


def _draws(s: State) -> Array:
    """Random numbers by position that depend on the seed, the step and the variable alone."""
    steps, which = np.unique(s.steps, return_inverse=True)
    streams = [np.random.default_rng([s.rules.seed, step]) for step in steps]
    return s.by_position(np.array([g.random(s.variable_at.shape[1]) for g in streams])[which])


def set_origin(s: State, which: Array, dual: bool) -> None:
    """Rank the variables for the lexicographic rule.

    The rule acts as if the k-th had its bounds widened (primal), or its cost raised away from
    its bound (dual), by the k-th power of a vanishing number. No two ratios are then equal.
    """
    rank = np.arange(1, s.variable_at.shape[1] + 1)
    if dual:
        s.origin[which] = (np.where(s.value == s.high, -rank, rank) * (rank <= s.n))[which]
    else:
        s.origin[which] = np.maximum(rank - s.n, 0)


def _lexicographic_least(
    s: State, ties: Array, entries: Array, rate: Array, by_rows: bool
) -> Array:
    """Keep the lexicographically least ties. From the slack basis, that compares the inverse."""
    n, count = s.n, ties.shape[1]
    way = np.where(entries > 0, 1, -1)
    for rank in range(1, count + 1):
        if (ties.sum(axis=1) < 2).all():
            break
        p = (abs(s.origin) == rank).argmax(axis=1)
        itself = np.arange(count) == (p - n * by_rows)[:, None]
        if by_rows:
            side = np.where(s.value[s.each, p] == s.high[s.each, p], 1, -1)[:, None]
            through = -way * side * s.form.fetch_column(s, np.where(p < n, p, 0))
            term = np.where(p[:, None] < n, through, 1 * itself)
        else:
            lean = np.sign(s.origin[s.each, p])[:, None]
            through = s.form.fetch_row(s, np.maximum(p - n, 0))
            term = way * lean * np.where(p[:, None] < n, 1 * itself, through)
        ratio = choose.ratios(term, np.where(ties, rate, 0))
        margin = ratio - ratio.min(axis=1, keepdims=True)
        ties = ties & ~(margin > s.rules.min_pivot)
    return ties
