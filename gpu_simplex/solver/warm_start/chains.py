"""Whether each LP should start from its neighbour's basis, and in what order."""

from gpu_simplex.backend.route import Start
from gpu_simplex.base.arrays import Array, scattered
from gpu_simplex.solver.order import Order, find_coordinates
from gpu_simplex.solver.warm_start.trials import NEAR_STEPS, SAMPLE_SHARE, USEFUL_STEPS, Trials

#: Neighbours are tried this many at a time, until this many steps have told the starts apart.
_PAIRS, _MOST_PAIRS, _TELLING_STEPS = 2, 16, 30
#: The search for an order looks at this many LPs.
_ORDER_SAMPLE = 64
#: Steps from an anchor are cheaper, so a chain has to leave at most this share of them.
_CHAIN_STEPS = 0.55
#: What following a neighbour costs in steps, and what doing so out of the batch's order adds.
_LINK_STEPS, _ORDER_STEPS = 0.5, 1.0
#: A batch is cut into at least this many chains, unless they would be shorter than this.
_CHAINS, _SHORT_CHAIN = 4, 16


def with_chain(trials: Trials, start: Start) -> tuple[Start, float]:
    """Link the LPs in chains, if they are nearer to the one before than to `start`.

    Also gives their mean steps from `start`.
    """
    if not trials.backend.CHAINS:
        return start, 0.0
    size, chained = trials.task.size, start
    direct, linked = _steps_in_pairs(trials, start, None)
    is_far = min(direct, linked) > NEAR_STEPS and size >= _ORDER_SAMPLE
    if is_far and (coordinates := find_coordinates(trials.source, scattered(_ORDER_SAMPLE, size))):
        order = Order(trials.source, coordinates).window(0)
        own_direct, ordered = _steps_in_pairs(trials, start, order)
        direct = (direct + own_direct) / 2
        if ordered + _ORDER_STEPS < USEFUL_STEPS * min(direct, linked):
            chained, linked = start._replace(coordinates=coordinates), ordered
    if not linked + _LINK_STEPS < _useful_share(start) * direct:
        return start, direct
    wanted = int(_SHORT_CHAIN * direct / (linked + 1)) + 1
    return chained._replace(chain=max(min(wanted, size // _CHAINS), _SHORT_CHAIN)), direct


def _useful_share(start: Start) -> float:
    """The most that a chain may leave of the steps from `start`."""
    return _CHAIN_STEPS if start.anchors else USEFUL_STEPS


def _steps_in_pairs(trials: Trials, start: Start, order: Array | None) -> tuple[float, float]:
    """The mean steps of some LPs from `start`, and of those that come next from them."""
    source, task = trials.source.starting_from(start), trials.task._replace(outputs=())
    size, direct, linked = task.size if order is None else len(order), 0, 0
    useful, margins = _useful_share(start), list[float]()
    most = min(max(size // SAMPLE_SHARE, 2 * _PAIRS), _MOST_PAIRS)
    for tried in range(_PAIRS, most + 1, _PAIRS):
        which = (scattered(_PAIRS, size - 1, tried - _PAIRS)[:, None] + [0, 1]).ravel()
        pairs = source.take(which if order is None else order[which])
        steps = trials.solve(pairs, start._replace(chain=2), task)["iterations"]
        direct, linked = direct + int(steps[0::2].sum()), linked + int(steps[1::2].sum())
        margins += (steps[1::2] + _LINK_STEPS - useful * steps[0::2]).tolist()
        is_clear = not direct / 4 < linked < direct or _is_significant(margins)
        is_telling = direct + linked > _TELLING_STEPS and is_clear
        is_plain = direct > _TELLING_STEPS + 10 * linked
        is_pointless = _CHAIN_STEPS * direct <= _LINK_STEPS * tried
        if is_plain or (tried > _PAIRS and (is_telling or is_pointless)):
            break
    return direct / tried, linked / tried


def _is_significant(margins: list[float]) -> bool:
    """Whether the mean of some numbers is over two standard errors from zero."""
    count, mean = len(margins), sum(margins) / len(margins)
    return mean * mean * count * (count - 1) > 4 * sum((each - mean) ** 2 for each in margins)
