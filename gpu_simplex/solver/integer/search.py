"""Plain branch and bound, for any backend. Each round solves some nodes as one batch of LPs.

A node is pruned only by the verdict on its LP, which has been checked against the data. A solution
counts only once the LP with its integers fixed is solved.
"""

from itertools import count

import numpy as np

from gpu_simplex.abi import branching
from gpu_simplex.abi.codes import (
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
)
from gpu_simplex.backend.programs import Found, Programs
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import parts
from gpu_simplex.solver.integer.branching import children_of, ends_of
from gpu_simplex.solver.integer.nodes import Nodes, OpenNodes, roots_of
from gpu_simplex.solver.integer.relaxations import Relaxations
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.progress import Report

#: A round takes one more of a program's nodes for each so many that it has had, up to `_WIDEST`.
_NODES_PER_WIDTH, _WIDEST = 8, 256
#: The most numbers in the nodes of one batch of LPs.
_BATCH_NUMBERS = 1 << 21


class BatchSearch:
    def __init__(self, programs: Programs, given: Programs, settings: Settings) -> None:
        """`given` has the rows' bounds as they were before they were strengthened."""
        size, n = programs.size, programs.pattern.shape[1]
        self._programs, self._given, self._settings = programs, given, settings
        settings = settings._replace(outputs=("x", "basis"), presolve=False)
        self.node_lps, self._fixed_lps = Relaxations(settings), Relaxations(settings)
        self._best, self._steps = Found.nothing(size, n), np.zeros(size, np.int64)
        self._terms, self._cutoff = np.zeros(size), np.full(size, np.inf)
        #: The least bounds of the nodes that were pruned, left at a limit, and left by a failed LP.
        self._pruned, self._left, self._failed = np.full((3, size), np.inf)
        self._is_unbounded = np.zeros(size, bool)

    def run(self, basis: Array | None, report: Report) -> Found:
        """`basis` starts the roots. `report` is told how many programs are done."""
        size, (m, n) = self._programs.size, self._programs.pattern.shape
        open_nodes = OpenNodes(self._examine(roots_of(self._programs, basis)), size)
        nodes, most = self._best.nodes, self._settings.max_nodes
        width = max(_BATCH_NUMBERS // (len(self._programs.pattern.columns) + m + n), 1)
        for turn in count():
            np.minimum.at(self._pruned, *open_nodes.close(self._cutoff))
            is_spent = (nodes >= most) | deadline.has_passed()
            np.minimum.at(self._left, *open_nodes.close(np.where(is_spent, -np.inf, np.inf)))
            counts = np.minimum(np.minimum(1 + nodes // _NODES_PER_WIDTH, _WIDEST), most - nodes)
            # Going deep finds solutions and frees memory, and the least bounds end the search.
            goes_deep = (self._cutoff == np.inf) | open_nodes.is_crowded | (turn % 2 == 1)
            taken = open_nodes.take(counts, goes_deep)
            report(size - len(np.unique(taken.owner)))
            if not len(taken.owner):
                break
            for part in parts(len(taken.owner), width):
                self._leave(open_nodes.add(self._examine(taken.select(part))))
        return self._verdicts()

    def _solve(self, nodes: Nodes) -> tuple[Nodes, Array]:
        """Solve the nodes' LPs. Gives those that have an optimum, and those optima."""
        own, basis = self._programs.select(nodes.owner), nodes.basis if nodes.basis.size else None
        lps = self.node_lps.within(own, nodes.lower, nodes.upper, basis)
        status, is_root = lps["status"], nodes.depth == 0
        np.add.at(self._best.nodes, nodes.owner, 1)
        np.add.at(self._steps, nodes.owner, lps["iterations"])
        self._is_unbounded[nodes.owner[is_root & (status == UNBOUNDED)]] = True
        self._leave(nodes.select(status == ITERATION_LIMIT))
        self._fail(nodes.select((status == NUMERICAL_TROUBLE) | (status == UNBOUNDED)))
        bound = np.fmax(nodes.bound, lps["objective"])
        nodes = nodes._replace(basis=lps["basis"], bound=bound)
        return nodes.select(status == OPTIMAL), lps["x"][status == OPTIMAL]

    def _offer(self, owner: Array, x: Array) -> Array:
        """Round some points, and keep any better solutions. Gives the fixed LPs' statuses."""
        if not len(owner):
            return np.zeros(0, np.int8)
        own, best = self._given.select(owner), self._best
        lps = self._fixed_lps.at(own, x)
        objective = np.where(lps["status"] == OPTIMAL, lps["objective"], np.inf)
        order = np.lexsort((objective, owner))
        firsts = order[np.unique(owner[order], return_index=True)[1]]
        better = firsts[objective[firsts] < best.objective[owner[firsts]]]
        which, own = owner[better], self._programs.select(owner[better])
        best.x[which], best.objective[which] = lps["x"][better], objective[better]
        self._terms[which] = np.maximum(abs(own.cost * best.x[which]).sum(axis=1), own.least_terms)
        limits = best.objective[which], self._terms[which], own.grains, self._settings.gap
        self._cutoff[which] = branching.cutoff(*limits)
        return lps["status"]

    def _examine(self, nodes: Nodes) -> Nodes:
        """Solve some nodes, prune what can be pruned, and give the children of the rest."""
        nodes, x = self._solve(nodes)
        own = self._programs.select(nodes.owner)
        below, above = ends_of(own, x)
        is_whole = (np.minimum(x - below, above - x) <= branching.NEARLY_WHOLE).all(axis=1)
        is_whole &= nodes.bound < self._cutoff[nodes.owner]
        verdicts = self._offer(nodes.owner[is_whole], x[is_whole])
        self._leave(nodes.select(is_whole).select(verdicts == ITERATION_LIMIT))
        self._fail(nodes.select(is_whole).select(verdicts >= UNBOUNDED))
        leeway = branching.leaf_leeway(self._terms[nodes.owner], self._settings.options.tol)
        is_matched = self._best.objective[nodes.owner] - nodes.bound <= leeway * (own.grains == 0)
        is_pruned = nodes.bound >= self._cutoff[nodes.owner]
        np.minimum.at(self._pruned, nodes.owner[is_pruned], nodes.bound[is_pruned])

        is_open = ~is_pruned & ~(is_whole & is_matched)
        is_too_deep = nodes.depth >= branching.max_depth(np.count_nonzero(own.is_integer))
        self._leave(nodes.select(is_open & is_too_deep))
        is_open &= ~is_too_deep
        nodes = nodes.select(is_open)
        return children_of(self._programs.select(nodes.owner), nodes, x[is_open])

    def _leave(self, nodes: Nodes) -> None:
        np.minimum.at(self._left, nodes.owner, nodes.bound)

    def _fail(self, nodes: Nodes) -> None:
        np.minimum.at(self._failed, nodes.owner, nodes.bound)

    def _verdicts(self) -> Found:
        best = self._best
        best.status[:] = np.where(best.objective < np.inf, OPTIMAL, INFEASIBLE)
        best.status[self._failed < self._cutoff] = NUMERICAL_TROUBLE
        best.status[self._left < self._cutoff] = ITERATION_LIMIT
        best.status[self._is_unbounded] = UNBOUNDED
        bound = np.min([best.objective, self._pruned, self._left, self._failed], axis=0)
        iterations = np.minimum(self._steps, np.iinfo(np.int32).max).astype(np.int32)
        bound[self._is_unbounded] = -np.inf
        return best._replace(bound=bound, iterations=iterations)
