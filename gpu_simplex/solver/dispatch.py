"""Picking the method for a class of problem."""

from typing import Any, Protocol

from gpu_simplex.base.arrays import Array
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.checks import check_has_no_integers
from gpu_simplex.solver.answers import Answers, Fields
from gpu_simplex.solver.integer import BranchAndBound
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.pipeline import Pipeline
from gpu_simplex.solver.quadratic import PrincipalPivoting
from gpu_simplex.solver.ranked import RankedObjectives
from gpu_simplex.solver.repeat import Repeatable
from gpu_simplex.solver.staged import StagedObjectives


class Method(Protocol):
    """Answers for the batches of one model. Only a `Solver` uses more of it than `run`."""

    #: Whether each call may start from what the earlier ones have found.
    learns: bool

    def run(self, batch: Batch, basis: Any = None) -> Answers: ...

    @property
    def last_basis(self) -> Array | None:
        """Where the next call's LPs would start, if that is known."""

    @property
    def is_queued(self) -> bool:
        """Whether the last call was left to run on a GPU, so that the next may be `unchecked`."""

    def repeatable(self, batch: Batch) -> Repeatable | None:
        """The short cut for calls like the last, which had this batch, if there is one."""


def method_for(batch: Batch, settings: Settings, *, learns: bool = False) -> Method:
    if batch.is_quadratic:
        check_has_no_integers(batch.integrality)  # A sweep may have freed one that was fixed.
        return PrincipalPivoting(settings, learns)
    is_linear = batch.integrality is None
    if not settings.then:
        return Pipeline(settings, learns) if is_linear else BranchAndBound(settings, batch)
    if is_linear and not any(each.ranking.slack or each.ranking.share for each in settings.then):
        return RankedObjectives(settings, learns)
    return StagedObjectives(settings)


def solved(batch: Batch, settings: Settings, basis: Any = None) -> Fields:
    """The flat fields, on the host, of a batch that is solved just once."""
    return method_for(batch, settings).run(batch, basis).on_host()
