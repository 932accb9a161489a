"""Objectives in order of rank: each is optimised over the optima of those before it."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gpu_simplex.call import faces
from gpu_simplex.call.answers import Answers, Fields, some_of
from gpu_simplex.call.options import Settings
from gpu_simplex.call.piecewise import in_pieces
from gpu_simplex.call.products import Matrices, all_bounds, with_bounds
from gpu_simplex.call.reducing import Reducer
from gpu_simplex.call.running import Runner
from gpu_simplex.core import arrays, digits, tolerances
from gpu_simplex.core.alignment import Alignment
from gpu_simplex.core.arguments import owned
from gpu_simplex.core.arrays import Array, to_host
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.batched import Batched, Shape, common_shape
from gpu_simplex.core.codes import (
    BASIC,
    INFEASIBLE,
    LATER_OBJECTIVES,
    NO_VERDICT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
    VECTORS,
)
from gpu_simplex.core.digits import Coarse
from gpu_simplex.problem import Problem, batch_of, known_of


def listed(then: Any) -> list[Any]:
    if then is not None and not isinstance(then, (list, tuple)):
        raise ValueError(
            f"then must be a list of cost vectors, as in then=[c2]; got {type(then).__name__}"
        )
    return list(then or ())


def aligned_costs(problem: Problem, then: Any) -> dict[str, Any]:
    """The later costs by their names in errors, with any labels in the problem's order."""
    alignment = Alignment(known_of(problem))
    named = {f"then[{k}]": cost for k, cost in enumerate(listed(then))}
    return {name: alignment.argument(name, cost) for name, cost in named.items()}


def checked_costs(problem: Problem, then: Any) -> tuple[list[Batched], list[list[Coarse]]]:
    """The later costs, and the coarse numbers among each."""
    costs, coarse, n = [], [], problem.shape[1]
    for name, given in aligned_costs(problem, then).items():
        cost = arrays.as_array(name, given)
        coarse.append(digits.of_argument("c", digits.shares_of(given, cost)))
        if cost.shape[-1:] != (n,):
            raise ValueError(
                f"{name} has shape {cost.shape}, but A has {n} columns; expected ({n},) or "
                f"(..., {n}). Put even one objective in a list: then=[c2]"
            )
        arrays.check_numbers(name, cost, finite=True)
        costs.append(owned(cost, 1))
    return costs, coarse


def joint_shape(batch_shape: Shape, costs: list[Batched]) -> Shape:
    """A batch's shape together with the batch axes of its later costs."""
    shapes = {f"then[{k}]": cost.batch_shape for k, cost in enumerate(costs)}
    return common_shape({"the problem": batch_shape} | shapes)


class Ranker:
    """Solves a batch piece by piece, since each stage needs every field of the one before."""

    _coarse: Sequence[list[Coarse]] = ()

    def __init__(self, problem: Problem, settings: Settings, then: Any, *, learns: bool) -> None:
        self._costs, self._coarse = checked_costs(problem, then)
        if learns:  # A solver may outlive the caller's arrays.
            self._costs = [cost._replace(array=cost.array.copy()) for cost in self._costs]
        self._settings, self._stages = settings, settings._replace(outputs=VECTORS, progress=False)
        self._first, self._later = Runner(self._stages, learns=learns), Runner(self._stages)
        self.learns = self._first.learns
        self._has_one_matrix = batch_of(problem).arguments["A"].shared

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_reducers"}

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def later_costs(self) -> list[Array]:
        return [cost.array for cost in self._costs]

    @property
    def last_basis(self) -> Array | None:
        return self._first.last_basis

    @cached_property
    def _reducers(self) -> dict[Runner, Reducer]:
        return {runner: Reducer(runner) for runner in (self._first, self._later)}

    def repeatable(self, batch: Batch) -> None:
        """There is no short cut for ranked calls."""

    def solve(self, batch: Batch, basis: Any = None) -> Answers:
        shape = joint_shape(batch.batch_shape, self._costs)
        batch = batch._replace(batch_shape=shape)

        def solve_piece(part: slice, piece: Batch, start: Array | None) -> tuple[Fields, Answers]:
            first = self._runner(self._first).solve(piece, start)
            costs = [to_host(cost.take(shape, part)) for cost in self._costs]
            found = self._ranked(piece, first.on_host(), costs)
            x = np.where(found["status"][:, None] == OPTIMAL, found["x"], 0.0)
            later = np.stack([(cost * x).sum(axis=1) + 0.0 for cost in costs], axis=1)
            later[found["status"] != OPTIMAL] = np.nan
            return found | {LATER_OBJECTIVES: later}, first

        own_matrices = not self._has_one_matrix
        answers = in_pieces(batch, basis, self._settings, solve_piece, own_matrices=own_matrices)
        return answers._replace(route=f"{answers.route}; later objectives from each optimum")

    def _runner(self, kept: Runner) -> Reducer:
        """A runner serves one `A` only."""
        return self._reducers[kept] if self._has_one_matrix else Reducer(Runner(self._stages))

    def _ranked(self, batch: Batch, first: Fields, costs: list[Array]) -> Fields:
        """Duals within the tolerance count as ties, unless an objective then loses too much."""
        tol = self._settings.options.tol
        costs = [to_host(batch.full("c")), *costs]
        costs = [np.broadcast_to(cost, (batch.size, batch.shape[1])) for cost in costs]
        share = max(tolerances.TIE_SHARE * tol, tolerances.DUAL_NOISE)
        found, lost = self._in_stages(batch, first, costs, share)
        if len(again := np.flatnonzero(lost > tol)):
            own = some_of(first, again), [cost[again] for cost in costs]
            strict, _ = self._in_stages(batch.select(again), *own, tolerances.DUAL_NOISE)
            for name, array in strict.items():
                found[name][again] = array
        return found

    def _in_stages(
        self, batch: Batch, first: Fields, costs: list[Array], share: float
    ) -> tuple[Fields, Array]:
        """Optimise the later objectives. Also gives the most that each LP lost to near ties."""
        found, ties = {name: array.copy() for name, array in first.items()}, []
        going = np.flatnonzero(first["status"] == OPTIMAL)
        batch, last = batch.select(going), some_of(first, going)
        low, high = all_bounds(batch)
        for stage, (cost, following) in enumerate(pairwise(costs)):
            coarse = self._coarse[stage] if self._coarse else []
            values = np.hstack([last["x"], last["row_activity"]])
            reduced_costs = np.hstack([last["reduced_costs"], last["duals"]])
            optimum = faces.Optimum(cost[going], values, reduced_costs, last["basis"])
            is_binding = faces.binding(optimum, Matrices.of(batch).absolute(), share)
            has_tie = ((reduced_costs != 0) & ~is_binding & (low < high)).any(axis=1)
            ties.append((going[has_tie], optimum.cost[has_tie], last["x"][has_tie]))
            is_inexact = last["residual"] > tolerances.DUAL_NOISE
            can_move = ((last["basis"] != BASIC) & ~is_binding & (low < high)).any(axis=1)
            low, high = faces.narrowed(optimum, is_binding, low, high, is_inexact)
            found["unique"][going] = ~can_move
            going, low, high = going[can_move], low[can_move], high[can_move]
            if not len(going):
                break
            batch = with_bounds(batch.select(can_move), following[going], low, high)
            others = (each for each in batch.coarse if each.argument != "c")
            batch = batch._replace(coarse=(*others, *coarse))
            last = self._runner(self._later).solve(batch, last["basis"][can_move]).on_host()
            _record(found, going, last, low == high)
            goes_on = last["status"] == OPTIMAL
            going, low, high = going[goes_on], low[goes_on], high[goes_on]
            batch, last = batch.select(goes_on), some_of(last, goes_on)
        return found, _losses(found, ties)


def _record(found: Fields, which: Array, stage: Fields, is_fixed: Array) -> None:
    """A later stage of some LPs. What is fixed stays on the side that it had when it could move."""
    before, basis = found["basis"][which], stage["basis"]
    found["basis"][which] = np.where(is_fixed & (basis != BASIC) & (before != BASIC), before, basis)
    found["iterations"][which] += stage["iterations"]
    found["residual"][which] = np.maximum(found["residual"][which], stage["residual"])
    for name in ("x", "row_activity", "unique", "ray"):
        found[name][which] = stage[name]
    # The face holds the last optimum, so it cannot be empty.
    status = np.where(stage["status"] == INFEASIBLE, NUMERICAL_TROUBLE, stage["status"])
    found["status"][which] = status
    found["residual"][which[np.isin(status, NO_VERDICT)]] = np.nan
    for name in ("objective", "duals", "reduced_costs"):
        found[name][which[status != OPTIMAL]] = np.nan


def _losses(found: Fields, ties: list[tuple[Array, Array, Array]]) -> Array:
    """`ties` has, for each stage, the LPs with near ties, and their costs and optima there."""
    lost = np.zeros(len(found["status"]))
    for which, cost, x in ties:
        is_ray = found["status"][which, None] == UNBOUNDED
        start, end = (
            np.where(is_ray, 0, x),
            np.where(is_ray, found["ray"][which], found["x"][which]),
        )
        size = (abs(cost) * np.maximum(abs(start), abs(end))).sum(axis=1)
        plain = np.maximum(abs((cost * start).sum(axis=1)), tolerances.TIE_TERMS)
        size = np.where(is_ray[:, 0], size, np.minimum(size, plain))
        change = abs((cost * (end - start)).sum(axis=1))
        lost[which] = np.fmax(lost[which], change / np.where(size > 0, size, 1))
    return lost
