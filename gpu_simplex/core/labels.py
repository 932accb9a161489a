"""Arguments whose axes have labels: those of pandas, polars and xarray."""

import re
import sys
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.core.warning import warn

#: What an axis runs over. A batch axis has its negative place among those instead.
ROW, COLUMN = "row", "column"
#: Types that are known to have no labels.
PLAIN = frozenset({np.ndarray, float, int, bool, list, type(None)})
_ROLES = dict(c=(COLUMN,), A=(ROW, COLUMN), row_lower=(ROW,), row_upper=(ROW,), offset=())
_ROLES |= dict(lower=(COLUMN,), upper=(COLUMN,), maximize=(), integrality=(COLUMN,))
Names = tuple[str, ...] | None


def _is_from(library: str, value: Any, *types: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, t) for t in types))


def is_pandas(value: Any) -> bool:
    return _is_from("pandas", value, "Series", "DataFrame")


def is_polars_frame(value: Any) -> bool:
    return _is_from("polars", value, "DataFrame")


def is_xarray(value: Any) -> bool:
    return _is_from("xarray", value, "DataArray")


def is_lazy(value: Any) -> bool:
    return _is_from("dask.array", value, "Array")


def is_unnamed(dimension: Hashable) -> bool:
    """Whether xarray has made up a dimension's name."""
    return re.fullmatch(r"dim_\d+", str(dimension)) is not None


def _index(labels: Sequence[Any]) -> Any:
    import pandas as pd

    return pd.Index(labels, tupleize_cols=False)


def _labels(value: Any) -> list[Any]:
    """A pandas index, or None, for each axis."""
    if is_pandas(value):
        return list(value.axes)
    if is_xarray(value):
        return [value.indexes.get(dimension) for dimension in value.dims]
    if is_polars_frame(value):
        return [None, None if value.columns[:1] == ["column_0"] else _index(value.columns)]
    return []


def last_labels(value: Any, count: int) -> list[Any]:
    """A pandas index, or None, for each of the last `count` axes."""
    return ([None] * count + _labels(value))[-count:]


def spelling_of(labels: Any, spellings: Iterable[Sequence[str]]) -> Sequence[str] | None:
    """The first list of texts that holds the same as some labels, in any order."""
    own = [] if labels is None else sorted(texts(labels))
    return next((each for each in spellings if sorted(each) == own), None)


def _reordered(value: Any, axis: int, order: Any) -> Any:
    if is_pandas(value):
        return value.take(order, axis=axis)
    return value[(slice(None),) * axis + (order,)]


def is_counter(index: Any) -> bool:
    """Whether labels only count from 0, as they do where none were given."""
    is_plain = index.name is None and index.dtype.kind in "iu"
    return is_plain and np.array_equal(index, np.arange(len(index)))


def texts(index: Any) -> list[str]:
    return [",".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in index]


def _order(labels: Any, wanted: Any) -> Any:
    """The positions that put labels in the wanted order, or None if they are other labels."""
    if labels.dtype != wanted.dtype or labels.nlevels != wanted.nlevels:
        labels, wanted = _index(texts(labels)), _index(texts(wanted))
    if labels.equals(wanted):
        return slice(None)
    if not (labels.is_unique and wanted.is_unique):
        return None
    order = labels.get_indexer(wanted)
    return order if order.min() >= 0 else None


class _Seen(NamedTuple):
    owner: str
    what: Any


class Aligner:
    """Puts each argument's axes in the order of the first labels that were seen for them."""

    def __init__(self) -> None:
        self._labels: dict[Hashable, list[_Seen]] = {}
        #: The xarray dimension in each role, and the role of each.
        self._dimensions: dict[Hashable, _Seen] = {}
        self._roles: dict[Hashable, _Seen] = {}

    def expect(self, role: Hashable, owner: str, labels: Sequence[Any] | None) -> None:
        if labels is not None:
            self._labels.setdefault(role, []).append(_Seen(owner, _index(labels)))

    def expect_batch(self, labels: Any) -> None:
        if labels is not None and labels.ndim == 1:
            self.expect(-1, "the batch", labels)

    def aligned(self, name: str, value: Any, roles: tuple[Hashable, ...]) -> Any:
        """`roles` are those of the axes of one LP's value. None marks one to leave alone."""
        axes = _labels(value)
        every = [*range(len(roles) - len(axes), 0), *roles[max(len(roles) - len(axes), 0) :]]
        for axis, (labels, role) in enumerate(zip(axes, every, strict=True)):
            if role is None or value.shape[axis] < 2:
                continue
            if not is_pandas(value) and hasattr(value, "dims"):
                self._check_dimension(name, value.dims[axis], role)
            if labels is not None and (order := self._order(name, labels, role)) is not None:
                value = _reordered(value, axis, order)
        return value

    def _order(self, name: str, labels: Any, role: Hashable) -> Any:
        seen = self._labels.setdefault(role, [])
        rivals = [each for each in seen if len(each.what) == len(labels)]
        for owner, wanted in rivals:
            if isinstance(order := _order(labels, wanted), slice):
                return None
            if order is not None:
                if isinstance(role, int) and (is_counter(labels) or is_counter(wanted)):
                    warn(
                        f"{name} is put in the order of the index of {owner}; to pair their "
                        "values by position, as after a shuffle, pass .to_numpy()"
                    )
                return order
        named = [each for each in rivals if not is_counter(each.what)]
        if named and not is_counter(labels):
            known = set(texts(named[0].what))
            odd = next((text for text in texts(labels) if text not in known), None)
            warn(
                f"{name} has other labels than {named[0].owner} "
                f"({'some are repeated' if odd is None else f'such as {odd!r}'}), so position "
                "decides; if that is right, pass .to_numpy()"
            )
        seen.append(_Seen(name, labels))
        return None

    def _check_dimension(self, name: str, dimension: Hashable, role: Hashable) -> None:
        if is_unnamed(dimension):
            return
        here = self._dimensions.setdefault(role, _Seen(name, dimension))
        elsewhere = self._roles.setdefault(dimension, _Seen(name, role))
        if here.what != dimension:
            clash = f"{name} has the dimension {dimension!r} where {here.owner} has {here.what!r}"
        elif elsewhere.what != role:
            clash = (
                f"{name} has the dimension {dimension!r} in another place than {elsewhere.owner}"
            )
        else:
            return
        warn(
            f"{clash}. Position decides, as in NumPy: batch axes first, then rows, then columns. "
            "To go by name, use xarray.broadcast and transpose first"
        )


def batch_labels(given: dict[str, Any], batch_shape: tuple[int, ...]) -> Any:
    """The first pandas index along the batch among some aligned arguments, or None."""
    for name, value in given.items():
        is_batch = is_pandas(value) and value.ndim == len(_ROLES[name]) + 1
        if is_batch and (len(value),) == batch_shape[-1:] and not is_counter(value.index):
            return np.broadcast_to(value.index.to_numpy(copy=True), batch_shape)
    return None


def aligned_arguments(
    given: dict[str, Any], row_names: Names, col_names: Names, known: Any = None
) -> tuple[dict[str, Any], Names, Names]:
    """Some arguments of `Problem` in the order of `A`, and its names unless others are given.

    `known` are the batch's labels, if it has any.
    """
    if not any(map(_labels, given.values())):
        return given, row_names, col_names
    aligner = Aligner()
    aligner.expect_batch(known)
    A: Any = given.get("A")
    aligner.aligned("A", A, _ROLES["A"])
    names = dict(row_names=row_names, col_names=col_names)
    for axis, (argument, role) in enumerate(zip(list(names), _ROLES["A"], strict=True)):
        aligner.expect(role, f"the model's {role}s", stated := names[argument])
        if is_pandas(A) and A.ndim == 2 and not is_counter(A.axes[axis]):
            own = tuple(texts(A.axes[axis]))
            if stated is None and len(set(own)) == len(own):
                names[argument] = own
            elif stated is not None and stated != own and set(stated) == set(own):
                message = f"{argument} has A's labels in another order, and renames by position"
                warn(message)
    others = {k: aligner.aligned(k, a, _ROLES[k]) for k, a in given.items() if k != "A"}
    return given | others, names["row_names"], names["col_names"]
