"""Collections of rows or columns that have a shape and an index of their own.

A modelling tool's variables come in dicts, arrays and indexed components. Values are given for such
a collection, and come back for it, in its own order and shape.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.core import arrays, labels
from gpu_simplex.core.arrays import Array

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

    def spellings(self) -> Iterator[Sequence[str]]:
        """The labels that values may have for the members, in flat order."""
        yield labels.texts(self.flat_labels())
        yield self.names


def joined(*parts: Any) -> Any:
    """One label from those along several axes, which may be tuples themselves."""
    flat = [each for part in parts for each in (part if isinstance(part, tuple) else (part,))]
    return flat[0] if len(flat) == 1 else tuple(flat)


def _order(given: Any, spellings: Iterator[Sequence[str]], needed: Any) -> Array | None:
    """For each member, its place among the `given` labels. Only those `needed` have to be there."""
    own = labels.texts(given)
    places = {text: k for k, text in enumerate(own)}
    for spelling in spellings:
        if list(spelling) == own:
            return np.arange(len(own))
        order = np.array([places.get(text, -1) for text in spelling], np.int64)
        found = order[order >= 0]
        if len(set(found.tolist())) == len(found) == len(own) and (order[needed] >= 0).all():
            return order.clip(min=0)
    return None


def _flat_order(given: Any, members: Members) -> Array | None:
    return _order(given, members.spellings(), members.present)


def _axis_order(given: Any, members: Members, axis: int) -> Array | None:
    if len(members.axes) == 1:
        return _flat_order(given, members)
    own = members.axes[axis]
    spelling = labels.texts(range(members.shape[axis]) if own is None else own)
    return _order(given, iter([spelling]), slice(None))


def _misfit(owner: str, given: Any, wanted: Sequence[Any]) -> ValueError:
    own, known = labels.texts(given), labels.texts(wanted)
    own_set, known_set = set(own), set(known)
    if strange := [text for text in own if text not in known_set]:
        cause = f"{strange[0]!r} is not among them"
    elif missing := [text for text in known if text not in own_set]:
        cause = f"{missing[0]!r} is missing"
    else:
        cause = "some are repeated"
    some = ", ".join(map(repr, known[:4])) + ", ..." * (len(known) > 4)
    return ValueError(
        f"the labels of {owner} are not those of its members ({some}): {cause}. To go by "
        "position, pass .to_numpy()"
    )


def _by_dimension(value: Any, members: Members) -> Any:
    """An xarray value with the collection's dimensions last, and repeated along those it lacks."""
    pairs = zip(members.dimensions or (), members.shape, strict=True)
    lacking = {name: size for name, size in pairs if name not in value.dims}
    return value.expand_dims(lacking).transpose(..., *members.dimensions or ())


def _has_dimensions(value: Any, members: Members) -> bool:
    """Whether an xarray value is to be matched by the names of its dimensions."""
    if not (members.dimensions and labels.is_xarray(value)):
        return False
    return any(name in members.dimensions or not labels.is_unnamed(name) for name in value.dims)


def is_for_each(value: Any, members: Members) -> bool:
    """Whether a value's labels show that it has a number for each member."""
    if _has_dimensions(value, members):
        return not set(value.dims).isdisjoint(members.dimensions or ())
    (last,) = labels.last_labels(value, 1)
    if last is None or (np.ndim(value) == 1 and labels.is_counter(last)):
        return False
    return _flat_order(last, members) is not None or _is_grid(value, members)


def _is_grid(value: Any, members: Members) -> bool:
    """Whether a frame's two axes are the collection's own."""
    if not (labels.is_pandas(value) and value.ndim == len(members.axes) == 2):
        return False
    return all(_axis_order(own, members, k) is not None for k, own in enumerate(value.axes))


def flattened(owner: str, value: Any, groups: Sequence[Members]) -> tuple[Array, Any]:
    """A value with one last axis for each group's present members, or of length 1 for all of them.

    Also gives the value's labels along the batch, if that is one axis and has any.
    """
    first, shape = groups[0], tuple(size for group in groups for size in group.shape)
    if len(groups) == 1 and _has_dimensions(value, first):
        value = _by_dimension(value, first)
    is_table = labels.is_pandas(value) or labels.is_polars_frame(value)
    if len(groups) == 1 and is_table and len(shape) > 1 and not _is_grid(value, first):
        first = Members(first.positions.ravel(), [first.flat_labels()], None, first.names)
        groups, shape = [first], first.shape
    numbers = value if labels.is_lazy(value) else arrays.as_array(owner, value)
    batch = numbers.shape[: max(numbers.ndim - len(shape), 0)]
    along, *own = labels.last_labels(value, len(shape) + 1)
    along = along if len(batch) == 1 else None
    with arrays.device_of(numbers):
        axes = [(group, k) for group in groups for k in range(len(group.axes))]
        is_labelled = any(each is not None for each in own)
        if math.prod(numbers.shape[len(batch) :]) == 1 < math.prod(shape) and not is_labelled:
            return numbers.reshape(*batch, *[1] * len(groups)), along
        for place, ((group, k), given) in enumerate(zip(axes, own, strict=True), len(batch)):
            if given is not None and numbers.ndim >= len(shape):
                numbers = _in_order(owner, numbers, place, given, group, k)
        if numbers.shape[len(batch) :] != shape and (numbers.ndim or math.prod(shape) > 1):
            sizes = ", ".join(map(str, shape))
            raise ValueError(
                f"{owner} has shape {numbers.shape}, but its key has shape {shape}; expected "
                f"(..., {sizes}). To give all the same value use "
                f"values[..., {', '.join(['None'] * len(shape))}]"
            )
        numbers = numbers.reshape(*batch, *(group.positions.size for group in groups))
        for place, group in enumerate(groups, len(batch)):
            if len(present := group.present) < group.positions.size:
                numbers = numbers[(slice(None),) * place + (present,)]
    return numbers, along


def _in_order(owner: str, numbers: Array, place: int, given: Any, group: Members, k: int) -> Array:
    """Align one axis by its labels. Those that only count from 0 may leave that to position."""
    if (order := _axis_order(given, group, k)) is None:
        if labels.is_counter(given) and len(given) == group.shape[k]:
            return numbers
        own = group.axes[k]
        default = group.names if len(group.axes) == 1 else range(group.shape[k])
        raise _misfit(owner, given, default if own is None else own)
    is_kept = np.array_equal(order, np.arange(len(given)))
    return numbers if is_kept else numbers[(slice(None),) * place + (order,)]
