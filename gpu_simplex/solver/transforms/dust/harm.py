"""A quick bound on the harm that leaving out a shared matrix's dust can have done to each LP.

It reads only the lines that had dust. Each line's error has to be rounding beside its other terms.
A row that has none may be off by noise instead, and a column by what it cannot move far enough to
gain from. An LP stays infeasible if its proof has no dusty row, or if no column can move far enough
for its dust to be more than noise.
"""

from collections.abc import Callable

import numpy as np

from gpu_simplex.abi.codes import INFEASIBLE, OPTIMAL
from gpu_simplex.abi.tolerances import DUST, HARMLESS_GAIN, HARMLESS_MISS, HARMLESS_SHARE
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.products import with_bounds
from gpu_simplex.solver.runner import Runner
from gpu_simplex.solver.transforms.dust.entries import first_lp

#: Reaches are found within bounds that are this many times as far from zero, to serve later pieces.
_WIDER = 10


def _farthest(batch: Batch, side: str, extreme: Callable[..., Array]) -> Array:
    """Each line's `extreme` bound in a flat batch, or zero if that is more extreme."""
    own = np.atleast_2d(to_host(batch.arguments[side].array))
    bounds = extreme(own, axis=0, initial=0).astype(float)
    for (line,), values in batch.varied_values(side).items():
        bounds[line] = extreme(to_host(values), initial=0.0)
    return bounds


class Harm:
    def __init__(self, batch: Batch, clean: Batch, settings: Settings) -> None:
        self._settings = settings._replace(outputs=("x",), progress=False)
        firsts = first_lp(batch), first_lp(clean)
        given, kept = (each.with_pattern().sparse_matrix().to_scipy() for each in firsts)
        dust = abs(given - kept).tocoo()
        self._rows, self._columns = np.unique(dust.row), np.unique(dust.col)
        self._weights = np.bincount(dust.col, dust.data)[self._columns]
        self._in_rows = abs(kept[self._rows]).T
        magnitudes = abs(kept[:, self._columns])
        #: The rows in which those columns have other entries, and the magnitudes there.
        self._others = np.flatnonzero(np.diff(magnitudes.indptr))
        self._magnitudes = magnitudes[self._others]
        #: How far each of those columns can move within some bounds, or NaN if that is not known.
        self._reaches = np.full(len(self._columns), np.nan)
        self._within: tuple[Array, Array] = np.array(np.inf), np.array(-np.inf)

    def suspects(self, batch: Batch, clean: Batch, found: Fields) -> Array:
        """The LPs that need a full check. The others' residuals are brought up to date."""

        def removed(name: str, lines: Array) -> Array:
            if clean.arguments[name] is batch.arguments[name]:
                return np.zeros(1)
            return np.nan_to_num(abs(batch.in_lines(name, lines) - clean.in_lines(name, lines)))

        tol, y, dearest = self._settings.options.tol, found["duals"], batch.largest("c")
        moved = (removed("row_lower", self._rows) + removed("row_upper", self._rows)).max(axis=-1)
        misses = np.einsum("kj,j->k", abs(found["x"][:, self._columns]), self._weights) + moved
        errors = abs(y[:, self._rows]).max(axis=1, keepdims=True) * self._weights
        errors += removed("c", self._columns)
        sizes = abs(clean.in_lines("c", self._columns)) + abs(y[:, self._others]) @ self._magnitudes
        errors[errors <= HARMLESS_SHARE * tol * sizes] = 0

        objective = abs(found["objective"] - to_host(batch.full("offset")))
        most = HARMLESS_GAIN * tol * np.maximum(objective, min(dearest, 1))
        is_harmless = (misses <= HARMLESS_MISS * tol) & (misses * dearest <= most)
        if len(which := np.flatnonzero(is_harmless & (misses > DUST))):
            terms = abs(found["x"][which]) @ self._in_rows
            least = np.where(terms > 0, terms, np.inf).min(axis=1)
            is_harmless[which] = misses[which] <= HARMLESS_SHARE * tol * least
        if len(which := np.flatnonzero(is_harmless & errors.any(axis=1))):
            reaches = self._reaches_in(clean, errors[which].any(axis=0))
            gains = np.where(errors[which] > 0, errors[which] * reaches, 0).sum(axis=1)
            is_harmless[which] = gains <= most[which]
        np.maximum(found["residual"], misses, out=found["residual"], where=is_harmless)
        which = np.flatnonzero(found["status"] == INFEASIBLE)
        is_harmless[which] = ~found["farkas"][which[:, None], self._rows].any(axis=1)
        if len(which := which[~is_harmless[which]]):
            reaches = self._reaches_in(clean, self._weights > 0)
            is_harmless[which] = reaches @ self._weights + moved.max() <= HARMLESS_MISS * tol
        return np.flatnonzero(~is_harmless | (self._weights.sum() > HARMLESS_MISS * tol))

    def _reaches_in(self, lps: Batch, is_wanted: Array) -> Array:
        """How far the columns can move in any of some LPs: by their bounds, or else by two LPs."""
        low = np.r_[_farthest(lps, "lower", np.min), _farthest(lps, "row_lower", np.min)]
        high = np.r_[_farthest(lps, "upper", np.max), _farthest(lps, "row_upper", np.max)]
        widths = (high - low)[self._columns]
        is_wanted = is_wanted & np.isinf(widths)
        if not is_wanted.any() or not lps.shares("A"):
            return widths
        if (low < self._within[0]).any() or (high > self._within[1]).any():
            self._within = _WIDER * low, _WIDER * high
            self._reaches.fill(np.nan)
        unknown = np.flatnonzero(is_wanted & np.isnan(self._reaches))
        if 0 < 2 * len(unknown) < lps.size:
            ends = np.repeat(self._columns[unknown], 2)
            ways = np.resize([1.0, -1.0], (len(ends), 1))
            costs = ways * (ends[:, None] == np.arange(lps.shape[1]))
            bounds = (np.broadcast_to(side, (len(ends), len(side))) for side in self._within)
            trials = with_bounds(lps.select(np.zeros(len(ends), int)), costs, *bounds)
            found = Runner(self._settings).run(trials).on_host()
            x = np.where(found["status"] == OPTIMAL, found["x"][np.arange(len(ends)), ends], np.inf)
            self._reaches[unknown] = abs(x[::2]) + abs(x[1::2])
        return np.fmin(widths, self._reaches)
