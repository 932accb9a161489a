"""A batch of scenarios as a two-stage program: what belongs to the plan, and what to recourse."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import NO_BOUND
from gpu_simplex.abi.branching import INTEGER, NEARLY_WHOLE, SEMI_CONTINUOUS
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.base.batched import Batched
from gpu_simplex.base.sparse import SparseMatrix
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.variation import Change, Entry, Target, side_by_side, without

#: In place of a scenario's position, for what all scenarios have in common.
ALL = -1


class Tightest(NamedTuple):
    """The tightest bounds that any scenario has on some lines, and the scenarios that set them."""

    lower: Array
    upper: Array
    #: A row for the lower bounds, and one for the upper.
    owners: Array


class Stages:
    def __init__(self, batch: Batch, weights: Array, first: Array) -> None:
        """`batch` is from `as_minimisation`, and `first` has the plan's columns, in order."""
        self.batch, self.weights, self.first = batch, weights / weights.sum(), first
        n = batch.shape[1]
        codes = np.zeros(n, np.int8) if batch.integrality is None else batch.integrality
        #: The integrality of the plan's columns, and then of all with those taken as continuous.
        self.codes, self.later_codes = codes[first], codes.copy()
        self.later_codes[first] = 0
        self.bounds = _tightest(batch, "", first)
        #: The rows that have no other columns, and the same coefficients in all scenarios.
        self.rows, self.matrix = _own_rows(batch.with_pattern(), first)
        self.row_bounds = _tightest(batch, "row_", self.rows)

    def subset(self, which: Array, weights: Array) -> "Stages":
        return Stages(self.batch.select(which), weights, self.first)

    def without_costs(self) -> "Stages":
        """The program whose only question is whether any plan serves all scenarios."""
        zeros = Batched(np.zeros(self.batch.shape[1]), 1)
        return Stages(self.batch.replacing(dict(c=zeros)), np.ones(self.batch.size), self.first)

    @property
    def is_integer(self) -> Array:
        return self.codes & INTEGER != 0

    @property
    def relaxed_bounds(self) -> tuple[Array, Array]:
        """A semi-continuous column may also be zero."""
        (lower, upper, _), is_semi = self.bounds, self.codes >= SEMI_CONTINUOUS
        return np.where(is_semi, lower.clip(max=0), lower), np.where(is_semi, upper.clip(0), upper)

    @property
    def is_binary(self) -> Array:
        """Which of the plan's columns can be nothing but 0 or 1."""
        lower, upper = self.relaxed_bounds
        return self.is_integer & (lower > -1) & (upper < 2)

    def around(self, x: Array) -> tuple[Array, Array]:
        """The bounds that keep a plan's integers, and each semi-continuous column on or off."""
        lower, upper, _ = self.bounds
        is_off = (self.codes >= SEMI_CONTINUOUS) & (x == 0) & ((lower > 0) | (upper < 0))
        is_fixed = is_off | (
            self.is_integer & (lower - NEARLY_WHOLE <= x) & (x <= upper + NEARLY_WHOLE)
        )
        return np.where(is_fixed, x, lower), np.where(is_fixed, x, upper)

    def second_stage(self) -> Batch:
        """The scenarios without the plan's own rows, which the master problem looks after."""
        batch = self.batch._replace(
            integrality=self.later_codes if self.later_codes.any() else None
        )
        for side in ("row_lower", "row_upper"):
            batch = with_entries(batch, side, self.rows, np.full(len(self.rows), NO_BOUND[side]))
        return batch


def as_minimisation(batch: Batch) -> tuple[Batch, float]:
    """A flat batch on the host that minimises and has no offset, and the sense as 1 or -1."""
    batch = _on_host(batch if len(batch.batch_shape) == 1 else batch.flat(slice(0, batch.size)))
    maximises = batch.arguments["maximize"].array != 0
    if maximises.any() and not maximises.all():
        raise ValueError(
            "some scenarios maximise and others minimise, but a plan has one objective"
        )
    zero = Batched(np.zeros(()), 0)
    arguments = batch.arguments | dict(offset=zero, maximize=zero)
    batch = batch._replace(arguments=arguments, varied=side_by_side(batch.varied, batch.size))
    return (_with_costs_negated(batch), -1.0) if maximises.any() else (batch, 1.0)


def _on_host(batch: Batch) -> Batch:
    def moved(given: Batched) -> Batched:
        return Batched(to_host(given.array), given.rank)

    varied = (
        Change(target._replace(own=target.own and moved(target.own)), moved(numbers))
        for target, numbers in batch.varied
        if target.entries
    )
    arguments = {name: moved(each) for name, each in batch.arguments.items()}
    return batch._replace(arguments=arguments, varied=tuple(varied))


def _with_costs_negated(batch: Batch) -> Batch:
    def negated(given: Batched) -> Batched:
        return Batched(np.negative(given.array, dtype=float), 1)

    varied = []
    for target, numbers in batch.varied:
        if target.entries[0].argument == "c":
            target = target._replace(own=target.own and negated(target.own))
            numbers = numbers if target.multiplies else negated(numbers)
        varied.append(Change(target, numbers))
    arguments = batch.arguments | dict(c=negated(batch.arguments["c"]))
    return batch._replace(arguments=arguments, varied=tuple(varied))


def with_entries(batch: Batch, name: str, lines: Array, values: Array) -> Batch:
    """The batch with other `values` in some `lines` of its costs or of one of its bounds."""
    if not len(lines):
        return batch
    own, varied = batch.arguments[name], batch.varied
    entries = tuple(Entry(name, (line,)) for line in lines.tolist())
    if any(entry.argument == name for entry in batch.entries):
        varied = without(varied, set(entries).__contains__)
    if own.batch_shape or values.ndim > 1:
        names = tuple(f"{name}:{line}" for line in lines.tolist())
        change = Change(Target(names, entries, np.arange(len(lines))), Batched(values, 1))
        return batch._replace(varied=(*varied, change))
    array = own.array.copy()
    array[lines] = values
    return batch._replace(arguments=batch.arguments | {name: Batched(array, 1)}, varied=varied)


def within(batch: Batch, first: Array, lower: Array, upper: Array) -> Batch:
    """The batch with other bounds on the plan's columns."""
    return with_entries(with_entries(batch, "lower", first, lower), "upper", first, upper)


def at_plan(batch: Batch, first: Array, x: Array) -> Batch:
    """Any batch with a plan fixed. In a scenario whose own bounds exclude it, those cross."""
    lower, upper = (batch.in_lines(side, first) for side in ("lower", "upper"))
    lower, upper = np.maximum(lower, x), np.minimum(upper, x)
    if batch.integrality is not None:
        is_off = (batch.integrality[first] >= SEMI_CONTINUOUS) & (x == 0)
        lower, upper = np.where(is_off, 0.0, lower), np.where(is_off, 0.0, upper)
        codes = batch.integrality.copy()
        codes[first] = 0
        batch = batch._replace(integrality=codes if codes.any() else None)
    return within(batch, first, *(x if (side == x).all() else side for side in (lower, upper)))


def _tightest(batch: Batch, prefix: str, lines: Array) -> Tightest:
    bounds, owners = [], []
    for side, way in (("lower", 1.0), ("upper", -1.0)):
        own = way * np.atleast_2d(batch.in_lines(prefix + side, lines))
        bounds.append(way * own.max(axis=0) + 0.0)
        owners.append(np.where((own == own[0]).all(axis=0), ALL, own.argmax(axis=0)))
    return Tightest(bounds[0], bounds[1], np.array(owners))


def _own_rows(batch: Batch, first: Array) -> tuple[Array, SparseMatrix]:
    """Those rows, and their coefficients in the plan's columns."""
    assert batch.pattern is not None
    (m, n), rows, columns = batch.shape, batch.pattern.rows, batch.pattern.columns
    values, places = np.atleast_2d(batch.arguments["A"].array), np.full(n, -1)
    places[first] = np.arange(len(first))
    is_later = (values != values[0]).any(axis=0) | ((places[columns] < 0) & (values[0] != 0))
    is_own = np.ones(m, bool)
    is_own[rows[is_later]] = False
    is_own[[entry.position[0] for entry in batch.entries if entry.argument == "A"]] = False
    kept, own = is_own[rows] & (values[0] != 0), np.flatnonzero(is_own)
    at = np.searchsorted(own, rows[kept]), places[columns[kept]]
    return own, SparseMatrix.from_entries(
        (len(own), len(first)), *at, values[0, kept].astype(float)
    )
