"""Every stored format, with its version and its migrations.

A pickle of any public object is a call of `load` with a version, a kind and plain data: dicts,
tuples, text, numbers, arrays and other public objects. So it names no other module of this package.
To change a format, raise `VERSION`, have `load` convert the older data, and pin a new pickle in
`tests/released`.

Versions 1 to 3 (commits fa551bb, ab2302e and bfe3a22) stored their classes' own attributes, under
the names of modules that are gone. Stand-ins take those names, and turn into today's objects.
"""

import copyreg
import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import NO_BOUND
from gpu_simplex.abi.codes import Status
from gpu_simplex.abi.tolerances import COARSE_DIGITS, default_max_iter
from gpu_simplex.analysis.conflict import Conflict, Findings, findings_of
from gpu_simplex.analysis.ranges import Ranges
from gpu_simplex.analysis.trace import Step, Tableau, Trace
from gpu_simplex.base import arrays, digits
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched
from gpu_simplex.base.digits import Coarse
from gpu_simplex.base.sparse import Pattern
from gpu_simplex.interfaces.gradients import Solution
from gpu_simplex.interfaces.scipy.common import LinprogResult
from gpu_simplex.model import bounds
from gpu_simplex.model.alignment import Notes
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.later_costs import LaterCost
from gpu_simplex.model.locator import Locator
from gpu_simplex.model.meaning import Meaning, Ranking
from gpu_simplex.model.problem import (
    Problem,
    batch_of,
    locator_of,
    notes_of,
    problem_of,
    with_batch,
)
from gpu_simplex.model.result import Result, fields_of, inputs_of
from gpu_simplex.model.snapshot import Snapshot
from gpu_simplex.model.sweep import Times
from gpu_simplex.model.variation import Change, Entry, Target
from gpu_simplex.solver.series import Solver, SolverState, solver_of, state_of
from gpu_simplex.stochastic.plan import Decision, Plan, decision_of

VERSION = 4
Plain = dict[str, Any]
_OF_BATCH = "shape batch_shape arguments pattern varied coarse span originals integrality"


def load(version: int, kind: str, data: Plain) -> Any:
    if version > VERSION:
        raise ValueError(f"this {kind} was stored by a later version of gpu-simplex; upgrade it")
    return _FORMATS[kind].read(data)


def reduced(kind: str, data: Plain) -> tuple[Any, ...]:
    """What `__reduce__` gives."""
    return load, (VERSION, kind, data)


def _plain(value: Any) -> Any:
    """Named tuples become tuples, at any depth."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return tuple(map(_plain, value)) if isinstance(value, tuple | list) else value


def _batched(stored: Any) -> Any:
    return stored and Batched(*stored)


def _snapshot(stored: Any) -> Snapshot:
    return Snapshot(*map(_batched, stored))


def _coarse(stored: Any) -> tuple[Coarse, ...]:
    return tuple(Coarse(*each) for each in stored)


def _change(stored: Any) -> Change:
    (names, entries, sources, own, multiplies), numbers = stored
    entries = tuple(Entry(*each) for each in entries)
    return Change(Target(names, entries, sources, _batched(own), multiplies), Batched(*numbers))


def _write_problem(problem: Problem) -> Plain:
    (batch := batch_of(problem)).check_unchanged()
    notes = notes_of(problem)._asdict() | dict(meaning=_plain(notes_of(problem).meaning))
    return {name: _plain(getattr(batch, name)) for name in _OF_BATCH.split()} | notes


def _read_problem(data: Plain) -> Problem:
    numbers = {name: data.get(name) for name in _OF_BATCH.split()} | dict(
        arguments={name: Batched(*each) for name, each in data["arguments"].items()},
        pattern=data.get("pattern") and Pattern(*data["pattern"]),
        varied=tuple(map(_change, data["varied"])),
        coarse=_coarse(data.get("coarse", ())),
        span=arrays.Span(*data.get("span", ())),
    )
    notes = {name: data[name] for name in Notes._fields if name in data}
    meaning = Meaning(*data.get("meaning", ()))
    later = tuple((cost, Ranking(*ranking)) for cost, ranking in meaning.later)
    notes["meaning"] = meaning._replace(later=later)
    return problem_of(Batch(**numbers, expanded=[]), Notes(**notes))  # type: ignore[arg-type]


def _write_result(result: Result) -> Plain:
    names = "backend", "seconds", "route", "row_names", "col_names", "labels", "weights"
    own = dict(fields=fields_of(result), inputs=_plain(inputs_of(result)))
    return {name: getattr(result, name) for name in names} | own


def _read_result(data: Plain) -> Result:
    inputs = data["inputs"] and [(names, _snapshot(each)) for names, each in data["inputs"]]
    names = data["row_names"], data["col_names"], data["labels"], data.get("weights")
    fields, route = dict(data["fields"]), data["route"]
    return Result(fields, data["backend"], data["seconds"], names, inputs, route)


def _write_solver(solver: Solver) -> Plain:
    state = state_of(solver)
    return state._asdict() | dict(then=_plain(state.then))


def _later_cost(numbers: Any, coarse: Any, ranking: Any = ()) -> LaterCost:
    return LaterCost(Batched(*numbers), _coarse(coarse), Ranking(*ranking))


def _read_solver(data: Plain) -> Solver:
    then = tuple(_later_cost(*each) for each in data["then"])
    return solver_of(SolverState(**data)._replace(then=then))


def _write_conflict(conflict: Conflict) -> Plain:
    found = findings_of(conflict)
    return found._asdict() | dict(snapshots=_plain(found.snapshots))


def _read_conflict(data: Plain) -> Conflict:
    snapshots = tuple(map(_snapshot, data.get("snapshots", ())))
    return Conflict(Findings(data["problem"], data["members"], snapshots, data.get("varies")))


def _read_cvxpy_result(data: Plain) -> Any:
    make = importlib.import_module("gpu_simplex.cvxpy").CvxpyResult
    return make(data["result"], data["values"], data["duals"], data.get("names", {}))


class _Format(NamedTuple):
    #: None for a class that needs another library, and so calls `reduced` itself.
    of: type | None
    write: Callable[[Any], Plain]
    read: Callable[[Plain], Any]


def _by_its_fields(kind: Any) -> _Format:
    """For a class whose attributes are all public, and are its constructor's arguments."""
    write = dict if issubclass(kind, dict) else getattr(kind, "_asdict", vars)
    return _Format(kind, write, lambda data: kind(**data))


_FORMATS = {
    "Problem": _Format(Problem, _write_problem, _read_problem),
    "Result": _Format(Result, _write_result, _read_result),
    "Solver": _Format(Solver, _write_solver, _read_solver),
    "Conflict": _Format(Conflict, _write_conflict, _read_conflict),
    "Plan": _Format(
        Plan, lambda plan: decision_of(plan)._asdict(), lambda data: Plan(Decision(**data))
    ),
    "Status": _Format(
        Status, lambda status: dict(code=int(status)), lambda data: Status(data["code"])
    ),
    "CvxpyResult": _Format(None, vars, _read_cvxpy_result),
}
for _kind in (Times, Ranges, Trace, Step, Tableau, Solution, LinprogResult):
    _FORMATS[_kind.__name__] = _by_its_fields(_kind)


def _register(kind: str, own: _Format) -> None:
    if own.of is not None:
        copyreg.pickle(own.of, lambda stored: reduced(kind, own.write(stored)))


for _each in _FORMATS.items():
    _register(*_each)


# Versions 1 to 3.

_OLD_MODULES = """problem result solving batched variation codes scipy_front scipy_front.common core
core.arrays core.batched core.codes core.snapshot core.sparse core.sweep core.variation call
call.integer call.options call.ranking call.reducing call.running backend.protocol bridges
bridges.gradients analysis.conflicts analysis.sensitivity analysis.steps"""
_OLD_OPTIONS = "max_iter method pricing ties phase1 seed tol threads device reuse"
#: The `tol` that a batch had for its coarsest type, with that type and its significant bits.
_TYPES = {1e-5: ("float32", 24), 1e-2: ("float16", 11), 1e-1: ("bfloat16", 8)}


class _OldTuple(tuple[Any, ...]):
    def __new__(cls, *items: Any) -> "_OldTuple":
        return super().__new__(cls, items)


class _OldRunner:
    """Any of the four classes that a solver held. Two were made from a runner or its settings."""

    def __init__(self, inner: Any) -> None:
        vars(self).update(dict(settings=inner) if isinstance(inner, tuple) else vars(inner))


def _stand_in(migrate: Callable[[Plain], Any]) -> type:
    """A class whose objects become what `migrate` makes of their stored attributes."""

    def become(self: Any, state: Plain) -> None:
        new = migrate({name.lstrip("_"): value for name, value in state.items()})
        vars(self).update(vars(new))
        self.__class__ = type(new)

    return type("StoredByAnOlderVersion", (), dict(__setstate__=become))


def _old_problem(data: Plain) -> Problem:
    if "tol" in data or "coarse" in data:
        problem = _read_problem(data)
        return with_batch(problem, _from_second_release(batch_of(problem), data.get("tol", 0.0)))
    problem = _read_problem(data | dict(varied=()))
    varied = {Entry(*entry): Batched(*values) for entry, values in data["varied"].items()}
    batch = batch_of(problem)._replace(varied=_as_changes(varied, locator_of(problem)))
    return with_batch(problem, _from_first_release(batch))


def _old_result(data: Plain) -> Result:
    """Version 1 had no inputs, and version 2 no snapshots of them and no route."""
    varied, inputs = data.get("varied"), None
    if varied is not None:
        snapshots = data.get("snapshots") or [(numbers, None) for _, numbers in varied]
        inputs = [(target[0], each) for (target, _), each in zip(varied, snapshots, strict=True)]
    return _read_result(dict(route="not recorded") | data | dict(inputs=inputs))


def _old_solver(data: Plain) -> Solver:
    problem, runner = data["problem"], vars(data["runner"])
    hides_bases = data.get("hides_bases", False)
    settings = runner.get("settings") or runner["_settings"]
    backend, rules, outputs, progress, is_default_tol, *limits = settings
    options = dict(backend=backend, progress=progress)
    options |= zip(_OLD_OPTIONS.split(), rules, strict=True)
    options |= zip(("presolve", "time_limit", "gap", "max_nodes"), limits, strict=False)
    options["outputs"] = tuple(name for name in outputs if not (hides_bases and name == "basis"))
    if is_default_tol:  # It then depended on the problem's types.
        del options["tol"]
    if options["max_iter"] == default_max_iter(*problem.shape):
        del options["max_iter"]
    then = tuple(LaterCost(Batched(*cost)) for cost in runner.get("_costs", ()))
    carried = runner.get("_hint") if data.get("carried") is None else data["carried"]
    return solver_of(SolverState(problem, options, then, data["basis"], {}, carried, hides_bases))


def _from_first_release(batch: Batch) -> Batch:
    """Version 1 had no record of types or magnitudes."""
    span = arrays.checked_span("A", batch.arguments["A"].array)
    for values in batch.varied_values("A").values():
        span = span.joined(arrays.checked_span("coef", values))
    types = {each.array.dtype.name for each in batch.inputs}
    tol = max((tol for tol, (name, _) in _TYPES.items() if name in types), default=0.0)
    return _from_second_release(batch._replace(span=span), tol)


def _from_second_release(batch: Batch, tol: float) -> Batch:
    """Versions 2 and 3 had one `tol` for the coarsest type, and took vast bounds at their word.

    An input is taken to have had that type if all its numbers fit in it.
    """
    name, bits = _TYPES.get(tol, ("float64", 0))
    share, coarse = COARSE_DIGITS.get(name, 0.0), list(batch.coarse)
    arguments, changes = batch.arguments.copy(), []
    for argument, (array, rank) in batch.arguments.items():
        if share and _fits(array, bits):
            coarse += digits.of_argument(argument, share)
        if argument in NO_BOUND and bounds.has_vast(argument, array):
            arguments[argument] = Batched(bounds.without_vast(array, NO_BOUND[argument]), rank)
    for target, numbers in batch.varied:
        if share and _fits(numbers.array, bits):
            coarse += digits.of_entries(target.entries, share)
        absent = () if target.multiplies else bounds.absent_for(target.entries)
        changes.append(Change(target, Batched(bounds.without_vast(numbers.array, *absent), 1)))
    return batch._replace(arguments=arguments, varied=tuple(changes), coarse=tuple(coarse))


def _fits(array: Array, bits: int) -> bool:
    significands = np.ldexp(np.frexp(arrays.to_host(array).astype(float))[0], bits)
    return bool(np.array_equal(np.rint(significands), significands, equal_nan=True))


def _as_changes(varied: dict[Entry, Batched], locator: Locator) -> tuple[Change, ...]:
    """Version 1 had each varied entry alone."""
    together: dict[Any, list[Entry]] = {}
    for entry, values in varied.items():  # The two bounds of an equality had one array.
        place = entry.position if entry.argument.startswith("row_") else entry
        together.setdefault((id(values.array), place), []).append(entry)
    changes = []
    for entries in together.values():
        first = entries[0]
        name = locator.header("rhs", *first.position) if entries[1:] else locator.header_of(first)
        target = Target((name,), tuple(entries), np.zeros(len(entries), np.intp))
        changes.append(Change(target, Batched(varied[entries[0]].array[..., None], 1)))
    return tuple(changes)


def _old_names() -> ModuleType:
    """One module stands for them all, since no two had a class of the same name."""
    module = ModuleType(f"{__name__}.old")
    tuples = "Batched Pattern Span Change Target Entry Snapshot Settings Options"
    migrations: dict[str, Any] = dict(Problem=_old_problem, Result=_old_result, Solver=_old_solver)
    for name in ("Conflict", "Times", "Trace", "Step", "Tableau"):
        migrations[name] = _FORMATS[name].read
    vars(module).update(
        dict.fromkeys(tuples.split(), _OldTuple),
        **dict.fromkeys(("Runner", "Ranker", "Reducer", "Brancher"), _OldRunner),
        **{name: _stand_in(migrate) for name, migrate in migrations.items()},
        **{kind.__name__: kind for kind in (Status, Ranges, Solution, LinprogResult)},
        __path__=[],
    )
    return module


_old_paths = [f"gpu_simplex.{name}" for name in _OLD_MODULES.split()]
sys.modules.update(dict.fromkeys(_old_paths, _old_names()))
#: `gpu_simplex.cvxpy`, which still exists, has this under the name that its results had.
OLD_CVXPY_RESULT = _stand_in(_read_cvxpy_result)
