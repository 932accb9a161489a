"""The pilot for QPs that share their matrices. It finds an anchor, and whether to chain them."""

import numpy as np

from gpu_simplex.abi.codes import BASIC
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.route import COLD, Anchors, Start
from gpu_simplex.base.arrays import Array, scattered
from gpu_simplex.solver.warm_start import typical
from gpu_simplex.solver.warm_start.trials import Trials

#: The centre is an average of so many QPs, and a chain is tried on so many pairs of neighbours.
_AVERAGED, _PAIRS = 48, 4
#: A chain has to leave this share of the steps, counting so many for each link.
_CHAIN_SHARE, _LINK_STEPS = 0.3, 1.0
#: A batch is cut into at least this many chains, of at least this length.
_CHAINS, _SHORT_CHAIN = 4, 16


def _is_live(qps: Chunk, targets: Array, basis: Array) -> Array:
    """All but the equations that are held, and the free lines that are loose, in some QPs."""
    lower, upper = (
        np.hstack([np.broadcast_to(a, (qps.size, a.shape[1])) for a in pair])
        for pair in ((qps.lower, qps.row_lower), (qps.upper, qps.row_upper))
    )
    if qps.varied is not None:
        places = targets - qps.c.shape[1]
        for side, own in ((lower, places), (upper, places - len(basis))):
            is_here = (own >= 0) & (own < len(basis))
            side[:, own[is_here]] = qps.varied[:, is_here]
    is_free, is_fixed = (lower == -np.inf) & (upper == np.inf), lower == upper
    return ~np.where(basis == BASIC, is_free, is_fixed).all(axis=0)


def _anchors(trials: Trials, qps: Chunk) -> Anchors | None:
    """An average QP with its optimal basis, or else a real one."""
    centre = trials.solve_cold(typical.midmean(qps), trials.hint)
    if not centre.is_optimal:
        centre = trials.solve_cold(qps.cut(slice(0, min(qps.size, 2))), trials.hint)
    if not centre.is_optimal:
        return None
    anchors = centre.anchors
    return anchors._replace(is_live=_is_live(qps, trials.task.targets, anchors.bases[0]))


def _chain_length(trials: Trials, start: Start) -> int:
    """Over 1 if the QPs are much nearer to the one before them than to the anchor."""
    size = trials.task.size
    pairs = trials.source.take((scattered(_PAIRS, size - 1)[:, None] + [0, 1]).ravel())
    steps = trials.solve(pairs, start._replace(chain=2))["iterations"]
    direct, linked = steps[0::2].mean(), steps[1::2].mean()
    if linked + _LINK_STEPS >= _CHAIN_SHARE * direct:
        return 1
    return max(min(int(_SHORT_CHAIN * direct / (linked + 1)), size // _CHAINS), _SHORT_CHAIN)


def start_for_qps(trials: Trials) -> Start:
    size = trials.task.size
    qps = trials.source.take(scattered(min(_AVERAGED, size), size))
    if (anchors := _anchors(trials, qps)) is None:
        return COLD
    start = Start(anchors)
    may_chain = trials.backend.CHAINS and size >= _CHAINS * _SHORT_CHAIN
    return start._replace(chain=_chain_length(trials, start)) if may_chain else start
