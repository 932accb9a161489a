"""Growth without some genes or reactions.

Many deletions close the same reactions, and each such set is solved once. A set needs no LP at all
if a known optimum, of the wild type or of one of the deletion's members, does not use it.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.codes import OPTIMAL
from gpu_simplex.base.batched import parts
from gpu_simplex.interfaces.cobra.series import block_size
from gpu_simplex.interfaces.readers.cobra import Network
from gpu_simplex.solver.progress import Progress
from gpu_simplex.solver.series import Solver

#: The ids of one or two genes or reactions.
Deletion = tuple[str, ...]
#: The columns that a deletion fixes at zero, in order.
Closed = tuple[int, ...]
#: Single deletions are solved ahead of pairs if there are this many pairs for each.
_PAIRS_PER_SINGLE = 3
#: cobrapy reports this variable as the growth, if the model has been set up for MOMA.
_MOMA = "moma_old_objective"


class Outcome(NamedTuple):
    growth: float
    status: int
    #: For an optimum that others may share: a byte for each column, set if it is not zero.
    used: bytes | None


def _columns(network: Network, reactions: set[int]) -> set[int]:
    return reactions | ({int(network.reverses[j]) for j in reactions} - {-1})


def reaction_closer(
    model: Any, network: Network, ids: Sequence[str]
) -> Callable[[Deletion], Closed]:
    own = {each: _columns(network, {model.reactions.index(each)}) for each in ids}
    return lambda deletion: tuple(sorted(own[deletion[0]] | own[deletion[-1]]))


def gene_closer(model: Any, network: Network, ids: Sequence[str]) -> Callable[[Deletion], Closed]:
    """Only a reaction with both of a pair's genes needs its rule worked out again."""
    reactions, lost = model.reactions, {gene.id for gene in model.genes if not gene.functional}
    own = {k: {reactions.index(r.id) for r in model.genes.get_by_id(k).reactions} for k in ids}

    def closed(among: set[int], *genes: str) -> set[int]:
        absent = lost.union(genes)
        return _columns(network, {j for j in among if not reactions[j].gpr.eval(absent)})

    alone = {gene: closed(own[gene], gene) for gene in ids}

    def closer(deletion: Deletion) -> Closed:
        first, last = deletion[0], deletion[-1]
        columns = alone[first] | alone[last]
        if first != last and not own[first].isdisjoint(own[last]):
            columns |= closed(own[first] & own[last], first, last)
        return tuple(sorted(columns))

    return closer


class Screen:
    def __init__(self, network: Network, options: dict[str, Any]) -> None:
        self._problem = problem = network.problem
        self._solver = Solver(problem, outputs=("x",), **options)
        self._known: dict[Closed, Outcome] = {}
        names = problem.col_names or ()
        self._growth = names.index(_MOMA) if _MOMA in names else None

    def outcomes(
        self, deletions: list[Deletion], closer: Callable[[Deletion], Closed], progress: bool | None
    ) -> list[Outcome]:
        self._solve([()], None, keeps_used=True)
        singles: dict[str, Closed] = {}
        members = dict.fromkeys(each for deletion in deletions for each in deletion)
        if len(deletions) >= _PAIRS_PER_SINGLE * len(members):
            singles = {each: closer((each,)) for each in members}
            unknown = [own for own in dict.fromkeys(singles.values()) if not self._infer(own, [()])]
            self._solve(unknown, None, keeps_used=True)
        sets, wanted = list[Closed](), dict[Closed, None]()
        for deletion in deletions:
            closed = closer(deletion)
            smaller = (), singles.get(deletion[0], ()), singles.get(deletion[-1], ())
            if not self._infer(closed, smaller):
                wanted[closed] = None
            sets.append(closed)
        unknown = [closed for closed in wanted if closed not in self._known]
        with Progress(len(unknown), progress) as bar:
            self._solve(unknown, bar, keeps_used=False)
        return [self._known[closed] for closed in sets]

    def _infer(self, closed: Closed, smaller: Sequence[Closed]) -> bool:
        """Whether a set's outcome is known, or follows from that of one of its subsets."""
        if closed in self._known:
            return True
        for subset in smaller:
            used = self._known[subset].used
            if used is not None and not any(map(used.__getitem__, closed)):
                self._known[closed] = self._known[subset]
                return True
        return False

    def _solve(self, sets: list[Closed], bar: Progress | None, *, keeps_used: bool) -> None:
        for part in parts(len(sets), block_size(self._problem)) if sets else ():
            self._known.update(zip(sets[part], self._block(sets[part], keeps_used), strict=True))
            if bar is not None:
                bar.report(part.stop)

    def _block(self, sets: list[Closed], keeps_used: bool) -> Iterator[Outcome]:
        problem, lps = self._problem, np.repeat(np.arange(len(sets)), [*map(len, sets)])
        lower, upper = (np.tile(side, (len(sets), 1)) for side in (problem.lower, problem.upper))
        columns = np.array([j for closed in sets for j in closed], int)
        lower[lps, columns] = upper[lps, columns] = 0.0
        result = self._solver.solve(lower=lower, upper=upper)
        growth = result.objective
        if self._growth is not None:
            growth = np.where(result.success, result.x[:, self._growth], np.nan)
        answers = zip(growth.tolist(), result.status.tolist(), strict=True)
        for k, (value, status) in enumerate(answers):
            is_kept = keeps_used and status == OPTIMAL
            yield Outcome(value, status, (result.x[k] != 0).tobytes() if is_kept else None)
