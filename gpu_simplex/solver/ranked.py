"""Objectives in order of rank: each is optimised over the optima of those before it."""

from itertools import pairwise
from typing import Any

import numpy as np

from gpu_simplex.abi import tolerances
from gpu_simplex.abi.codes import (
    BASIC,
    INFEASIBLE,
    LATER_OBJECTIVES,
    NO_VERDICT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
    VECTORS,
)
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.later_costs import later_values
from gpu_simplex.solver import faces
from gpu_simplex.solver.answers import Answers, Fields, put, some_of
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.pieces import Piece, in_pieces
from gpu_simplex.solver.pipeline import Pipeline
from gpu_simplex.solver.products import all_bounds, matrices_of, with_bounds


class RankedObjectives:
    """Goes piece by piece, since each stage needs every field of the one before."""

    is_queued = False

    def __init__(self, settings: Settings, learns: bool) -> None:
        self._settings, self._stages = settings, settings._replace(outputs=VECTORS, progress=False)
        self._first, self._later = Pipeline(self._stages, learns), Pipeline(self._stages)
        self.learns, self._has_one_matrix = self._first.learns, True

    @property
    def last_basis(self) -> Array | None:
        return self._first.last_basis

    def repeatable(self, batch: Batch) -> None:
        """There is no short cut for these calls."""

    def run(self, batch: Batch, basis: Any = None) -> Answers:
        self._has_one_matrix = batch.arguments["A"].shared

        def solve_piece(piece: Piece) -> Answers:
            first = self._pipeline(self._first).run(piece.batch, piece.basis)
            later = (cost.numbers for cost in self._settings.then)
            costs = [to_host(each.take(batch.batch_shape, piece.part)) for each in later]
            found = self._ranked(piece.batch, first.on_host(), costs)
            values = later_values(
                self._settings.then, costs, found["x"], found["status"] == OPTIMAL
            )
            return first._replace(fields=found | {LATER_OBJECTIVES: values})

        answers = in_pieces(batch, basis, self._settings, solve_piece)
        return answers._replace(route=f"{answers.route}; later objectives from each optimum")

    def _pipeline(self, kept: Pipeline) -> Pipeline:
        """A pipeline serves one `A` only."""
        return kept if self._has_one_matrix else Pipeline(self._stages)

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
            put(found, again, strict)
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
            coarse = self._settings.then[stage].coarse
            values = np.hstack([last["x"], last["row_activity"]])
            reduced_costs = np.hstack([last["reduced_costs"], last["duals"]])
            optimum = faces.Optimum(cost[going], values, reduced_costs, last["basis"])
            is_binding = faces.binding(optimum, matrices_of(batch).absolute(), share)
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
            last = self._pipeline(self._later).run(batch, last["basis"][can_move]).on_host()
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
        start = np.where(is_ray, 0, x)
        end = np.where(is_ray, found["ray"][which], found["x"][which])
        size = (abs(cost) * np.maximum(abs(start), abs(end))).sum(axis=1)
        plain = np.maximum(abs((cost * start).sum(axis=1)), tolerances.TIE_TERMS)
        size = np.where(is_ray[:, 0], size, np.minimum(size, plain))
        change = abs((cost * (end - start)).sum(axis=1))
        lost[which] = np.fmax(lost[which], change / np.where(size > 0, size, 1))
    return lost
