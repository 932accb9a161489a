"""How far each row of an integer program may be off, beyond the leeway of its continuous terms."""

import numpy as np

from gpu_simplex.abi.codes import LOWER_DIGITS, MATRIX_DIGITS, UPPER_DIGITS
from gpu_simplex.abi.tolerances import Attempt
from gpu_simplex.backend.programs import Programs
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.digits import last_digits
from gpu_simplex.base.leeway import ordinary_bound
from gpu_simplex.solver.integer.sums import over_rows


def allowances_of(programs: Programs, table: Array | None, attempt: Attempt) -> Array:
    """Integer columns add only the row's smallest entry to its size, so a big M excuses nothing.

    Noise is added to that, and the last digits of the coarse numbers in `table`.
    """
    pattern, sizes = programs.pattern, abs(programs.entries)
    smallest = over_rows(np.minimum, pattern, np.where(sizes > 0, sizes, np.inf), np.inf)
    is_integer = programs.is_integer[pattern.columns] & (sizes > 0)
    has_integers = over_rows(np.logical_or, pattern, is_integer, False)
    # An integer column's step of 1 is as ordinary as any bound.
    ordinary = 1.0 if programs.is_integer.any() else _ordinary_bound(programs)
    largest = over_rows(np.maximum, pattern, sizes)
    noise = attempt.negligible * np.minimum(ordinary * np.where(largest > 0, largest, 1), 1)
    allowances = attempt.margin * np.minimum(smallest, 1) * has_integers + noise
    return allowances if table is None else allowances + _coarse_digits(programs, table)


def _ordinary_bound(programs: Programs) -> Array:
    of_rows = ordinary_bound(programs.row_lower, programs.row_upper)
    return np.minimum(np.maximum(ordinary_bound(programs.lower, programs.upper), of_rows), 1)


def _coarse_digits(programs: Programs, table: Array) -> Array:
    """What the last digits of coarse numbers can come to in each row.

    A search has no one point to measure that at. So the terms with such digits are taken to add up
    to no more than the row's bound, less any big M, or else to twice the largest of their entries.
    """
    pattern, entries, n = programs.pattern, programs.entries, len(programs.is_integer)
    own = np.maximum(
        last_digits(programs.row_lower, table[LOWER_DIGITS, n:]),
        last_digits(programs.row_upper, table[UPPER_DIGITS, n:]),
    )
    shares = np.minimum(*(table[MATRIX_DIGITS, at] for at in (n + pattern.rows, pattern.columns)))
    of_entries = last_digits(entries, shares)
    of_bounds = np.maximum(
        last_digits(programs.lower, table[LOWER_DIGITS, :n]),
        last_digits(programs.upper, table[UPPER_DIGITS, :n]),
    )[:, pattern.columns] * abs(entries)
    reach = np.maximum(abs(programs.lower), abs(programs.upper))[:, pattern.columns]
    terms = np.where(of_entries > 0, of_entries * reach, 0) + of_bounds
    at_most = over_rows(np.add, pattern, terms)

    sides = [abs(side) for side in (programs.row_lower, programs.row_upper)]
    bound = np.maximum(*(np.where(side < np.inf, side, 0) for side in sides))
    is_switch = programs.is_integer[pattern.columns] & (of_entries == 0)
    bound = np.maximum(bound - over_rows(np.maximum, pattern, abs(entries) * is_switch), 0)
    share = over_rows(np.maximum, pattern, (shares * (of_entries > 0)))
    share = share + table[[LOWER_DIGITS, UPPER_DIGITS], :n].max()
    likely = np.maximum(share * bound, 2 * over_rows(np.maximum, pattern, of_entries + of_bounds))
    return own + np.minimum(at_most, likely)
