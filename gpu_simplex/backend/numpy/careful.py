"""What a careful attempt adds: sums in which large numbers hide no small ones, and tolerance.

Values follow from the non-basic bounds, and reduced costs from the costs. Either may span more
digits than a float has, so they go through the tableau one *layer* of like magnitude at a time.
Each layer goes through twice, differently rounded and from different first guesses. What does not
come out alike is noise, and becomes an exact zero before the next layer is added.

An *infeasibility* is a value outside its bounds, or a reduced cost of the wrong sign. The search
removes the largest, and this is repeated until there are none. An infeasibility that no pivot can
remove gives a ray. If that proves too little, tolerance is spent to remove the infeasibility
instead.
"""

import numpy as np

from gpu_simplex.abi.codes import (
    COST_DIGITS,
    INFEASIBLE,
    LOWER_DIGITS,
    MATRIX_DIGITS,
    UNBOUNDED,
    UPPER_DIGITS,
)
from gpu_simplex.abi.tolerances import (
    AGREEMENT,
    CORRECTIONS,
    FIRST_GUESS,
    GOLDEN,
    HOPELESS,
    LARGER_ROW,
    LAYER,
    LENIENCY,
    NEGLIGIBLE,
    OWN_SHARE,
    ROUNDED_DATA,
    ROUNDING,
    SMALL_PIVOT,
    SPARE,
    STRICT_ROUNDS,
    TERM_CAP,
    Attempt,
)
from gpu_simplex.backend.numpy.pivot import exchange, refine_duals, refine_values, without_noise
from gpu_simplex.backend.numpy.state import ChunkData, State, times, transposed_times
from gpu_simplex.backend.numpy.verify import most_rounding, without_small
from gpu_simplex.base import leeway
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.digits import last_digits


def _largest(numbers: Array) -> Array:
    return abs(numbers).max(axis=1, initial=0, keepdims=True)


def _is_basic(s: State) -> Array:
    return np.arange(s.variable_at.shape[1]) >= s.n


def _through_tableau(
    s: State, data: ChunkData, layer: Array, of_duals: bool, guess: Array
) -> Array:
    """The basic values that some non-basic ones give, or the reduced costs that some costs give."""
    result = np.where(_is_basic(s) == of_duals, -layer if of_duals else layer, guess)
    for _ in range(3):
        if of_duals:
            refine_duals(s, data, result, 0)
        else:
            refine_values(s, data, result)
    return np.where(_is_basic(s) == of_duals, 0, result + layer)


def _add_layers(s: State, data: ChunkData, inputs: Array, of_duals: bool, noise: float) -> None:
    """Add what ``inputs.sum(axis=0)`` gives to the reduced costs, or to the basic values."""
    n, total = s.n, s.reduced_cost if of_duals else s.value
    noise_level = np.zeros_like(total)
    while (top := _largest(abs(inputs).max(axis=0))).any():
        taken = ~(abs(inputs) < top / LAYER)
        layer, inputs = np.where(taken, inputs, 0).sum(axis=0), np.where(taken, 0, inputs)
        part = _through_tableau(s, data, layer, of_duals, 0 * top)
        again = _through_tableau(s, data, layer * GOLDEN, of_duals, FIRST_GUESS * top) / GOLDEN
        total += part
        error = abs(part - again)
        doubt = np.minimum(error / AGREEMENT, noise * top) + noise * (error / ROUNDING + abs(part))
        noise_level = np.maximum(noise_level, doubt)
        cancelled = abs(total) <= noise_level
        total[cancelled] = noise_level[cancelled] = 0
    if not of_duals:
        nearest = np.where(total - s.low <= s.high - total, s.low, s.high)
        total[:, n:] = np.where(abs(total - nearest) <= noise_level, nearest, total)[:, n:]


def _add_both(
    s: State, data: ChunkData, costs: Array, values: Array, moves: Array, noise: float
) -> None:
    """The `moves` of basic columns go with the costs, and of non-basic rows with the values."""
    basic, is_row = _is_basic(s), s.variable_at >= s.n
    _add_layers(s, data, np.stack([costs, moves * (basic & ~is_row)]), True, noise)
    _add_layers(s, data, np.stack([values, moves * (is_row & ~basic)]), False, noise)


def recompute(s: State, data: ChunkData, attempt: Attempt) -> None:
    """Work out the basic values and the reduced costs anew."""
    s.value[:, s.n :] = s.reduced_cost[:] = 0
    costs = s.by_position(data.cost * s.scale)
    _add_both(s, data, costs, s.value.copy(), s.by_position(s.moved), attempt.noise)
    s.needs_refresh[:] = False


def cap_terms(s: State, data: ChunkData) -> None:
    """Set `term_cap` to the most that a row's or column's terms can count for in its size.

    That follows from the bounds that exclude zero, and from the costs that no bound holds.
    """
    forced_value = np.maximum(_largest(np.clip(0, data.lower, data.upper) / s.scale), 1)
    has_no_bound = np.isinf(np.where(data.cost > 0, data.lower, data.upper))
    forced_dual = _largest(np.where(has_no_bound, data.cost * s.scale, 0))
    s.term_cap[:, : s.n] = TERM_CAP * forced_dual / s.scale[:, : s.n]
    s.term_cap[:, s.n :] = TERM_CAP * forced_value * s.scale[:, s.n :]


def _sizes(s: State, data: ChunkData, terms: Array) -> Array:
    """Each column's and row's size, scaled and by position."""
    bound = abs(np.clip(s.by_variable(s.value) * s.scale, data.lower, data.upper))
    columns, rows = (terms + abs(data.cost)) * s.scale, (terms + bound) / s.scale
    return s.by_position(np.concatenate([columns[:, : s.n], rows[:, s.n :]], axis=1))


def _coarse_digits(s: State, data: ChunkData, table: Array, point: Array, bound: Array) -> Array:
    """What the last digits of coarse numbers come to in each column and row.

    `bound` is each variable's nearer one to the `point`.
    """
    n, y = s.n, (s.by_variable(s.reduced_cost) / s.scale)[:, s.n :]
    shares = np.where(bound == data.lower, table[LOWER_DIGITS], table[UPPER_DIGITS])
    of_bounds, of_matrix = last_digits(bound, shares), table[MATRIX_DIGITS]
    of_entries = last_digits(data.A, np.minimum.outer(of_matrix[n:], of_matrix[:n]))
    columns = last_digits(data.cost, table[COST_DIGITS])[:, :n]
    rows = of_bounds[:, n:] + times(abs(data.A), (of_bounds * (point == bound))[:, :n])
    of_columns = columns + transposed_times(of_entries, abs(y))
    return np.c_[of_columns, rows + times(of_entries, abs(point[:, :n]))]


def _leeways(s: State, data: ChunkData, terms: Array, attempt: Attempt) -> Array:
    """Each column's and row's leeway, in the caller's units.

    A row gets only the noise that its own bound, and those that hold its columns, can account for.
    Values that have merely faded are no noise.
    """
    n, bounds = s.n, (data.lower, data.upper)
    point: Array = np.clip(s.by_variable(s.value) * s.scale, *bounds)
    bound: Array = np.where(point - data.lower <= data.upper - point, data.lower, data.upper)
    held = np.where(point == bound, abs(point), 0)[:, :n]
    scaled_noise = attempt.negligible * leeway.ordinary_bound(*bounds, s.scale) * s.scale[:, n:]
    noise = np.minimum(leeway.noise(*bounds, attempt), scaled_noise)
    spare = np.zeros_like(terms)
    spare[:, n:] = np.minimum(noise, 2 * (abs(bound[:, n:]) + times(abs(data.A), held)))
    if s.rules.digits is not None:
        spare += _coarse_digits(s, data, s.rules.digits, point, bound)
    own = np.c_[data.cost[:, :n], point[:, n:]]
    return leeway.leeways(terms + abs(own), spare, attempt)


def _scaled(s: State, errors: Array) -> Array:
    """Errors in the columns' reduced costs and in the rows' values, scaled and by position."""
    return s.by_position(errors * np.c_[s.scale[:, : s.n], 1 / s.scale[:, s.n :]])


def _invisible(s: State, sizes: Array, attempt: Attempt) -> Array:
    """The largest error that rounding explains in each column and row, scaled and by position."""
    factors = np.c_[s.scale[:, : s.n], 1 / s.scale[:, s.n :]]
    columns, rows = np.split(s.by_variable(sizes) / factors, [s.n], axis=1)
    most = np.c_[most_rounding(s, columns, False, attempt), most_rounding(s, rows, True, attempt)]
    return s.by_position(most * factors)


def _infeasibilities(s: State, value: Array, reduced_cost: Array) -> Array:
    movable = np.where(reduced_cost < 0, s.value < s.high, s.value > s.low)
    violation = value - np.clip(value, s.low, s.high)
    return abs(np.where(_is_basic(s), violation, reduced_cost * movable))


def _measure(s: State, data: ChunkData) -> tuple[Array, Array]:
    """The columns' reduced costs and the rows' values from the data, and their terms."""
    x = (s.by_variable(s.value) * s.scale)[:, : s.n]
    y = (s.by_variable(s.reduced_cost) / s.scale)[:, s.n :]
    reduced_cost = (data.cost[:, : s.n] - transposed_times(data.A, y)) * s.scale[:, : s.n]
    measured = s.by_position(np.c_[reduced_cost, times(data.A, x) / s.scale[:, s.n :]])
    return measured, np.c_[transposed_times(abs(data.A), abs(y)), times(abs(data.A), abs(x))]


def find_infeasibilities(s: State, data: ChunkData, attempt: Attempt, turn: int) -> None:
    """Excuse the infeasibilities that tolerance was spent on, and aim at the largest left.

    First, each row and column is corrected against its own terms, beside which the noise of
    larger ones may be large.
    """
    n, basic, is_row = s.n, _is_basic(s), s.variable_at >= s.n
    own, moved, nothing = basic == is_row, s.by_position(s.moved), np.zeros_like(s.value)
    allowed = s.by_variable(OWN_SHARE * np.where(is_row, s.spent[:, :1], s.spent[:, 1:]))
    last = np.full(s.value.shape, np.inf)
    for left in range(CORRECTIONS, -1, -1):
        measured, terms = _measure(s, data)
        sizes = _sizes(s, data, terms)
        visible = _invisible(s, sizes, attempt)
        if moved.any():
            most = _scaled(s, leeway.excused(_leeways(s, data, terms, attempt), allowed, attempt))
            moved = np.clip(moved, -most, most)
        errors = np.where(is_row, s.value + moved - measured, measured + moved)
        errors[own | ~(abs(errors) > visible)] = 0
        largest = np.where(is_row, _largest(errors * is_row), _largest(errors * ~is_row))
        last = np.where(largest < last, largest, 0)
        errors[last == 0] = 0
        if not left or not errors.any():
            break
        _add_both(s, data, nothing, nothing, errors, attempt.noise)
    s.moved[:] = s.by_variable(moved)
    shown = own & (abs(measured - np.where(basic, s.value, s.reduced_cost)) > visible)
    s.value[:] = np.where(shown & basic, measured, s.value)
    s.reduced_cost[:] = np.where(shown & ~basic, measured, s.reduced_cost)

    cap_terms(s, data)
    s.leeway[:] = _leeways(s, data, np.minimum(s.term_cap, terms), attempt)
    infeasibilities = _infeasibilities(s, s.value, s.reduced_cost)
    leniency = LENIENCY * attempt.rounding if turn >= STRICT_ROUNDS else 0
    most = _scaled(s, leeway.excused(s.leeway, allowed, attempt))
    excused = infeasibilities <= np.maximum(most, leniency * sizes)
    excused &= own & (infeasibilities > 0)
    s.value[excused], infeasibilities[excused] = np.clip(s.value, s.low, s.high)[excused], 0
    s.reduced_cost[excused] = 0

    worst_dual = _largest(infeasibilities[:, :n])[:, 0]
    worst_value = _largest(infeasibilities[:, n:])[:, 0]
    s.primal_tol[:] = attempt.working_tol * np.where(worst_value > 0, worst_value, s.least_bound)
    s.dual_tol[:] = attempt.working_tol * np.where(worst_dual > 0, worst_dual, s.least_cost)


def hand_over_infeasibility(s: State, attempt: Attempt) -> None:
    """Where equations contradict each other a little, make the largest the basic one.

    The small ones then hold exactly, and the large one hardly notices the difference.
    """
    n, k = s.n, (s.verdict == INFEASIBLE) & (s.steps < s.step_limit)
    if not n or not k.any():
        return
    equation = (s.variable_at >= n) & (s.low == s.high) & (abs(s.working_dual) > SMALL_PIVOT)
    weight = np.where(equation, abs(s.working_dual * s.low), 0)
    r, q = abs(s.working_dual[:, n:]).argmax(axis=1), weight[:, :n].argmax(axis=1)
    own = s.each, n + r
    k &= equation[own] & (weight[s.each, q] > LARGER_ROW * weight[own])
    k &= abs(s.value[own] - s.low[own]) <= attempt.accept * weight.sum(axis=1)
    s.value[own] = np.where(k, s.low[own], s.value[own])
    exchange(s, k, r, q, without_noise(s, s.form.fetch_column(s, q)))
    s.steps += k


def _small_pivots_help(
    s: State, data: ChunkData, rows: Array, cut: float, infeasibility: Array
) -> Array:
    """Whether pivots that were passed over as too small could remove each infeasibility."""
    n, ray = s.n, s.by_variable(without_small(np.where(rows, s.working_dual, s.direction), cut))
    y, x = (ray / s.scale)[:, n:], (ray * s.scale)[:, :n]
    slopes, rates = -transposed_times(data.A, y), times(data.A, x)
    slopes[abs(slopes) <= ROUNDED_DATA * transposed_times(abs(data.A), abs(y))] = 0
    rates[abs(rates) <= ROUNDED_DATA * times(abs(data.A), abs(x))] = 0
    slopes, rates = s.by_position(np.c_[slopes, y] * s.scale), np.c_[x, rates]
    to_bound = np.where(slopes > 0, s.value - s.low, s.high - s.value).clip(0)
    is_stopped = (rates != 0) & np.isfinite(np.where(rates > 0, data.upper, data.lower))
    repair = np.where(slopes != 0, abs(slopes) * to_bound, 0).sum(axis=1)
    return np.where(rows[:, 0], repair > 2 * HOPELESS * infeasibility, is_stopped.any(axis=1))


def spend_tolerance(s: State, data: ChunkData, attempt: Attempt) -> Array:
    """Make each LP's ray prove nothing, if that takes little. Says where it did.

    The bounds of all rows on the ray, or the costs of all columns, move by the same share of their
    leeways. That may undo the work of an earlier ray, so what is excused doubles each time.
    """
    rows = (s.verdict == INFEASIBLE)[:, None]
    ray = np.where(rows, -s.working_dual, s.direction)
    infeasibility = np.where(rows, s.value - np.clip(s.value, s.low, s.high), -s.reduced_cost)
    sizes = np.where((s.variable_at >= s.n) == rows, _scaled(s, s.leeway) * np.sign(ray), 0)
    sizes[ray * sizes < NEGLIGIBLE * (ray * sizes).sum(axis=1, keepdims=True)] = 0
    gain = (ray * infeasibility).sum(axis=1)
    share = gain / (ray * sizes).sum(axis=1)
    affordable = np.isin(s.verdict, (INFEASIBLE, UNBOUNDED)) & (share > 0) & (share <= SPARE)
    helps = [_small_pivots_help(s, data, rows, cut, gain) for cut in (ROUNDED_DATA, 0)]
    affordable &= ~(helps[0] & helps[1])
    share = np.where(affordable, share, 0)[:, None]
    s.spent[:] = np.where(np.c_[rows, ~rows], np.clip(2 * s.spent, share, SPARE), s.spent)
    moves = share * sizes
    s.moved += s.by_variable(moves)
    _add_both(s, data, np.zeros_like(moves), np.zeros_like(moves), moves, attempt.noise)
    return affordable
