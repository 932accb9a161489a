"""Completing the batches that earlier releases stored."""

from typing import Any

import numpy as np

from gpu_simplex.core import arrays, bounds, digits
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.batched import Batched
from gpu_simplex.core.locator import Locator
from gpu_simplex.core.tolerances import COARSE_DIGITS
from gpu_simplex.core.variation import Change, Entry, Target

#: The `tol` that a batch had for its coarsest type, with that type and its significant bits.
_TYPES = {1e-5: ("float32", 24), 1e-2: ("float16", 11), 1e-1: ("bfloat16", 8)}


def from_first_release(stored: Batch, locator: Locator) -> Batch:
    """That had each varied entry alone, and no record of types or magnitudes."""
    batch = stored._replace(varied=_as_changes(dict(stored.varied), locator))  # type: ignore[arg-type]
    span = arrays.checked_span("A", batch.arguments["A"].array)
    for values in batch.varied_values("A").values():
        span = span.joined(arrays.checked_span("coef", values))
    types = {each.array.dtype.name for each in batch.inputs}
    tol = max((tol for tol, (name, _) in _TYPES.items() if name in types), default=0.0)
    return from_second_release(batch._replace(span=span), tol)


def from_second_release(batch: Batch, tol: float) -> Batch:
    """That and the third had one `tol` for the coarsest type, and took vast bounds at their word.

    An input is taken to have had that type if all its numbers fit in it.
    """
    name, bits = _TYPES.get(tol, ("float64", 0))
    share, coarse = COARSE_DIGITS.get(name, 0.0), list[digits.Coarse]()
    arguments, changes = batch.arguments.copy(), []
    for argument, (array, rank) in batch.arguments.items():
        if share and _fits(array, bits):
            coarse += digits.of_argument(argument, share)
        if argument in bounds.ABSENT and bounds.has_vast(argument, array):
            arguments[argument] = Batched(bounds.without_vast(array, bounds.ABSENT[argument]), rank)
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
    """Convert varied entries from the first release's form."""
    together: dict[Any, list[Entry]] = {}
    for entry, values in varied.items():  # The two bounds of an equality had one array.
        place = entry.position if entry.argument.startswith("row_") else entry
        together.setdefault((id(values.array), place), []).append(entry)
    changes = []
    for entries in together.values():
        argument, at = entries[0]
        kind = "rhs" if len(entries) > 1 else dict(c="cost", A="coef").get(argument, argument)
        name = locator.header(kind, at if kind == "coef" else at[0])
        target = Target((name,), tuple(entries), np.zeros(len(entries), np.intp))
        changes.append(Change(target, Batched(varied[entries[0]].array[..., None], 1)))
    return tuple(changes)
