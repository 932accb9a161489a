"""Mixed-integer rounding cuts, from a row of the tableau or from a few rows of the matrix.

The first are Gomory's. The second follow Marchand and Wolsey (2001).
"""

from math import inf

from gpu_simplex.abi.branching import LAST_DIGITS, LEAST_FRACTION, NEARLY_WHOLE
from gpu_simplex.abi.records.integer import IntegerWork
from gpu_simplex.abi.tolerances import FAINT_ERROR
from kernels.cpu.integer.cuts.pool import offer_cut
from kernels.cpu.integer.cuts.sums import (
    add_row,
    add_term,
    clear,
    complement,
    has_cancelled,
    magnitude_of,
    shift_to_bounds,
    slack_of,
)
from kernels.cpu.steps.form import block_at, count_blocks, fetch_row
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import ceil, floor
from kernels.cpu.toolkit.simd import bits_of, load, lowest_bit

#: A multiplier under this is noise in the tableau.
_NOISE = 1e-11
#: Scaled distances that are this close count as equal.
_TIE = 1e-9
#: The most divisors that are tried on one equation.
_DIVISORS = 8
#: A violation under this, or a merit that is better by less than this share, does not count.
_LEAST_GAIN = 1e-3
#: The most rows in one sum, and the most terms that it may have before another is added.
_ROWS, _THOROUGH_ROWS, _MOST_TERMS = 5, 10, 200


@inline
def _coefficient(w: IntegerWork, t: int, factor: float, fraction: float) -> float:
    """A term's coefficient in Gomory's cut ``g @ t >= 1``, which is also the equation's rounding.

    `fraction` is that of the right-hand side. Each of an entry's distances from a whole number is
    taken by itself, since one less the other would lose a tiny entry's digits.
    """
    entry, is_whole = w.cutting.terms.entries[t] * factor, w.cutting.terms.is_whole[t]
    below, above = 1.0 / fraction, 1.0 / (1.0 - fraction)
    whole = min((entry - floor(entry)) * below, (ceil(entry) - entry) * above)
    return whole if is_whole else max(entry * below, -entry * above)


@inline
def _fraction(w: IntegerWork, factor: float) -> float:
    """The fractional part of a multiple of the right-hand side, or 0 if it is too near whole."""
    rhs = w.cutting.terms.rhs * factor
    fraction = rhs - floor(rhs)
    return fraction if LEAST_FRACTION <= fraction <= 1.0 - LEAST_FRACTION else 0.0


@step
def _offer_rounding(w: IntegerWork, factor: float) -> bool:
    """Offer the cut of the equation in `terms`, times a factor."""
    terms, fraction = w.cutting.terms, _fraction(w, factor)
    if not fraction:
        return False
    error = terms.error + LAST_DIGITS * abs(terms.rhs)
    for t in range(terms.count):
        terms.coefficients[t] = _coefficient(w, t, factor, fraction)
        if terms.is_whole[t]:
            error += 2.0 * LAST_DIGITS * abs(terms.entries[t]) * magnitude_of(w, terms.variables[t])
    return offer_cut(w, 1.0, FAINT_ERROR + error * factor / min(fraction, 1.0 - fraction))


@step
def offer_gomory_cut(w: IntegerWork, j: int) -> None:
    """The tableau's row of a basic column has the multipliers under the rows' variables."""
    total, r = w.cutting.rows, w.relaxation.position_of[j] - w.width
    clear(total)
    if r < 0:
        return
    fetch_row(w, r)
    for k in range(count_blocks(w, True)):
        first = block_at(w, True, k)
        bits = bits_of(abs(load(w.row, first)) > _NOISE)
        while bits:
            q, bits = first + lowest_bit(bits), bits & (bits - 1)
            v = w.variable_at[q]
            if v >= w.width:
                factor = w.row[q] * w.scale[j] * w.inv_scale[v]
                add_row(w, total, v - w.width, factor)
    if shift_to_bounds(w, total):
        _offer_rounding(w, 1.0)


@step
def _merit(w: IntegerWork, factor: float, inside: int) -> float:
    """The squared efficacy of a multiple's cut. `listed` has `inside` terms off their bounds."""
    terms, fraction = w.cutting.terms, _fraction(w, factor)
    violation = 1.0 if fraction else 0.0
    for k in range(inside if fraction else 0):
        violation -= _coefficient(w, w.listed[k], factor, fraction) * terms.distances[w.listed[k]]
    if not violation > _LEAST_GAIN:
        return 0.0
    square = 0.0
    for t in range(terms.count):
        scaled = _coefficient(w, t, factor, fraction) * w.scale[terms.variables[t]]
        square += scaled * scaled
    return violation * violation / square


@step
def _round_best_multiple(w: IntegerWork) -> bool:
    """Try the entries of the fractional terms as divisors, then halves, and then other bounds."""
    terms, inside, tried, best, factor = w.cutting.terms, 0, 0, 0.0, 0.0
    for t in range(terms.count):
        w.listed[inside] = t
        inside += terms.distances[t] > NEARLY_WHOLE * w.scale[terms.variables[t]]
    for k in range(inside):
        t = w.listed[k]
        own = 1.0 / abs(terms.entries[t])
        if terms.is_whole[t] and tried < _DIVISORS and own != factor:
            merit, tried = _merit(w, own, inside), tried + 1
            best, factor = (merit, own) if merit > best else (best, factor)
    if not best:
        return False
    first = factor
    for halvings in range(1, 4):
        merit = _merit(w, first * (1 << halvings), inside)
        best, factor = (
            (merit, first * (1 << halvings))
            if merit > (1.0 + _LEAST_GAIN) * best
            else (best, factor)
        )
    for k in range(inside):
        t = w.listed[k]
        if terms.is_whole[t] and terms.ranges[t] < inf:
            complement(w, t)
            merit = _merit(w, factor, inside)
            if merit > (1.0 + _LEAST_GAIN) * best:
                best = merit
            else:
                complement(w, t)
    return _offer_rounding(w, factor)


@inline
def is_variable_bound(w: IntegerWork, i: int) -> bool:
    """Whether a row has one continuous and one integer column, as ``x <= u y`` has."""
    first, is_whole = w.nonzeros.starts[i], w.program.is_whole
    return w.nonzeros.starts[i + 1] == first + 2 and (
        is_whole[w.nonzeros.columns[first]] != is_whole[w.nonzeros.columns[first + 1]]
    )


@step
def find_nearest_bounds(w: IntegerWork) -> None:
    """Set each continuous column's `distance`, and its `bounding_row` if no bound is nearer."""
    cutting = w.cutting
    for j in range(w.n):
        cutting.bounding_row[j] = -1
        cutting.distance[j] = 0.0 if w.program.is_whole[j] else slack_of(w, j)
    for i in range(w.m):
        if not is_variable_bound(w, i):
            continue
        first, v = w.nonzeros.starts[i], w.width + i
        e = first + int(w.program.is_whole[w.nonzeros.columns[first]])
        j, entry = w.nonzeros.columns[e], w.nonzeros.values[e]
        distance, tie = slack_of(w, v) / abs(entry), _TIE * w.scale[j]
        is_upper = (w.lp.upper[v] - w.relaxation.x[v] <= w.relaxation.x[v] - w.lp.lower[v]) == (
            entry > 0.0
        )
        if distance < cutting.distance[j] + (tie if is_upper else -tie):
            cutting.bounding_row[j], cutting.bounding_entry[j] = i, entry
            cutting.distance[j] = distance


@step
def _put_in_variable_bounds(w: IntegerWork, sign: float) -> bool:
    """Set `base` to `rows`, with each column that has a `bounding_row` replaced by that row.

    A column that is on a plain bound too is replaced only if its entry has this `sign`, as the
    inflows of a node have and its outflows have not. True if there was such a choice.
    """
    rows, base, has_choice = w.cutting.rows, w.cutting.base, False
    clear(base)
    for t in range(rows.count):
        v = rows.members[t]
        add_term(base, v, rows.values[v], rows.sizes[v])
        if v >= w.width or w.cutting.bounding_row[v] < 0 or has_cancelled(rows, v):
            continue
        is_tied = slack_of(w, v) <= w.cutting.distance[v] + _TIE * w.scale[v]
        has_choice |= is_tied
        if not is_tied or sign * rows.values[v] > 0.0:
            factor = -rows.values[v] / w.cutting.bounding_entry[v]
            add_row(w, base, w.cutting.bounding_row[v], factor)
    return has_choice


@inline
def _round_rows(w: IntegerWork) -> bool:
    is_found = False
    for side in range(2):
        has_choice = _put_in_variable_bounds(w, 1.0 - 2.0 * side)
        is_found |= shift_to_bounds(w, w.cutting.base) and _round_best_multiple(w)
        if not has_choice:
            break
    return is_found


@step
def _eliminate_a_column(w: IntegerWork) -> bool:
    """Add the row that removes the continuous column that is farthest from its bounds."""
    rows, farthest, chosen, factor = w.cutting.rows, NEARLY_WHOLE, -1, 0.0
    for t in range(rows.count):
        j = rows.members[t]
        if j >= w.width or has_cancelled(rows, j):
            continue
        distance = w.cutting.distance[j] * abs(rows.values[j])
        for k in range(w.by_columns.starts[j], w.by_columns.starts[j + 1] * (distance > farthest)):
            i, entry = w.by_columns.rows[k], w.nonzeros.values[w.by_columns.entries[k]]
            if rows.sizes[w.width + i] or is_variable_bound(w, i):
                continue
            removed = distance - slack_of(w, w.width + i) * abs(rows.values[j] / entry)
            if removed > farthest:
                farthest, chosen, factor = removed, i, -rows.values[j] / entry
    if chosen >= 0:
        add_row(w, rows, chosen, factor)
    return chosen >= 0


@step
def offer_aggregated_cut(w: IntegerWork, i: int) -> None:
    """Start from a row, and add others to it until rounding gives a cut."""
    clear(w.cutting.rows)
    add_row(w, w.cutting.rows, i, w.inv_scale[w.width + i])
    for _ in range(_THOROUGH_ROWS if w.cutting.effort else _ROWS):
        if _round_rows(w) or w.cutting.rows.count > _MOST_TERMS or not _eliminate_a_column(w):
            return
