"""Reductions: solving a simpler batch in place of the caller's, and answering for the caller's.

The kernels check each verdict on the numbers that they are given. An answer that comes back from a
reduced batch has not been checked on the caller's, so each kind of reduction sees to that.
"""

from typing import Any

import numpy as np

from gpu_simplex.call.answers import Answers, Fields
from gpu_simplex.call.checking import Checker
from gpu_simplex.call.dusting import DustRemoval
from gpu_simplex.call.piecewise import in_pieces
from gpu_simplex.call.presolve import Presolver
from gpu_simplex.call.repeating import Repeatable
from gpu_simplex.call.running import Runner
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.codes import VECTORS


class Reducer:
    """Does what a `Runner` does, without the model's dust or else without its redundant lines."""

    def __init__(self, plain: Runner) -> None:
        self._plain, self.settings, self.learns = plain, plain.settings, plain.learns
        self._dust, self._presolver = DustRemoval(), Presolver(plain)
        #: The runner of the batches without dust, whose matrix is another.
        self._inner: Runner | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Reducer, (self._plain,), dict(_inner=self._inner)

    @property
    def last_basis(self) -> Array | None:
        return (self._inner or self._plain).last_basis

    @property
    def is_queued(self) -> bool:
        """Whether it takes a batch that is `unchecked`. Dust is removed on the host."""
        return self._inner is None and self._plain.is_queued

    def repeatable(self, batch: Batch) -> Repeatable | None:
        is_reduced = self._dust.may_apply(batch) or self._presolver.may_apply(batch)
        return None if is_reduced else self._plain.repeatable(batch)

    def solve(self, batch: Batch, basis: Any = None) -> Answers:
        if not self._dust.may_apply(batch):
            return self._presolver.solve(batch, basis)
        settings, is_shared = self.settings, batch.shares("A")
        inner = settings._replace(outputs=VECTORS, progress=False)
        if self._inner is None or not self.learns:  # One pilot serves all the pieces.
            self._inner = Runner(inner, learns=self.learns or basis is None)
        runner = self._inner

        def solve_piece(_: slice, piece: Batch, start: Array | None) -> tuple[Fields, Answers]:
            clean = self._dust.reduced(piece)
            answers = (runner if is_shared else Runner(inner)).solve(clean, start)
            if clean is piece:
                return answers.on_host(), answers
            with np.errstate(all="ignore"):
                fields = self._dust.restored(Checker(piece), clean, answers.on_host(), inner)
            return fields, answers._replace(route=f"{answers.route}; rounding dust removed")

        return in_pieces(batch, basis, settings, solve_piece, own_matrices=not is_shared)
