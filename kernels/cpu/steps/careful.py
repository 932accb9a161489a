"""What a careful attempt adds: sums in which large numbers hide no small ones, and tolerance.

The NumPy backend's module of this name explains the method.
"""

from math import inf

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.work import Work
from gpu_simplex.core.codes import INFEASIBLE
from gpu_simplex.core.tolerances import (
    AGREEMENT,
    CORRECTIONS,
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
    REACH,
    ROUNDED_DATA,
    ROUNDING,
    SMALL_PIVOT,
    SPARE,
    STRICT_ROUNDS,
    Attempt,
)
from kernels.cpu.steps.form import (
    exchange,
    fetch_column,
    fetch_row,
    multiply,
    multiply_transposed,
    settle,
)
from kernels.cpu.steps.refine import refine_prices, refine_values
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
def _through_tableau(w: Work, prices: bool, factor: float, guess: float, result: Doubles) -> None:
    """The basic values, or the prices, that `factor` times `layer` gives."""
    for p in range(0, w.total, LANES):
        given = (p >= w.width) == prices
        store(result, p, where(given, load(w.layer, p) * (-factor if prices else factor), guess))
    for _ in range(3):
        if prices:
            refine_prices(w, result, 0.0, 0.0)
        else:
            refine_values(w, result, 0.0)
    for p in range(0, w.total if prices else 0, LANES):
        store(result, p, load(result, p) + factor * load(w.layer, p))


@step
def _add_layers(w: Work, prices: bool, noise: float) -> None:
    """Add what `inputs` gives to the non-basic prices, or to the basic values, and clear it."""
    total, first, end = (w.price, 0, w.width) if prices else (w.value, w.width, w.total)
    for p in range(first, end, LANES):
        store(w.blur, p, 0.0)
    while True:
        most = spread(0.0)
        for p in range(0, 2 * w.total, LANES):
            most = larger(abs(load(w.inputs, p)), most)
        top = max_of(most)
        if top == 0.0:
            break
        for p in range(0, w.total, LANES):
            layer = spread(0.0)
            for at in (p, w.total + p):
                number = load(w.inputs, at)
                layer += where(abs(number) < top / LAYER, 0.0, number)
                store(w.inputs, at, where(abs(number) < top / LAYER, number, 0.0))
            store(w.layer, p, layer)
        _through_tableau(w, prices, 1.0, 0.0, w.direction)
        _through_tableau(w, prices, GOLDEN, FIRST_GUESS * top, w.room)
        for p in range(first, end, LANES):
            part = load(w.direction, p)
            error = abs(part - load(w.room, p) / GOLDEN)
            doubt = smaller(error / AGREEMENT, noise * top) + noise * (error / ROUNDING + abs(part))
            value, blur = load(total, p) + part, larger(doubt, load(w.blur, p))
            store(total, p, where(abs(value) <= blur, 0.0, value))
            store(w.blur, p, where(abs(value) <= blur, 0.0, blur))
    for p in range(w.width, end, LANES):
        value, low, high = load(w.value, p), load(w.low, p), load(w.high, p)
        nearest = where(value - low <= high - value, low, high)
        store(w.value, p, where(abs(value - nearest) <= load(w.blur, p), nearest, value))


@step
def recompute(w: Work, attempt: Attempt) -> None:
    """Work out the basic values and the prices anew."""
    settle(w, 1)
    for p in range(w.total):
        v = w.label[p]
        w.inputs[p], w.price[p] = w.cost[v] * w.scale[v], 0.0
        w.inputs[w.total + p] = w.moved[v] if v < w.width <= p else 0.0
    _add_layers(w, True, attempt.noise)
    for p in range(w.width):
        w.inputs[p] = w.value[p]
        w.inputs[w.total + p] = w.moved[w.label[p]] if w.label[p] >= w.width else 0.0
    for p in range(w.width, w.total, LANES):
        store(w.value, p, 0.0)
    _add_layers(w, False, attempt.noise)
    w.perturbed = 0


@step
def limit_reach(w: Work) -> None:
    """Set `reach` to the most that a row's or column's terms can count for in its size."""
    value, price = spread(1.0), spread(0.0)
    for v in range(0, w.total, LANES):
        lower, upper, cost = load(w.lower, v), load(w.upper, v), load(w.cost, v)
        value = larger(larger(lower, -upper) * load(w.inverse, v), value)
        unheld = abs(where(cost > 0.0, lower, upper)) == inf
        price = larger(where(unheld, abs(cost) * load(w.scale, v), 0.0), price)
    for v in range(0, w.total, LANES):
        forced, factors = (price, w.inverse) if v < w.width else (value, w.scale)
        store(w.reach, v, REACH * max_of(forced) * load(factors, v))


@inline
def _within_bounds(w: Work, p: int, value: float) -> float:
    return min(max(value, w.low[p]), w.high[p])


@step
def _size(w: Work, p: int, terms: float) -> float:
    """The scaled size of the column or row at a position."""
    v = w.label[p]
    if v < w.width:
        return (terms + abs(w.cost[v])) * w.scale[v]
    return terms * w.inverse[v] + abs(_within_bounds(w, p, w.value[p]))


@step
def _flaw(w: Work, p: int, number: float) -> float:
    """How wrong a number would be as the value at a basic position, or the price at another."""
    if p >= w.width:
        return abs(number - _within_bounds(w, p, number))
    return (
        abs(number) if (w.value[p] < w.high[p] if number < 0.0 else w.value[p] > w.low[p]) else 0.0
    )


@inline
def _measured(w: Work, v: int) -> tuple[float, float]:
    """A column's scaled price or a row's scaled value, from the data; and its terms."""
    if v >= w.width:
        return w.point[v] * w.inverse[v], w.point_size[v]
    return w.reduced[v] * w.scale[v], max(w.reduced_size[v] - abs(w.cost[v]), 0.0)


@step
def _is_visible(w: Work, v: int, error: float, size: float, spill: float) -> bool:
    """Whether a scaled error in a row or a column is more than rounding."""
    factor = w.inverse[v] if v >= w.width else w.scale[v]
    spilt = min(spill, OWN_SPILL * size, PLAIN_SPILL * factor)
    return error > max(w.rounding * size, spilt) + FAINT_ERROR


@step
def _correct(w: Work, prices: bool, attempt: Attempt) -> None:
    """Hold each basic column, or each non-basic row, to its own terms. Leaves all `_measured`."""
    allowed = OWN_SHARE * (w.spent_on_columns if prices else w.spent_on_rows)
    last = inf
    for left in range(CORRECTIONS, -1, -1):
        for p in range(w.total):
            v = w.label[p]
            if prices:
                w.reduced[v] = w.price[p] * w.inverse[v]
            else:
                w.point[v] = w.value[p] * w.scale[v]
        if prices:
            multiply_transposed(w, 1.0)
        else:
            multiply(w)
        largest, spill = 0.0, allowed_spill(w, not prices)
        for p in range(w.total):
            v = w.label[p]
            if (v < w.width) == prices:
                measured, terms = _measured(w, v)
                size = _size(w, p, terms)
                w.moved[v] = min(max(w.moved[v], -allowed * size), allowed * size)
                error = w.moved[v] + (measured if prices else w.value[p] - measured)
                is_held = (p >= w.width) == prices
                if is_held and _is_visible(w, v, abs(error), size, spill):
                    w.inputs[p], largest = error, max(largest, abs(error))
        if not (left and 0.0 < largest < last):
            for p in range(0, w.total, LANES):
                store(w.inputs, p, 0.0)
            return
        last = largest
        _add_layers(w, prices, attempt.noise)


@step
def find_flaws(w: Work, attempt: Attempt, turn: int) -> None:
    """Excuse the flaws that tolerance has been spent on, and aim the search at the largest left."""
    _correct(w, True, attempt)
    _correct(w, False, attempt)
    limit_reach(w)
    worst_price = worst_value = 0.0
    leniency = LENIENCY * w.rounding if turn >= STRICT_ROUNDS else 0.0
    row_spill, column_spill = allowed_spill(w, True), allowed_spill(w, False)
    for p in range(w.total):
        v = w.label[p]
        is_row, numbers = v >= w.width, w.value if p >= w.width else w.price
        measured, terms = _measured(w, v)
        w.reach[v] = min(w.reach[v], terms)
        if is_row == (p >= w.width):
            spill = row_spill if is_row else column_spill
            size = _size(w, p, terms)
            if _is_visible(w, v, abs(measured - numbers[p]), size, spill):
                numbers[p] = measured
            spent = w.spent_on_rows if is_row else w.spent_on_columns
            excused = max(OWN_SHARE * spent * _size(w, p, w.reach[v]), leniency * size)
            if 0.0 < _flaw(w, p, numbers[p]) <= excused:
                numbers[p] = _within_bounds(w, p, numbers[p]) if is_row else 0.0
        if p < w.width:
            worst_price = max(worst_price, _flaw(w, p, numbers[p]))
        else:
            worst_value = max(worst_value, _flaw(w, p, numbers[p]))
    w.bound_slack = attempt.slack * (worst_value if worst_value > 0.0 else w.least_bound)
    w.cost_slack = attempt.slack * (worst_price if worst_price > 0.0 else w.least_cost)


@inline
def take_back_tolerance(w: Work) -> None:
    w.spent_on_rows = w.spent_on_columns = 0.0
    for v in range(0, w.total, LANES):
        store(w.moved, v, 0.0)


@step
def hand_over_flaw(w: Work, attempt: Attempt) -> None:
    """Where equations contradict each other a little, make the largest the basic one."""
    own = q = -1
    largest = total = 0.0
    for p in range(w.total):
        if w.label[p] >= w.width and w.low[p] == w.high[p] and abs(w.guide[p]) > SMALL_PIVOT:
            weight = abs(w.guide[p] * w.low[p])
            total += weight
            if p >= w.width:
                own = p
            elif weight > largest:
                q, largest = p, weight
    if own < 0 or not largest > LARGER_ROW * abs(w.low[own]) or w.steps >= w.step_limit:
        return
    if abs(w.value[own] - w.low[own]) <= attempt.accept * total:
        fetch_row(w, own - w.width)
        fetch_column(w, q)
        w.value[own] = w.low[own]
        exchange(w, own - w.width, q)
        w.steps += 1


@step
def _small_pivots_help(w: Work, rows: bool, cut: float, flaw: float) -> bool:
    """Whether pivots that the search passed over as too small could remove the ray's flaw."""
    read_ray(w, w.guide if rows else w.direction, w.inverse if rows else w.scale, cut)
    rates, sizes = (w.reduced, w.reduced_size) if rows else (w.point, w.point_size)
    for v in range(0, w.total, LANES):
        store(rates, v, load(w.ray, v))
    if rows:
        multiply_transposed(w, 0.0)
    else:
        multiply(w)
    repair = 0.0
    for p in range(w.total):
        v = w.label[p]
        if abs(rates[v]) <= (ROUNDED_DATA * sizes[v] if (v < w.width) == rows else 0.0):
            continue
        if rows:
            room = w.value[p] - w.low[p] if rates[v] > 0.0 else w.high[p] - w.value[p]
            repair += abs(rates[v]) * w.scale[v] * max(room, 0.0)
        elif abs(w.high[p] if rates[v] > 0.0 else w.low[p]) < inf:
            return True
    return repair > 2.0 * HOPELESS * flaw


@step
def spend_tolerance(w: Work, verdict: int, attempt: Attempt) -> bool:
    """Make the ray prove nothing, if that takes little."""
    rows, most = verdict == INFEASIBLE, SPARE * attempt.margin
    ray, way = (w.guide, -1.0) if rows else (w.direction, 1.0)
    gain = whole = sizes = 0.0
    for p in range(w.total):
        v, rate = w.label[p], way * ray[p]
        gain += rate * (w.value[p] - _within_bounds(w, p, w.value[p]) if rows else -w.price[p])
        size = _size(w, p, w.reach[v]) if (v >= w.width) == rows else 0.0
        w.layer[p], whole = size if rate > 0.0 else -size, whole + abs(rate) * size
    for p in range(w.total):
        if abs(ray[p] * w.layer[p]) < NEGLIGIBLE * whole:
            w.layer[p] = 0.0
        sizes += abs(ray[p] * w.layer[p])
    share = gain / sizes
    if not 0.0 < share <= most:
        return False
    if _small_pivots_help(w, rows, ROUNDED_DATA, gain) and _small_pivots_help(w, rows, 0.0, gain):
        return False
    if rows:
        w.spent_on_rows = min(max(2.0 * w.spent_on_rows, share), most)
    else:
        w.spent_on_columns = min(max(2.0 * w.spent_on_columns, share), most)
    for p in range(w.total):
        w.moved[w.label[p]] += share * w.layer[p]
        w.inputs[p] = 0.0 if (p >= w.width) == rows else share * w.layer[p]
    _add_layers(w, not rows, attempt.noise)
    return True
