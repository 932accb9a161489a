"""Collections of rows or columns that have a shape and an index of their own.

A modelling tool's variables come in dicts, arrays and indexed components. Values are given for such
a collection, and come back for it, in its own order and shape.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.model.labels import Line

#: In place of a position: a member that the tool itself has switched off, and so has no numbers
#: to change; and one that is not in the model for some other reason.
MASKED, ABSENT = -1, -2


class Members(NamedTuple):
    """As a tuple, it counts as a group wherever a key does."""

    #: Each member's position among the rows or the columns, in the collection's shape.
    positions: NDArray[np.int64]
    #: The labels along each axis, or None where there are none.
    axes: Sequence[Sequence[Any] | None]
    #: The names of those axes, if the collection is of xarray's kind.
    dimensions: tuple[Any, ...] | None = None
    #: The model's name for each member, in flat order.
    names: Sequence[str] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.positions.shape

    @property
    def present(self) -> NDArray[np.int64]:
        """The flat places of the members that are in the model."""
        return np.flatnonzero(self.positions.ravel() >= 0)

    def flat_labels(self) -> Sequence[Any]:
        if len(self.axes) == 1 and self.axes[0] is not None:
            return self.axes[0]
        pairs = zip(self.axes, self.shape, strict=True)
        each = [range(size) if own is None else own for own, size in pairs]
        return [joined(*parts) for parts in product(*each)]

    def pandas_index(self) -> Any:
        """The collection's own index, for pandas. A plain list has its members' names."""
        import pandas as pd

        if len(self.axes) == 1:
            own = self.names if self.axes[0] is None else self.axes[0]
            return own if isinstance(own, pd.Index) else pd.Index(list(own))
        index = pd.Index(self.flat_labels())
        is_named = self.dimensions is not None and index.nlevels == len(self.dimensions)
        return index.set_names(list(self.dimensions or ())) if is_named else index

    def flat(self) -> "Members":
        """The same members along one axis."""
        return Members(self.positions.ravel(), [self.flat_labels()], None, self.names)

    def lines(self) -> list[Line]:
        """What each axis of a value for the members runs over."""
        names = self.dimensions or [None] * len(self.axes)
        lines = [
            Line(
                "its members",
                [range(size) if own is None else own],
                name,
                name is not None,
                size=size,
            )
            for own, name, size in zip(self.axes, names, self.shape, strict=True)
        ]
        if len(lines) == 1:  # Its members also have names, and those switched off need no value.
            lines[0].spellings.insert(self.axes[0] is not None, self.names)
            lines[0].needed = self.present
        return lines


def joined(*parts: Any) -> Any:
    """One label from those along several axes, which may be tuples themselves."""
    flat = [each for part in parts for each in (part if isinstance(part, tuple) else (part,))]
    return flat[0] if len(flat) == 1 else tuple(flat)
