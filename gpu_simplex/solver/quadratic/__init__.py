"""The `Method` for convex quadratic programs."""

from typing import Any

import numpy as np

from gpu_simplex.abi.codes import NOT_CONVEX, NUMERICAL_TROUBLE
from gpu_simplex.backend.contract import Options
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array, device_of, to_host
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Answers
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.quadratic.convexity import not_convex
from gpu_simplex.solver.quadratic.doubts import settle_doubts
from gpu_simplex.solver.repeat import Repeatable
from gpu_simplex.solver.runner import Runner

#: The options that choose among the rules of the simplex method.
_SIMPLEX_RULES = "method", "pricing", "ties", "phase1"


class PrincipalPivoting:
    """Every batch that it gets has the same `A` and `Q`."""

    #: Each call's statuses are read on the host, so none is left to run on a GPU.
    is_queued = False

    def __init__(self, settings: Settings, learns: bool = False) -> None:
        usual = Options(max_iter=0)
        for name in _SIMPLEX_RULES:
            if (chosen := getattr(settings.options, name)) != getattr(usual, name):
                raise ValueError(
                    f"{name}={chosen!r} is a rule of the simplex method, and this problem has a "
                    "quadratic objective; leave that option out"
                )
        self._settings, self._runner = settings, Runner(settings, learns)
        self.learns = self._runner.learns

    @property
    def last_basis(self) -> Array | None:
        return self._runner.last_basis

    def repeatable(self, batch: Batch) -> Repeatable | None:
        return self._runner.repeatable(batch)

    def run(self, batch: Batch, basis: Any = None) -> Answers:
        answers = self._runner.run(batch, basis)
        with device_of(status := answers.fields["status"]):
            if not batch.size or int(status.max()) < NUMERICAL_TROUBLE:
                return answers
        status = to_host(status)
        if len(refused := np.flatnonzero(status == NOT_CONVEX)):
            raise not_convex(batch, int(refused[0]))
        if deadline.has_passed():
            return answers
        which = np.flatnonzero(status == NUMERICAL_TROUBLE)
        answers = answers._replace(fields=answers.on_host())
        settle_doubts(batch, which, answers, self._settings)
        return answers._replace(
            route=f"{answers.route}; the simplex method on {len(which):,} in doubt"
        )
