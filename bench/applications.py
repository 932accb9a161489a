"""Models of the kinds that people sweep: energy, logistics, metabolism, finance and control."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import sparse

import gpu_simplex as gs
from bench.workloads import CORRELATED, Workload, as_listed, banded, correlated

inf = np.inf
_BEST_GROWTH = 0.982371812727  # of iJO1366


def public_model(path: Path) -> dict:
    """The arguments of `Problem`, with a sparse matrix."""
    model = gs.read(path)
    names = "c", "row_lower", "row_upper", "lower", "upper"
    arguments = {name: np.array(getattr(model, name)) for name in names}
    return arguments | dict(A=sparse.csc_array(model.A), maximize=model.maximize)


def _daily(rng: Generator, size: int, hours: int, swing: float, noise: float) -> np.ndarray:
    """Factors around 1 that follow the time of day, with autocorrelated errors."""
    errors = rng.normal(size=(size, hours))
    for hour in range(1, hours):
        errors[:, hour] = 0.8 * errors[:, hour - 1] + 0.6 * errors[:, hour]
    return (1 + swing * np.sin((np.arange(hours) - 9) * np.pi / 12)) * (1 + noise * errors)


def storage(rng: Generator, size: int, hours: int) -> dict:
    """Hourly dispatch. Columns: two plants, imports, charging, discharging and the charge held."""
    now, before = np.eye(hours), np.eye(hours, k=-1)
    supply = np.kron([1, 1, 1, -1, 1, 0], now)
    battery = np.kron([0, 0, 0, -0.95, 1 / 0.95, 1], now) - np.kron([0, 0, 0, 0, 0, 1], before)
    load = 100 * _daily(rng, size, hours, 0.3, 0.08)
    b = np.hstack([load, np.tile(60 * now[0], (size, 1))])
    c = np.tile(np.repeat([25.0, 70, 0, 0, 1, 0], hours), (size, 1))
    c[:, 2 * hours : 3 * hours] = 50 * _daily(rng, size, hours, 0.5, 0.2)
    upper = np.repeat([70.0, 60, 80, 30, 30, 120], hours)
    return dict(c=c, A=np.vstack([supply, battery]), row_lower=b, row_upper=b, upper=upper)


def power_flow(rng: Generator, size: int, grid: dict) -> dict:
    """The loads, which are the equations' right-hand sides, and the fuel prices vary."""
    m, n = grid["A"].shape
    factors = rng.normal(1, 0.08, (size, 1)) * rng.normal(1, 0.05, (size, m))
    factors[:, grid["row_lower"] != grid["row_upper"]] = 1
    loads = {side: grid[side] * factors for side in ("row_lower", "row_upper")}
    return grid | loads | dict(c=grid["c"] * rng.lognormal(0, 0.1, (size, n)))


def recourse(rng: Generator, size: int, folder: Path, name: str) -> dict:
    """The second stage of a stochastic program, with its demands drawn from their own table."""
    stage = public_model(folder / f"{name}.mps.gz")
    rows, levels, odds = np.loadtxt(folder / f"{name}_demand.csv", delimiter=",", skiprows=1).T
    sides = {side: np.tile(stage[side], (size, 1)) for side in ("row_lower", "row_upper")}
    for row in np.unique(rows).astype(int):
        own = rows == row
        demand = rng.choice(levels[own], size, p=odds[own] / odds[own].sum())
        for side, bounds in sides.items():
            if np.isfinite(stage[side][row]):
                bounds[:, row] = demand
    return stage | sides


def flux_ranges(rng: Generator, size: int, cell: dict) -> dict:
    """Consecutive reactions are minimised, and then maximised, at 90% of the best growth."""
    n, count = len(cell["c"]), size // 2
    picked = np.eye(count, n, k=rng.integers(n // 4, n - count))
    lower = np.where(cell["c"] == 0, cell["lower"], 0.9 * _BEST_GROWTH)
    return cell | dict(c=np.vstack([picked, -picked]), lower=lower, maximize=False)


def knockouts(rng: Generator, size: int, cell: dict) -> dict:
    closed = np.arange(size), rng.choice(len(cell["c"]), size, replace=False)
    bounds = {side: np.tile(cell[side], (size, 1)) for side in ("lower", "upper")}
    bounds["lower"][closed] = bounds["upper"][closed] = 0
    return cell | bounds


def noisy_costs(rng: Generator, size: int, model: dict) -> dict:
    return model | dict(c=model["c"] * rng.normal(1, 0.02, (size, len(model["c"]))))


def median_regression(rng: Generator, size: int, points: int, terms: int) -> dict:
    """Bootstrap samples. Columns: the coefficients, and each residual's two signs."""
    X = np.hstack([np.ones((points, 1)), rng.normal(size=(points, terms - 1))])
    y = X @ rng.normal(size=terms) + rng.standard_t(3, points)
    sample = rng.integers(points, size=(size, points))
    A = np.tile(np.hstack([X, np.eye(points), -np.eye(points)]), (size, 1, 1))
    A[:, :, :terms] = X[sample]
    is_term = np.arange(terms + 2 * points) < terms
    lower = np.where(is_term, -inf, 0)
    return dict(c=1.0 - is_term, A=A, row_lower=y[sample], row_upper=y[sample], lower=lower)


def shortfall(rng: Generator, days: int, assets: int) -> dict:
    """The least mean loss on the worst 5% of days. Columns: weights, a threshold, the excesses."""
    drift = rng.uniform(2e-4, 1.2e-3, assets)
    market = 0.007 * rng.standard_t(4, (days, 1)) * rng.uniform(0.5, 1.5, assets)
    returns = drift + market + rng.standard_t(4, (days, assets)) * rng.uniform(0.004, 0.015, assets)
    A = np.zeros((days + 2, assets + 1 + days))
    A[:days] = np.hstack([returns, np.ones((days, 1)), np.eye(days)])
    A[-2, :assets], A[-1, :assets] = 1, returns.mean(axis=0)
    return dict(
        c=np.repeat([0, 1, 20 / days], [assets, 1, days]),
        A=A,
        row_lower=np.append(np.zeros(days), [1, np.median(A[-1, :assets])]),
        row_upper=np.append(np.full(days, inf), [1, inf]),
        lower=np.repeat([0, -inf, 0], [assets, 1, days]),
    )


def resampled_shortfall(rng: Generator, size: int, days: int, assets: int) -> dict:
    model = shortfall(rng, days, assets)
    A = np.tile(model["A"], (size, 1, 1))
    A[:, :days, :assets] = model["A"][rng.integers(days, size=(size, days)), :assets]
    return model | dict(A=A)


def shortfall_frontier(rng: Generator, size: int, days: int, assets: int) -> dict:
    """The target return rises from LP to LP."""
    model = shortfall(rng, days, assets)
    row_lower = np.tile(model["row_lower"], (size, 1))
    row_lower[:, -1] = np.linspace(row_lower[0, -1], model["A"][-1, :assets].max() - 1e-6, size)
    return model | dict(row_lower=row_lower)


#: Two coupled masses: how their places and speeds move in one step, and what a push on each does.
MOTION = np.array([[1, 0.2, 0, 0], [0, 1, 0, 0], [0.02, 0, 1, 0.2], [0, 0.02, 0, 1]])
PUSH = np.array([[0.02, 0], [0.2, 0], [0, 0.02], [0, 0.2]])


def control(starts: np.ndarray, steps: int) -> dict:
    """Steer two coupled masses to rest, in the 1-norm. Columns: states, inputs, their sizes."""
    states, both = 4 * steps, 6 * steps
    A = np.zeros((states + 2 * both, 2 * both))
    A[:states, :states] = np.eye(states) - np.kron(np.eye(steps, k=-1), MOTION)
    A[:states, states:both] = -np.kron(np.eye(steps), PUSH)
    A[states:] = np.kron([[1, -1], [-1, -1]], np.eye(both))
    row_upper = np.zeros((len(starts), len(A)))
    row_upper[:, :4] = starts @ MOTION.T
    row_lower = row_upper.copy()
    row_lower[:, states:] = -inf
    limits = np.append(np.tile([5.0, 2], 2 * steps), np.ones(2 * steps))
    return dict(
        c=np.repeat([0, 1, 0.1], [both, states, 2 * steps]),
        A=A,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=np.append(-limits, np.zeros(both)),
        upper=np.append(limits, np.full(both, inf)),
    )


def transport(rng: Generator, size: int, bins: int) -> dict:
    """The earth mover's distance between two random histograms."""
    masses = rng.random((size, 2, bins))
    b = (masses / masses.sum(axis=2, keepdims=True)).reshape(size, 2 * bins)
    sources, sinks = rng.random((2, bins, 2))
    c = np.square(sources[:, None] - sinks).sum(axis=2).ravel()
    A = np.vstack([np.repeat(np.eye(bins), bins, axis=1), np.tile(np.eye(bins), bins)])
    return dict(c=c, A=A, row_lower=b, row_upper=b)


def shortest_paths(rng: Generator, size: int, side: int) -> dict:
    """From corner to corner of a grid, going east or south."""
    hop = np.eye(side, side - 1) - np.eye(side, side - 1, k=-1)
    A = np.hstack([np.kron(np.eye(side), hop), np.kron(hop, np.eye(side))])
    b = np.zeros(side * side)
    b[[0, -1]] = 1, -1
    c = rng.lognormal(0, 0.7, (size, A.shape[1]))
    return dict(c=c, A=A, row_lower=b, row_upper=b, upper=1.0)


def largest_balls(rng: Generator, size: int, faces: int) -> dict:
    """The largest disc in a polygon. Columns: its centre and its radius."""
    normals = rng.normal(size=(size, faces, 2))
    A = np.dstack([normals, np.hypot(normals[..., 0], normals[..., 1])])
    b = rng.uniform(1, 2, (size, faces))
    return dict(c=[0.0, 0, 1], A=A, row_upper=b, lower=[-inf, -inf, 0], maximize=True)


def _workload(name: str, arguments: dict) -> Workload:
    return Workload(name, arguments, dict(outputs=("x",)))


def applications(
    data: Path, seed: int, sized: Callable[..., int] = as_listed
) -> Iterator[Workload]:
    """Those that are public models are left out if `data` does not have them."""
    rng, folder = np.random.default_rng(seed), data / "applications"
    yield _workload("storage, a day", storage(rng, sized(5000), 24))
    yield _workload("storage, a week", storage(rng, sized(500), 168))
    if folder.is_dir():
        grid = public_model(folder / "ieee118.mps.gz")
        yield _workload("power flow, 118 buses", power_flow(rng, sized(2000), grid))
        for name in ("ssn", "20term"):
            yield _workload(f"recourse, {name}", recourse(rng, sized(1000), folder, name))
        cell = public_model(folder / "iJO1366.mps.gz")
        yield _workload("flux ranges, iJO1366", flux_ranges(rng, 2 * sized(300, 1500), cell))
        yield _workload("knockouts, iJO1366", knockouts(rng, sized(1000, 2500), cell))
        degen2 = public_model(data / "netlib/degen2.mps.gz")
        yield _workload("uncertain costs, degen2", noisy_costs(rng, sized(500), degen2))
    yield _workload("median regression", median_regression(rng, sized(100, 400), 200, 5))
    yield _workload("shortfall, resampled", resampled_shortfall(rng, sized(50, 150), 500, 20))
    yield _workload("shortfall frontier", shortfall_frontier(rng, sized(500), 500, 20))
    starts = rng.uniform(-1, 1, (sized(1000, 10_000), 4)) * [3, 1, 3, 1]
    yield _workload("predictive control", control(starts, 20))
    yield _workload("transport, 16 bins", transport(rng, sized(2000), 16))
    yield _workload("shortest paths", shortest_paths(rng, sized(10_000), 5))
    yield _workload("largest balls", largest_balls(rng, sized(1000, 10_000), 1000))


def repeated_calls(seed: int) -> Iterator[tuple[Workload, int]]:
    """A batch, and the number of its LPs that each call gets."""
    rng = np.random.default_rng(seed)
    angles = np.outer(np.arange(1000), rng.uniform(0.01, 0.03, 4)) + rng.uniform(0, 6, 4)
    states = np.sin(angles) * [2, 0.7, 2, 0.7] + rng.normal(0, 0.01, angles.shape)
    yield _workload("control loop", control(states, 20)), 1
    yield _workload("training loop", shortest_paths(rng, 9600, 5)), 32


def demanding(data: Path, seed: int) -> Iterator[Workload]:
    """Larger models, badly scaled ones, and dense ones that are not pure noise."""
    rng = np.random.default_rng(seed)
    month = storage(rng, 60, 720)
    yield _workload("storage, a month", month | dict(A=sparse.csr_array(month["A"])))
    yield _workload("shortest paths, 30 x 30", shortest_paths(rng, 60, 30))
    for name in ("share1b", "bandm", "degen2"):
        model = public_model(next(data.glob(f"netlib/{name}.mps*")))
        m, n = model["A"].shape
        factors = rng.normal(1, 0.05, (500, m))
        sides = {side: model[side] * factors for side in ("row_lower", "row_upper")}
        yield _workload(f"{name} rhs", model | sides)
        yield _workload(f"{name} costs", model | dict(c=model["c"] * rng.normal(1, 0.05, (500, n))))
    for n, size in CORRELATED:
        yield _workload(f"correlated {n} x {n}", correlated(rng, size, n, n))


def with_bounds_as_rows(tight: dict) -> dict:
    """The same LPs as a modelling tool writes them, with each cost on a copy of its column too."""
    m, n = tight["A"].shape
    given = dict(row_lower=-inf, row_upper=inf, lower=0.0, upper=inf) | tight
    lower, upper = (np.broadcast_to(given[side], n) for side in ("lower", "upper"))
    own, paid = sparse.eye_array(n, format="csr"), given["c"].reshape(-1, n).any(axis=0)
    below, above, copies = np.isfinite(lower), np.isfinite(upper), sparse.eye_array(paid.sum())
    parts = sparse.csr_array(tight["A"]), own[below], own[above], own[paid]
    A = sparse.block_array([*([part, None] for part in parts[:3]), [parts[3], -copies]])

    def extended(side: str, *more: np.ndarray) -> np.ndarray:
        added = np.concatenate([*more, np.zeros(paid.sum())])
        first = np.broadcast_to(given[side], (*np.shape(given[side])[:-1], m))
        return np.concatenate([first, np.broadcast_to(added, (*first.shape[:-1], len(added)))], -1)

    return dict(
        c=np.concatenate([0 * given["c"], given["c"][..., paid]], axis=-1),
        A=A.tocsr(),
        row_lower=extended("row_lower", lower[below], np.full(above.sum(), -inf)),
        row_upper=extended("row_upper", np.full(below.sum(), inf), upper[above]),
        lower=-inf,
    )


def as_written(
    data: Path, seed: int, sized: Callable[..., int] = as_listed
) -> Iterator[tuple[Workload, Workload]]:
    """A tight batch, and the same as a modelling tool writes it."""
    rng = np.random.default_rng(seed)
    grid = public_model(data / "applications/ieee118.mps.gz")
    for name, tight in (
        ("storage, three days", storage(rng, sized(2000, 20_000), 72)),
        ("shortest paths, 8 x 8", shortest_paths(rng, sized(4000), 8)),
        ("power flow, 118 buses", power_flow(rng, sized(2000, 50_000), grid)),
    ):
        yield _workload(name, tight), _workload(name, with_bounds_as_rows(tight))


def with_dust(work: Workload, seed: int) -> Workload:
    """The workload with one entry of 1e-17, at a random place where its matrix has a zero."""
    rng, A = np.random.default_rng(seed), sparse.csr_array(work.arguments["A"])
    while A[place := tuple(rng.integers(A.shape))]:
        continue
    dusty = A + sparse.coo_array(([1e-17], np.transpose([place])), A.shape)
    dusty = dusty if sparse.issparse(work.arguments["A"]) else dusty.toarray()
    return work._replace(arguments=work.arguments | dict(A=dusty))


def arbitrage(rng: Generator, size: int, hours: int) -> dict:
    """A battery that trades at hourly prices. Columns: charging, discharging and the charge."""
    now = sparse.eye_array(hours)
    before = sparse.eye_array(hours, k=-1) + sparse.eye_array(hours, k=hours - 1)
    prices = 50 + 20 * np.sin(np.arange(hours) * np.pi / 12) + rng.normal(0, 12, (size, hours))
    return dict(
        c=np.kron([1, -1, 0], prices.round(2)),
        A=sparse.csr_array(sparse.hstack([-0.95 * now, now / 0.95, now - before])),
        row_lower=0.0,
        row_upper=0.0,
        upper=np.repeat([1.0, 1, 4], hours),
    )


def large(seed: int) -> Iterator[Workload]:
    """A few large LPs that have little in common."""
    yield banded(1000, 6, seed)
    rng = np.random.default_rng(seed)
    for hours in (876, 8760):
        yield _workload(f"battery, {hours:,} hours", arbitrage(rng, 20, hours))


def with_cost_curves(model: dict, segments: int) -> dict:
    """Each plant becomes so many segments of its range, of which the last costs twice the first."""
    is_plant = (model["c"][0] > 0) & (model["lower"] == 0) & (model["upper"] < inf)
    plants, others = np.flatnonzero(is_plant), np.flatnonzero(~is_plant)
    columns, ones = np.r_[others, plants.repeat(segments)], np.ones(len(others))
    rises = np.r_[ones, np.tile(np.linspace(1, 2, segments), len(plants))]
    return model | dict(
        c=model["c"][:, columns] * rises,
        A=model["A"][:, columns],
        lower=model["lower"][columns],
        upper=model["upper"][columns] / np.where(is_plant[columns], segments, 1),
    )


def lopsided(data: Path, seed: int) -> Iterator[Workload]:
    """Models whose dual, or whose compact form, is far smaller than what was written."""
    rng = np.random.default_rng(seed)
    yield _workload("shortfall, a year's windows", resampled_shortfall(rng, 400, 252, 20))
    yield _workload("shortfall, resampled", resampled_shortfall(rng, 50, 500, 20))
    yield _workload("shortfall frontier", shortfall_frontier(rng, 500, 500, 20))
    yield _workload("median regression", median_regression(rng, 100, 200, 5))
    if (path := data / "applications/ieee118.mps.gz").exists():
        grid = power_flow(rng, 1000, public_model(path))
        yield _workload("power flow, 256 segments", with_cost_curves(grid, 256))
