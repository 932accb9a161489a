"""Reading the labels of pandas, polars and xarray objects, and matching them with others."""

import re
import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

#: Types that are known to have no labels.
PLAIN = frozenset({np.ndarray, float, int, bool, list, type(None)})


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


class Labelled(NamedTuple):
    """One axis of a value."""

    #: A pandas index, or None.
    labels: Any
    name: Hashable


def _index(labels: Sequence[Any]) -> Any:
    import pandas as pd

    return labels if isinstance(labels, pd.Index) else pd.Index(labels, tupleize_cols=False)


def axes_of(value: Any) -> list[Labelled]:
    """None for a value of another library. Names that xarray has made up count as none."""
    if type(value) in PLAIN:
        return []
    if is_pandas(value):
        return [Labelled(index, index.name) for index in value.axes]
    if is_xarray(value):
        names = (None if re.fullmatch(r"dim_\d+", str(name)) else name for name in value.dims)
        return list(map(Labelled, map(value.indexes.get, value.dims), names))
    if is_polars_frame(value):
        columns = None if value.columns[:1] == ["column_0"] else _index(value.columns)
        return [Labelled(None, None), Labelled(columns, None)]
    return []


def counts(labels: Any) -> bool:
    """Whether labels only count from 0, so that they are positions."""
    index = _index(labels)
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def is_default(index: Any) -> bool:
    """Whether an index is what pandas gives where there is none."""
    return index.name is None and counts(index)


def texts(index: Any) -> list[str]:
    return [",".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in index]


def _order(given: Any, wanted: Any, needed: Any) -> Any:
    """For each wanted label, its place among the given. None unless those `needed` have one."""
    if given.equals(wanted):
        return slice(None)
    if not given.is_unique:
        return None
    order = given.get_indexer(wanted)
    found = order[order >= 0]
    is_whole = len(np.unique(found)) == len(found) == len(given) and (order[needed] >= 0).all()
    return order.clip(min=0) if is_whole else None


@dataclass
class Line:
    """What an axis runs over: a model's rows or columns, a group's members, or some scenarios."""

    #: Whose labels those are, for an error.
    owner: str = ""
    #: The lists of labels that a value may have, each in the line's own order.
    spellings: list[Any] = field(default_factory=list)
    #: The name of the axis, and whether an axis with another name is therefore another.
    dimension: Hashable = None
    is_firm: bool = False
    #: Whether it takes the first labels that it sees, having none of its own.
    is_open: bool = False
    size: int | None = None
    #: The places for which a value has to have a label.
    needed: Any = field(default_factory=lambda: slice(None))
    #: Whether a value has been put in its order by labels.
    has_matched: bool = False

    def order_of(self, given: Any) -> Any:
        """The index that puts some labels in this line's order, or None if they are others."""
        for wanted in map(_index, self.spellings):
            are_numbers = given.dtype.kind in "iuf" and wanted.dtype.kind in "iuf"
            have_one_type = given.dtype == wanted.dtype and given.nlevels == wanted.nlevels
            is_alike = are_numbers or have_one_type
            order = _order(given, wanted, self.needed) if is_alike else None
            if order is None and not are_numbers:
                order = _order(_index(texts(given)), _index(texts(wanted)), self.needed)
            if order is not None:
                return order
        return None

    def matched(self, owner: str, given: Any) -> Any:
        """The same index, for labels that fit or that stand for positions. Others are refused."""
        if (order := self.order_of(given)) is not None:
            self.has_matched = True
            return order
        if self.is_open and not (counts(given) and self.spellings):
            self.owner, self.spellings, self.is_open = owner, [given], counts(given)
        elif not counts(given):
            raise self.misfit(owner, given)
        return slice(None)

    def misfit(self, owner: str, given: Any) -> ValueError:
        own = texts(given)
        known = max(map(texts, self.spellings), key=lambda each: len(set(each).intersection(own)))
        own_set, known_set = set(own), set(known)
        if strange := [text for text in own if text not in known_set]:
            cause = f"{strange[0]!r} is not among them"
        elif missing := [text for text in known if text not in own_set]:
            cause = f"{missing[0]!r} is missing"
        else:
            cause = "some are repeated"
        some = ", ".join(map(repr, known[:4])) + ", ..." * (len(known) > 4)
        return ValueError(
            f"the labels of {owner} are not those of {self.owner} ({some}): {cause}. To go by "
            "position, pass .to_numpy()"
        )
