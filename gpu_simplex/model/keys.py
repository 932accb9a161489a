"""A modelling tool's own variables and constraints, and collections of them, as keys."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, ValuesView
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.model import labels
from gpu_simplex.model.checks import shortened
from gpu_simplex.model.members import Members, joined
from gpu_simplex.model.names import Axis, Matches

_SEQUENCES = list, tuple, range, ValuesView, Iterator


class Keys(NamedTuple):
    """How one tool's objects are found among a model's rows, or among its columns."""

    #: The tool's package. None of its objects is taken for a plain collection.
    library: str
    #: Gives an object's position, its `Members`, a plain collection of its items, or else None.
    find: Callable[[Any], Any]


class ToolNames(tuple[str, ...]):
    """Names that know the objects that they came from. A pickle has the names alone."""

    keys: Keys

    def __new__(cls, names: Iterable[str], keys: Keys) -> "ToolNames":
        own = super().__new__(cls, names)
        own.keys = keys
        return own

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (list(self),)


def keys_of(axis: Axis) -> Keys | None:
    return axis.names.keys if isinstance(axis.names, ToolNames) else None


def _is_plain(key: Any) -> bool:
    if isinstance(key, tuple | list):
        return all(map(_is_plain, key))
    return isinstance(key, str | Integral)


def resolved(axis: Axis, key: Any) -> Any:
    """A key that `Axis.find` takes, or else the `Members` of a collection."""
    if _is_plain(key):
        return key
    if not isinstance(found := _found(axis, key), Members):
        if found < 0:
            raise _stranger(axis, key)
        return axis.name(found) if axis.names else found
    if not found.positions.size:
        raise ValueError(f"an empty group names no {axis.noun}")
    if not len(found.present):
        raise _stranger(axis, key, "no member of ")
    positions = found.positions.ravel().tolist()
    return found._replace(names=[axis.name(i) if i >= 0 else "" for i in positions])


def members_of(axis: Axis, key: Any) -> Members:
    """The members of a resolved key that is a group."""
    if isinstance(key, Members):
        return key
    positions = axis.find(key).positions
    return Members(np.array(positions), [None], names=[axis.name(i) for i in positions])


def as_key(axis: Axis, members: Members) -> Any:
    """A key for the members that are present, which needs none of the tool's objects."""
    if not axis.names:
        return tuple(members.positions.ravel()[members.present].tolist())
    names = [members.names[k] for k in members.present.tolist()]
    return Matches(",".join(names if len(names) < 4 else (names[0], "...", names[-1])), names)


def _found(axis: Axis, key: Any) -> int | Members:
    if isinstance(key, str | Integral):
        axis.check_order(key, "within a collection, use a tuple of names in its place")
        return members_of(axis, key) if axis.is_group(key) else axis.position(key)
    if (keys := keys_of(axis)) is not None:
        if isinstance(found := keys.find(key), int | Members):
            return found
        if found is None and type(key).__module__.partition(".")[0] == keys.library:
            raise _stranger(axis, key)
        key = key if found is None else found
    if isinstance(key, Mapping):
        return _collected(axis, key.values(), list(key))
    if labels.is_pandas(key):
        return _members(axis, key.to_numpy(), key.axes)
    if isinstance(key, np.ndarray):
        return _members(axis, key, [*map(range, key.shape)]) if key.ndim else _found(axis, key[()])
    if isinstance(key, _SEQUENCES):
        return _collected(axis, key, None)
    raise _stranger(axis, key)


def _members(axis: Axis, items: Any, axes: Sequence[Any]) -> Members:
    found = _collected(axis, items.ravel().tolist(), axes[0] if items.ndim == 1 else None)
    if items.ndim == 1 or found.shape != (items.size,):
        return found
    return Members(found.positions.reshape(items.shape), axes)


def _collected(axis: Axis, items: Iterable[Any], own: Sequence[Any] | None) -> Members:
    """Collections that are alike gain an axis. Any others are put end to end."""
    parts = [_found(axis, item) for item in items]
    inner = [part for part in parts if isinstance(part, Members)]
    if not inner:
        return Members(np.array(parts, np.int64), [own])
    if len(inner) == len(parts) and all(_are_alike(part, inner[0]) for part in inner):
        return Members(np.stack([part.positions for part in inner]), [own, *inner[0].axes])
    positions = [part.positions.ravel() if isinstance(part, Members) else [part] for part in parts]
    flat = None
    if own is not None:
        each = (part.flat_labels() if isinstance(part, Members) else [()] for part in parts)
        flat = [joined(a, b) for a, rest in zip(own, each, strict=True) for b in rest]
    return Members(np.concatenate(positions), [flat])


def _are_alike(one: Members, other: Members) -> bool:
    def texts(members: Members) -> list[Any]:
        return [None if own is None else labels.texts(own) for own in members.axes]

    return one.shape == other.shape and texts(one) == texts(other)


def _stranger(axis: Axis, key: Any, prefix: str = "") -> ValueError:
    text = shortened(key if keys_of(axis) else repr(key))
    if keys_of(axis) is None:
        return ValueError(
            f"{text} is neither a {axis.noun}'s name nor its index. A tool's own objects are keys "
            "only for what from_model has made of its model, and not after pickling"
        )
    kind = "constraints" if axis.noun == "row" else "variables"
    verb = "is" if prefix else "is not"
    return ValueError(
        f"{prefix}{text} {verb} one of the {kind} that the model had when it was read"
    )
