"""One flat piece of a batch: prepare it, search it, and verify the answers."""

from collections.abc import Callable

import numpy as np

from gpu_simplex.backend import numba
from gpu_simplex.backend.programs import Found, Programs, of_each
from gpu_simplex.call.answers import Fields
from gpu_simplex.call.integer import preparing
from gpu_simplex.call.integer.answering import verified, with_whole_steps
from gpu_simplex.call.integer.compiled import CompiledSearch, can_search
from gpu_simplex.call.integer.relaxations import Relaxations
from gpu_simplex.call.integer.search import Search
from gpu_simplex.call.options import Settings
from gpu_simplex.core import deadline
from gpu_simplex.core.arrays import Array, to_host
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.batched import parts
from gpu_simplex.core.codes import (
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
    UNFINISHED,
)

#: The search in batches takes at most so many programs at a time, with so many numbers to cut.
_GROUP, _GROUP_NUMBERS = 256, 1 << 22
IN_PLACE, IN_BATCHES = "branch and bound in place", "branch and bound on batches of LPs"
#: Is told how many programs are done.
Report = Callable[[int], None]


def counting_from(first: int, report: Report) -> Report:
    return lambda done: report(first + done)


def silent(done: int) -> None:
    """The progress bar has counted these programs already."""


class PieceSolver:
    """Solves flat batches of one shape, and keeps the memory that this takes."""

    def __init__(self, settings: Settings, shape: tuple[int, int]) -> None:
        self.settings, self._outputs = settings, tuple(dict.fromkeys((*settings.outputs, "x")))
        self._compiled = CompiledSearch(settings.options) if can_search(settings, shape) else None
        #: For all the LPs. Those beside the compiled search are too few to be worth a GPU.
        self._lp_settings = settings._replace(backend=numba.NAME) if self._compiled else settings
        final = self._lp_settings._replace(outputs=self._outputs)
        self._fixed_lps, self._relaxed_lps = Relaxations(final), Relaxations(final)
        #: What has run.
        self.backend = numba.NAME if self._compiled else settings.backend.replace("auto", "numpy")
        self.routes: dict[str, None] = {}

    def solve(self, batch: Batch, basis: Array | None, max_nodes: int, report: Report) -> Fields:
        given = preparing.as_given(batch, self.settings.options.tol)
        fields = self._answers(given, basis, max_nodes, report)
        self._settle_unbounded(given, fields, max_nodes)
        if "farkas" in fields and len(which := np.flatnonzero(fields["status"] == INFEASIBLE)):
            relaxed = preparing.with_given_bounds(given.select(which), batch.flat(which))
            fields["farkas"][which] = self._relaxed_lps.as_they_are(relaxed)["farkas"]
        senses, offsets = preparing.senses_of(batch), to_host(batch.full("offset"))
        for name in ("objective", "bound"):
            fields[name] = senses[:, 0] * fields[name] + offsets + 0.0
        for name in {"duals", "reduced_costs"} & fields.keys():
            fields[name] = senses * fields[name] + 0.0
        return fields

    def _answers(
        self, given: Programs, basis: Array | None, max_nodes: int, report: Report
    ) -> Fields:
        """Search, and verify. `UNBOUNDED` is still the verdict on a relaxation."""
        programs = preparing.strengthened(given)
        if self._compiled is None or not given.size:
            return self._in_batches(programs, given, basis, max_nodes, report)
        self.routes[IN_PLACE] = None
        found = self._compiled.run(programs, basis, (self.settings.gap, max_nodes), report)
        found.status[found.status == UNFINISHED] = ITERATION_LIMIT
        fields, is_refuted = self._verified(given, found)
        if len(left := np.flatnonzero(is_refuted | (found.status == NUMERICAL_TROUBLE))):
            own = programs.select(left), given.select(left)
            for name, array in self._in_batches(*own, None, max_nodes, silent).items():
                fields[name][left] = array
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
        m, n = programs.pattern.shape
        group = min(_GROUP, max(_GROUP_NUMBERS // ((m + 1) * (m + n)), 1))
        for part in parts(programs.size, group) if programs.size else ():
            if deadline.has_passed():
                break
            self.routes[IN_BATCHES] = None
            settings = self._lp_settings._replace(max_nodes=max_nodes)
            search = Search(programs.select(part), given.select(part), settings)
            start = None if basis is None else of_each(basis, part)
            found.put(part, search.run(start, counting_from(part.start, report)))
            self.backend = search.node_lps.backend or self.backend
        fields, is_refuted = self._verified(given, found)
        fields["status"][is_refuted] = NUMERICAL_TROUBLE
        return fields

    def _verified(self, given: Programs, found: Found) -> tuple[Fields, Array]:
        with deadline.lifted():  # The best solutions are wanted all the more when time has run out.
            return verified(self._fixed_lps, given, found, self._outputs, self.settings.options.tol)

    def _settle_unbounded(self, given: Programs, fields: Fields, max_nodes: int) -> None:
        """A program whose relaxation is unbounded is unbounded too, if it has a solution at all."""
        if not len(which := np.flatnonzero(fields["status"] == UNBOUNDED)):
            return
        own = given.select(which)
        costless = own._replace(
            cost=0.0 * own.cost[:1], grains=np.zeros(1), least_terms=np.zeros(1)
        )
        found = self._answers(costless, None, max_nodes, silent)
        with deadline.lifted():
            relaxed = self._relaxed_lps.as_they_are(own)
        is_feasible, has_ray = found["status"] == OPTIMAL, relaxed["status"] == UNBOUNDED
        found["status"][is_feasible] = np.where(has_ray, UNBOUNDED, NUMERICAL_TROUBLE)[is_feasible]
        found["bound"] = np.where(found["status"] == INFEASIBLE, np.inf, -np.inf)
        found["residual"][is_feasible] = np.maximum(found["residual"], relaxed["residual"])[
            is_feasible
        ]
        for name in {"objective", "duals", "reduced_costs"} & found.keys():
            found[name].fill(np.nan)
        if "ray" in found:
            found["ray"] = with_whole_steps(relaxed["ray"], own.is_integer) * is_feasible[:, None]
        for name, array in found.items():
            fields[name][which] = array
