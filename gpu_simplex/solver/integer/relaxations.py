"""The LPs of integer programs at given bounds, solved and checked by the ordinary kernels.

A fixed integer column's terms move into the rows' bounds first. So a big M that has been switched
on or off is no part of any row's size, and excuses nothing.
"""

import numpy as np

from gpu_simplex.abi.arguments import BOUNDS
from gpu_simplex.abi.codes import INFEASIBLE
from gpu_simplex.backend.programs import Programs
from gpu_simplex.base.arrays import Array, checked_span
from gpu_simplex.base.batched import Batched
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields, put
from gpu_simplex.solver.integer.preparation import are_whole_rows, last_digits
from gpu_simplex.solver.integer.sums import products
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.pipeline import Pipeline

_ZERO = Batched(np.zeros(()), 0)


def _have_one_matrix(first: Programs, second: Programs) -> bool:
    parts = ((p.pattern.starts, p.pattern.columns, p.entries) for p in (first, second))
    return all(
        one is other or np.array_equal(one, other) for one, other in zip(*parts, strict=True)
    )


class Relaxations:
    """Solves LPs with the caller's options. It keeps what serves a matrix that they all share."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings._replace(progress=False, time_limit=None)
        self._kept: tuple[Programs, Pipeline] | None = None
        #: The backend that ran last.
        self.backend: str | None = None

    def _pipeline(self, programs: Programs) -> Pipeline:
        if len(programs.entries) > 1:
            return Pipeline(self._settings)
        if self._kept is not None and _have_one_matrix(self._kept[0], programs):
            return self._kept[1]
        self._kept = programs.select(slice(0, 1)), Pipeline(self._settings, learns=True)
        return self._kept[1]

    def as_they_are(self, programs: Programs, basis: Array | None = None) -> Fields:
        """Solve the LPs with the programs' own bounds."""
        arrays = dict(c=programs.cost, A=programs.entries)
        arrays |= {name: getattr(programs, name) for name in BOUNDS}
        arguments = {name: Batched(a[0] if len(a) == 1 else a, 1) for name, a in arrays.items()}
        arguments |= dict(offset=_ZERO, maximize=_ZERO)
        pattern, span = programs.pattern, checked_span("A", programs.entries)
        batch = Batch(pattern.shape, (programs.size,), arguments, pattern, (), (), span, {}, [])
        answers = self._pipeline(programs).run(batch, basis)
        self.backend = answers.backend
        return answers.on_host()

    def within(self, programs: Programs, lower: Array, upper: Array, basis: Array | None) -> Fields:
        """Solve each program's LP within some bounds on its columns."""
        fixed = np.where(programs.is_integer & (lower == upper), lower, 0.0)
        shifted = programs._replace(lower=lower - fixed, upper=upper - fixed)
        return self._around(shifted, fixed, basis, np.zeros((1, 1), bool))

    def at(self, programs: Programs, x: Array) -> Fields:
        """Solve the LPs with the integers fixed at `x`, rounded, and no column across a hole."""
        lower, upper = programs.lower, programs.upper
        holes, is_integer = programs.holes, programs.is_integer
        if holes.any():
            is_off = (holes != 0) & (abs(x) < abs(holes) / 2)
            lower = np.where(is_off, 0.0, np.where(holes > 0, holes, lower))
            upper = np.where(is_off, 0.0, np.where(holes < 0, holes, upper))
        fixed = np.zeros(x.shape)
        whole = np.rint(x[:, is_integer])
        fixed[:, is_integer] = whole.clip(lower[:, is_integer], upper[:, is_integer])
        lower, upper = np.where(is_integer, 0.0, lower), np.where(is_integer, 0.0, upper)
        shifted = programs._replace(lower=lower, upper=upper)
        return self._around(shifted, fixed, None, are_whole_rows(programs))

    def _around(
        self, shifted: Programs, fixed: Array, basis: Array | None, is_constant: Array
    ) -> Fields:
        """Solve for what is added to `fixed`. The columns' bounds have been moved to suit.

        A row gets its allowance only if it `is_constant`, or if the LP has no point without that.
        """
        found = self.as_they_are(_moved_rows(shifted, fixed, is_constant), basis)
        if len(again := np.flatnonzero(found["status"] == INFEASIBLE)):
            own = _moved_rows(shifted.select(again), fixed[again], np.ones((1, 1), bool))
            second = self.as_they_are(own, None if basis is None else found["basis"][again])
            second["iterations"] += found["iterations"][again]
            put(found, again, second)
        found["x"] += fixed
        costs = np.broadcast_to(shifted.cost, fixed.shape)
        found["objective"] += np.einsum("kj,kj->k", costs, fixed)
        if "row_activity" in found:
            found["row_activity"] += products(shifted.pattern, shifted.entries, fixed)
        return found


def _moved_rows(programs: Programs, fixed: Array, is_widened: Array) -> Programs:
    """Take the `fixed` terms off the rows' bounds. Some get twice a search's allowance.

    The entries' whole parts go first, so that a big M cancels exactly.
    """
    whole = np.rint(programs.entries)
    moved = products(programs.pattern, whole, fixed)
    lower, upper = programs.row_lower - moved, programs.row_upper - moved
    if (fractions := programs.entries - whole).any():
        moved = products(programs.pattern, fractions, fixed)
        lower, upper = lower - moved, upper - moved
    if is_widened.any():
        digits = products(programs.pattern, last_digits(programs.entries), abs(fixed))
        by = programs.allowances + digits
        lower -= 2 * is_widened * (by + last_digits(programs.row_lower))
        upper += 2 * is_widened * (by + last_digits(programs.row_upper))
    return programs._replace(row_lower=lower, row_upper=upper)
