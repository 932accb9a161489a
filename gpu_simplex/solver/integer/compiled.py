"""Sharing integer programs among the threads of the CPU's compiled search."""

from typing import Any

import numpy as np

from gpu_simplex.abi.codes import INFEASIBLE, ITERATION_LIMIT, UNFINISHED
from gpu_simplex.backend import cpu, load, takers, warn_of
from gpu_simplex.backend.contract import MIXED_INTEGER, BackendUnavailable, Options, Ran, WorkPlan
from gpu_simplex.backend.cpu import search
from gpu_simplex.backend.cpu.search import Searcher, SearchRules
from gpu_simplex.backend.programs import Found, Programs, of_each
from gpu_simplex.base.arrays import Array
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver import schedule
from gpu_simplex.solver.integer.totals import cost_classes, with_totals
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.progress import Report, counting_from, silent

#: A batch is cut into at least so many chains, of at most so many programs.
_LEAST_CHAINS, _LONGEST_CHAIN = 8, 128
_LARGEST_CHUNK = 2048
#: A program with few different costs starts again with their totals after so many nodes.
_BEFORE_TOTALS = 300


def _is_ready(kernel: str, settings: Settings) -> bool:
    try:
        cpu.require_search(kernel)
    except BackendUnavailable as error:
        if settings.backend != "auto":
            raise
        warn_of(load(cpu.NAME), error)
        return False
    return True


def compiled_search(settings: Settings, batch: Batch) -> "CompiledSearch | None":
    """The compiled search, if it is to be used. `auto` prefers it to a GPU, which has none."""
    if settings.options.device is not None or not all(batch.shape):
        return None
    if not any(takers(settings.backend, MIXED_INTEGER, settings.options)):
        return None
    A = batch.arguments["A"]
    first = A.take(batch.batch_shape, slice(0, 1)) if batch.size else np.zeros(0)
    kernel = search.kernel_for(batch.shape, int((first != 0).sum()))
    return CompiledSearch(settings.options, kernel) if _is_ready(kernel, settings) else None


def _the_better(first: Found, second: Found) -> Found:
    """What two searches of the same programs have found together. The first was unfinished."""
    is_better = first.objective < second.objective
    is_open = (second.status == UNFINISHED) | (is_better & (second.status == INFEASIBLE))
    objective = np.minimum(first.objective, second.objective)
    return Found(
        np.where(is_open, first.status, second.status),
        np.where(is_better[:, None], first.x, second.x),
        objective,
        np.minimum(
            np.where(is_open, first.bound, np.maximum(first.bound, second.bound)), objective
        ),
        first.nodes + second.nodes,
        first.iterations + np.minimum(second.iterations, 2**31 - 1 - first.iterations),
    )


class CompiledSearch:
    """Keeps the threads' workspaces from one piece of a batch, or one call, to the next."""

    def __init__(self, options: Options, kernel: str) -> None:
        self._options, self._kernel, self._searchers = options, kernel, list[Searcher]()

    def run(
        self,
        programs: Programs,
        basis: Array | None,
        limits: tuple[float, int],
        report: Report,
    ) -> Found:
        """`limits` are the gap and the most nodes. `report` is told how many programs are done."""
        (gap, most), n = limits, programs.pattern.shape[1]
        if most <= 2 * _BEFORE_TOTALS or not (classes := cost_classes(programs)):
            return self._search(programs, basis, limits, report)
        found = self._search(programs, basis, (gap, _BEFORE_TOTALS), silent)
        if len(hard := np.flatnonzero(found.status == ITERATION_LIMIT)):
            own, limits = with_totals(programs.select(hard), classes), (gap, most - _BEFORE_TOTALS)
            again = self._search(
                own, None, limits, counting_from(programs.size - len(hard), report)
            )
            found.put(hard, _the_better(found.select(hard), again._replace(x=again.x[:, :n])))
        return found

    def _search(
        self, programs: Programs, basis: Array | None, limits: tuple[float, int], report: Report
    ) -> Found:
        size, found = programs.size, Found.nothing(programs.size, programs.pattern.shape[1])
        chain = min(max(size // _LEAST_CHAINS, 1), _LONGEST_CHAIN) if self._options.reuse else 1
        count = min(self._options.threads, -(-size // chain))
        searchers = [s for s in self._searchers if s.serves(programs)]
        searchers += [
            Searcher(programs, self._options, self._kernel) for _ in range(count - len(searchers))
        ]
        rules = SearchRules(*limits, chain, chain > 1 and programs.has_same_points)

        def solve(searcher: Any, part: slice) -> Ran:
            start = None if basis is None else of_each(basis, part)
            searcher.search(programs.select(part), start, found.select(part), rules)
            return ()

        def count_done(_: int) -> None:
            """A chunk of hard programs takes long, so they are counted one by one."""
            report(int(np.count_nonzero(found.status != UNFINISHED)))

        def stop() -> None:
            for searcher in searchers:
                searcher.cancel()

        workers: list[Any] = searchers[:count]
        plan = WorkPlan(workers, (chain, _LARGEST_CHUNK), inline=False, stop=stop, chain=chain)
        self._searchers = []  # One that has been cancelled is of no further use.
        schedule.share_out(plan, size, solve, count_done)
        self._searchers = searchers
        return found
