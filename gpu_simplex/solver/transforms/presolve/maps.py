"""Taking LPs to their reduced form, and answers back, with NumPy. Each array has a row per LP.

Costs and reduced costs are those of a minimisation, and a row's reduced cost is its dual.
`kernels/cpu/screens/reduced.py` does the same faster, for optimal LPs.
"""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, INFEASIBLE, OPTIMAL, UNBOUNDED
from gpu_simplex.abi.tolerances import CANCELLATION, CANCELLED_SLOPE, RESTORED_NOISE, ROUNDING
from gpu_simplex.backend.reduction import Reduction
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.checker import normalised
from gpu_simplex.base.matrices import Matrices
from gpu_simplex.base.sparse import SparseMatrix
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.transforms.given import GivenLPs


def _sums(lines: SparseMatrix, numbers: Array, noise: float = CANCELLATION) -> Array:
    """Each line times `numbers`. A sum that is under `noise` of its terms becomes zero."""
    matrix = lines.to_scipy()
    sums, terms = (matrix @ numbers.T).T, (abs(matrix) @ abs(numbers.T)).T
    return np.where(abs(sums) > noise * terms, sums, 0.0)


def _owners(reduction: Reduction) -> Array:
    return np.repeat(np.arange(len(reduction.starts) - 1), np.diff(reduction.starts))


def _by_variable(given: GivenLPs) -> tuple[Array, Array]:
    """The costs, and the values that the variables have if they are fixed."""
    costs = np.zeros_like(given.low)
    costs[:, : given.n] = given.cost
    return costs, np.where(np.isfinite(given.low), given.low, 0.0)


class _Tightest(NamedTuple):
    """The lower or the upper bound of each reduced variable, and the member that it comes from."""

    bounds: Array
    members: Array


def _tightest(reduction: Reduction, given: GivenLPs) -> tuple[_Tightest, _Tightest]:
    members, slopes, firsts = reduction.members, reduction.slopes, reduction.starts[:-1]
    shifts, found = _sums(reduction.shifts, _by_variable(given)[1]), []
    ends = [(bounds[:, members] - shifts) * (1 / slopes) for bounds in (given.low, given.high)]
    for sign in (1, -1):
        keys = sign * np.where(sign * slopes > 0, *ends)
        best = np.maximum.reduceat(keys, firsts, axis=1)
        places = np.where(keys < best[:, _owners(reduction)], len(members), np.arange(len(members)))
        found.append(_Tightest(sign * best, np.minimum.reduceat(places, firsts, axis=1)))
    return found[0], found[1]


def _is_crossed(low: Array, high: Array) -> Array:
    """By more than the rounding of the division that gave them."""
    return ~(low - high <= 4 * ROUNDING * np.minimum(abs(low), abs(high)))


def reduced_numbers(reduction: Reduction, given: GivenLPs) -> tuple[Array, Array, Array]:
    """The reduced LPs' costs, in the caller's sense, and their lower and upper bounds."""
    (low, _), (high, _) = _tightest(reduction, given)
    costs = _sums(reduction.costs, _by_variable(given)[0]) * given.sense
    return costs, low, np.where(_is_crossed(low, high), high, np.maximum(low, high))


def _facing(codes: Array, slopes: Array) -> Array:
    """A member with a negative slope is on the other side from its reduced variable."""
    is_turned = (slopes < 0) & ((codes == AT_LOWER) | (codes == AT_UPPER))
    return np.where(is_turned, AT_LOWER + AT_UPPER - codes, codes).astype(np.int8)


def reduced_basis(reduction: Reduction, basis: Array) -> Array:
    """A reduced variable is non-basic if any of its members is."""
    codes = _facing(basis[..., reduction.members].astype(np.int8), reduction.slopes)
    return np.maximum.reduceat(codes, reduction.starts[:-1], axis=-1)


def _values(reduction: Reduction, columns: Array, fixed: Array) -> Array:
    """The caller's columns, from the reduced ones and the `fixed` values by variable."""
    values = fixed.copy()
    values[:, reduction.members[reduction.starts[: reduction.shape[1]]]] = columns
    values[:, reduction.derived] = _sums(reduction.derivations, values, RESTORED_NOISE)
    return values


def _duals(reduction: Reduction, costs: Array, *holding: tuple[Array, Array]) -> Array:
    """By variable, from pairs of each reduced variable's reduced cost and the member to get it."""
    duals, each = np.zeros_like(costs), np.arange(len(costs))[:, None]
    for reduced_costs, members in holding:
        duals[each, reduction.members[members]] += reduced_costs / reduction.slopes[members]
    duals[:, reduction.fixed] = _sums(reduction.shares, costs - duals, RESTORED_NOISE)
    return duals


def _proofs(reduction: Reduction, matrices: Matrices, farkas: Array, *sides: _Tightest) -> Array:
    """The caller's Farkas vectors, by variable and with the sign of duals.

    Where a reduced variable's bounds cross, its two tightest members make the proof.
    """
    (low, lowest), (high, highest) = sides
    slopes, terms = matrices.left(farkas), matrices.absolute().left(abs(farkas))
    slopes = np.hstack([np.where(abs(slopes) > CANCELLED_SLOPE * terms, slopes, 0), -farkas])
    gaps = np.where(_is_crossed(low, high), np.nan_to_num(low - high), 0)
    is_worst = (gaps > 0) & (np.arange(gaps.shape[1]) == gaps.argmax(axis=1)[:, None])
    holding = (slopes.clip(min=0) + is_worst, lowest), (slopes.clip(max=0) - is_worst, highest)
    return _duals(reduction, np.zeros((len(low), len(reduction.scale))), *holding)


def restored(reduction: Reduction, given: GivenLPs, matrices: Matrices, found: Fields) -> Fields:
    """Answers to the `given` LPs, not yet checked, from those to the reduced ones.

    `matrices` are the reduced LPs'.
    """
    n, status, codes = given.n, found["status"][:, None], found["basis"]
    each, sides = np.arange(len(status))[:, None], _tightest(reduction, given)
    holders: Array = np.where(codes == AT_UPPER, sides[1].members, sides[0].members)
    holders = np.where(codes == AT_ZERO, reduction.starts[:-1], holders)
    costs, fixed = _by_variable(given)
    reduced_costs = np.hstack([found["reduced_costs"], found["duals"]]) * given.sense
    duals = _duals(reduction, costs, (np.nan_to_num(reduced_costs), holders))

    basis, is_fixed = np.full(costs.shape, BASIC, np.int8), given.low == given.high
    basis[each, reduction.members[holders]] = _facing(codes, reduction.slopes[holders])
    basis[:, reduction.fixed] = AT_LOWER
    basis[is_fixed & (basis != BASIC)] = AT_LOWER
    basis[is_fixed & (basis != BASIC) & (duals < 0)] = AT_UPPER
    x = _values(reduction, np.nan_to_num(found["x"]), fixed).clip(given.low, given.high)
    x = np.where(basis == AT_LOWER, given.low, np.where(basis == AT_UPPER, given.high, x))[:, :n]

    ray = _values(reduction, found["ray"], np.zeros_like(fixed))
    ray = np.where(np.isinf(np.where(ray > 0, given.high, given.low)), ray, 0.0)[:, :n]
    y = _proofs(reduction, matrices, found["farkas"], *sides)
    y = np.where(np.isfinite(np.where(y > 0, given.low, given.high)), y, 0.0)[:, n:]
    duals = np.where(status == OPTIMAL, duals * given.sense + 0.0, np.nan)
    return found | dict(
        unique=found["unique"] & is_fixed[:, reduction.fixed].all(axis=1),
        x=np.where((status == OPTIMAL) | (status == UNBOUNDED), x + 0.0, np.nan),
        duals=duals[:, n:],
        reduced_costs=duals[:, :n],
        basis=basis,
        ray=normalised(ray) + 0.0,
        farkas=np.where(status == INFEASIBLE, 0.0 - normalised(y), 0.0),
    )
