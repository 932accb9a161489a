"""Solving a batch of integer programs: prepare each piece, search it, and verify the answers.

There are two searches. The CPU's compiled one is fast, and may give up on a program. The one in
`search.py` runs on any backend, and takes whatever the first has left.
"""

from typing import Any

import numpy as np

from gpu_simplex.abi.branching import INTEGER
from gpu_simplex.abi.codes import (
    BASIC,
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
    UNFINISHED,
)
from gpu_simplex.backend import cpu
from gpu_simplex.backend.programs import Found, Programs, of_each
from gpu_simplex.base import arrays, deadline
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.base.batched import joined_rows, parts
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Answers, Fields, put, some_of
from gpu_simplex.solver.integer import preparation
from gpu_simplex.solver.integer.capacity import with_total_capacity
from gpu_simplex.solver.integer.compiled import compiled_search
from gpu_simplex.solver.integer.divisors import with_divisors
from gpu_simplex.solver.integer.reductions import reduced
from gpu_simplex.solver.integer.relaxations import Relaxations
from gpu_simplex.solver.integer.search import BatchSearch
from gpu_simplex.solver.integer.solutions import verified, with_whole_steps
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.pieces import Piece, in_pieces, piece_size
from gpu_simplex.solver.progress import Report, counting_from, silent

#: Under a time limit, every program gets so many nodes before any gets so many times as many.
_FIRST_NODES, _MORE_NODES = 2000, 20
#: The search on batches takes at most so many programs at a time.
_GROUP = 256
IN_PLACE, IN_BATCHES = "branch and bound in place", "branch and bound on batches of LPs"


class BranchAndBound:
    """The `Method` for integer programs. It keeps its working memory from call to call."""

    learns, is_queued, last_basis = False, False, None

    def __init__(self, settings: Settings, batch: Batch) -> None:
        self._settings, self._outputs = settings, tuple(dict.fromkeys((*settings.outputs, "x")))
        self._compiled = compiled_search(settings, batch)
        #: For all the LPs. Those beside the compiled search are too few to be worth a GPU.
        self._lp_settings = settings._replace(backend=cpu.NAME) if self._compiled else settings
        final = self._lp_settings._replace(outputs=self._outputs)
        self._relaxed_lps = Relaxations(final)
        if np.all(batch.integrality == INTEGER):  # Every column is fixed, so no start can help.
            final = final._replace(options=final.options._replace(reuse=False))
        self._fixed_lps = Relaxations(final)
        #: What has run.
        self._backend = self._lp_settings.backend.replace("auto", "numpy")
        self._routes: dict[str, None] = {}

    def repeatable(self, batch: Batch) -> None:
        """There is no short cut for these calls."""

    def run(self, batch: Batch, basis: Any = None) -> Answers:
        self._routes.clear()
        arrays.only_gpu("the inputs", (each.array for each in batch.inputs))
        with np.errstate(all="ignore"):
            own = batch.with_pattern() if batch.arguments["A"].shared else batch
            fields = self._in_turns(own, basis)
        is_late = deadline.has_passed() and bool((fields["status"] == ITERATION_LIMIT).any())
        route = ", then ".join(self._routes) or "no programs"
        return Answers(fields, self._backend, route + "; out of time" * is_late)

    def _in_turns(self, batch: Batch, basis: Any) -> Fields:
        """Under a time limit, hard programs start again later, so that none takes all the time."""
        most, quiet = self._settings.max_nodes, self._settings._replace(progress=False)
        limit = min(most, _FIRST_NODES) if deadline.is_set() and batch.size > 1 else most
        fields = self._in_pieces(batch, basis, self._settings._replace(max_nodes=limit))
        while limit < most and not deadline.has_passed():
            is_hard = (fields["status"] == ITERATION_LIMIT) & (fields["nodes"] >= limit)
            hard = np.flatnonzero(is_hard)
            if not len(hard):
                break
            limit = min(most, limit * _MORE_NODES) if len(hard) > 1 else most
            again = self._in_pieces(own := batch.flat(hard), None, quiet._replace(max_nodes=limit))
            _keep_the_better(fields, hard, again, preparation.senses_of(own)[:, 0])
        return fields

    def _in_pieces(self, batch: Batch, basis: Any, settings: Settings) -> Fields:
        def solve_piece(piece: Piece) -> Answers:
            fields = self._piece(piece.batch, piece.basis, settings.max_nodes, piece.report)
            return Answers(fields, self._backend, "")

        size = piece_size(batch, not batch.shares("A"))
        return in_pieces(batch, basis, settings, solve_piece, size).fields

    def _piece(self, batch: Batch, basis: Array | None, max_nodes: int, report: Report) -> Fields:
        given = preparation.as_given(batch, self._settings.options.tol)
        fields = self._answers(given, basis, max_nodes, report)
        self._settle_unbounded(given, fields, max_nodes)
        if "farkas" in fields and len(which := np.flatnonzero(fields["status"] == INFEASIBLE)):
            relaxed = preparation.with_given_bounds(given.select(which), batch.flat(which))
            fields["farkas"][which] = self._relaxed_lps.as_they_are(relaxed)["farkas"]
        senses, offsets = preparation.senses_of(batch), to_host(batch.full("offset"))
        for name in ("objective", "bound"):
            fields[name] = senses[:, 0] * fields[name] + offsets + 0.0
        for name in {"duals", "reduced_costs"} & fields.keys():
            fields[name] = senses * fields[name] + 0.0
        return fields

    def _answers(
        self, given: Programs, basis: Array | None, max_nodes: int, report: Report
    ) -> Fields:
        """Search, and verify. `UNBOUNDED` is still the verdict on a relaxation."""
        programs, is_kept = reduced(preparation.strengthened(given))
        programs = with_total_capacity(with_divisors(programs))
        if basis is not None:
            basis = basis[..., np.r_[np.ones(len(given.is_integer), bool), is_kept]]
            added = np.full(sum(programs.pattern.shape) - basis.shape[-1], BASIC, np.int8)
            basis = joined_rows(basis, added, 1).astype(np.int8)
        if self._compiled is None or not given.size:
            return self._in_batches(programs, given, basis, max_nodes, report)
        self._routes[IN_PLACE] = None
        found = self._compiled.run(programs, basis, (self._settings.gap, max_nodes), report)
        found.status[found.status == UNFINISHED] = ITERATION_LIMIT
        fields, is_refuted = self._verified(given, found)
        if len(left := np.flatnonzero(is_refuted | (found.status == NUMERICAL_TROUBLE))):
            own = programs.select(left), given.select(left)
            put(fields, left, self._in_batches(*own, None, max_nodes, silent))
        return fields

    def _in_batches(
        self,
        programs: Programs,
        given: Programs,
        basis: Array | None,
        max_nodes: int,
        report: Report,
    ) -> Fields:
        found = Found.nothing(programs.size, programs.pattern.shape[1])
        found.status.fill(ITERATION_LIMIT)
        for part in parts(programs.size, _GROUP) if programs.size else ():
            if deadline.has_passed():
                break
            self._routes[IN_BATCHES] = None
            settings = self._lp_settings._replace(max_nodes=max_nodes)
            search = BatchSearch(programs.select(part), given.select(part), settings)
            start = None if basis is None else of_each(basis, part)
            found.put(part, search.run(start, counting_from(part.start, report)))
            self._backend = search.node_lps.backend or self._backend
        fields, is_refuted = self._verified(given, found)
        fields["status"][is_refuted] = NUMERICAL_TROUBLE
        return fields

    def _verified(self, given: Programs, found: Found) -> tuple[Fields, Array]:
        with deadline.lifted():  # The best solutions are wanted all the more when time has run out.
            tol = self._settings.options.tol
            return verified(self._fixed_lps, given, found, self._outputs, tol)

    def _settle_unbounded(self, given: Programs, fields: Fields, max_nodes: int) -> None:
        """A program whose relaxation is unbounded is unbounded too, if it has a solution at all."""
        if not len(which := np.flatnonzero(fields["status"] == UNBOUNDED)):
            return
        own = given.select(which)
        zero = np.zeros(1)
        costless = own._replace(cost=0.0 * own.cost[:1], grains=zero, least_terms=zero)
        found = self._answers(costless, None, max_nodes, silent)
        with deadline.lifted():
            relaxed = self._relaxed_lps.as_they_are(own)
        is_feasible, has_ray = found["status"] == OPTIMAL, relaxed["status"] == UNBOUNDED
        found["status"][is_feasible] = np.where(has_ray, UNBOUNDED, NUMERICAL_TROUBLE)[is_feasible]
        found["bound"] = np.where(found["status"] == INFEASIBLE, np.inf, -np.inf)
        residual = np.maximum(found["residual"], relaxed["residual"])
        found["residual"][is_feasible] = residual[is_feasible]
        for name in {"objective", "duals", "reduced_costs"} & found.keys():
            found[name].fill(np.nan)
        if "ray" in found:
            found["ray"] = with_whole_steps(relaxed["ray"], own.is_integer) * is_feasible[:, None]
        put(fields, which, found)


def _keep_the_better(fields: Fields, which: Array, again: Fields, senses: Array) -> None:
    """Some programs have been searched `again`. Keep the better solution and the better bound."""
    is_better = ~(senses * again["objective"] > senses * fields["objective"][which])
    is_better &= ~np.isnan(again["objective"]) | (again["status"] != ITERATION_LIMIT)
    is_better |= again["status"] == OPTIMAL
    bound = senses * np.fmax(senses * again["bound"], senses * fields["bound"][which])
    nodes = np.maximum(again["nodes"], fields["nodes"][which])
    put(fields, which[is_better], some_of(again, is_better))
    fields["bound"][which], fields["nodes"][which] = bound, nodes
