"""Small LPs in exact arithmetic: their true answers, and the promises of docs/accuracy.md.

Every float is a fraction, so nothing here rounds. Infinite bounds stay floats.
"""

from fractions import Fraction
from math import inf, lcm
from operator import le
from typing import NamedTuple

from tests.support.oracle import flat

#: What counts as the last digits of a number, or of a sum's terms.
LAST_DIGITS = Fraction(6, 10**14)
#: A row or a column may also be off by this share of its size, if that is under the second number.
_SPILL, _PLAIN_SPILL = Fraction(1, 10**9), Fraction(1, 10**7)
_DUST, _RAY_ERROR = Fraction(1, 10**14), Fraction(1, 10**9)
#: The solver's limit on a size, with room for its scaling of small whole numbers.
_REACH = 10**4
#: In the caller's units: the most that a size counts for, and the most that noise excuses.
_MOST_SIZE, _NOISE = 10, Fraction(4, 10**9)
#: For each coarse type, half of its last digit, and the most that the manual lets a number be off.
_TYPES = dict(float32=(2**-24, 2**-19), float16=(2**-11, 2**-8))
_EXACT = dict.fromkeys(("c", "A", "row_lower", "row_upper", "lower", "upper"), (0, 0))


class LP(NamedTuple):
    """A minimisation. The bounds list the columns and then the rows."""

    cost: list
    A: list
    lower: list
    upper: list
    #: By argument, those two shares for the type that it arrived in.
    digits: dict = _EXACT


def fractions(values):
    return [v if abs(v) == inf else int(v) if v.is_integer() else Fraction(v) for v in values]


def lps(problem):
    data = {name: array.tolist() for name, array in flat(problem).items()}
    types = {name: getattr(problem, name).dtype.name for name in _EXACT}
    digits = {name: tuple(map(Fraction, _TYPES.get(t, (0, 0)))) for name, t in types.items()}
    for k in range(problem.size):
        yield LP(
            fractions(-c if data["maximize"][k] else c for c in data["c"][k]),
            [fractions(row) for row in data["A"][k]],
            fractions(data["lower"][k] + data["row_lower"][k]),
            fractions(data["upper"][k] + data["row_upper"][k]),
            digits,
        )


def _whole(numbers):
    """The numbers times their common denominator, and that denominator."""
    factor = lcm(*(v.denominator for v in numbers if type(v) is Fraction))
    return [v if type(v) is float else int(v * factor) for v in numbers], factor


def solve(lp):
    """The status and the objective, by Bland's rule on a tableau of integers."""
    n, count = len(lp.cost), len(lp.lower)
    table, factors = map(list, zip(*map(_whole, lp.A), strict=True))
    factors = [1] * n + factors
    bounds = zip(lp.lower + lp.upper, factors * 2, strict=True)
    bounds, bound_factor = _whole([b if type(b) is float else b * f for b, f in bounds])
    lower, upper = bounds[:count], bounds[count:]
    cost, cost_factor = _whole(lp.cost + [0] * (count - n))
    outside, inside, divisor = list(range(n)), list(range(n, count)), 1
    rest = [lo if lo > -inf else hi if hi < inf else 0 for lo, hi in zip(lower, upper, strict=True)]

    def times_divisor(bound):
        return bound if type(bound) is float else bound * divisor

    while True:
        values = [sum(t * rest[v] for t, v in zip(row, outside, strict=True)) for row in table]
        blame = [
            (value > times_divisor(upper[v])) - (value < times_divisor(lower[v]))
            for v, value in zip(inside, values, strict=True)
        ]
        weights = blame if any(blame) else [cost[v] for v in inside]
        improving = []
        for q, v in enumerate(outside):
            price = sum(w * row[q] for w, row in zip(weights, table, strict=True))
            price += 0 if any(blame) else cost[v] * divisor
            if (price < 0 and rest[v] < upper[v]) or (price > 0 and rest[v] > lower[v]):
                improving.append((v, q, 1 if price < 0 else -1))
        if not improving:
            if any(blame):
                return 2, None
            total = sum(w * value for w, value in zip(weights, values, strict=True))
            total += divisor * sum(cost[v] * rest[v] for v in outside)
            return 0, Fraction(total, divisor * bound_factor * cost_factor)
        entering, q, way = min(improving)
        far = (upper if way > 0 else lower)[entering]
        stops = [] if type(far) is float else [(abs(far - rest[entering]), -1, -1, far)]
        for r, v in enumerate(inside):
            rate = way * table[r][q]
            if rate and blame[r] * rate <= 0:
                bound = (upper if (blame[r] or rate) > 0 else lower)[v]
                if type(bound) is not float:
                    stops.append((Fraction(bound * divisor - values[r], rate), v, r, bound))
        if not stops:
            return 3, None
        _, leaving, r, bound = min(stops)
        rest[entering if r < 0 else leaving] = bound
        if r >= 0:
            table, divisor = _exchanged(table, divisor, r, q)
            outside[q], inside[r] = leaving, entering


def _exchanged(table, divisor, r, q):
    """Bareiss's pivot. The tableau is `table / divisor`, with a positive divisor."""
    pivot_row, pivot = table[r], table[r][q]
    new = []
    for row in table:
        pairs = zip(row, pivot_row, strict=True)
        new.append([(t * pivot - row[q] * p) // divisor for t, p in pairs])
        new[-1][q] = row[q]
    new[r] = [-p for p in pivot_row]
    new[r][q] = divisor
    return (new if pivot > 0 else [[-t for t in row] for row in new]), abs(pivot)


def _product(lines, vector):
    """Each line's sum of terms, and the sum of their magnitudes."""
    terms = [[a * v for a, v in zip(line, vector, strict=True) if a and v] for line in lines]
    return [(sum(each), sum(map(abs, each))) for each in terms]


def _fraction_of(lp, name, number, which=1):
    """What a coarse number's last digits may be off by. A whole one is exact."""
    return lp.digits[name][which] * abs(number) if type(number) is Fraction else 0


def _spares(lp, vector, of_rows):
    """What noise and coarse numbers add to each row's tolerance at `x`, or each column's at `y`."""
    n, lines = len(lp.cost), lp.A if of_rows else zip(*lp.A, strict=True)
    spares = [
        sum(_fraction_of(lp, "A", a) * abs(v) for a, v in zip(line, vector, strict=True))
        for line in lines
    ]
    if not of_rows:
        return [spare + _fraction_of(lp, "c", c) for spare, c in zip(spares, lp.cost, strict=True)]
    ordinary = [abs(b) for b in lp.lower + lp.upper if abs(b) < 10**6]
    noise = _NOISE * min(max(0, *ordinary, *lp.lower, *(-b for b in lp.upper)), 1)
    held = [
        max(
            _fraction_of(lp, "lower", v) * (v == lp.lower[j]),
            _fraction_of(lp, "upper", v) * (v == lp.upper[j]),
        )
        for j, v in enumerate(vector)
    ]
    for i, (_, size) in enumerate(_product(lp.A, held)):
        own = (
            _fraction_of(lp, "row_lower", lp.lower[n + i]),
            _fraction_of(lp, "row_upper", lp.upper[n + i]),
        )
        spares[i] += noise + size + max(own)
    return spares


def _tolerance(tol, extra=0):
    """The largest error for a size and a spare, where tolerance may be spent."""
    return lambda size, spare: (
        max(tol * min(size + extra, _MOST_SIZE) + spare, min(_SPILL * size, _PLAIN_SPILL))
        + LAST_DIGITS * size
    )


def _rounding(size, spare):
    return max(LAST_DIGITS * size, min(_SPILL * size, _PLAIN_SPILL))


def _near(value, bound, size, spare, allowed):
    return abs(bound) != inf and abs(value - bound) <= allowed(size + abs(bound), spare)


def _check_point(lp, x, allowed):
    n, rows = (
        len(x),
        [(*row, spare) for row, spare in zip(_product(lp.A, x), _spares(lp, x, True), strict=True)],
    )
    assert all(lp.lower[j] <= x[j] <= lp.upper[j] for j in range(n)), "x is outside its bounds"
    for (activity, *sizes), lower, upper in zip(rows, lp.lower[n:], lp.upper[n:], strict=True):
        nearest = min(max(activity, lower), upper)
        assert _near(activity, nearest, *sizes, allowed), "a row is violated"
    return rows


def _check_optimum(lp, x, y, allowed):
    n, spares = len(x), _spares(lp, y, False)
    for i, (activity, *sizes) in enumerate(_check_point(lp, x, allowed)):
        bound = (lp.lower if y[i] > 0 else lp.upper)[n + i]
        assert not y[i] or _near(activity, bound, *sizes, allowed), "a row is off its dual's bound"
    for j, (total, size) in enumerate(_product(zip(*lp.A, strict=True), y)):
        holds = x[j] == (lp.lower if lp.cost[j] > total else lp.upper)[j]
        is_near = _near(total, lp.cost[j], size, spares[j], allowed)
        assert holds or is_near, "a reduced cost has the wrong sign"


def _least_magnitudes(lp):
    columns = zip(lp.lower[: len(lp.cost)], lp.upper, strict=False)
    return [max(lower, -upper, 0) for lower, upper in columns]


def _check_farkas(lp, y, tol):
    """The proof holds with each row's bounds moved by its least tolerance and its last digit."""
    n = len(lp.cost)
    gain = 0
    for i, (_, size) in enumerate(_product(lp.A, _least_magnitudes(lp))):
        if y[i]:
            bound = (lp.upper if y[i] > 0 else lp.lower)[n + i]
            assert abs(bound) != inf, "the proof uses an infinite row bound"
            gain -= y[i] * bound + tol / 10 * abs(y[i]) * min(size + abs(bound), _MOST_SIZE)
            gain -= abs(y[i]) * _fraction_of(lp, "row_upper" if y[i] > 0 else "row_lower", bound, 0)
    for j, (slope, size) in enumerate(_product(zip(*lp.A, strict=True), y)):
        bound = (lp.lower if slope > 0 else lp.upper)[j]
        if abs(slope) > _RAY_ERROR * size:
            assert abs(bound) != inf, "the proof uses an infinite column bound"
            gain += slope * bound
        elif abs(bound) != inf:
            gain += max(slope * bound, 0)
    assert gain > 0, "the proof has no margin"


def _check_ray(lp, ray, tol):
    moves = [(entry, 0) for entry in ray] + _product(lp.A, ray)
    for (rate, size), lower, upper in zip(moves, lp.lower, lp.upper, strict=True):
        free = abs(upper if rate > 0 else lower) == inf
        assert free or abs(rate) <= _RAY_ERROR * size, "a bound stops the ray"
    ((slope, _),) = _product([lp.cost], ray)
    leeways = [tol / 10 * min(abs(c), _MOST_SIZE) + _fraction_of(lp, "c", c, 0) for c in lp.cost]
    assert -slope > _product([leeways], ray)[0][1], "the ray has no margin"


def _neighbours(lp, with_whole):
    """The LP with one cost, bound or equation changed in its last digits."""
    for factor in (1 - LAST_DIGITS, 1 + LAST_DIGITS):
        for name in ("cost", "lower", "upper"):
            for k, number in enumerate(getattr(lp, name)):
                fixed = name != "cost" and lp.lower[k] == lp.upper[k]
                is_exact = abs(number) == inf or (
                    type(number) is int and abs(number) < 2**53 and not with_whole
                )
                if not is_exact and not (fixed and name == "upper"):
                    changed = {side: list(getattr(lp, side)) for side in ("cost", "lower", "upper")}
                    for side in ("lower", "upper") if fixed else [name]:
                        changed[side][k] *= factor
                    if all(map(le, changed["lower"], changed["upper"])):
                        yield lp._replace(**changed)


def _rounded_otherwise(lp):
    """The LP with one entry that is not whole changed in its very last digit, as 3 * 0.1 is."""
    for factor in (1 - Fraction(1, 2**52), 1 + Fraction(1, 2**52)):
        for i, row in enumerate(lp.A):
            for j, entry in enumerate(row):
                if entry % 1:
                    changed = [*row[:j], entry * factor, *row[j + 1 :]]
                    yield lp._replace(A=[*lp.A[:i], changed, *lp.A[i + 1 :]])


def _feasible_within(lp, x, tol):
    """With each row's bounds moved by its tolerance at `x`, which large terms cannot swell."""
    most = _REACH * max(1, *lp.lower, *(-upper for upper in lp.upper))
    lower, upper = list(lp.lower), list(lp.upper)
    pairs = zip(_product(lp.A, x), _product(lp.A, _least_magnitudes(lp)), strict=True)
    spares = _spares(lp, x, True)
    for i, ((_, terms), (_, forced)) in enumerate(pairs, len(x)):
        for bounds, way in ((lower, -1), (upper, 1)):
            if abs(bounds[i]) != inf:
                size = min(terms, max(most, _REACH * forced)) + abs(bounds[i])
                bounds[i] += way * _tolerance(tol)(size, spares[i - len(x)])
    return solve(LP([0] * len(x), lp.A, lower, upper))[0] == 0


def _bounded_within(lp, y, tol):
    """Whether no ray is left once each column is dearer, either way, by its tolerance."""
    n, columns = len(lp.cost), list(zip(*lp.A, strict=True))
    bounds = lp.lower, lp.upper
    ways = [(j, way) for j in range(n) for way in (-1, 1) if abs(bounds[way > 0][j]) == inf]
    most = _REACH * max(-way * lp.cost[j] for j, way in ways)
    terms = [min(size, most) for _, size in _product(columns, y)]
    spares = _spares(lp, y, False)
    cost = [
        way * lp.cost[j] + _tolerance(tol)(terms[j] + abs(lp.cost[j]), spares[j]) for j, way in ways
    ]
    A = [[way * row[j] for j, way in ways] for row in lp.A]
    lower, upper = ([b if abs(b) == inf else 0 for b in side[n:]] for side in bounds)
    return solve(LP(cost, A, [0] * len(ways) + lower, [inf] * len(ways) + upper))[0] == 0


def _check_answer(lp, status, x, y, tol, true_status, optimum):
    """Compare with the true answer, unless the rounding of the data is enough to change that."""
    if true_status == 2 and status != 2 and _feasible_within(lp, x, tol):
        return
    if true_status == 3 and status == 0 and _bounded_within(lp, y, tol):
        return
    if status == true_status != 0:
        return
    if status == true_status:
        ((objective, paid),) = _product([lp.cost], x)
        if (error := abs(objective - optimum)) <= _SPILL * abs(optimum) + LAST_DIGITS * paid:
            return
    # Whole numbers are exact, but an objective still has the rounding of sums of them.
    for other_status, other in map(solve, _neighbours(lp, status == true_status)):
        if other_status != true_status or (status == true_status and abs(other - optimum) > error):
            return
    if status != true_status and any(solve(other)[0] == status for other in _rounded_otherwise(lp)):
        return
    raise AssertionError(f"the true answer is status {true_status}, {optimum and float(optimum)}")


def _without_dust(lp):
    in_rows = [max(map(abs, row)) for row in lp.A]
    in_columns = [max(map(abs, column)) for column in zip(*lp.A, strict=True)]
    A = [
        [a * (abs(a) >= _DUST * min(most, other)) for a, other in zip(row, in_columns, strict=True)]
        for row, most in zip(lp.A, in_rows, strict=True)
    ]
    return lp._replace(A=A)


def _check_as_given(lp, status, x, y, ray, tol, answers):
    if status == 0:
        _check_optimum(lp, x, y, _tolerance(tol))
    elif status == 2:
        _check_farkas(lp, ray, tol)
    else:
        _check_point(lp, x, _tolerance(tol))
        _check_ray(lp, ray, tol)
    if answers:
        true_status, optimum = solve(lp)
        if true_status == status == 0:  # No tolerance may be spent.
            _check_optimum(lp, x, y, _rounding)
        _check_answer(lp, status, x, y, tol, true_status, optimum)


def _check_as_rounded(lp, status, x, y, ray, tol, answers):
    """The answer without dust may stand if it is off by next to nothing on the data as given.

    For `answers`, the LP's own bounds have to close its region. The dust must then lead to no
    better one.
    """
    clean = _without_dust(lp)
    assert clean != lp
    if status == 0:
        _check_optimum(lp, x, y, _tolerance(tol, 1))
    elif status == 2:
        _check_farkas(clean, ray, tol)
    else:
        _check_point(lp, x, _tolerance(tol, 1))
        _check_ray(clean, ray, tol)
    if answers:
        _check_answer(clean, status, x, y, tol, *solve(clean))
        true_status, optimum = solve(lp)
        if true_status == 0:
            assert status == 0
            ((objective, paid),) = _product([lp.cost], x)
            assert objective <= optimum + tol * paid


def broken_promises(problem, result, tol=1e-7, *, answers=True):
    """For each verdict whose certificate fails or, with `answers`, that is not the true one."""
    tol, size = Fraction(tol), problem.size
    sense = 1 - 2 * flat(problem)["maximize"][:, None]
    vectors = (getattr(result, k).reshape(size, -1) for k in ("x", "duals", "ray", "farkas"))
    x, y, ray, farkas = ((a * sense if k == 1 else a).tolist() for k, a in enumerate(vectors))
    for k, (lp, status) in enumerate(zip(lps(problem), result.status.ravel(), strict=True)):
        if status in (1, 4):
            continue
        point = None if status == 2 else fractions(x[k])
        duals = fractions(y[k]) if status == 0 else None
        proof = fractions(farkas[k] if status == 2 else ray[k])
        try:
            _check_as_given(lp, status, point, duals, proof, tol, answers)
        except AssertionError as error:
            try:
                _check_as_rounded(lp, status, point, duals, proof, tol, answers)
            except AssertionError:
                yield k, f"status {status}, but {error}"


def assert_promises(problem, result, tol=1e-7, *, answers=True):
    broken = dict(broken_promises(problem, result, tol, answers=answers))
    assert not broken, broken
