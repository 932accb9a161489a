"""Reductions: solving a simpler batch in place of the caller's, and answering for the caller's.

The kernels check each verdict on the numbers that they are given. An answer that comes back from a
reduced batch has not been checked on the caller's, so it goes through `checking.Checker`.
"""

from typing import Any, Protocol

import numpy as np

from gpu_simplex.call.answers import Answers, Fields
from gpu_simplex.call.checking import Checker
from gpu_simplex.call.dusting import DustRemoval
from gpu_simplex.call.options import Settings
from gpu_simplex.call.piecewise import in_pieces
from gpu_simplex.call.repeating import Repeatable
from gpu_simplex.call.running import Runner
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.codes import VECTORS


class Reduction(Protocol):
    """One way to simplify the batches of one model. It may keep what it finds out about `A`."""

    #: What `Result.route` says of it.
    description: str

    def may_apply(self, batch: Batch) -> bool:
        """Every call asks this, so it has to be quick."""

    def reduced(self, piece: Batch) -> Batch:
        """A flat piece of such a batch, simplified, or else the same object."""

    def restored(self, given: Checker, reduced: Batch, found: Fields, settings: Settings) -> Fields:
        """The answers to the caller's LPs, which `given` has, from those to the reduced ones."""


class Reducer:
    """Does what a `Runner` does, with any reduction that applies around it."""

    def __init__(self, plain: Runner) -> None:
        self._plain, self.learns = plain, plain.learns
        self._reductions: list[Reduction] = [DustRemoval()]
        #: The runner of the reduced batches, whose matrix is another.
        self._inner: Runner | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Reducer, (self._plain,), dict(_inner=self._inner)

    def _reduction_for(self, batch: Batch) -> Reduction | None:
        return next((each for each in self._reductions if each.may_apply(batch)), None)

    def repeatable(self, batch: Batch) -> Repeatable | None:
        return None if self._reduction_for(batch) else self._plain.repeatable(batch)

    def solve(self, batch: Batch, basis: Any = None) -> Answers:
        if (reduction := self._reduction_for(batch)) is None:
            return self._plain.solve(batch, basis)
        settings, is_shared = self._plain.settings, batch.shares("A")
        inner = settings._replace(outputs=VECTORS, progress=False)
        if self._inner is None or not self.learns:  # One pilot serves all the pieces.
            self._inner = Runner(inner, learns=self.learns or basis is None)
        runner = self._inner

        def solve_piece(_: slice, piece: Batch, start: Array | None) -> tuple[Fields, Answers]:
            reduced = reduction.reduced(piece)
            answers = (runner if is_shared else Runner(inner)).solve(reduced, start)
            if reduced is piece:
                return answers.on_host(), answers
            with np.errstate(all="ignore"):
                fields = reduction.restored(Checker(piece), reduced, answers.on_host(), inner)
            return fields, answers._replace(route=f"{answers.route}; {reduction.description}")

        return in_pieces(batch, basis, settings, solve_piece, own_matrices=not is_shared)
