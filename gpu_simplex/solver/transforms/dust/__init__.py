"""Solving LPs without their rounding dust.

A matrix entry such as cos(90 degrees) stands for zero. Left in, it would distort the scaling, and
close an open region some 1e16 units out.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from gpu_simplex.abi.codes import vector_lengths
from gpu_simplex.base.arrays import Span, checked_span
from gpu_simplex.base.batched import parts
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.pieces import piece_size
from gpu_simplex.solver.transforms import Doubts, Subproblem, Transformed
from gpu_simplex.solver.transforms.dust import entries
from gpu_simplex.solver.transforms.dust.harm import Harm
from gpu_simplex.solver.transforms.dust.verdicts import doubts_among

#: With fewer LPs, a full check of each costs less than a bound on the harm.
FEWEST_BOUNDED = 64
#: What the check needs of each answer.
_NEEDED = "x", "duals", "ray", "farkas"


class DustRemoval:
    """The `Transform` that takes the dust out."""

    def __init__(self, settings: Settings, learns: bool) -> None:
        self._settings = settings
        #: The matrix that all LPs have without their dust, and what that was found for.
        self._cleaned: entries.Cleaned | None = None
        self._model: Any = None
        #: That matrix, if it serves the current batch.
        self._shared: entries.Cleaned | None = None

    def suits(self, batch: Batch) -> bool:
        if not (entries.may_have_dust(batch) and batch.size):
            return False
        self._shared = None
        if batch.arguments["A"].shared and not entries.may_vary_dust(batch):
            model = [entry for entry in batch.entries if entry.argument == "A"], batch.span.most
            if model != self._model:
                self._model, self._cleaned = model, entries.cleaned_for_all(batch)
                self._harm: Harm | None = None
            self._shared = self._cleaned
        return self._shared is None or self._shared.had_dust

    def piece_size(self, batch: Batch) -> int:
        """A shared matrix's LPs take little more memory than any fields that are kept of them."""
        lengths = vector_lengths(*batch.shape)
        kept = sum(lengths[name] for name in self._settings.outputs if name != "basis")
        if self._shared and 4 * kept >= sum(batch.shape):
            return batch.size
        return piece_size(batch, self._shared is None, 4 if self._shared else 1)

    def applied(self, given: Subproblem) -> Transformed | None:
        batch, shared, tol = given.batch, self._shared, self._settings.options.tol
        matrix = shared or entries.cleaned_matrix(batch)
        if not matrix.had_dust:
            return None
        clean = entries.without_dust(batch, matrix, is_shared=shared is not None)
        clean = clean._replace(span=_span_of(clean) if shared else batch.span)

        def restore(fields: Fields) -> Iterator[Doubts]:
            which = np.arange(batch.size)
            if shared and self._settings.options.reuse and batch.size >= FEWEST_BOUNDED:
                self._harm = self._harm or Harm(batch, clean, self._settings)
                which = self._harm.suspects(batch, clean, fields)
            for part in parts(len(which), piece_size(batch, not shared)) if len(which) else ():
                yield from doubts_among(which[part], batch, clean, fields, tol)

        outputs = tuple(dict.fromkeys(given.outputs + _NEEDED))
        simpler = Subproblem(clean, given.basis, outputs, matrix)
        return Transformed(simpler, "rounding dust removed", restore)


def _span_of(batch: Batch) -> Span:
    matrices = batch.arguments["A"].array, *batch.varied_values("A").values()
    return reduce(Span.joined, (checked_span("A", each) for each in matrices))
