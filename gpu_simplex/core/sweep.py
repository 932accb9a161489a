"""Turning the arguments of `Problem.vary` into changes."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gpu_simplex.core import arrays, keys, labels, members
from gpu_simplex.core.alignment import Alignment, Group, with_labels
from gpu_simplex.core.arguments import owned
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batched import Batched, Shape, common_shape
from gpu_simplex.core.locator import Locator
from gpu_simplex.core.members import ABSENT, Members
from gpu_simplex.core.names import Axis
from gpu_simplex.core.variation import Change, Entry, Target, shown_only
from gpu_simplex.core.warning import warn


@dataclass(frozen=True, eq=False)
class Times:
    factor: Any
    #: Whether its last axes are a group's, as its labels have shown.
    is_each: bool = False


def times(factor: Any) -> Times:
    """A value for `Problem.vary` that multiplies the model's own values, of one key or a group.

    `factor` has batch axes only, unless it is a frame whose columns are the members of the group.
    It is all that is stored. Infinite bounds stay infinite.
    """
    return Times(factor)


def _pairs(kind: str, mapping: Any) -> Iterable[tuple[Any, Any]]:
    """The keys and values of one argument of `vary`."""
    if mapping is None:
        return ()
    if isinstance(mapping, Times) and hasattr(mapping.factor, "columns"):
        return [(key, Times(value)) for key, value in _pairs(kind, mapping.factor)]
    if labels.is_polars_frame(mapping):
        return mapping.to_dict().items()
    if (pairs := pairs_in(mapping)) is None:
        raise ValueError(
            f"{kind} must map names or indices to values, as in {kind}={{0: values}} or "
            f"{kind}=[(key, values)]; got {type(mapping).__name__}"
        )
    return pairs


def pairs_in(given: Any) -> Iterable[tuple[Any, Any]] | None:
    """The items of a mapping or of a list of pairs, or None. A table of numbers is neither."""
    if hasattr(given, "items"):
        return given.items()
    if not isinstance(given, list | tuple | Iterator):
        return None
    pairs = list(given)
    for pair in pairs:
        is_listed = isinstance(pair, list) and len(pair) == 2 and not isinstance(pair[0], Real)
        if not (is_listed or (isinstance(pair, tuple) and len(pair) == 2)):
            return None
    return pairs


class Sweep(Alignment):
    """Collects changes to one problem, and what follows from them."""

    def __init__(self, locator: Locator, batch_shape: Shape, known: Array | None = None) -> None:
        """`known` are the problem's own labels."""
        super().__init__(known)
        self.locator, self.changes = locator, list[Change]()
        self.weights: Array | None = None
        #: The span of the varied coefficients.
        self.span = arrays.Span()
        self._shapes = {"the problem": batch_shape}
        self._owners: dict[Entry, str] = {}

    @property
    def batch_shape(self) -> Shape:
        return common_shape(self._shapes)

    def add(self, owner: str, target: Target, numbers: Array) -> None:
        """`numbers` has a last axis for the target's names. `owner` stands for them in errors."""
        for entry in target.entries:
            if entry in self._owners:
                if self._owners[entry] == owner:
                    raise ValueError(f"{owner} names the same number twice")
                raise ValueError(f"{self._owners[entry]} and {owner} set the same number; drop one")
            self._owners[entry] = owner
        self._shapes[owner] = numbers.shape[:-1]
        self.changes.append(Change(target, owned(numbers, 1)))
        argument = target.entries[0].argument if target.entries else ""
        if argument in ("lower", "upper"):
            _check_not_pinned(self.locator.columns, target)
        if argument == "A" or (argument == "c" and target.multiplies):
            span = _span(owner, target, numbers)
            self.span = self.span.joined(span) if argument == "A" else self.span

    def aligned(self, arguments: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
        """Each kind, key and value among `vary`'s keywords, with labelled axes put in order."""
        for kind, mapping in arguments.items():
            for pair in _pairs(kind, mapping):
                key, value = self._by_name(kind, *pair)
                owner, groups = f"{kind}[{key!r}]", self.groups(kind, key)
                if not isinstance(value, Times):
                    _warn_of_disorder(value, groups)
                    value = self.in_order(owner, value, groups)
                elif _has_members(owner, value.factor, groups):
                    value = Times(self.in_order(owner, value.factor, groups), is_each=True)
                else:
                    value = Times(self.in_order(owner, value.factor), value.is_each)
                yield kind, key, value

    def _by_name(self, kind: str, key: Any, value: Any) -> tuple[Any, Any]:
        """A key without a tool's objects or collections, and the value in the form for that."""
        parts = [(axis, keys.resolved(axis, part)) for axis, part in self.locator.parts(kind, key)]
        named = [keys.as_key(a, part) if isinstance(part, Members) else part for a, part in parts]
        key = tuple(named) if kind == "coef" else named[0]
        if not any(isinstance(part, Members) for _, part in parts):
            return key, value
        owner = f"{kind}[{key!r}]"
        groups = [keys.members_of(axis, part) for axis, part in parts if axis.is_group(part)]
        for group in groups:
            if (is_absent := group.positions.ravel() == ABSENT).any():
                label = group.flat_labels()[int(is_absent.argmax())]
                raise ValueError(f"the member {label!r} of {owner} is not in the model; drop it")
        if not isinstance(value, Times):
            return key, self.flattened(owner, value, groups)
        if len(groups) == 1 and members.is_for_each(value.factor, groups[0]):
            return key, Times(self.flattened(owner, value.factor, groups), is_each=True)
        return key, value

    def offset(self, value: Any, own: Batched) -> Batched:
        """The objective's constants, from `vary`'s argument and the model's `own`."""
        is_factor, name = isinstance(value, Times), "offset"
        given = self.in_order(name, value.factor if is_factor else value)
        numbers = self._numbers(name, given, finite=True)
        self.add(name, shown_only(("times:offset" if is_factor else name,)), numbers[..., None])
        if not is_factor:
            return owned(numbers, 0)
        common_shape({"the problem": own.batch_shape, name: numbers.shape})
        offsets = shown_only(())._replace(multiplies=True).values(numbers, own.array)
        offsets = arrays.namespace(offsets).asarray(offsets)
        arrays.check_numbers(name, offsets, finite=True)
        return Batched(offsets, 0)

    def groups(self, kind: str, key: Any) -> list[Group]:
        return [(axis, part) for axis, part in self.locator.parts(kind, key) if axis.is_group(part)]

    def add_arguments(self, arguments: Mapping[str, Any]) -> None:
        for kind, key, value in self.aligned(arguments):
            owner = f"{kind}[{key!r}]"
            if isinstance(value, Times):
                factor = self._numbers(owner, value.factor, finite=True)
                target = self.locator.multiplied(kind, key, is_each=value.is_each)
                batch = factor.shape[: factor.ndim - value.is_each * len(self.groups(kind, key))]
                with arrays.device_of(factor):
                    self.add(owner, target, factor.reshape(*batch, len(target.names)))
            else:
                self._add_values(owner, kind, key, value)

    def _add_values(self, owner: str, kind: str, key: Any, value: Any) -> None:
        found = self.locator.find(kind, key)
        numbers = self._numbers(owner, value, finite=kind in ("cost", "coef"))
        group = tuple(len(each.positions) for each in found if each.is_group)
        batch, own = numbers.shape[: numbers.ndim - len(group)], numbers.shape[-len(group) :]
        with arrays.device_of(numbers):
            if not group:
                self.add(owner, self.locator.each(kind, found), numbers[..., None])
            elif own == group:
                flat = numbers.reshape(*batch, math.prod(group))
                self.add(owner, self.locator.each(kind, found), flat)
            elif math.prod(own) == 1:
                self.add(owner, self.locator.together(kind, key), numbers.reshape(*batch, 1))
            else:
                sizes = ", ".join(map(str, group))
                raise ValueError(
                    f"{owner} has shape {numbers.shape}, but its key matches "
                    f"{sizes.replace(',', ' x')}; expected (..., {sizes}). To give all the same "
                    f"value use values[..., {', '.join(['None'] * len(group))}], and to scale "
                    "them, gpu_simplex.times(factor)"
                )

    def _numbers(self, owner: str, value: Any, *, finite: bool) -> Array:
        numbers = self.array(owner, value)
        arrays.check_numbers(owner, numbers, finite=finite)
        return numbers


def _check_not_pinned(columns: Axis, target: Target) -> None:
    pinned = known.pinned if (known := keys.keys_of(columns)) else {}
    for _, (j,) in target.entries if pinned else ():
        if j in pinned:
            raise ValueError(f"the bounds of {columns.name(j)!r} cannot vary: {pinned[j]}")


def _warn_of_disorder(value: Any, groups: Sequence[Group]) -> None:
    """Warn where a value has a number for each of a pattern's matches, and no labels that fit."""
    sizes = (1,) * len(groups) + (arrays.shape_of(value) if groups else ())
    remedy = (
        "if the values are in another, give a frame whose columns are the names or the parts that "
        "* matches, or use a tuple of names as the key"
    )
    for k, ((axis, key), own) in enumerate(with_labels(value, groups), -len(groups)):
        if sizes[k] > 1 and (own is None or not labels.spelling_of(own, axis.spellings(key))):
            axis.warn_of_disorder(key, remedy)


def _has_members(owner: str, factor: Any, groups: Sequence[Group]) -> bool:
    """Whether the last axes of a multiplier run over a group's members, and not over the batch."""
    fits = []
    for (axis, key), own in with_labels(factor, groups):
        if own is None or (factor.ndim == 1 and labels.is_counter(own)):
            return False
        fits.append(labels.spelling_of(own, axis.spellings(key)) is not None)
        if not fits[-1] and (named := sorted(set(labels.texts(own)) & axis.positions.keys())):
            warn(
                f"the factors for {owner} have labels such as {named[0]!r}, but not just the "
                "group's members, so all their axes are taken as batch axes"
            )
    return bool(fits) and all(fits)


def _span(owner: str, target: Target, numbers: Array) -> arrays.Span:
    """The span of the values that costs or coefficients take."""
    if target.own is None:
        return arrays.checked_span(owner, numbers)
    own = arrays.checked_span(owner, target.own.array)
    if not target.multiplies:
        return own.joined(arrays.checked_span(owner, np.nan_to_num(numbers)))
    factors = arrays.checked_span(owner, numbers)
    if math.isinf(own.most * factors.most):
        raise ValueError(f"{owner} is so large that a cost or a coefficient becomes infinite")
    return arrays.Span(own.least * factors.least, own.most * factors.most)


def upgraded(varied: dict[Entry, Batched], locator: Locator) -> tuple[Change, ...]:
    """Convert varied entries from the first release's form, which had each entry's values."""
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
