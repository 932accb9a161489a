"""Replacing whole arguments of a problem, as a `Solver`'s calls do."""

from collections.abc import Collection
from itertools import compress
from typing import Any

from gpu_simplex.abi.arguments import ARGUMENTS
from gpu_simplex.base.batched import Batched, common_shape
from gpu_simplex.model import labels
from gpu_simplex.model.alignment import Alignment, without_batch
from gpu_simplex.model.checks import Reader
from gpu_simplex.model.meaning import within
from gpu_simplex.model.problem import (
    Problem,
    batch_of,
    labels_along,
    locator_of,
    notes_of,
    with_batch,
    with_integers,
)
from gpu_simplex.model.variation import Entry, without


def as_meant(changed: Problem, model: Problem, names: Collection[str]) -> Problem:
    """A model with some whole arguments `changed`, held to what `vary` would allow."""
    locator, batch = locator_of(model), batch_of(changed)
    meaning, arguments = locator.meaning, batch.arguments.copy()
    if pinned := tuple(Entry(*each) for each in meaning.pinned if each[0] in names):
        differs = locator_of(changed).values(pinned) != locator.values(pinned)
        locator.check_not_pinned(compress(pinned, differs.reshape(-1, len(pinned)).any(axis=0)))
    sides = [side for side in ("lower", "upper") if side in names]
    for side in sides:
        if limits := meaning.limits_on([Entry(side, (j,)) for j in range(model.shape[1])]):
            arguments[side] = Batched(within(arguments[side].array, limits), 1)
    changed = with_batch(changed, batch._replace(arguments=arguments))
    return with_integers(changed, meaning.fixed_integers if sides else ())


def with_arguments(problem: Problem, given: dict[str, Any], *, waits: bool = True) -> Problem:
    """The problem with other costs or bounds, as a caller gives them.

    Unless it `waits` for a GPU, it may be `unchecked`, and has to be solved on the current stream.
    """
    batch, (m, n) = batch_of(problem), problem.shape
    reader, arguments = Reader(waits=waits), batch.arguments.copy()
    varied = without(batch.varied, lambda entry: entry.argument in given)
    alignment = None
    if not labels.PLAIN.issuperset(map(type, given.values())):
        known = notes_of(problem)
        if not (varied or any(a.batch_shape for k, a in arguments.items() if k not in given)):
            # Nothing is left of the LPs that had those labels.
            known = known._replace(labels=None, memory=without_batch(known.memory))
        alignment = Alignment(known)
        given = {name: alignment.argument(name, value) for name, value in given.items()}
    for name, value in given.items():
        arguments[name] = reader.argument(name, value, ARGUMENTS[name].item_shape(m, n))
    shapes = {name: a.batch_shape for name, a in arguments.items() if a.array.ndim > a.rank}
    for k, values in enumerate((a for change in varied for a in change.inputs), 1):
        shapes[f"varied number {k}"] = values.batch_shape
    batch_shape = common_shape(shapes)
    notes: dict[str, Any] = {}
    if batch_shape != problem.batch_shape:
        notes = dict(labels=None, weights=None)
    if alignment is not None:
        notes["memory"] = alignment.memory
        if alignment.labels is not None and alignment.labels is not problem.labels:
            notes |= dict(labels=labels_along(alignment.labels, batch_shape), weights=None)
    batch = batch._replace(batch_shape=batch_shape, arguments=arguments, varied=varied)
    if batch.coarse or batch.samples or reader.coarse:
        coarse = *(each for each in batch.coarse if each.argument not in given), *reader.coarse
        samples = tuple(each for each in batch.samples if each.name not in given)
        batch = batch._replace(coarse=coarse, samples=samples)
    if reader.unchecked:
        batch = batch._replace(unchecked=tuple(reader.unchecked))
    return with_batch(problem, batch, waits=waits, **notes)
