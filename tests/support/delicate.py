"""Seeded small LPs whose answers hang on their last digits, for the check in exact fractions."""

import numpy as np

import gpu_simplex as gs
from tests.support import generators as make
from tests.support.oracle import flat

inf = np.inf
SIDES = ("row_lower", "row_upper", "lower", "upper")


def _tame(seed, size, m, n):
    """The arguments of `Problem`, in whole numbers or, for one seed in four, in eighths."""
    data = flat(make.mixed(seed, size, m, n, integers=seed % 4 < 3))
    return {name: np.round(8 * array) / 8 for name, array in data.items()}


def _big(rng, size):
    """From 1e6 to 1e12: powers of ten, or any whole numbers."""
    decades = rng.uniform(6, 12, (size, 1))
    return np.round(10 ** np.where(rng.random((size, 1)) < 0.6, np.round(decades), decades))


def _in_other_units(rng, data):
    """Half of the LPs get rows and columns scaled by powers of two, which changes no digit."""
    size, m, n = data["A"].shape
    is_scaled = rng.random((size, 1)) < 0.5
    r, s = (2.0 ** (rng.integers(-20, 21, (size, k)) * is_scaled) for k in (m, n))
    factors = dict(c=s, A=r[..., None] * s[:, None], row_lower=r, row_upper=r)
    factors |= dict(lower=1 / s, upper=1 / s)
    return gs.Problem(**{name: array * factors.get(name, 1) for name, array in data.items()})


def switched_rows(seed, size, m, n):
    """Rows with ``M z`` added on both sides, as if `z` were 1.

    `z` is held there by its bounds, by a row of its own, or by its cost, or else it is left to
    choose between 0 and 1.
    """
    rng, data = np.random.default_rng([seed, 2]), _tame(seed, size, m, n)
    big = _big(rng, size) * rng.choice([-1, 1], (size, m)) * (rng.random((size, m)) < 0.5)
    way, zeros = rng.integers(0, 4, (size, 1)), np.zeros((size, 1))
    A = np.concatenate([data["A"], big[..., None]], axis=2)
    data["A"] = np.concatenate([A, np.broadcast_to(np.eye(n + 1)[-1], (size, 1, n + 1))], axis=1)
    data["row_lower"] = np.hstack([data["row_lower"] + big, np.where(way == 1, 1, -inf)])
    data["row_upper"] = np.hstack([data["row_upper"] + big, zeros + inf])
    data["lower"] = np.hstack([data["lower"], way == 0])
    data["upper"] = np.hstack([data["upper"], zeros + 1])
    reward = np.where(way == 2, 100 * abs(big).max(axis=1, keepdims=True), rng.integers(-3, 4))
    data["c"] = np.hstack([data["c"], reward * (2 * data["maximize"][:, None] - 1)])
    return _in_other_units(rng, data)


def switched_costs(seed, size, m, n):
    """``M (row - z)`` is added to the costs, for an equation ``row = b`` and `z` fixed at `b`."""
    rng, data = np.random.default_rng([seed, 3]), _tame(seed, size, m, n)
    lower, upper, big = data["row_lower"][:, 0], data["row_upper"][:, 0], _big(rng, size)
    b = np.where(lower > -inf, lower, np.where(upper < inf, upper, 0))[:, None]
    data["row_lower"][:, :1] = data["row_upper"][:, :1] = b
    data["c"] = np.hstack([data["c"] + big * data["A"][:, 0], -big])
    data["A"] = np.concatenate([data["A"], np.zeros((size, m, 1))], axis=2)
    data["lower"], data["upper"] = np.hstack([data["lower"], b]), np.hstack([data["upper"], b])
    return _in_other_units(rng, data)


def far_from_the_origin(seed, size, m, n):
    """Some or all of the variables are moved by M, so that no bound need be small."""
    rng, data = np.random.default_rng([seed, 4]), _tame(seed, size, m, n)
    moved = rng.random((size, n)) < rng.choice([0.4, 1], (size, 1))
    shift = np.floor(_big(rng, size) / n) * rng.choice([-1, 1], (size, n)) * moved
    for name in SIDES:
        data[name] += np.einsum("kij,kj->ki", data["A"], shift) if "row" in name else shift
    return _in_other_units(rng, data)


def dust_beside_large_values(seed, size, m, n):
    """Entries from 1e-15 to 1e-20 in columns that reach up to 1e19, or rows that are as dear.

    Every column has bounds, its own or a row's, so nothing is stopped by dust alone.
    """
    rng, data = np.random.default_rng([seed, 5]), _tame(seed, size, m, n)
    A = data["A"] + np.eye(m, n) * (data["A"] == 0)
    large = 10.0 ** rng.integers(9, 20, (size, 1))
    is_large, is_dear = rng.random((2, size, n)) < [[[0.4]], [[0.15]]]
    data["c"] *= np.where(is_dear, large, 1)
    far = np.where(is_large, large, 10)
    data["lower"], data["upper"] = np.maximum(data["lower"], -far), np.minimum(data["upper"], far)
    data["lower"] = np.where(is_large & (rng.random((size, n)) < 0.3), far / 2, data["lower"])
    data["upper"] = np.where(is_large, far, data["upper"])
    dust = rng.integers(-3, 4, A.shape) * 10.0 ** rng.integers(-20, -14, (size, 1, 1))
    A = np.where((A == 0) | (is_large[:, None] & (rng.random(A.shape) < 0.8)), dust, A)
    in_row, nothing = rng.random((size, n)) < 0.3, np.full((size, n), inf)
    data["A"] = np.concatenate([A, np.broadcast_to(np.eye(n), (size, n, n))], axis=1)
    for side, none in (("lower", -nothing), ("upper", nothing)):
        data[f"row_{side}"] = np.hstack([data[f"row_{side}"], np.where(in_row, data[side], none)])
        data[side] = np.where(in_row, none, data[side])
    return gs.Problem(**data)


def geometric_chains(seed, size, m, n):
    """``x[t] = ratio x[t - 1] + u[t]`` for ``m + n`` steps, fading or growing by up to 1e60."""
    rng, steps = np.random.default_rng([seed, 6]), m + n
    decades = rng.uniform(0.3, min(60 / steps, 6), (size, 1, 1))
    decades *= rng.choice([-1, -1, -1, 1], (size, 1, 1))
    ratio = 10 ** np.where(rng.random((size, 1, 1)) < 0.5, np.round(decades), decades)
    ratio *= rng.choice([1, 1, 1, -1], (size, 1, 1))
    inputs = np.broadcast_to(-np.eye(steps), (size, steps, steps))
    A = np.concatenate([np.eye(steps) - ratio * np.eye(steps, k=-1), inputs], axis=2)

    def one_of(*choices):
        return rng.choice(choices, (size, 1)) + np.zeros(steps)

    first, last = np.arange(steps) == 0, np.arange(steps) == steps - 1
    lower = np.where(last, one_of(-inf, 0, 0.5, 1, 2), one_of(-inf, 0, 0, -5))
    upper = np.where(last, lower.clip(0) + one_of(0, 1, inf, inf), one_of(inf, inf, 5))
    is_fed = first | (rng.random((size, steps)) < rng.choice([0, 0.3, 1], (size, 1)))
    most = np.where(first, one_of(1, 1, inf), 1) * is_fed
    costs = one_of(0, 0, 1, -1) * np.where(rng.random((size, 1)) < 0.5, last, 1), one_of(0, 1, 1)
    b = first * one_of(0, 0, 1, 3)
    bounds = np.hstack([lower, one_of(0, 0, -1) * is_fed]), np.hstack([upper, most])
    return gs.Problem(np.hstack(costs), A, b, b, *bounds)


def mixed_types(seed, size, m, n):
    """Each argument in a type of its own. Rows are met, or missed by a last digit or by much more.

    Half of the LPs are in whole numbers, which no type excuses.
    """
    rng, data = np.random.default_rng([seed, 7]), _tame(seed, size, m, n)
    is_whole = rng.random((size, 1)) < 0.5
    unit = np.where(is_whole, rng.choice([1, 8, 64], (size, 1)), rng.uniform(0.1, 9, (size, 1)))
    data["A"] *= np.where(is_whole, 1, rng.choice([1, 0.1, 1 / 3], (size, 1)))[..., None]
    data["c"] *= unit
    data["lower"], data["upper"] = data["lower"] * unit, data["upper"] * unit
    corner = np.clip(unit * rng.integers(-9, 10, (size, n)), data["lower"], data["upper"])
    miss = rng.choice([0, 0, 1, -1], (size, m)) * np.where(
        is_whole, 1, 10 ** rng.uniform(-8, -1, (size, 1))
    )
    middle = np.einsum("kij,kj->ki", data["A"], corner) + miss
    types = dict(
        zip(
            ("c", "A", "row_lower", "lower"),
            rng.choice(["f8", "f4", "f2"], 4, p=[0.5, 0.35, 0.15]),
            strict=True,
        )
    )
    types |= dict(row_upper=types["row_lower"], upper=types["lower"])
    for name in ("row_lower", "row_upper"):
        data[name] = np.where(np.isinf(data[name]), data[name], middle)
    return gs.Problem(
        **{name: array.astype(types.get(name, float)) for name, array in data.items()}
    )


def noisy_zeros(seed, size, m, n):
    """Rows' bounds of zero that are off by 1e-18 to 1e-6, as another solver leaves them."""
    rng, data = np.random.default_rng([seed, 8]), _tame(seed, size, m, n)
    noise = rng.normal(size=(size, m)) * 10 ** rng.uniform(-18, -6, (size, 1))
    is_zero = rng.random((size, m)) < 0.7
    for name in ("row_lower", "row_upper"):
        data[name] = np.where(is_zero & np.isfinite(data[name]), noise, data[name])
    data["row_lower"] = np.minimum(data["row_lower"], data["row_upper"])
    data["lower"], data["upper"] = np.minimum(data["lower"], 0), np.maximum(data["upper"], 0)
    data["lower"] *= np.where(np.isinf(data["lower"]), 1, 0)
    return gs.Problem(**data)


def wild(seed, size, m, n):
    return make.wild(seed, size, m, n, share=(0.1, 0.3, 0.5, 0.8, 1.0)[seed % 5])


KINDS = {
    kind.__name__: kind
    for kind in (
        wild,
        switched_rows,
        switched_costs,
        far_from_the_origin,
        dust_beside_large_values,
        geometric_chains,
        mixed_types,
        noisy_zeros,
    )
}
