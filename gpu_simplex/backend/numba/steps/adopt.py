"""Starting an LP from an anchor, whose tableau it only reads."""

from gpu_simplex.backend.numba.steps.anchors import Anchor
from gpu_simplex.backend.numba.steps.form import borrow_anchor
from gpu_simplex.backend.numba.steps.load import measure_units, resting_place
from gpu_simplex.backend.numba.steps.workspace import Work
from gpu_simplex.backend.numba.toolkit.compiling import step
from gpu_simplex.backend.numba.toolkit.memory import record_at
from gpu_simplex.backend.numba.toolkit.simd import LANES, gather, load, store

_anchor_at = record_at(Anchor)


@step
def adopt(w: Work, which: int) -> None:
    """Take an anchor's basis, and correct its values and prices for this LP's bounds and costs."""
    anchor = _anchor_at(w.anchors[which])
    for v in range(0, w.total, LANES):
        scale = load(anchor.scale, v)
        store(w.scale, v, scale)
        store(w.inverse, v, load(anchor.inverse, v))
        store(w.reduced, v, (load(w.cost, v) - load(anchor.cost, v)) * scale)
    for p in range(w.total):
        w.label[p] = anchor.label[p]
    for p in range(0, w.total, LANES):
        lower, upper = gather(w.lower, w.label, p), gather(w.upper, w.label, p)
        inverse, dearer = load(anchor.inverse_by_position, p), gather(w.reduced, w.label, p)
        value = load(anchor.value, p)
        if p < w.width:
            place = resting_place(lower, upper, load(anchor.side, p)) * inverse
            store(w.held, p, place - value)
            store(w.value, p, place)
            store(w.price, p, load(anchor.price, p) + dearer)
        else:
            store(w.held, p, dearer)
            store(w.value, p, value)
            store(w.price, p, 0.0)
        store(w.low, p, lower * inverse)
        store(w.high, p, upper * inverse)
        store(w.guide, p, 0.0)
        store(w.live, p, 1.0)
        store(w.norms, p, load(anchor.norms, p))
    borrow_anchor(w, anchor)
    w.perturbed = w.thorough = 0
    measure_units(w)
