"""Resolving the arguments of `Problem.vary` to entries of the model."""

import difflib
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.core import arrays
from gpu_simplex.core.batched import Batched, Shape, common_shape
from gpu_simplex.core.tolerances import DEFAULT_TOL

KINDS = ("rhs", "cost", "lower", "upper", "row_lower", "row_upper", "coef")


class Entry(NamedTuple):
    """One number of a model: an argument of `Problem`, and a position in it."""

    argument: str
    position: tuple[int, ...]


class Axis:
    """The rows or the columns of a model, looked up by name or index."""

    def __init__(self, noun: str, names: tuple[str, ...] | None, count: int) -> None:
        self.noun, self.count = noun, count
        self.positions = {name: i for i, name in enumerate(names or ())}

    def find(self, key: object) -> int:
        if isinstance(key, Integral) and not isinstance(key, bool):
            if not -self.count <= int(key) < self.count:
                raise ValueError(f"{self.noun} {key} is out of range: the model has {self.count}")
            return int(key) % self.count
        if not isinstance(key, str):
            raise ValueError(f"{key!r} is neither a {self.noun}'s name nor its index")
        if key in self.positions:
            return self.positions[key]
        raise ValueError(f"the model has no {self.noun} named {key!r}; {self._advice(key)}")

    def _advice(self, key: str) -> str:
        if not self.positions:
            return f"its {self.noun}s have no names, so use indices"
        folded = {name.casefold(): name for name in self.positions}
        near = difflib.get_close_matches(key.casefold(), folded, n=3, cutoff=0.4)
        if near:
            return "did you mean " + " or ".join(repr(folded[name]) for name in near) + "?"
        return f"its {self.noun}s include " + ", ".join(map(repr, list(self.positions)[:5]))


class Locator:
    """Finds the entries of a model that a kind of change and a key refer to."""

    def __init__(self, rows: Axis, columns: Axis, value: Callable[[Entry], Any]) -> None:
        """`value` gives the model's own value of an entry."""
        self.rows, self.columns, self.value = rows, columns, value

    def entries(self, kind: str, key: Any) -> list[Entry]:
        if kind == "coef":
            if not isinstance(key, tuple) or len(key) != 2:
                raise ValueError(f"coef takes (row, column) pairs, not {key!r}")
            return [Entry("A", (self.rows.find(key[0]), self.columns.find(key[1])))]
        if kind == "rhs":
            return self._right_hand_side(key)
        axis = self.rows if kind.startswith("row_") else self.columns
        return [Entry("c" if kind == "cost" else kind, (axis.find(key),))]

    def _right_hand_side(self, key: Any) -> list[Entry]:
        both = [Entry(side, (self.rows.find(key),)) for side in ("row_lower", "row_upper")]
        low, high = map(self.value, both)
        if np.all(low == high):
            return both
        if np.all(low == -np.inf) and np.all(high < np.inf):
            return both[1:]
        if np.all(high == np.inf) and np.all(low > -np.inf):
            return both[:1]
        free = np.all(np.isinf(low) & np.isinf(high))
        what = "has no finite bound" if free else "is ranged"
        raise ValueError(
            f"row {key!r} {what}, so rhs does not say which bound to move; use row_lower or "
            "row_upper"
        )


class Variation(NamedTuple):
    values: dict[Entry, Batched]
    batch_shape: Shape
    #: The default that the types of the values call for.
    tol: float
    #: Of the varied coefficients.
    span: arrays.Span


def resolve(
    changes: Mapping[str, Mapping[Any, Any] | None], locator: Locator, batch_shape: Shape
) -> Variation:
    tol, span = DEFAULT_TOL, arrays.Span()
    varied: dict[Entry, Batched] = {}
    given_as: dict[Entry, str] = {}
    shapes = {"the problem": batch_shape}
    for kind, mapping in changes.items():
        if mapping is None:
            continue
        if not hasattr(mapping, "items"):
            raise ValueError(
                f"{kind} must map names or indices to values, as in {kind}={{0: values}}; got "
                f"{type(mapping).__name__}"
            )
        for key, value in mapping.items():
            label = f"{kind}[{key!r}]"
            values = arrays.as_array(label, value)
            tol = max(tol, arrays.default_tol(value, values))
            if kind == "coef":
                span = span.joined(arrays.checked_span(label, values))
            else:
                arrays.check_numbers(label, values, finite=kind == "cost")
            shapes[label] = values.shape
            for entry in locator.entries(kind, key):
                if entry in varied:
                    raise ValueError(f"{given_as[entry]} and {label} set the same number; drop one")
                varied[entry], given_as[entry] = Batched(values, 0), label
    return Variation(varied, common_shape(shapes), tol, span)
