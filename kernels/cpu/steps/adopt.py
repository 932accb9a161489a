"""Starting an LP from an anchor, or from where the last LP ended."""

from gpu_simplex.backend.numba.records.anchors import Anchor
from gpu_simplex.backend.numba.records.work import Work
from gpu_simplex.core.codes import AT_LOWER, AT_UPPER, AT_ZERO
from kernels.cpu.steps.form import add_columns, add_rows, borrow_anchor, settle
from kernels.cpu.steps.load import measure_units, resting_place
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
def _restate(w: Work, p: int, inverse: Vector, side: Vector, value: Vector, price: Vector) -> None:
    """Give some positions this LP's bounds and costs, with the changes in `reduced`.

    What has yet to pass through the tableau is left in `held`.
    """
    lower, upper = gather(w.lower, w.label, p), gather(w.upper, w.label, p)
    dearer = gather(w.reduced, w.label, p)
    if p < w.width:
        place = resting_place(lower, upper, side) * inverse
        store(w.held, p, place - value)
        store(w.value, p, place)
        store(w.price, p, price + dearer)
    else:
        store(w.held, p, dearer)
        store(w.value, p, value)
        store(w.price, p, 0.0)
    store(w.low, p, lower * inverse)
    store(w.high, p, upper * inverse)
    store(w.guide, p, 0.0)


@step
def adopt(w: Work, which: int) -> None:
    """Take an anchor's basis, and correct its values and prices for this LP's bounds and costs."""
    anchor = _anchor_at(w.anchors[which])
    for v in range(0, w.total, LANES):
        scale = load(anchor.scale, v)
        if bits_of(scale != load(w.scale, v)):
            w.least_entry = 0.0
        store(w.scale, v, scale)
        store(w.inverse, v, load(anchor.inverse, v))
        store(w.reduced, v, (load(w.cost, v) - load(anchor.cost, v)) * scale)
        copy_longs(w.label, anchor.label, v)
    for p in range(0, w.total, LANES):
        inverse, side = load(anchor.inverse_by_position, p), load(anchor.side, p)
        _restate(w, p, inverse, side, load(anchor.value, p), load(anchor.price, p))
        store(w.norms, p, load(anchor.norms, p))
    borrow_anchor(w, anchor)
    w.perturbed = w.thorough = 0
    measure_units(w)


@step
def resume(w: Work) -> None:
    """The same from the last LP's basis, whose costs are in `last_cost`."""
    for v in range(0, w.total, LANES):
        store(w.reduced, v, (load(w.cost, v) - load(w.last_cost, v)) * load(w.scale, v))
    changed = 0
    for p in range(0, w.total, LANES):
        value = load(w.value, p)
        side = where(value == load(w.high, p), AT_UPPER, AT_ZERO)
        side = where(value == load(w.low, p), AT_LOWER, side)
        _restate(w, p, gather(w.inverse, w.label, p), side, value, load(w.price, p))
        changed |= (bits_of(load(w.held, p) != 0.0) != 0) << (p >= w.width)
    settle(w, 0)
    if changed & 1:
        add_columns(w, w.held, w.value + w.width)
    if changed & 2:
        add_rows(w, w.held + w.width, w.price)
    w.perturbed |= w.careful  # Tolerance may have been spent.
    measure_units(w)
