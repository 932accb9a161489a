"""Checking a batch of values against a Pyomo model's parameters."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from gpu_simplex.base import arrays, digits
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, common_shape
from gpu_simplex.interfaces.loop import Call, Varied
from gpu_simplex.interfaces.pyomo.compiler import PyomoModel
from gpu_simplex.interfaces.readers import common
from gpu_simplex.model.alignment import Alignment, is_for_each_member
from gpu_simplex.model.checks import type_name
from gpu_simplex.model.meaning import NEARLY_WHOLE
from gpu_simplex.model.members import MASKED, Members
from gpu_simplex.model.names import Axis, scenario_name
from gpu_simplex.model.sweep import Times, pairs_in


class _Key(NamedTuple):
    #: It is held, so that no other object takes its `id`.
    given: Any
    name: str
    #: Those of an indexed one. A member that appears nowhere is masked.
    members: Members | None
    #: The entries of `theta` that it stands for.
    entries: Array


class ValueReader:
    def __init__(self, compiled: PyomoModel) -> None:
        self._compiled, self._entry_of = compiled, common.by_identity(compiled.parameters)
        is_integer = (p.is_variable_type() and p.is_integer() for p in compiled.parameters)
        self._integers = np.flatnonzero(list(is_integer))
        self._keys: dict[str | int, _Key] = {}

    def call(self, values: Any) -> Call:
        if (pairs := pairs_in({} if values is None else values)) is None:
            raise TypeError('the values must be a mapping or pairs, as in {"demand": array}')
        theta, alignment = self._compiled.current(), Alignment()
        owners, varied, shapes = np.full(len(theta), -1), list[Varied](), {}
        keys: list[_Key] = []
        shares = None
        for given, value in self._by_member(pairs):
            keys.append(key := self._key(given))
            if (earlier := owners[key.entries].max(initial=-1)) >= 0:
                other = keys[earlier].name
                raise ValueError(f"{other} and {key.name} set the same parameter; drop one")
            owners[key.entries] = len(keys) - 1
            numbers = self._numbers(key, value, theta, alignment)
            if share := digits.least_share(
                value.factor if isinstance(value, Times) else value, numbers
            ):
                shares = np.zeros(len(theta)) if shares is None else shares
                shares[key.entries] = share
            shapes[key.name] = numbers.shape[:-1]
            varied.append(Varied(key.entries, Batched(numbers, 1)))
        shape = common_shape(shapes)
        for each in varied:
            self._check(each, shape, alignment.labels)
            self._check_whole(each)
            if len(each.entries):
                theta[each.entries] = 0.0 if each.values.batch_shape else each.values.array
        self._compiled.require_values(theta)
        varied = [each for each in varied if each.values.batch_shape]
        is_coarse = shares is not None and shares.any()
        return Call(theta, varied, shape, alignment.labels, shares if is_coarse else None)

    def _by_member(self, pairs: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Any, Any]]:
        """An indexed parameter's values may be a dict, for some or all of its index."""
        for given, value in pairs:
            if not isinstance(value, Mapping):
                yield given, value
                continue
            component = self._component(given)
            for index, each in value.items():
                if not (component.is_indexed() and index in component):
                    raise ValueError(f"{index!r} is not in the index of {component.name}")
                if not isinstance(member := component[index], ComponentBase):
                    raise _immutable(component.name)
                yield member, each

    def _numbers(self, key: _Key, value: Any, theta: Array, alignment: Alignment) -> Array:
        """Values on the host, whose last axis is for the key's entries or has length 1."""
        if isinstance(value, Times):
            own = np.zeros_like(theta)
            own[key.entries] = theta[key.entries]
            self._compiled.require_values(own)
            is_each = key.members and is_for_each_member(key.name, value.factor, key.members)
            each = key if is_each else key._replace(members=None)
            factors = self._numbers(each, value.factor, theta, alignment)
            return factors * own[key.entries] if len(key.entries) else factors
        if key.members is not None:
            return arrays.to_host(alignment.flattened(key.name, value, [key.members]))
        numbers = arrays.as_array(key.name, alignment.aligned(key.name, value))
        return arrays.to_host(numbers)[..., None]

    def _check(self, varied: Varied, shape: tuple[int, ...], labels: Any) -> None:
        numbers = varied.values.array
        if not (len(varied.entries) and numbers.size and np.isnan(numbers.max())):
            return
        *lp, k = np.argwhere(np.isnan(numbers))[0]
        name = self._compiled.parameter_names[varied.entries[k]]
        if not lp or not all(shape):
            raise ValueError(f"the value of {name} is NaN")
        position = int(np.ravel_multi_index([0] * (len(shape) - len(lp)) + lp, shape))
        raise ValueError(f"{name} is NaN in {scenario_name(shape, labels, position)}")

    def _check_whole(self, varied: Varied) -> None:
        if not (
            len(self._integers) and (is_integer := np.isin(varied.entries, self._integers)).any()
        ):
            return
        numbers = varied.values.array
        if (is_wrong := is_integer & (abs(numbers - np.rint(numbers)) > NEARLY_WHOLE)).any():
            at = tuple(np.argwhere(is_wrong)[0])
            name = self._compiled.parameter_names[varied.entries[at[-1]]]
            value = np.broadcast_to(numbers, is_wrong.shape)[at]
            raise ValueError(f"{name} is an integer, and cannot be fixed at {value:g}")

    def _key(self, given: Any) -> _Key:
        """Keys are kept for later calls, but for slices and the like, which are new each time."""
        identity = given if isinstance(given, str) else id(given)
        if identity in self._keys:
            return self._keys[identity]
        key = self._resolved(given)
        if not self._compiled.is_reaching[key.entries].any():
            raise ValueError(
                f"{key.name} reaches nothing in the model, so its values would change no answer. "
                "Pyomo keeps only the number where a rule has taken value() of a parameter; take "
                "value() out of that rule, or leave this key out"
            )
        if isinstance(given, str) or (
            isinstance(given, ComponentBase) and given.parent_block() is not None
        ):
            self._keys[identity] = key
        return key

    def _component(self, given: Any) -> Any:
        model = self._compiled.model
        if isinstance(given, str):
            try:
                found = model.find_component(given)
            except (KeyError, OSError, ValueError):  # Pyomo's parser raises OSError.
                found = None
            if found is None:
                known = tuple(each.name for each in model.component_objects(pyo.Param))
                if not known:
                    raise ValueError(f"the model has no parameter named {given!r}, nor any other")
                raise ValueError(Axis("parameter", known, len(known)).missing(given))
            if not isinstance(found, ComponentBase):  # An immutable Param's member is a number.
                raise _immutable(given)
            given = found
        if isinstance(given, IndexedComponent_slice):
            given = pyo.Reference(given)
        if not isinstance(given, ComponentBase):
            raise ValueError(
                f"a key has to be a mutable Param, a fixed Var or a name, not a {type_name(given)}"
            )
        if given.ctype not in (pyo.Param, pyo.Var):
            raise ValueError(f"{given.name} is neither a Param nor a Var")
        return given

    def _entry(self, member: Any, name: str) -> int:
        """A member's entry of `theta`, or `MASKED` for a Param that appears nowhere."""
        if (entry := self._entry_of(member)) is not None:
            return entry
        if not isinstance(member, ComponentBase):  # An immutable Param's member is a number.
            raise _immutable(name)
        if member.model() is not self._compiled.model.model():
            raise ValueError(f"{member.name} belongs to another model; pass its name instead")
        if member.ctype is pyo.Var:
            raise ValueError(
                f"{member.name} was not fixed when the model was compiled; call its fix() first"
            )
        if not member.parent_component().mutable:
            raise _immutable(name)
        return MASKED

    def _resolved(self, given: Any) -> _Key:
        component = self._component(given)
        items = _members_of(component) if component.is_indexed() else {None: component}
        name = str(given) if isinstance(given, IndexedComponent_slice) else component.name
        positions = np.array(
            [MASKED if m is None else self._entry(m, name) for m in items.values()], np.int64
        )
        members = None
        if component.is_indexed():
            names = [f"{name}[{at}]" if m is None else m.name for at, m in items.items()]
            members = Members(positions, [list(items)], names=names)
        return _Key(given, name, members, positions[positions >= 0])


def _members_of(component: Any) -> dict[Any, Any]:
    """A mutable Param's go by its whole index, with None for one that Pyomo has not yet made."""
    is_own = component.ctype is pyo.Param and component.mutable and not component.is_reference()
    if is_own and component.index_set().isfinite():
        return {at: component._data.get(at) for at in component.index_set()}
    return dict(component.items())


def _immutable(name: str) -> ValueError:
    return ValueError(
        f"{name} is not mutable, so Pyomo has put its numbers into the model; declare it with "
        "mutable=True"
    )
