"""Made-up LPs that are typical of a sample, for the pilot to solve first."""

from collections.abc import Callable

import numpy as np

from gpu_simplex.backend.chunk import INPUTS, Chunk
from gpu_simplex.base.arrays import Array

#: A bound stands in for infinity if it is this many times nearly all of the model's others.
_LOOSE = 10


def midmean(sample: Chunk) -> Chunk:
    """The LP whose every number is the mean of the middle half of the sample's.

    That ignores rare changes, as a median does, but lies between two common values.
    """
    return _averaged(sample, lambda count: slice(count // 4, count - count // 4))


def mean(sample: Chunk) -> Chunk:
    """The mean LP. It keeps any linear relation that all have, as between supply and demand."""
    return _averaged(sample, slice)


def without_loose_bounds(lp: Chunk) -> Chunk | None:
    """One LP without a large bound that most of its columns have, or None if there is none.

    Metabolic models write 1000 for infinity. The dual method would flip columns out to that, and
    take several times the pivots to come back.
    """
    loose = np.sort(lp.upper[0])[lp.upper.size // 2]
    if not 0 < loose < np.inf or 2 * np.count_nonzero(lp.upper == loose) <= lp.upper.size:
        return None
    sizes = abs(np.hstack([lp.lower, lp.upper, lp.row_lower, lp.row_upper]))
    others = sizes[(sizes > 0) & (sizes < loose)]
    if np.count_nonzero(_LOOSE * others <= loose) <= 0.9 * len(others):
        return None
    lower = np.where(lp.lower <= -loose, -np.inf, lp.lower)
    return lp._replace(lower=lower, upper=np.where(lp.upper >= loose, np.inf, lp.upper))


def _averaged(sample: Chunk, part: Callable[[int], slice]) -> Chunk:
    """`part` says which of so many numbers, in order, to take the mean of."""
    present = ((name, getattr(sample, name)) for name in INPUTS)
    own = {name: a for name, a in present if a is not None and len(a) > 1}
    typical = {name: _average(a.reshape(len(a), -1), part(len(a))) for name, a in own.items()}
    if "maximize" in own:
        typical["maximize"] = typical["maximize"].round()
    shaped = {name: a.reshape(1, *own[name].shape[1:]) for name, a in typical.items()}
    return sample._replace(size=1).with_arrays(shaped)


def _average(table: Array, part: slice) -> Array:
    """A column whose mean is not finite gets its median instead."""
    typical, varying = table[0].copy(), np.flatnonzero((table != table[0]).any(axis=0))
    ordered = np.ascontiguousarray(table.T[varying])
    ordered.sort(axis=1)
    kept = ordered[:, part]
    with np.errstate(over="ignore", invalid="ignore"):
        means = kept.mean(axis=1).clip(kept[:, 0], kept[:, -1])
        is_finite = np.isfinite(kept[:, -1] - kept[:, 0])
    typical[varying] = np.where(is_finite, means, ordered[:, len(table) // 2])
    return typical
