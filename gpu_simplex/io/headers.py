"""What the columns of a scenario table mean."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from gpu_simplex.core.variation import KINDS, Axis, Entry
from gpu_simplex.io.text import FileError, PathLike, quoted
from gpu_simplex.problem import Problem

#: Besides the kinds of change: a label, a weight, and a column with no header.
SCENARIO, WEIGHT, UNNAMED = "scenario", "weight", "unnamed"
_NO_NAME = re.compile(r"(unnamed: ?\d+(\.\d+)?|__index_level_\d+__)?", re.I)


class Header(NamedTuple):
    text: str
    kind: str
    #: For a change: the key for `Problem.vary`, and the entries that it sets.
    key: Any = None
    entries: tuple[Entry, ...] = ()

    def place(self, position: int) -> str:
        return f"{position + 1} ({quoted(self.text)})" if self.text else str(position + 1)


class Headers:
    """Reads headers against a model. Spaces and letter case matter only where names need them."""

    def __init__(self, problem: Problem) -> None:
        self.locator = problem._locator()
        self._loose: dict[tuple[str, str], list[str]] = {}
        for axis in (self.locator.rows, self.locator.columns):
            for name in axis.positions:
                self._loose.setdefault((axis.noun, _folded(name)), []).append(name)

    def _key(self, axis: Axis, text: str) -> str | int | None:
        name = text.strip()
        if name in axis.positions:
            return name
        if not axis.positions and (made_up := re.fullmatch(r"[rx]?([0-9]{1,9})", name, re.I)):
            return int(made_up[1])
        matches = self._loose.get((axis.noun, _folded(name)), [])
        if len(matches) > 1:
            options = " or ".join(map(repr, matches))
            raise ValueError(f"{name!r} could be the {axis.noun} {options}; match its letter case")
        return matches[0] if matches else None

    def _split(self, text: str) -> tuple[str, Any, bool]:
        """A header's kind and key, and whether the model has that key."""
        rows, columns = self.locator.rows, self.locator.columns
        if text.casefold() in (SCENARIO, WEIGHT):
            return text.casefold(), None, True
        prefix, colon, name = text.partition(":")
        kind = re.sub(r"[\s-]+", "_", prefix.strip().casefold())
        if not colon or kind not in KINDS:
            key = self._key(rows, text)
            if key is None and (_NO_NAME.fullmatch(text) or text.casefold() == "index"):
                return UNNAMED, None, False
            return "rhs", text if key is None else key, key is not None
        if kind != "coef":
            key = self._key(columns if kind in ("cost", "lower", "upper") else rows, name)
            return kind, name.strip() if key is None else key, key is not None
        # Names may hold colons too, so each is tried as the one between the row and the column.
        cuts = [(name[:k], name[k + 1 :]) for k, mark in enumerate(name[:999]) if mark == ":"]
        pairs = [(self._key(rows, row), self._key(columns, column)) for row, column in cuts]
        found = [pair for pair in pairs if None not in pair]
        if not cuts or len(found) > 1:
            raise ValueError("expected coef:ROW:COL, naming one row and one column")
        guess = tuple(
            k if k is not None else t.strip() for k, t in zip(pairs[0], cuts[0], strict=True)
        )
        return kind, found[0] if found else guess, bool(found)

    def score(self, text: str) -> int:
        """How much a cell looks like a header."""
        try:
            kind, _, known = self._split(text.strip())
        except ValueError:
            return 1
        return (
            3 if known and kind in KINDS else 2 if known else int(kind != "rhs" and kind in KINDS)
        )

    def _header(self, text: str) -> Header:
        kind, key, known = self._split(text)
        if kind not in KINDS:
            return Header(text, kind)
        if not known and key == text:
            if self._key(self.locator.columns, text) is not None:
                raise ValueError(
                    f"this names a column; write cost:{text}, lower:{text} or upper:{text}"
                )
            if ":" in text:
                raise ValueError(f"a header starts with one of {', '.join(k + ':' for k in KINDS)}")
        return Header(text, kind, key, tuple(self.locator.entries(kind, key)))

    def read(self, cells: Sequence[str], path: PathLike, line: int) -> list[Header]:
        headers: list[Header] = []
        owners: dict[object, int] = {}
        for position, text in enumerate(map(str.strip, cells)):
            try:
                header = self._header(text)
                for target in header.entries or [header.kind] * (header.kind != UNNAMED):
                    if owners.setdefault(target, position) != position:
                        raise ValueError(f"column {owners[target] + 1} sets the same thing")
            except ValueError as error:
                raise FileError(path, str(error), line, Header(text, "").place(position)) from None
            if header.kind in (SCENARIO, WEIGHT) and text in self.locator.rows.positions:
                message = (
                    f"{path}: {text!r} is read as the scenarios' own; for the row, write rhs:{text}"
                )
                warnings.warn(message, stacklevel=2)
            headers.append(header)
        if not any(header.entries for header in headers):
            raise FileError(
                path, "no column changes the model; expected headers such as rhs:ROW", line
            )
        return headers


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())
