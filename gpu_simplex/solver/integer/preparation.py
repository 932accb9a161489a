"""Turning a batch into `Programs`: all that being whole implies before any LP is solved."""

import numpy as np

from gpu_simplex.abi.branching import INTEGER, LAST_DIGITS, SEMI_CONTINUOUS
from gpu_simplex.abi.codes import LOWER_DIGITS, UPPER_DIGITS
from gpu_simplex.abi.tolerances import Attempt, attempts
from gpu_simplex.backend.programs import Programs
from gpu_simplex.base import digits, leeway
from gpu_simplex.base.arrays import Array, to_host, without_repeats
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.integer.allowances import allowances_of
from gpu_simplex.solver.integer.sums import over_rows
from gpu_simplex.solver.products import all_bounds

#: Numbers have a common divisor if this multiple of each is whole. It covers five decimals, ninths
#: and sixty-fourths.
DENOMINATOR = 1_800_000


def _rows_of(array: Array) -> Array:
    """A flat batch's argument with a row for each program, or one row if they share it."""
    array = np.asarray(to_host(array))
    return (without_repeats(array, 1) if array.ndim > 1 else array[None]).astype(float, copy=False)


def senses_of(batch: Batch) -> Array:
    """A column with -1 for a maximisation, and 1 for a minimisation."""
    return np.where(_rows_of(to_host(batch.full("maximize"))[..., None]), -1.0, 1.0)


def numerators_of(numbers: Array) -> tuple[Array, Array]:
    """Each number times `DENOMINATOR` as an integer, and whether that is all there is to it."""
    scaled = numbers * DENOMINATOR
    whole = np.rint(scaled)
    is_exact = (abs(scaled - whole) <= LAST_DIGITS * abs(whole)) & (abs(whole) < 2.0**62)
    return np.where(is_exact, whole, 0).astype(np.int64), is_exact


def grains_of(numbers: Array) -> Array:
    """Each row's *grain*: the greatest common divisor of its numbers, or 0 if none is found."""
    grains = np.zeros(len(numbers))
    which = np.flatnonzero(numerators_of(numbers[:, :4])[1].all(axis=1))  # Most rows fail at once.
    numerators, is_exact = numerators_of(numbers[which])
    grains[which] = np.gcd.reduce(numerators, axis=1) * is_exact.all(axis=1) / DENOMINATOR
    return grains


def last_digits(numbers: Array) -> Array:
    """How far each number may be from what was meant. A whole one is exact, unless it is vast."""
    is_exact = (np.rint(numbers) == numbers) & (abs(numbers) < 2.0**53)
    return np.where(is_exact | np.isinf(numbers), 0.0, LAST_DIGITS * abs(numbers))


def _whole_bounds(bounds: Array, is_integer: Array, way: float, doubt: Array | float) -> Array:
    """Round the integer columns' bounds up, if `way` is 1, or down, unless within their `doubt`."""
    nearest = np.rint(bounds)
    is_whole = abs(bounds - nearest) <= LAST_DIGITS * abs(bounds) + doubt
    rounded = np.where(is_whole, nearest, way * np.ceil(way * bounds))
    return np.where(is_integer, rounded + 0.0, bounds)


def _column_bounds(
    codes: Array, lower: Array, upper: Array, table: Array | None, noise: float
) -> tuple[Array, Array, Array]:
    """The lower and the upper bounds, and the holes."""
    is_integer, n = codes & INTEGER != 0, len(codes)
    doubts: list[Array | float] = [noise, noise]
    if table is not None:
        doubts[0] = noise + digits.last_digits(lower, table[LOWER_DIGITS, :n])
        doubts[1] = noise + digits.last_digits(upper, table[UPPER_DIGITS, :n])
    lower = _whole_bounds(lower, is_integer, 1.0, doubts[0])
    upper = _whole_bounds(upper, is_integer, -1.0, doubts[1])
    if not (is_semi := codes >= SEMI_CONTINUOUS).any():
        return lower, upper, np.zeros((1, len(is_semi)))
    is_off = is_semi & ~(upper - lower >= 0)
    lower, upper = np.where(is_off, 0.0, lower), np.where(is_off, 0.0, upper)
    holes = np.where(is_semi, np.clip(0.0, lower, upper), 0.0)
    return np.where(holes > 0, 0.0, lower), np.where(holes < 0, 0.0, upper), holes


def _bounds(batch: Batch, table: Array | None, attempt: Attempt) -> list[Array]:
    """The columns' lower and upper bounds, and then the rows', joined where they barely cross."""
    own = [_rows_of(batch.full(name)) for name in ("lower", "upper", "row_lower", "row_upper")]
    if not ((own[0] > own[1]).any() or (own[2] > own[3]).any()):
        return own
    n = batch.shape[1]
    low, high = leeway.uncrossed(*all_bounds(batch), n, table, attempt)
    return [low[:, :n], high[:, :n], low[:, n:], high[:, n:]]


def as_given(batch: Batch, tol: float) -> Programs:
    """A flat batch, with its rows' bounds as the caller gave them."""
    assert batch.integrality is not None
    is_integer = batch.integrality & INTEGER != 0
    pattern, entries = batch.with_pattern().sparse_matrix()
    entries, cost = _rows_of(entries), _rows_of(batch.full("c")) * senses_of(batch)
    table = digits.table_of(batch.coarse, batch.shape)
    attempt = Attempt(*attempts(tol, batch.shape)[0])
    lower, upper, *rows = _bounds(batch, table, attempt)
    least_cost = np.where(cost != 0, abs(cost), np.inf).min(axis=1)
    grains = np.zeros(len(cost))
    if len(which := np.flatnonzero(~cost[:, ~is_integer].any(axis=1))):
        grains[which] = grains_of(cost[which])
    least_terms = np.where(least_cost < np.inf, tol * least_cost, 0)
    columns = _column_bounds(batch.integrality, lower, upper, table, attempt.negligible)
    numbers = entries, cost, *rows, *columns, np.zeros((1, 1)), grains, least_terms
    programs = Programs(batch.size, pattern, is_integer, *numbers)
    return programs._replace(allowances=allowances_of(programs, table, attempt))


def are_whole_rows(programs: Programs) -> Array:
    """Which rows have entries in integer columns alone."""
    is_whole = programs.is_integer[programs.pattern.columns] | (programs.entries == 0)
    return over_rows(np.logical_and, programs.pattern, is_whole, True)


def strengthened(programs: Programs) -> Programs:
    """Settle the tolerance of each row that has integer columns alone.

    If its entries have a common divisor, its bounds are rounded to multiples of that. They may then
    cross, as those of ``6x - 9y = 4`` do. Any other such row is widened by its allowance.
    """
    if not (is_whole := are_whole_rows(programs)).any():
        return programs
    numerators, is_exact = numerators_of(programs.entries)
    divisors = abs(over_rows(np.gcd, programs.pattern, numerators))
    divisors = divisors * over_rows(np.logical_and, programs.pattern, is_exact, True)
    settled = {}
    for name, way in (("row_lower", -1.0), ("row_upper", 1.0)):
        given = getattr(programs, name)
        widened = way * given + programs.allowances + last_digits(given)
        steps = widened / (divisors / DENOMINATOR)
        rounded = np.floor(steps + LAST_DIGITS * abs(steps)) * divisors / DENOMINATOR
        is_plain = divisors % DENOMINATOR == 0
        is_rounded = (divisors > 0) & (abs(steps) < np.where(is_plain, 2.0**53, 0.25 / LAST_DIGITS))
        if is_plain.any():  # Whole numbers stay exact.
            whole = divisors // DENOMINATOR
            rounded = np.where(is_plain, np.floor(widened / whole) * whole, rounded)
        bounds = way * np.where(is_rounded, rounded, widened) + 0.0
        settled[name] = np.where(is_whole, bounds, given)
    return programs._replace(allowances=np.where(is_whole, 0.0, programs.allowances), **settled)


def with_given_bounds(programs: Programs, batch: Batch) -> Programs:
    """The programs with the columns' bounds that their batch has once it is `relaxed`."""
    lower, upper = (_rows_of(batch.relaxed().full(name)) for name in ("lower", "upper"))
    return programs._replace(lower=lower, upper=upper)
