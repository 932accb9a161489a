"""Saying why LPs are infeasible, at a cost that nobody minds who did not ask."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpu_simplex.analysis.conflict import Findings, from_certificates, minimised, trial_work
from gpu_simplex.base.arrays import Array
from gpu_simplex.io.errors import printable
from gpu_simplex.model.problem import Problem

#: The most scenarios that are explained.
SAMPLE = 200
_CONFLICTS, _MEMBERS = 3, 12
#: The work allowed for all trials together, in units of `conflicts.trial_work`: a few seconds.
_BUDGET = 10**10
_ONLY_INTEGERS = (
    "the constraints can hold together, but not with the values that the integers may have"
)
_UNREDUCED = "(some of these may be spare; gpu_simplex.conflict finds the least)"


def _affordable(batch: Problem, options: dict[str, Any]) -> tuple[Findings, list[str]]:
    """The conflicts of the first few LPs, or else what the certificates of all use. With a note."""
    rough = from_certificates(batch, options)
    work = np.cumsum(rough.members.sum(axis=1) * float(trial_work(batch)))
    if count := int(np.searchsorted(work, _BUDGET)):
        return minimised(rough.select(slice(count)), options), []
    return rough, [_UNREDUCED]


def _members(conflict: Findings, indent: str, most: int) -> list[str]:
    return [indent + line for line in conflict.lines(most)]


def one(problem: Problem, options: dict[str, Any], most: int) -> list[str]:
    found, notes = _affordable(problem[None].relaxed(), options)
    members = _members(found.select(0), "  ", most)
    if not members:
        return [_ONLY_INTEGERS] if problem.integrality.any() else []
    return ["these cannot hold together:", *members, *notes]


def sample(batch: Problem, labels: Array, total: int, options: dict[str, Any]) -> Iterator[str]:
    """`batch` is in random order, and stands for `total` infeasible scenarios."""
    found, notes = _affordable(batch.relaxed(), options)
    common, (size,) = found.most_common(), found.problem.batch_shape
    source = f"a sample of {size:,}" if size < total else f"all {size:,}"
    others = (size - sum(count for count, _ in common)) * bool(batch.integrality.any())
    if common or others:
        yield f"\nWhat cannot hold together in the infeasible scenarios, from {source}"
    for count, k in common[:_CONFLICTS]:
        yield f"  {count / size:.0%} are like scenario {printable(labels[k])}:"
        yield from _members(found.select(k), "    ", _MEMBERS)
    if rest := common[_CONFLICTS:]:
        yield f"  {sum(count for count, _ in rest) / size:.0%} have other conflicts ({len(rest)})"
    if others:
        yield f"  in {others / size:.0%}, {_ONLY_INTEGERS}"
    yield from notes
