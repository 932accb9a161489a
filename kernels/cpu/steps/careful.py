"""What a careful attempt adds: sums in which large numbers hide no small ones, and tolerance.

The NumPy backend's module of this name explains the method.
"""

from math import inf

from gpu_simplex.abi.codes import INFEASIBLE
from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import (
    AGREEMENT,
    CORRECTIONS,
    FAINT_DUAL,
    FAINT_ERROR,
    FIRST_GUESS,
    GOLDEN,
    HOPELESS,
    LARGER_ROW,
    LAYER,
    LENIENCY,
    NEGLIGIBLE,
    OWN_SHARE,
    OWN_SPILL,
    PLAIN_SPILL,
    ROUNDED_DATA,
    ROUNDING,
    SMALL_PIVOT,
    SPARE,
    STRICT_ROUNDS,
    TERM_CAP,
    Attempt,
)
from kernels.cpu.steps.form import (
    apply_pending,
    exchange,
    fetch_column,
    fetch_row,
    multiply,
    multiply_transposed,
)
from kernels.cpu.steps.leeway import excused, leeway, measure_noise, weight_of
from kernels.cpu.steps.precise import sharpen
from kernels.cpu.steps.refine import refine_duals, refine_values
from kernels.cpu.steps.verify import allowed_spill, read_ray
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    larger,
    load,
    max_of,
    smaller,
    spread,
    store,
    where,
)


@step
def _through_tableau(w: Work, of_duals: bool, factor: float, guess: float, result: Doubles) -> None:
    """The basic values, or the reduced costs, that `factor` times `layer` gives."""
    for p in range(0, w.total, LANES):
        given = (p >= w.width) == of_duals
        store(
            result,
            p,
            where(given, load(w.careful.layer, p) * (-factor if of_duals else factor), guess),
        )
    for _ in range(3):
        if of_duals:
            refine_duals(w, result, 0.0, 0.0)
        else:
            refine_values(w, result, 0.0)
    for p in range(0, w.total if of_duals else 0, LANES):
        store(result, p, load(result, p) + factor * load(w.careful.layer, p))


@step
def _add_layers(w: Work, of_duals: bool, noise: float) -> None:
    """Add what `inputs` gives to the reduced costs, or to the basic values, and clear it."""
    total, first, end = (w.reduced_cost, 0, w.width) if of_duals else (w.value, w.width, w.total)
    for p in range(first, end, LANES):
        store(w.careful.noise_level, p, 0.0)
    while True:
        most = spread(0.0)
        for p in range(0, 2 * w.total, LANES):
            most = larger(abs(load(w.careful.inputs, p)), most)
        top = max_of(most)
        if top == 0.0:
            break
        for p in range(0, w.total, LANES):
            layer = spread(0.0)
            for at in (p, w.total + p):
                number = load(w.careful.inputs, at)
                layer += where(abs(number) < top / LAYER, 0.0, number)
                store(w.careful.inputs, at, where(abs(number) < top / LAYER, number, 0.0))
            store(w.careful.layer, p, layer)
        _through_tableau(w, of_duals, 1.0, 0.0, w.careful.part)
        _through_tableau(w, of_duals, GOLDEN, FIRST_GUESS * top, w.careful.part_again)
        for p in range(first, end, LANES):
            part = load(w.careful.part, p)
            error = abs(part - load(w.careful.part_again, p) / GOLDEN)
            doubt = smaller(error / AGREEMENT, noise * top) + noise * (error / ROUNDING + abs(part))
            value = load(total, p) + part
            noise_level = larger(doubt, load(w.careful.noise_level, p))
            store(total, p, where(abs(value) <= noise_level, 0.0, value))
            store(w.careful.noise_level, p, where(abs(value) <= noise_level, 0.0, noise_level))
    for p in range(w.width, end, LANES):
        value, low, high = load(w.value, p), load(w.low, p), load(w.high, p)
        nearest = where(value - low <= high - value, low, high)
        store(
            w.value,
            p,
            where(abs(value - nearest) <= load(w.careful.noise_level, p), nearest, value),
        )


@step
def recompute_side(w: Work, of_duals: bool, attempt: Attempt) -> None:
    """Work out the reduced costs, or the basic values, anew."""
    if w.search.is_precise and sharpen(w, of_duals):
        return
    for p in range(w.total):
        v, is_given = w.variable_at[p], (p >= w.width) == of_duals
        if of_duals:
            w.careful.inputs[p], w.reduced_cost[p] = w.lp.cost[v] * w.scale[v], 0.0
        else:
            w.careful.inputs[p] = w.value[p] = w.value[p] if is_given else 0.0
        is_moved = is_given and (v < w.width) == of_duals
        w.careful.inputs[w.total + p] = w.careful.moved[v] if is_moved else 0.0
    _add_layers(w, of_duals, attempt.noise)


@inline
def recompute(w: Work, attempt: Attempt) -> None:
    apply_pending(w, 1)
    recompute_side(w, True, attempt)
    recompute_side(w, False, attempt)
    w.search.needs_refresh = 0


@step
def cap_terms(w: Work) -> None:
    """Set `term_cap` to the most that a row's or column's terms can count for in its size."""
    value, reduced_cost = spread(1.0), spread(0.0)
    for v in range(0, w.total, LANES):
        lower, upper, cost = load(w.lp.lower, v), load(w.lp.upper, v), load(w.lp.cost, v)
        value = larger(larger(lower, -upper) * load(w.inv_scale, v), value)
        has_no_bound = abs(where(cost > 0.0, lower, upper)) == inf
        reduced_cost = larger(where(has_no_bound, abs(cost) * load(w.scale, v), 0.0), reduced_cost)
    for v in range(0, w.total, LANES):
        forced, factors = (reduced_cost, w.inv_scale) if v < w.width else (value, w.scale)
        store(w.answer.term_cap, v, TERM_CAP * max_of(forced) * load(factors, v))


@inline
def _within_bounds(w: Work, p: int, value: float) -> float:
    return min(max(value, w.low[p]), w.high[p])


@step
def _size(w: Work, p: int, terms: float) -> float:
    """The scaled size of the column or row at a position."""
    v = w.variable_at[p]
    if v < w.width:
        return (terms + abs(w.lp.cost[v])) * w.scale[v]
    return terms * w.inv_scale[v] + abs(_within_bounds(w, p, w.value[p]))


@step
def _infeasibility(w: Work, p: int, number: float) -> float:
    """How wrong a number would be as the value at a basic position, or the price at another."""
    if p >= w.width:
        return abs(number - _within_bounds(w, p, number))
    return (
        abs(number) if (w.value[p] < w.high[p] if number < 0.0 else w.value[p] > w.low[p]) else 0.0
    )


@inline
def _measured(w: Work, v: int) -> tuple[float, float]:
    """A column's scaled reduced cost or a row's scaled value, from the data; and its terms."""
    if v >= w.width:
        return w.answer.point[v] * w.inv_scale[v], w.answer.point_size[v]
    return w.answer.duals[v] * w.scale[v], max(w.answer.dual_size[v] - abs(w.lp.cost[v]), 0.0)


@inline
def _scaled(w: Work, v: int, error: float) -> float:
    """An error in a row's value, or in a column's reduced cost, in the scaled LP."""
    return error * (w.inv_scale[v] if v >= w.width else w.scale[v])


@step
def _is_visible(w: Work, v: int, error: float, size: float, spill: float) -> bool:
    """Whether a scaled error in a row or a column is more than rounding."""
    spilt = min(spill, OWN_SPILL * size, _scaled(w, v, PLAIN_SPILL))
    return error > max(w.search.rounding * size, spilt) + FAINT_ERROR


@step
def _correct(w: Work, of_duals: bool, attempt: Attempt) -> None:
    """Refine until each basic column, or non-basic row, is exact beside its own terms.

    Afterwards `_measured` holds for every column, or for every row.
    """
    allowed = OWN_SHARE * (w.careful.spent_on_columns if of_duals else w.careful.spent_on_rows)
    last = inf
    for left in range(CORRECTIONS, -1, -1):
        for p in range(w.total):
            v = w.variable_at[p]
            if of_duals:
                w.answer.duals[v] = w.reduced_cost[p] * w.inv_scale[v]
            else:
                w.answer.point[v] = w.value[p] * w.scale[v]
        if of_duals:
            multiply_transposed(w, 1.0)
        else:
            multiply(w)
        largest, spill = 0.0, allowed_spill(w, not of_duals)
        for p in range(w.total):
            v = w.variable_at[p]
            if (v < w.width) == of_duals:
                measured, terms = _measured(w, v)
                size = _size(w, p, terms)
                if w.careful.moved[v]:
                    own, factor = leeway(w, v, terms, attempt), _scaled(w, v, 1.0)
                    most = factor * excused(own, size / factor, allowed, attempt)
                    w.careful.moved[v] = min(max(w.careful.moved[v], -most), most)
                error = w.careful.moved[v] + (measured if of_duals else w.value[p] - measured)
                must_hold = (p >= w.width) == of_duals
                if must_hold and _is_visible(w, v, abs(error), size, spill):
                    w.careful.inputs[p], largest = error, max(largest, abs(error))
        if not (left and 0.0 < largest < last):
            for p in range(0, w.total, LANES):
                store(w.careful.inputs, p, 0.0)
            return
        last = largest
        _add_layers(w, of_duals, attempt.noise)


@step
def find_infeasibilities(w: Work, attempt: Attempt, turn: int) -> None:
    """Excuse the infeasibilities that tolerance was spent on, and aim at the largest left."""
    measure_noise(w, attempt)
    _correct(w, True, attempt)
    _correct(w, False, attempt)
    cap_terms(w)
    worst_dual = worst_value = 0.0
    leniency = LENIENCY * w.search.rounding if turn >= STRICT_ROUNDS else 0.0
    row_spill, column_spill = allowed_spill(w, True), allowed_spill(w, False)
    for p in range(w.total):
        v = w.variable_at[p]
        is_row, numbers = v >= w.width, w.value if p >= w.width else w.reduced_cost
        measured, terms = _measured(w, v)
        w.answer.term_cap[v] = min(w.answer.term_cap[v], terms)
        w.answer.leeway[v] = leeway(w, v, w.answer.term_cap[v], attempt)
        if is_row == (p >= w.width):
            spill = row_spill if is_row else column_spill
            size = _size(w, p, terms)
            if _is_visible(w, v, abs(measured - numbers[p]), size, spill):
                numbers[p] = measured
            spent = w.careful.spent_on_rows if is_row else w.careful.spent_on_columns
            own = _size(w, p, w.answer.term_cap[v]) / _scaled(w, v, 1.0)
            most = _scaled(w, v, excused(w.answer.leeway[v], own, OWN_SHARE * spent, attempt))
            if 0.0 < _infeasibility(w, p, numbers[p]) <= max(most, leniency * size):
                numbers[p] = _within_bounds(w, p, numbers[p]) if is_row else 0.0
        if p < w.width:
            worst_dual = max(worst_dual, _infeasibility(w, p, numbers[p]))
        else:
            worst_value = max(worst_value, _infeasibility(w, p, numbers[p]))
    w.search.primal_tol = attempt.working_tol * (
        worst_value if worst_value > 0.0 else w.magnitudes.least_bound
    )
    w.search.dual_tol = attempt.working_tol * (
        worst_dual if worst_dual > 0.0 else w.magnitudes.least_cost
    )
    if w.search.is_precise:  # Below this, `sharpen` meets underflow.
        w.search.primal_tol = max(w.search.primal_tol, FAINT_DUAL)
        w.search.dual_tol = max(w.search.dual_tol, FAINT_DUAL)


@inline
def take_back_tolerance(w: Work) -> None:
    w.careful.spent_on_rows = w.careful.spent_on_columns = 0.0
    for v in range(0, w.total, LANES):
        store(w.careful.moved, v, 0.0)


@step
def hand_over_infeasibility(w: Work, attempt: Attempt) -> None:
    """Where equations contradict each other a little, make the largest the basic one.

    The small ones then hold exactly, and the large one hardly notices the difference. An equation
    is as large as its bound or, where the values are precise, as its size.
    """
    own = q = -1
    largest = total = own_weight = 0.0
    for p in range(w.total):
        if (
            w.variable_at[p] >= w.width
            and w.low[p] == w.high[p]
            and abs(w.working_dual[p]) > SMALL_PIVOT
        ):
            terms = w.answer.term_cap[w.variable_at[p]] if w.search.is_precise else 0.0
            weight = abs(w.working_dual[p]) * _size(w, p, terms)
            total += weight
            if p >= w.width:
                own, own_weight = p, weight
            elif weight > largest:
                q, largest = p, weight
    if own < 0 or not largest > LARGER_ROW * own_weight or w.search.steps >= w.search.step_limit:
        return
    if abs(w.value[own] - w.low[own]) <= attempt.accept * total:
        fetch_row(w, own - w.width)
        fetch_column(w, q)
        w.value[own] = w.low[own]
        exchange(w, own - w.width, q)
        w.search.steps += 1


@step
def _repairs(w: Work, rows: bool, cut: float, infeasibility: float) -> bool:
    """`small_pivots_help`, for the ray without its entries below `cut` times the largest."""
    read_ray(
        w, w.working_dual if rows else w.search.direction, w.inv_scale if rows else w.scale, cut
    )
    rates, sizes = (
        (w.answer.duals, w.answer.dual_size) if rows else (w.answer.point, w.answer.point_size)
    )
    for v in range(0, w.total, LANES):
        store(rates, v, load(w.answer.ray, v))
    if rows:
        multiply_transposed(w, 0.0)
    else:
        multiply(w)
    repair = 0.0
    for p in range(w.total):
        v = w.variable_at[p]
        if abs(rates[v]) <= (ROUNDED_DATA * sizes[v] if (v < w.width) == rows else 0.0):
            continue
        if rows:
            to_bound = w.value[p] - w.low[p] if rates[v] > 0.0 else w.high[p] - w.value[p]
            repair += abs(rates[v]) * w.scale[v] * max(to_bound, 0.0)
        elif abs(w.high[p] if rates[v] > 0.0 else w.low[p]) < inf:
            return True
    return repair > 2.0 * HOPELESS * infeasibility


@inline
def small_pivots_help(w: Work, rows: bool, infeasibility: float) -> bool:
    """Whether pivots that were passed over as too small could remove the infeasibility."""
    return _repairs(w, rows, ROUNDED_DATA, infeasibility) and _repairs(w, rows, 0.0, infeasibility)


@step
def _share_of(w: Work, verdict: int, by_weight: bool, attempt: Attempt) -> tuple[float, float]:
    """`needed_share`, of the lines' weights or of their leeways."""
    rows = verdict == INFEASIBLE
    ray, way = (w.working_dual, -1.0) if rows else (w.search.direction, 1.0)
    gain = whole = sizes = 0.0
    for p in range(w.total):
        v, rate = w.variable_at[p], way * ray[p]
        gain += rate * (
            w.value[p] - _within_bounds(w, p, w.value[p]) if rows else -w.reduced_cost[p]
        )
        size = _scaled(w, v, w.answer.leeway[v])
        if by_weight:
            size = weight_of(size, _size(w, p, w.answer.term_cap[v]), attempt)
        size = size if (v >= w.width) == rows else 0.0
        w.careful.layer[p], whole = size if rate > 0.0 else -size, whole + abs(rate) * size
    for p in range(w.total):
        if abs(ray[p] * w.careful.layer[p]) < NEGLIGIBLE * whole:
            w.careful.layer[p] = 0.0
        sizes += abs(ray[p] * w.careful.layer[p])
    return gain / sizes, gain


@step
def needed_share(w: Work, verdict: int, attempt: Attempt) -> tuple[float, float]:
    """The share by which the ray's lines must move for it to prove nothing, and the ray's gain.

    It is a share of their weights, if that keeps each within its leeway, and else of their leeways.
    Those are left in `careful.layer`, scaled and signed.
    """
    share, gain = _share_of(w, verdict, True, attempt)
    for p in range(w.total):
        v = w.variable_at[p]
        if share * abs(w.careful.layer[p]) > _scaled(w, v, w.answer.leeway[v]):
            return _share_of(w, verdict, False, attempt)
    return share, gain


@step
def spend_tolerance(w: Work, verdict: int, attempt: Attempt) -> bool:
    """Move bounds or costs within the tolerance, if the ray then proves nothing. True if so."""
    rows = verdict == INFEASIBLE
    share, gain = needed_share(w, verdict, attempt)
    if not 0.0 < share <= SPARE or small_pivots_help(w, rows, gain):
        return False
    if rows:
        w.careful.spent_on_rows = min(max(2.0 * w.careful.spent_on_rows, share), SPARE)
    else:
        w.careful.spent_on_columns = min(max(2.0 * w.careful.spent_on_columns, share), SPARE)
    for p in range(w.total):
        w.careful.moved[w.variable_at[p]] += share * w.careful.layer[p]
        w.careful.inputs[p] = 0.0 if (p >= w.width) == rows else share * w.careful.layer[p]
    _add_layers(w, not rows, attempt.noise)
    return True
