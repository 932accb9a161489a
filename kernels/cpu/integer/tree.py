"""The open nodes. Each has a slot with its columns' bounds, and there are only so many slots.

In a large program, a slot has only two bits for most columns: whether it is fixed at either of its
bounds at the root. That is all there is to a binary, and a continuous one's bounds are implied.

The search goes depth first, since a near node takes few pivots. It jumps to the best node when
the near ones look much worse, unless the slots are running out.
"""

from math import inf

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.integer import NODE_WORDS, IntegerWork, Node
from kernels.cpu.integer.domain import clear_queue, queue_rows_of
from kernels.cpu.integer.proofs import is_pruned
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.numbers import copy
from kernels.cpu.toolkit.simd import LANES, bits_of, load, lowest_bit, store

_node_at = record_at(Node)
#: A node is near enough to the best while it is within this share of the way to the cutoff.
_NEAR = 0.3
#: The search jumps anyway after so many nodes for each discrete column.
_PLUNGE = 20
#: Up to this many columns, a slot has all their bounds in full.
_NARROW = 512
#: A number in a slot holds the two bits of so many columns.
_PACKED = 3 * LANES


@inline
def _slot(w: IntegerWork, k: int) -> Doubles:
    return w.tree.slots + k * w.tree.slot_words


@inline
def _node(w: IntegerWork, k: int) -> Node:
    return _node_at(_slot(w, k))


@inline
def _copy_node(source: Node, target: Node) -> None:
    target.bound, target.estimate = source.bound, source.estimate
    target.parent_objective, target.depth = source.parent_objective, source.depth
    target.column, target.distance = source.column, source.distance


@step
def size_slots(w: IntegerWork) -> None:
    """List the vectors of bounds that a slot has to hold in full, and see how many slots fit."""
    tree, count = w.tree, 0
    for j in range(0, w.width, LANES):
        span = load(w.domain.root_upper, j) - load(w.domain.root_lower, j)
        is_wide = ((span > 1.0) & (load(w.program.is_whole, j) > 0.0)) | (
            load(w.program.hole, j) != 0.0
        )
        tree.full[count] = j
        count += w.width <= _NARROW or bits_of(is_wide) != 0
    packed = 0 if LANES * count == w.width else (w.width // _PACKED + LANES) & -LANES
    tree.full_count, tree.slot_words = count, NODE_WORDS + 2 * LANES * count + packed
    tree.capacity = min(tree.words // tree.slot_words, tree.most)


@inline
def _store_bounds(w: IntegerWork, slot: Doubles) -> None:
    domain, count = w.domain, w.tree.full_count
    for k in range(count):
        store(slot, 2 * LANES * k, load(domain.lower, w.tree.full[k]))
        store(slot, 2 * LANES * k + LANES, load(domain.upper, w.tree.full[k]))
    for first in range(0, w.width if LANES * count < w.width else 0, _PACKED):
        bits = 0
        for j in range(first, min(first + _PACKED, w.width), LANES):
            bits |= bits_of(load(domain.upper, j) == load(domain.root_lower, j)) << (j - first)
            raised = bits_of(load(domain.lower, j) == load(domain.root_upper, j))
            bits |= raised << (j - first + _PACKED)
        slot[2 * LANES * count + first // _PACKED] = bits


@inline
def _restore_bounds(w: IntegerWork, slot: Doubles) -> None:
    domain, count = w.domain, w.tree.full_count
    if LANES * count < w.width:
        copy(domain.root_lower, domain.lower, w.width)
        copy(domain.root_upper, domain.upper, w.width)
        for first in range(0, w.width, _PACKED):
            bits = int(slot[2 * LANES * count + first // _PACKED])
            while bits:
                j, bits = first + lowest_bit(bits), bits & (bits - 1)
                if j < first + _PACKED:
                    domain.upper[j] = domain.root_lower[j]
                else:
                    domain.lower[j - _PACKED] = domain.root_upper[j - _PACKED]
    for k in range(count):
        store(domain.lower, w.tree.full[k], load(slot, 2 * LANES * k))
        store(domain.upper, w.tree.full[k], load(slot, 2 * LANES * k + LANES))


@inline
def clear_tree(w: IntegerWork) -> None:
    """Leave only the root, as the node in hand."""
    tree, node = w.tree, w.tree.node
    tree.used = tree.free_count = tree.stacked = tree.heaped = tree.since_jump = node.depth = 0
    tree.dropped_bound, node.column, node.estimate = inf, -1, node.bound


@inline
def drop_node(w: IntegerWork) -> None:
    """Leave the node in hand unsolved. Its bound stays part of the program's."""
    w.tree.dropped_bound = min(w.tree.dropped_bound, w.tree.node.bound)


@step
def put_aside(w: IntegerWork) -> None:
    """Make an open node of the one in hand."""
    tree = w.tree
    if tree.free_count:
        tree.free_count -= 1
        k = tree.free[tree.free_count]
    elif tree.used < tree.capacity:
        k, tree.used = tree.used, tree.used + 1
    else:
        drop_node(w)
        return
    _copy_node(tree.node, _node(w, k))
    _store_bounds(w, _slot(w, k) + NODE_WORDS)
    tree.stack[tree.stacked], tree.stacked = k, tree.stacked + 1


@inline
def _is_before(w: IntegerWork, k: int, other: int) -> bool:
    """Of two nodes that tie, the shallower goes first, so that no endless path is followed."""
    one, two = _node(w, k), _node(w, other)
    return one.estimate < two.estimate or (one.estimate == two.estimate and one.depth < two.depth)


@inline
def _push(w: IntegerWork, k: int) -> None:
    heap, at = w.tree.heap, w.tree.heaped
    w.tree.heaped += 1
    while at and _is_before(w, k, heap[(at - 1) >> 1]):
        heap[at], at = heap[(at - 1) >> 1], (at - 1) >> 1
    heap[at] = k


@inline
def _pop(w: IntegerWork) -> int:
    heap, count = w.tree.heap, w.tree.heaped - 1
    first, last, at, w.tree.heaped = heap[0], heap[count], 0, count
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and _is_before(w, heap[child + 1], heap[child])
        if not _is_before(w, heap[child], last):
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return first


@inline
def _is_worth_a_jump(w: IntegerWork, estimate: float) -> bool:
    """Whether to leave a near node with this `estimate` for the best one."""
    tree = w.tree
    if 4 * (tree.stacked + tree.heaped) > 3 * tree.capacity:
        return False
    best = _node(w, tree.heap[0]).estimate if tree.heaped else inf
    best = min(best, _node(w, tree.stack[0]).estimate if tree.stacked else inf)
    if tree.since_jump > _PLUNGE * (w.program.discrete_count + 2):
        return True
    return estimate - best > _NEAR * (w.best.cutoff - best)


@step
def take_next_node(w: IntegerWork) -> bool:
    """Put an open node in hand, skipping those that can be pruned. False if none is left."""
    tree = w.tree
    while tree.stacked + tree.heaped:
        k = tree.stack[tree.stacked - 1] if tree.stacked else -1
        if k >= 0 and (
            _node(w, k).bound >= w.best.cutoff or not _is_worth_a_jump(w, _node(w, k).estimate)
        ):
            tree.stacked -= 1
        else:
            for t in range(tree.stacked):
                _push(w, tree.stack[t])
            k, tree.stacked, tree.since_jump = _pop(w), 0, 0
        tree.free[tree.free_count], tree.free_count = k, tree.free_count + 1
        if is_pruned(w, _node(w, k).bound):
            continue
        _copy_node(_node(w, k), tree.node)
        _restore_bounds(w, _slot(w, k) + NODE_WORDS)
        clear_queue(w)
        if tree.node.column >= 0:
            queue_rows_of(w, tree.node.column, tree.node.distance)
        return True
    return False


@step
def least_open_bound(w: IntegerWork) -> float:
    least = w.tree.dropped_bound
    for t in range(w.tree.stacked):
        least = min(least, _node(w, w.tree.stack[t]).bound)
    for t in range(w.tree.heaped):
        least = min(least, _node(w, w.tree.heap[t]).bound)
    return least
