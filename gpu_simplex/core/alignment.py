"""Putting the values of one sweep in the model's order, and in one order of scenarios."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpu_simplex.core import arrays, labels, members
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.members import Members
from gpu_simplex.core.names import Axis
from gpu_simplex.core.tolerances import DEFAULT_TOL

#: A key, or one half of a coefficient's, that stands for any number of rows or columns.
Group = tuple[Axis, Any]


def with_labels(value: Any, groups: Sequence[Group]) -> Iterator[tuple[Group, Any]]:
    """Each group, with the labels that a value has along its axis, or None."""
    return zip(groups, labels.last_labels(value, len(groups)), strict=False)


class Alignment:
    def __init__(self, known: Array | None = None) -> None:
        """`known` are the scenarios' labels, if they have any yet."""
        self.labels = known
        #: The default that the types of the values call for.
        self.tol = DEFAULT_TOL
        self._aligner: labels.Aligner | None = None

    def array(self, owner: str, value: Any) -> Array:
        numbers = arrays.as_array(owner, value)
        self.tol = max(self.tol, arrays.default_tol(value, numbers))
        return numbers

    def flattened(self, owner: str, value: Any, groups: Sequence[Members]) -> Array:
        """A value with a last axis for each collection, and aligned along the batch too."""
        numbers, along = members.flattened(owner, value, groups)
        self.tol = max(self.tol, arrays.default_tol(value, numbers))
        if along is None:
            return numbers
        import pandas as pd

        order = self.in_order(owner, pd.Series(np.arange(len(along)), along)).to_numpy()
        return numbers if (np.diff(order) > 0).all() else numbers[order]

    def factors(self, owner: str, value: Any, group: Members | None) -> Array:
        """Multipliers with a last axis, for a collection's members if their labels say so."""
        if group is not None and members.is_for_each(value, group):
            return self.flattened(owner, value, [group])
        return self.array(owner, self.in_order(owner, value))[..., None]

    def in_order(self, owner: str, value: Any, groups: Sequence[Group] = ()) -> Any:
        """A value aligned by its labels. A pandas index along the batch becomes the batch's."""
        if type(value) in labels.PLAIN:
            return value
        if self._aligner is None:
            self._aligner = labels.Aligner()
            self._aligner.expect_batch(self.labels)
        roles = []
        for k, ((axis, key), own) in enumerate(with_labels(value, groups)):
            spelling = labels.spelling_of(own, axis.spellings(key))
            names = spelling or next(axis.spellings(key))
            roles.append(role := (axis.noun, tuple(names), k))
            if (spelling or axis.names) and hasattr(value, "to_numpy"):
                self._aligner.expect(role, f"its {axis.noun}s in the model", names)
        value = self._aligner.aligned(owner, value, tuple(roles))
        if self.labels is None and labels.is_pandas(value) and value.ndim == len(roles) + 1:
            self.labels = (
                None if labels.is_counter(value.index) else value.index.to_numpy(copy=True)
            )
        return value
