"""Finding bases for a batch to start from.

A pilot decides, on a sample that depends only on the batch's length. Each LP's answer then
depends on the pilot and on the LPs of its own chain, whose place in the batch is fixed, and never
on threads or chunks.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from gpu_simplex.backend.protocol import INPUTS, Anchors, Backend, Chunk, Task
from gpu_simplex.call.chunking import Source
from gpu_simplex.call.ordering import Coordinate, Order, find_coordinates
from gpu_simplex.call.scheduling import solve_small
from gpu_simplex.core.arrays import Array, scattered, to_host
from gpu_simplex.core.codes import BASIC, OPTIMAL, UNFINISHED

#: A pilot pays only where the batch has this much work (see `Task.work`).
LEAST_WORK = 5e7
#: With fewer LPs than this it takes no sample, and they start from the middle one.
FEWEST_LPS = 24
#: Sparse LPs with a matrix each may have nothing in common. Finding out pays from this many.
_FEWEST_UNRELATED = 10
_SAMPLE_SHARE, _LARGEST_SAMPLE, _MOST_COLD = 32, 256, 8
_MOST_ANCHORS, _ANCHOR_ENTRIES = 24, 4_000_000
#: The regions of a sparse LP may hold this many times its numbers, and still be quicker to try.
_REGION_SHARE = 128
#: Checking several bases pays if they are optimal for this share of the sample.
_USEFUL_COVERAGE = 0.25
#: Setting up a basis pays if about this many LPs of the batch will end on it.
_LEAST_HITS = 100
#: A start is used if it leaves at most this share of the steps.
_USEFUL_STEPS = 0.8
#: Shared factors make steps cheaper, and are given up only at this share, as any trial is.
_HOPELESS = 1.3
#: What it costs, in steps, to pivot one column into a given basis, and to check an anchor.
_INSTALL_STEPS, _CHECK_STEPS = 0.3, 0.1
#: Neighbours are tried this many at a time, until this many steps have told the starts apart.
_PAIRS, _MOST_PAIRS, _TELLING_STEPS = 2, 16, 30
#: Ordering is tried if LPs take more steps than this without it. It looks at this many LPs.
_NEAR_STEPS, _ORDER_SAMPLE = 3, 64
#: Steps from an anchor are cheaper, so a chain has to leave at most this share of them.
_CHAIN_STEPS = 0.55
#: What following a neighbour costs in steps, and what doing so out of the batch's order adds.
_LINK_STEPS, _ORDER_STEPS = 0.5, 1.0
#: A batch is cut into at least this many chains, unless they would be shorter than this.
_CHAINS, _SHORT_CHAIN = 4, 16


class FactorsFillIn(Exception):
    """The pilot has found that the batch is better solved with a dense matrix."""


class Start(NamedTuple):
    """What the LPs of a batch start from."""

    anchors: Anchors | None = None
    #: One basis for all, where they cannot share its tableau or factors.
    basis: Array | None = None
    #: As in `Task`.
    chain: int = 1
    carries_on: bool = False
    #: If there are any, the chains follow an `Order` by these.
    coordinates: tuple[Coordinate, ...] = ()

    def applied(self, task: Task, source: Source) -> tuple[Task, Source]:
        if self.basis is not None:
            source = Source(source.problem, source.matrix, self.basis)
        if self.anchors is not None or self.chain > 1 or self.carries_on:
            task = task._replace(anchors=self.anchors, chain=self.chain, carries_on=self.carries_on)
        return task, source


def can_reuse(backend: Backend, task: Task) -> bool:
    return backend.REUSES and min(task.shape) > 0 and (task.matrix is not None or task.is_sparse)


def is_worth_a_pilot(task: Task) -> bool:
    return task.size > 1 and task.size * task.work >= LEAST_WORK


def _shares_basis_form(backend: Backend, task: Task) -> bool:
    """Whether one tableau, or one set of factors, can serve every LP."""
    has_one_matrix = task.matrix is not None and not task.varies_matrix
    return has_one_matrix and (backend.SPARSE or task.options.method != "revised")


def _is_sound(lp: Chunk, task: Task) -> bool:
    """Whether no bounds are crossed, so that the LP has a basis."""
    parts = lp.c, lp.lower, lp.row_lower, lp.upper, lp.row_upper
    numbers = np.concatenate([part[0] for part in parts])
    if lp.varied is not None:
        inside = task.targets < len(numbers)
        numbers[task.targets[inside]] = lp.varied[0, inside]
    lower, upper = numbers[task.shape[1] :].reshape(2, -1)
    return bool(((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all())


def from_given_basis(backend: Backend, task: Task, source: Source) -> Start:
    """One basis for a whole batch is factorised once, as an anchor."""
    is_common = source.basis is not None and source.basis.shared
    if not (is_common and backend.SPARSE and task.is_sparse and _shares_basis_form(backend, task)):
        return Start()
    first = _copied(source.take(slice(0, 1)))
    if first.basis is None or not _is_sound(first, task):
        return Start()
    return Start(Anchors(first.basis, first, users=task.size))


def by_pilot(backend: Backend, task: Task, source: Source, hint: Array | None = None) -> Start:
    """`hint` is a basis for the pilot's own first LPs."""
    count = min(max(task.size // _SAMPLE_SHARE, 2), 48 + task.size // 200, _LARGEST_SAMPLE)
    pilot = task._replace(outputs=("basis",), resident=None)
    if task.resident is not None:
        pilot = pilot._replace(options=task.options._replace(device=task.resident))
    shares, is_few = _shares_basis_form(backend, task), task.size < FEWEST_LPS
    if is_few and not shares:
        if not task.is_sparse or (task.matrix is None and task.size < _FEWEST_UNRELATED):
            return Start()
        is_few = task.matrix is not None
    sample = source.take(np.array([task.size // 2]) if is_few else scattered(count, task.size))
    has_median = not is_few and task.matrix is not None
    centre = _median(sample) if has_median else sample.cut(slice(0, 1))
    anchors, cold_steps, is_optimal = _solve_cold(backend, pilot, centre, hint)
    spare = min(count // 32 or int(not task.is_sparse), _MOST_COLD)
    if has_median and spare and not is_optimal:
        real = sample.cut(slice(0, spare))
        other, cold_steps, is_optimal = _solve_cold(backend, pilot, real, hint)
        anchors = other if is_optimal else anchors
    if not _is_sound(anchors.centre, task):
        return Start()
    if is_few:
        return Start(anchors) if shares else Start(basis=anchors.bases[0])

    def share_of_cold(steps: float, enough: float) -> float:
        """The median may be much easier than any real LP, so it alone rules nothing out."""
        if hint is not None or steps < enough * cold_steps:
            return steps / cold_steps
        return steps / _solve_cold(backend, pilot, sample.cut(slice(0, 2)), None)[1]

    if not shares:
        start = _with_basis(backend, pilot, sample, anchors.bases, cold_steps)
        start = start if hint is None else Start(basis=anchors.bases[0])
        return start if start.basis is None else _with_chain(backend, pilot, source, start)[0]
    if task.is_sparse:
        start, steps = _with_chain(backend, pilot, source, Start(anchors))
        if start.chain == 1 and steps <= _NEAR_STEPS and backend.SPARSE:
            return Start(_with_sparse_regions(backend, pilot, sample, anchors))
        helps = start.chain > 1 or share_of_cold(steps, _HOPELESS) <= _HOPELESS
        return start if helps or hint is not None else Start()

    m, n = task.shape
    most = _ANCHOR_ENTRIES // max(m * n, (m + n) ** 2 // 64)
    anchors, steps = _with_common_bases(backend, pilot, sample, anchors, most)
    left = share_of_cold(steps + _CHECK_STEPS * len(anchors.bases), _USEFUL_STEPS)
    helps = left < _USEFUL_STEPS or hint is not None
    start = Start(anchors._replace(steps_left=left) if helps else None)
    return _with_chain(backend, pilot, source, start)[0] if steps > _NEAR_STEPS + 1 else start


def _solve_cold(
    backend: Backend, pilot: Task, lps: Chunk, hint: Array | None
) -> tuple[Anchors, float, bool]:
    """The first LP with an optimum, or else the first; the mean steps; and whether one had one."""
    cold = solve_small(backend, pilot, lps._replace(basis=None if hint is None else hint[None]))
    if (cold["status"] == UNFINISHED).any():
        raise FactorsFillIn
    k = int(np.argmax(cold["status"] == OPTIMAL))
    which = slice(k, k + 1)
    anchors = Anchors(cold["basis"][which], _copied(lps.cut(which)), users=pilot.size)
    return anchors, cold["iterations"].mean() + 1e-9, cold["status"][k] == OPTIMAL


def _with_sparse_regions(backend: Backend, pilot: Task, sample: Chunk, anchors: Anchors) -> Anchors:
    """Factors give only the tableau's columns for the bounds that vary, so costs must not."""
    if not pilot.shares_costs or pilot.size < 2 * _LEAST_HITS:
        return anchors
    (m, n), varies = pilot.shape, _varying_bounds(pilot, sample)
    numbers = m + n + (pilot.nonzeros or 0)
    if most := _REGION_SHARE * numbers // (m * (int(varies.sum()) + 8)):
        anchors = _with_common_bases(backend, pilot, sample, anchors, most)[0]
    return anchors._replace(varies=varies)


def _varying_bounds(task: Task, sample: Chunk) -> Array:
    """By variable, in a batch whose costs and matrix do not vary."""
    bounds = sample.lower, sample.row_lower, sample.upper, sample.row_upper
    varies = np.concatenate([(array != array[0]).any(axis=0) for array in bounds])
    varies[task.targets - task.shape[1]] = True
    return varies.reshape(2, -1).any(axis=0)


def _with_basis(
    backend: Backend, pilot: Task, sample: Chunk, bases: Array, cold_steps: float
) -> Start:
    """The one basis in `bases` as a warm start, if it helps the rest of the sample."""
    limit = min(pilot.options.max_iter, int(_HOPELESS * cold_steps) + 1)
    trial = pilot._replace(warm=True, options=pilot.options._replace(max_iter=limit))
    warm = solve_small(backend, trial, sample.cut(slice(1, sample.size))._replace(basis=bases))
    basic = np.count_nonzero(bases[0, : pilot.shape[1]] == BASIC)
    install = 0.0 if pilot.is_sparse else _INSTALL_STEPS * basic
    helps = warm["iterations"].mean() + install < _USEFUL_STEPS * cold_steps
    return Start(basis=bases[0] if helps else None)


def _copied(chunk: Chunk) -> Chunk:
    """An anchor can outlive the caller's arrays' contents."""
    present = ((name, getattr(chunk, name)) for name in INPUTS if name != "A")
    return chunk._replace(**{name: to_host(a).copy() for name, a in present if a is not None})


def _with_chain(backend: Backend, pilot: Task, source: Source, start: Start) -> tuple[Start, float]:
    """Link the LPs in chains, if they are nearer to the one before than to `start`.

    Also gives their mean steps from `start`.
    """
    if not backend.CHAINS:
        return start, 0.0
    size = pilot.size
    pilot, source = start.applied(pilot._replace(outputs=()), source)
    direct, linked = _steps_in_pairs(backend, pilot, source, None)
    if min(direct, linked) > _NEAR_STEPS and size >= _ORDER_SAMPLE:
        coordinates = find_coordinates(source, scattered(_ORDER_SAMPLE, size))
        if coordinates:
            order = Order(source, coordinates).window(0)
            own_direct, ordered = _steps_in_pairs(backend, pilot, source, order)
            direct = (direct + own_direct) / 2
            if ordered + _ORDER_STEPS < _USEFUL_STEPS * min(direct, linked):
                start, linked = start._replace(coordinates=coordinates), ordered
    if not linked + _LINK_STEPS < (_CHAIN_STEPS if start.anchors else _USEFUL_STEPS) * direct:
        return start, direct
    wanted = int(_SHORT_CHAIN * direct / (linked + 1)) + 1
    return start._replace(chain=max(min(wanted, size // _CHAINS), _SHORT_CHAIN)), direct


def _steps_in_pairs(
    backend: Backend, pilot: Task, source: Source, order: Array | None
) -> tuple[float, float]:
    """The mean steps of some LPs from the pilot's start, and of those that come next from them."""
    size, direct, linked = pilot.size if order is None else len(order), 0, 0
    for tried in range(
        _PAIRS, min(max(size // _SAMPLE_SHARE, 2 * _PAIRS), _MOST_PAIRS) + 1, _PAIRS
    ):
        which = (scattered(_PAIRS, size - 1, tried - _PAIRS)[:, None] + [0, 1]).ravel()
        pairs = source.take(which if order is None else order[which])
        steps = solve_small(backend, pilot._replace(chain=2), pairs)["iterations"]
        direct, linked = direct + int(steps[0::2].sum()), linked + int(steps[1::2].sum())
        is_telling = direct + linked > _TELLING_STEPS and not direct / 4 < linked < direct
        is_plain = direct > _TELLING_STEPS + 10 * linked
        is_pointless = _CHAIN_STEPS * direct <= _LINK_STEPS * tried
        if is_plain or (tried > _PAIRS and (is_telling or is_pointless)):
            break
    return direct / tried, linked / tried


def _median(sample: Chunk) -> Chunk:
    """Entry by entry."""
    present = ((name, getattr(sample, name)) for name in INPUTS)
    own = {name: a for name, a in present if a is not None and len(a) > 1}
    middles = {name: np.sort(a, axis=0)[None, len(a) // 2] for name, a in own.items()}
    return sample._replace(size=1, **middles)


def _with_common_bases(
    backend: Backend, pilot: Task, sample: Chunk, anchors: Anchors, most: int
) -> tuple[Anchors, float]:
    """Add the bases that several LPs of the sample end on, if together they cover enough.

    Also gives the mean steps that are then left.
    """
    solved = solve_small(backend, pilot._replace(anchors=anchors), sample)
    centre, steps = anchors.bases[0].tobytes(), solved["iterations"].mean()
    counts = Counter(basis.tobytes() for basis in solved["basis"][solved["status"] == OPTIMAL])
    own, least = counts.pop(centre, 0), max(_LEAST_HITS * sample.size / pilot.size, 2)
    others = counts.most_common(max(min(most, _MOST_ANCHORS) - 1, 0))
    common = {basis: hits for basis, hits in others if hits >= least}
    coverage = (own + sum(common.values())) / sample.size
    if coverage < _USEFUL_COVERAGE:
        return anchors, steps
    bases = np.frombuffer(b"".join([centre, *common]), np.int8).reshape(len(common) + 1, -1)
    return anchors._replace(bases=bases, coverage=coverage), steps * (1 - coverage)
