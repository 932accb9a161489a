"""Joining LPs of different sizes into one batch."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpu_simplex.core import arrays
from gpu_simplex.core.batched import common_shape
from gpu_simplex.problem import RANKS, Problem

_PADDING = {"row_lower": -np.inf, "row_upper": np.inf}


def stack(problems: Iterable[Problem]) -> Problem:
    """Make one batch of LPs that may differ in size and in sense.

    Smaller LPs are padded with free rows and with variables fixed at zero, so an LP's own
    results are the leading entries of each field. Names are kept if all LPs have the same.

    Examples
    --------
    >>> stack([Problem([1], [[1]], 2), Problem([1, 2], [[1, 1], [1, 0]], [3, 1])])
    Problem(minimise, 2 rows x 2 columns, batch_shape=(2,))
    """
    members = list(problems)
    if not members:
        raise ValueError("stack needs at least one Problem")
    for k, member in enumerate(members):
        if not isinstance(member, Problem):
            raise ValueError(f"problems[{k}] is a {type(member).__name__}, not a Problem")
    m, n = (max(p.shape[axis] for p in members) for axis in (0, 1))
    arrays.check_size(m, n)
    examples = {p.batch_shape: k for k, p in enumerate(members)}
    inner = common_shape({f"problems[{k}]": shape for shape, k in examples.items()})
    sizes = dict(A=(m, n), row_lower=(m,), row_upper=(m,), offset=(), maximize=())
    stacked: dict[str, Any] = {}
    for name, rank in RANKS.items():
        items = [p._full(name) for p in members]
        xp = next((arrays.namespace(a) for a in items if arrays.on_gpu(a)), np)
        shape = sizes.get(name, (n,))
        if name != "c" and all(_same(a, items[0], shape) for a in items):
            stacked[name] = items[0]
            continue
        stacked[name] = xp.full((len(members), *inner, *shape), _PADDING.get(name, 0.0))
        for k, item in enumerate(items):
            own = item.shape[item.ndim - rank :]
            stacked[name][(k, ..., *map(slice, own))] = xp.asarray(item)
    for name in ("row_names", "col_names"):
        distinct = {getattr(p, name) for p in members}
        stacked[name] = distinct.pop() if len(distinct) == 1 else None
    return Problem(**stacked)._replace(_tol=max(p._tol for p in members))


def _same(a: arrays.Array, b: arrays.Array, shape: tuple[int, ...]) -> bool:
    return a.shape == b.shape == shape and type(a) is type(b) and bool((a == b).all())
