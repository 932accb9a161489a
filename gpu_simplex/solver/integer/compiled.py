"""Sharing integer programs among the threads of the CPU's compiled search."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_simplex.abi.codes import UNFINISHED
from gpu_simplex.abi.tolerances import MAX_ENTRIES
from gpu_simplex.backend import cpu, load, takers, warn_of
from gpu_simplex.backend.contract import MIXED_INTEGER, BackendUnavailable, Options, Ran, WorkPlan
from gpu_simplex.backend.cpu.search import Searcher, SearchRules
from gpu_simplex.backend.programs import Found, Programs, of_each
from gpu_simplex.base.arrays import Array
from gpu_simplex.solver import schedule
from gpu_simplex.solver.options import Settings

#: A batch is cut into at least so many chains, of at most so many programs.
_LEAST_CHAINS, _LONGEST_CHAIN = 8, 128
_LARGEST_CHUNK = 2048


def can_search(settings: Settings, shape: tuple[int, int]) -> bool:
    """Whether the compiled search is to be used. `auto` prefers it to a GPU, which has none."""
    if settings.options.device is not None or not 0 < shape[0] * shape[1] <= MAX_ENTRIES:
        return False
    if not any(takers(settings.backend, MIXED_INTEGER, settings.options)):
        return False
    try:
        cpu.require_search()
    except BackendUnavailable as error:
        if settings.backend != "auto":
            raise
        warn_of(load(cpu.NAME), error)
        return False
    return True


class CompiledSearch:
    """Keeps the threads' workspaces from one piece of a batch, or one call, to the next."""

    def __init__(self, options: Options) -> None:
        self._options, self._searchers = options, list[Searcher]()

    def run(
        self,
        programs: Programs,
        basis: Array | None,
        limits: tuple[float, int],
        report: Callable[[int], None],
    ) -> Found:
        """`limits` are the gap and the most nodes. `report` is told how many programs are done."""
        size, found = programs.size, Found.nothing(programs.size, programs.pattern.shape[1])
        chain = min(max(size // _LEAST_CHAINS, 1), _LONGEST_CHAIN) if self._options.reuse else 1
        count = min(self._options.threads, -(-size // chain))
        searchers = [s for s in self._searchers if s.entry_count >= len(programs.pattern.columns)]
        searchers += [Searcher(programs, self._options) for _ in range(count - len(searchers))]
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
