"""Recording the NumPy backend's steps on one LP."""

from fractions import Fraction
from typing import Any

import numpy as np

from gpu_simplex.abi.codes import INFEASIBLE, UNBOUNDED, UNFINISHED, Status
from gpu_simplex.analysis.trace import Step, Tableau, Trace
from gpu_simplex.backend.contract import empty_fields
from gpu_simplex.backend.numpy import driver, inverse, load
from gpu_simplex.backend.numpy.simplex import Move, search
from gpu_simplex.backend.numpy.state import ChunkData, State, load_data, rules_for
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.model.problem import (
    Problem,
    batch_of,
    check_has_one_objective,
    check_is_continuous,
    check_is_linear,
    names_of,
)
from gpu_simplex.solver.chunks import dense_source
from gpu_simplex.solver.options import checked_options
from gpu_simplex.solver.transforms.dust.entries import for_analysis

#: A trace keeps every tableau, so it stops before they hold more entries than this.
_MOST_ENTRIES = 50_000_000


def trace(problem: Problem, *, exact: bool = False, basis: Any = None, **rules: Any) -> Trace:
    """Solve one LP, unscaled, and keep every step.

    Parameters
    ----------
    problem : Problem
        A single LP. Take one out of a batch with ``problem[k]``.
    exact : bool
        Whether to compute in `Fraction`s. Fractions given to `Problem` are used as they are. A
        float stands for the simple fraction or the decimal that it was written as.
    basis : array_like, optional
        The vertex to start from, as in `Result.basis`.
    **rules
        `method`, `pricing`, `ties`, `phase1`, `seed`, `tol` and `max_iter`, as for `solve`. Here
        `pricing` is "dantzig" by default.

    Examples
    --------
    >>> problem = Problem([13, 5], [[4, 1], [1, 3], [3, 2]], row_upper=[24, 24, 23], maximize=True)
    >>> [int(step.objective) for step in trace(problem, exact=True).steps]
    [0, 78, 85]
    """
    check_is_continuous("trace", problem)
    check_is_linear("trace", problem)
    check_has_one_objective("trace", problem)
    if problem.batch_shape:
        raise ValueError(
            f"trace takes one LP, not a batch of {problem.batch_shape}; use problem[k]"
        )
    m, n = problem.shape
    rules.setdefault("pricing", "dantzig")
    options = checked_options(problem.shape, **rules)
    options = options._replace(max_iter=min(options.max_iter, _MOST_ENTRIES // (m * (m + n) + 1)))
    source = dense_source(for_analysis(batch_of(problem)), "trace", basis)
    task, chunk = source.task(options, ()), source.take(slice(0, 1))
    data, sense = load_data(task, chunk)
    offset = chunk.offset[0]
    if exact:
        data, offset = _in_fractions(problem, data, int(sense[0]))
    recorder = _Recorder(problem, data, int(sense[0]), offset, exact)
    chosen = rules_for(options)._replace(min_pivot=0, scaled=False, observer=recorder)
    with np.errstate(all="ignore"):
        if not exact:
            out = empty_fields(np, task)
            driver.solve_data(task, chunk.basis, data, chosen, out)
            status = out["status"][0]
        elif load.crossed(data)[0]:
            status = INFEASIBLE
        else:
            s = driver.start(data, np.arange(1), chosen, chunk.basis, thorough=False)
            s.step_limit[:] = options.max_iter
            search(s, data)
            status = s.verdict[0]
    ray = recorder.ray if status == UNBOUNDED else None
    return Trace(problem, recorder.steps, Status(status), ray)


def _fraction(value: Any) -> Fraction | float:
    if np.isinf(value):
        return float(value)
    simple = Fraction(value).limit_denominator(10**6)
    return simple if float(simple) == value else Fraction(repr(float(value)))


def _in_fractions(problem: Problem, data: ChunkData, sense: int) -> tuple[ChunkData, Fraction]:
    def convert(name: str) -> Array:
        floats = np.asarray(to_host(getattr(problem, name)), float)
        given = batch_of(problem).originals.get(name)
        if given is None or given.shape not in (floats.shape, ()):
            given = floats
        exact = np.empty(floats.shape, object)
        for index, item in np.ndenumerate(np.broadcast_to(given, floats.shape)):
            kept = not isinstance(item, float | np.floating) and float(item) == floats[index]
            exact[index] = Fraction(*_ratio(item)) if kept else _fraction(floats[index])
        return exact

    cost = np.r_[convert("c") * sense, [Fraction(0)] * problem.shape[0]]
    lower, upper = (np.r_[convert(side), convert("row_" + side)] for side in ("lower", "upper"))
    data = ChunkData(convert("A")[None], cost[None], lower[None], upper[None])
    return data, convert("offset").item()


def _ratio(number: Any) -> tuple[int, int]:
    """A numerator and a denominator as Python's integers, which do not overflow."""
    value = Fraction(number)
    return int(value.numerator), int(value.denominator)


class _Recorder:
    """Sees the state before each move, and reports rows through their slacks."""

    def __init__(
        self, problem: Problem, data: ChunkData, sense: int, offset: Any, exact: bool
    ) -> None:
        self.cost, self.sense, self.offset, self.exact = data.cost[0], sense, offset, exact
        (self.m, self.n), (rows, columns) = problem.shape, names_of(problem)
        self.names = [*columns, *rows]
        lower, upper = data.lower[0, self.n :], data.upper[0, self.n :]
        # A column is its own variable. A row's is `sign * (activity - origin)`.
        self.sign = np.r_[np.ones(self.n, int), np.where(upper < np.inf, -1, 1)]
        origin = np.where(upper < np.inf, upper, np.where(lower > -np.inf, lower, 0))
        self.origin = np.r_[np.zeros(self.n, int), origin]
        self.steps: list[Step] = []
        self.arrival: dict[str, Any] | None = dict(phase="start")
        self.ray: Array | None = None

    def numbers(self, array: Any) -> Any:
        return np.frompyfunc(Fraction, 1, 1)(array) if self.exact else array + 0.0

    def __call__(self, s: State, move: Move | None) -> None:
        n, x = self.n, self.numbers(s.by_variable(s.value)[0, : self.n])
        if self.arrival is None and (x != self.steps[-1].x).any():
            # Before the dual method, variables went to the bounds that their costs favour.
            self.arrival = dict(phase="start") if move and move.phase == "dual" else None
        if self.arrival is not None:
            self.steps.append(self._step(s, x, self.arrival))
        self.arrival = None
        if move is None or move.verdict[0] not in (UNFINISHED, UNBOUNDED):
            return
        if move.verdict[0] == UNBOUNDED:
            self.ray = self.numbers(s.by_variable(s.direction)[0, :n])
            return
        q, r, label = int(move.q[0]), int(move.r[0]), s.variable_at[0]
        at_upper = s.value[0, q] == s.high[0, q]
        way = -1 if move.distance[0] < 0 or (move.distance[0] == 0 and at_upper) else 1
        moves = np.r_[1 * (np.arange(n) == q), move.column[0]] * way
        self.steps[-1].tableau.pivot = (r if move.pivoting[0] else None, q)
        self.arrival = dict(
            phase=move.phase,
            entering=self.names[label[q]],
            leaving=self.names[label[n + r]] if move.pivoting[0] else None,
            direction=self.numbers(s.by_variable(moves[None])[0] * self.sign),
            step_size=self.numbers(abs(move.distance))[0],
        )

    def _step(self, s: State, x: Array, arrival: dict[str, Any]) -> Step:
        n, label = self.n, s.variable_at[0]
        sign, prices = self.sign[label], self.numbers(s.by_variable(s.reduced_cost)[0] * self.sense)
        values = self.numbers((s.value[0] - self.origin[label]) * sign)
        tableau = Tableau(
            basic=[self.names[v] for v in label[n:]],
            nonbasic=[self.names[v] for v in label[:n]],
            entries=self.numbers(-s.form.whole(s)[0] * sign[n:, None] * sign[:n]),
            values=values[n:],
            nonbasic_values=values[:n],
            costs=self.numbers(prices[label[:n]] * sign[:n]),
        )
        revised = s.form is inverse
        return Step(
            objective=self.sense * (self.cost[:n] * x).sum() + self.offset,
            x=x,
            reduced_costs=prices[:n],
            prices=prices[n:],
            tableau=tableau,
            inverse=self.numbers(-s.table[0] * sign[n:, None]) if revised else None,
            **arrival,
        )
