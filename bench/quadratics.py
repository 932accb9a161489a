"""The benchmark's convex QPs, each as the arguments of `Problem`."""

from collections.abc import Callable, Iterator
from math import inf
from pathlib import Path

import numpy as np
from numpy.random import Generator

import gpu_simplex as gs
from bench.applications import MOTION, PUSH, public_model
from bench.workloads import Workload, as_listed

#: No portfolio has more than this in one asset.
_CAP = 0.1


def _daily_returns(rng: Generator, days: int, assets: int) -> np.ndarray:
    """In per cent, with heavy tails: a market, four lesser factors, and each asset's own noise."""
    loadings = rng.normal(0, 0.4, (5, assets))
    loadings[0] = rng.uniform(0.5, 1.5, assets)
    own = rng.uniform(0.6, 1.6, assets) * rng.standard_t(4, (days, assets))
    return rng.uniform(0.02, 0.12, assets) + own + 0.7 * rng.standard_t(4, (days, 5)) @ loadings


def frontier(rng: Generator, size: int, assets: int) -> dict:
    """Least variance for rising target returns, of which the last 2% are out of reach."""
    history = _daily_returns(rng, 1000, assets)
    mean, covariance = history.mean(axis=0), np.cov(history, rowvar=False)
    usual, best = np.median(mean), np.sort(mean)[-round(1 / _CAP) :].mean()
    row_lower = np.ones((size, 2))
    row_lower[:, 1] = np.linspace(usual, usual + 1.02 * (best - usual), size)
    rows = dict(A=np.vstack([np.ones(assets), mean]), row_lower=row_lower, row_upper=[1, inf])
    return dict(c=np.zeros(assets), Q=covariance, upper=_CAP, **rows)


def resampled_means(rng: Generator, size: int, assets: int) -> dict:
    """Mean against variance, for means as uncertain as their estimate, in five limited sectors."""
    history = _daily_returns(rng, 1000, assets)
    covariance = np.cov(history, rowvar=False)
    errors = rng.normal(size=(size, assets)) @ np.linalg.cholesky(covariance / len(history)).T
    A = np.vstack([np.ones(assets), np.eye(5)[:, np.arange(assets) % 5]])
    rows = dict(A=A, row_lower=[1, *[0.1] * 5], row_upper=[1, *[0.3] * 5])
    return dict(c=-history.mean(axis=0) - errors, Q=0.2 * covariance, upper=_CAP, **rows)


def backtest(rng: Generator, size: int, assets: int, days: int) -> dict:
    """Each week's portfolio, from the `days` before it. With few days, Q is singular."""
    history = _daily_returns(rng, 5 * size + days, assets)
    windows = np.lib.stride_tricks.sliding_window_view(history, days, axis=0)[::5][:size]
    means = windows.mean(axis=-1)
    centred = windows - means[..., None]
    Q = 0.5 * centred @ centred.swapaxes(1, 2) / (days - 1)
    return dict(c=-means, Q=Q, A=np.ones((1, assets)), row_lower=1.0, row_upper=1.0, upper=_CAP)


def dispatch(rng: Generator, size: int, grid: dict) -> dict:
    """Power flow under random loads. A plant's marginal cost doubles from idle to full output."""
    is_plant = (grid["c"] > 0) & (grid["upper"] > 0) & (grid["upper"] < inf)
    slopes = np.divide(grid["c"], grid["upper"], out=np.zeros(len(is_plant)), where=is_plant)
    factors = rng.normal(1, 0.08, (size, 1)) * rng.normal(1, 0.05, (size, len(grid["row_lower"])))
    factors[:, grid["row_lower"] != grid["row_upper"]] = 1
    loads = {side: grid[side] * factors for side in ("row_lower", "row_upper")}
    return grid | loads | dict(Q=np.diag(slopes))


def control(rng: Generator, size: int, steps: int, is_condensed: bool) -> dict:
    """Steer two masses to rest, from states of which some are too fast. Speed costs nothing."""
    sides = np.zeros((size, 4 * steps))
    sides[:, :4] = (rng.uniform(-1, 1, (size, 4)) * [4.5, 1.8, 4.5, 1.8]) @ MOTION.T
    states = np.eye(4 * steps) - np.kron(np.eye(steps, k=-1), MOTION)
    pushes, efforts = np.kron(np.eye(steps), PUSH), np.full(2 * steps, 0.1)
    weights, limits = np.resize([1.0, 0], 4 * steps), np.resize([5.0, 2], 4 * steps)
    if is_condensed:
        gains, coasting = np.linalg.solve(states, pushes), np.linalg.solve(states, sides.T).T
        Q = gains.T @ (weights[:, None] * gains) + np.diag(efforts)
        rows = dict(A=gains, row_lower=-limits - coasting, row_upper=limits - coasting)
        return dict(c=(coasting * weights) @ gains, Q=Q, lower=-1.0, upper=1.0, **rows)
    limits, Q = np.append(limits, np.ones(2 * steps)), np.diag(np.append(weights, efforts))
    rows = dict(A=np.hstack([states, -pushes]), row_lower=sides, row_upper=sides)
    return dict(c=np.zeros(6 * steps), Q=Q, lower=-limits, upper=limits, **rows)


def safety_filter(rng: Generator, size: int, obstacles: int) -> dict:
    """The velocity nearest to the one wanted that closes on no obstacle too fast, if one does."""
    normals = rng.normal(size=(size, obstacles, 3))
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    least = rng.normal(0, 0.6, (size, obstacles)) - rng.uniform(0.1, 2, (size, obstacles))
    wanted = rng.normal(0, 0.7, (size, 3))
    return dict(c=-wanted, Q=np.eye(3), A=normals, row_lower=least, lower=-1.0, upper=1.0)


def projection(rng: Generator, size: int, faces: int, n: int) -> dict:
    """Random points, each taken to the nearest of one polytope."""
    rows = dict(A=rng.normal(0, n**-0.5, (faces, n)), row_upper=rng.uniform(0.2, 1, faces))
    return dict(c=rng.normal(size=(size, n)), Q=np.eye(n), lower=-inf, **rows)


def unmixing(rng: Generator, size: int, bands: int, materials: int) -> dict:
    """The shares of a few materials that best explain each pixel's spectrum."""
    spectra = 0.5 + rng.normal(0, 0.02, (materials, bands)).cumsum(axis=1)
    pixels = rng.dirichlet([0.15] * materials, size) @ spectra + rng.normal(0, 0.02, (size, bands))
    rows = dict(A=np.ones((1, materials)), row_lower=1.0, row_upper=1.0)
    return dict(c=-pixels @ spectra.T, Q=spectra @ spectra.T, **rows)


def battery(rng: Generator, size: int, hours: int) -> dict:
    """Arbitrage, with wear as the square of the power. Columns: charging, discharging, level."""
    prices = rng.normal(50 - 25 * np.sin(np.arange(hours) * np.pi / 12), 8, (size, hours))
    A = np.kron([-0.95, 1 / 0.95, 1], np.eye(hours)) - np.kron([0, 0, 1], np.eye(hours, k=-1))
    sides, Q = 4 * np.eye(hours)[0], np.diag(np.repeat([4.0, 4, 0], hours))
    rows = dict(A=A, row_lower=sides, row_upper=sides)
    return dict(c=np.kron([1, -1, 0], prices), Q=Q, upper=np.repeat([5.0, 5, 20], hours), **rows)


def adjustment(rng: Generator, size: int, cell: dict) -> dict:
    """MOMA: the fluxes nearest to the wild type's, once two reactions are knocked out."""
    A, n = cell["A"].toarray(), len(cell["c"])
    lower = np.r_[cell["lower"], -cell["upper"]].clip(0)
    upper = np.r_[cell["upper"], -cell["lower"]].clip(0)
    sides = cell["row_lower"], cell["row_upper"]
    leanest = gs.Problem(1e-5 - np.r_[cell["c"], -cell["c"]], np.c_[A, -A], *sides, lower, upper)
    forward, backward = gs.solve(leanest).x.reshape(2, n)
    is_on = np.ones((size, n), bool)
    np.put_along_axis(is_on, rng.integers(n, size=(size, 2)), False, axis=1)
    bounds = {side: np.where(is_on, cell[side], 0) for side in ("lower", "upper")}
    return cell | bounds | dict(c=np.round(backward - forward, 6), Q=np.eye(n), maximize=False)


def layers(rng: Generator, size: int, m: int, n: int) -> dict:
    """A network's layer in which every number is predicted, so that the QPs share nothing."""
    factors, A = rng.normal(size=(size, n, n)), rng.normal(size=(size, m, n))
    b = (A @ rng.normal(size=(size, n, 1)))[..., 0] + rng.random((size, m))
    Q = factors @ factors.swapaxes(1, 2) / n + 0.01 * np.eye(n)
    return dict(c=rng.normal(size=(size, n)), Q=Q, A=A, row_upper=b, lower=-inf)


def _workload(name: str, arguments: dict) -> Workload:
    return Workload(name, arguments, dict(outputs=("x",)))


def programs(data: Path, seed: int, sized: Callable[..., int] = as_listed) -> Iterator[Workload]:
    """Those that are public models are left out if `data` does not have them."""
    rng, folder = np.random.default_rng(seed), data / "applications"
    yield _workload("frontier, 100 assets", frontier(rng, sized(2000), 100))
    yield _workload("resampled means, 100 assets", resampled_means(rng, sized(2000), 100))
    yield _workload("backtest, 50 assets", backtest(rng, sized(1000, 20_000), 50, 40))
    yield _workload("control, condensed", control(rng, sized(2000), 20, True))
    yield _workload("control, sparse", control(rng, sized(2000), 20, False))
    yield _workload("safety filter", safety_filter(rng, sized(50_000), 10))
    yield _workload("projection", projection(rng, sized(5000), 60, 30))
    yield _workload("unmixing", unmixing(rng, sized(20_000), 200, 12))
    yield _workload("battery with wear", battery(rng, sized(2000), 48))
    if folder.is_dir():
        grid, cell = (public_model(folder / name) for name in ("ieee118.mps.gz", "textbook.mps"))
        yield _workload("dispatch, 118 buses", dispatch(rng, sized(2000), grid))
        yield _workload("MOMA, E. coli core", adjustment(rng, sized(4000), cell))


def demanding(seed: int) -> Iterator[Workload]:
    """Where a dense tableau gains least: with nothing to share, or a long and sparse model."""
    rng = np.random.default_rng(seed)
    yield _workload("layers", layers(rng, 500, 50, 50))
    yield _workload("battery with wear, a week", battery(rng, 500, 168))


def at_other_sizes(data: Path, seed: int) -> Iterator[Workload]:
    """The same kinds, smaller and larger, and in shorter batches."""
    rng, folder = np.random.default_rng([seed, 1]), data / "applications"
    for assets, size in ((30, 1000), (250, 500)):
        yield _workload(f"frontier, {assets} assets", frontier(rng, size, assets))
        yield _workload(f"resampled means, {assets} assets", resampled_means(rng, size, assets))
    yield _workload("backtest, 20 assets", backtest(rng, 1000, 20, 60))
    yield _workload("backtest, 120 assets", backtest(rng, 300, 120, 60))
    for steps, size in ((8, 1000), (40, 500)):
        yield _workload(f"control, condensed, {steps} steps", control(rng, size, steps, True))
        yield _workload(f"control, sparse, {steps} steps", control(rng, size, steps, False))
    yield _workload("safety filter, 40 obstacles", safety_filter(rng, 10_000, 40))
    yield _workload("projection, small", projection(rng, 5000, 20, 8))
    yield _workload("projection, large", projection(rng, 500, 200, 80))
    yield _workload("unmixing, 40 materials", unmixing(rng, 5000, 200, 40))
    yield _workload("battery with wear, a day", battery(rng, 1000, 24))
    yield _workload("battery with wear, four days", battery(rng, 500, 96))
    if folder.is_dir():
        grid, cell = (public_model(folder / name) for name in ("ieee118.mps.gz", "textbook.mps"))
        yield _workload("dispatch, a short batch", dispatch(rng, 500, grid))
        yield _workload("MOMA, a short batch", adjustment(rng, 500, cell))
