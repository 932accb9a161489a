"""What equations in whole numbers say of divisors, as tighter bounds.

Each column may be known to lie on a *grid*: a residue plus any multiple of a step. An integer's
step is 1. A continuous column has a grid if an equation ties it to columns that all have one, as a
stock is tied to whole units made. Equations together then give coarser grids, or have no solution.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.branching import LAST_DIGITS
from gpu_simplex.backend.programs import Programs
from gpu_simplex.base.arrays import Array
from gpu_simplex.solver.integer.preparation import DENOMINATOR, are_whole_rows, numerators_of
from gpu_simplex.solver.integer.sums import over_rows

#: A system is left unsolved once it has taken this many operations on single entries.
_MOST_EFFORT = 200_000
#: A grid is of no use if its step is under this many times the doubt in its residue.
_CLEAR = 1e3
#: A row's entries, by column.
Row = dict[int, Fraction]


class _Grid(NamedTuple):
    step: Fraction
    #: These have a number for each program, or one for all.
    residue: Array
    rounding: Array
    #: How far the rows' tolerance and rounding can move the residue together.
    doubt: Array


_WHOLE = _Grid(Fraction(1), *np.zeros((3, 1)))


def _common_divisor(numbers: Iterable[Fraction]) -> Fraction:
    ratios = [number.as_integer_ratio() for number in numbers]
    return Fraction(math.gcd(*(top for top, _ in ratios)), math.lcm(*(low for _, low in ratios)))


class _Reasoning:
    """For programs with the same entries in their equations. It changes the bounds in place."""

    def __init__(self, programs: Programs, equations: Array) -> None:
        self._programs, self._numerators = programs, numerators_of(programs.entries[0])[0]
        self._equations = {i: self._row(i) for i in equations.tolist()}
        self._grids = dict.fromkeys(np.flatnonzero(programs.is_integer).tolist(), _WHOLE)

    def _row(self, i: int) -> Row:
        (_, starts, columns), numerators = self._programs.pattern, self._numerators
        part = slice(starts[i], starts[i + 1])
        entries = zip(columns[part].tolist(), numerators[part].tolist(), strict=True)
        return {j: Fraction(numerator, DENOMINATOR) for j, numerator in entries if numerator}

    def _rest(self, i: int, row: Row) -> _Grid:
        """The grid of an equation's right-hand side less some of its terms."""
        rest, doubt = self._programs.row_lower[:, i], self._programs.allowances[:, i]
        rounding = LAST_DIGITS * abs(rest)
        for j, entry in row.items():
            if (grid := self._grids[j]) is not _WHOLE:
                rest, size = rest - float(entry) * grid.residue, abs(float(entry))
                rounding = rounding + size * (grid.rounding + LAST_DIGITS * abs(grid.residue))
                doubt = doubt + size * grid.doubt
        step = _common_divisor(entry * self._grids[j].step for j, entry in row.items())
        return _Grid(step, rest, rounding, doubt + rounding)

    def _round_continuous(self, j: int, grid: _Grid) -> None:
        step, is_clear = float(grid.step), float(grid.step) > _CLEAR * grid.doubt
        for bounds, way in ((self._programs.lower, 1.0), (self._programs.upper, -1.0)):
            doubt = 4 * grid.doubt + LAST_DIGITS * abs(bounds[:, j])
            gap = way * (grid.residue - bounds[:, j]) % step
            moves = is_clear & (gap > doubt) & (gap < step - doubt)
            bounds[:, j] += way * np.where(moves, gap - 2 * grid.rounding, 0.0)

    def find_grids(self) -> set[int]:
        """Give continuous columns their grids. Returns the equations that have been used."""
        rows_of: dict[int, list[int]] = {}
        for i, row in self._equations.items():
            for j in row.keys() - self._grids.keys():
                rows_of.setdefault(j, []).append(i)
        due, used = list(self._equations), set()
        for i in due:
            row = self._equations[i]
            if len(unknown := row.keys() - self._grids.keys()) != 1 or len(row) == 1:
                continue
            j = unknown.pop()
            step, rest, rounding, doubt = self._rest(i, {k: a for k, a in row.items() if k != j})
            step, size = step / abs(row[j]), abs(float(row[j]))
            residue = rest / float(row[j]) % float(step)
            self._grids[j] = _Grid(
                step, residue, (rounding + LAST_DIGITS * abs(rest)) / size, doubt / size
            )
            if not self._programs.holes[:, j].any():
                self._round_continuous(j, self._grids[j])
            due += rows_of[j]
            used.add(i)
        return used

    def _in_whole_numbers(self, i: int) -> tuple[dict[int, int], Array, Array] | None:
        """An equation in its columns' steps, its right-hand side, and where that is not whole."""
        row = self._equations[i]
        if not row or row.keys() - self._grids.keys():
            return None
        step, rest, _, doubt = self._rest(i, row)
        if not (float(step) > _CLEAR * doubt).all():
            return None
        whole = np.rint(rest / float(step))
        is_off = abs(rest - whole * float(step)) > _CLEAR / 10 * doubt
        entries = {j: int(entry * self._grids[j].step / step) for j, entry in row.items()}
        return entries, whole.astype(np.int64).astype(object), is_off

    def solve_equations(self, watched: Array) -> None:
        """Round the bounds of the integer columns, and of the `watched` rows, to what can be."""
        programs, n = self._programs, len(self._programs.is_integer)
        system = {n + i: found for i in self._equations if (found := self._in_whole_numbers(i))}
        lines = {v: entries for v, (entries, _, _) in system.items()}
        columns = {j for entries in lines.values() for j in entries}
        lines |= {j: {j: 1} for j in columns if programs.is_integer[j]}
        for i in watched.tolist():
            if not columns.isdisjoint(row := self._row(i)):
                lines[n + i] = {j: int(entry) for j, entry in row.items()}
        lattice, is_infeasible = _Lattice(lines), np.zeros(programs.size, bool)
        for v, (_, rhs, is_off) in system.items():
            if lattice.effort < _MOST_EFFORT:
                is_infeasible |= is_off | lattice.impose(v, rhs)
        for v, step in lattice.steps().items():
            if v < n and step != 1 and not programs.holes[:, v].any():
                _round(programs.lower[:, v], programs.upper[:, v], lattice.point[v], step)
            elif v >= n and step != 1 and v not in system:
                rows = programs.row_lower[:, v - n], programs.row_upper[:, v - n]
                _round(*rows, lattice.point[v], step)
        first = next(iter(self._equations))
        programs.row_lower[is_infeasible, first], programs.row_upper[is_infeasible, first] = 1, -1


class _Lattice:
    """The values that some linear forms can take: `point`, plus any whole sum of the directions.

    Imposing equations one by one brings their matrix to Hermite's triangular form, exactly.
    """

    def __init__(self, lines: dict[int, dict[int, int]]) -> None:
        by_column: dict[int, dict[int, int]] = {}
        for v, entries in lines.items():
            for j, entry in entries.items():
                by_column.setdefault(j, {})[v] = entry
        self._directions, self.effort = list(by_column.values()), 0
        self.point: dict[int, Array] = dict.fromkeys(lines, np.zeros(1, object))

    def _subtract(self, direction: dict[int, int], other: dict[int, int], times: int) -> None:
        self.effort += len(other) * (1 + times.bit_length() // 64)
        for v, entry in other.items():
            direction[v] = direction.get(v, 0) - times * entry

    def impose(self, v: int, value: Array) -> Array:
        """Keep the points at which a form has this value. Says which programs have none."""
        moving = [direction for direction in self._directions if direction.get(v)]
        self.effort += len(self._directions) // 4
        while len(moving) > 1:  # Euclid's algorithm leaves one direction that moves the form.
            least = min(moving, key=lambda direction: (abs(direction[v]), len(direction)))
            for direction in moving:
                if direction is not least:
                    self._subtract(direction, least, direction[v] // least[v])
            moving = [direction for direction in moving if direction[v]]
        missing = value - self.point[v]
        if not moving:
            return (missing != 0).astype(bool)
        self._directions = [each for each in self._directions if each is not moving[0]]
        times, self.effort = missing // moving[0][v], self.effort + 10 * len(moving[0])
        for u, entry in moving[0].items():
            self.point[u] = self.point[u] + entry * times
        return (missing % moving[0][v] != 0).astype(bool)

    def steps(self) -> dict[int, int]:
        """The step between each form's values, or 0 if it has only one."""
        steps = dict.fromkeys(self.point, 0)
        for direction in self._directions:
            for v, entry in direction.items():
                steps[v] = math.gcd(steps[v], entry)
        return steps


def _round(lower: Array, upper: Array, value: Array, step: int) -> None:
    """Move whole bounds inward, in place, to `value` plus multiples of `step`."""
    residue = value % step if step else value
    if max(step, *abs(residue)) >= 2**50:
        return
    residue = residue.astype(float)
    for bounds, way in ((lower, 1.0), (upper, -1.0)):
        if step:
            gap = way * (residue - bounds) % step
            bounds += way * np.where(abs(bounds) < 2**50, gap, 0.0)
        else:
            bounds[:] = way * np.maximum(way * bounds, way * residue)


def _count(programs: Programs, is_counted: Array) -> Array:
    """By row: its entries that are not zero, in any program, and whose columns are counted."""
    counted = is_counted[programs.pattern.columns] & programs.entries.any(axis=0)
    return over_rows(np.add, programs.pattern, counted[None].astype(int))[0]


def _reason(programs: Programs, equations: Array, is_knotted: Array) -> None:
    reasoning = _Reasoning(programs, equations)
    if {*np.flatnonzero(is_knotted).tolist()} - reasoning.find_grids():
        is_plain = (np.rint(programs.entries) == programs.entries) & (abs(programs.entries) < 1e9)
        is_plain = over_rows(np.logical_and, programs.pattern, is_plain, True)
        watched = np.flatnonzero((is_plain & are_whole_rows(programs))[0] & (len(is_plain) == 1))
        reasoning.solve_equations(np.setdiff1d(watched, equations))


def with_divisors(programs: Programs) -> Programs:
    """The programs have to be `strengthened`. Binaries alone are left to the search."""
    pattern, sizes = programs.pattern, abs(programs.entries)
    is_equation = (programs.row_lower == programs.row_upper).all(axis=0)
    is_wide = programs.is_integer & (programs.upper - programs.lower > 1).any(axis=0)
    if not (programs.size and is_equation.any() and is_wide.any()):
        return programs
    is_exact = numerators_of(programs.entries)[1]
    is_equation &= over_rows(np.logical_and, pattern, is_exact, True).all(axis=0)
    has_wide, continuous = _count(programs, is_wide) > 0, _count(programs, ~programs.is_integer)
    least = over_rows(np.minimum, pattern, np.where(sizes > 0, sizes, np.inf), np.inf)
    is_uneven = (over_rows(np.maximum, pattern, sizes) > least).any(axis=0)
    is_knotted = is_equation & has_wide & is_uneven
    if not (is_knotted | (is_equation & has_wide & (continuous == 1))).any():
        return programs
    names = "lower", "upper", "row_lower", "row_upper"
    bounds = {name: getattr(programs, name) for name in names}
    bounds = {
        k: np.array(np.broadcast_to(a, (programs.size, a.shape[1]))) for k, a in bounds.items()
    }
    whole, equations = programs._replace(**bounds), np.flatnonzero(is_equation)
    in_equations = programs.entries[:, is_equation[pattern.rows]]
    if (in_equations == in_equations[0]).all():
        _reason(whole, equations, is_knotted)
    else:
        for k in range(programs.size if len(equations) > 1 else 0):
            _reason(whole.select(slice(k, k + 1)), equations, is_knotted)
    # Bounds that are still the same for all stay shared, so that the programs share their cuts.
    return programs._replace(**{k: a[:1] if (a == a[0]).all() else a for k, a in bounds.items()})
