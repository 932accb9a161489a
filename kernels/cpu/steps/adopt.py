"""Starting an LP from an anchor, or from where the last LP ended."""

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO
from gpu_simplex.abi.records.anchors import Anchor
from gpu_simplex.abi.records.work import Work
from kernels.cpu.steps.form import add_columns, add_rows, apply_pending, borrow_anchor
from kernels.cpu.steps.load import measure_units, nonbasic_value
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    copy_longs,
    gather,
    load,
    store,
    where,
)

_anchor_at = record_at(Anchor)


@inline
def _restate(
    w: Work, p: int, inv_scale: Vector, side: Vector, value: Vector, reduced_cost: Vector
) -> None:
    """Give some positions this LP's bounds and costs, with the costs' changes in `answer.duals`.

    What has yet to pass through the tableau is left in `change`.
    """
    lower, upper = gather(w.lp.lower, w.variable_at, p), gather(w.lp.upper, w.variable_at, p)
    cost_change = gather(w.answer.duals, w.variable_at, p)
    if p < w.width:
        place = nonbasic_value(lower, upper, side) * inv_scale
        store(w.change, p, place - value)
        store(w.value, p, place)
        store(w.reduced_cost, p, reduced_cost + cost_change)
    else:
        store(w.change, p, cost_change)
        store(w.value, p, value)
        store(w.reduced_cost, p, 0.0)
    store(w.low, p, lower * inv_scale)
    store(w.high, p, upper * inv_scale)
    store(w.working_dual, p, 0.0)


@step
def adopt_anchor(w: Work, which: int) -> None:
    """Take an anchor's basis, and correct its values and reduced costs for this LP's data."""
    anchor = _anchor_at(w.start.anchors[which])
    for v in range(0, w.total, LANES):
        scale = load(anchor.scale, v)
        if bits_of(scale != load(w.scale, v)):
            w.magnitudes.least_entry = 0.0
        store(w.scale, v, scale)
        store(w.inv_scale, v, load(anchor.inv_scale, v))
        store(w.answer.duals, v, (load(w.lp.cost, v) - load(anchor.cost, v)) * scale)
        copy_longs(w.variable_at, anchor.variable_at, v)
    for p in range(0, w.total, LANES):
        inv_scale, side = load(anchor.inv_scale_by_position, p), load(anchor.side, p)
        _restate(w, p, inv_scale, side, load(anchor.value, p), load(anchor.reduced_cost, p))
        store(w.norms, p, load(anchor.norms, p))
    borrow_anchor(w, anchor)
    w.search.needs_refresh = w.thorough = 0
    measure_units(w)


@step
def resume(w: Work) -> None:
    """Keep the last LP's basis, and correct its values and reduced costs for this LP's data."""
    for v in range(0, w.total, LANES):
        store(w.answer.duals, v, (load(w.lp.cost, v) - load(w.lp.last_cost, v)) * load(w.scale, v))
    changed = 0
    for p in range(0, w.total, LANES):
        value = load(w.value, p)
        side = where(value == load(w.high, p), AT_UPPER, AT_ZERO)
        side = where(value == load(w.low, p), AT_LOWER, side)
        _restate(w, p, gather(w.inv_scale, w.variable_at, p), side, value, load(w.reduced_cost, p))
        changed |= (bits_of(load(w.change, p) != 0.0) != 0) << (p >= w.width)
    apply_pending(w, 0)
    if changed & 1:
        add_columns(w, w.change, w.value + w.width)
    if changed & 2:
        add_rows(w, w.change + w.width, w.reduced_cost)
    w.search.needs_refresh |= w.search.is_careful  # Tolerance may have been spent.
    measure_units(w)
