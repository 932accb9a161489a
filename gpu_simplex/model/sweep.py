"""Turning the arguments of `Problem.vary` into changes."""

import math
from collections.abc import ItemsView, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Number, Real
from typing import Any

import numpy as np

from gpu_simplex.abi.tolerances import INFINITE
from gpu_simplex.base import arrays, digits
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, Shape, common_shape
from gpu_simplex.model import bounds, keys, labels
from gpu_simplex.model.alignment import Alignment, Notes, is_for_each, is_for_each_member
from gpu_simplex.model.checks import owned
from gpu_simplex.model.labels import Line
from gpu_simplex.model.locator import Locator
from gpu_simplex.model.meaning import within
from gpu_simplex.model.members import ABSENT, Members
from gpu_simplex.model.names import Axis
from gpu_simplex.model.samples import MOST_OF_VALUES, Sample, kept
from gpu_simplex.model.variation import Change, Entry, Target, shown_only

#: A key, or one half of a coefficient's, that stands for any number of rows or columns.
Group = tuple[Axis, Any]
_LABEL_THEM = (
    "give a frame whose columns are the names or the parts that * matches, or use a tuple of names "
    "as the key"
)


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


def is_by_key(given: Any, length: int) -> bool:
    """Whether an argument has keys with their values, or is an array for so many lines.

    Pairs that are also such an array, as ``[(0, 5), (1, 6)]`` is for two lines, are the array.
    """
    if not isinstance(given, list | tuple):
        return isinstance(given, Mapping | Times | ItemsView | Iterator)
    if not (given and isinstance(given[0], list | tuple) and pairs_in(given)):
        return False
    shape = arrays.shape_of(given)
    halves = [half for pair in given for half in pair]
    is_array = all(_is_numbers(each) and arrays.shape_of(each) == shape[2:] for each in halves)
    return not (is_array and shape[-1] in (1, length))


def _is_numbers(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_numbers, value[:1]))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "fiub"
    return isinstance(value, Number) or hasattr(value, "__dlpack__")


class Sweep(Alignment):
    """Collects changes to one problem, and what follows from them."""

    def __init__(
        self,
        locator: Locator,
        batch_shape: Shape,
        known: Notes | None = None,
        *,
        keeps: bool = False,
    ) -> None:
        """`known` is of the problem's axes. It `keeps` values that the caller may write over."""
        super().__init__(known or Notes())
        self.locator, self.changes, self._keeps = locator, list[Change](), keeps
        self.weights: Array | None = None
        self.samples: list[Sample] = []
        #: The span of the varied coefficients.
        self.span = arrays.Span()
        self._shapes = {"the problem": batch_shape}
        self._owners: dict[Entry, str] = {}
        #: For each change, the share of its numbers that their last digits account for.
        self._shares: list[float | Array] = []

    @property
    def batch_shape(self) -> Shape:
        return common_shape(self._shapes)

    def coarse_after(self, earlier: tuple[digits.Coarse, ...]) -> tuple[digits.Coarse, ...]:
        """The coarse numbers of a model that had the `earlier` ones, once it has been changed."""
        records = list(earlier)
        for (target, _), shares in zip(self.changes, self._shares, strict=True):
            is_scalar = isinstance(shares, float)
            if not is_scalar or shares or (earlier and target.own is None):
                own = shares if is_scalar else shares[target.sources]  # type: ignore[index]
                records += digits.of_entries(target.entries, own)
        return tuple(records)

    def add(self, owner: str, target: Target, numbers: Array, shares: float | Array = 0.0) -> None:
        """`numbers` has a last axis for the target's names. `owner` stands for them in errors.

        `shares` is as in `digits.shares_of`.
        """
        for entry in target.entries:
            if entry in self._owners:
                if self._owners[entry] == owner:
                    raise ValueError(f"{owner} names the same number twice")
                raise ValueError(f"{self._owners[entry]} and {owner} set the same number; drop one")
            self._owners[entry] = owner
        if isinstance(shares, float):
            shares = shares or digits.shares_of(numbers)
        elif len(shares) != len(target.names):
            shares = float(shares.min())
        self.locator.check_not_pinned(target.entries)
        if absent := bounds.absent_for(target.entries):
            limits = self.locator.meaning.limits_on(target.entries)
            if limits is not None and not _stays_within(target, numbers, limits):
                target, numbers = self._for_each_entry(target, numbers)
                numbers, shares = within(numbers, limits), float(np.min(shares))
            elif target.multiplies and _reaches_infinite(owner, target, numbers):
                target, numbers = self._for_each_entry(target, numbers)
                shares = float(np.min(shares))
            if not target.multiplies and (target.own or bounds.has_vast(owner, numbers)):
                numbers = bounds.without_vast(numbers, *absent)
        given = owned(numbers, 1)
        if self._keeps:
            given = kept(owner, given, MOST_OF_VALUES, self.samples)
        self._shapes[owner] = numbers.shape[:-1]
        self.changes.append(Change(target, given))
        self._shares.append(shares)
        argument = target.entries[0].argument if target.entries else ""
        if argument == "A" or (argument == "c" and target.multiplies):
            span = _span(owner, target, numbers)
            self.span = self.span.joined(span) if argument == "A" else self.span

    def _for_each_entry(self, target: Target, numbers: Array) -> tuple[Target, Array]:
        """The same change to some bounds, with each one's own value in place of the numbers."""
        with arrays.device_of(numbers):
            numbers = numbers[..., arrays.namespace(numbers).asarray(target.sources)]
        names = tuple(map(self.locator.header_of, target.entries))
        plain = Target(names, target.entries, np.arange(len(names)))
        return plain, target.values(numbers, None if target.own is None else target.own.array)

    def by_name(
        self, arguments: Mapping[str, Any]
    ) -> Iterator[tuple[str, Any, Any, float | Array]]:
        """Each kind, key and value among `vary`'s keywords, with the shares of its last digits.

        No key has a tool's objects or collections any more, and labelled axes are in order.
        """
        for kind, mapping in arguments.items():
            for given, value in _pairs(kind, mapping):
                parts = [(a, keys.resolved(a, part)) for a, part in self.locator.parts(kind, given)]
                named = [keys.as_key(a, p) if isinstance(p, Members) else p for a, p in parts]
                key = tuple(named) if kind == "coef" else named[0]
                owner = f"{kind}[{key!r}]"
                groups = [each for each in parts if each[0].is_group(each[1])]
                if any(isinstance(part, Members) for _, part in parts):
                    shares = digits.least_share(value.factor if isinstance(value, Times) else value)
                    yield kind, key, self._for_members(owner, value, groups), shares
                else:
                    value = self._for_groups(owner, value, groups)
                    numbers = value.factor if isinstance(value, Times) else value
                    yield kind, key, value, digits.shares_of(numbers)

    def _for_members(self, owner: str, value: Any, parts: Sequence[Group]) -> Any:
        groups = [keys.members_of(axis, part) for axis, part in parts]
        for group in groups:
            if (is_absent := group.positions.ravel() == ABSENT).any():
                label = group.flat_labels()[int(is_absent.argmax())]
                raise ValueError(f"the member {label!r} of {owner} is not in the model; drop it")
        if not isinstance(value, Times):
            return self.flattened(owner, value, groups)
        if len(groups) == 1:
            is_each = is_for_each_member(owner, value.factor, groups[0])
        else:
            is_each = is_for_each(owner, value.factor, [a for g in groups for a in g.lines()])
        if is_each:
            return Times(self.flattened(owner, value.factor, groups), is_each=True)
        return Times(self.aligned(owner, value.factor), value.is_each)

    def _for_groups(self, owner: str, value: Any, groups: Sequence[Group]) -> Any:
        given = value.factor if isinstance(value, Times) else value
        lines = [self._line_of(*group) for group in groups] if labels.axes_of(given) else []
        if isinstance(value, Times):
            is_each = is_for_each(owner, given, lines)
            return Times(self.aligned(owner, given, lines * is_each), is_each or value.is_each)
        value = self.aligned(owner, value, lines)
        sizes = (1,) * len(groups) + (arrays.shape_of(value) if groups else ())
        for k, (axis, key) in enumerate(groups, -len(groups)):
            if sizes[k] > 1 and not (lines and lines[k].has_matched):
                axis.check_order(key, _LABEL_THEM)
        return value

    def _line_of(self, axis: Axis, key: Any) -> Line:
        """A group's line. In a model without labels, values for one group align with each other."""
        positions, whole = axis.find(key).positions, self.line(axis.noun)
        others = [each for each in whole.spellings if each is not axis.names]
        own = [np.asarray(each, object)[positions] for each in others]
        if axis.names or own:
            return Line("its members", [*axis.spellings(key), *own])
        line = self.line((axis.noun, *positions))
        line.spellings = line.spellings or [*axis.spellings(key)]  # the made-up names
        return line

    def offset(self, value: Any, own: Batched) -> Batched:
        """The objective's constants, from `vary`'s argument and the model's `own`."""
        is_factor, name = isinstance(value, Times), "offset"
        given = self.aligned(name, value.factor if is_factor else value)
        numbers = self._numbers(name, given, finite=True)
        self.add(name, shown_only(("times:offset" if is_factor else name,)), numbers[..., None])
        if not is_factor:
            return owned(numbers, 0)
        common_shape({"the problem": own.batch_shape, name: numbers.shape})
        offsets = shown_only(())._replace(multiplies=True).values(numbers, own.array)
        offsets = arrays.namespace(offsets).asarray(offsets)
        arrays.check_numbers(name, offsets, finite=True)
        return Batched(offsets, 0)

    def add_weights(self, value: Any) -> None:
        if self.weights is not None:
            raise ValueError("the table has weights, and so does weights=; drop one")
        weights = arrays.as_array("weights", self.aligned("weights", value))
        weights = arrays.to_host(weights).astype(np.float64)
        if len(wrong := weights[~(weights >= 0) | np.isinf(weights)]):
            raise ValueError(f"weights must be finite and at least 0; got {wrong[0]}")
        self.weights, self._shapes["weights"] = arrays.read_only(weights), weights.shape

    def groups(self, kind: str, key: Any) -> list[Group]:
        return [(axis, part) for axis, part in self.locator.parts(kind, key) if axis.is_group(part)]

    def add_arguments(self, arguments: Mapping[str, Any]) -> None:
        for kind, key, value, shares in self.by_name(arguments):
            owner = f"{kind}[{key!r}]"
            if isinstance(value, Times):
                factor = self._numbers(owner, value.factor, finite=True)
                target = self.locator.multiplied(kind, key, is_each=value.is_each)
                batch = factor.shape[: factor.ndim - value.is_each * len(self.groups(kind, key))]
                with arrays.device_of(factor):
                    self.add(owner, target, factor.reshape(*batch, len(target.names)), shares)
            else:
                self._add_values(owner, kind, key, value, shares)

    def _add_values(
        self, owner: str, kind: str, key: Any, value: Any, shares: float | Array
    ) -> None:
        found = self.locator.find(kind, key)
        numbers = self._numbers(owner, value, finite=kind in ("cost", "coef"))
        group = tuple(len(each.positions) for each in found if each.is_group)
        batch, own = numbers.shape[: numbers.ndim - len(group)], numbers.shape[-len(group) :]
        with arrays.device_of(numbers):
            if not group:
                self.add(owner, self.locator.each(kind, found), numbers[..., None], shares)
            elif own == group:
                flat = numbers.reshape(*batch, math.prod(group))
                self.add(owner, self.locator.each(kind, found), flat, shares)
            elif math.prod(own) == 1:
                target = self.locator.together(kind, key)
                self.add(owner, target, numbers.reshape(*batch, 1), shares)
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
        arrays.check_numbers(owner, numbers, finite=finite)
        return numbers


def _stays_within(target: Target, numbers: Array, limits: tuple[Array, Array]) -> bool:
    """Whether the entries' values do. A linear function has its extremes where the numbers do."""
    if not numbers.size:
        return True
    given = arrays.to_host(arrays.without_repeats(numbers, numbers.ndim - 1))
    given = given.reshape(-1, given.shape[-1])
    ends = np.array([np.fmin.reduce(given), np.fmax.reduce(given)])[:, target.sources]
    own = None if target.own is None else target.own.array[..., None, :]
    values = target.values(ends, own)
    return bool(((limits[0] <= values) & (values <= limits[1])).all())


def _reaches_infinite(owner: str, target: Target, factors: Array) -> bool:
    """Whether multipliers may take a bound so far that it is no bound."""
    assert target.own is not None
    largest = np.max(abs(target.own.array), initial=0, where=np.isfinite(target.own.array))
    return bool(float(largest) * arrays.checked_span(owner, factors).most >= INFINITE)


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
