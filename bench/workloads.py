"""The benchmark's LPs. Every LP in a batch is different."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpu_simplex as gs


class Workload(NamedTuple):
    name: str
    #: The arguments of `Problem`, whose construction is part of our time.
    arguments: dict
    options: dict

    def solve(self, **options) -> gs.Result:
        return gs.solve(gs.Problem(**self.arguments), **self.options | options)

    def solve_in_calls(self, step: int, **options) -> None:
        """Hand over `step` LPs at a time, as a loop that makes its LPs one by one has to."""
        own = {k: a for k, a in self.arguments.items() if k != "A" and np.ndim(a) == 2}
        first = gs.Problem(**self.arguments | {name: array[0] for name, array in own.items()})
        solver = gs.Solver(first, **self.options | options)
        for start in range(0, len(next(iter(own.values()))), step):
            solver.solve(**{name: array[start : start + step] for name, array in own.items()})


#: Rows, columns, and the batch sizes for the easy and the hard kind.
INDEPENDENT = [
    (5, 5, 200_000, 200_000),
    (10, 10, 100_000, 50_000),
    (28, 28, 20_000, 5_000),
    (50, 50, 8_000, 1_500),
    (100, 100, 2_000, 300),
    (200, 200, 600, 40),
    (64, 3, 50_000, 50_000),
]
#: The rows and columns of the correlated kind, and its batch sizes.
CORRELATED = [(50, 2000), (100, 400), (200, 60)]


def independent(kind: str, m: int, n: int, size: int, seed: int) -> Workload:
    """Minimise c.x with A x <= b and x >= 0. Easy LPs follow Gurung and Ray, arXiv 1609.08114."""
    rng = np.random.default_rng([seed, m, n])
    if kind == "easy":
        A, b = rng.uniform(1, 1000, (size, m, n)), rng.uniform(1, 1000, (size, m))
        arguments = dict(c=-rng.uniform(1, 500, (size, n)), A=A, row_upper=b)
    elif kind == "hard":
        arguments = _around(rng, rng.normal(size=(size, m, n)))
    else:
        arguments = correlated(rng, size, m, n)
    return Workload(f"{kind} {m} x {n}", arguments, {})


def correlated(rng: np.random.Generator, size: int, m: int, n: int) -> dict:
    """Hard LPs whose matrices are like measured data: off-centre, with three common factors."""
    common = rng.normal(size=(size, m, 3)) @ rng.normal(size=(size, 3, n))
    return _around(rng, 0.3 + 0.6 * common + rng.normal(size=(size, m, n)))


def _around(rng: np.random.Generator, A: np.ndarray) -> dict:
    """LPs with these matrices that are feasible and bounded, and start far from the optimum."""
    size, m, n = A.shape
    b = np.einsum("kij,kj->ki", A, rng.random((size, n))) + rng.random((size, m))
    c = rng.random((size, n)) - np.einsum("kij,ki->kj", A, rng.random((size, m)))
    return dict(c=c, A=A, row_upper=b)


def as_listed(size: int, most: int | None = None) -> int:
    """A batch's size in the benchmark. Others may take its place, and keep within any `most`."""
    return size


def all_independent(seed: int, sized: Callable[..., int] = as_listed) -> Iterator[Workload]:
    for kind in ("easy", "hard"):
        for m, n, easy, hard in INDEPENDENT:
            yield independent(
                kind, m, n, sized(easy, easy) if kind == "easy" else sized(hard, easy), seed
            )


def all_correlated(seed: int, sized: Callable[..., int] = as_listed) -> Iterator[Workload]:
    """The CPU's tables have these among the demanding workloads."""
    for n, size in CORRELATED:
        yield independent("correlated", n, n, sized(size, 5 * size), seed)


def efficiency(size: int, seed: int) -> Workload:
    """Input efficiency of 1,000 units, with 5 inputs and 3 outputs, for a fresh sample each."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(1, 10, (size, 5, 999))
    Y = X.prod(axis=1, keepdims=True) ** 0.2 * rng.uniform(0.3, 1, (size, 3, 999))
    A = np.concatenate([np.zeros((size, 8, 1)), np.concatenate([X, -Y], axis=1)], axis=2)
    A[:, :5, 0] = -X[:, :, 0]
    b = np.concatenate([np.zeros((size, 5)), -Y[:, :, 0]], axis=1)
    return Workload("efficiency 8 x 1,000", dict(c=np.eye(1000)[0], A=A, row_upper=b), {})


def covering(m: int, n: int, density: float, size: int, seed: int) -> Workload:
    """Meet each LP's own demands at least cost, from one sparse set of activities."""
    rng = np.random.default_rng(seed)
    A = rng.uniform(1, 2, (m, n)) * (rng.random((m, n)) < density)
    c, b = (0.1 + A.sum(axis=0)) * rng.uniform(0.5, 1.5, (size, n)), rng.uniform(1, 9, (size, m))
    return Workload(
        f"shared sparse {m:,} x {n:,}", dict(c=c, A=A, row_lower=b), dict(outputs=("x",))
    )


def all_wide(seed: int) -> Iterator[Workload]:
    yield efficiency(1000, seed)
    yield covering(25, 2000, 0.1, 400, seed)


def banded(n: int, size: int, seed: int) -> Workload:
    """Large, with three entries in a row."""
    rng, A, k = np.random.default_rng(seed), np.zeros((size, n, n)), np.arange(n)
    for shift in range(3):
        A[:, k, (k + shift) % n] = rng.uniform(1, 2, (size, n))
    arguments = dict(c=-rng.uniform(1, 2, (size, n)), A=A, row_upper=rng.uniform(1, 2, (size, n)))
    return Workload(f"sparse {n:,} x {n:,}", arguments, {})


SWEEPS = [
    ("afiro", "rhs", 20_000),
    ("blend", "rhs", 10_000),
    ("adlittle", "rhs", 2_000),
    ("share2b", "rhs", 2_000),
    ("sc105", "rhs", 5_000),
    ("israel", "rhs", 1_000),
    ("E. coli", "uptake", 20_000),
    ("blend", "cost", 5_000),
    ("adlittle", "cost", 5_000),
]
#: The public Netlib models with more than 25,000 matrix entries, but for the demanding ones.
LARGER_NETLIB = "agg bore3d brandy capri e226 forplan grow7 lotfi sc205 scsd1 stair"
_ARGUMENTS = ("c", "A", "row_lower", "row_upper", "lower", "upper", "offset", "maximize")


def sweep(data: Path, name: str, kind: str, size: int, seed: int) -> Workload:
    rng = np.random.default_rng(seed)
    pattern = "applications/textbook.mps" if kind == "uptake" else f"netlib/{name}.mps*"
    model = gs.read(next(data.glob(pattern)))
    arguments = {argument: getattr(model, argument) for argument in _ARGUMENTS}
    m, n = model.shape
    if kind == "rhs":
        factors = 1 + 0.05 * rng.normal(size=(size, m))
        arguments.update(row_lower=model.row_lower * factors, row_upper=model.row_upper * factors)
    elif kind == "cost":
        arguments["c"] = model.c * (1 + 0.05 * rng.normal(size=(size, n)))
    else:
        arguments["lower"] = np.tile(model.lower, (size, 1))
        for reaction in ("R_EX_glc__D_e", "R_EX_o2_e", "R_EX_nh4_e"):
            arguments["lower"][:, model.col_names.index(reaction)] = -rng.uniform(1, 20, size)
    return Workload(f"{name} {kind}", arguments, dict(outputs=("x",)))
