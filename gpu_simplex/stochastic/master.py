"""The master problem: the plan's own rows and bounds, and the cuts that stand in for recourse.

Its columns are the plan's, and then each cluster's mean cost.
"""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import BASIC, OPTIMAL
from gpu_simplex.abi.tolerances import MAX_NONZEROS, MAX_ROWS
from gpu_simplex.base.arrays import Array, checked_span
from gpu_simplex.base.batched import Batched
from gpu_simplex.base.sparse import SparseMatrix
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.dispatch import solved
from gpu_simplex.solver.options import Settings, checked_options
from gpu_simplex.stochastic.cuts import FEASIBILITY, Cuts
from gpu_simplex.stochastic.stages import ALL, Stages

#: A cut is new if it lifts the master problem by this share of its terms.
_NEW = 1e-12
#: The most cuts that are kept, for each column, and in all beyond those.
_MOST_PER_COLUMN, _SPARE_CUTS = 10, 2000
#: A cut may go once it has not bound in so many master problems.
_MOST_IDLE = 8
_OUTPUTS = "x", "basis", "reduced_costs", "ray", "farkas"


class Minimum(NamedTuple):
    status: int
    #: The plan, and the cost that the cuts promise there. The bound is proven.
    x: Array
    cost: float
    bound: float
    ray: Array
    #: For each of the plan's columns, the cost's slope against the bound that holds it.
    reduced_costs: Array


class Master:
    def __init__(self, stages: Stages, settings: Settings, shares: Array) -> None:
        """`shares` are the clusters' shares of the weight."""
        self._stages, self._shares, self._n = stages, shares, len(stages.first)
        options = checked_options((10**5, 10**5), tol=settings.options.tol, threads=1)
        backend = "numpy" if settings.backend == "numpy" else "auto"
        self._settings = Settings(backend, options, _OUTPUTS, False, presolve=False)
        self._settings = self._settings._replace(max_nodes=settings.max_nodes)
        pattern, values = stages.matrix
        shape = len(stages.rows), self._n + len(shares)
        self._own_rows = SparseMatrix(pattern._replace(shape=shape), values)
        self.cuts, self._idle = Cuts.none(self._n), np.zeros(0, int)
        room = MAX_ROWS - shape[0], (MAX_NONZEROS - len(values)) // (self._n + 1)
        self._most_cuts = min(_MOST_PER_COLUMN * shape[1] + _SPARE_CUTS, *room)
        #: The last basis for each purpose.
        self._bases: dict[str, Array] = {}
        self._proof = np.zeros(0)
        #: How many cuts it has ever had.
        self.added = 0

    @property
    def is_complete(self) -> bool:
        """Whether every cluster has a cut, so that the master problem's cost is a bound."""
        return bool((self._has_cuts() == (self._shares > 0)).all())

    def _has_cuts(self) -> Array:
        return np.isin(np.arange(len(self._shares)), self.cuts.clusters)

    def promised_at(self, x: Array) -> Array:
        """The least that each cluster can cost at a plan, by the cuts."""
        return self._highest_at(x)[:FEASIBILITY]

    def _highest_at(self, x: Array) -> Array:
        """The highest of each cluster's cuts, and then of the feasibility cuts and zero."""
        highest = np.append(np.full(len(self._shares), -np.inf), 0.0)
        np.maximum.at(highest, self.cuts.clusters, self.cuts.at(x))
        return highest

    def add(self, cuts: Cuts, x: Array | None = None) -> int:
        """Add the cuts, or only those that say something new at `x`. Gives their number."""
        if x is not None:
            known = self._highest_at(x)
            known[FEASIBILITY] *= 2  # The master problem has tolerated that much already.
            cuts = cuts.select(cuts.at(x) - known[cuts.clusters] > _NEW * cuts.terms_at(x))
        count = len(cuts.clusters)
        if (excess := len(self._idle) + count - self._most_cuts) > 0:
            self._drop(np.argsort(-self._idle, kind="stable")[:excess])
        self.added += count
        self.cuts, self._idle = self.cuts.joined(cuts), np.r_[self._idle, np.zeros(count, int)]
        new = np.full(count, BASIC, np.int8)
        self._bases = {purpose: np.r_[basis, new] for purpose, basis in self._bases.items()}
        return count

    def drop_idle(self) -> None:
        """Do this only after a better plan has been found, or the same plans could come back."""
        is_idle = (self._idle > _MOST_IDLE) & (self.cuts.clusters != FEASIBILITY)
        self._drop(np.flatnonzero(is_idle))

    def _drop(self, which: Array) -> None:
        """No cut goes that binds in a kept basis, or is its cluster's latest."""
        count, is_kept = len(self._idle), np.ones(len(self._idle), bool)
        is_kept[which] = False
        is_kept[count - 1 - np.unique(self.cuts.clusters[::-1], return_index=True)[1]] = True
        for basis in self._bases.values():
            is_kept |= basis[len(basis) - count :] != BASIC
        self.cuts, self._idle = self.cuts.select(is_kept), self._idle[is_kept]
        for purpose, basis in self._bases.items():
            self._bases[purpose] = np.delete(basis, len(basis) - count + np.flatnonzero(~is_kept))

    def _batch(self, lower: Array, upper: Array) -> Batch:
        cuts, n, has_cuts = self.cuts, self._n, self._has_cuts()
        pattern, values = self._own_rows.above(cuts.as_rows(len(self._shares)))
        reach, own = np.where(has_cuts, np.inf, 0.0), self._stages.row_bounds
        arrays = dict(
            c=np.r_[np.zeros(n), self._shares * has_cuts],
            A=values,
            row_lower=np.r_[own.lower, cuts.constants],
            row_upper=np.r_[own.upper, np.full(len(cuts.clusters), np.inf)],
            lower=np.r_[lower, -reach],
            upper=np.r_[upper, reach],
        )
        arguments = self._stages.batch.arguments | {k: Batched(a, 1) for k, a in arrays.items()}
        span = checked_span("a cut", values)
        return Batch(pattern.shape, (1,), arguments, pattern, (), (), span, {}, [])

    def _minimum_of(self, found: Fields) -> Minimum:
        cost, n = float(found["objective"][0]), self._n
        bound = float(found["bound"][0]) if "bound" in found else cost
        x, ray, reduced_costs = (found[name][0, :n] for name in ("x", "ray", "reduced_costs"))
        self._proof = found["farkas"][0]
        bound = bound if self.is_complete else -np.inf
        return Minimum(int(found["status"][0]), x, cost, bound, ray, reduced_costs)

    def minimum(self, lower: Array, upper: Array, purpose: str) -> Minimum:
        """Solve the LP within some bounds on the plan, from the last basis for that `purpose`."""
        batch = self._batch(lower, upper)
        basis = self._bases.get(purpose, next(iter(self._bases.values()), None))
        found = solved(batch, self._settings, basis)
        if found["status"][0] == OPTIMAL:
            self._bases[purpose] = basis = found["basis"][0]
            self._idle = (self._idle + 1) * (basis[len(basis) - len(self._idle) :] == BASIC)
        return self._minimum_of(found)

    def allows(self, x: Array) -> bool:
        """Whether a plan meets its own rows and bounds, and the feasibility cuts."""
        lower, upper = self._stages.around(x)
        return self.minimum(np.maximum(lower, x), np.minimum(upper, x), "box").status == OPTIMAL

    def integer_minimum(self, gap: float) -> Minimum:
        codes = np.r_[self._stages.codes, np.zeros(len(self._shares), np.int8)]
        batch = self._batch(*self._stages.bounds[:2])._replace(integrality=codes)
        found = solved(batch, self._settings._replace(gap=gap))
        self._idle += 1
        return self._minimum_of(found)

    def suspects(self) -> Array:
        """Once the last solve has found no plan: scenarios that cannot all be served."""
        stages, proof = self._stages, self._proof
        is_used = proof != 0 if proof.any() else np.ones(len(proof), bool)
        is_own, is_cut = np.split(is_used, [len(stages.rows)])
        owners = stages.bounds.owners, stages.row_bounds.owners[:, is_own], self.cuts.owners[is_cut]
        found = np.setdiff1d(np.concatenate([each.ravel() for each in owners]), [ALL])
        return found if len(found) else np.zeros(1, int)
