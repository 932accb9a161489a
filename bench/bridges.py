"""A CVXPY model against CVXPY's own loop, and a training step against a bare `Solver`."""

import statistics
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numpy as np

import gpu_simplex as gs
from bench import applications
from bench.timing import seconds_of

ROUNDS, SCENARIOS, LOOPED = 5, 2000, 100
ONE_CORE = dict(backend="numba", threads=1)


def medians(calls: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Seconds, taking turns after a first round that does not count."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(ROUNDS + 1):
        for name, call in calls.items():
            times[name].append(seconds_of(call))
    return {name: statistics.median(each[1:]) for name, each in times.items()}


def planning(seed: int) -> tuple[object, dict]:
    """30 resources and 20 products, whose prices and supplies each vary by a tenth."""
    import cvxpy as cp

    rng = np.random.default_rng(seed)
    usage = rng.uniform(0.5, 2, (30, 20)) * (rng.random((30, 20)) < 0.3)
    made, price, supply = cp.Variable(20, nonneg=True), cp.Parameter(20), cp.Parameter(30)
    problem = cp.Problem(cp.Maximize(price @ made), [usage @ made <= supply, made <= 10])
    usual = {price: rng.uniform(1, 3, 20), supply: rng.uniform(10, 30, 30)}
    return problem, {p: a * rng.lognormal(0, 0.1, (SCENARIOS, len(a))) for p, a in usual.items()}


def cvxpy_rows(seed: int) -> Iterator[tuple[object, ...]]:
    """CVXPY's loop is timed on some scenarios, after it has compiled."""
    import cvxpy as cp

    from gpu_simplex.cvxpy import solve

    problem, values = planning(seed)
    ours = solve(problem, values, **ONE_CORE).objective

    def loop(solver: str) -> Callable[[], None]:
        own = cp.Problem(problem.objective, problem.constraints)

        def run() -> None:
            for k in range(LOOPED):
                for parameter, array in values.items():
                    parameter.value = array[k]
                if not np.isclose(own.solve(solver), ours[k], rtol=1e-6):
                    raise SystemExit(f"{solver} disagrees on scenario {k}")

        return run

    def fresh() -> None:
        solve(cp.Problem(problem.objective, problem.constraints), values, **ONE_CORE)

    calls = {"first call": fresh, "later calls": lambda: solve(problem, values, **ONE_CORE)}
    seconds = medians(calls | {name: loop(name) for name in ("CLARABEL", "HIGHS")})
    peer = min(("CLARABEL", "HIGHS"), key=seconds.get)
    for name in calls:
        micro, theirs = 1e6 * seconds[name] / SCENARIOS, 1e6 * seconds[peer] / LOOPED
        yield name, micro, peer, theirs, theirs / micro


def training_rows(seed: int) -> Iterator[tuple[object, ...]]:
    """The training loop's LPs, with the gradient of the objective in `c`."""
    _, (work, step) = applications.repeated_calls(seed)
    model = gs.Problem(**work.arguments)[0]
    rest = model.A.copy(), model.row_lower.copy(), model.row_upper.copy()
    for size in (step, 10 * step):
        costs = np.split(work.arguments["c"], range(size, len(work.arguments["c"]), size))[:-1]
        solver = gs.Solver(model, outputs=("x", "duals"), **ONE_CORE)
        calls = dict(Solver=lambda costs=costs, solver=solver: [solver.solve(c) for c in costs])
        calls |= {name: make(costs, rest) for name, make in _STEPS.items() if find_spec(name)}
        seconds = medians(calls)
        micro = {name: 1e6 * each / len(costs) for name, each in seconds.items()}
        yield size, *(micro.get(name, "not installed") for name in ("Solver", *_STEPS))


def _torch_steps(costs: list, rest: tuple) -> Callable[[], object]:
    import torch

    from gpu_simplex.torch import solve

    tensors = [torch.tensor(c, requires_grad=True) for c in costs]
    return lambda: [solve(c, *rest, **ONE_CORE).objective.sum().backward() for c in tensors]


def _jax_steps(costs: list, rest: tuple) -> Callable[[], object]:
    import jax

    from gpu_simplex.jax import solve

    jax.config.update("jax_enable_x64", True)
    gradient = jax.jit(jax.grad(lambda c: solve(c, *rest, **ONE_CORE).objective.sum()))
    return lambda: [gradient(c).block_until_ready() for c in costs]


_STEPS = dict(torch=_torch_steps, jax=_jax_steps)
