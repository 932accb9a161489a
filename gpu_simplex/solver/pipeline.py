"""The way of every batch of LPs: through the transforms to a runner, and back."""

from typing import Any

import numpy as np

from gpu_simplex import backend as backends
from gpu_simplex.abi.codes import VECTORS
from gpu_simplex.base.arrays import Array
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Answers, put, some_of
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.pieces import Piece, in_pieces
from gpu_simplex.solver.repeat import Repeatable
from gpu_simplex.solver.runner import Runner
from gpu_simplex.solver.transforms import Doubts, Subproblem, Transform, Transformed
from gpu_simplex.solver.transforms.duality import Duality
from gpu_simplex.solver.transforms.dust import DustRemoval
from gpu_simplex.solver.transforms.presolve import Presolve

#: In order. Each gets the LPs that the one before it has made.
TRANSFORMS = DustRemoval, Presolve, Duality


class Pipeline:
    """The `Method` for LPs. Every batch that it gets has the same `A`."""

    def __init__(self, settings: Settings, learns: bool = False) -> None:
        self._settings, self._plain = settings, Runner(settings, learns)
        self.learns = self._plain.learns
        self._transforms: list[Transform] = [each(settings, self.learns) for each in TRANSFORMS]
        #: The last runner of pieces or of transformed LPs, with its matrix's key.
        self._inner: tuple[object, Runner] | None = None
        #: The last runner whose LPs had the caller's own rows and columns.
        self._last = self._plain

    @property
    def last_basis(self) -> Array | None:
        return self._last.last_basis

    @property
    def is_queued(self) -> bool:
        return self._inner is None and self._plain.is_queued

    def repeatable(self, batch: Batch) -> Repeatable | None:
        is_plain = not any(each.suits(batch) for each in self._transforms)
        return self._plain.repeatable(batch) if is_plain else None

    def run(self, batch: Batch, basis: Any = None) -> Answers:
        sizes = [each.piece_size(batch) for each in self._transforms if each.suits(batch)]
        if not sizes:
            return self._plain.run(batch, basis)
        if not (size := min(filter(None, sizes), default=None)):
            return self._transformed(batch, basis, self._settings, self.learns)
        is_whole, quiet = size >= batch.size, self._settings._replace(progress=False)
        # A single piece shows its own progress. Several share a bar, and a pilot.
        outer, inner = (quiet, self._settings) if is_whole else (self._settings, quiet)
        learns = self.learns or (basis is None and not is_whole)

        def solve_piece(piece: Piece) -> Answers:
            if batch.arguments["A"].shared:
                return self._transformed(piece.batch, piece.basis, inner, learns)
            return Pipeline(inner)._transformed(piece.batch, piece.basis, inner, False)

        return in_pieces(batch, basis, outer, solve_piece, size)

    def _transformed(self, batch: Batch, basis: Any, settings: Settings, learns: bool) -> Answers:
        """Apply each transform that suits, solve what is left, and undo them in reverse."""
        lps = Subproblem(batch, basis, settings.outputs)
        applied: list[tuple[Batch, Transformed]] = []
        for transform in self._transforms:
            if not lps.source and transform.suits(lps.batch) and (step := transform.applied(lps)):
                applied.append((lps.batch, step))
                lps = step.simpler
        if not applied and settings is self._settings:
            return self._plain.run(batch, basis)
        if self._inner is None or self._inner[0] is not lps.matrix_key:
            self._inner = lps.matrix_key, Runner(settings._replace(outputs=lps.outputs), learns)
        self._last = self._plain if lps.source else self._inner[1]
        answers = self._inner[1].run(lps.batch, lps.basis, lps.source)
        answers = answers._replace(fields=answers.on_host())
        for given, step in reversed(applied):
            retried = 0
            with np.errstate(all="ignore"):
                for doubts in step.restore(answers.fields):
                    self._retry(given, doubts, answers)
                    retried += len(doubts.positions)
            exceptions = f", but for {retried:,} of the LPs" if retried else ""
            answers = answers._replace(route=f"{answers.route}; {step.words}{exceptions}")
        return answers

    def _retry(self, given: Batch, doubts: Doubts, answers: Answers) -> None:
        """Solve some LPs as they were given. They are too few for a GPU, if the CPU can help."""
        outputs = tuple(name for name in VECTORS if name in answers.fields)
        settings = self._settings._replace(outputs=outputs, progress=False)
        if backends.load(answers.backend).NEEDS_MANY and (cpu := backends.helper()):
            options = settings.options._replace(device=None)
            settings = settings._replace(backend=cpu.NAME, options=options)
        which, steps, bases, overturned = doubts
        second = Runner(settings).run(given.flat(which), bases).on_host()
        taken = overturned(second) if overturned else slice(None)
        put(answers.fields, which[taken], some_of(second, taken))
        answers.fields["iterations"][which] = steps + second["iterations"]
