"""Solving a parametrised model for batches of values, once or again and again."""

import math
from collections.abc import Sequence
from time import perf_counter
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, Shape, fill_part, parts
from gpu_simplex.interfaces.parametric import Parametric
from gpu_simplex.model.names import scenario_name
from gpu_simplex.model.problem import Problem, batch_of, with_batch
from gpu_simplex.model.result import Result, SolvedInput, fields_of
from gpu_simplex.model.snapshot import Snapshot
from gpu_simplex.solver.answers import Fields, joined
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.options import checked_time_limit
from gpu_simplex.solver.progress import Progress
from gpu_simplex.solver.quadratic.convexity import NotConvex
from gpu_simplex.solver.series import Solver, solve_batch, state_of

_BLOCK_NUMBERS, _LEAST_BLOCK = 1 << 21, 64
#: Up to this many numbers, a repeated call passes whole arrays, which a `Solver` is quickest with.
_FEW_NUMBERS = 1 << 17


def blocks(shape: Shape, numbers: int) -> list[slice]:
    """Cut a flat batch into blocks that fit in memory, if each LP takes this many numbers."""
    return parts(math.prod(shape), max(_BLOCK_NUMBERS // max(numbers, 1), _LEAST_BLOCK))


class ToolModel(Protocol):
    """A tool's model, whose numbers follow from a vector of parameters, `theta`."""

    @property
    def groups(self) -> Array:
        """For each entry of `theta`, the number of the tool's parameter that it belongs to."""

    @property
    def parameter_names(self) -> Sequence[str]: ...

    def specialised(self, theta: Array, varies: Array) -> Parametric:
        """The model in which only some entries vary, and the others have their values."""


class Varied(NamedTuple):
    """Values with batch axes, for some entries of `theta`."""

    entries: Array
    #: Each LP's item has a number for each entry, or one for all.
    values: Batched


class Call(NamedTuple):
    #: The entries that are `varied` may hold any number.
    theta: Array
    varied: list[Varied]
    batch_shape: Shape
    labels: Array | None
    #: For each entry of `theta`, the share of it that its last digits account for, if any has one.
    shares: Array | None


class Loop:
    """Keeps a `Solver` for as long as the parameters that it takes to be constant stay so.

    One that has changed is taken to vary from then on.
    """

    def __init__(self, compiled: ToolModel, options: dict[str, Any], *, repeats: bool) -> None:
        self._compiled, self._options, self._repeats = compiled, options, repeats
        self._seconds = checked_time_limit(options.get("time_limit"))
        rest = {name: value for name, value in options.items() if name not in ("basis", "then")}
        Solver(Problem([0.0], [[0.0]]), **rest)  # This checks the options.
        self._varies = np.zeros(len(compiled.groups), bool)
        #: What the solver was made for. `_constants` are the bytes of `theta` at `_constant`.
        self._theta: Array | None = None
        self._shares, self._constant, self._constants = b"", np.zeros(0, np.intp), b""

    def _prepare(self, call: Call) -> None:
        theta, varies = call.theta, self._varies
        shares = b"" if call.shares is None else call.shares.tobytes()
        if self._theta is not None and shares == self._shares:
            is_same = theta[self._constant].tobytes() == self._constants
            if is_same and all(varies[each.entries].all() for each in call.varied):
                return
        varies = varies.copy()
        if self._theta is not None:
            groups = self._compiled.groups
            varies |= np.isin(groups, groups[(theta != self._theta) & ~varies])
        for each in call.varied:
            varies[each.entries] = True
        if call.shares is not None:  # That shows which of the model's numbers are coarse.
            varies |= call.shares > 0
        parametric = self._compiled.specialised(theta, varies)
        if call.shares is not None:
            parametric.take_shares(call.shares[varies])
        options = self._options | dict(progress=False)
        self._solver, self._parametric = Solver(parametric.model, **options), parametric
        state = state_of(self._solver)
        if np.ndim(state.basis) > 1 or any(cost.numbers.batch_shape for cost in state.then):
            raise ValueError(
                "basis and then may not have batch axes here; for that, use from_model"
            )
        self._theta, self._varies, self._shares = theta.copy(), varies, shares
        self._varying, self._constant = np.flatnonzero(varies), np.flatnonzero(~varies)
        self._constants, self._places = theta[self._constant].tobytes(), varies.cumsum() - 1

    def solve(self, call: Call, started: float) -> Result:
        """`started` is when the caller began, by `perf_counter`."""
        self._prepare(call)
        shape, model = call.batch_shape, self._parametric.model
        if self._seconds is None:
            fields, backend, route = self._in_blocks(call)
        else:
            with deadline.after(self._seconds):
                fields, backend, route = self._in_blocks(call)
        if len(shape) != 1:
            fields = {name: a.reshape(shape + a.shape[1:]) for name, a in fields.items()}
        shown = [self._shown(each) for each in call.varied if len(each.entries)]
        labels = None if call.labels is None else np.broadcast_to(call.labels, shape)
        names, seconds = (model.row_names, model.col_names, labels, None), perf_counter() - started
        return Result(fields, backend, seconds, names, shown, route)

    def _shown(self, varied: Varied) -> SolvedInput:
        """Values as a result shows them among its inputs."""
        names, values = self._compiled.parameter_names, varied.values
        shape = (*values.batch_shape, len(varied.entries))
        is_shared = math.prod(values.item_shape) < shape[-1]
        flat = values.array.reshape(*shape[:-1], 1 if is_shared else shape[-1])
        snapshot = Snapshot.of(Batched(np.broadcast_to(flat, shape), 1))
        return tuple(names[k] for k in varied.entries.tolist()), snapshot

    def _in_blocks(self, call: Call) -> tuple[Fields, str, str]:
        """The flat fields, the backend and the route. One block's entries exist at a time."""
        size, numbers = math.prod(call.batch_shape), self._parametric.numbers + len(self._varying)
        is_few = 0 < size * numbers <= _FEW_NUMBERS
        if self._repeats and is_few and self._parametric.parts.keys().isdisjoint(("A", "Q")):
            return self._block(call, slice(0, size), is_whole=True)
        fields: Fields = {}
        routes = []
        with Progress(size, self._options.get("progress")) as bar:
            for part in blocks(call.batch_shape, numbers):
                found, backend, route = self._block(call, part, is_whole=False)
                routes.append(route)
                fill_part(fields, size, part, found)
                bar.report(part.stop)
        return fields, backend, joined(routes)

    def problem(self, call: Call) -> Problem:
        """All of a call's LPs as one batch, for work that comes back to them."""
        self._prepare(call)
        shape, parametric = call.batch_shape, self._parametric
        each = blocks(shape, parametric.numbers + len(self._varying))
        values = np.concatenate([self._values(call, part) for part in each])
        values = values.reshape(*shape, values.shape[1])
        problem = parametric.batch(values, is_shown=True)
        if (offset := parametric.parts.get("offset")) is not None:
            problem = problem.vary(offset=problem.offset + values[..., offset.start])
        return with_batch(problem, batch_of(problem), labels=call.labels)

    def _values(self, call: Call, part: slice) -> Array:
        """The entries that follow from the parameters, in some of the LPs."""
        theta = call.theta[self._varying][None].repeat(part.stop - part.start, axis=0)
        for entries, given in call.varied:
            if len(entries):
                items = given.take(call.batch_shape, part)
                width = math.prod(items.shape[1:])
                theta[:, self._places[entries]] = items.reshape(len(items), width)
        values = self._parametric.values(theta)
        if (fault := self._parametric.first_fault(values)) is not None:
            lp, k = fault
            raise self._error(call, part.start + lp, k, theta[lp], values[lp, k])
        return values

    def _block(self, call: Call, part: slice, *, is_whole: bool) -> tuple[Fields, str, str]:
        parametric, values = self._parametric, self._values(call, part)
        if is_whole and call.shares is None and (arguments := parametric.arguments(values)):
            result = self._solver.solve(**arguments)
        elif "Q" in parametric.parts:
            result = self._with_own_hessians(call, part, parametric.batch(values))
        else:
            result = solve_batch(self._solver, parametric.batch(values))
        fields = fields_of(result)
        if (offset := parametric.parts.get("offset")) is not None:
            for name in {"objective", "bound"} & fields.keys():
                fields[name] += values[:, offset.start]
        return parametric.answered(fields), result.backend, result.route

    def _with_own_hessians(self, call: Call, part: slice, block: Problem) -> Result:
        """The solver has only the model's Q, so nothing that it has learnt holds for these."""
        options: dict[str, Any] = self._options | dict(progress=False)
        try:
            return solve(block, **options)
        except NotConvex as error:
            error.position = part.start + (error.position or 0) if call.batch_shape else None
            if error.position is not None:
                error.program_name = scenario_name(call.batch_shape, call.labels, error.position)
            raise

    def _error(self, call: Call, lp: int, k: int, theta: Array, value: float) -> ValueError:
        """Those parameters come first whose own values are not finite."""
        names, sources = self._compiled.parameter_names, self._parametric.sources(k)
        sources = sources[np.argsort(np.isfinite(theta[sources]), kind="stable")]
        causes = ", ".join(f"{names[self._varying[j]]} = {theta[j]:g}" for j in sources[:5])
        where = f"in {scenario_name(call.batch_shape, call.labels, lp)}, " * bool(call.batch_shape)
        found = "NaN" if math.isnan(value) else f"{value}, though it has to be finite,"
        message = f"{where}{self._parametric.entry(k)} is {found} with {causes}"
        return ValueError(message.replace("= nan", "= NaN"))
