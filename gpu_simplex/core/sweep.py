"""Turning the arguments of `Problem.vary` into changes."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_simplex.core import arrays, labels
from gpu_simplex.core.arguments import owned
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batched import Batched, Shape, common_shape
from gpu_simplex.core.locator import Locator
from gpu_simplex.core.names import Axis
from gpu_simplex.core.tolerances import DEFAULT_TOL
from gpu_simplex.core.variation import Change, Entry, Target
from gpu_simplex.core.warning import warn

#: A key, or one half of a coefficient's, that stands for any number of rows or columns.
Group = tuple[Axis, Any]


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
    if not hasattr(mapping, "items"):
        raise ValueError(
            f"{kind} must map names or indices to values, as in {kind}={{0: values}}; got "
            f"{type(mapping).__name__}"
        )
    return mapping.items()


class Sweep:
    """Collects changes to one problem, and what follows from them."""

    def __init__(self, locator: Locator, batch_shape: Shape, known: Array | None = None) -> None:
        """`known` are the problem's own labels."""
        self.locator, self.changes = locator, list[Change]()
        self.labels = known
        self.weights: Array | None = None
        #: The default that the types of the values call for.
        self.tol = DEFAULT_TOL
        #: The span of the varied coefficients.
        self.span = arrays.Span()
        self._shapes = {"the problem": batch_shape}
        self._owners: dict[Entry, str] = {}
        self._aligner: labels.Aligner | None = None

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
        if argument == "A" or (argument == "c" and target.multiplies):
            span = _span(owner, target, numbers)
            self.span = self.span.joined(span) if argument == "A" else self.span

    def aligned(self, arguments: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
        """Each kind, key and value among `vary`'s keywords, with labelled axes put in order."""
        for kind, mapping in arguments.items():
            for key, value in _pairs(kind, mapping):
                owner, groups = f"{kind}[{key!r}]", self.groups(kind, key)
                if not isinstance(value, Times):
                    _warn_of_disorder(value, groups)
                    value = self.in_order(owner, value, groups)
                elif _has_members(owner, value.factor, groups):
                    value = Times(self.in_order(owner, value.factor, groups), is_each=True)
                else:
                    value = Times(self.in_order(owner, value.factor), value.is_each)
                yield kind, key, value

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
        numbers = arrays.as_array(owner, value)
        self.tol = max(self.tol, arrays.default_tol(value, numbers))
        arrays.check_numbers(owner, numbers, finite=finite)
        return numbers

    def in_order(self, owner: str, value: Any, groups: Sequence[Group] = ()) -> Any:
        """A value aligned by its labels. A pandas index along the batch becomes the batch's."""
        if type(value) in labels.PLAIN:
            return value
        if self._aligner is None:
            self._aligner = labels.Aligner()
            self._aligner.expect_batch(self.labels)
        roles = []
        for k, ((axis, key), own) in enumerate(_with_labels(value, groups)):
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


def _with_labels(value: Any, groups: Sequence[Group]) -> Iterator[tuple[Group, Any]]:
    """Each group, with the labels that a value has along its axis, or None."""
    return zip(groups, labels.last_labels(value, len(groups)), strict=False)


def _warn_of_disorder(value: Any, groups: Sequence[Group]) -> None:
    """Warn where a value has a number for each of a pattern's matches, and no labels that fit."""
    sizes = (1,) * len(groups) + (arrays.shape_of(value) if groups else ())
    remedy = (
        "if the values are in another, give a frame whose columns are the names or the parts that "
        "* matches, or use a tuple of names as the key"
    )
    for k, ((axis, key), own) in enumerate(_with_labels(value, groups), -len(groups)):
        if sizes[k] > 1 and (own is None or not labels.spelling_of(own, axis.spellings(key))):
            axis.warn_of_disorder(key, remedy)


def _has_members(owner: str, factor: Any, groups: Sequence[Group]) -> bool:
    """Whether the last axes of a multiplier run over a group's members, and not over the batch."""
    fits = []
    for (axis, key), own in _with_labels(factor, groups):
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
