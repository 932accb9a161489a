"""Putting labelled values in the model's order, and in one order of scenarios.

Every way in comes through here. Labels that match are aligned, named axes are matched by name,
labels that only count from 0 are positions, and any others are an error.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import ARGUMENTS, COLUMN, ROW
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.model import labels
from gpu_simplex.model.labels import Labelled, Line
from gpu_simplex.model.meaning import Meaning
from gpu_simplex.model.members import Members

_KEPT_ORDERS = 32
Names = tuple[str, ...] | None
#: An axis's *role* is ROW, COLUMN, or its negative place among the batch axes.
#: By role, what a problem remembers of its arguments: an axis's name, and its labels or None.
Memory = Mapping[Any, tuple[Hashable, Any]]
NO_MEMORY: Memory = {}


class Notes(NamedTuple):
    """All that a problem has besides its numbers."""

    row_names: Names = None
    col_names: Names = None
    labels: Array | None = None
    weights: Array | None = None
    #: The labels and the axes' names that its arguments had, for later values to be aligned with.
    memory: Memory = NO_MEMORY
    meaning: Meaning = Meaning()


_NOTHING = Notes()


def without_batch(memory: Memory) -> Memory:
    return {role: each for role, each in memory.items() if not isinstance(role, int)}


class Alignment:
    """Aligns the values of one call with what is `known`, and with each other."""

    def __init__(self, known: Notes = _NOTHING) -> None:
        #: The scenarios' labels: the known ones, or else the first pandas index along the batch.
        self.labels = known.labels
        self._known, self._lines = known, dict[Hashable, Line]()

    @property
    def memory(self) -> Memory:
        """What later calls are to be aligned with."""
        learnt = {
            role: (line.dimension if line.is_firm else None, self._learnt(role, line))
            for role, line in self._lines.items()
            if isinstance(role, int) or role in (ROW, COLUMN)
        }
        useful = {k: a for k, a in learnt.items() if a[0] is not None or a[1] is not None}
        return {**self._known.memory, **useful} if useful else self._known.memory

    def _names(self, role: Hashable) -> Any:
        if role == -1 and (own := self._known.labels) is not None and own.ndim == 1:
            return own
        return {ROW: self._known.row_names, COLUMN: self._known.col_names}.get(role)  # type: ignore[call-overload]

    def _learnt(self, role: Hashable, line: Line) -> Array | None:
        own = [each for each in line.spellings if each is not self._names(role)]
        return np.asarray(own[0]) if own and not labels.counts(own[0]) else None

    def line(self, role: Hashable) -> Line:
        """The line that all axes in one role share."""
        if role not in self._lines:
            dimension, learnt = self._known.memory.get(role, (None, None))
            spellings = [each for each in (self._names(role), learnt) if each is not None]
            owner = "the batch" if isinstance(role, int) else f"the model's {role}s"
            is_open = not spellings or (isinstance(role, int) and labels.counts(spellings[0]))
            self._lines[role] = Line(owner, spellings, dimension, dimension is not None, is_open)
        return self._lines[role]

    def in_roles(self, owner: str, value: Any, *roles: Hashable) -> Any:
        """`aligned`, for axes that values share by their roles. None marks one to leave alone."""
        if type(value) in labels.PLAIN:
            return value
        return self.aligned(owner, value, [None if r is None else self.line(r) for r in roles])

    def argument(self, name: str, value: Any) -> Any:
        """An argument of `Problem`, or else some costs."""
        return self.in_roles(name, value, *ARGUMENTS.get(name, ARGUMENTS["c"]).axes)

    def aligned(self, owner: str, value: Any, lines: Sequence[Line | None] = ()) -> Any:
        """A value with its batch axes in their places, then an axis for each line, all in order."""
        if not (axes := labels.axes_of(value)):
            return value
        is_firm = labels.is_xarray(value)
        item = self._item_axes(owner, axes, lines, is_firm)
        batch = self._batch_axes({k: a.name for k, a in enumerate(axes) if k not in item}, is_firm)
        own: list[tuple[int | None, Line | None]] = [(k, self.line(at)) for at, k in batch.items()]
        own += zip(item, lines, strict=True)
        for k, line in own:
            if k is None or line is None:
                continue
            if axes[k].name is not None and line.size is None and not line.is_firm:
                line.dimension, line.is_firm = axes[k].name, is_firm
            if axes[k].labels is not None:
                value = _reordered(value, k, line.matched(owner, axes[k].labels))
        is_for_members = any(line and line.size is not None for line in lines)
        names_scenarios = labels.is_pandas(value) or (is_firm and is_for_members)
        if self.labels is None and len(batch) == 1 and names_scenarios:
            ((place, k),) = batch.items()
            index = labels.axes_of(value)[k].labels
            if index is not None and not labels.is_default(index):
                self.labels = index.to_numpy(copy=True)[(..., *[None] * (-1 - place))]
        layout = [*map(batch.get, range(min(batch, default=0), 0)), *item]
        is_by_name = any(line and line.is_firm for line in lines) and any(a.name for a in axes)
        return _laid_out(value, layout, lines, is_by_name)

    def _batch_places(self) -> dict[Hashable, int]:
        """The places of the batch axes that have names."""
        roles = [role for role in (*self._known.memory, *self._lines) if isinstance(role, int)]
        return {name: role for role in roles if (name := self.line(role).dimension) is not None}

    def _item_axes(
        self, owner: str, axes: list[Labelled], lines: Sequence[Line | None], is_firm: bool
    ) -> list[int | None]:
        """The value's axis for each line: the one with its name, or else the last that is left."""
        names = [axis.name for axis in axes]
        item = [
            names.index(line.dimension)
            if line and line.is_firm and line.dimension in names
            else None
            for line in lines
        ]
        if len(set(item) - {None}) < len(item) - item.count(None):  # Both lines have one name.
            item = [None] * len(lines)
        of_batch = self._batch_places() if is_firm else {}
        left = [k for k, name in enumerate(names) if k not in item and name not in of_batch]
        is_by_name = any(names) if is_firm else any(k is not None for k in item)
        for place in reversed(range(len(lines))):
            if item[place] is not None or not left:
                continue
            line, (own, name) = lines[place], axes[left[-1]]
            if line and line.is_firm and is_by_name:
                fits = own is not None and line.order_of(own) is not None
                if line.size is not None and (is_firm or not (fits or name is None)):
                    continue  # The value is the same along that line.
                if is_firm and name is not None and not fits:
                    raise ValueError(
                        f"{owner} has the dimension {name!r} where earlier values have "
                        f"{line.dimension!r}. Rename it or, to go by position, pass .to_numpy()"
                    )
            item[place] = left.pop()
        return item

    def _batch_axes(self, names: dict[int, Hashable], is_firm: bool) -> dict[int, int]:
        """The value's axis for each place along the batch. A new dimension gets a new place."""
        known = self._batch_places()
        places = {known[name]: k for k, name in names.items() if name in known}
        for k in reversed([k for k in names if k not in places.values()]):
            place, is_new = -1, is_firm and names[k] is not None
            while place in places or (is_new and self.line(place).is_firm):
                place -= 1
            places[place] = k
        return places

    def flattened(self, owner: str, value: Any, groups: Sequence[Members]) -> Array:
        """A value with a last axis for each group's present members, or of length 1 for all."""
        if labels.axes_of(value):
            if len(groups) == 1 and _lists_members(value, groups[0]):
                value, groups = _levels_in_order(value, groups[0]), [groups[0].flat()]
            value = self.aligned(owner, value, [line for g in groups for line in g.lines()])
        numbers = value if labels.is_lazy(value) else arrays.as_array(owner, value)
        shape = tuple(size for group in groups for size in group.shape)
        batch = numbers.shape[: max(numbers.ndim - len(shape), 0)]
        with arrays.device_of(numbers):
            if math.prod(numbers.shape[len(batch) :]) == 1 < math.prod(shape):
                return numbers.reshape(*batch, *[1] * len(groups))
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
        return numbers


def _reordered(value: Any, axis: int, order: Any) -> Any:
    if isinstance(order, slice):
        return value
    if labels.is_pandas(value):
        return value.take(order, axis=axis)
    value = value.to_numpy() if labels.is_polars_frame(value) else value
    return value[(slice(None),) * axis + (order,)]


def _laid_out(
    value: Any, layout: list[int | None], lines: Sequence[Line | None], is_by_name: bool
) -> Any:
    """The value with its axes in the order of a layout, in which None adds one."""
    present = [k for k in layout if k is not None]
    lacks_first = layout[len(layout) - len(present) :] == list(range(len(present)))
    if lacks_first and (len(present) == len(layout) or not is_by_name):
        return value
    array = value.data if labels.is_xarray(value) else np.asarray(value)
    array = array.transpose(present)[tuple(None if k is None else slice(None) for k in layout)]
    first = array.ndim - len(lines)
    lengths = zip(lines, array.shape[first:], layout[first:], strict=True)
    item = [line.size or 1 if line and k is None else length for line, length, k in lengths]
    return np.broadcast_to(array, (*array.shape[: array.ndim - len(lines)], *item))


def _lists_members(value: Any, group: Members) -> bool:
    """Whether a table has the members of a collection with several axes along one of its own."""
    if len(group.axes) < 2 or labels.is_xarray(value):
        return False
    axes, lines = labels.axes_of(value), group.lines()
    if any(axis.name is not None and axis.name in (group.dimensions or ()) for axis in axes):
        return False
    pairs = zip(axes, lines, strict=False)
    is_grid = all(a.labels is not None and line.order_of(a.labels) is not None for a, line in pairs)
    return not (is_grid and len(axes) == len(lines))


def _levels_in_order(table: Any, group: Members) -> Any:
    """A table whose last axis has its named levels in the order of the collection's dimensions."""
    names = list(table.axes[-1].names) if labels.is_pandas(table) else []
    if len(names) < 2 or set(names) != set(group.dimensions or ()):
        return table
    levels = table.axes[-1].reorder_levels(list(group.dimensions or ()))
    return table.set_axis(levels, axis=table.ndim - 1)


def is_for_each(owner: str, factor: Any, lines: Sequence[Line]) -> bool:
    """Whether a multiplier's labels show that it has a number for each member of some groups."""
    if not (lines and (axes := labels.axes_of(factor))):
        return False
    if any(line.is_firm for line in lines):
        if {axis.name for axis in axes} & {line.dimension for line in lines}:
            return True
        if labels.is_xarray(factor) and any(axis.name for axis in axes):
            return False
    if len(axes) < len(lines) or any(axis.labels is None for axis in axes[-len(lines) :]):
        return False
    fits = []
    for (own, _), line in zip(axes[-len(lines) :], lines, strict=True):
        is_count = len(axes) == 1 and labels.is_default(own)
        fits.append(line.order_of(own) is not None and not is_count)
        names = {text for each in line.spellings for text in labels.texts(each)}
        if not fits[-1] and own.dtype.kind not in "iuf" and names.intersection(labels.texts(own)):
            raise line.misfit(owner, own)
    return all(fits)


def is_for_each_member(owner: str, factor: Any, group: Members) -> bool:
    if len(group.axes) > 1 and labels.axes_of(factor):
        flat = _levels_in_order(factor, group)
        if is_for_each(owner, flat, group.flat().lines()):
            return True
    return is_for_each(owner, factor, group.lines())


def in_first_order(value: Any, rank: int, seen: list[Any]) -> Any:
    """For last axes that run over nothing with labels: put any labels `seen` before in that order.

    New labels are added to those, of which the latest few are kept.
    """
    axes = list(enumerate(labels.axes_of(value)))
    for k, (own, _) in axes[len(axes) - rank :] if rank <= len(axes) else ():
        if own is None or labels.counts(own):
            continue
        if (order := Line(spellings=seen).order_of(own)) is None:
            seen[:] = [np.asarray(own), *seen[:_KEPT_ORDERS]]
        else:
            value = _reordered(value, k, order)
    return value


def aligned_arguments(
    given: dict[str, Any], row_names: Names = None, col_names: Names = None
) -> tuple[dict[str, Any], Notes]:
    """`Problem`'s arguments in the order of `A`, which gives the names unless others are stated."""
    alignment, A = Alignment(), given["A"]
    given, names = given | dict(A=alignment.argument("A", A)), []
    for axis, (role, stated) in enumerate([(ROW, row_names), (COLUMN, col_names)]):
        line = alignment.line(role)
        own = () if line.is_open else tuple(labels.texts(line.spellings[0]))
        has_labels = labels.is_pandas(A) and A.ndim == 2 and not labels.is_default(A.axes[axis])
        if stated is None and has_labels:
            own = tuple(labels.texts(A.axes[axis]))
            stated = own if len(set(own)) == len(own) else None
        elif stated is not None:
            _check_renaming(role, stated, own)
            line.owner = line.owner if own else f"the model's {role}s"
            line.spellings, line.is_open = [*line.spellings[: bool(own)], stated], False
        names.append(stated)
    given |= {name: alignment.argument(name, a) for name, a in given.items() if name != "A"}
    return given, Notes(names[0], names[1], alignment.labels, memory=alignment.memory)


def _check_renaming(role: str, stated: tuple[str, ...], own: tuple[str, ...]) -> None:
    """New names go by position, so none may be one that `A` has somewhere else."""
    taken = set(own)
    for name, label in zip(stated, own, strict=False):
        if name != label and name in taken:
            raise ValueError(
                f"{role[:3]}_names has {name!r} where A has the {role} {label!r}. Put A in that "
                "order or, to rename by position, pass A.to_numpy()"
            )
