"""Solving every scenario at a plan, and turning the answers into cuts."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from gpu_simplex.abi.codes import INFEASIBLE
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, parts
from gpu_simplex.base.matrices import Matrices
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.dispatch import Method, method_for, solved
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.pieces import piece_size
from gpu_simplex.solver.products import all_bounds, matrices_of, with_bounds
from gpu_simplex.solver.transforms.given import GivenLPs
from gpu_simplex.stochastic.clusters import Clusters
from gpu_simplex.stochastic.cuts import Cuts, dual_functions, without_noise
from gpu_simplex.stochastic.pool import RecoursePool
from gpu_simplex.stochastic.stages import Stages, within
from gpu_simplex.stochastic.totals import Response, Totals

#: Scenarios that take more steps than this from a common start go on from their own last bases,
#: unless they are so small that a vector's lanes solve several at once.
_FAR_STEPS, _SMALL_ENTRIES = 5.0, 600
_OUTPUTS = "duals", "basis", "farkas"


@dataclass
class _Piece:
    part: slice
    batch: Batch
    #: The plan's columns of the matrices, their magnitudes, and the plan's costs.
    matrices: Matrices
    magnitudes: Matrices
    cost: Array
    method: Method
    #: Each scenario's own, if they are far apart.
    bases: Array | None = None


class Recourse:
    """It goes through the scenarios in pieces, and keeps a basis for each, and the pool."""

    def __init__(self, stages: Stages, settings: Settings, clusters: Clusters, turns: int) -> None:
        """A plan is tried on the clusters in so many `turns`, and may be given up after any."""
        self._stages, self._first, self._clusters = stages, stages.first, clusters
        self._settings, self._exact = settings._replace(outputs=_OUTPUTS), stages.second_stage()
        batch = self._exact.relaxed()
        self._is_shared = batch.arguments["A"].shared
        batch = batch.with_pattern() if self._is_shared else batch
        common = method_for(batch, self._settings, learns=True)
        self._turns = deque[list[_Piece]]()
        for start, stop in pairwise(clusters.ends_of_turns(turns)):
            own = batch.select(slice(start, stop))
            each = parts(own.size, piece_size(own, not self._is_shared, 4))
            places = (slice(start + part.start, start + part.stop) for part in each)
            self._turns.append([self._piece(part, batch.select(part), common) for part in places])
        self.pool = RecoursePool(clusters, len(stages.first))
        #: The backend that ran last.
        self.backend = settings.backend

    def _piece(self, part: slice, batch: Batch, common: Method) -> _Piece:
        base, rows, columns, values = matrices_of(batch.with_pattern())
        is_first = np.isin(columns, self._first)
        places = np.searchsorted(self._first, columns[is_first])
        varied = (rows[is_first], places, values[:, is_first]) if is_first.any() else ()
        matrices = Matrices(base[:, self._first], *varied)
        method = common if self._is_shared else method_for(batch, self._settings, learns=True)
        cost = batch.in_lines("c", self._first)
        return _Piece(part, batch, matrices, matrices.absolute(), cost, method)

    def start_from(self, bases: Batched) -> None:
        for piece in chain(*self._turns):
            piece.bases = bases.take(self._exact.batch_shape, piece.part, np.int8)

    def at(self, x: Array, promised: Array, limit: float) -> Response:
        """Solve the scenarios' LPs, or their relaxations, unless the cost proves too high.

        Each cluster costs at least what it has `promised`, and the sum is no use from `limit` on.
        """
        totals, shares = Totals(self._clusters, len(x)), self._clusters.shares
        least, estimate = np.where(shares > 0, shares * promised, 0.0), None
        for left in reversed(range(len(self._turns))):
            self._turns.rotate(-1)  # The next plan starts with the scenarios that this one misses.
            for piece in self._turns[-1]:
                self._solve(piece, x, totals)
            if totals.is_infeasible:
                break
            which, costs = totals.costs()
            excess = float((costs - least[which]).sum())
            if left and least.sum() + excess > limit:
                estimate = least.sum() + excess / shares[which].sum()
                break
        self.pool.add(*totals.group_cuts())
        response = totals.response()
        return response if estimate is None else Response(estimate, response.cuts, is_exact=False)

    def _solve(self, piece: _Piece, x: Array, totals: Totals) -> None:
        answers = piece.method.run(within(piece.batch, self._first, x, x), piece.bases)
        found, self.backend = answers.on_host(), answers.backend
        y, costs = found["duals"], found["objective"]
        terms = abs(piece.cost) + piece.magnitudes.left(abs(y))
        slopes = without_noise(piece.cost - piece.matrices.left(y), terms)
        constants = costs - np.einsum("kj,j->k", slopes, x)
        totals.add(piece.part, found["status"], costs, constants, slopes)
        self._add_feasibility_cuts(totals, piece, found, x)
        is_far = piece.bases is not None or found["iterations"].mean() > _FAR_STEPS
        if (
            is_far
            and self._settings.options.reuse
            and math.prod(piece.batch.shape) > _SMALL_ENTRIES
        ):
            piece.bases = found["basis"]

    def _add_feasibility_cuts(self, totals: Totals, piece: _Piece, found: Fields, x: Array) -> None:
        if not len(which := np.flatnonzero(found["status"] == INFEASIBLE)):
            return
        y = -found["farkas"][which]
        constants, slopes = dual_functions(GivenLPs(piece.batch.select(which)), y, 0.0, self._first)
        constants[~y.any(axis=1)] = 1  # Its own bounds cross, so no plan can help.
        cuts = Cuts.of_scenarios(constants, slopes, piece.part.start + which)
        most = max(len(self._clusters.shares), 2 * len(x))
        totals.feasibility_cuts = totals.feasibility_cuts.joined(cuts).deepest(x, most)

    def size_of_cost(self, x: Array) -> float:
        """The expected sum of the magnitudes of the plan's own costs."""
        weights, pieces = self._clusters.weights, chain(*self._turns)
        return float(sum((weights[p.part] * (abs(p.cost) @ abs(x))).sum() for p in pieces))

    def along(self, ray: Array) -> Response:
        """The `cost` here is a rate: how fast the expected cost grows, far out along a ray."""
        totals = Totals(self._clusters, len(ray))
        for piece in chain(*self._turns):
            lps = GivenLPs(piece.batch)
            low, high = (np.where(np.isinf(side), side, 0.0) for side in all_bounds(piece.batch))
            low[:, self._first] = high[:, self._first] = ray
            found = solved(with_bounds(piece.batch, lps.cost, low, high), self._settings)
            y = np.nan_to_num(found["duals"])
            constants, slopes = dual_functions(lps, y, lps.cost, self._first)
            rates = np.einsum("kj,j->k", slopes, ray)
            totals.add(piece.part, found["status"], rates, constants, slopes)
            self._add_feasibility_cuts(totals, piece, found, ray)
        return totals.whole_response()

    def floors(self) -> Cuts:
        """No plan does better for a cluster than each of its scenarios would with its own."""
        return self._flat_response(self._stages.batch.relaxed())[0].cuts

    def exactly_at(self, x: Array, tangents: Cuts) -> Response:
        """Solve the scenarios as integer programs, at a binary plan with these cuts from `at`.

        Laporte and Louveaux's cuts lift each tangent to the true cost at this plan, and fall back
        to the tangent, or below it, at every other.
        """
        (cost, costs, *_), status = self._flat_response(within(self._exact, self._first, x, x))
        is_binary = self._stages.is_binary
        # This is 1 at the plan, and falls by 1 for each column that differs.
        constant, slopes = 1 - x[is_binary].sum(), np.where(is_binary, 2 * x - 1, 0.0)
        if cost == math.inf:
            owner = np.flatnonzero(status == INFEASIBLE)[:1]
            return Response(cost, Cuts.of_scenarios(np.array([constant]), slopes[None], owner))
        excess = np.maximum(costs.constants - tangents.at(x), 0)
        lifted = tangents.constants + excess * constant, tangents.slopes + excess[:, None] * slopes
        return Response(cost, Cuts.of_clusters(*lifted, tangents.clusters))

    def _flat_response(self, batch: Batch) -> tuple[Response, Array]:
        """The clusters' mean optima in a batch, as cuts without slopes; and its statuses."""
        found = solved(batch, self._settings._replace(outputs=(), gap=0.0))
        totals, costs = Totals(self._clusters, 0), found["objective"]
        totals.add(slice(None), found["status"], costs, costs, np.zeros((batch.size, 0)))
        cost, cuts, *_ = totals.whole_response()
        slopes = np.zeros((len(cuts.clusters), len(self._first)))
        return Response(cost, cuts._replace(slopes=slopes)), found["status"]
