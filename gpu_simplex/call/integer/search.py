"""Branch and bound for any backend. Each round solves some nodes of every program as one batch.

A node is pruned only by the verdict on its LP, which has been checked against the data, or by
bounds that have crossed. A solution counts only once the LP with its integers fixed is solved.
"""

from collections.abc import Callable

import numpy as np

from gpu_simplex.backend.programs import Found, Programs, of_each
from gpu_simplex.call.answers import Fields, some_of
from gpu_simplex.call.integer import cuts
from gpu_simplex.call.integer.branching import Pseudocosts, children_of, ends_of
from gpu_simplex.call.integer.nodes import Nodes, OpenNodes, joined
from gpu_simplex.call.integer.propagation import outside_holes, propagated
from gpu_simplex.call.integer.relaxations import Relaxations
from gpu_simplex.call.options import Settings
from gpu_simplex.core import branching, deadline
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import (
    BASIC,
    INFEASIBLE,
    ITERATION_LIMIT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
)

_OUTPUTS = "x", "row_activity", "reduced_costs", "basis"
_CUT_ROUNDS, _DIVE_STEPS = 3, 100
#: A round takes one more of a program's nodes for each so many that it has had, up to `_WIDEST`.
_NODES_PER_WIDTH, _WIDEST = 8, 256
#: The most numbers in the nodes of one batch of LPs.
_BATCH_NUMBERS = 1 << 21


class Search:
    def __init__(self, programs: Programs, given: Programs, settings: Settings) -> None:
        """`given` has the rows' bounds as they were before they were strengthened."""
        size, n = programs.size, programs.pattern.shape[1]
        self._programs, self._given, self._settings = programs, given, settings
        #: The programs with their cuts.
        self._relaxed = programs
        settings = settings._replace(outputs=_OUTPUTS, presolve=False)
        self.node_lps, self._fixed_lps = Relaxations(settings), Relaxations(settings)
        self._pseudocosts = Pseudocosts(size, n, settings.options.reuse)
        self._best, self._steps = Found.nothing(size, n), np.zeros(size, np.int64)
        self._terms, self._cutoff = np.zeros(size), np.full(size, np.inf)
        #: The least bounds of the nodes that were pruned, left at a limit, and left by a failed LP.
        self._pruned, self._left, self._failed = np.full((3, size), np.inf)
        self._is_unbounded = np.zeros(size, bool)

    def run(self, basis: Array | None, report: Callable[[int], None]) -> Found:
        """`basis` starts the roots. `report` is told how many programs are done."""
        size, (m, n) = self._programs.size, self._programs.pattern.shape
        open_nodes, nodes = OpenNodes(self._roots(basis)), self._best.nodes
        width = max(_BATCH_NUMBERS // (len(self._relaxed.pattern.columns) + m + n), 1)
        for turn in range(self._settings.max_nodes + 1):
            np.minimum.at(self._pruned, *open_nodes.close(self._cutoff))
            is_spent = (nodes >= self._settings.max_nodes) | deadline.has_passed()
            np.minimum.at(self._left, *open_nodes.close(np.where(is_spent, -np.inf, np.inf)))
            counts = np.minimum(1 + nodes // _NODES_PER_WIDTH, _WIDEST)
            counts = np.minimum(counts, self._settings.max_nodes - nodes)
            deepest_first = np.full(size, open_nodes.is_crowded or turn % 2 == 1)
            taken = open_nodes.take(counts, deepest_first)
            report(size - len(np.unique(taken.owner)))
            if not len(taken.owner):
                break
            for part in np.array_split(np.arange(len(taken.owner)), -(-len(taken.owner) // width)):
                self._leave(open_nodes.add(self._examine(taken.select(part))))
        return self._verdicts()

    def _solve(self, nodes: Nodes) -> tuple[Nodes, Fields]:
        """Propagate the nodes' bounds, and solve their LPs."""
        own, tol = self._programs.select(nodes.owner), self._settings.options.tol
        lower, upper = propagated(own, nodes.lower, nodes.upper, tol)
        basis = nodes.basis if nodes.basis.size else None
        lps = self.node_lps.within(self._relaxed.select(nodes.owner), lower, upper, basis)
        np.add.at(self._steps, nodes.owner, lps["iterations"])
        return nodes._replace(lower=lower, upper=upper, basis=lps["basis"]), lps

    def _roots(self, basis: Array | None) -> Nodes:
        """Solve the roots, cut them, and dive from them. Gives those that are left to search."""
        programs, size = self._programs, self._programs.size
        lower, upper, start = (
            np.broadcast_to(array, (size, array.shape[1]))
            for array in (
                programs.lower,
                programs.upper,
                np.zeros((1, 0)) if basis is None else basis,
            )
        )
        zeros, bound = np.zeros(size, int), np.full(size, -np.inf)
        roots = Nodes(np.arange(size), lower, upper, start, bound, zeros, zeros, np.zeros(size))
        roots, lps = self._solve(roots)
        self._is_unbounded = lps["status"] == UNBOUNDED
        is_small = 0 < np.prod(programs.pattern.shape) <= cuts.MAX_ENTRIES
        for _ in range(_CUT_ROUNDS * is_small):
            is_solved = (lps["status"] == OPTIMAL)[:, None]
            point = {name: np.where(is_solved, lps[name], 0) for name in _OUTPUTS}
            relaxed = self._relaxed._replace(lower=roots.lower, upper=roots.upper)
            rows, rhs = cuts.gomory_cuts(relaxed, point)
            rows, rhs = rows * is_solved[..., None], np.where(is_solved, rhs, -np.inf)
            if np.isinf(rhs).all():
                break
            self._relaxed = cuts.with_cuts(self._relaxed, rows, rhs)
            basis = np.hstack([roots.basis, np.full(rhs.shape, BASIC, np.int8)])
            roots, lps = self._solve(roots._replace(basis=basis))
        self._dive(roots, lps)
        self._best.nodes[self._is_unbounded] = 1
        return roots.select(~self._is_unbounded)

    def _dive(self, nodes: Nodes, lps: Fields) -> None:
        """Push the column that is nearest its next value up, or else down, and repeat."""
        is_solved = lps["status"] == OPTIMAL
        nodes, x = nodes.select(is_solved), lps["x"][is_solved]
        for steps_left in range(_DIVE_STEPS, -1, -1):
            below, above = ends_of(self._programs.select(nodes.owner), x)
            is_fractional = np.minimum(x - below, above - x) > branching.NEARLY_WHOLE
            is_last = ~is_fractional.any(axis=1) | (not steps_left)
            self._offer(nodes.owner[is_last], x[is_last])
            if is_last.all():
                return
            shares = np.where(is_fractional, (above - x) / (above - below), np.inf)
            is_chosen = np.arange(x.shape[1]) == shares.argmin(axis=1)[:, None]
            up = nodes._replace(lower=np.where(is_chosen, above, nodes.lower))
            down = nodes._replace(upper=np.where(is_chosen, below, nodes.upper))
            both, lps = self._solve(joined(up.select(~is_last), down.select(~is_last)))
            solved = np.flatnonzero(lps["status"] == OPTIMAL)
            taken = solved[np.unique(both.owner[solved], return_index=True)[1]]
            nodes, x = both.select(taken), lps["x"][taken]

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
        np.add.at(self._best.nodes, nodes.owner, 1)
        nodes, lps = self._solve(nodes)
        status = lps["status"]
        self._pseudocosts.learn(nodes, lps["objective"])
        self._leave(nodes.select(status == ITERATION_LIMIT))
        self._fail(nodes.select((status == NUMERICAL_TROUBLE) | (status == UNBOUNDED)))
        nodes = nodes._replace(bound=np.fmax(nodes.bound, lps["objective"]))
        nodes, lps = nodes.select(status == OPTIMAL), some_of(lps, status == OPTIMAL)

        own, x = self._programs.select(nodes.owner), lps["x"]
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
        nodes, lps = nodes.select(is_open), some_of(lps, is_open)
        nodes = self._fixed_by_reduced_costs(nodes, lps)
        return children_of(self._programs.select(nodes.owner), nodes, lps["x"], self._pseudocosts)

    def _fixed_by_reduced_costs(self, nodes: Nodes, lps: Fields) -> Nodes:
        """Keep each integer column so near its bound that the objective stays under the cutoff."""
        slopes, cutoff = lps["reduced_costs"] * self._programs.is_integer, self._cutoff[nodes.owner]
        steps = np.floor(
            (cutoff - lps["objective"])[:, None] / abs(slopes) + branching.NEARLY_WHOLE
        )
        is_fixed = (steps < nodes.upper - nodes.lower) & (steps < branching.HUGE_BOUND)
        np.minimum.at(self._pruned, nodes.owner, np.where(is_fixed.any(axis=1), cutoff, np.inf))
        lower = np.where(is_fixed & (slopes < 0), nodes.upper - steps, nodes.lower)
        upper = np.where(is_fixed & (slopes > 0), nodes.lower + steps, nodes.upper)
        lower, upper = outside_holes(of_each(self._programs.holes, nodes.owner), lower, upper)
        # A node that this leaves no choice in still has to be solved with those bounds.
        has_choice = ((lower < upper) & self._programs.is_integer).any(axis=1, keepdims=True)
        return nodes._replace(
            lower=np.where(has_choice, lower, nodes.lower),
            upper=np.where(has_choice, upper, nodes.upper),
        )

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
        return best._replace(
            bound=np.where(self._is_unbounded, -np.inf, bound), iterations=iterations
        )
