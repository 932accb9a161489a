"""Finding rows and columns by name, by index, or as a group."""

import difflib
import fnmatch
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple


class Found(NamedTuple):
    positions: list[int]
    #: Whether the key stands for any number of lines, so that its values have an axis for them.
    is_group: bool


class Matches(tuple[str, ...]):
    """The names that match a pattern in another letter case. They are written as the pattern."""

    pattern: str

    def __new__(cls, pattern: str, names: list[str]) -> "Matches":
        matches = super().__new__(cls, names)
        matches.pattern = pattern
        return matches


def matcher(pattern: str) -> Callable[[str], Any]:
    """`*` stands for any text, and no other character is special."""
    return re.compile(fnmatch.translate(re.sub(r"[\[?]", r"[\g<0>]", pattern))).match


class Axis:
    """The rows or the columns of a model."""

    def __init__(self, noun: str, names: tuple[str, ...] | None, count: int) -> None:
        self.noun, self.names, self.count = noun, names or (), count

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    def name(self, position: int) -> str:
        """It is made up where the model has none."""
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

    def find(self, key: object) -> Found:
        """A pattern's lines come in the model's order, and a tuple's in its own."""
        if isinstance(key, tuple | list):
            if not key:
                raise ValueError(f"an empty group names no {self.noun}")
            return Found([i for item in key for i in self.find(item).positions], True)
        if not isinstance(key, str) or "*" not in key or key in self.positions:
            return Found([self.position(key)], False)
        matches = matcher(key)
        if positions := [i for i, name in enumerate(self.names) if matches(name)]:
            return Found(positions, True)
        raise ValueError(f"no {self.noun}'s name matches {key!r}; {self._advice(key)}")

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
