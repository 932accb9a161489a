"""Ranked objectives where duals cannot say which points are optimal, as with integer columns.

Each stage gets a row for each earlier objective, which keeps that at its optimum.
"""

from typing import Any

import numpy as np

from gpu_simplex.abi.branching import INTEGER, SEMI_CONTINUOUS, TIE
from gpu_simplex.abi.codes import (
    INFEASIBLE,
    LATER_OBJECTIVES,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
    VECTORS,
)
from gpu_simplex.base import deadline, digits
from gpu_simplex.base.arrays import Array, checked_span, to_host, without_repeats
from gpu_simplex.base.batched import Batched, joined_rows
from gpu_simplex.base.sparse import Pattern, SparseMatrix
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.later_costs import later_values
from gpu_simplex.solver.answers import Answers, Fields, put, some_of
from gpu_simplex.solver.integer import BranchAndBound
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.pieces import Piece, in_pieces, piece_size
from gpu_simplex.solver.pipeline import Pipeline

_OF_FIRST_COST = "duals", "reduced_costs", "basis"


def _with_row(batch: Batch, entries: Array, most: Array) -> Batch:
    """A flat batch with one more row. `entries` has them for each program, or for all."""
    (m, n), (pattern, values) = batch.shape, batch.with_pattern().sparse_matrix()
    entries = entries[0] if (entries == entries[0]).all() else entries
    own, numbers = SparseMatrix.from_dense(entries[..., None, :])
    starts = np.r_[pattern.starts, pattern.starts[-1] + len(own.columns)]
    given = dict(A=(values, numbers), row_upper=(batch.full("row_upper"), most[:, None]))
    given |= dict(row_lower=(batch.full("row_lower"), np.full(1, -np.inf)))
    joined = {k: Batched(joined_rows(to_host(old), new, 1), 1) for k, (old, new) in given.items()}
    return batch.replacing(joined)._replace(
        shape=(m + 1, n),
        pattern=Pattern((m + 1, n), starts, np.r_[pattern.columns, own.columns]),
        coarse=tuple(digits.in_rows(batch.coarse, 0, m)),
        span=batch.span.joined(checked_span("then", numbers)),
        originals={},
    )


def _at_integers(batch: Batch, x: Array) -> Batch:
    """With each integer column fixed, and each semi-continuous one that is zero."""
    codes = batch.integrality
    assert codes is not None
    is_fixed = (codes & INTEGER != 0) | ((codes >= SEMI_CONTINUOUS) & (x == 0))
    bounds = {name: np.where(is_fixed, x, to_host(batch.full(name))) for name in ("lower", "upper")}
    return batch.replacing({name: Batched(array, 1) for name, array in bounds.items()})


class StagedObjectives:
    """The `Method` for integer programs with `then`, and for objectives that may give some up."""

    learns, is_queued, last_basis = False, False, None

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stages = settings._replace(outputs=VECTORS, progress=False, then=())

    def repeatable(self, batch: Batch) -> None:
        """There is no short cut for these calls."""

    def run(self, batch: Batch, basis: Any = None) -> Answers:
        def solve_piece(piece: Piece) -> Answers:
            first, later = self._solved(piece.batch, piece.basis), self._settings.then
            costs = [to_host(each.numbers.take(batch.batch_shape, piece.part)) for each in later]
            found = self._ranked(piece.batch, first.on_host(), costs)
            values = later_values(later, costs, found["x"], found["status"] == OPTIMAL)
            return first._replace(fields=found | {LATER_OBJECTIVES: values})

        size = piece_size(batch, True)
        answers = in_pieces(batch, basis, self._settings, solve_piece, size)
        return answers._replace(route=f"{answers.route}; later objectives with a row for each")

    def _solved(self, batch: Batch, basis: Any = None) -> Answers:
        is_linear = batch.integrality is None
        method = Pipeline(self._stages) if is_linear else BranchAndBound(self._stages, batch)
        return method.run(batch, basis)

    def _stage(self, batch: Batch, cost: Array, x: Array, slack: Array, following: Array) -> Any:
        """Optimise the `following` cost, and keep `cost` within `slack` of what it is at `x`."""
        row = cost * np.where(to_host(batch.full("maximize")), -1.0, 1.0).reshape(-1, 1)
        terms, exact = row * x, tuple(each for each in batch.coarse if each.argument != "c")
        batch = batch.replacing(dict(c=Batched(following, 1)))._replace(coarse=exact)
        stage = _with_row(batch, row, terms.sum(axis=1) + slack)
        found = self._solved(stage).on_host()
        if (is_lost := found["status"] == INFEASIBLE).any():  # Only rounding can have cut off x.
            slack = slack + TIE * abs(terms).sum(axis=1) * is_lost
            stage, again = _with_row(batch, row, terms.sum(axis=1) + slack), np.flatnonzero(is_lost)
            put(found, again, self._solved(stage.flat(again)).on_host())
        return stage, found

    def _ranked(self, batch: Batch, found: Fields, costs: list[Array]) -> Fields:
        shape = batch.size, batch.shape[1]
        first, *costs = (np.broadcast_to(c, shape) for c in (to_host(batch.full("c")), *costs))
        offsets = np.broadcast_to(to_host(batch.full("offset")), batch.size)
        began = going = np.flatnonzero(found["status"] == OPTIMAL)
        own, cost, constant = batch.flat(going), first, offsets
        for later, following in zip(self._settings.then, costs, strict=True):
            if not len(going):
                break
            x, numbers = found["x"][going], without_repeats(following, 1)
            value = (cost[going] * x).sum(axis=1) + constant[going]
            slack = np.maximum(later.ranking.slack, later.ranking.share * abs(value))
            numbers = numbers[going] if len(numbers) > 1 else numbers[0]
            own, stage = self._stage(own, cost[going], x, slack, numbers)
            _record(found, going, stage)
            goes_on = np.flatnonzero(stage["status"] == OPTIMAL)
            own, going, cost = own.flat(goes_on), going[goes_on], following
            constant = np.full(batch.size, later.ranking.offset)
        found["objective"][began] = ((first * found["x"]).sum(axis=1) + offsets + 0.0)[began]
        for name in ("objective", "duals", "reduced_costs"):
            found[name][np.isin(found["status"], (UNBOUNDED, NUMERICAL_TROUBLE))] = np.nan
        self._price(batch, found, began[~np.isnan(found["objective"][began])])
        return found

    def _price(self, batch: Batch, found: Fields, which: Array) -> None:
        """The duals are those of the first cost, at the last stage's integers."""
        is_wanted = not {*_OF_FIRST_COST}.isdisjoint(self._settings.outputs)
        if is_wanted and len(which) and batch.integrality is not None:
            with deadline.lifted():
                fixed = self._solved(_at_integers(batch.flat(which), found["x"][which])).on_host()
            put({name: found[name] for name in _OF_FIRST_COST}, which, fixed)


def _record(found: Fields, which: Array, stage: Fields) -> None:
    """A stage that ends without a solution leaves the one before it."""
    has_point, m = np.flatnonzero(~np.isnan(stage["x"]).any(axis=1)), found["row_activity"].shape[1]
    moved = some_of(stage | dict(row_activity=stage["row_activity"][:, :m]), has_point)
    kept = {name: found[name] for name in ("x", "row_activity", "ray", "residual")}
    put(kept, which[has_point], moved)
    for name in {"iterations", "nodes"} & found.keys():
        found[name][which] += stage[name]
    status = stage["status"]
    found["status"][which] = np.where(status == INFEASIBLE, NUMERICAL_TROUBLE, status)
    found["unique"][which] = stage["unique"]
