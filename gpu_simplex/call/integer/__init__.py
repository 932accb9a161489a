"""Solving a batch of integer programs, piece by piece.

There are two searches. The CPU's compiled one is fast, and may give up on a program. The one in
`search.py` runs on any backend, and takes whatever the first has left.
"""

import math
from typing import Any

import numpy as np

from gpu_simplex.call.answers import Answers, Fields
from gpu_simplex.call.chunking import checked_basis
from gpu_simplex.call.integer import preparing
from gpu_simplex.call.integer.pieces import PieceSolver, Report, counting_from, silent
from gpu_simplex.call.options import Settings
from gpu_simplex.call.progress import Progress
from gpu_simplex.core import arrays, deadline
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.batched import fill_part
from gpu_simplex.core.codes import ITERATION_LIMIT, OPTIMAL, VECTORS

_PIECE_NUMBERS = 1 << 21
#: Under a time limit, every program gets so many nodes before any gets so many times as many.
_FIRST_NODES, _MORE_NODES = 2000, 20


class Brancher:
    """Does for integer programs what a `Reducer` does for LPs."""

    learns, last_basis = False, None

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._solver: PieceSolver | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Brancher, (self.settings,)

    def repeatable(self, batch: Batch) -> None:
        """There is no short cut for these calls."""

    def solve(self, batch: Batch, basis: Any = None) -> Answers:
        settings = self.settings
        if self._solver is None:
            self._solver = PieceSolver(settings, batch.shape)
        solver, on_gpu = self._solver, [a.array for a in batch.inputs if arrays.on_gpu(a.array)]
        solver.routes.clear()
        arrays.only_gpu("the inputs", on_gpu)
        if batch.arguments["A"].shared:
            batch = preparing.with_sparse_matrix(batch)
        with Progress(batch.size, settings.progress, "programs") as bar, np.errstate(all="ignore"):
            fields = _in_turns(solver, batch, basis, bar.report)
        is_late = deadline.has_passed() and bool((fields["status"] == ITERATION_LIMIT).any())
        with arrays.device_of(*on_gpu):
            xp = arrays.namespace(on_gpu[0]) if on_gpu else np
            fields = {
                k: xp.asarray(a.reshape(batch.batch_shape + a.shape[1:])) for k, a in fields.items()
            }
        route = ", then ".join(solver.routes) or "no programs"
        return Answers(fields, solver.backend, route + "; out of time" * is_late)


def _in_turns(solver: PieceSolver, batch: Batch, basis: Any, report: Report) -> Fields:
    """Under a time limit, hard programs start again later, so that none takes the others' time."""
    most = solver.settings.max_nodes
    limit = min(most, _FIRST_NODES) if deadline.is_set() and batch.size > 1 else most
    fields = _in_pieces(solver, batch, basis, limit, report)
    while limit < most and not deadline.has_passed():
        hard = np.flatnonzero((fields["status"] == ITERATION_LIMIT) & (fields["nodes"] >= limit))
        if not len(hard):
            break
        limit = min(most, limit * _MORE_NODES) if len(hard) > 1 else most
        senses = preparing.senses_of(own := batch.flat(hard))[:, 0]
        again = _in_pieces(solver, own, None, limit, silent)
        is_better = ~(senses * again["objective"] > senses * fields["objective"][hard])
        is_better &= ~np.isnan(again["objective"]) | (again["status"] != ITERATION_LIMIT)
        is_better |= again["status"] == OPTIMAL
        again["bound"] = senses * np.fmax(senses * again["bound"], senses * fields["bound"][hard])
        again["nodes"] = np.maximum(again["nodes"], fields["nodes"][hard])
        for name, array in again.items():
            is_taken = is_better | (name in ("bound", "nodes"))
            fields[name][hard[is_taken]] = array[is_taken]
    return fields


def _in_pieces(
    solver: PieceSolver, batch: Batch, basis: Any, max_nodes: int, report: Report
) -> Fields:
    starts = None if basis is None else checked_basis(batch, basis)
    numbers = 4 * sum(batch.shape) + len(batch.entries)
    numbers += 0 if batch.shares("A") else math.prod(batch.arguments["A"].item_shape)
    fields: Fields = {}
    for part, piece in batch.flat_pieces(max(_PIECE_NUMBERS // numbers, 1)):
        start = None if starts is None else starts.take(batch.batch_shape, part, np.int8)
        found = solver.solve(piece, start, max_nodes, counting_from(part.start, report))
        kept = {k: a for k, a in found.items() if k not in VECTORS or k in solver.settings.outputs}
        fill_part(fields, batch.size, part, kept)
    return fields
