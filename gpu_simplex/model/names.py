"""Finding rows and columns by name, by index, or as a group."""

import difflib
import fnmatch
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np


class Located(NamedTuple):
    positions: list[int]
    #: Whether the key stands for any number of lines, so that its values have an axis for them.
    is_group: bool


class Matches(tuple[str, ...]):
    """The names that a pattern has been found to match. They are written as the pattern."""

    pattern: str

    def __new__(cls, pattern: str, names: list[str]) -> "Matches":
        matches = super().__new__(cls, names)
        matches.pattern = pattern
        return matches

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.pattern, list(self)

    def __repr__(self) -> str:
        return repr(self.pattern)


def matcher(pattern: str) -> Callable[[str], Any]:
    """`*` stands for any text, and no other character is special."""
    return re.compile(fnmatch.translate(re.sub(r"[\[?]", r"[\g<0>]", pattern))).match


def _without_zeros(text: str) -> str:
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", text)


def _first_disorder(names: Sequence[str]) -> tuple[str, str] | None:
    """Two names in a row whose numbers fall, among names that differ only in their numbers.

    With several numbers, either the first or the last may change fastest.
    """
    families: dict[tuple[str, ...], list[tuple[list[int], str]]] = {}
    for name in names:
        pieces = re.split(r"([0-9]{1,18})", name)
        families.setdefault(tuple(pieces[::2]), []).append((list(map(int, pieces[1::2])), name))
    for family in families.values():
        falls = [(a[1], b[1]) for a, b in pairwise(family) if a[0] > b[0]]
        if falls and any(a[0][::-1] > b[0][::-1] for a, b in pairwise(family)):
            return falls[0]
    return None


class Axis:
    """The rows or the columns of a model."""

    def __init__(self, noun: str, names: tuple[str, ...] | None, count: int) -> None:
        self.noun, self.names, self.count = noun, names or (), count
        self._matches: dict[str, list[int]] = {}

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    def name(self, position: int) -> str:
        """The name at a position, which is made up where the model has none."""
        letter = "r" if self.noun == "row" else "x"
        return self.names[position] if self.names else f"{letter}{position}"

    def all_names(self) -> Sequence[str]:
        return self.names or [self.name(position) for position in range(self.count)]

    def written(self, key: Any) -> str:
        """A key as a table's header would have it."""
        if isinstance(key, Matches):
            return key.pattern
        if isinstance(key, tuple | list):
            return ",".join(map(self.written, key))
        return key if isinstance(key, str) else self.name(self.position(key))

    def find(self, key: object) -> Located:
        """A pattern's lines come in the model's order, and a tuple's in its own."""
        if isinstance(key, tuple | list):
            if not key:
                raise ValueError(f"an empty group names no {self.noun}")
            return Located([i for item in key for i in self.find(item).positions], True)
        if not self._is_pattern(key):
            return Located([self.position(key)], False)
        if (pattern := str(key)) not in self._matches:
            matches = matcher(pattern)
            self._matches[pattern] = [i for i, name in enumerate(self.names) if matches(name)]
        if positions := self._matches[pattern]:
            return Located(positions, True)
        raise ValueError(f"no {self.noun}'s name matches {key!r}; {self._advice(pattern)}")

    def is_group(self, key: object) -> bool:
        return isinstance(key, tuple | list) or self._is_pattern(key)

    def _is_pattern(self, key: object) -> bool:
        return isinstance(key, str) and "*" in key and key not in self.positions

    def spelled_out(self, key: Any) -> Any:
        """A key with the same members, in which no pattern is left."""
        if isinstance(key, tuple | list) and not isinstance(key, Matches):
            return tuple(map(self.spelled_out, key))
        if not self._is_pattern(key):
            return key
        return Matches(key, [self.names[i] for i in self.find(key).positions])

    def spellings(self, key: Any) -> Iterator[list[str]]:
        """The labels that a group's members may have: their names, or the parts that match `*`."""
        names = [self.name(i) for i in self.find(key).positions]
        yield names
        if self._is_pattern(key):
            parts = re.compile("(.*?)".join(map(re.escape, key.split("*"))), re.S)
            texts = [",".join(match.groups()) for match in map(parts.fullmatch, names) if match]
            yield texts
            yield list(map(_without_zeros, texts))

    def check_order(self, key: Any, remedy: str) -> None:
        """Refuse a pattern whose matches are out of order, for numbers that have no labels."""
        if isinstance(key, tuple | list):
            for item in key:
                self.check_order(item, remedy)
        elif self._is_pattern(key) and (pair := _first_disorder(self.spelled_out(key))):
            raise ValueError(
                f"{key!r} matches {self.noun}s whose numbers are out of order, since in the model "
                f"{pair[0]!r} comes before {pair[1]!r}; {remedy}"
            )

    def position(self, key: object) -> int:
        if isinstance(key, Integral) and not isinstance(key, bool):
            if not -self.count <= int(key) < self.count:
                raise ValueError(f"{self.noun} {key} is out of range: the model has {self.count}")
            return int(key) % self.count
        if not isinstance(key, str):
            raise ValueError(f"{key!r} is neither a {self.noun}'s name nor its index")
        if key in self.positions:
            return self.positions[key]
        raise ValueError(self.missing(key))

    def missing(self, name: str) -> str:
        return f"the model has no {self.noun} named {name!r}; {self._advice(name)}"

    def _advice(self, key: str) -> str:
        if not self.names:
            return f"its {self.noun}s have no names, so use indices"
        folded = {name.casefold(): name for name in self.names}
        near = difflib.get_close_matches(key[:200].casefold(), folded, n=3, cutoff=0.4)
        if near:
            return "did you mean " + " or ".join(repr(folded[name]) for name in near) + "?"
        return f"its {self.noun}s include " + ", ".join(map(repr, self.names[:5]))


def scenario_name(
    shape: tuple[int, ...], labels: Any, position: int, noun: str = "scenario"
) -> str:
    """An LP's label if it has one, and else its index in the batch."""
    index = tuple(map(int, np.unravel_index(position, shape)))
    if labels is not None:
        return f"{noun} {str(np.broadcast_to(labels, shape)[index])!r}"
    return f"{noun} {index[0] if len(index) == 1 else index}"
