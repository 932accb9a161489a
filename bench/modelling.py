"""Jobs in a modelling tool, against that tool's own loop. Our time includes the conversion."""

import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np

import gpu_simplex as gs
from bench.bridges import ONE_CORE, medians

SCENARIOS, LOOPED, STEPS = 2000, 100, 300
#: A job's name, its LPs, and our seconds and the tool's for all of them.
Row = tuple[str, int, float, float]

_MANY_PAIRS = """
import resource, time, cobra, gpu_simplex as gs
model = cobra.io.load_model("iJO1366")
start = time.perf_counter()
pairs = len(gs.cobra.double_gene_deletion(model, model.genes[::3], processes=1))
print(
    f"{pairs:,} pairs of iJO1366's genes: {time.perf_counter() - start:.1f} s, and "
    f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB for the process"
)
"""


def require_equal(name: str, ours: object, theirs: object) -> None:
    if not np.allclose(ours, theirs, rtol=1e-5, atol=1e-5, equal_nan=True):
        raise SystemExit(f"{name}: the tool disagrees with us")


def dispatch(hours: int) -> object:
    """Two plants, imports and a battery."""
    import pyomo.environ as pyo

    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, hours - 1)
    m.demand, m.price = (pyo.Param(m.T, initialize=a, mutable=True) for a in (100, 50))
    m.efficiency = pyo.Param(initialize=0.9, mutable=True)
    limits = dict(coal=70, gas=60, bought=200, charge=30, release=30, level=120)
    for name, limit in limits.items():
        m.add_component(name, pyo.Var(m.T, bounds=(0, limit)))

    def supplied(m, t):
        return m.coal[t] + m.gas[t] + m.bought[t] + m.release[t] - m.charge[t] == m.demand[t]

    def stored(m, t):
        gained = m.efficiency * m.charge[t] - m.release[t] / m.efficiency
        return m.level[t] == (m.level[t - 1] if t else 60) + gained

    m.balance, m.battery = pyo.Constraint(m.T, rule=supplied), pyo.Constraint(m.T, rule=stored)
    hourly = (25 * m.coal[t] + 70 * m.gas[t] + m.price[t] * m.bought[t] for t in m.T)
    m.cost = pyo.Objective(expr=sum(hourly))
    return m


def pyomo_sweep(seed: int, *, varies_matrix: bool) -> Row:
    """The persistent solver looks for changes in parameters only, and loads no solution."""
    from pyomo.contrib.appsi.solvers import Highs

    rng, m, swing = np.random.default_rng(seed), dispatch(24), np.sin(np.arange(24) * np.pi / 12)
    values = dict(
        demand=(100 + 30 * swing) * rng.lognormal(0, 0.08, (SCENARIOS, 24)),
        price=(50 + 25 * swing) * rng.lognormal(0, 0.2, (SCENARIOS, 24)),
    )
    if varies_matrix:
        values["efficiency"] = rng.uniform(0.85, 0.95, SCENARIOS)
    name = "Pyomo, " + ("with the efficiency too" if varies_matrix else "demands and prices")
    ours, solver = gs.pyomo.solve(m, values, **ONE_CORE).objective, Highs()
    solver.config.load_solution = False
    for option in list(solver.update_config):
        setattr(solver.update_config, option, option == "update_params")

    def loop() -> None:
        found = []
        for k in range(LOOPED):
            for key, array in values.items():
                for member, value in zip(m.component(key).values(), array[k].ravel(), strict=True):
                    member.value = float(value)
            found.append(solver.solve(m).best_feasible_objective)
        require_equal(name, ours[:LOOPED], found)

    seconds = medians(dict(ours=lambda: gs.pyomo.solve(m, values, **ONE_CORE), theirs=loop))
    return name, SCENARIOS, seconds["ours"], seconds["theirs"] * SCENARIOS / LOOPED


def cobra_job(name: str, function: str, model: object, *arguments: object) -> Row:
    """cobrapy's function is timed once, since it takes so long."""
    from cobra import flux_analysis

    from bench.timing import seconds_of

    def ours() -> object:
        return getattr(gs.cobra, function)(model, *arguments, processes=1, backend="numba")

    def numbers(frame: object) -> np.ndarray:
        if "ids" not in frame:
            return frame.to_numpy()
        return frame.growth.to_numpy()[np.argsort(frame.ids.map(sorted).map(",".join).to_numpy())]

    found, own = [], getattr(flux_analysis, function)
    theirs = seconds_of(lambda: found.append(own(model, *arguments, processes=1)))
    require_equal(name, expected := numbers(ours()), numbers(found[0]))
    return name, expected.size, medians(dict(ours=ours))["ours"], theirs


def control_loop(seed: int) -> Row:
    """Two coupled masses are steered over 20 steps, from a state that drifts."""
    import cvxpy as cp

    motion = np.array([[1, 0.2, 0, 0], [0, 1, 0, 0], [0.02, 0, 1, 0.2], [0, 0.02, 0, 1]])
    push = np.array([[0.02, 0], [0.2, 0], [0, 0.02], [0, 0.2]])
    x, u, start = cp.Variable((4, 21)), cp.Variable((2, 20)), cp.Parameter(4)
    rows = [x[:, 0] == start, x[:, 1:] == motion @ x[:, :-1] + push @ u, cp.abs(u) <= 1]
    objective = cp.Minimize(cp.sum(cp.abs(x)) + 0.1 * cp.sum(cp.abs(u)))
    rng = np.random.default_rng(seed)
    angles = np.outer(np.arange(STEPS), rng.uniform(0.01, 0.03, 4)) + rng.uniform(0, 6, 4)
    states, found = np.sin(angles) * [2, 0.7, 2, 0.7] + rng.normal(0, 0.01, angles.shape), {}

    def ours(problem: object) -> Callable[[np.ndarray], tuple]:
        solver = gs.cvxpy.Solver(problem, **ONE_CORE)
        return lambda state: ((r := solver.solve({start: state})).objective, r.value(u))

    def theirs(problem: object) -> Callable[[np.ndarray], tuple]:
        def step(state: np.ndarray) -> tuple:
            start.value = state
            return problem.solve("CLARABEL"), u.value

        return step

    def loop(make: Callable) -> Callable[[], None]:
        def run() -> None:
            step = make(cp.Problem(objective, rows))
            found[make] = [step(state)[0] for state in states]

        return run

    seconds = medians(dict(ours=loop(ours), theirs=loop(theirs)))
    require_equal("the control loop", found[ours], found[theirs])
    return "CVXPY, a control loop", STEPS, seconds["ours"], seconds["theirs"]


def rows(seed: int) -> Iterator[Row]:
    from cobra.io import load_model

    yield pyomo_sweep(seed, varies_matrix=False)
    yield pyomo_sweep(seed, varies_matrix=True)
    yield control_loop(seed)
    core, whole = load_model("textbook"), load_model("iJO1366")
    yield cobra_job("cobrapy, all pairs of genes, core model", "double_gene_deletion", core)
    genes = whole.genes[seed % 14 :: 14]
    yield cobra_job("cobrapy, pairs of 98 genes, iJO1366", "double_gene_deletion", whole, genes)
    yield cobra_job(
        "cobrapy, flux ranges, iJO1366", "flux_variability_analysis", whole, None, None, 0.9
    )


def many_pairs() -> str:
    """In a process of its own, for its memory."""
    return subprocess.check_output([sys.executable, "-c", _MANY_PAIRS], text=True).strip()
