"""Seeded batches as they really arrive. Each comes with the clean batch that was meant."""

from functools import partial

import numpy as np

import gpu_simplex as gs
from tests.support import generators as make
from tests.support.oracle import highs

inf = np.inf


def changed(problem, **arguments):
    names = ("c", "A", "row_lower", "row_upper", "lower", "upper", "offset", "maximize")
    return gs.Problem(**{name: getattr(problem, name) for name in names} | arguments)


def nine_decimals(values):
    return np.round(values, 9)


def _masses(rng, shape, power=3):
    masses = rng.random(shape) ** power
    return masses / masses.sum(axis=-1, keepdims=True)


def forbidden_routes(rng, size, price):
    """Assignments, each of which can do without the routes that have the huge price."""
    cost = rng.integers(1, 20, (size, 4, 4)) * 1.0
    spared = rng.permuted(np.tile(np.arange(4), (size, 1)), axis=1)[..., None] == np.arange(4)
    banned = (rng.random(cost.shape) < 0.5) & ~spared
    meant = make.transport(cost, np.ones(4), np.ones(4))
    return (
        changed(meant, c=np.where(banned, price, cost).reshape(size, -1)),
        changed(meant, upper=np.where(banned, 0, inf).reshape(size, -1)),
    )


def forbidden_by_coefficient(rng, size):
    """The same, with each banned route in tiny units instead."""
    priced, meant = forbidden_routes(rng, size, 1e30)
    unit = np.where(priced.c == 1e30, 1e-30, 1)
    return changed(priced, c=priced.c * unit, A=priced.A * unit[:, None]), meant


def huge_for_infinite(rng, size, far):
    """LPs that are not unbounded, with a huge number written for each missing bound."""
    meant = make.mixed(rng.integers(1000), 2 * size, 4, 5)
    meant = meant[np.flatnonzero(highs(meant)[0] != 3)[:size]]
    sides = ("row_lower", "row_upper", "lower", "upper")
    return changed(meant, **{k: np.clip(getattr(meant, k), -far, far) for k in sides}), meant


def rounded_masses(rng, size, rounding, power=3):
    cost, masses = rng.random((size, 4, 6)), [_masses(rng, (size, k), power) for k in (4, 6)]
    return make.transport(cost, *map(rounding, masses)), make.transport(cost, *masses)


def three_marginals(rng, size):
    """Several redundant equations, whose rounding errors have to be settled together."""
    A = np.concatenate([axis.ravel() == np.arange(3)[:, None] for axis in np.indices((3, 3, 3))])
    masses = _masses(rng, (size, 3, 3)).reshape(size, 9)
    meant = gs.Problem(rng.random((size, 27)), A, masses, masses)
    return changed(meant, row_lower=np.float32(masses), row_upper=np.float32(masses)), meant


def rounded_potentials(rng, size):
    """The dual of a transport problem, where the masses are costs and all variables are free."""
    return [
        gs.Problem(p.row_upper, p.A.T, row_upper=p.c, lower=-inf, maximize=True)
        for p in rounded_masses(rng, size, nine_decimals)
    ]


def pinned_optimum(rng, size, equality):
    """A second objective over the optima of the first, which are held by a rounded row."""
    first = make.dense(rng.integers(1000), size, 5, 6)
    first = changed(first, c=10 * first.c, lower=0.1, upper=3, row_upper=first.row_upper + 1)
    best = gs.solve(first, backend="numpy").objective[:, None]
    A, c = np.concatenate([first.A, first.c[:, None]], axis=1), rng.normal(size=(size, 6))

    def second(pin):
        row_lower = np.c_[np.full((size, 5), -inf), pin if equality else pin - inf]
        return gs.Problem(c, A, row_lower, np.c_[first.row_upper, pin], 0.1, 3)

    return second(nine_decimals(best)), second(best)


def rounded_parallel_costs(rng, size):
    """Free variables, and costs that are a combination of the rows but for their rounding."""
    A = rng.integers(1, 8, (size, 2, 5)) * rng.choice([-1, 1], (size, 2, 5))
    c = -np.einsum("kij,ki->kj", A, rng.integers(1, 9, (size, 2)) / 7)
    meant = gs.Problem(c, A, row_upper=rng.integers(1, 9, (size, 2)), lower=-inf)
    return changed(meant, c=nine_decimals(c)), meant


def dusty(rng, size, level):
    """A line that is all zeros would be all dust, which cannot be told from a tiny unit."""
    meant = make.mixed(rng.integers(1000), size, 5, 6)
    A = meant.A + np.eye(5, 6) * (meant.A == 0) + (np.arange(6) == 5) * (meant.A == 0)
    meant = changed(meant, A=A)
    return changed(meant, A=A + level * rng.normal(size=A.shape)), meant


def half_planes(rng, size):
    """Rows at multiples of 30 degrees, around a point with whole coordinates.

    The costs are whole numbers or, in half of the LPs, parallel to a row.
    """
    angles = np.radians(30 * rng.integers(0, 12, (size, 4)))
    angles[:, 1] = np.radians(30 + 90 * rng.integers(0, 4, size))
    centre, room = rng.integers(-2, 3, (size, 2)), rng.integers(-1, 3, (size, 4))
    c, parallel = rng.integers(-2, 3, (size, 2)), rng.random((size, 1)) < 0.5

    def problem(normals):
        b = np.einsum("kij,kj->ki", normals, centre) + room
        return gs.Problem(np.where(parallel, -normals[:, 0], c), normals, row_upper=b, lower=-inf)

    normals = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return problem(normals), problem(np.where(abs(normals) < 1e-9, 0, normals))


#: Each kind's generator, and how far the objectives may differ.
KINDS = {
    "routes at 1e30": (partial(forbidden_routes, price=1e30), 1e-12),
    "routes at 1e100": (partial(forbidden_routes, price=1e100), 1e-12),
    "routes in tiny units": (forbidden_by_coefficient, 1e-12),
    "bounds of 1e12": (partial(huge_for_infinite, far=1e12), 1e-9),
    "bounds of 1e30": (partial(huge_for_infinite, far=1e30), 1e-9),
    "masses to 9 decimals": (partial(rounded_masses, rounding=nine_decimals), 1e-7),
    "masses in float32": (partial(rounded_masses, rounding=np.float32), 1e-6),
    "masses in float16": (partial(rounded_masses, rounding=np.float16), 2e-3),
    "tiny masses": (partial(rounded_masses, rounding=np.float64, power=30), 1e-6),
    "tiny masses in float32": (partial(rounded_masses, rounding=np.float32, power=12), 1e-6),
    "three marginals": (three_marginals, 1e-6),
    "potentials": (rounded_potentials, 1e-7),
    "pinned by an inequality": (partial(pinned_optimum, equality=False), 1e-3),
    "pinned by an equation": (partial(pinned_optimum, equality=True), 1e-3),
    "parallel costs": (rounded_parallel_costs, 1e-6),
    "dust of 1e-16": (partial(dusty, level=1e-16), 1e-9),
    "dust of 1e-30": (partial(dusty, level=1e-30), 1e-9),
    "half-planes": (half_planes, 1e-9),
}
