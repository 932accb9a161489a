"""The bounded-variable primal and dual simplex methods."""

from math import inf

from gpu_simplex.abi.codes import (
    CUT_OFF,
    DRIFTED,
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
    UNFINISHED,
)
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import FAINT_DUAL, FLIP_RANGE, MAGNIFICATION
from kernels.cpu.steps.absorb import absorb_rounding
from kernels.cpu.steps.choose import (
    dual_ratio_test,
    is_hopeless,
    price_columns,
    primal_ratio_test,
)
from kernels.cpu.steps.form import (
    add_rows,
    apply_pending,
    dual_long_step,
    entering_column,
    exchange,
    expect_long_search,
    fetch_column,
    fetch_row,
    finish_flips,
    flip,
    leaving_row,
    primal_long_step,
    reaches_cutoff,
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
    w.by_rows, w.search.stalled = by_rows, 0
    if switched:
        switch_norms(w)
    set_rule(w, w.search.rule)


@step
def make_dual_feasible(w: Work) -> None:
    """Make `working_dual` dual feasible: by a flip to the other bound, or by a cost shift."""
    for j in range(0, w.width, LANES):
        reduced_cost, value = load(w.reduced_cost, j), load(w.value, j)
        low, high = load(w.low, j), load(w.high, j)
        wrong = (abs(reduced_cost) > w.search.dual_tol) & (
            where(reduced_cost < 0.0, high - value, value - low) > 0.0
        )
        store(w.working_dual, j, reduced_cost)
        if not bits_of(wrong):
            continue
        flips = (
            wrong & (high - low <= FLIP_RANGE * w.magnitudes.bound_unit) & (not w.search.is_careful)
        )
        shifted = where((value > low) & (value < high), 0.0, -reduced_cost)
        store(w.working_dual, j, where(wrong & ~flips, shifted, reduced_cost))
        if bits_of(wrong & ~flips):
            expect_long_search(w)
        bits = bits_of(flips)
        while bits:
            q = j + lowest_bit(bits)
            flip(w, q, w.high[q] if w.reduced_cost[q] < 0.0 else w.low[q])
            bits &= bits - 1
    finish_flips(w)


@step
def dual(w: Work) -> int:
    """Pivot until the point is feasible (OPTIMAL), keeping the signs of `working_dual`."""
    _begin(w, 1)
    while True:
        r = leaving_row(w)
        if r < 0:
            return OPTIMAL
        p = w.width + r
        sign, target = (1.0, w.low[p]) if w.value[p] < w.low[p] else (-1.0, w.high[p])
        fetch_row(w, r)
        error = abs(target - w.value[p])
        if w.search.is_precise and absorb_rounding(w, r, error):
            return UNFINISHED
        q = dual_ratio_test(w, sign)
        if q < 0 or is_hopeless(w, q, error):
            for j in range(0, w.total, LANES):
                proof = -load(w.row, j) if j < w.width else where(only_lane(p - j), 1.0, 0.0)
                store(w.working_dual, j, proof * sign)
            return INFEASIBLE
        if reaches_cutoff(w, r, q, sign):
            return CUT_OFF
        if w.search.steps >= w.search.step_limit or raised(w.stop):
            return ITERATION_LIMIT
        if error > w.search.runaway * w.magnitudes.largest_bound:
            return NUMERICAL_TROUBLE
        first, q = q, dual_long_step(w, q, error)
        if q != first and reaches_cutoff(w, r, q, sign):
            return CUT_OFF
        to_bound = w.search.to_bound[q]
        fetch_column(w, q)
        if has_drifted(w, r, q):
            return DRIFTED
        if to_bound < 0.0:
            w.working_dual[q] = 0.0
        move(w, q, (target - w.value[p]) / w.column[r])
        w.value[p] = target
        exchange(w, r, q)
        count_step(w, to_bound > w.search.dual_tol)


@step
def _set_phase1_duals(w: Work) -> bool:
    """Set `working_dual` to the reduced costs of the sum of infeasibilities. False if none."""
    violated = w.search.keeps_merits = 0
    for p in range(w.width, w.total, LANES):
        value = load(w.value, p)
        above = value - load(w.high, p) > w.search.primal_tol
        below = load(w.low, p) - value > w.search.primal_tol
        store(w.working_dual, p, where(above, -1.0, where(below, 1.0, 0.0)))
        store(w.change, p, -load(w.working_dual, p))
        violated |= bits_of(above | below)
    if violated:
        apply_pending(w, 0)
        for j in range(0, w.width, LANES):
            store(w.working_dual, j, 0.0)
        add_rows(w, w.change + w.width, w.working_dual)
    return violated != 0


@step
def _price_faint_columns(w: Work) -> int:
    """Price for phase 1 with reduced costs that only refinement tells from noise."""
    refine_ray(w, True, w.search.rounding)
    for p in range(w.total):
        v = w.variable_at[p]
        is_noise = (
            v < w.width
            and abs(w.working_dual[p]) <= w.search.rounding * w.answer.dual_size[v] * w.scale[v]
        )
        w.working_dual[p] *= 0.0 if is_noise and p < w.width else MAGNIFICATION
    return price_columns(w, w.working_dual, MAGNIFICATION * FAINT_DUAL)


@step
def primal(w: Work, phase1: bool) -> int:
    """Minimise the cost from a feasible point, or in `phase1` the sum of bound violations."""
    reduced_costs, tol = (
        (w.working_dual, w.search.min_pivot) if phase1 else (w.reduced_cost, w.search.dual_tol)
    )
    if not phase1 and price_columns(w, reduced_costs, tol) < 0:
        return OPTIMAL
    _begin(w, 0)
    while True:
        if phase1 and not _set_phase1_duals(w):
            return OPTIMAL
        q = entering_column(w, reduced_costs, tol)
        if q < 0 and phase1 and w.search.is_deep:
            q = _price_faint_columns(w)
        if q < 0:
            return INFEASIBLE if phase1 else OPTIMAL
        sign, target = (1.0, w.high[q]) if reduced_costs[q] < 0.0 else (-1.0, w.low[q])
        fetch_column(w, q)
        r = primal_ratio_test(w, sign, w.search.primal_tol if phase1 else inf)
        if not phase1 and w.search.steps < w.search.step_limit:
            r = primal_long_step(w, q, sign, r)
        p, span = w.width + r, abs(target - w.value[q])
        distance = inf if r < 0 else max(w.search.to_bound[p], 0.0) / w.search.rate[p]
        if distance == inf and span == inf:
            set_direction(w, q, sign)
            return UNBOUNDED
        if w.search.steps >= w.search.step_limit or raised(w.stop):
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
        count_step(w, distance > w.search.primal_tol)
