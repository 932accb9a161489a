"""The bounded-variable primal and dual simplex methods."""

from math import inf

from gpu_simplex.backend.numba.records.work import Work
from gpu_simplex.core.codes import (
    DRIFTED,
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
)
from gpu_simplex.core.tolerances import FAINT_PRICE, FLIP_RANGE, MAGNIFICATION
from kernels.cpu.steps.choose import (
    dual_ratio_test,
    is_hopeless,
    price_columns,
    price_rows,
    primal_ratio_test,
)
from kernels.cpu.steps.form import (
    add_rows,
    dual_long_step,
    exchange,
    expect_long_search,
    fetch_column,
    fetch_row,
    finish_flips,
    flip,
    primal_long_step,
    settle,
    switch_norms,
)
from kernels.cpu.steps.guards import count_step, has_drifted, set_direction, set_rule
from kernels.cpu.steps.refine import refine_ray
from kernels.cpu.steps.vectors import move
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    load,
    lowest_bit,
    only_lane,
    store,
    where,
)


@inline
def _begin(w: Work, by_rows: int) -> None:
    switched = w.by_rows != by_rows
    w.by_rows, w.stalled = by_rows, 0
    if switched:
        switch_norms(w)
    set_rule(w, w.rule)


@step
def make_dual_feasible(w: Work) -> None:
    """Give `guide` the signs of an optimum: by a move to the other bound, or by a cost shift."""
    for j in range(0, w.width, LANES):
        price, value = load(w.price, j), load(w.value, j)
        low, high = load(w.low, j), load(w.high, j)
        wrong = (abs(price) > w.cost_slack) & (where(price < 0.0, high - value, value - low) > 0.0)
        store(w.guide, j, price)
        if not bits_of(wrong):
            continue
        flips = wrong & (high - low <= FLIP_RANGE * w.bound_unit) & (not w.careful)
        shifted = where((value > low) & (value < high), 0.0, -price)
        store(w.guide, j, where(wrong & ~flips, shifted, price))
        if bits_of(wrong & ~flips):
            expect_long_search(w)
        bits = bits_of(flips)
        while bits:
            q = j + lowest_bit(bits)
            flip(w, q, w.high[q] if w.price[q] < 0.0 else w.low[q])
            bits &= bits - 1
    finish_flips(w)


@step
def dual(w: Work) -> int:
    """Pivot until the point is feasible (OPTIMAL), keeping the signs of `guide`."""
    _begin(w, 1)
    while True:
        r = price_rows(w)
        if r < 0:
            return OPTIMAL
        p = w.width + r
        sign, target = (1.0, w.low[p]) if w.value[p] < w.low[p] else (-1.0, w.high[p])
        fetch_row(w, r)
        q, error = dual_ratio_test(w, sign), abs(target - w.value[p])
        if q < 0 or is_hopeless(w, q, error):
            for j in range(0, w.total, LANES):
                proof = -load(w.row, j) if j < w.width else where(only_lane(p - j), 1.0, 0.0)
                store(w.guide, j, proof * sign)
            return INFEASIBLE
        if w.steps >= w.step_limit or raised(w.stop):
            return ITERATION_LIMIT
        if error > w.runaway * w.largest_bound:
            return NUMERICAL_TROUBLE
        q = dual_long_step(w, q, error)
        room = w.room[q]
        fetch_column(w, q)
        if has_drifted(w, r, q):
            return DRIFTED
        if room < 0.0:
            w.guide[q] = 0.0
        move(w, q, (target - w.value[p]) / w.column[r])
        w.value[p] = target
        exchange(w, r, q)
        count_step(w, room > w.cost_slack)


@step
def _price_errors(w: Work) -> bool:
    """Set `guide` to the reduced costs of the sum of bound violations. False if there are none."""
    violated = 0
    for p in range(w.width, w.total, LANES):
        value = load(w.value, p)
        above, below = (
            value - load(w.high, p) > w.bound_slack,
            load(w.low, p) - value > w.bound_slack,
        )
        store(w.guide, p, where(above, -1.0, where(below, 1.0, 0.0)))
        store(w.held, p, -load(w.guide, p))
        violated |= bits_of(above | below)
    if violated:
        settle(w, 0)
        for j in range(0, w.width, LANES):
            store(w.guide, j, 0.0)
        add_rows(w, w.held + w.width, w.guide)
    return violated != 0


@step
def _price_faint_columns(w: Work) -> int:
    """The column that should enter in phase 1 on a price that only refinement tells from noise."""
    refine_ray(w, True, w.rounding)
    for p in range(w.total):
        v = w.label[p]
        is_noise = v < w.width and abs(w.guide[p]) <= w.rounding * w.reduced_size[v] * w.scale[v]
        w.guide[p] *= 0.0 if is_noise and p < w.width else MAGNIFICATION
    return price_columns(w, w.guide, MAGNIFICATION * FAINT_PRICE)


@step
def primal(w: Work, phase1: bool) -> int:
    """Minimise the cost from a feasible point, or in `phase1` the sum of bound violations."""
    prices, slack = (w.guide, w.min_pivot) if phase1 else (w.price, w.cost_slack)
    if not phase1 and price_columns(w, prices, slack) < 0:
        return OPTIMAL
    _begin(w, 0)
    while True:
        if phase1 and not _price_errors(w):
            return OPTIMAL
        q = price_columns(w, prices, slack)
        if q < 0 and phase1 and w.is_deep:
            q = _price_faint_columns(w)
        if q < 0:
            return INFEASIBLE if phase1 else OPTIMAL
        sign, target = (1.0, w.high[q]) if prices[q] < 0.0 else (-1.0, w.low[q])
        fetch_column(w, q)
        r = primal_ratio_test(w, sign, w.bound_slack if phase1 else inf)
        if not phase1 and w.steps < w.step_limit:
            r = primal_long_step(w, q, sign, r)
        p, span = w.width + r, abs(target - w.value[q])
        distance = inf if r < 0 else max(w.room[p], 0.0) / w.rate[p]
        if distance == inf and span == inf:
            set_direction(w, q, sign)
            return UNBOUNDED
        if w.steps >= w.step_limit or raised(w.stop):
            return ITERATION_LIMIT
        if r < 0 or span <= distance:
            move(w, q, sign * span)
            w.value[q] = target
        else:
            fetch_row(w, r)
            if has_drifted(w, r, q):
                return DRIFTED
            move(w, q, sign * distance)
            nearer_low = abs(w.value[p] - w.low[p]) <= abs(w.value[p] - w.high[p])
            w.value[p] = w.low[p] if nearer_low else w.high[p]
            exchange(w, r, q)
        count_step(w, distance > w.bound_slack)
