"""Starting an LP from an anchor, whose tableau it only reads."""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.anchors import Anchor
from gpu_simplex.backend.numba.compiling import step
from gpu_simplex.backend.numba.load import measure_units, resting_place
from gpu_simplex.backend.numba.memory import record_at
from gpu_simplex.backend.numba.products import list_nonzeros
from gpu_simplex.backend.numba.simd import LANES, gather, load, store
from gpu_simplex.backend.numba.tableau import borrow
from gpu_simplex.backend.numba.workspace import Work

_anchor_at = record_at(Anchor)


@step
def _add_lines(w: Work, lines: Doubles, length: int, first: int, end: int, sums: Doubles) -> None:
    """Add the lines of a matrix to `sums`, each times its entry of ``held[first:end]``."""
    count = list_nonzeros(w, w.held + first, end - first)
    for k in range(count):
        line, change = lines + w.listed[k] * length, w.held[first + w.listed[k]]
        for j in range(0, length, LANES):
            store(sums, j, load(sums, j) + change * load(line, j))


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
    _add_lines(w, anchor.columns, w.height, 0, w.width, w.value + w.width)
    _add_lines(w, anchor.rows, w.width, w.width, w.total, w.price)
    borrow(w, anchor.rows, w.width)
    w.source_columns, w.anchored, w.perturbed, w.thorough = anchor.columns, 1, 0, 0
    measure_units(w)
